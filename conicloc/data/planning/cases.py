"""Named cases of a study: each changes some parameters, and may open or close sites."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any
from unicodedata import category

import numpy as np

from conicloc.common.arrays import Ints
from conicloc.data.parameters import Parameters
from conicloc.data.settings import quoted
from conicloc.data.tables import headers
from conicloc.data.tables.columns import Percentage, is_blank, is_list, is_nested, text_of
from conicloc.data.tables.guesses import Guess, record
from conicloc.data.tables.numerals import is_number
from conicloc.data.tables.table import Table
from conicloc.errors import InputError, intended, unknown

_KEYS = ("name", "model", "open", "closed", *Parameters.model_fields)
_AMOUNTS = {
    headers.key(name)
    for name, own in Parameters.model_fields.items()
    if own.annotation in (float, float | None)
}
_OTHER_NAMES = {
    "case": "name",
    "scenario": "name",
    "id": "name",
    "opensites": "open",
    "closedsites": "closed",
}
_NAMES = {headers.key(name): name for name in _KEYS} | _OTHER_NAMES
_REMARKS = ("description", "note", "notes", "comment", "comments", "remark", "remarks")
"""Columns for people to read."""
_READING = ("period", "date_order", "working_days")
"""The parameters that act while the orders are read, which is before any case."""


@dataclass(frozen=True)
class Case:
    """What one case changes in its study."""

    name: str
    parameters: Mapping[str, Any] = field(default_factory=dict)
    """None lifts a limit of the study."""
    model: str | None = None
    open: tuple[str, ...] | None = None
    """Exactly these sites are open."""
    closed: tuple[str, ...] = ()

    def plain(self) -> dict[str, Any]:
        """As a study file holds it."""
        own = {"model": self.model, "open": list(self.open or ()), "closed": list(self.closed)}
        return {"name": self.name, **{key: value for key, value in own.items() if value}, **self.parameters}

    def status(self, sites: tuple[str, ...], usual: Ints) -> Ints:
        """The status of each site in this case."""
        if self.open is not None:
            return np.where(np.isin(sites, self.open), 1, -1)
        return np.where(np.isin(sites, self.closed), -1, usual)


def cases_of(value: Any, sites: tuple[str, ...]) -> tuple[Case, ...]:
    """From a list of dicts or of cases, a dict of dicts by name, or a table with a row a case."""
    if is_nested(value):
        value = [{"name": name, **entry} for name, entry in value.items()]
    if isinstance(value, list | tuple):
        value = [entry.plain() if isinstance(entry, Case) else entry for entry in value]
    table = Table.of(value, "cases")
    if not isinstance(value, list) and is_on_its_side(table):
        table = _turned(table)
    # In a dict None is a value, and in a table it is an empty cell.
    entries = value if isinstance(value, list) else _filled_cells(table)
    cases: dict[str, Case] = {}
    for row, entry in enumerate(entries):
        try:
            case = _case(_named(entry), sites)
            if cases.setdefault(case.name, case) is not case:
                raise InputError("an earlier case has that name; change one of the two")
        except InputError as error:
            raise InputError(f"{table.place(row)}: {error}") from None
    return tuple(cases.values())


def is_on_its_side(table: Table) -> bool:
    """Whether it has a column for each case: most of its first column are keys, and no further header is."""
    further = {*map(headers.key, table.headers[1:])} - {"", *_REMARKS}
    if not further or further & _NAMES.keys():
        return False
    return 2 * sum(headers.key(text_of(cell) or "") in _NAMES for cell in table.cells[0]) > len(table)


def _turned(table: Table) -> Table:
    record(Guess(table.source, "layout", "a column for each case", "parameters fill its first column"))
    kept = [
        (name, *cells)
        for name, cells in zip(table.headers[1:], table.cells[1:], strict=True)
        if headers.key(name) not in _REMARKS and (name or not is_blank(cells))
    ]
    return replace(
        table,
        source=f"{table.source}, turned to a row a case",
        headers=("name", *(text_of(cell) or "" for cell in table.cells[0])),
        cells=tuple(map(list, zip(*kept, strict=True))),
        rows=None,
        kept=None,
    )


def _filled_cells(table: Table) -> list[dict[str, Any]]:
    columns = (_with_numbers(table, *column) for column in zip(table.headers, table.cells, strict=True))
    rows = (zip(table.headers, cells, strict=True) for cells in zip(*columns, strict=True))
    return [{name: cell for name, cell in row if text_of(cell) != ""} for row in rows]


def _with_numbers(table: Table, header: str, cells: Any) -> Any:
    """An amount's numbers are read with the table's decimal mark. Words such as "none" stay."""
    if headers.key(header) not in _AMOUNTS:
        return cells
    # What may be a percentage goes by the parameter's own name.
    name = _NAMES[headers.key(header)]
    written = [
        cell if isinstance(cell, Percentage) or (isinstance(cell, str) and is_number(cell)) else ""
        for cell in cells
    ]
    numbers = table.with_columns(**{header: None} | {name: written}).numbers(
        name, empty=np.nan, low=-np.inf, high=np.inf
    )
    return [cell if own == "" else number for cell, own, number in zip(cells, written, numbers, strict=True)]


def _named(entry: Mapping[Any, Any]) -> dict[str, Any]:
    """Under the names that we know, in whatever case and spacing they were written."""
    inner = entry.get("parameters")
    pairs = [pair for pair in entry.items() if pair[1] is not inner or not isinstance(inner, Mapping)]
    named: dict[str, Any] = {}
    for header, cell in [*pairs, *(inner.items() if isinstance(inner, Mapping) else ())]:
        if (key := headers.key(str(header))) in _REMARKS:
            continue
        # A DataFrame's labelled index has no header.
        if (name := _NAMES.get(key or "name")) is None:
            raise unknown("parameter", quoted(str(header))[1:-1], _KEYS)
        if name in named:
            raise InputError(f"{name} is given twice; keep one")
        named[name] = cell.item() if isinstance(cell, np.generic) else cell
    return named


def _case(entry: dict[str, Any], sites: tuple[str, ...]) -> Case:
    name, model = " ".join((text_of(entry.pop("name", None)) or "").split()), entry.pop("model", None)
    if not name or any(category(letter) == "Cc" for letter in name):
        raise InputError("the case has no name in plain text; give it one")
    if not isinstance(model, str | None):
        raise InputError(f"model is {quoted(model)}; give a model's name, or leave it out")
    opened, closed = (_sites(entry.pop(key, None), key, sites) for key in ("open", "closed"))
    if opened == ():
        raise InputError("open is empty; give the sites that are open, or leave it out")
    for site in (site for site in closed or () if site in (opened or ())):
        raise InputError(f"site {quoted(site)} is both open and closed; keep one")
    for key in (key for key in _READING if key in entry):
        raise InputError(
            f"{key} says how the orders are read, which no case can change; give it in the study"
        )
    given = {key: _value(key, cell) for key, cell in entry.items()}
    checked = Parameters(**given)
    parameters = {key: getattr(checked, key) for key in given}
    return Case(name, parameters, model and model.strip().lower(), opened, closed or ())


def _value(name: str, cell: Any) -> Any:
    """TOML and sheets have no None, so a word lifts a limit."""
    if name in ("title", "currency", "unit"):
        return text_of(cell) or None
    lifted = cell == math.inf or str(cell).strip().lower() in ("none", "unlimited")
    return None if lifted and Parameters.model_fields[name].default is None else cell


def _sites(value: Any, key: str, sites: tuple[str, ...]) -> tuple[str, ...] | None:
    """From a list, or from a cell such as "Reno; Troy"."""
    if value is None:
        return None
    if isinstance(value, str) and value.strip() not in sites:
        value = [part for part in value.split(";" if ";" in value else ",") if part.strip()]
    cells = value if is_list(value) or isinstance(value, set | frozenset) else [value]
    for cell in (cell for cell in cells if text_of(cell) not in sites):
        meant = intended(text_of(cell) or "", sites)
        advice = f"did you mean {quoted(meant)}?" if meant else f"give ids such as {quoted(sites[0])}"
        raise InputError(f"{key} names {quoted(cell)}, and there is no such site; {advice}")
    chosen = {*map(text_of, cells)}
    return tuple(site for site in sites if site in chosen)
