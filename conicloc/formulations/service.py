"""Cycle service and fill rate under normal demand, and the best (r, Q) policy for a fill rate b.

With σ the deviation of lead-time demand and Λ the normal loss function, a safety stock S and an order
quantity Q meet the fill rate if σΛ(S/σ) ≤ (1 − b)Q. That set is convex. Its tangents are S ≥ aσ − cQ,
one for each *slope* c in [0, 1], and c is the row's multiplier λ times (1 − b) / θh.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from statistics import NormalDist

import numpy as np

from conicloc.common.arrays import Bools, Floats
from conicloc.formulations.inventory import ROOM_TOLERANCE, Rates, Stock, ratio

_erfc, _quantile = np.frompyfunc(math.erfc, 1, 1), np.frompyfunc(NormalDist().inv_cdf, 1, 1)
# The price of storage is sought within this many e-folds of the largest holding cost.
_PRICE_RANGE = 80.0
_BISECTIONS, _NEWTON_STEPS = 56, 40


def density(z: Floats) -> Floats:
    """φ(z)."""
    return np.asarray(np.exp(-np.square(z) / 2) / math.sqrt(2 * math.pi))


def tail(z: Floats) -> Floats:
    """1 − Φ(z)."""
    return np.asarray(_erfc(z / math.sqrt(2)) / 2, float)


def loss(z: Floats) -> Floats:
    """Λ(z) = φ(z) − z(1 − Φ(z))."""
    return density(z) - z * tail(z)


def _factor(slope: Floats, shortfall: Floats) -> Floats:
    """The z ≥ 0 at which a tangent touches: 1 − Φ(z) = (1 − b) / c."""
    return -np.asarray(_quantile(shortfall / np.maximum(slope, 2 * shortfall)), float)


def intercept(slope: Floats, target: Floats) -> Floats:
    """The a of the tangent S ≥ aσ − cQ."""
    return slope * density(_factor(slope, 1 - target)) / (1 - target)


def implied_service(stock: Stock, deviation: Floats) -> tuple[Floats, Floats]:
    """The cycle service Φ(S/σ) and the fill rate 1 − σΛ(S/σ)/Q of each policy.

    That formula understates the fill rate, and grossly where Q is small beside σ. The cycle service is
    a lower bound too, so the larger of the two is given.
    """
    cycle = np.ones(deviation.shape)
    fill = np.ones(deviation.shape)
    varies = deviation > 0
    z = stock.safety_stock[varies] / deviation[varies]
    cycle[varies] = 1 - tail(z)
    fill[varies] = 1 - ratio(deviation[varies] * loss(z), stock.order_quantity[varies])
    return cycle, np.maximum(fill, cycle)


@dataclass(frozen=True)
class FillRateStock(Stock):
    """Stocks of scenarios × commodities × sites, some of which have a fill rate in place of a z."""

    deviation: Floats
    """σ."""
    target: Floats
    """b; 0 where there is none."""

    @property
    def safety_stock(self) -> Floats:
        return np.asarray(self._policy[1])

    @property
    def order_quantity(self) -> Floats:
        return np.asarray(self._policy[0])

    @property
    def slope(self) -> Floats:
        """The c of the tangent at each policy. At an overfull site, at the policy that takes least room."""
        return np.asarray(self._policy[2])

    @cached_property
    def eoq(self) -> Floats:
        """The order quantity if storage had no limit."""
        return np.asarray(self._unlimited[0])

    @cached_property
    def overfull(self) -> Bools:
        capacity = np.broadcast_to(self.rates.capacity, self.demand.shape)[:, :1]
        if np.isinf(capacity).all():
            return np.zeros(capacity.shape, bool)
        quantity, safety, _ = self._policy
        taken = self.in_all(quantity + safety + self.rates.lead_time * self.demand)
        # A stock without a fill rate needs some room for its orders, however little.
        strict = self.in_all(self.rates.ordering * self.demand * ~self._filled) > 0
        no_room = strict & (self.in_all(self._room_taken(self._least)) >= capacity * (1 - ROOM_TOLERANCE))
        return np.asarray(no_room | (taken > capacity * (1 + ROOM_TOLERANCE)))

    @cached_property
    def _filled(self) -> Bools:
        return (self.target > 0) & (self.deviation > 0)

    @cached_property
    def _unlimited(self) -> Floats:
        return self._at_price(np.zeros(1))

    @cached_property
    def _least(self) -> Floats:
        """The policies that take least room: those at which room is all that costs anything."""
        free = replace(self.rates, ordering=0 * self.rates.ordering, holding=0 * self.rates.holding)
        return replace(self, rates=free)._unlimited

    def _room_taken(self, policy: Floats) -> Floats:
        return np.asarray(policy[0] + policy[1] + self.rates.lead_time * self.demand)

    @cached_property
    def _policy(self) -> Floats:
        """Q, S and c at the least price of room at which a site's stocks fit."""
        capacity = np.broadcast_to(self.rates.capacity, self.demand.shape)[:, :1]
        squeezed = self.in_all(self._room_taken(self._unlimited)) > capacity
        if not squeezed.any():
            return self._unlimited
        # Only the squeezed sites are searched, each as a scenario of its own.
        s, _, j = np.nonzero(squeezed)

        def taken(values: Floats) -> Floats:
            return np.asarray(np.broadcast_to(values, self.demand.shape)[s, :, j, None])

        rates = Rates(*map(taken, vars(self.rates).values()))
        some = FillRateStock(rates, *map(taken, (self.demand, self.variance, self.deviation, self.target)))
        policy = self._unlimited.copy()
        policy.transpose(1, 3, 0, 2)[s, j] = some._fitted()[..., 0].transpose(1, 0, 2)
        return policy

    def _fitted(self) -> Floats:
        """By bisection on the logarithm of the price."""
        capacity = self.rates.capacity[:, :1]
        holding = self.rates.holding.max(axis=1, keepdims=True)
        high = np.log(np.where(holding > 0, holding, 1.0)) + _PRICE_RANGE
        step = _PRICE_RANGE
        for _ in range(_BISECTIONS):
            fits = self.in_all(self._room_taken(self._at_price(np.exp(high - step)))) <= capacity
            high = high - step * fits
            step /= 2
        return self._at_price(np.exp(high))

    def _at_price(self, price: Floats) -> Floats:
        """Q, S and c that minimise A/Q + H(Q/2 + S) + price × (Q + S)."""
        rates, filled = self.rates, self._filled
        orders = rates.ordering * self.demand
        # Where nothing costs anything, the policy that takes least room is as good as any.
        price = np.where((rates.holding + price == 0) & (orders == 0), 1.0, price)
        on_order, on_safety = rates.holding / 2 + price, rates.holding + price
        quantity = np.sqrt(ratio(orders, on_order))
        safety = np.hypot(rates.safety * np.sqrt(self.variance), rates.spread * self.demand)
        policy = np.array([quantity, safety, np.zeros(quantity.shape)])
        # Where holding is free, Q is infinite and meets any fill rate.
        own = filled & (on_order > 0)
        shortfall = np.broadcast_to(1 - self.target, own.shape)[own]
        policy[:, own] = _best(orders[own], on_order[own], on_safety[own], self.deviation[own], shortfall)
        return policy


