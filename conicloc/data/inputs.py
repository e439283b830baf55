"""The tables of a study, each checked and joined to the places by id."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from conicloc.data import places
from conicloc.data.demand import covariance, products
from conicloc.data.demand.correlation import Correlation
from conicloc.data.demand.history import History
from conicloc.data.demand.layers import Layers, layers_of
from conicloc.data.document import MATRICES
from conicloc.data.geography import freight, locating
from conicloc.data.geography.distances import (
    Distances,
    Origin,
    labels_used,
    origin_of,
    require_coordinates,
)
from conicloc.data.geography.lane_tables import SUPPLY
from conicloc.data.geography.locating import Gazetteer
from conicloc.data.geography.network import Network
from conicloc.data.orders import history
from conicloc.data.parameters import Parameters
from conicloc.data.places import AXES
from conicloc.data.planning import options, suppliers
from conicloc.data.planning.cases import cases_of
from conicloc.data.planning.rules import columns_named, rules_of
from conicloc.data.settings import LARGEST, quoted
from conicloc.data.tables import guesses, headers, identities
from conicloc.data.tables.matrix import Matrix
from conicloc.data.tables.table import Table
from conicloc.errors import InputError

TABLES = (
    *("customers", "sites", "distances", "scenarios", "commodities", "covariance", "correlation"),
    *("options", "suppliers", "rules", "orders", "lane_costs", "lane_times", *SUPPLY, *MATRICES),
    *("products", "cases", "locate"),
)
COSTS = ("link_cost", "transshipment_cost")
"""The matrices for which one number may stand."""
_COVERING = ("set-cover", "max-cover", "mexclp")


def checked(given: Mapping[str, Any], model: str, parameters: Parameters) -> dict[str, Any]:
    """Copies of what was given, with no default filled in. The same tables come of checking them again."""
    origin = origin_of(given["distances"], "distances")
    given = {**given, "locate": None if given["locate"] is None else Gazetteer.of(given["locate"])}
    given = {**given, **_demand_and_sites(given, origin, model, parameters)}
    customers = given["customers"]
    sites = given["sites"] or given["customers"]
    tables = dict.fromkeys(TABLES) | {
        name: given[name] for name in ("customers", "sites", "orders", "locate")
    }
    for name, kind in (("scenarios", "scenario"), ("commodities", "commodity")):
        if given[name] is not None:
            layers = layers_of(given[name], kind, name, customers["id"], sites["id"])
            tables[name] = _with_distances(layers, customers, sites, parameters)
    commodities = tables["commodities"].ids if tables["commodities"] else ()
    tables |= freight.tables_of(given, origin, (customers, sites), commodities, parameters)
    if tables["distances"] is None and not (tables["scenarios"] and all(tables["scenarios"].distances)):
        require_coordinates(customers, sites)
    covers = model in _COVERING and parameters.coverage_distance is not None
    reach = (parameters.coverage_distance or 0.0) if covers else np.inf
    # Studies with the same distances share their lanes.
    shared = isinstance(given["distances"], Distances) and tables["distances"] is origin
    distances = given["distances"] if shared else tables["distances"]
    tables["distances"] = Distances.of(distances, "distances", customers, sites, parameters, reach)
    if given["covariance"] is not None and given["correlation"] is not None:
        raise InputError("the study has both a covariance and a correlation; keep one")
    readers: dict[str, Callable[[Any], Any]] = {
        "covariance": lambda value: covariance.square(value, "covariance", customers["id"]),
        "correlation": lambda value: Correlation.of(value, customers, parameters.distance_unit),
        "products": lambda value: products.checked(value, commodities),
        "options": options.checked,
        "rules": lambda value: rules_of(value, customers, sites) or None,
        "cases": lambda value: cases_of(value, sites["id"]) or None,
    }
    tables |= {name: read(given[name]) for name, read in readers.items() if given[name] is not None}
    tables |= suppliers.tables_of(given, sites, commodities)
    return tables | _matrices(given, customers["id"], sites["id"])


def _demand_and_sites(
    given: Mapping[str, Any], origin: Origin, model: str, parameters: Parameters
) -> dict[str, Any]:
    """The checked tables of places, and whatever the orders give. Their lines give way to their history."""
    past = given["orders"] if isinstance(given["orders"], History) else None
    if past is not None:
        given = {**given, "orders": None}
    elif given["orders"] is not None and given["products"] is not None and given["commodities"] is None:
        given = {**given, "commodities": "products"}
    meant = [*columns_named(given["rules"]), *["population"] * (model == "expansion")]
    foreign = () if given["sites"] is None else places.SITE_COLUMNS
    orders = history.orders_in(given, parameters)
    listed = given["customers"] if orders is None or orders.places is None else orders.places
    check = partial(_places, origin=origin, meant=meant, gazetteer=given["locate"])
    demands = partial(_demands, given, orders, parameters)
    customers = check(listed, "customers", headers.CUSTOMERS, foreign, demands=demands)
    found = {"customers": customers, "orders": past if past and past.fits(customers) else None}
    if orders is not None:
        found |= history.demand_of(orders, customers, given, parameters)
        found["orders"] = found.pop("history", None)
    if given["sites"] is not None:
        foreign = (*places.CUSTOMER_COLUMNS, "sd")
        found["sites"] = check(given["sites"], "sites", headers.SITES, foreign)
    return found


def _demands(given: Mapping[str, Any], orders: Any, parameters: Parameters, table: Table) -> dict[int, float]:
    """The demand of customers that have no coordinates yet, by row number; empty if it cannot be read."""
    with suppress(InputError), guesses.recording(trial=True):
        table = places.checked(table, "customers", headers.CUSTOMERS, foreign=places.SITE_COLUMNS)
        if orders is not None:
            table = history.demand_of(orders, table, given, parameters)["customers"]
        if "demand" in table or given["commodities"] is None:
            demand = table["demand"]
        else:
            layers = layers_of(given["commodities"], "commodity", "commodities", table["id"], table["id"])
            demand = layers.values["demand"].sum(axis=0)
        return {table.number(row): float(amount) for row, amount in enumerate(demand)}
    return {}


def _places(
    value: Any,
    source: str,
    fields: headers.Fields,
    foreign: tuple[str, ...],
    *,
    origin: Origin,
    meant: list[str],
    gazetteer: Gazetteer | None,
    demands: locating.Demands | None = None,
) -> Table:
    """Places without coordinates take those of their nodes, so that they can be mapped."""

    def named(table: Table) -> Table:
        table = places.named_closely(table, fields, meant) if table.strict else table
        return identities.named(table, fields, labels_used(origin))

    table = Table.of(value, source)
    table = locating.located(table, named, gazetteer, demands) if gazetteer else named(table)
    check = partial(places.checked, table, source, fields, labels=labels_used(origin))
    table = check(origin is not None, foreign if isinstance(origin, Network) else (*foreign, "node"))
    if not isinstance(origin, Network) or origin.coordinates is None or "x" in table or "latitude" in table:
        return table
    if "node" not in table and not {*table["id"]} <= {*origin.nodes}:
        # They are to be snapped, so a gap in their coordinates costs more than the map.
        table = check(False, foreign)
        if "x" in table or "latitude" in table:
            return table
    points = origin.coordinates[origin.find(table)]
    return table.with_columns(**dict(zip(AXES[origin.geographic], points.T, strict=True)))


def _matrices(
    given: Mapping[str, Any], customers: tuple[str, ...], sites: tuple[str, ...]
) -> dict[str, Matrix | float]:
    found: dict[str, Matrix | float] = {}
    for name in (name for name in MATRICES if given[name] is not None):
        value = given[name]
        rows = customers if name == "link_cost" else sites
        columns = sites
        if name in COSTS and isinstance(value, int | float | np.number):
            if isinstance(value, bool) or not 0 <= value <= LARGEST:
                raise InputError(
                    f"{name} is {quoted(value)}; give a number from 0 to {LARGEST:g}, or a matrix"
                )
            found[name] = float(value)
            continue
        matrix = Matrix.of(value, name, {*rows, *columns}, gaps=name not in COSTS)
        found[name] = matrix = Matrix(matrix.source, matrix.aligned(rows, columns), rows, columns)
        matrix.require(~(matrix.values < 0), "give 0 or more")
        if name in COSTS:
            own = np.eye(len(rows), len(columns), dtype=bool) & (name == "transshipment_cost")
            matrix.require(~np.isnan(matrix.values) | own, "give a number in every cell")
    return found


def _with_distances(layers: Layers, customers: Table, sites: Table, parameters: Parameters) -> Layers:
    joined: dict[int, Distances | None] = {id(None): None}
    for name, own in zip(layers.ids, layers.distances, strict=True):
        if id(own) not in joined:
            source = f"the distances of scenario {quoted(name)}"
            joined[id(own)] = Distances.of(own, source, customers, sites, parameters)
    return replace(layers, distances=tuple(joined[id(own)] for own in layers.distances))
