"""A design of a model made of parts, as the tables of a result."""

from typing import Any

import numpy as np

from conicloc.common.arrays import Floats
from conicloc.formulations.base.location import finite, rows_of, site_rows
from conicloc.formulations.base.model import Description
from conicloc.formulations.base.operation import Operation
from conicloc.result import Row

_AXES = ("scenario", "commodity")
_LAYERS = {"scenario_policies": _AXES[:1], "commodity_policies": _AXES[1:], "stock_policies": _AXES}
# Columns of policies that count sizes, and those that are averaged rather than added up.
_QUANTITIES = ("demand", "order_quantity", "reorder_point", "safety_stock", "peak_stock", "eoq")
_MEANS = ("lead_time", "cycle_service", "fill_rate")


def described(operation: Operation) -> Description:
    study = operation.instance.study
    design = operation.design
    costs = operation.costs()
    flow_costs = _cost_to_serve(operation, costs)
    columns = {
        name: values for part in operation.instance.parts for name, values in part.policies(operation).items()
    }
    overall = _merged(operation, columns, (0, 1))
    idle = np.bincount(operation.site, minlength=len(design.open)) == 0
    overall["cost"] = operation.expected(operation.at_sites(flow_costs)).sum(axis=0) + idle * costs.get(
        "fixed", 0
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        overall["cost_per_unit"] = overall["cost"] / (study.parameters.periods_per_year * overall["demand"])
    policies = site_rows(study, design, overall)
    description = Description(
        [row["site"] for row in policies], _assignments(operation, flow_costs), policies
    )
    for part in operation.instance.parts:
        part.describe(operation, costs, description)
    by_site = {name: operation.expected(each).sum(axis=0) for name, each in costs.items() if each.ndim == 3}
    by_site = {"fixed": costs.get("fixed", np.zeros(len(idle)))} | by_site
    paid = {name: each for name, each in by_site.items() if each.any()}
    description.tables["site_costs"] = site_rows(study, design, paid)
    first = operation.level == 0
    weight = (operation.flow * operation.instance.probability[operation.scenario])[first]
    distance = operation.distance[first]
    mean = weight[weight > 0] @ distance[weight > 0] / weight.sum() if weight.any() else np.nan
    description.measures["average_distance"] = finite(mean)
    description.measures["longest_distance"] = finite(distance.max(initial=-np.inf))
    layered = {name: values for name, values in columns.items() if values.ndim == 3}
    for name, kept in _LAYERS.items():
        if all(axis in operation.instance.axes for axis in kept):
            description.tables[name] = _layered_policies(operation, layered, kept)
    return description


def _layered_policies(operation: Operation, columns: dict[str, Floats], kept: tuple[str, ...]) -> list[Row]:
    """A row for each open site and each label of these axes. A commodity's are in its own units."""
    instance = operation.instance
    columns = _merged(operation, columns, tuple(k for k, axis in enumerate(_AXES) if axis not in kept))
    if "commodity" in kept:
        columns |= {name: columns[name] / instance.size for name in columns.keys() & _QUANTITIES}
    return [
        {axis: instance.axes[axis][k] for axis, k in zip(kept, at, strict=True)} | row
        for at in np.ndindex(*(len(instance.axes[axis]) for axis in kept))
        for row in site_rows(instance.study, operation.design, {n: each[at] for n, each in columns.items()})
    ]


def _merged(operation: Operation, columns: dict[str, Floats], axes: tuple[int, ...]) -> dict[str, Any]:
    """Policies as their mean over the scenarios (axis 0), their sum over the commodities (1), or both."""
    chance = operation.instance.probability[:, None, None] if 0 in axes else np.ones((1, 1, 1))

    def total(values: Floats) -> Floats:
        return np.asarray((chance * np.where(chance > 0, values, 0)).sum(axis=axes))

    def merged(name: str, values: Floats) -> Any:
        if not axes:
            return values
        if values.dtype == bool:
            return values.any(axis=axes)
        if name not in _MEANS:
            return total(values)
        known = ~np.isnan(values)
        demand = known * operation.demand
        # Without any demand, all count alike.
        weight = np.where(np.expand_dims(total(demand), axes) > 0, demand, known)
        least = np.fmin.reduce(values, axis=axes, keepdims=True)
        with np.errstate(invalid="ignore"):
            return least.squeeze(axes) + total(weight * np.nan_to_num(values - least)) / total(weight)

    return {name: merged(name, values) if values.ndim == 3 else values for name, values in columns.items()}


def _cost_to_serve(operation: Operation, costs: dict[str, Floats]) -> Floats:
    """Each flow pays its own lane, and a share by demand of what it incurs with others."""
    scenarios, commodities, sites = operation.shape
    stock = operation.scenario * commodities + operation.commodity
    direct = {"transport": operation.transport, **operation.direct}
    pooled = sum(table for name, table in costs.items() if table.ndim == 3 and name not in direct)
    shared = [
        (np.ravel(pooled), stock * sites + operation.site),
        (
            np.tile(costs.get("fixed", np.zeros(sites)), scenarios),
            operation.scenario * sites + operation.site,
        ),
        (costs.get("shortage", np.zeros(scenarios * commodities)).ravel(), stock),
    ]
    total: Floats = np.sum(list(direct.values()), axis=0)
    for amounts, group in shared:
        # Where nobody has any demand, all pay alike.
        weight = np.where(np.bincount(group, operation.flow)[group] > 0, operation.flow, 1.0)
        total += np.where(weight > 0, amounts[group], 0) * weight / np.bincount(group, weight)[group]
    return total


def _assignments(operation: Operation, costs: Floats) -> list[Row]:
    instance, study = operation.instance, operation.instance.study
    places = {name: getattr(operation, name) for name in ("scenario", "commodity", "level")}
    columns: dict[str, Any] = {
        "customer": np.array(study.customers.ids, object)[operation.customer],
        "site": np.array(study.sites.ids, object)[operation.site],
        **{
            name: np.array(instance.axes[name], object)[at]
            for name, at in places.items()
            if name in instance.axes
        },
        **({"share": operation.share} if instance.divisible else {}),
        "distance": operation.distance,
        "demand": operation.flow / instance.size[operation.commodity, 0],
        "cost": costs,
    }
    order = np.lexsort((operation.site, *reversed(places.values()), operation.customer))
    return rows_of({name: values[order] for name, values in columns.items()})
