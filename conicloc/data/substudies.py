"""One scenario or one commodity of a study, as the arguments of a study of its own."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from conicloc.common.arrays import Floats
from conicloc.data.document import MATRICES
from conicloc.data.geography.lane_tables import DELIVERY, SUPPLY
from conicloc.data.geography.lane_values import LaneValues
from conicloc.errors import InputError

if TYPE_CHECKING:
    from conicloc.data.study import Study


def scenario(study: "Study", tables: Mapping[str, Any], s: int) -> dict[str, Any]:
    own = study.scenarios
    assert own is not None
    kept = {
        name: tables[name]
        for name in ("sites", "options", "suppliers", "rules", *MATRICES, *DELIVERY, *SUPPLY)
    }
    kept["distances"] = own.distances[s]
    if own.distances[s] is not tables["distances"]:
        # Only the customers' distances change with the scenario.
        if study.suppliers is not None and tables["supply_distances"] is None:
            kept["supply_distances"] = study.suppliers.distance
        if any(rule.rule == "spacing" for rule in study.rules):
            kept["site_distances"] = np.nan_to_num(study.site_distances(), posinf=np.nan)
    goods = study.commodities if study.model == "integrated" else None
    if study.model == "integrated":
        kept |= {"model": study.model, "correlation": study.correlation}
    if goods is not None:
        scale = goods.scale(own.demand[s])
        layers = tables["commodities"]
        values = {"demand": goods.demand * scale, "variance": goods.variance * scale}
        kept |= {
            "commodities": replace(layers, values=layers.values | values),
            "products": tables["products"],
        }
    else:
        kept |= {name: values.least() for name, values in _by_commodity(kept).items()}
    return kept | _demand(study, own.demand[s], own.variance[s])


def commodity(study: "Study", tables: Mapping[str, Any], k: int) -> dict[str, Any]:
    """In the study's unit: the commodity's size multiplies its demand, and divides its holding cost."""
    if (own := study.commodities) is None:
        raise InputError("the study has no commodities; give them in the study or with --commodities")
    size, usual = own.size[k], study.sites
    columns: dict[str, Any] = {"holding_cost": own.holding_cost[k] / size, "order_cost": own.order_cost[k]}
    if own.lead_time[k]:
        columns["lead_time"] = usual.lead_time + own.lead_time[k]
    if not np.isnan(own.own["fill_rate"][k]).all():
        fill_rate = np.where(own.fill_rate[k] > 0, own.fill_rate[k], np.nan)
        columns |= {"service_level": None, "safety_factor": own.safety_factor[k], "fill_rate": fill_rate}
    kept = {name: tables[name] for name in DELIVERY}
    kept |= {name: values.only(k) for name, values in _by_commodity(kept).items()}
    kept["sites"] = usual.table.with_columns(**columns)
    return kept | _demand(study, own.demand[k] * size, own.variance[k] * size**2)


def _by_commodity(tables: Mapping[str, Any]) -> dict[str, LaneValues]:
    origins = {**tables, "distances": tables["distances"].origin}
    return {name: own for name, own in origins.items() if isinstance(own, LaneValues) and own.by_commodity}


def _demand(study: "Study", demand: Floats, variance: Floats) -> dict[str, Any]:
    """These demands are sampled and scaled already."""
    spent = {"scenario_count", "demand_scale"}
    return {
        "customers": study.customers.table.with_columns(demand=demand, variance=variance),
        "parameters": study.parameters.model_dump(exclude_unset=True, exclude=spent),
    }
