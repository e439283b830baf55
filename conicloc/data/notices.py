"""What a user should know of a study's data: what was not read, what gives way, and what has no effect."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from conicloc.data import places
from conicloc.data.demand import products
from conicloc.data.geography.doubts import doubts
from conicloc.data.parameters import Parameters
from conicloc.data.requirements import WITH_STOCK

if TYPE_CHECKING:
    from conicloc.data.assembly import Assembly


def of(parts: "Assembly", model: str, parameters: Parameters) -> Iterator[str]:
    for table in parts.tables.values():
        yield from getattr(table, "notices", ())
    yield from _on_places(parts, parameters)
    if parts.options:
        yield from parts.options.notices(parts.sites)
    yield from _on_demand(parts, model, parameters)
    yield from parts.freight.notices(
        parts.tables["distances"].origin, len(parts.customers) * len(parts.sites)
    )
    yield from _on_tariffs(parts, parameters)
    if parts.suppliers:
        yield from parts.suppliers.notices(parts.sites, model in WITH_STOCK)


def _on_places(parts: "Assembly", parameters: Parameters) -> Iterator[str]:
    own, sites, origin = parts.tables["customers"], parts.tables["sites"], parts.tables["distances"].origin
    for table in filter(None, (own, sites)):
        yield from doubts(table, origin is None, "distance_unit" in parameters.model_fields_set)
    if sites and (stray := [name for name in places.SITE_COLUMNS if name in own and name not in sites]):
        yield f"{own.source}: not read, as the sites have a table of their own: {', '.join(stray)}"
    # Candidate sites are often a list of towns, whose demand is there in passing.
    terms = [name for name in places.CUSTOMER_COLUMNS if name not in ("demand", "variance")]
    if sites and (stray := [name for name in terms if name in sites and name not in own]):
        yield f"{sites.source}: not read, as they belong in the table of customers: {', '.join(stray)}"
    if parameters.detour_factor != 1 and origin is not None:
        yield "detour_factor does not lengthen the distances that are given"


def _on_demand(parts: "Assembly", model: str, parameters: Parameters) -> Iterator[str]:
    own, scenarios, goods = parts.tables["customers"], parts.tables["scenarios"], parts.commodities
    demand, variance = parts.customers.demand, parts.customers.variance
    scale = parameters.demand_scale
    if "variance" in own and (np.abs(own["variance"] * scale - variance) > 1e-9 * variance).any():
        yield f"{own.source}: the variances give way to the diagonal of the covariance"
    if goods is None:
        return
    yield from products.notices(parts.tables["products"], goods.ids)
    if model == "integrated":
        if "demand" in own and not np.allclose(demand, own["demand"] * scale, 1e-9, 0):
            yield f"{own.source}: the demands give way to the sum of the commodities"
        if scenarios and not np.isnan(scenarios.values["variance"]).all():
            yield "the scenarios' variances are not used, as each commodity's follows its demand"


def _on_tariffs(parts: "Assembly", parameters: Parameters) -> Iterator[str]:
    tariff = [name for name in ("min_charge", "truck_size", "truck_rate") if getattr(parameters, name)]
    if tariff and np.isnan(parts.customers.deliveries).all():
        yield f"a tariff prices deliveries, and no customer has any, so give --deliveries to use {tariff[0]}"
    elif parameters.truck_rate is not None and parameters.truck_size is None:
        yield "truck_rate has no effect without a truck_size; give one"
