"""Python's many shapes of table, as plain columns."""

import math
import unicodedata
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import date, time
from numbers import Number
from typing import Any

import numpy as np
from numpy.typing import NDArray

from conicloc.data.settings import quoted
from conicloc.errors import InputError

PLAIN_NUMBERS = frozenset({float, int, np.float64, type(None)})
"""The types that numpy converts as we would. It would also take True for 1, and "nan" for empty."""
_EXACT_INTEGERS = 2**53


UNCALCULATED = " (never calculated)"
"""What follows a formula that a workbook holds without its value."""


class Percentage(float):
    """A number that a spreadsheet shows as a percentage."""

    @staticmethod
    def suits(name: str) -> bool:
        """A holding cost of 20% would be of a price that we lack."""
        return not name.endswith(("cost", "penalty"))

    @property
    def shown(self) -> str:
        return f"{100 * self:.10g}%"


def frozen(array: NDArray[Any]) -> NDArray[Any]:
    """The same array, read-only."""
    array.flags.writeable = False
    return array


def is_frame(value: object) -> bool:
    """Asked without importing pandas, which is slow to load."""
    return hasattr(value, "iloc") and hasattr(value, "columns")


def is_list(value: object) -> bool:
    if isinstance(value, Sequence):
        return not isinstance(value, str | bytes)
    return hasattr(value, "__array__") and bool(getattr(value, "ndim", 0)) and not is_frame(value)


def is_nested(value: object) -> bool:
    """Whether it is a dict of dicts: named values for each id."""
    return isinstance(value, Mapping) and bool(value) and all(isinstance(v, Mapping) for v in value.values())


def text_of(cell: object) -> str | None:
    """A cell as a label: "" if it is empty, None if it cannot be one."""
    if cell is None:
        return ""
    if isinstance(cell, float | np.floating):
        whole = float(cell).is_integer() and abs(float(cell)) < _EXACT_INTEGERS
        return "" if math.isnan(cell) else str(int(cell) if whole else cell)
    if isinstance(cell, int) and cell.bit_length() > 256:
        return None
    return tidy(str(cell)) if isinstance(cell, str | Number | np.generic | date | time | tuple) else None


def objects(cells: Any) -> Any:
    """A column as an array of Python objects."""
    if isinstance(cells, np.ndarray):
        own = cells.astype("datetime64[D]") if cells.dtype.kind == "M" else cells
        return own.astype(object, copy=False)
    return np.fromiter(cells, dtype=object, count=len(cells))


def is_blank(cells: Any) -> bool:
    """Whether a column has cells, and all are empty."""
    return len(cells) > 0 and all(text_of(cell) == "" for cell in cells)


def labels_of(cells: Any) -> set[str]:
    """The different labels in a column."""
    with suppress(TypeError):
        cells = {*cells}
    return {*filter(None, map(text_of, cells))}


def tidy(text: str) -> str:
    """Trimmed, with one spelling of each accent, and with no half of a surrogate pair, which JSON allows."""
    return unicodedata.normalize("NFC", text.encode(errors="replace").decode()).strip()


def columns_of(value: Any, source: str) -> tuple[list[str], list[Any]]:
    """Headers, and a copy of the cells under each."""
    if is_frame(value):
        return _of_frame(value)
    if is_nested(value):
        value = _rows_by_id(value, source)
    if isinstance(value, Mapping):
        return _of_mapping(value, source)
    if not is_list(value):
        raise InputError(
            f"{source} is {quoted(value)}; give a list of rows, a dict of columns or a DataFrame"
        )
    for number, row in enumerate(value, 1):
        if not isinstance(row, Mapping):
            raise InputError(f'{source}, row {number} is {quoted(row)}; give named values, such as "id"')
    keys = dict.fromkeys(key for row in value for key in row)
    return [str(key) for key in keys], [[row.get(key) for row in value] for key in keys]


def has_labels(index: Any) -> bool:
    """Whether a pandas index says more than the position."""
    return index.name is not None or index.dtype.kind != "i" or index.tolist() != list(range(len(index)))


def _of_frame(frame: Any) -> tuple[list[str], list[Any]]:
    names = [text_of(name) or "" for name in frame.columns]
    cells = [_copied(column) for _, column in frame.items()]
    if has_labels(frame.index) and frame.index.name not in names:
        return [text_of(frame.index.name) or "", *names], [frame.index.tolist(), *cells]
    return names, cells


def _rows_by_id(rows: Mapping[Any, Mapping[Any, Any]], source: str) -> list[dict[Any, Any]]:
    for name, row in rows.items():
        if "id" in row:
            raise InputError(f'{source}: {quoted(name)} is an id, and holds another; remove its key "id"')
    return [{"id": name, **row} for name, row in rows.items()]


def _of_mapping(columns: Mapping[Any, Any], source: str) -> tuple[list[str], list[Any]]:
    lengths = {name: len(cells) for name, cells in columns.items() if is_list(cells)}
    if not lengths:
        raise InputError(f"{source} has no column of values; give a list of rows, or a list for each key")
    first, length = next(iter(lengths.items()))
    for name, other in lengths.items():
        if other != length:
            raise InputError(f"{source}: {name} has {other} values and {first} has {length}; give one a row")
    cells = [_copied(cells) if name in lengths else [cells] * length for name, cells in columns.items()]
    return [str(name) for name in columns], cells


def _copied(cells: Any) -> Any:
    dtype = getattr(cells, "dtype", None)
    if isinstance(dtype, np.dtype) and dtype.kind in "iuf" and cells.ndim == 1:
        return np.array(cells)
    if hasattr(cells, "notna"):
        return [cell if filled else None for cell, filled in zip(cells.tolist(), cells.notna(), strict=True)]
    return cells.tolist() if isinstance(cells, np.ndarray) else list(cells)