def _best(A: Floats, on_order: Floats, on_safety: Floats, sigma: Floats, shortfall: Floats) -> Floats:
    """Q, S and c that minimise A/Q + on_order × Q + on_safety × S with σΛ(S/σ) ≤ shortfall × Q, S ≥ 0.

    Where S > 0, z = S/σ solves A/Q² + on_safety × shortfall / (1 − Φ(z)) = on_order, with
    Q = σΛ(z) / shortfall. The left side's logarithm is convex and rising, so Newton's steps come down to z.
    """
    z = _factor(on_order / on_safety, shortfall)
    for _ in range(_NEWTON_STEPS):
        phi, beyond = density(z), tail(z)
        short = phi - z * beyond
        first = A * (shortfall / (sigma * short)) ** 2
        second = on_safety * shortfall / beyond
        rise = (2 * first * beyond / short + second * phi / beyond) / (first + second)
        before = z
        z = np.maximum(z - np.log((first + second) / on_order) / rise, 0)
        if np.abs(z - before).max(initial=0) < 1e-9:
            break
    needed = sigma * loss(z) / shortfall
    eoq = np.sqrt(A / on_order)
    quantity = np.maximum(needed, eoq)
    # Where the EOQ meets the fill rate, the slope is exactly 0: rounding would put noise into a program.
    slope = np.where(needed > eoq, np.clip((on_order - A / quantity**2) / on_safety, 0, 1), 0)
    return np.array([quantity, z * sigma, slope])
