"""Order lines, checked and packed. They come in blocks, so that millions never stand as text at once."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any
from unicodedata import normalize

import numpy as np

from conicloc.common.arrays import Floats, Ints
from conicloc.data.orders import dates
from conicloc.data.settings import LARGEST, quoted
from conicloc.data.tables import headers, numerals
from conicloc.data.tables.columns import has_labels, is_frame, text_of
from conicloc.data.tables.screening import screened
from conicloc.data.tables.table import BadRows, Table, bad_rows
from conicloc.errors import InputError

BLOCK = 250_000
"""The lines that are handled at once."""
_NEEDED = ("date", "customer", "quantity")
_PLACE = tuple(name for name in headers.ORDERS if name not in (*_NEEDED, "product"))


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
        self.blocks: list[Ints] = []

    def add(self, labels: Iterable[str], codes: Ints, rows: Ints) -> None:
        own = []
        for label, row in zip(labels, rows.tolist(), strict=True):
            own.append(number := self.numbers.setdefault(label, len(self.rows)))
            if number == len(self.rows):
                self.rows.append(row)
        self.blocks.append(np.array(own, dtype=np.int32)[codes])

    def codes(self) -> Ints:
        return np.concatenate(self.blocks)


def orders_of(value: Any, date_order: str | None, *, products: bool, places: bool) -> Orders:
    """From a table, or from an iterator over its blocks. Products and places are read if asked for."""
    labels = {name: _Labels() for name in ("date", "customer", *["product"] * products)}
    quantities, described, first, mark = [], _Places(), None, None
    notices: list[str] = []
    for block in _blocks(value):
        first = block if first is None else first
        for name in (*_NEEDED, *labels):
            block.require_column(name)
        if not len(block):
            continue
        block, mark, columns = screened(block, partial(_checked, [*labels], mark))
        notices += block.notices
        for name, seen in labels.items():
            seen.add(*columns[name])
        quantities.append(columns["quantity"][0][columns["quantity"][1]])
        if places:
            described.add(block, labels["customer"].blocks[-1], len(labels["customer"].rows))
    if first is None or not quantities:
        raise InputError(f"{'orders' if first is None else first.source} has no rows; give a line an order")
    when, who, what = labels["date"], labels["customer"], labels.get("product")
    column = replace(first, headers=("date",), cells=(list(when.numbers),), rows=when.rows, kept=None)
    found = dates.read(column["date"], date_order, lambda k, advice: column.fault(k, "date", advice))
    notices += described.notices(first.source, list(who.numbers))
    for name in labels.keys() - {"date"}:
        notices += _twins(first.source, name, labels[name].numbers)
    if found.mixed:
        notices.append(
            f"{first.source}: the dates are written in two ways; "
            "check that no spreadsheet has swapped the day and the month of some"
        )
    return Orders(
        first.source,
        found.days.astype(np.int32)[when.codes()],
        found.grain,
        who.codes(),
        tuple(who.numbers),
        None if what is None else what.codes(),
        () if what is None else tuple(what.numbers),
        np.concatenate(quantities),
        described.table(first, who) if places else None,
        tuple(dict.fromkeys(notices)),
    )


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
    columns = {}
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
                # A space of another kind, or two, cannot be seen, and makes no other customer.
                values = [" ".join(text.split()) for text in values]
        except BadRows as fault:
            rows = np.flatnonzero(np.isin(codes % len(distinct), fault.rows)).tolist()
            message = str(fault).removesuffix(distinct.others(fault.rows))
            raise bad_rows(rows, message + block.others(rows)) from None
        columns[name] = values, codes, np.array(distinct.rows)
    return block, mark, columns


class _Places:
    """What each customer's first line says of it."""

    def __init__(self) -> None:
        self.cells: dict[str, Any] = {}
        self.differing: dict[str, int] = {}

    def add(self, block: Table, customer: Ints, count: int) -> None:
        from pandas import notna

        for name in (name for name in _PLACE if name in block):
            cells = _objects(block[name])
            filled = notna(cells) & (cells != "")
            who, cells = customer[filled], cells[filled]
            known = self.cells.get(name, _objects([]))
            self.cells[name] = known = np.concatenate([known, np.full(count - len(known), "", dtype=object)])
            new = np.flatnonzero((known == "")[who])[::-1]
            known[who[new]] = cells[new]
            for k in np.flatnonzero(known[who] != cells)[:1]:
                self.differing.setdefault(name, who[k])

    def table(self, like: Table, customers: _Labels) -> Table:
        cells = (list(customers.numbers), *(own.tolist() for own in self.cells.values()))
        names = ("id", *self.cells)
        return replace(
            like, headers=names, cells=cells, rows=customers.rows, kept=None, notices=(), further={}
        )

    def notices(self, source: str, customers: list[str]) -> list[str]:
        return [
            f"{source}: a customer's lines differ in {name}, as for {quoted(customers[i])}; the first counts"
            for name, i in self.differing.items()
        ]


def _blocks(value: Any) -> Iterator[Table]:
    if is_frame(value):
        value = _of_frame(value)
    for block in value if isinstance(value, Iterator) else [value]:
        table = Table.of(block, "orders")
        # Order lines come from other programs, so further columns are no slip.
        yield replace(table, strict=False).named(headers.ORDERS)


def _of_frame(frame: Any) -> Iterator[Table]:
    if has_labels(frame.index) and not {None, *frame.columns} & {*frame.index.names}:
        frame = frame.reset_index()
    names = tuple(text_of(name) or "" for name in frame.columns)
    for start in range(0, max(len(frame), 1), BLOCK):
        cells = tuple(_array(column) for _, column in frame.iloc[start : start + BLOCK].items())
        yield Table("orders", names, cells, range(start + 1, min(start + BLOCK, len(frame)) + 1))


def _array(column: Any) -> Any:
    if column.dtype.kind == "M":
        return column.dt.tz_localize(None).dt.floor("D").to_numpy()
    plain = isinstance(column.dtype, np.dtype) and column.dtype.kind in "iuf"
    return column.to_numpy() if plain else column.to_numpy(dtype=object, na_value=None)


def _objects(cells: Any) -> Any:
    if isinstance(cells, np.ndarray):
        return cells.astype(object, copy=False)
    return np.fromiter(cells, dtype=object, count=len(cells))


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

    cells = table[name] if isinstance(table[name], np.ndarray) else _objects(table[name])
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
