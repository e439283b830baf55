"""The tables of a study, each checked, and then checked against one another."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from conicloc.common.arrays import Floats
from conicloc.data import places
from conicloc.data.demand import covariance
from conicloc.data.demand.correlation import Correlation
from conicloc.data.demand.layers import Layers, layers_of
from conicloc.data.demand.resolved import Commodities, Scenarios, filled, probabilities
from conicloc.data.document import MATRICES
from conicloc.data.geography.distances import (
    Distances,
    Origin,
    labels_used,
    origin_of,
    require_coordinates,
    share_axes,
)
from conicloc.data.geography.network import Network
from conicloc.data.orders import history
from conicloc.data.parameters import Parameters
from conicloc.data.places import AXES, Customers, Sites
from conicloc.data.planning import options, suppliers
from conicloc.data.planning.options import Options
from conicloc.data.planning.rules import Rule, columns_named, rules_of
from conicloc.data.planning.suppliers import Suppliers
from conicloc.data.settings import LARGEST, quoted
from conicloc.data.tables import headers
from conicloc.data.tables.columns import frozen
from conicloc.data.tables.matrix import Matrix
from conicloc.data.tables.table import Table
from conicloc.errors import InputError

TABLES = (
    *("customers", "sites", "distances", "scenarios", "commodities", "covariance", "correlation"),
    *("options", "suppliers", "rules", "orders", *MATRICES),
)
COSTS = ("link_cost", "transshipment_cost")
"""The matrices for which one number may stand."""
_COVERING = ("set-cover", "max-cover", "mexclp")


@dataclass(frozen=True, eq=False)
class Assembly:
    """A study's data, ready for the models."""

    tables: dict[str, Any]
    """Checked copies of what was given, with no default filled in: the same study assembles from them."""
    customers: Customers
    sites: Sites
    scenarios: Scenarios | None
    commodities: Commodities | None
    correlation: Correlation | None
    options: Options | None
    suppliers: Suppliers | None
    rules: tuple[Rule, ...]
    notices: tuple[str, ...]


def assemble(given: Mapping[str, Any], model: str, parameters: Parameters) -> Assembly:
    tables = _checked(given, model, parameters)
    own, site_table = tables["customers"], tables["sites"] or tables["customers"]
    demand = _demand(tables, model)
    variance = _variance(tables, demand * parameters.variance_to_mean)
    customers = Customers.of(own, demand, variance, site_table["id"], parameters)
    sites = Sites.of(site_table, parameters)
    _require_consistent_limits(sites, parameters)
    notices = [*_notices(tables, variance, parameters)]
    commodities = offered = None
    if tables["options"]:
        offered = Options.of(tables["options"], sites)
        sites = _priced_by(offered, sites)
        notices += offered.notices(sites)
    if tables["commodities"]:
        commodities = Commodities.of(tables["commodities"], customers, sites, parameters.variance_to_mean)
        if model == "integrated" and not np.allclose(
            total := commodities.demand.sum(axis=0), demand, 1e-9, 0
        ):
            notices.append(f"{own.source}: the demands give way to the sum of the commodities")
            customers = replace(customers, demand=frozen(total))
    scenarios = _scenarios(tables, customers, parameters)
    if model == "integrated" and scenarios and commodities:
        _require_a_mix(scenarios, commodities, customers)
        if tables["scenarios"] and not np.isnan(tables["scenarios"].values["variance"]).all():
            notices.append("the scenarios' variances are not used, as each commodity's follows its demand")
    correlation = tables["correlation"]
    if tables["covariance"]:
        correlation = Correlation.of_covariance(tables["covariance"], customers.ids)
    return Assembly(
        tables,
        customers,
        sites,
        scenarios,
        commodities,
        correlation,
        offered,
        _suppliers(tables, site_table, parameters),
        tables["rules"] or (),
        tuple(dict.fromkeys(notices)),
    )


