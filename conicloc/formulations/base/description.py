"""A design of a model made of parts, as the tables of a result."""

from typing import Any

import numpy as np

from conicloc.common.arrays import Floats
from conicloc.formulations.base.location import finite, rows_of, site_rows
from conicloc.formulations.base.model import Description
from conicloc.formulations.base.operation import Operation
from conicloc.result import Row


def described(operation: Operation) -> Description:
    study, design, costs = operation.instance.study, operation.design, operation.costs()
    flow_costs = _cost_to_serve(operation, costs)
    columns = {
        name: values for part in operation.instance.parts for name, values in part.policies(operation).items()
    }
    overall = {
        name: operation.expected(values).sum(axis=0) if values.ndim == 3 else values
        for name, values in columns.items()
    }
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
    for axis in ("scenario", "commodity"):
        if labels := operation.instance.axes.get(axis):
            layered = {
                name: values.sum(axis=1) if axis == "scenario" else operation.expected(values)
                for name, values in columns.items()
                if values.ndim == 3
            }
            description.tables[f"{axis}_policies"] = [
                {axis: label} | row
                for k, label in enumerate(labels)
                for row in site_rows(study, design, {name: values[k] for name, values in layered.items()})
            ]
    return description


def _cost_to_serve(operation: Operation, costs: dict[str, Floats]) -> Floats:
    """Each flow pays its own lane, and a share by demand of what it incurs with others."""
    scenarios, commodities, sites = operation.shape
    stock = operation.scenario * commodities + operation.commodity
    pooled = sum(table for name, table in costs.items() if table.ndim == 3 and name != "transport")
    shared = [
        (np.ravel(pooled), stock * sites + operation.site),
        (
            np.tile(costs.get("fixed", np.zeros(sites)), scenarios),
            operation.scenario * sites + operation.site,
        ),
        (costs.get("shortage", np.zeros(scenarios * commodities)).ravel(), stock),
    ]
    total = operation.transport.copy()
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
        "demand": operation.flow,
        "cost": costs,
    }
    order = np.lexsort((operation.site, *reversed(places.values()), operation.customer))
    return rows_of({name: values[order] for name, values in columns.items()})
