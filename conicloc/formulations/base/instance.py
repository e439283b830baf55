"""A study as the arrays that a model's parts shape, and then share."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from conicloc.common.arrays import Bools, Floats, Ints
from conicloc.data.geography.lanes import Lanes
from conicloc.data.parameters import SITE_PARAMETERS
from conicloc.data.study import Study
from conicloc.formulations.base.location import SHARE_TOLERANCE
from conicloc.formulations.inventory import ROOM_TOLERANCE, Rates

if TYPE_CHECKING:
    from conicloc.formulations.base.part import Part

# What a site column is in a model that does not read it.
NEUTRAL = {name: column["neutral"] for name, column in SITE_PARAMETERS.items()}
NEUTRAL |= dict.fromkeys(("added_cost", "supply_cost", "safety_factor", "fill_rate"), 0.0)
# 1 where the site, or its supplier, holds no safety stock and passes its wait on.
NEUTRAL |= dict.fromkeys(("passes", "supplier_passes"), 0.0)
MAX_WAYS = 1000
"""The most facilities that choices by commodity may make of one site."""


@dataclass(frozen=True)
class Facilities:
    """The ways to run the sites, site by site: one for each option, choice of suppliers and of stocks."""

    site: Ints
    """The position in the study. One past the last stands for no service."""
    status: Ints
    option: Ints
    """The entry of the study's options; −1 for none."""
    supplier: Ints
    """Facilities × commodities; −1 for none."""
    columns: Mapping[str, Floats]
    """The site columns, as facilities × commodities, or × 1."""

    def __len__(self) -> int:
        return len(self.site)

    def __getitem__(self, name: str) -> Floats:
        """A column in which the commodities do not differ."""
        return self.columns[name][:, 0]

    def take(self, entries: Ints) -> "Facilities":
        columns = {name: values[entries] for name, values in self.columns.items()}
        return Facilities(
            self.site[entries], self.status[entries], self.option[entries], self.supplier[entries], columns
        )

    def undecided(self) -> "Facilities":
        """A site that must open need not do so in any one way."""
        ways = np.bincount(self.site, self.status >= 0)[self.site]
        return replace(
            self, status=np.where(ways > 1, np.minimum(self.status, 0), self.status).astype(np.int8)
        )

    def setting(self, **columns: Floats) -> "Facilities":
        return replace(self, columns={**self.columns, **columns})

    def branched(self, name: str, free: Bools, given: Bools) -> "Facilities | None":
        """A facility for each value of a yes-or-no column, where it is `free` and not `given`.

        Both are facilities × commodities. None if a site would get more than `MAX_WAYS`.
        """
        ways = 2.0 ** np.minimum(free.sum(axis=1), 60)
        if free.any() and np.bincount(self.site, ways).max() > MAX_WAYS:
            return None
        count = ways.astype(np.int64)
        entry = np.arange(len(self)).repeat(count)
        number = np.arange(len(entry)) - (count.cumsum() - count)[entry]
        digit = (number[:, None] >> (free.cumsum(axis=1) - free)[entry]) & 1
        column = np.where(free[entry], digit, given[entry]).astype(float)
        return self.take(entry).setting(**{name: column}).undecided()


