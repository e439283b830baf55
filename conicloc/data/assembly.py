"""From a study's checked tables to its arrays, with every default filled in."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from conicloc.common.arrays import Bools, Floats
from conicloc.data import inputs, notices, places
from conicloc.data.demand.correlation import Correlation
from conicloc.data.demand.resolved import Commodities, Scenarios, filled, probabilities
from conicloc.data.geography.freight import Freight
from conicloc.data.parameters import Parameters
from conicloc.data.places import Customers, Sites
from conicloc.data.planning.cases import Case
from conicloc.data.planning.options import Options
from conicloc.data.planning.rules import Rule
from conicloc.data.planning.suppliers import WAIVED, Suppliers
from conicloc.data.settings import LARGEST, quoted
from conicloc.data.tables.columns import frozen
from conicloc.errors import InputError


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
    cases: tuple[Case, ...]
    freight: Freight
    notices: tuple[str, ...] = ()


def assemble(given: Mapping[str, Any], model: str, parameters: Parameters) -> Assembly:
    tables = inputs.checked(given, model, parameters)
    site_table = tables["sites"] or tables["customers"]
    scale = parameters.demand_scale
    demand = _demand(tables, model)
    variance = _variance(tables, demand * parameters.variance_to_mean)
    if scale > 1 and max(demand.max(), variance.max()) * scale > LARGEST:
        raise InputError(f"demand_scale is {scale:g}; costs would overflow, so give a smaller one")
    customers = Customers.of(
        tables["customers"], demand * scale, variance * scale, site_table["id"], parameters
    )
    sites = Sites.of(site_table, parameters)
    _require_consistent_limits(sites, parameters)
    commodities = offered = sources = None
    if tables["options"]:
        offered = Options.of(tables["options"], sites)
        sites = _priced_by(offered, sites)
    if layers := tables["commodities"]:
        commodities = Commodities.of(layers.scaled(scale), tables["products"], customers, sites, parameters)
        total = commodities.demand.sum(axis=0)
        if model == "integrated" and not np.allclose(total, customers.demand, 1e-9, 0):
            customers = replace(customers, demand=frozen(total))
    scenarios = _scenarios(tables, customers, parameters)
    if model == "integrated" and scenarios and commodities:
        _require_a_mix(scenarios, commodities, customers)
    correlation = tables["correlation"]
    if tables["covariance"]:
        correlation = Correlation.of_covariance(tables["covariance"], customers.ids)
    if tables["suppliers"]:
        sources = Suppliers.of(tables, site_table, commodities.ids if commodities else (), parameters)
    parts = Assembly(
        tables=tables,
        customers=customers,
        sites=sites,
        scenarios=scenarios,
        commodities=commodities,
        correlation=correlation,
        options=offered,
        suppliers=sources,
        rules=tables["rules"] or (),
        cases=tables["cases"] or (),
        freight=Freight.of(tables, parameters),
    )
    if sources and (sources.own_site >= 0).any():
        parts = _with_own_sites(parts, np.isin(np.arange(len(sites)), sources.own_site))
    return replace(parts, notices=tuple(dict.fromkeys(notices.of(parts, model, parameters))))


def _with_own_sites(parts: Assembly, own: Bools) -> Assembly:
    """A supplier's own site neither waits nor orders, whatever its options and the commodities say."""

    def waived(columns: Mapping[str, Any], where: Bools) -> dict[str, Any]:
        return {name: frozen(np.where(where, 0.0, columns[name])) for name in WAIVED if name in columns}

    sites, offered, goods = parts.sites, parts.options, parts.commodities
    if offered:
        offered = replace(offered, values={**offered.values, **waived(offered.values, own[offered.site])})
    if goods:
        order_cost = frozen(np.where(own, 0.0, goods.order_cost))
        goods = replace(goods, order_cost=order_cost, own={**goods.own, **waived(goods.own, own)})
    return replace(
        parts, sites=replace(sites, **waived(vars(sites), own)), options=offered, commodities=goods
    )


def _scenarios(tables: Mapping[str, Any], customers: Customers, parameters: Parameters) -> Scenarios | None:
    if tables["scenarios"]:
        if parameters.scenario_count:
            raise InputError("the study has both scenarios and a scenario_count to sample; keep one")
        return Scenarios.of(
            tables["scenarios"].scaled(parameters.demand_scale),
            customers,
            tables["distances"],
            parameters.variance_to_mean,
        )
    if parameters.scenario_count:
        return Scenarios.sampled(parameters.scenario_count, customers, tables["distances"], parameters)
    return None


def _require_a_mix(scenarios: Scenarios, commodities: Commodities, customers: Customers) -> None:
    for s, i in np.argwhere((scenarios.demand > 0) & ~commodities.demand.any(axis=0)):
        raise InputError(
            f"in scenario {quoted(scenarios.ids[s])} customer {quoted(customers.ids[i])} has demand, but it "
            "has none for any commodity, so that cannot be shared among them; give it some"
        )


def _priced_by(offered: Options, sites: Sites) -> Sites:
    """A site needs no fixed cost of its own if each of its options has one."""
    priced = np.isin(np.arange(len(sites)), offered.site)
    priced[offered.site[np.isnan(offered.column("fixed_cost", sites))]] = False
    return replace(
        sites, fixed_cost=frozen(np.where(priced & np.isnan(sites.fixed_cost), 0, sites.fixed_cost))
    )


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
