"""Reads the distances, costs and times of lanes, from matrices and from tables with a row a lane."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from conicloc.common.arrays import Ints
from conicloc.data.geography.lane_values import ANY, LaneValues
from conicloc.data.geography.network import Network, is_graph
from conicloc.data.settings import quoted
from conicloc.data.tables import headers, words
from conicloc.data.tables.columns import has_labels, is_frame, is_nested, labels_of
from conicloc.data.tables.matrix import Matrix
from conicloc.data.tables.screening import screened
from conicloc.data.tables.table import Table
from conicloc.errors import InputError

AMOUNTS = ("distance", "cost", "time")
DELIVERY = dict(zip(("distances", "lane_costs", "lane_times"), AMOUNTS, strict=True))
"""The tables of the lanes from sites to customers, each with its amount."""
SUPPLY = dict(zip(("supply_distances", "supply_costs", "supply_times"), AMOUNTS, strict=True))
"""Those of the lanes from suppliers to sites."""
_LENGTHS = tuple(name for name in headers.LANES["distance"] if name not in ("cost", "unit_cost"))
_COLUMNS: headers.Fields = {"distance": _LENGTHS, **headers.LANE_TERMS}

Origin = Matrix | Table | Network | LaneValues | None


@dataclass(frozen=True)
class Ends:
    """The two kinds of place that some lanes join: customers and sites, or sites and suppliers."""

    names: tuple[str, str]
    rows: tuple[str, ...]
    columns: tuple[str, ...]
    commodities: tuple[str, ...] = ()
    shaped: Callable[[Table], Matrix | Table] = lambda table: table
    """Makes a matrix of a table, or names its columns after the ends, and "distance"."""


def copied(value: Any, source: str, names: tuple[str, str] = ("customer", "site")) -> Origin:
    """A copy of what the user gave: a matrix, a network, a table of yet unknown shape, or nothing."""
    if value is None or isinstance(value, Matrix | Network | LaneValues):
        return value
    if is_graph(value):
        return Network.of(value, source)
    if is_nested(value):
        amount = (DELIVERY | SUPPLY).get(source, "distance")
        value = [{names[0]: i, names[1]: j, amount: d} for i, row in value.items() for j, d in row.items()]
    first = value[0] if isinstance(value, list | tuple) and value else value
    if isinstance(first, Mapping | Table) or (is_frame(value) and any(map(has_labels, value.axes))):
        return Table.of(value, source)
    return Matrix.of(value, source, gaps=True)


def has_terms(origin: Origin) -> bool:
    """Whether a table of distances has more than one amount, or has commodities."""
    if not isinstance(origin, Table):
        return isinstance(origin, LaneValues)
    found = _columns(origin, "distance")
    return len(found) > 1 or "commodity" in found


def read(given: Mapping[str, Any], tables: Mapping[str, str], ends: Ends) -> dict[str, LaneValues]:
    """The values of each of these tables: its own, or else those of a further column in another."""
    found = {
        name: _amounts(copied(given[name], name, ends.names), name, amount, ends)
        for name, amount in tables.items()
        if given[name] is not None
    }
    values = {}
    for name, amount in tables.items():
        holders = [own[amount] for own in (found.get(name, {}), *found.values()) if amount in own]
        if holders:
            first, *others = dict.fromkeys(holders)
            notices = [
                f"{other.source}: its {amount}s give way to those of {first.source}" for other in others
            ]
            values[name] = replace(first, notices=(*first.notices, *notices))
    return values


def positions(table: Table, ends: Ends) -> tuple[Ints, Ints, Ints]:
    """The row, the column and the commodity of each lane of a table whose columns are named."""
    if not len(table):
        raise InputError(f"{table.source} has no rows; give one for each lane")
    # "From" is where the goods start, unless the ids fit better the other way round.
    names, rows, columns = ends.names, {*ends.rows}, {*ends.columns}
    first, second = ({*table.texts(name)} for name in names)
    turned = len(first - columns) + len(second - rows) < len(first - rows) + len(second - columns)
    row = table.positions(names[turned], ends.rows, names[0])
    column = table.positions(names[not turned], ends.columns, names[1])
    commodity = np.full(len(table), ANY)
    if "commodity" in table:
        labelled = table.with_columns(commodity=table.texts("commodity", required=False))
        named = np.flatnonzero([*map(bool, labelled["commodity"])])
        commodity = _commodities(labelled, named, ends.commodities)
    key = (commodity * len(ends.columns) + column) * len(ends.rows) + row
    table.require_unique(key, names[1], "give each pair of places one distance")
    return row, column, commodity


def _commodities(table: Table, named: Ints, ids: tuple[str, ...]) -> Ints:
    index = {name: k for k, name in enumerate(ids)}
    commodity = np.array([index.get(label, ANY) for label in table["commodity"]], dtype=np.int64)
    if unknown := named[commodity[named] == ANY].tolist():
        advice = f"give one such as {quoted(ids[0])}" if ids else "give the study its commodities"
        unread = ", or leave the column unread with --column commodity=" * (table.filed and not ids)
        raise table.bad(unknown, "commodity", f"there is no such commodity; {advice}{unread}")
    return commodity


def _columns(table: Table, amount: str) -> dict[str, int]:
    """Where the amounts and the commodity stand. A single amount is the table's own, under any header."""
    fields = {name: others for name, others in _COLUMNS.items() if table.chosen.get(name) != ""}
    if amount == "distance" and table.chosen.get("distance") and not table.chosen.get("cost"):
        # Its user has chosen between the distance and the cost.
        fields.pop("cost", None)
    found = headers.match(table.headers, fields, table.chosen, table.source)
    if found and "distance" in fields and "distance" not in found and not table.strict:
        found = words.guess(table.headers, table.cells, {"distance": _LENGTHS}, found) | found
    own = [name for name in AMOUNTS if name in found]
    return {amount if [name] == own else name: column for name, column in found.items()}


