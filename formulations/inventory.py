"""The (r, Q) policy of each site and what it costs, with or without a storage limit."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from conicloc.common.arrays import Bools, Floats
from conicloc.data.study import Study

# Room within this fraction of the capacity counts as none: it is rounding.
ROOM_TOLERANCE = 1e-12


@dataclass(frozen=True)
class Rates:
    """The inventory parameters of each site, in the symbols of Ozsen et al. (2008)."""

    ordering: Floats
    """(F + βg)χ: an order quantity Q costs ordering·D/Q a year."""
    holding: Floats
    """θh."""
    lead_time: Floats
    safety: Floats
    """z√L: the safety stock is safety·√V."""
    capacity: Floats

    @classmethod
    def of(cls, study: Study, capacitated: bool) -> "Rates":
        sites, given = study.sites, study.parameters
        return cls(
            ordering=(sites.order_cost + given.transport_weight * sites.shipment_cost)
            * given.periods_per_year,
            holding=given.inventory_weight * sites.holding_cost,
            lead_time=sites.lead_time,
            safety=given.z * np.sqrt(sites.lead_time),
            capacity=sites.capacity if capacitated else np.full(len(sites), np.inf),
        )

    @property
    def root_costs(self) -> Floats:
        """Sites × (K, q): the costs of √D and of √V."""
        return np.column_stack([np.sqrt(2 * self.ordering * self.holding), self.holding * self.safety])


@dataclass(frozen=True)
class Stock:
    """Each site's best policy for a pooled demand D and variance V."""

    rates: Rates
    demand: Floats
    variance: Floats

    @cached_property
    def safety_stock(self) -> Floats:
        return self.rates.safety * np.sqrt(self.variance)

    @cached_property
    def reorder_point(self) -> Floats:
        return self.rates.lead_time * self.demand + self.safety_stock

    @cached_property
    def eoq(self) -> Floats:
        """Infinite where orders cost something and holding is free."""
        orders = self.rates.ordering * self.demand
        return np.sqrt(_ratio(2 * orders, self.rates.holding))

    @cached_property
    def order_quantity(self) -> Floats:
        return np.minimum(self.eoq, np.maximum(self.rates.capacity - self.reorder_point, 0))

    @property
    def overfull(self) -> Bools:
        """No room to order. Where ordering is free, a site may be exactly full."""
        margin = np.where(self.eoq > 0, -ROOM_TOLERANCE, ROOM_TOLERANCE)
        limit = self.rates.capacity * (1 + margin)
        full: Bools = np.where(self.eoq > 0, self.reorder_point >= limit, self.reorder_point > limit)
        return full

    def costs(self) -> dict[str, float]:
        rates, quantity = self.rates, self.order_quantity
        return {
            "ordering": float(_ratio(rates.ordering * self.demand, quantity).sum()),
            "cycle_stock": float(rates.holding @ np.where(rates.holding > 0, quantity, 0)) / 2,
            "safety_stock": float(rates.holding @ self.safety_stock),
        }

    def policies(self) -> dict[str, Floats]:
        names = ("demand", "order_quantity", "reorder_point", "safety_stock")
        return {name: getattr(self, name) for name in names}


def _ratio(top: Floats, bottom: Floats) -> Floats:
    """top / bottom, with 0 / 0 = 0."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(top > 0, top / bottom, 0.0)
