"""Rows as columns of text, with the numbers aligned, for the terminal, pages and workbooks."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from conicloc.common.text import decimals, is_number, label, percent, shown
from conicloc.result import Row

# Objectives and bounds differ in their last digits, and times do not repeat in theirs.
_DIGITS = {"objective": 8, "bound": 8, "root_bound": 8, "optimum": 8, "value": 8, "seconds": 3}


def column_names(rows: Sequence[Row]) -> list[str]:
    """Every key of any row, in the order in which they first appear."""
    return list({name: None for row in rows for name in row})


def shared_places(name: str, values: Sequence[object]) -> int | None:
    """The decimal places that line up a column's numbers; None where they are too small or too large."""
    sizes = [abs(value) for value in values if is_number(value) and value]
    if not sizes or not 1e-3 <= max(sizes) < 1e15:
        return None
    # Hundredths are noise beside millions.
    small = min(decimals(min(sizes), 3), 2) if max(sizes) < 1e5 else 0
    most = max(decimals(max(sizes), _DIGITS.get(name, 5)), small)
    return next((n for n in range(most) if all(size == round(size, n) for size in sizes)), most)


def fits(value: object, places: int) -> bool:
    """Whether this is a number that so many decimal places do not turn into 0."""
    return is_number(value) and not 0 < abs(value) < 10.0**-places


@dataclass(frozen=True)
class Column:
    """One column, ready to print."""

    name: str
    heading: str
    cells: list[str]
    numeric: bool

    @classmethod
    def of(cls, name: str, values: Sequence[object], aligned: bool = True) -> "Column":
        numeric = any(map(is_number, values)) and not any(isinstance(value, str) for value in values)
        if name == "gap":
            cells = [percent(value) if is_number(value) else shown(value) for value in values]
        elif not aligned or (places := shared_places(name, values)) is None:
            cells = [shown(value, _DIGITS.get(name, 5) if aligned else 5) for value in values]
        else:
            cells = [
                f"{value or 0:,.{places}f}" if fits(value, places) else shown(value, 2) for value in values
            ]
        return cls(name, label(name), cells, numeric or name == "gap")


def columns(rows: Sequence[Row], aligned: bool = True) -> list[Column]:
    return [Column.of(name, [row.get(name) for row in rows], aligned) for name in column_names(rows)]


def side_by_side(every: Sequence[Column], width: Callable[[Column], int], room: int) -> list[list[Column]]:
    """Runs of columns that fit the room, each led by the table's first."""
    first, *others = every
    runs, taken = [[first]], width(first)
    for column in others:
        taken += (own := width(column))
        if len(runs[-1]) > 1 and taken > room:
            runs.append([first])
            taken = width(first) + own
        runs[-1].append(column)
    return runs
