"""A table of a page. None is wider than the page: the columns that do not fit continue in a further table."""

from collections.abc import Sequence
from dataclasses import dataclass

from rich.cells import cell_len

from conicloc.output.summary.columns import Column, columns, side_by_side
from conicloc.output.summary.units import Units
from conicloc.result import Row

MOST_ROWS = 500
"""How many are shown at once. The others wait as plain text, for sorting and filtering."""
MOST_KEPT = 100_000
LONGEST_UNBROKEN = 18
# In characters. At this width a printed table is still legible.
_ROOM = 135


@dataclass(frozen=True)
class HtmlTable:
    """What the macro `table` of parts.html draws."""

    columns: list[Column]
    units: list[str]
    rows: list[tuple[str, ...]]
    width: int

    @property
    def hidden_rows(self) -> str:
        """No cell holds a tab or a line break, as control characters are spelt out."""
        return "\n".join(map("\t".join, self.rows[MOST_ROWS:]))


def html_tables(rows: Sequence[Row], units: Units, aligned: bool = True) -> list[HtmlTable]:
    if not (every := columns(rows[:MOST_KEPT], aligned)):
        return []

    units = units.within([column.name for column in every])

    def width(column: Column) -> int:
        words = f"{column.heading} {units.of_column(column.name)}".split()
        cells = max(map(len if column.numeric else cell_len, column.cells))
        longest = max([cells, *map(cell_len, words)])
        return max(min(longest, LONGEST_UNBROKEN), cells * column.numeric) + 2

    widths = {column.name: width(column) for column in every}
    return [
        HtmlTable(
            run,
            [units.of_column(column.name) for column in run],
            list(zip(*(column.cells for column in run), strict=True)),
            sum(widths[column.name] for column in run),
        )
        for run in side_by_side(every, lambda column: widths[column.name], _ROOM)
    ]
