"""A design as the user gives it: a result, a table, a file of either, or only the open sites."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from conicloc.common.arrays import Bools, Ints
from conicloc.data.settings import quoted
from conicloc.data.tables import headers
from conicloc.data.tables.table import Table
from conicloc.errors import InputError
from conicloc.reading.sources import Sources
from conicloc.result import Result

_FIELDS: headers.Fields = {
    "customer": (*headers.SCENARIOS["customer"], "trip", "farm", "id"),
    "site": ("site_id", "facility_id", "facility", "warehouse", "depot", "dc", "station", "junction"),
    "level": (),
    "scenario": headers.SCENARIOS["scenario"],
    "commodity": headers.COMMODITIES["commodity"],
    "share": ("fraction",),
    "kind": (),
    "heliport": (),
    "option": ("option_id",),
    "supplier": ("supplier_id", "current_supplier"),
}


@dataclass(frozen=True)
class Given:
    open: Bools
    assignments: Table | None
    """None where only the sites are given."""
    notices: tuple[str, ...] = ()
    tables: Mapping[str, Any] = field(default_factory=dict)
    """A result's `policies` and own tables, unchecked."""
    table: Table | None = None
    """The design's table, be it of assignments or of sites alone."""


def read_given(design: Any, open_sites: Iterable[Any] | None, sites: Sequence[str]) -> Given:
    """The open sites are `open_sites`, or else those of the result, or else those that the table names."""
    if design is None and open_sites is None:
        raise InputError("there is no design; give one with --design, or its sites with --open-sites")
    table = None
    listed = None
    tables = {}
    sources = Sources(Path())
    if design is not None:
        name = str(design) if isinstance(design, str | os.PathLike) else "the design"
        data = vars(design) if isinstance(design, Result) else sources.data(design, "design")
        table, listed = _parts(data, name, sites)
        if isinstance(data, Mapping):
            own = data.get("tables")
            tables = {"policies": data.get("policies"), **(own if isinstance(own, Mapping) else {})}
    if open_sites is not None:
        listed = _listed(open_sites, "open_sites", sites)
    open = np.zeros(len(sites), dtype=bool)
    if naming := table if listed is None else listed:
        named = positions(naming, "site", sites)
        open[named[named >= 0]] = True
    notices = (*sources.notices, *(table.notices if table else ()))
    if table and "customer" not in table:
        notice = f"{table.source} has no customer column, so it lists open sites"
        return Given(open, None, (*notices, notice), table=table)
    return Given(open, table, notices, tables, table)


def positions(table: Table, name: str, ids: Sequence[str]) -> Ints:
    """Where each row's label stands among the ids; −1 for an empty cell."""
    labels, known = table.texts(name, required=False), set(ids)
    # A report's CSV files put an apostrophe before an id that a spreadsheet would take for a formula.
    plain = [label[1:] if label not in known and label[:1] == "'" else label for label in labels]
    found = table.with_columns(**{name: [label or ids[0] for label in plain]}).positions(name, ids, name)
    return np.where([not label for label in plain], -1, found)


def _parts(design: Any, source: str, sites: Sequence[str]) -> tuple[Table | None, Table | None]:
    """The table of assignments and that of open sites, as far as the design has them."""
    if not (isinstance(design, Mapping) and design.keys() & {"open_sites", "assignments"}):
        return _table(design, source), None
    rows, listed = design.get("assignments"), design.get("open_sites")
    table = None
    if rows is not None and not (isinstance(rows, list) and not rows):
        table = _with_kinds(_table(rows, f"{source}, assignments"), design.get("policies"))
    listed = None if listed is None else _listed(listed, f"{source}, open_sites", sites)
    if not (table or listed) and design.get("objective") is None:
        raise InputError(f"{source} has no open site and no assignment; give a result that has a design")
    return table, listed


def _table(rows: Any, source: str) -> Table:
    # Other columns, such as a result's distances, are no slips.
    table = Table.of(rows, source).with_columns().named(_FIELDS)
    if not len(table):
        raise InputError(f"{table.source} has no rows of customer and site; give some, or a saved result")
    if "site" not in table:
        raise InputError(f'{table.source} has no site column; head one "site"')
    if "customer" not in table and len(set(table.texts("site", required=False))) < len(table):
        raise InputError(f'{table.source} repeats a site, and has no customer column; head one "customer"')
    return table


def _listed(entries: Any, source: str, sites: Sequence[str]) -> Table:
    """Ids as a table. Text is split at its commas, unless it is an id as it stands, such as "Reno, NV"."""
    if isinstance(entries, bytes | Mapping) or not isinstance(entries, Iterable):
        raise InputError(f"{source} is {quoted(entries)}; give a list of ids")
    ids: list[Any] = []
    known = set(sites)
    for entry in [entries] if isinstance(entries, str) else entries:
        ids += entry.split(",") if isinstance(entry, str) and entry.strip() not in known else [entry]
    return Table.of({"site": ids}, source)


def _with_kinds(table: Table, policies: Any) -> Table:
    """Where a site can be built in several ways, a result says which in its policies."""
    if "kind" in table or not isinstance(policies, list):
        return table
    kinds = {str(row.get("site")): row["kind"] for row in policies if isinstance(row, dict) and "kind" in row}
    return (
        table.with_columns(kind=[kinds.get(site) for site in table.texts("site", False)]) if kinds else table
    )
