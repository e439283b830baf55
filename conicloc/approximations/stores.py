"""Shoppers' driving against trucks and space (Cachon 2014; Mak and Shen 2016, section 3.3.2)."""

import math

from pydantic import Field

from conicloc.approximations.estimate import MEAN_DISTANCE, Estimate, estimate
from conicloc.data.settings import Settings
from conicloc.errors import InputError


class _Region(Settings):
    area: float = Field(gt=0)
    trip_density: float = Field(gt=0)
    car_cost: float = Field(gt=0)
    truck_cost: float = Field(ge=0)
    space_cost: float = Field(ge=0)
    sd: float = Field(ge=0)
    safety_factor: float = Field(ge=0)


def store_density(
    *,
    area: float,
    trip_density: float,
    car_cost: float,
    truck_cost: float,
    space_cost: float = 0.0,
    sd: float = 0.0,
    safety_factor: float = 1.96,
) -> Estimate:
    """Estimate how many stores cost least in a period, with the shoppers' driving counted in.

    Args:
        area: A, the size of the region.
        trip_density: t, the shopping trips from a unit of area in a period.
        car_cost: The cost of a unit of distance by car. Emissions enter through the three costs.
        truck_cost: That by truck; one tour a period visits every store.
        space_cost: The cost of space for a unit of stock, for a period.
        sd: σ, the standard deviation of the demand of a unit of area.
        safety_factor: z.
    """
    given = _Region(**locals())
    cars = 2 * MEAN_DISTANCE * given.car_cost * given.trip_density
    trucks = given.truck_cost
    space = given.space_cost * given.safety_factor * given.sd
    area = given.area
    if not trucks + space:
        raise InputError(
            "trucks and space cost nothing, so more stores always pay; give a truck_cost above 0"
        )

    def costs(x: float) -> dict[str, float]:
        return {"cars": area * cars * x, "trucks": area * trucks / x, "space": area * space / x}

    stores = area * cars / (trucks + space)
    totals = {
        n: sum(costs(math.sqrt(area / n)).values()) for n in (max(math.floor(stores), 1), math.ceil(stores))
    }
    whole = min(totals, key=totals.__getitem__)
    return estimate(costs, math.sqrt(area / stores), area, whole_sites=whole, whole_cost=totals[whole])
