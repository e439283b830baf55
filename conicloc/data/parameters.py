"""The numbers and switches of a study. Light, as the command line makes its flags from them."""

import math
from collections.abc import Mapping
from statistics import NormalDist
from typing import Any, Literal, Self
from unicodedata import category

from pydantic import Field, ValidationInfo, field_validator, model_validator

from conicloc.data.orders.weekdays import weekdays
from conicloc.data.settings import Settings, quoted

DEFAULT_SERVICE_LEVEL = 0.975
PERIODS = {"day": 365, "week": 52, "month": 12, "quarter": 4}
"""How many make a year."""
_LONGEST_TEXT = 300
_SERVICE = ("service_level", "safety_factor")


def _site_column(default: float | None, description: str, *aliases: str, unlimited: bool = False) -> Any:
    """A parameter that each site and option may state for itself, in a column of its name or an alias."""
    column: dict[str, Any] = {"aliases": aliases, "neutral": math.inf if unlimited else 0.0}
    return Field(default, ge=0, description=description, json_schema_extra=column)


class Parameters(Settings):
    """A study's parameters. A column of the site table wins over the one of the same name, where filled."""

    variance_to_mean: float = Field(1.0, ge=0, description="γ: variance over mean, where none is given.")
    demand_scale: float = Field(1.0, gt=0, description="Multiplies each demand and each variance.")
    fixed_cost: float | None = _site_column(
        None, "f: the yearly cost of an open site.", "fixed", "fixed_costs", "opening_cost", "facility_cost"
    )
    capacity: float | None = _site_column(
        None, "C: the limit of a site; by default none.", "cap", "storage_capacity", unlimited=True
    )
    order_cost: float = _site_column(0.0, "F: the cost of placing an order.", "ordering_cost")
    shipment_cost: float = _site_column(0.0, "g: the fixed cost of an inbound shipment.")
    inbound_cost: float = _site_column(0.0, "a: the inbound cost of a unit.")
    holding_cost: float = _site_column(1.0, "h: the cost of holding a unit for a year.", "holding")
    holding_rate: float | None = Field(
        None, ge=0, description="The yearly cost of holding a product, as a share of its value."
    )
    customer_holding_cost: float | None = Field(
        None,
        ge=0,
        description="The cost of holding a unit for a year at a customer; by default none is held.",
    )
    lead_time: float = _site_column(1.0, "L: the lead time, in periods.")
    lead_time_sd: float = _site_column(0.0, "The standard deviation of the lead time.", "lead_time_std")
    handling_cost: float = _site_column(0.0, "The cost of a unit that passes through a site.")
    closing_cost: float = _site_column(0.0, "The yearly cost of a site that is not open.", "closure_cost")
    unserved_cost: float | None = Field(
        None, ge=0, description="The cost of a unit of a customer without a site; by default all are served."
    )
    congestion_cost: float = _site_column(0.0, "κ: the cost of the squared excess of a site's demand.")
    congestion_threshold: float = _site_column(0.0, "T: the demand at which congestion begins.")
    supply_rate: float = Field(0.0, ge=0, description="The cost of a unit from a supplier, per distance.")
    transit_time: float = Field(0.0, ge=0, description="The periods from a supplier, per distance.")
    delivery_time: float = Field(0.0, ge=0, description="The periods to a customer, per distance.")
    deliveries: float | None = Field(
        None, gt=0, description="n: a customer's deliveries in a period, each priced by the tariff."
    )
    min_charge: float = Field(0.0, ge=0, description="The least that a load costs.")
    truck_size: float | None = Field(None, gt=0, description="The units in a full truck.")
    truck_rate: float | None = Field(None, ge=0, description="The cost of a whole truck, per distance.")
    periods_per_year: float = Field(1.0, gt=0, description="χ: periods in a year; demand is per period.")
    period: Literal["day", "week", "month", "quarter"] | None = Field(
        None, description="What orders are summed over. It sets periods_per_year."
    )
    date_order: Literal["day-first", "month-first", "year-first"] | None = Field(
        None, description="How the orders' dates are written, where they leave it open."
    )
    working_days: str | None = Field(
        None, description="The days that count with the period day, such as mon-fri."
    )
    transport_weight: float = Field(1.0, ge=0, description="β: the weight of transport costs.")
    inventory_weight: float = Field(1.0, ge=0, description="θ: the weight of holding costs.")
    service_level: float | None = Field(
        DEFAULT_SERVICE_LEVEL, ge=0.5, lt=1, description="α: the chance of no stockout in a lead time."
    )
    safety_factor: float | None = Field(None, ge=0, description="z, in place of a service level.")
    fill_rate: float | None = Field(
        None, gt=0, lt=1, description="b: the share of demand met from a site's stock. It wins over α and z."
    )
    distance_unit: Literal["km", "mi"] = Field("km", description="The unit of great-circle distances.")
    detour_factor: float = Field(
        1.0, gt=0, description="Multiplies the distances that come from coordinates."
    )
    rounding: Literal["none", "nearest", "down", "up"] = Field(
        "none", description="How the distances of lanes are rounded to whole numbers."
    )

    title: str | None = Field(None, description="What the report is called.")
    currency: str | None = Field(None, description="What costs are counted in, such as $ or EUR.")
    unit: str | None = Field(None, description="What demand is counted in, such as pallets.")

    min_throughput: float = _site_column(
        0.0, "The least demand that an open site serves.", "minimum_throughput"
    )
    max_throughput: float | None = _site_column(
        None, "The most demand that a site serves.", "maximum_throughput", unlimited=True
    )
    min_sites: int | None = Field(None, ge=0, description="The fewest sites that may be open.")
    max_sites: int | None = Field(None, ge=1, description="The most sites that may be open.")
    max_distance: float | None = Field(None, ge=0, description="The longest lane that may be used.")
    sourcing: Literal["single", "multiple"] = Field(
        "single", description="Whether sites may share a customer's demand (cscd, cfl)."
    )

    failure_probability: float = Field(0.05, ge=0, lt=1, description="The chance that a site fails (rjil).")
    levels: int = Field(2, ge=1, description="R: the sites that each customer gets, in order (rjil).")
    shortage_penalty: float = Field(0.0, ge=0, description="The cost of a unit that no site serves (rjil).")

    risk: Literal["expectation", "worst-case", "var", "cvar"] = Field(
        "expectation", description="The measure of the scenarios' costs (stochastic)."
    )
    confidence: float = Field(0.9, gt=0, lt=1, description="The confidence of VaR and CVaR.")
    risk_weight: float = Field(1.0, ge=0, le=1, description="λ: the weight of the risk beside the mean.")
    regret: bool = Field(False, description="Measure each scenario's cost from its own optimum.")
    scenario_count: int | None = Field(None, ge=1, description="Sample this many scenarios of demand.")
    demand_spread: float = Field(
        0.3, ge=0, le=5, description="σ of the mean-one lognormal factor on each customer's sampled demand."
    )
    common_spread: float = Field(
        0.0, ge=0, le=5, description="σ of a further factor that all customers of a sampled scenario share."
    )
    scenario_seed: int = Field(0, ge=0, description="The seed of the sampled scenarios.")
    shared_assignment: bool = Field(False, description="One site serves all of a customer's commodities.")

    p: int | None = Field(None, ge=1, description="The number of sites (p-median, p-center, covers).")
    coverage_distance: float | None = Field(None, ge=0, description="How far a site covers (cover models).")
    busy_probability: float = Field(0.0, ge=0, lt=1, description="The chance that a server is busy (mexclp).")

    margin: float | None = Field(None, ge=0, description="r: the yearly margin on an adopter (expansion).")
    discount_rate: float | None = Field(None, gt=0, description="α: the continuous yearly rate (expansion).")
    learning_effort: float | None = Field(
        None, ge=0, description="The people × years of coverage that reveal the adoption rate (expansion)."
    )

    @property
    def z(self) -> float:
        """The safety factor, as given or from the service level."""
        if self.safety_factor is not None:
            return self.safety_factor
        return NormalDist().inv_cdf(self.service_level or DEFAULT_SERVICE_LEVEL)

    @classmethod
    def merged(cls, kept: Mapping[str, Any], changes: Mapping[str, Any]) -> Self:
        """A service level and a safety factor replace one another, and a new period brings its own year."""
        if any(changes.get(name) not in (None, kept.get(name)) for name in ("period", "working_days")):
            kept = {name: value for name, value in kept.items() if name != "periods_per_year"}
        if any(changes.get(name) is not None for name in _SERVICE):
            kept = {name: value for name, value in kept.items() if name not in _SERVICE}
        return super().merged(kept, changes)

    @model_validator(mode="before")
    @classmethod
    def _one_service_measure(cls, values: dict[str, Any]) -> dict[str, Any]:
        # The default level would otherwise be reported beside a factor that overrules it.
        return values if values.get("safety_factor") is None else {"service_level": None} | values

    @model_validator(mode="before")
    @classmethod
    def _year_of_the_period(cls, values: dict[str, Any]) -> dict[str, Any]:
        year = PERIODS.get(str(values.get("period")))
        if type(values.get("working_days")) in (int, float):
            values = values | {"working_days": f"{values['working_days']:g}"}
        if values.get("period") == "day" and isinstance(values.get("working_days"), str):
            days = len(weekdays(values["working_days"]))
            year = year if days == 7 else PERIODS["week"] * days
        return values if year is None else {"periods_per_year": year} | values

    @field_validator("title", "currency", "unit")
    @classmethod
    def _one_line(cls, text: str | None, field: ValidationInfo) -> str | None:
        if text and (len(text) > _LONGEST_TEXT or any(category(c) in ("Cc", "Cs") for c in text)):
            raise ValueError(
                f"{field.field_name} is {quoted(text)}; give one line of at most {_LONGEST_TEXT} characters"
            )
        return text

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        level, factor = self.service_level, self.safety_factor
        if level and factor is not None and not math.isclose(NormalDist().inv_cdf(level), factor):
            raise ValueError(f"service_level is {level:g} and safety_factor is {factor:g}; give only one")
        if self.max_sites is not None and (self.min_sites or 0) > self.max_sites:
            raise ValueError(
                f"min_sites is {self.min_sites}, above max_sites, which is {self.max_sites}; change either"
            )
        return self


SITE_PARAMETERS: dict[str, dict[str, Any]] = {
    name: column
    for name, field in Parameters.model_fields.items()
    if isinstance(column := field.json_schema_extra, dict)
}
"""The site columns, each with its `aliases` and the `neutral` value at which it has no effect."""