def _checked(given: Mapping[str, Any], model: str, parameters: Parameters) -> dict[str, Any]:
    distances = given["distances"]
    origin = origin_of(distances, "distances")
    meant = [*columns_named(given["rules"]), *["population"] * (model == "expansion")]
    foreign = () if given["sites"] is None else places.SITE_COLUMNS
    orders = history.orders_in(given, parameters)
    listed = given["customers"] if orders is None or orders.places is None else orders.places
    customers = _places(listed, "customers", headers.CUSTOMERS, origin, meant, foreign)
    if orders is not None:
        # The study keeps what the orders show, and not the orders.
        given = {**given, **history.demand_of(orders, customers, given, parameters)}
        customers = given["customers"]
    sites = customers
    if given["sites"] is not None:
        sites = _places(
            given["sites"], "sites", headers.SITES, origin, meant, (*places.CUSTOMER_COLUMNS, "sd")
        )
    if not isinstance(distances, Distances):
        distances = origin
    covers = model in _COVERING and parameters.coverage_distance is not None
    reach = (parameters.coverage_distance or 0.0) if covers else np.inf
    tables: dict[str, Any] = dict.fromkeys(TABLES) | {
        "customers": customers,
        "sites": None if given["sites"] is None else sites,
        "distances": Distances.of(distances, "distances", customers, sites, parameters, reach),
    }
    for name, kind in (("scenarios", "scenario"), ("commodities", "commodity")):
        if given[name] is not None:
            layers = layers_of(given[name], kind, name, customers["id"], sites["id"])
            tables[name] = _with_distances(layers, customers, sites, parameters)
    if origin is None and not (tables["scenarios"] and all(tables["scenarios"].distances)):
        require_coordinates(customers, sites)
    if given["covariance"] is not None and given["correlation"] is not None:
        raise InputError("the study has both a covariance and a correlation; keep one")
    if given["covariance"] is not None:
        tables["covariance"] = covariance.square(given["covariance"], "covariance", customers["id"])
    if given["correlation"] is not None:
        tables["correlation"] = Correlation.of(given["correlation"], customers, parameters.distance_unit)
    if given["options"] is not None:
        tables["options"] = options.checked(given["options"])
    if given["suppliers"] is not None:
        tables["suppliers"] = suppliers.checked(given["suppliers"], given["supply_distances"] is not None)
    if given["rules"] is not None:
        tables["rules"] = rules_of(given["rules"], customers, sites) or None
    return tables | _matrices(given, customers["id"], sites["id"], tables["suppliers"])


def _places(
    value: Any,
    source: str,
    fields: headers.Fields,
    origin: Origin,
    meant: list[str],
    foreign: tuple[str, ...],
) -> Table:
    """Places without coordinates take those of their nodes, so that they can be mapped."""
    table = Table.of(value, source)
    if table.strict:
        table = places.named_closely(table, fields, meant)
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
    given: Mapping[str, Any], customers: tuple[str, ...], sites: tuple[str, ...], sources: Table | None
) -> dict[str, Matrix | float]:
    found: dict[str, Matrix | float] = {}
    for name in (name for name in MATRICES if given[name] is not None):
        value, rows, columns = given[name], customers if name == "link_cost" else sites, sites
        if name == "supply_distances":
            if sources is None:
                raise InputError("there are supply_distances, but no suppliers; give those too")
            value, columns = suppliers.supply_matrix(value, sites, sources["id"]), sources["id"]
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


def _scenarios(tables: Mapping[str, Any], customers: Customers, parameters: Parameters) -> Scenarios | None:
    if tables["scenarios"]:
        if parameters.scenario_count:
            raise InputError("the study has both scenarios and a scenario_count to sample; keep one")
        return Scenarios.of(tables["scenarios"], customers, tables["distances"], parameters.variance_to_mean)
    if parameters.scenario_count:
        return Scenarios.sampled(parameters.scenario_count, customers, tables["distances"], parameters)
    return None


def _require_a_mix(scenarios: Scenarios, commodities: Commodities, customers: Customers) -> None:
    for s, i in np.argwhere((scenarios.demand > 0) & ~commodities.demand.any(axis=0)):
        raise InputError(
            f"in scenario {quoted(scenarios.ids[s])} customer {quoted(customers.ids[i])} has demand, but it "
            "has none for any commodity, so that cannot be shared among them; give it some"
        )


