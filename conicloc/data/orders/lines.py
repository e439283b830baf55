"""Order lines, checked and packed. They come in blocks, so that millions never stand as text at once."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations
from typing import Any
from unicodedata import normalize

import numpy as np

from conicloc.common.arrays import Floats, Ints
from conicloc.common.text import counted
from conicloc.data.orders import columns, dates
from conicloc.data.orders.files import OrderFile
from conicloc.data.settings import LARGEST, quoted
from conicloc.data.tables import headers, keys, kinds, numerals
from conicloc.data.tables.columns import objects
from conicloc.data.tables.guesses import Guess, Missing, Need, Rival, record
from conicloc.data.tables.screening import screened
from conicloc.data.tables.table import BadRows, Table, bad_rows
from conicloc.errors import InputError


@dataclass(frozen=True, eq=False)
class Orders:
    """An entry a line. `customer` and `product` are positions among `customers` and `products`."""

    source: str
    day: Ints
    """Since 1970."""
    grain: str
    """The coarsest period that stands for a date: day, week, month or quarter."""
    customer: Ints
    customers: tuple[str, ...]
    key: str
    """The column of the customers' table in which they are found."""
    product: Ints | None
    products: tuple[str, ...]
    quantity: Floats
    places: Table | None
    """The customers as the lines describe them, if that was asked for."""
    notices: tuple[str, ...]


class _Labels:
    """The different labels of a column, numbered as they first appear."""

    def __init__(self) -> None:
        self.numbers: dict[str, int] = {}
        self.rows: list[int] = []
        self.tables: list[Table] = []
        """For each label, the first rows of the table in which it first appears."""
        self.blocks: list[Ints] = []

    def add(self, table: Table, labels: Iterable[str], codes: Ints, rows: Ints) -> None:
        own = []
        for label, row in zip(labels, rows.tolist(), strict=True):
            own.append(number := self.numbers.setdefault(label, len(self.rows)))
            if number == len(self.rows):
                self.rows.append(row)
                self.tables.append(table)
        self.blocks.append(np.array(own, dtype=np.int32)[codes])

    def codes(self) -> Ints:
        return np.concatenate(self.blocks)

    def fault(self, name: str, k: int, advice: str) -> InputError:
        cells = ([[*self.numbers][k]],)
        return replace(self.tables[k], headers=(name,), cells=cells, rows=[self.rows[k]], kept=None).fault(
            0, name, advice
        )


def assignments_of(
    files: Sequence[OrderFile], wanted: Collection[str], customers: Table | None
) -> list[columns.Assignment]:
    """The columns of each table. What any of them lacks is refused at once."""
    assignments: list[columns.Assignment] = []
    needs: list[Need] = []
    for file in files:
        try:
            assignments.append(columns.settle(file.sample, wanted, customers))
        except Missing as missing:
            needs += missing.needs
    if needs:
        raise Missing(*needs)
    return assignments


def orders_of(
    files: Sequence[OrderFile], wanted: Collection[str], customers: Table | None, date_order: str | None
) -> Orders:
    """The lines of all the tables, with these fields. Without `customers`, they describe the places too."""
    source = " and ".join(file.sample.source for file in files)
    labels = {name: _Labels() for name in ("date", "customer", "product") if name in wanted}
    assignments = assignments_of(files, wanted, customers)
    if len({assignment.key for assignment in assignments}) > 1:
        raise InputError(
            f"{source} name the customers by different columns; choose with --column customer=HEADER"
        )
    quantities: list[Floats] = []
    notices: list[str] = []
    ends: list[int] = []
    described = _Places()
    for file, assignment in zip(files, assignments, strict=True):
        notices += assignment.notices
        like = replace(file.sample, titles=assignment.titles)
        for block, read in _checked_blocks(file, assignment, [*labels]):
            notices += block.notices
            for name, seen in labels.items():
                seen.add(like, *read[name])
            quantities.append(read["quantity"][0][read["quantity"][1]])
            if customers is None:
                described.add(block, labels["customer"].blocks[-1], len(labels["customer"].rows))
        ends.append(sum(map(len, quantities)))
    if not quantities:
        narrowed = any(file.selection.conditions or file.sample.joined for file in files)
        raise InputError(f"{source} has no rows{' that --where keeps' * narrowed}; give a line an order")
    when = labels["date"]
    who = labels["customer"]
    what = labels.get("product")
    found = dates.read([*when.numbers], date_order, partial(when.fault, "date"))
    day = found.days.astype(np.int32)[when.codes()]
    notices += described.notices(source, list(who.numbers))
    for name in labels.keys() - {"date"}:
        notices += _twins(source, name, labels[name].numbers)
    notices += _on_dates(source, found)
    notices += _on_overlaps(files, np.split(day, ends[:-1]))
    return Orders(
        source,
        day,
        found.grain,
        who.codes(),
        tuple(who.numbers),
        assignments[0].key,
        None if what is None else what.codes(),
        () if what is None else tuple(what.numbers),
        np.concatenate(quantities),
        described.table(replace(who.tables[0], source=source), who) if customers is None else None,
        tuple(dict.fromkeys(notices)),
    )


