"""What a user says of how the files are to be read."""

import os
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from conicloc.data.settings import quoted
from conicloc.data.tables import headers
from conicloc.data.tables.columns import text_of
from conicloc.data.tables.selection import Condition
from conicloc.errors import InputError

BAD = "bad"
LANES = ("distances", "lane_costs", "lane_times")
PAIRS = (
    *LANES,
    "supply_distances",
    "supply_costs",
    "supply_times",
    "network",
    "scenarios",
    "commodities",
    "orders",
)
"""The tables with a row for each pair of things."""
SHARED = ("where", "fill_down", "mirror_lanes", "join", "join_on")
"""The options that a study may give once, for all its tables."""


@dataclass(frozen=True)
class Layout:
    """What a file may leave open about itself."""

    sheet: str | None = None
    columns: Mapping[str, str | Sequence[str]] = field(default_factory=dict)
    """For `field` or `table.field`: its header, its headers in different tables, or "" for none."""
    skip_rows: Collection[int | str] = ()
    """Numbers of rows, and "bad" for all that cannot be used."""
    encoding: str | None = None
    decimal: str | None = None
    matrix_rows: str | None = None
    where: Any = ()
    """Conditions, as texts or as a mapping of columns to the values to keep. They become a tuple of texts."""
    fill_down: bool | Sequence[str] = False
    mirror_lanes: bool = False
    join: Any = ()
    """The files that hold further columns."""
    join_on: Any = ()
    """Their keys: HEADER, or HEADER=HEADER."""

    def __post_init__(self) -> None:
        if self.skip_rows == BAD:
            vars(self)["skip_rows"] = [BAD]
        if isinstance(self.where, Mapping):
            pairs = ((column, value) for column, own in self.where.items() for value in _several(own))
            vars(self)["where"] = [f"{column}={text_of(value)}" for column, value in pairs]
        vars(self).update(
            {name: _several(getattr(self, name) or ()) for name in ("where", "join", "join_on")}
        )
        if not isinstance(self.fill_down, bool):
            vars(self)["fill_down"] = _several(self.fill_down or ())
        fine = {
            "sheet": (isinstance(self.sheet, str | None), "its name"),
            "encoding": (isinstance(self.encoding, str | None), "a name such as utf-8"),
            "decimal": (self.decimal in (None, ".", ","), '"." or ","'),
            "matrix_rows": (self.matrix_rows in (None, "sites", "customers"), '"sites" or "customers"'),
            "skip_rows": (
                isinstance(self.skip_rows, Collection)
                and all(type(row) is int or row == BAD for row in self.skip_rows),
                f'a list of row numbers, or "{BAD}"',
            ),
            "columns": (
                isinstance(self.columns, Mapping) and all(isinstance(h, str) for _, h in self.choices()),
                'a header for each field, such as demand = "Population"',
            ),
            "where": (_are_texts(self.where), 'conditions, such as "status!=Cancelled"'),
            "fill_down": (isinstance(self.fill_down, bool) or _are_texts(self.fill_down), "true, or headers"),
            "mirror_lanes": (isinstance(self.mirror_lanes, bool), "true or false"),
            "join_on": (_are_texts(self.join_on), 'headers, such as "OrderID" or "Location=Name"'),
        }
        for name, (holds, advice) in fine.items():
            if not holds:
                raise InputError(f"{name} is {quoted(getattr(self, name))}; give {advice}")
        for text in self.where:
            Condition.of(text)

    @property
    def row_numbers(self) -> set[int]:
        return {row for row in self.skip_rows if isinstance(row, int)}

    def choices(self) -> list[tuple[str, Any]]:
        """Each name in `columns` with each of its headers."""
        return [(name, header) for name, given in self.columns.items() for header in _several(given)]

    def chosen(self, role: str, present: Sequence[str] | None = None) -> dict[str, str]:
        """The header of each field in one table, among those that it has. Its own choices win."""
        found: dict[str, str] = {}
        for scope in (role, ""):
            own = {*found}
            for key, header in self.choices():
                table, _, name = key.rpartition(".")
                fits = present is None or not header or bool(headers.find(present, header))
                # A table of pairs holds the ids of two kinds of place, and has none of its own.
                fits = fits and not (name == "id" and role in PAIRS)
                if table == scope and name not in own and fits and found.setdefault(name, header) != header:
                    raise InputError(
                        f"the table of {role} has both {quoted(found[name])} and {quoted(header)}; "
                        f"say which is its {name}, as in {headers.column_flag(f'{role}.{name}', header)}"
                    )
        return found

    def conditions(self, role: str, present: Sequence[str]) -> dict[str, Condition]:
        """Those that apply to one table, by their texts, each with the table's own header."""
        found = {}
        for text in self.where:
            condition = Condition.of(text)
            column = condition.column.removeprefix(f"{role}.")
            for name in (column, self.chosen(role, present).get(column, "")):
                if positions := name and headers.find(present, name):
                    found[text] = condition._replace(column=present[positions[0]])
                    break
        return found


def _several(value: Any) -> tuple[Any, ...]:
    return tuple(value) if isinstance(value, list | tuple | set) else (value,)


def _are_texts(values: Collection[Any]) -> bool:
    return all(isinstance(value, str) for value in values)


def is_path(value: Any) -> bool:
    """Whether a table is given as a file: by its path, or by a dict of a `path` and its `Layout`."""
    return isinstance(value, str | os.PathLike) or (isinstance(value, Mapping) and "path" in value)
