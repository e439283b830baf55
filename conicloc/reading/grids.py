"""From rows of cells to a table: the header is found, and titles and empty rows are left out."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

from conicloc.data.settings import quoted
from conicloc.data.tables import headers, words
from conicloc.data.tables.columns import text_of
from conicloc.data.tables.guesses import Guess, Rival, record
from conicloc.data.tables.numerals import is_number
from conicloc.data.tables.table import Table
from conicloc.errors import InputError

HEADER_ROWS = 50
"""The header is among this many first rows that are not empty."""
_MAX_CELLS = 150_000_000
_WIDEST_HEADER = 200
_LISTED = 12


@dataclass(frozen=True)
class Grid:
    """A sheet or a text file. An empty cell is ""."""

    source: str
    rows: Sequence[Sequence[Any]]
    separator: str | None = None
    merged: Sequence[tuple[tuple[int, int], tuple[int, int]]] = ()
    """The first and the last cell of each merged range, by row and column from 0."""
    hidden_rows: Collection[int] = ()
    """From 0."""

    def table(self, skip_rows: Collection[int] = ()) -> Table:
        """Rows count from 1, as a spreadsheet shows them."""
        for number in skip_rows:
            if not 1 <= number <= len(self.rows):
                raise InputError(f"{self.source} has no row {number} to skip; give 1 to {len(self.rows)}")
        numbers = [k for k, row in enumerate(self.rows, 1) if k not in skip_rows and any(map(_filled, row))]
        if not numbers:
            raise InputError(f"{self.source} is empty")
        first = self._header_position(numbers[:HEADER_ROWS])
        header = [text_of(cell) or "" for cell in self.rows[numbers[first] - 1]]
        if first:
            reading = f"row {numbers[first]}"
            evidence = "the rows above it look like a title"
            record(Guess(self.source, "header", reading, evidence))
        numbers = numbers[first + 1 :]
        body = [self.rows[number - 1] for number in numbers]
        notices = self._check_widths(header, body, numbers) if self.separator else ()
        notices += self._unmerge(header, body, numbers) + self._on_hidden(numbers)
        if len(header) * len(body) > _MAX_CELLS:
            raise InputError(f"{self.source} has more than {_MAX_CELLS:,} cells; remove the unused columns")
        every = ((name, [row[k] if k < len(row) else "" for row in body]) for k, name in enumerate(header))
        columns = [(name, column) for name, column in every if name or any(map(_filled, column))]
        names, cells = zip(*columns, strict=True) if columns else ((), ())
        return Table(self.source, names, cells, numbers, european=self.separator == ";", notices=notices)

    def looks_like_table(self, known: int = 2) -> bool:
        """Whether a row has so many headers that we know."""
        return any(recognised(row) >= known for row in self.rows[:HEADER_ROWS])

    def _unmerge(self, header: list[str], body: list[Sequence[Any]], numbers: list[int]) -> tuple[str, ...]:
        """A merged cell gives its value to each of its rows; but not a demand, which that would multiply."""
        position = {number - 1: k for k, number in enumerate(numbers)} if self.merged else {}
        spread = []
        for (top, left), (bottom, right) in self.merged:
            if top not in position or left >= len(header) or not _filled(value := self.rows[top][left]):
                continue
            if {"demand", "quantity", "qty"} & {*words.of(header[left])}:
                continue
            # Text across several columns is a heading.
            width = min(right + 1, len(header)) - left if is_number(value) else 1
            rows = [position[row] for row in range(top, min(bottom + 1, len(self.rows))) if row in position]
            for k in rows:
                body[k] = [*body[k][:left], *[value] * width, *body[k][left + width :]]
            if len(rows) * width > 1:
                spread.append(f"row {top + 1}: {quoted(value)} under {quoted(header[left])}")
        if not spread:
            return ()
        more = f" (and so for {len(spread) - 1:,} more)" * (len(spread) > 1)
        notice = (
            f"{self.source}, {spread[0]} is a merged cell, and counts in full for each of its cells{more}"
        )
        return record(
            Guess(self.source, "merged cells", "each has the value", "a spreadsheet shows it so", (), notice)
        )

    def _on_hidden(self, numbers: list[int]) -> tuple[str, ...]:
        if not (hidden := sorted({row + 1 for row in self.hidden_rows}.intersection(numbers))):
            return ()
        listed = ",".join(map(str, hidden[:_LISTED])) + ",…" * (len(hidden) > _LISTED)
        rival = Rival("left out", "--where or --skip-rows")
        notice = f"{self.source}: hidden rows are read too: {listed}; leave them out with {rival.flags}"
        return record(
            Guess(self.source, "hidden rows", "read", "a filter may be left on by chance", (rival,), notice)
        )

    def _header_position(self, numbers: Sequence[int]) -> int:
        rows = [self.rows[number - 1] for number in numbers]
        known, filled = [recognised(row) for row in rows], [sum(map(_filled, row)) for row in rows]
        if max(known) > 1 or max(filled) == 1:
            first = known.index(max(known))
        else:
            # A matrix may leave its corner empty, and a title has no cell beyond its first.
            full = (
                k for k, row in enumerate(rows) if filled[k] >= max(filled) - 1 and any(map(_filled, row[1:]))
            )
            first = next(full)
        for k in range(first):
            if filled[k] >= filled[first] > 2 and any(map(is_number, rows[k])):
                raise InputError(
                    f"{self.source}, row {numbers[k]} looks like data, but stands above the header in row "
                    f"{numbers[first]}; move it or remove it"
                )
        return first

    def _check_widths(
        self, header: list[str], body: list[Sequence[Any]], numbers: list[int]
    ) -> tuple[str, ...]:
        """In a text file, a separator too many or too few shifts the cells that follow it."""
        width = max(k for k, name in enumerate(header, 1) if name)
        short = []
        for number, row in zip(numbers, body, strict=True):
            if len(row) < width:
                short.append(number)
            elif len(row) > width and (extra := next(filter(_filled, row[width:]), None)):
                raise InputError(
                    f"{self.source}, row {number}: {quoted(extra)} is beyond the header's {width} columns; "
                    f'put quotation marks round any value that holds a "{self.separator}", or remove it'
                )
        if not short:
            return ()
        more = f" and {len(short) - 1} more" if len(short) > 1 else ""
        return (f"{self.source}, row {short[0]}{more}: fewer cells than the header; the last count as empty",)


def recognised(row: Sequence[Any]) -> int:
    """How many of a row's cells are headers that we know."""
    cells = [cell for cell in row[:_WIDEST_HEADER] if isinstance(cell, str)]
    return len({headers.key(cell) for cell in cells if words.is_header(cell)})


def _filled(cell: Any) -> bool:
    return not isinstance(cell, str) or bool(cell.strip())