def _checked_blocks(
    file: OrderFile, assignment: columns.Assignment, names: list[str]
) -> Iterator[tuple[Table, dict[str, Any]]]:
    """Each block that has lines, under the fields' names, with what `_checked` makes of it."""
    titles, mark = assignment.titles, None
    void = _Void(file.sample, titles.values())
    for raw in file.blocks([*titles.values(), *void.headers], [titles[name] for name in names]):
        if not len(raw):
            continue
        cells = {"quantity": np.ones(len(raw))} | {name: raw[title] for name, title in titles.items()}
        marks = {header: raw[header] for header in void.headers}
        named = replace(
            raw, headers=(*cells,), cells=(*cells.values(),), titles=titles, chosen={}, further=marks
        )
        block, mark, read = screened(named, partial(_checked, names, mark))
        void.add(block, read["quantity"][0][read["quantity"][1]])
        yield block, read
    void.report()


class _Void:
    """The lines that a column calls cancelled. They count, so the user is told how much they are."""

    def __init__(self, sample: Table, used: Collection[str]) -> None:
        self.sample = sample
        self.headers = [
            name
            for name, cells in sample.columns.items()
            if name not in used and kinds.may_mark_void(name, cells)
        ]
        self.lines: dict[str, Counter[str]] = {name: Counter() for name in self.headers}
        self.amounts = dict.fromkeys(self.headers, 0.0)
        self.ordered = 0.0

    def add(self, block: Table, quantity: Floats) -> None:
        self.ordered += quantity[quantity > 0].sum()
        for header in self.headers:
            codes, distinct = _distinct(
                replace(block, headers=(header,), cells=(block.further[header],)), header
            )
            labels = keys.texts(distinct[header])
            codes = codes % len(distinct)
            void = {*kinds.void_labels(header, labels)}
            marked = np.array([label in void for label in labels])
            self.amounts[header] += np.maximum(quantity[marked[codes]], 0).sum()
            for k, count in zip(*np.unique(codes[marked[codes]], return_counts=True), strict=True):
                self.lines[header][labels[k]] += int(count)

    def report(self) -> None:
        for header, lines in self.lines.items():
            if lines:
                share = self.amounts[header] / (self.ordered or 1)
                extent = f"{counted(lines.total(), 'line')}, {share:.1%} of what was ordered"
                source = self.sample.joined.get(header, self.sample.source)
                kinds.counted(source, header, [*lines], extent, "orders")


def _on_dates(source: str, found: dates.Dates) -> Iterator[str]:
    if found.order:
        notice = (
            f"{source}: the dates are read as {found.order}, and then span {np.ptp(found.days) // 365} "
            "years; if the year stands first, add --date-order year-first"
        ) * bool(found.order != "year-first" and np.ptp(found.days) > dates.DECADES)
        rivals = (Rival("year-first", "--date-order year-first"),) * bool(notice)
        yield from record(Guess(source, "dates", found.order, "that fits all of them best", rivals, notice))
    if found.mixed:
        yield (
            f"{source}: the dates are written in two ways; "
            "check that no spreadsheet has swapped the day and the month of some"
        )


def _on_overlaps(files: Sequence[OrderFile], days: Sequence[Ints]) -> Iterator[str]:
    """Exports of successive periods that overlap hold some lines twice."""
    spans = [
        (file.sample.source, own.min(), own.max()) for file, own in zip(files, days, strict=True) if len(own)
    ]
    for (first, *one), (second, *other) in combinations(spans, 2):
        if (start := max(one[0], other[0])) <= (end := min(one[1], other[1])):
            yield (
                f"{first} and {second} both have orders from {dates.written(start)} to {dates.written(end)}; "
                "a line that is in both counts twice"
            )
            return


