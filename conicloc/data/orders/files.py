"""Tables of orders, which are read block by block: one, several in a row, or orders beside their lines."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import Any

import numpy as np

from conicloc.common.text import counted
from conicloc.data.orders import columns, dates
from conicloc.data.tables import keys, kinds, relations, wide, words
from conicloc.data.tables.columns import has_labels, is_frame, is_list, objects, text_of
from conicloc.data.tables.guesses import Guess, Missing, Need, record
from conicloc.data.tables.selection import Selection
from conicloc.data.tables.table import Table

BLOCK = 250_000
"""The lines that are handled at once."""


@dataclass(frozen=True, eq=False)
class OrderFile:
    """One table of orders, which may be too long to hold as text."""

    sample: Table
    """Its first rows, with every column. They decide which column is which."""
    read: Callable[[Collection[str]], Iterator[Table]]
    """Gives all rows in blocks, with at least the columns under these headers."""
    selection: Selection = field(default_factory=Selection)

    @classmethod
    def of(cls, value: Any, source: str = "orders") -> "OrderFile":
        if isinstance(value, OrderFile):
            return value
        if isinstance(value, Iterator):
            # Such as pandas' reader of chunks, which can be read only once.
            chunks = (block for chunk in value for block in cls.of(chunk, source).read(()))
            first = next(chunks, Table(source, (), ()))
            return cls(first, lambda _: chain([first], chunks))
        if is_frame(value):
            return cls(next(_of_frame(value, source)), lambda _: _of_frame(value, source))
        # Order lines come from other programs, so further columns are no slip.
        table = replace(Table.of(value, source), strict=False)
        return cls(table, lambda _: iter([table]))

    def blocks(self, wanted: Collection[str], labels: Collection[str] = ()) -> Iterator[Table]:
        """The rows that count. The columns `labels` are those that may be filled down."""
        every = self.read({*wanted, *self.selection.headers(self.sample.headers)})
        return self.selection.rows(every, labels)


def listed(value: Any) -> list[OrderFile]:
    """From one table of orders, or from a list of them."""
    if isinstance(value, list | tuple) and value and all(map(is_table, value)):
        return [OrderFile.of(own, f"orders {k}") for k, own in enumerate(value, 1)]
    return [OrderFile.of(value)]


def files_of(value: Any, wanted: Collection[str], customers: Table | None) -> list[OrderFile]:
    """Tables with a line each of date, customer and quantity. Those without quantities are joined to them."""
    files = [_lengthened(file, customers) for file in listed(value)]
    if len(files) == 1:
        return files
    found = {file: columns.evident(file.sample) for file in files}
    counts_lines = not any("quantity" in own for own in found.values())
    lacking = {"date", "customer"} if counts_lines else {"date"}
    lines = [file for file in files if counts_lines or "quantity" in found[file]]
    # Beside lines without a date, a quantity in a dated table is the total of an order.
    lines = [file for file in lines if lacking - found[file].keys()] or lines
    alike: dict[tuple[str, ...], list[OrderFile]] = {}
    for file in (file for file in files if file not in lines):
        alike.setdefault(file.sample.headers, []).append(file)
    heads = [_Head(group) for group in alike.values()]
    joined = [_with_heads(file, heads, wanted) for file in lines]
    for head in heads:
        head.readers = sum(head in own for _, own in joined)
    # A table that joins no other must stand alone, and is then told what it lacks.
    return [*(file for file, _ in joined), *chain(*(head.files for head in heads if not head.readers))]


class _Head:
    """Tables with the same columns that hold a row for each order, customer or product, but no lines."""

    def __init__(self, files: list[OrderFile]) -> None:
        self.files = files
        self.found = columns.evident(files[0].sample)
        labels = [self.found[name] for name in ("date", "customer") if name in self.found]
        self.table = _stacked([block for file in files for block in file.blocks(file.sample.headers, labels)])
        self.readers = 0
        """The tables of lines that have yet to be read."""
        self.used = np.zeros(len(self.table), dtype=bool)

    def unfiltered(self) -> Table:
        """With the rows that `--where` left out, to which the first lines may well belong."""
        if not (gone := self.table.excluded):
            return self.table
        return replace(
            self.table, cells=tuple([*cells, *gone[name]] for name, cells in self.table.columns.items())
        )

    def adds_to(self, lines: Table, wanted: Collection[str]) -> bool:
        lacking = {*wanted} - columns.evident(lines).keys()
        if "quantity" not in self.found and not lacking and self.found.keys() >= {"date", "customer"}:
            # More lines, whose quantity has an unknown header, would share these columns.
            return bool(self.table.excluded)
        own = [name for name in self.table.headers if name not in lines]
        return bool(lacking or self.table.excluded or {*own} & {*self.table.chosen.values()})

    def done(self, lookup: relations.Lookup) -> None:
        """After the last table of lines, note the orders that had none."""
        self.used |= lookup.used
        self.readers -= 1
        if not self.readers and "date" in self.found and (rows := np.flatnonzero(~self.used).tolist()):
            notice = str(self.table.fault(rows, lookup.key.right, "it has no lines, and adds no demand"))
            subject = f"{counted(len(rows), 'order')} without lines"
            record(Guess(self.table.source, subject, "no demand", "no line has their key", (), notice))


def _with_heads(
    lines: OrderFile, heads: list[_Head], wanted: Collection[str]
) -> tuple[OrderFile, list[_Head]]:
    """A head may refer to another, as orders do to customers, so they are tried until none joins."""
    used: list[_Head] = []
    while True:
        own = columns.evident(lines.sample)
        left = [head for head in heads if head not in used and head.adds_to(lines.sample, wanted)]
        for head in left:
            amounts = [
                found[name] for found in (own, head.found) for name in ("date", "quantity") if name in found
            ]
            if key := relations.key_of(lines.sample, head.unfiltered(), amounts):
                lines = _joined(lines, head, key)
                used.append(head)
                break
        else:
            if left and "date" not in own:
                first, second = lines.sample, left[0].table
                text = (
                    f"{first.source} has no date, and no key in common with {second.source}; "
                    "name the column of each with --join-on HEADER=HEADER"
                )
                raise Missing(Need(first.source, "key", text))
            return lines, used


def _joined(lines: OrderFile, head: _Head, key: relations.Key) -> OrderFile:
    right = head.table
    brought = [
        name
        for name in right.headers
        if name and name not in lines.sample and name != head.found.get("quantity")
    ]
    # The order's own status must not hide behind that of its lines.
    clashing = [name for name in right.headers if name in lines.sample and kinds.may_mark_void(name)]
    rows = keys.positions(keys.texts(lines.sample[key.left]), keys.texts(right[key.right]), loosely=True)
    cells = {name: np.append(objects(right[name]), objects([""]))[rows] for name in brought}

    def read(wanted: Collection[str]) -> Iterator[Table]:
        lookup = relations.Lookup(right, key, [name for name in brought if name in wanted])
        own = keys.parts(key.left)
        for block in lines.blocks({*wanted, *own} - {*brought}, own):
            yield lookup.joined(block) if len(block) else block
        for name in clashing:
            labels = keys.texts(right[name])
            if void := kinds.void_labels(name, dict.fromkeys(labels)):
                extent = f"{sum(map(labels.count, void)):,} of {len(labels):,} orders"
                kinds.counted(right.source, name, void, extent, "orders")
        head.done(lookup)

    return OrderFile(relations.with_joined(lines.sample, right, cells, {}), read)


def _lengthened(file: OrderFile, customers: Table | None) -> OrderFile:
    """A table with a column for each period, or for each customer, as lines."""
    sample = file.sample
    found = columns.evident(file.sample)
    if "date" not in found:
        down, across, evidence = "customer", "date", "dates head its columns"
        names = [name for name in sample.headers if dates.is_date(name)]
    elif customers is not None and not found.keys() & {"quantity", "customer"}:
        down, across, evidence = "date", "customer", "the customers' ids head its columns"
        names = [
            name
            for name, cells in sample.columns.items()
            if name != found["date"] and not words.is_total(name) and words.holds_numbers(cells)
        ]
        names *= bool(2 * (keys.positions(names, customers["id"]) >= 0).sum() > len(names))
    else:
        return file
    if len(names) < 1 + (across == "date"):
        return file
    table = _stacked([*file.blocks(sample.headers, [found[down]] if down in found else [])])
    positions = [k for k, name in enumerate(table.headers) if name in names]
    kept = {
        k: name or down
        for k, name in enumerate(table.headers)
        if k not in positions and not words.is_total(name) and name != found.get("quantity")
    }
    if len(kept) == 1 and down not in found:
        kept = dict.fromkeys(kept, down)
    rows = wide.rows_with_amounts(table, min(kept, default=0), positions)
    totals = len(rows) < len(table) or len(kept) + len(positions) < len(table.headers)
    wide.noted(table, down, across, positions, evidence, totals)
    return OrderFile.of(
        wide.melted(table.only(np.array(rows, dtype=np.int64)), kept, positions, across, "quantity")
    )


def _stacked(blocks: Sequence[Table]) -> Table:
    """Blocks with the same columns as one table."""
    if len(blocks) == 1:
        return blocks[0]
    first = blocks[0]
    excluded = [block.excluded for block in blocks if block.excluded]
    return replace(
        first,
        source=" and ".join(dict.fromkeys(block.source for block in blocks)),
        cells=tuple(np.concatenate([objects(block[name]) for block in blocks]) for name in first.headers),
        rows=[block.number(row) for block in blocks for row in range(len(block))],
        kept=None,
        excluded={name: [*chain(*(own[name] for own in excluded))] for name in first.headers if excluded},
    )


def is_table(value: Any) -> bool:
    """Unlike a row, in a list that may hold either."""
    if isinstance(value, dict):
        return bool(value) and all(map(is_list, value.values()))
    if isinstance(value, list):
        return bool(value) and isinstance(value[0], dict)
    return isinstance(value, OrderFile | Table) or is_frame(value)


def _of_frame(frame: Any, source: str) -> Iterator[Table]:
    if has_labels(frame.index) and not {None, *frame.columns} & {*frame.index.names}:
        frame = frame.reset_index()
    names = tuple(text_of(name) or "" for name in frame.columns)
    for start in range(0, max(len(frame), 1), BLOCK):
        cells = tuple(_array(column) for _, column in frame.iloc[start : start + BLOCK].items())
        yield Table(source, names, cells, range(start + 1, min(start + BLOCK, len(frame)) + 1))


def _array(column: Any) -> Any:
    if column.dtype.kind == "M":
        return column.dt.tz_localize(None).dt.floor("D").to_numpy()
    plain = isinstance(column.dtype, np.dtype) and column.dtype.kind in "iuf"
    return column.to_numpy() if plain else column.to_numpy(dtype=object, na_value=None)
