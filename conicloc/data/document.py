"""A study as plain values: what a JSON study holds."""

import math
from collections.abc import Mapping, Sequence
from copy import deepcopy
from typing import Any

import numpy as np

from conicloc.data.geography.distances import Distances
from conicloc.data.geography.lane_tables import DELIVERY, SUPPLY
from conicloc.data.geography.lane_values import ANY, LaneValues
from conicloc.data.parameters import Parameters
from conicloc.data.places import population_of
from conicloc.data.tables.columns import text_of
from conicloc.data.tables.matrix import Matrix
from conicloc.data.tables.table import Table

FORMAT = "conicloc/1"
MATRICES = ("site_distances", "link_cost", "transshipment_cost")
"""The tables that hold an amount for each pair of places, beside those of lanes."""
_STATUS = {1: "open", -1: "closed", 0: None}


def document_of(model: str, parameters: Parameters, tables: Mapping[str, Any]) -> dict[str, Any]:
    """Only what was given: defaults stay defaults, and sampled scenarios stay a seed."""
    customers, sites = tables["customers"], tables["sites"]
    ids = customers["id"], (sites or customers)["id"]
    document = {
        "format": FORMAT,
        "model": model,
        "parameters": parameters.model_dump(exclude_unset=True, exclude_none=True),
        "customers": rows_of(customers, _needed(model, tables, "customers")),
        "sites": sites and rows_of(sites, _needed(model, tables, "sites")),
        "distances": _distances(tables["distances"], *ids),
    }
    for name in ("scenarios", "commodities"):
        document[name] = tables[name] and tables[name].rows()
    for scenario in document["scenarios"] or ():
        if "distances" in scenario:
            scenario["distances"] = _distances(scenario["distances"], *ids)
    for name in ("products", "options", "suppliers"):
        document[name] = tables[name] and rows_of(tables[name])
    document["rules"] = tables["rules"] and [deepcopy(rule.given) for rule in tables["rules"]]
    document["cases"] = tables["cases"] and [case.plain() for case in tables["cases"]]
    for name in ("lane_costs", "lane_times"):
        document[name] = tables[name] and tables[name].plain("customer", "site", DELIVERY[name])
    for name, amount in SUPPLY.items():
        document[name] = tables[name] and tables[name].plain("site", "supplier", amount)
    document["correlation"] = tables["correlation"] and deepcopy(tables["correlation"].plain())
    for name in ("covariance", *MATRICES):
        document[name] = _matrix(tables[name])
    return {name: value for name, value in document.items() if value is not None}


def _needed(model: str, tables: Mapping[str, Any], name: str) -> list[str]:
    """The further columns of a table of places that the study rests on. The others stay private."""
    roles = ("customers", "sites") if tables["sites"] is None else (name,)
    needed = [header for rule in tables["rules"] or () for header in rule.columns(roles)]
    return needed + ["population"] * (model == "expansion" and name == "customers")


def _matrix(value: Matrix | float | None) -> Any:
    if not isinstance(value, Matrix):
        return value
    cells = value.values.astype(object)
    cells[np.isnan(value.values)] = None
    return cells.tolist()


def rows_of(table: Table, further: Sequence[str] = ()) -> list[dict[str, Any]]:
    columns = {name: plain_cells(name, table[name]) for name in dict.fromkeys(("id", *table.headers))}
    for name in further:
        if name == "population" and (population := population_of(table)) is not None:
            columns[name] = population.tolist()
        elif name in table.further:
            columns[name] = [text_of(cell) or "" for cell in table.further[name]]
    return [
        {name: cell for name, cell in zip(columns, row, strict=True) if cell is not None}
        for row in zip(*columns.values(), strict=True)
    ]


def plain_cells(name: str, cells: Any) -> list[Any]:
    if name == "status":
        return [_STATUS[code] for code in cells.tolist()]
    if isinstance(cells, np.ndarray):
        return [_number(value) for value in cells.tolist()]
    return list(cells)


def _number(value: float) -> float | str | None:
    """An empty capacity would take the study's default, so an infinite one says so."""
    return None if math.isnan(value) else "unlimited" if math.isinf(value) else value


def _distances(distances: Distances, customers: tuple[str, ...], sites: tuple[str, ...]) -> Any:
    if (values := distances.origin) is None:
        return None
    if not (isinstance(values, LaneValues) and values.by_commodity):
        lanes = distances.all_lanes()
        values = LaneValues.of_list(
            "", (customers, sites, ()), (lanes.customer, lanes.site, ANY), lanes.distance
        )
    return values.plain("customer", "site", "distance")
