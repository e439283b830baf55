"""A study as a certificate states it: the model's own data and no more, with every default spelled out."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from conicloc.analysis.certificates import checker
from conicloc.common.arrays import Floats
from conicloc.data.places import Places
from conicloc.data.study import Study
from conicloc.errors import InputError
from conicloc.formulations.base.composite import Composite
from conicloc.formulations.base.model import Model
from conicloc.formulations.parts.customer_stock import CustomerStock
from conicloc.formulations.parts.freight import LaneCosts
from conicloc.formulations.parts.suppliers import Suppliers
from conicloc.formulations.rjil import Failures
from conicloc.formulations.scd import Assignment, Pooling
from conicloc.result import Row

_PARTS = (Assignment, Pooling, Failures, Suppliers, LaneCosts, CustomerStock)
# A listed distance takes about 20 bytes, and the tree needs room too.
_MOST_PAIRS = checker.MAX_BYTES // 30


def refusal(cause: str) -> InputError:
    return InputError(f"there can be no certificate for this study: {cause}; solve it without one")


def require_checkable(model: Model[Any]) -> Composite:
    """Refuse a model with anything that the checker does not know."""
    if not isinstance(model, Composite) or model.name not in checker.MODELS:
        raise refusal(f"the checker knows the models {', '.join(checker.MODELS)}, and not {model.name}")
    if model.indecomposable:
        raise refusal(f"the checker bounds each site apart, and {model.indecomposable}")
    study = model.study
    unknown = [
        part.uses[0] if part.uses else type(part).__name__ for part in model.parts if type(part) not in _PARTS
    ]
    if study.suppliers and np.isfinite(study.suppliers.max_supply).any():
        unknown.append("max_supply")
    if unknown:
        raise refusal(f"the checker does not know {', '.join(dict.fromkeys(unknown))}")
    pairs = len(study.customers) * len(study.sites)
    lanes = len(study.customers) * study.levels * len(model.instance.facilities)
    if pairs > _MOST_PAIRS or lanes > checker.MAX_LANES:
        limit = min(_MOST_PAIRS * lanes // pairs, checker.MAX_LANES)
        raise refusal(f"it has {lanes:,} possible lanes, and a certificate can list {limit:,}")
    return model


def transcribe(model: Composite) -> dict[str, Any]:
    """A study file's document, which conicloc can also solve."""
    study, given = model.study, model.study.parameters
    stocked = any(isinstance(part, Pooling) for part in model.parts)
    parameters: Row = {"title": given.title} if given.title else {}
    parameters |= {"periods_per_year": given.periods_per_year, "transport_weight": given.transport_weight}
    customers, sites = _labels(study.customers), _labels(study.sites)

    def column(rows: list[Row], name: str, values: Floats, shared: bool = True) -> None:
        """What all rows agree on becomes a parameter."""
        if shared and (values == values[0]).all():
            parameters[name] = _plain(values[:1])[0]
        else:
            for row, value in zip(rows, _plain(values), strict=True):
                row |= {} if value is None else {name: value}

    def exceptions(rows: list[Row], name: str, values: Any, usual: Any) -> None:
        for row, value in zip(rows, values.tolist(), strict=True):
            if value != usual:
                row[name] = value

    if study.straight:
        parameters |= _geometry(study, customers, sites)
    column(customers, "demand", study.customers.demand, shared=False)
    column(sites, "inbound_cost", study.sites.inbound_cost)
    if model.name == "p-median":
        parameters["p"] = model.max_sites
    else:
        column(sites, "fixed_cost", np.nan_to_num(study.sites.fixed_cost))
        limits = {"min_sites": given.min_sites, "max_sites": given.max_sites}
        parameters |= {name: limit for name, limit in limits.items() if limit is not None}
    if stocked:
        parameters |= {"inventory_weight": given.inventory_weight, "safety_factor": given.z}
        column(customers, "variance", study.customers.variance, shared=False)
        for name in ("order_cost", "shipment_cost", "holding_cost", "lead_time"):
            column(sites, name, getattr(study.sites, name))
        exceptions(sites, "safety_factor", study.sites.safety_factor, given.z)
    if study.failures:
        parameters |= {"failure_probability": given.failure_probability, "levels": given.levels}
        column(customers, "shortage_penalty", study.customers.shortage_penalty)
    exceptions(sites, "status", np.array([None, "open", "closed"])[study.sites.status], None)

    lanes = np.arange(len(customers))[:, None], np.arange(len(sites))
    distances = study.lanes.lookup(*lanes)
    matrices = {"distances": distances}
    if study.freight.has_costs:
        matrices["lane_costs"] = study.freight.cost(*lanes, distances)
    if any(isinstance(part, CustomerStock) for part in model.parts):
        column(customers, "customer_holding_cost", study.customers.customer_holding_cost)
        matrices["lane_times"] = study.freight.time(*lanes, distances)
        exceptions(sites, "holds_stock", np.array([None, "yes", "no"])[study.sites.holds_stock], None)
    matrices = {name: np.where(np.isfinite(distances), values, np.inf) for name, values in matrices.items()}
    tables = {"customers": customers, "sites": sites}
    if suppliers := study.suppliers:
        tables["suppliers"] = _labels(suppliers)
        matrices["supply_costs"] = suppliers.cost[:, :, 0]
        if stocked:
            matrices["supply_times"] = suppliers.wait[:, :, 0]
    listed = {name: _plain(values) for name, values in matrices.items()}
    return {"model": model.name, "parameters": parameters, **tables, **listed}


def ways_of(model: Composite) -> list[Row]:
    """Each facility, as a certificate names it."""
    study, facilities = model.study, model.instance.facilities
    ways: list[Row] = [{"site": study.sites.ids[j]} for j in facilities.site]
    for k, way in enumerate(ways):
        if study.suppliers:
            way["supplier"] = study.suppliers.ids[facilities.supplier[k, 0]]
        if any(isinstance(part, CustomerStock) for part in model.parts):
            way["holds_stock"] = not facilities["passes"][k]
    return ways


def _labels(places: Places) -> list[Row]:
    names: Sequence[str | None] = places.names or [None] * len(places.ids)
    return [
        {"id": key} | ({"name": name} if name else {}) for key, name in zip(places.ids, names, strict=True)
    ]


def _geometry(study: Study, customers: list[Row], sites: list[Row]) -> Row:
    """Add the coordinates to the rows. Returns the parameters that make distances of them."""
    axes = ("longitude", "latitude") if study.geographic else ("x", "y")
    for rows, places in ((customers, study.customers), (sites, study.sites)):
        assert places.coordinates is not None
        for row, point in zip(rows, _plain(places.coordinates), strict=True):
            row |= zip(axes, point, strict=True)
    given = study.parameters
    parameters: Row = {"distance_unit": given.distance_unit} if study.geographic else {}
    return parameters | given.model_dump(
        include={"detour_factor", "rounding", "max_distance"}, exclude_defaults=True
    )


def _plain(values: Floats) -> Any:
    """Lists for JSON, with whole numbers as such, and None for no lane."""
    cells = values.astype(object)
    whole = (values == np.floor(values)) & (np.abs(values) < 2**53)
    cells[whole] = values[whole].astype(np.int64).astype(object)
    cells[~np.isfinite(values)] = None
    return cells.tolist()