def _amounts(origin: Origin, name: str, amount: str, ends: Ends) -> dict[str, LaneValues]:
    if isinstance(origin, LaneValues):
        return {amount: origin.joined(ends.rows, ends.columns, ends.commodities)}
    if isinstance(origin, Table):
        origin = _shaped(origin, amount, ends)
    if isinstance(origin, Table):
        found = screened(origin, partial(_listed, amount, ends))
    elif isinstance(origin, Matrix):
        found = {amount: LaneValues.of_matrix(origin, ends.rows, ends.columns)}
    else:
        raise InputError(f"{name} is a network; give a matrix, or a table with a row for each lane")
    return {key: replace(values, given_in=name, filed=origin.filed) for key, values in found.items()}


def _shaped(table: Table, amount: str, ends: Ends) -> Matrix | Table:
    """The first amount stands in for the distance while the ends are found, and the others wait."""
    found = _columns(table, amount)
    titles = {name: table.headers[column] for name, column in found.items()}
    first = next((name for name in AMOUNTS if name in found), amount)
    aside = {name: column for name, column in found.items() if name != first}
    kept = [k for k in range(len(table.headers)) if k not in aside.values()]
    rest = replace(
        table,
        headers=tuple(table.headers[k] for k in kept),
        cells=tuple(table.cells[k] for k in kept),
        chosen={**table.chosen, **({"distance": titles[first]} if first in titles else {})},
        further={**table.further, **{titles[name]: table.cells[k] for name, k in aside.items()}},
    )
    if isinstance(listed := ends.shaped(rest), Matrix):
        return listed
    columns = {name: listed.further[titles[name]] for name in aside}
    if "distance" in listed:
        titles.setdefault(first, listed.titles.get("distance", first))
        columns |= {"distance": None, first: listed["distance"]}
    notices = listed.notices
    if len(amounts := {name: titles[name] for name in AMOUNTS if name in titles}) > 1 and not table.strict:
        notices += (f"{table.source}: {words.reading(amounts)}",)
    if "commodity" in columns and not ends.commodities and table.filed and _is_label(listed, ends):
        columns["commodity"] = None
        notices += (
            f"{table.source}: {quoted(titles['commodity'])} is not read, as there are no commodities",
        )
    named = listed.with_columns(**columns)
    return replace(named, titles={**listed.titles, **titles}, notices=notices, strict=table.strict)


def _is_label(table: Table, ends: Ends) -> bool:
    """Whether each lane is listed once, so that its commodity tells no two rows apart."""
    return len({*zip(*(table.texts(name, required=False) for name in ends.names), strict=True)}) == len(table)


def _listed(amount: str, ends: Ends, table: Table) -> dict[str, LaneValues]:
    where = positions(table, ends)
    if not (present := [name for name in AMOUNTS if name in table]):
        table.require_column(amount)
    # NaN is an empty cell here, as in a matrix.
    table = replace(table, strict=False)
    filled = [name for name in present if labels_of(table[name])] or present[:1]
    columns = {name: table.lengths(name) for name in filled}
    if "distance" in columns and "cost" in columns:
        stated = ~np.isnan(table.numbers("distance", empty=np.nan, high=np.inf))
        table.require(stated | np.isnan(columns["cost"]), "distance", "give one, as the lane has a cost")
    labels = ends.rows, ends.columns, ends.commodities * ("commodity" in table)
    return {
        name: replace(LaneValues.of_list(table.source, labels, where, values), notices=table.notices)
        for name, values in columns.items()
    }