def _twins(source: str, what: str, labels: Iterable[str]) -> list[str]:
    """A notice on the first two labels that may be one, typed in two ways."""
    seen: dict[str, str] = {}
    for label in labels:
        if (twin := seen.setdefault(normalize("NFKC", label).casefold().rstrip("."), label)) != label:
            return [
                f"{source}: {quoted(twin)} and {quoted(label)} count as two {what}s; if one, spell it one way"
            ]
    return []


def _checked(names: list[str], mark: str | None, block: Table) -> tuple[Table, str | None, dict[str, Any]]:
    """The block, its decimal mark, and each column's different values, its codes, and the values' rows."""
    read = {}
    for name in (*names, "quantity"):
        codes, distinct = _days(block) if name == "date" else _distinct(block, name)
        try:
            if name == "quantity":
                texts = [cell for cell in distinct[name] if isinstance(cell, str)]
                mark = mark or block.decimal or numerals.own_mark(texts, name)
                values: Any = replace(distinct, decimal=mark).numbers(name, low=-LARGEST)
            else:
                values = distinct.texts(name)
            if name == "date":
                fine = np.array([dates.is_date(text) for text in values])
                distinct.require(fine, name, dates.ADVICE, bad=True)
            elif name != "quantity":
                values = keys.texts(values)
        except BadRows as fault:
            rows = np.flatnonzero(np.isin(codes % len(distinct), fault.rows)).tolist()
            message = str(fault).removesuffix(distinct.others(fault.rows))
            raise bad_rows(rows, message + block.others(rows)) from None
        read[name] = values, codes, np.array(distinct.rows)
    return block, mark, read


class _Places:
    """What each customer's first line says of it."""

    def __init__(self) -> None:
        self.cells: dict[str, Any] = {}
        self.differing: dict[str, int] = {}

    def add(self, block: Table, customer: Ints, count: int) -> None:
        from pandas import notna

        for name in (name for name in (*columns.PLACE, *headers.ADDRESS) if name in block):
            cells = objects(block[name])
            filled = notna(cells) & (cells != "")
            who, cells = customer[filled], cells[filled]
            known = self.cells.get(name, objects([]))
            self.cells[name] = known = np.concatenate([known, np.full(count - len(known), "", dtype=object)])
            new = np.flatnonzero((known == "")[who])[::-1]
            known[who[new]] = cells[new]
            for k in np.flatnonzero(known[who] != cells)[:1]:
                self.differing.setdefault(name, who[k])

    def table(self, like: Table, customers: _Labels) -> Table:
        own = {"id": [*customers.numbers]} | {name: cells.tolist() for name, cells in self.cells.items()}
        chosen = {name: like.titles.get(name, name) for name in headers.ADDRESS if name in own}
        further = {title: own.pop(name) for name, title in chosen.items()}
        cells, rows = (*own.values(),), customers.rows
        return replace(
            like,
            headers=(*own,),
            cells=cells,
            rows=rows,
            kept=None,
            chosen=chosen,
            notices=(),
            further=further,
        )

    def notices(self, source: str, customers: list[str]) -> list[str]:
        return [
            f"{source}: a customer's lines differ in {name}, as for {quoted(customers[i])}; the first counts"
            for name, i in self.differing.items()
        ]


def _days(block: Table) -> tuple[Ints, Table]:
    """`_distinct` for the dates. Where each line has a time of its own, those are dropped first."""
    if isinstance(first := block["date"][0], str) and ":" in first:
        block = block.with_columns(date=dates.without_times(block["date"]))
    codes, distinct = _distinct(block, "date")
    again, distinct = _distinct(distinct.with_columns(date=dates.without_times(distinct["date"])), "date")
    return again[codes], distinct


def _distinct(table: Table, name: str) -> tuple[Ints, Table]:
    """Which of a column's different cells each row has; and those cells, each in the row of its first use."""
    from pandas import factorize

    cells = table[name] if isinstance(table[name], np.ndarray) else objects(table[name])
    try:
        codes = factorize(cells)[0]
    except TypeError:
        codes = np.arange(len(cells))
    # Missing values have the code −1, and so take the last place.
    first = np.zeros(codes.max() + 1 + (codes.min() < 0), dtype=np.int64)
    first[codes[::-1]] = np.arange(len(cells))[::-1]
    stood = first if table.kept is None else table.kept[first]
    rows = (stood + 1 if table.rows is None else np.asarray(table.rows)[stood]).tolist()
    own = cells[first].astype("datetime64[D]") if cells.dtype.kind == "M" else cells[first]
    return codes, replace(table, headers=(name,), cells=(own.tolist(),), rows=rows, kept=None)
