"""Rows as columns of text, with the numbers aligned, for the terminal, pages and workbooks."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self

from conicloc.common.text import decimals, is_number, label, percent, printable, shown
from conicloc.result import Row

# Objectives and bounds differ in their last digits, and times do not repeat in theirs.
_DIGITS = {"objective": 8, "bound": 8, "root_bound": 8, "optimum": 8, "value": 8, "seconds": 3}
# Below this, a gap is rounding.
_LEAST_GAP = 1e-6


class Key(str):
    """A key of a row that declares its column's quantity, which sets the unit and the number format.

    A plain key is its own quantity. That fails for a cost part, where `safety_stock` is money, and for a
    heading that the user chose. Such a heading is also `verbatim`: it is shown as it was typed.
    """

    quantity: str
    verbatim: bool

    def __new__(cls, name: str, quantity: str = "", verbatim: bool = False) -> Self:
        key = super().__new__(cls, name)
        key.quantity = quantity
        key.verbatim = verbatim
        return key


class Starred(float):
    """A number that is shown with an asterisk, which its table's remark explains."""


def quantity_of(name: str) -> str:
    return name.quantity if isinstance(name, Key) else name


def heading_of(name: str) -> str:
    return printable(name) if isinstance(name, Key) and name.verbatim else label(name)


def is_service(name: str) -> bool:
    """Whether the column is a service level, which reads best as a percentage."""
    return quantity_of(name).removeprefix("promised_") in ("cycle_service", "fill_rate")


def service_percent(share: float) -> str:
    """Only a perfect service reads 100%."""
    return f"{share if share >= 1 - 1e-12 else min(share, 0.9999):.2%}"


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
    most = max(decimals(max(sizes), _DIGITS.get(quantity_of(name), 5)), small)
    return next((n for n in range(most) if all(size == round(size, n) for size in sizes)), most)


def fits(value: object, places: int) -> bool:
    """Whether this is a number that so many decimal places do not turn into 0."""
    return is_number(value) and not 0 < abs(value) < 10.0**-places


def gaps(values: Sequence[object]) -> list[str]:
    """Gaps as percentages. Those that differ from 0 by rounding alone all read the same."""
    rounding = max((value for value in values if is_number(value) and value < _LEAST_GAP), default=0)
    return [percent(max(value, rounding)) if is_number(value) else shown(value) for value in values]


@dataclass(frozen=True)
class Column:
    """One column, ready to print."""

    name: str
    heading: str
    cells: list[str]
    numeric: bool

    @classmethod
    def of(cls, name: str, values: Sequence[object], aligned: bool = True) -> "Column":
        quantity = quantity_of(name)
        numeric = any(map(is_number, values)) and not any(isinstance(value, str) for value in values)
        if quantity == "gap":
            cells = gaps(values)
        elif is_service(name):
            cells = [service_percent(value) if is_number(value) else shown(value) for value in values]
        elif not aligned or (places := shared_places(name, values)) is None:
            cells = [shown(value, _DIGITS.get(quantity, 5) if aligned else 5) for value in values]
        else:
            cells = [
                f"{value or 0:,.{places}f}" if fits(value, places) else shown(value, 2) for value in values
            ]
        cells = [cell + "*" * isinstance(value, Starred) for cell, value in zip(cells, values, strict=True)]
        return cls(name, heading_of(name), cells, numeric or quantity == "gap")


def columns(rows: Sequence[Row], aligned: bool = True) -> list[Column]:
    return [Column.of(name, [row.get(name) for row in rows], aligned) for name in column_names(rows)]


def side_by_side(every: Sequence[Column], width: Callable[[Column], int], room: int) -> list[list[Column]]:
    """Runs of columns that fit the room, each led by the table's first."""
    first, *others = every
    runs = [[first]]
    taken = width(first)
    for column in others:
        taken += (own := width(column))
        if len(runs[-1]) > 1 and taken > room:
            runs.append([first])
            taken = width(first) + own
        runs[-1].append(column)
    return runs
