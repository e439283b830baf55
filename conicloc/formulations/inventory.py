"""The (r, Q) policy of each site and what it costs, with or without a storage limit."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from conicloc.common.arrays import Bools, Floats, Ints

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
    spread: Floats
    """zσ_L, for a lead time that varies: the safety stock is then √(safety²·V + spread²·D²)."""

    @property
    def cycle_cost(self) -> Floats:
        """K, the cost of √D."""
        return np.sqrt(2 * self.ordering * self.holding)

    @property
    def safety_cost(self) -> Floats:
        """q, the cost of √V."""
        return self.holding * self.safety

    def at(self, sites: Ints | int) -> "Rates":
        return Rates(*(column[..., sites] for column in vars(self).values()))


@dataclass(frozen=True)
class Stock:
    """Each site's best policy for a pooled demand D and variance V.

    Where these are scenarios × commodities × sites, the commodities share the storage.
    """

    rates: Rates
    demand: Floats
    variance: Floats

    @cached_property
    def safety_stock(self) -> Floats:
        return np.hypot(self.rates.safety * np.sqrt(self.variance), self.rates.spread * self.demand)

    @cached_property
    def reorder_point(self) -> Floats:
        return self.rates.lead_time * self.demand + self.safety_stock

    @cached_property
    def eoq(self) -> Floats:
        """Infinite where orders cost something and holding is free."""
        orders = self.rates.ordering * self.demand
        return np.sqrt(ratio(2 * orders, self.rates.holding))

    @cached_property
    def order_quantity(self) -> Floats:
        """The EOQ at the holding cost θh + ν, with the least ν ≥ 0 at which the orders fit."""
        room = np.maximum(self.rates.capacity - self.in_all(self.reorder_point), 0)
        squeezed = self.in_all(self.eoq) > room
        if np.ndim(self.demand) < 3 or self.demand.shape[1] == 1 or not squeezed.any():
            return np.minimum(self.eoq, room)
        orders = 2 * self.rates.ordering * self.demand
        holding = self.rates.holding
        with np.errstate(all="ignore"):
            # Newton's steps on 1 / (Σ Q)², from a ν at which one commodity alone fills the room.
            nu = np.maximum(orders / room**2 - holding, 0).max(axis=1, keepdims=True)
            for _ in range(12):
                quantity = np.sqrt(ratio(orders, holding + nu))
                total = self.in_all(quantity)
                nu = nu + ((total / room) ** 2 - 1) * total / self.in_all(ratio(quantity, holding + nu))
            return np.where(squeezed, np.where(room > 0, quantity * room / total, 0), self.eoq)

    @staticmethod
    def in_all(values: Floats) -> Floats:
        """The sum over a site's commodities."""
        return values.sum(axis=1, keepdims=True) if np.ndim(values) == 3 else values

    @property
    def overfull(self) -> Bools:
        """No room to order. Where ordering is free, a site may be exactly full."""
        orders = self.in_all(self.eoq) > 0
        held = self.in_all(self.reorder_point)
        limit = self.rates.capacity * (1 + np.where(orders, -ROOM_TOLERANCE, ROOM_TOLERANCE))
        full: Bools = np.where(orders, held >= limit, held > limit)
        return full

    def costs(self) -> dict[str, Floats]:
        rates, quantity = self.rates, self.order_quantity
        return {
            "ordering": ratio(rates.ordering * self.demand, quantity),
            "cycle_stock": rates.holding * np.where(rates.holding > 0, quantity, 0) / 2,
            "safety_stock": rates.holding * self.safety_stock,
        }


def ratio(top: Floats, bottom: Floats) -> Floats:
    """top / bottom, with 0 / 0 = 0."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(top > 0, top / bottom, 0.0)
