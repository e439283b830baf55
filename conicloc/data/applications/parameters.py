"""The parameters of the applications with studies of their own. Light, as each becomes a flag."""

from statistics import NormalDist
from typing import Literal, Self

from pydantic import Field, model_validator

from conicloc.data.settings import Settings


class SiteLimits(Settings):
    """How many sites may open."""

    min_sites: int | None = Field(None, ge=0, description="Open at least this many sites.")
    max_sites: int | None = Field(None, ge=1, description="Open at most this many sites.")

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.max_sites is not None and (self.min_sites or 0) > self.max_sites:
            raise ValueError(f"min_sites ({self.min_sites}) exceeds max_sites ({self.max_sites}); change one")
        return self


class SiteParameters(SiteLimits):
    """For sites that have a price."""

    fixed_cost: float | None = Field(None, ge=0, description="Yearly cost of an open site.")


class BatterySwapParameters(SiteParameters):
    """The symbols are those of Mak and Shen (2016), section 5.1."""

    vehicle_range: float = Field(
        gt=0, description="How far a full battery goes, in the unit of the roads' lengths."
    )
    recharge_time: float = Field(
        1.0, gt=0, description="t: how long a battery charges, in the time unit of the trips' rates."
    )
    holding_cost: float = Field(1.0, ge=0, description="h: yearly cost of a spare battery.")
    capacity: float | None = Field(None, ge=0, description="g: the most batteries at a station.")
    service_level: float = Field(
        0.975, ge=0.5, lt=1, description="α: the share of swaps that get a fully charged battery."
    )
    overload_probability: float = Field(
        0.05,
        gt=0,
        lt=1,
        description="ε: under uncertain rates, the chance that a station may need more than its capacity.",
    )
    cover_at_ends: bool = Field(
        True, description="Whether a station at either end of a stretch of road covers it."
    )

    @property
    def z(self) -> float:
        """The safety factor Φ⁻¹(α)."""
        return NormalDist().inv_cdf(self.service_level)


class WindStorageParameters(SiteParameters):
    """The symbols are those of Mak and Shen (2016), section 5.2. Power is in MW, and costs are yearly."""

    storage_cost: float | None = Field(
        None, ge=0, description="h: yearly cost of having storage at a junction, whatever its size."
    )
    line_cost: float = Field(0.0, ge=0, description="Yearly cost of a power line, per unit length.")
    line_capacity_cost: float = Field(
        ge=0, description="Yearly cost of a power line's capacity, per MW and unit length."
    )
    energy_price: float = Field(ge=0, description="p: the value of one MWh lost.")
    charge_efficiency: float = Field(
        0.9, gt=0, le=1, description="α: the share of energy that survives charging."
    )
    discharge_efficiency: float = Field(
        0.9, gt=0, le=1, description="β: the share of energy that survives discharging."
    )
    correlation_distance: float | None = Field(
        None, gt=0, description="Two wind farms at distance d have correlation exp(−d / this)."
    )
    storage_size_cost: float | None = Field(
        None,
        gt=0,
        description="r: yearly cost of one MWh of storage. Giving it adds the heuristic sizing of storage.",
    )
    storage_period: float = Field(
        6.0, gt=0, description="Hours after which the wind counts as independent, for sizing storage."
    )
    period_spread: float = Field(
        1.0,
        gt=0,
        le=1,
        description="The spread of the mean output over a storage period, as a share of the whole spread.",
    )
    max_distance: float | None = Field(
        None, ge=0, description="The longest line from a wind farm to its junction."
    )
    distance_unit: Literal["km", "mi"] = Field(
        "km", description="The unit of distances from latitude and longitude."
    )


class TraumaParameters(SiteLimits):
    """Those of Mak and Shen (2016), section 5.4. Time is in hours."""

    max_heliports: int | None = Field(None, ge=0, description="Open at most this many heliports.")
    ground_range: float = Field(ge=0, description="How far an ambulance may drive, to the patient and on.")
    air_range: float = Field(ge=0, description="How far a helicopter may fly, to the patient and on.")
    air_speed: float = Field(gt=0, description="A helicopter's speed, in distance an hour.")
    handling_time: float = Field(0.0, ge=0, description="Hours that a mission takes beside its flying.")
    capacity: float | None = Field(None, ge=0, description="The patients an hour that a centre can take.")
    beds: int | None = Field(None, ge=0, description="k: a centre's beds, in place of a capacity.")
    service_rate: float | None = Field(None, gt=0, description="ν: the patients an hour that a bed treats.")
    max_wait: float = Field(0.0, ge=0, description="The hours that a patient may wait for a bed.")
    wait_level: float = Field(
        0.9, gt=0, lt=1, description="The share of patients who get a bed within max_wait."
    )
    distance_unit: Literal["km", "mi"] = Field(
        "km", description="The unit of distances from latitude and longitude."
    )

    @model_validator(mode="after")
    def _one_size(self) -> Self:
        if self.capacity is not None and self.beds is not None:
            raise ValueError(f"capacity is {self.capacity:g} and beds is {self.beds}; give only one")
        return self


APPLICATIONS: dict[str, type[SiteLimits]] = {
    "battery-swap": BatterySwapParameters,
    "wind-storage": WindStorageParameters,
    "trauma": TraumaParameters,
}
"""The models whose data is not a `Study`."""
