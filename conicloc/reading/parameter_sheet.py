"""The sheet of a workbook that holds what a study file would: the model, parameters, and paths of tables."""

from collections.abc import Collection
from typing import Any

from conicloc.data.parameters import Parameters
from conicloc.data.tables import headers
from conicloc.data.tables.columns import Percentage, text_of
from conicloc.errors import InputError
from conicloc.reading.grids import HEADER_ROWS, Grid
from conicloc.reading.workbooks import Workbook

SHEET = "parameters"
_TEXTS = ("title", "currency", "unit")


def read(workbook: Workbook, keys: Collection[str]) -> dict[str, Any]:
    """Rows of a name and a value, as part of a study's document. `orders.sheet` is a key within a key.

    A sheet of that name which is laid out otherwise is someone's notes, and is left alone.
    """
    grid = workbook.peek(SHEET)
    if grid is None:
        return {}
    named = [
        (number, text_of(name) or "", value) for number, name, value in _pairs(grid) if text_of(value) != ""
    ]
    if not any(name in (*keys, *Parameters.model_fields) for _, name, _ in named):
        return {}
    workbook.choose(SHEET, SHEET)
    document: dict[str, Any] = {}
    for number, name, value in named:
        path = name.split(".") if name.partition(".")[0] in keys else ["parameters", name]
        if "columns" in path:
            # The key sites.id is one name.
            cut = path.index("columns") + 1
            path = [*path[:cut], *[".".join(path[cut:])] * (len(path) > cut)]
        place = document
        for key in path[:-1]:
            place = place.setdefault(key, {}) if isinstance(place, dict) else place
        if not isinstance(place, dict) or path[-1] in place:
            raise InputError(f"{grid.source}, row {number}: an earlier row gives that too; keep one")
        if isinstance(value, Percentage) and not Percentage.suits(name):
            raise InputError(
                f'{grid.source}, row {number}: {name} is "{value.shown}"; give an amount, not a percentage'
            )
        place[path[-1]] = _value(path, value)
    return {key: _with_lists(value) for key, value in document.items()}


def _pairs(grid: Grid) -> list[tuple[int, Any, Any]]:
    """Each row's number, and its cells under the headers "parameter" and "value", wherever those stand."""
    for top, row in enumerate(grid.rows[:HEADER_ROWS], 1):
        names = [headers.key(str(cell)) for cell in row]
        if "parameter" in names and "value" in names:
            name, value = names.index("parameter"), names.index("value")
            return [(number, own[name], own[value]) for number, own in enumerate(grid.rows[top:], top + 1)]
    return []


def _with_lists(value: Any) -> Any:
    """`orders.1.path` and `orders.2.path` are those of a list."""
    if not isinstance(value, dict):
        return value
    own = {key: _with_lists(item) for key, item in value.items()}
    return [*own.values()] if all(map(str.isdecimal, own)) else own


def _value(path: list[str], cell: Any) -> Any:
    text = text_of(cell) or ""
    if path[-1] == "skip_rows":
        return [int(part) if part.strip().isdecimal() else part.strip() for part in text.split(",")]
    if path[-1] in ("fill_down", "mirror_lanes") and text.casefold() in ("true", "false"):
        return text.casefold() == "true"
    is_text = isinstance(cell, str) or path[-1] in (*_TEXTS, "sheet", "model") or "columns" in path
    return text if is_text else cell
