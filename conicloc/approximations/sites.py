"""How many sites `scd` would open on a uniform plane (Mak and Shen 2016, section 2.3)."""

import math
from typing import Any, Literal

from pydantic import Field
from scipy.optimize import brentq

from conicloc.approximations.estimate import MEAN_DISTANCE, Estimate, estimate
from conicloc.data.parameters import Parameters
from conicloc.data.settings import Settings
from conicloc.errors import InputError, unknown

Metric = Literal["euclidean", "manhattan"]
_MEAN_DISTANCE = {"euclidean": MEAN_DISTANCE, "manhattan": math.sqrt(2) / 3}
_USED = (
    *("fixed_cost", "order_cost", "shipment_cost", "inbound_cost", "holding_cost", "lead_time"),
    *("periods_per_year", "transport_weight", "inventory_weight"),
    *("variance_to_mean", "service_level", "safety_factor"),
)


class _Plane(Settings):
    customer_density: float = Field(gt=0)
    demand: float = Field(gt=0)
    area: float = Field(gt=0)
    metric: Metric


def site_density(
    *,
    customer_density: float,
    demand: float,
    area: float = 1.0,
    metric: Metric = "euclidean",
    **parameters: Any,
) -> Estimate:
    """Estimate how many sites `scd` would open, and the yearly cost of a customer.

    Args:
        customer_density: δ, the customers on a unit of area.
        demand: μ, one customer's mean demand in a period.
        area: The size of the region. For an uneven one, add up the sites of its zones.
        metric: `euclidean` or `manhattan`.
        **parameters: The costs, weights and service level of `scd`, with its defaults.
    """
    plane = _Plane(customer_density=customer_density, demand=demand, area=area, metric=metric)
    for name in sorted(parameters.keys() - _USED):
        raise unknown("parameter", name, _USED)
    given = Parameters(**parameters)
    density = plane.customer_density
    if given.fixed_cost is None:
        raise InputError("fixed_cost is missing; give the yearly cost of a site")
    holding = given.inventory_weight * given.holding_cost
    ordering = given.order_cost
    ordering += given.transport_weight * given.shipment_cost
    # At spacing x a site has δx² customers, so each pays fixed / x², shipping × x and stock / x.
    fixed = given.fixed_cost / density
    pooled = math.sqrt(plane.demand / density)
    flow = given.transport_weight * given.periods_per_year * plane.demand
    shipping = flow * _MEAN_DISTANCE[plane.metric]
    cycle = pooled * math.sqrt(2 * holding * given.periods_per_year * ordering)
    safety = pooled * holding * given.z * math.sqrt(given.lead_time * given.variance_to_mean)
    if not shipping:
        raise InputError("transport_weight is 0, so one site serves any area; give a number above 0")
    if not (least := max((2 * fixed / shipping) ** (1 / 3), math.sqrt((cycle + safety) / shipping))):
        raise InputError(
            "sites and stock cost nothing, so there is no best spacing; give a fixed_cost above 0"
        )

    def costs(x: float) -> dict[str, float]:
        transport = shipping * x + flow * given.inbound_cost
        return {
            "fixed": fixed / x**2,
            "transport": transport,
            "cycle_stock": cycle / x,
            "safety_stock": safety / x,
        }

    def slope(x: float) -> float:
        return shipping * x**3 - (cycle + safety) * x - 2 * fixed

    spacing = float(brentq(slope, least / 2, 2 * least, xtol=1e-14 * least))
    return estimate(costs, spacing, plane.area, customers_per_site=density * spacing**2)