def _suppliers(tables: Mapping[str, Any], sites: Table, parameters: Parameters) -> Suppliers | None:
    if (table := tables["suppliers"]) is None:
        return None
    if tables["supply_distances"]:
        distance = tables["supply_distances"].values
    else:
        distance = suppliers.supply_distances(sites, table, tables["distances"].origin, parameters)
    found = Suppliers.of(table, tables["commodities"].ids if tables["commodities"] else (), distance)
    return found if share_axes(sites, table) else replace(found, coordinates=None)


def _priced_by(offered: Options, sites: Sites) -> Sites:
    """A site needs no fixed cost of its own if each of its options has one."""
    priced = np.isin(np.arange(len(sites)), offered.site)
    priced[offered.site[np.isnan(offered.column("fixed_cost", sites))]] = False
    return replace(
        sites, fixed_cost=frozen(np.where(priced & np.isnan(sites.fixed_cost), 0, sites.fixed_cost))
    )


def _with_distances(layers: Layers, customers: Table, sites: Table, parameters: Parameters) -> Layers:
    joined: dict[int, Distances | None] = {id(None): None}
    for name, own in zip(layers.ids, layers.distances, strict=True):
        if id(own) not in joined:
            source = f"the distances of scenario {quoted(name)}"
            joined[id(own)] = Distances.of(own, source, customers, sites, parameters)
    return replace(layers, distances=tuple(joined[id(own)] for own in layers.distances))


def _demand(tables: Mapping[str, Any], model: str) -> Floats:
    """As given; or else what the commodities sum to, or the scenarios' mean."""
    own, scenarios, commodities = tables["customers"], tables["scenarios"], tables["commodities"]
    if "demand" not in own:
        if commodities:
            return np.asarray(commodities.values["demand"].sum(axis=0))
        if scenarios and not np.isnan(scenarios.values["demand"]).any():
            return np.asarray(probabilities(scenarios) @ scenarios.values["demand"])
        if model in ("set-cover", "p-center"):
            return np.ones(len(own))
        if model == "expansion" and (population := places.population_of(own)) is not None:
            return population
    return np.array(own["demand"])


def _variance(tables: Mapping[str, Any], default: Floats) -> Floats:
    if tables["covariance"]:
        return np.diag(tables["covariance"].values).copy()
    own = tables["customers"]
    return filled(own["variance"], default) if "variance" in own else default


def _require_consistent_limits(sites: Sites, parameters: Parameters) -> None:
    forced, usable = int((sites.status > 0).sum()), int((sites.status >= 0).sum())
    if parameters.max_sites is not None and forced > parameters.max_sites:
        raise InputError(
            f"max_sites is {parameters.max_sites}, but {forced} sites have the status open; "
            "raise it, or free some of them"
        )
    if parameters.min_sites is not None and parameters.min_sites > usable:
        raise InputError(
            f"min_sites is {parameters.min_sites}, but only {usable} sites can be open; "
            "lower it, or give more sites"
        )


def _notices(tables: Mapping[str, Any], variance: Floats, parameters: Parameters) -> Iterator[str]:
    own, sites = tables["customers"], tables["sites"]
    for part in tables.values():
        yield from getattr(part, "notices", ())
    for table in filter(None, (own, sites)):
        straight = tables["distances"].origin is None
        yield from places.doubts(table, straight, "distance_unit" in parameters.model_fields_set)
    if sites and (stray := [name for name in places.SITE_COLUMNS if name in own and name not in sites]):
        yield f"{own.source}: not read, as the sites have a table of their own: {', '.join(stray)}"
    if "variance" in own and (np.abs(own["variance"] - variance) > 1e-9 * variance).any():
        yield f"{own.source}: the variances give way to the diagonal of the covariance"
    if parameters.detour_factor != 1 and tables["distances"].origin is not None:
        yield "detour_factor does not lengthen the distances that are given"
