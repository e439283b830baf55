"""The tables of a study, each checked, and then checked against one another."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from conicloc.common.arrays import Floats
from conicloc.data import covariance as matrices
from conicloc.data import headers, places
from conicloc.data.demand import Commodities, Scenarios, filled, probabilities
from conicloc.data.distances import Distances, Origin, origin_of, require_coordinates
from conicloc.data.layers import Layers, layers_of
from conicloc.data.network import Network
from conicloc.data.parameters import Parameters
from conicloc.data.places import AXES, Customers, Sites
from conicloc.data.settings import quoted
from conicloc.data.table import Table
from conicloc.errors import InputError

TABLES = ("customers", "sites", "distances", "scenarios", "commodities", "covariance", "correlation")


@dataclass(frozen=True, eq=False)
class Assembly:
    """A study's data, ready for the models."""

    tables: dict[str, Any]
    """Checked copies of what was given, with no default filled in: the same study assembles from them."""
    customers: Customers
    sites: Sites
    scenarios: Scenarios | None
    commodities: Commodities | None
    covariance: Floats | None
    notices: tuple[str, ...]


def assemble(given: Mapping[str, Any], model: str, parameters: Parameters) -> Assembly:
    tables = _checked(given, parameters)
    own, site_table = tables["customers"], tables["sites"] or tables["customers"]
    demand = _demand(tables, model)
    variance, covariance = _variance(tables, demand * parameters.variance_to_mean)
    customers, sites = Customers.of(own, demand, variance), Sites.of(site_table, parameters)
    _require_consistent_limits(sites, parameters)
    scenarios = commodities = None
    if tables["scenarios"]:
        if parameters.scenario_count:
            raise InputError("the study has both scenarios and a scenario_count to sample; keep one")
        scenarios = Scenarios.of(
            tables["scenarios"], customers, tables["distances"], parameters.variance_to_mean
        )
    elif parameters.scenario_count:
        scenarios = Scenarios.sampled(parameters.scenario_count, customers, tables["distances"], parameters)
    if tables["commodities"]:
        commodities = Commodities.of(tables["commodities"], customers, sites, parameters.variance_to_mean)
    return Assembly(tables, customers, sites, scenarios, commodities, covariance, _notices(tables, variance))


def _checked(given: Mapping[str, Any], parameters: Parameters) -> dict[str, Any]:
    distances = given["distances"]
    origin = origin_of(distances, "distances")
    customers = sites = _places(given["customers"], "customers", headers.CUSTOMERS, origin)
    if given["sites"] is not None:
        sites = _places(given["sites"], "sites", headers.SITES, origin)
    if not isinstance(distances, Distances):
        distances = origin
    tables: dict[str, Any] = dict.fromkeys(TABLES) | {
        "customers": customers,
        "sites": None if given["sites"] is None else sites,
        "distances": Distances.of(distances, "distances", customers, sites, parameters),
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
        tables["covariance"] = matrices.square(given["covariance"], "covariance", customers["id"])
    if given["correlation"] is not None:
        tables["correlation"] = matrices.correlations(given["correlation"], customers["id"])
    return tables


def _places(value: Any, source: str, fields: headers.Fields, origin: Origin) -> Table:
    """Places without coordinates take those of their nodes, so that they can be mapped."""
    table = places.checked(value, source, fields, map_only=origin is not None)
    if not isinstance(origin, Network) or origin.coordinates is None or "x" in table or "latitude" in table:
        return table
    points = origin.coordinates[origin.find(table)]
    return table.with_columns(**dict(zip(AXES[origin.geographic], points.T, strict=True)))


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
        if model == "set-cover":
            return np.ones(len(own))
    return np.array(own["demand"])


def _variance(tables: Mapping[str, Any], default: Floats) -> tuple[Floats, Floats | None]:
    """Each customer's variance, and the covariance if there is one."""
    if tables["covariance"]:
        return np.diag(tables["covariance"].values).copy(), tables["covariance"].values
    own = tables["customers"]
    variance = filled(own["variance"], default) if "variance" in own else default
    return variance, tables["correlation"] and matrices.scaled(tables["correlation"].values, variance)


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


def _notices(tables: Mapping[str, Any], variance: Floats) -> tuple[str, ...]:
    own, sites = tables["customers"], tables["sites"]
    parts = (own, sites, tables["distances"], tables["scenarios"], tables["commodities"])
    notices = [line for part in parts for line in getattr(part, "notices", ())]
    if sites and (stray := [name for name in places.SITE_COLUMNS if name in own and name not in sites]):
        notices.append(f"{own.source}: not read, as the sites have a table of their own: {', '.join(stray)}")
    if "variance" in own and (np.abs(own["variance"] - variance) > 1e-9 * variance).any():
        notices.append(f"{own.source}: the variances give way to the diagonal of the covariance")
    return tuple(dict.fromkeys(notices))