class Instance:
    """One scenario, commodity and level, and a facility for each site, until parts make more of them."""

    def __init__(self, study: Study, uses: Collection[str], optima: Floats | None, only: int | None) -> None:
        self.study, self.uses = study, uses
        self.optima, self.only = optima, only
        """Under regret: each scenario's optimum once it is known, or the one scenario to solve."""
        self.demand, self.variance = study.customers.demand[None, None], study.customers.variance[None, None]
        """Scenarios × commodities × customers, counted in sizes: the study's unit."""
        self.size = np.ones((1, 1))
        """Commodities × 1: the size of one of a product's own units."""
        self.added_lead_time = np.zeros((1, 1))
        """Commodities × 1."""
        self.probability = np.ones(1)
        self.chance = np.ones(1)
        """That each level serves."""
        self.shared = True
        """Whether a customer's commodities go to one site."""
        self.divisible = "sourcing" in uses and study.parameters.sourcing == "multiple"
        self.axes: dict[str, tuple[Any, ...]] = {}
        """The labels of whichever of `scenario`, `commodity` and `level` the model has."""
        self.scenario_lanes: tuple[Lanes, ...] | None = None
        self.tolerance = SHARE_TOLERANCE if self.divisible else ROOM_TOLERANCE
        """The fraction by which a limit may be passed. Shares come from a linear program, and need more."""
        self.parts: list[Part] = []
        count = len(study.sites)
        columns = {
            name: getattr(study.sites, name)[:, None] if name in uses else np.full((count, 1), value)
            for name, value in NEUTRAL.items()
        }
        none = np.full(count, -1)
        self.facilities = Facilities(np.arange(count), study.sites.status, none, none[:, None], columns)

    @property
    def lanes(self) -> tuple[Lanes, ...]:
        """Each scenario's."""
        return self.scenario_lanes or (self.study.distances.lanes(),)

    @property
    def unlisted(self) -> bool:
        """Whether every pair is a lane, and they have not been built. There may be too many for that."""
        return not self.scenario_lanes and self.study.distances.unbuilt

    @property
    def goods(self) -> int:
        """How many times a customer is assigned at each level of a scenario."""
        return 1 if self.shared else self.demand.shape[1]

    @property
    def single_choice(self) -> bool:
        """Whether each customer is assigned just once, and each site is run in one way."""
        once = self.demand[..., 0].size == 1 and self.chance.tolist() == [1]
        return once and len(self.facilities) == len(self.study.sites)

    @property
    def own_demand(self) -> Floats:
        """The demand in each product's own units."""
        return self.demand / self.size

    def column(self, name: str) -> Floats:
        """A site column as commodities × facilities."""
        return np.broadcast_to(self.facilities.columns[name].T, (len(self.size), len(self.facilities)))

    @property
    def lead_time(self) -> Floats:
        """Commodities × facilities: the whole wait for an order."""
        return self.column("lead_time") + self.added_lead_time

    @cached_property
    def rates(self) -> Rates:
        """Commodities × facilities, once the parts have made all of those. Under a fill rate, z is 0."""
        given, column = self.study.parameters, self.column
        order_cost = column("order_cost") + given.transport_weight * column("shipment_cost")
        z = np.where((column("fill_rate") > 0) | (column("passes") > 0), 0, column("safety_factor"))
        return Rates(
            ordering=order_cost * given.periods_per_year,
            holding=given.inventory_weight * column("holding_cost") / self.size,
            lead_time=self.lead_time,
            safety=z * np.sqrt(self.lead_time),
            capacity=column("capacity"),
            spread=z * column("lead_time_sd"),
        )

    def by_item(self, values: Floats, power: float = 1.0) -> Floats:
        """Scenarios × commodities × customers (× more) as items × a pool's commodities (× more).

        Each level gets its chance, to this power.
        """
        scenarios, commodities, customers, *more = values.shape
        blocks, stocks = scenarios * self.goods, commodities // self.goods
        by_customer = values.reshape(blocks, stocks, customers, 1, -1).transpose(0, 2, 3, 1, 4)
        items = by_customer * self.chance[:, None, None] ** power
        return items.reshape(blocks * customers * len(self.chance), stocks, *more)

    def by_pool(self, values: Floats) -> Floats:
        """(Scenarios ×) commodities × facilities as pools × a pool's commodities."""
        scenarios, commodities, _ = self.demand.shape
        stocks = np.broadcast_to(values, (scenarios, commodities, len(self.facilities)))
        return stocks.transpose(2, 0, 1).reshape(-1, commodities // self.goods)

    def distances(self, scenario: Ints, customer: Ints, site: Ints) -> Floats:
        """The length of these lanes; infinite where there is none."""
        if self.unlisted:
            return self.study.distances.lookup(customer, site)
        distance = np.empty(len(site))
        customers = self.demand.shape[2]
        for lanes in set(self.lanes):
            own = np.array([each is lanes for each in self.lanes])[scenario]
            if len(lanes) == customers * len(self.study.sites):
                distance[own] = lanes.distance[site[own].astype(np.int64) * customers + customer[own]]
            else:
                distance[own] = lanes.lookup(customer[own], site[own])
        return distance
