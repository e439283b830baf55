"""A fill rate in place of a safety factor.

Under the tangent S ≥ aσ − cQ of `service.py`, a stock costs at least √(1 − 2c) K √D + θh a σ: SCD's cost
with other coefficients. The true cost is the largest of these over c. Where σ² is proportional to D the best
c is the same for every set of customers, and the model is SCD again.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from conicloc.common.arrays import Floats
from conicloc.common.lazy import cp
from conicloc.data.study import Study
from conicloc.formulations.base.network import Network, totals
from conicloc.formulations.base.operation import Operation
from conicloc.formulations.base.part import Part, has
from conicloc.formulations.decomposition.terms import Terms
from conicloc.formulations.inventory import Rates
from conicloc.formulations.parts.correlation import deviations
from conicloc.formulations.parts.echelons import Echelon
from conicloc.formulations.service import FillRateStock, intercept

# The program starts with this many tangents for each stock.
_FIRST_TANGENTS = 12
# Slopes above one half occur only where storage is short.
_STEEP_SLOPES = np.array([0.6, 0.75, 1.0])


class FillRate(Part):
    monotone = True
    minorized = True
    uses = ("fill_rate",)

    @classmethod
    def wanted(cls, study: Study) -> bool:
        goods = study.commodities
        return has(study, "fill_rate") or (goods is not None and bool(goods.fill_rate.any()))

    @cached_property
    def target(self) -> Floats:
        """Commodities × facilities; 0 where a z applies, or no stock is held."""
        return np.where(self.instance.column("passes") > 0, 0, self.instance.column("fill_rate"))

    def supersedes(self) -> set[str]:
        served = self.instance.facilities.site < len(self.study.sites)
        echelons = any(isinstance(part, Echelon) for part in self.instance.parts)
        return set() if echelons or not self.target[:, served].all() else {"service_level", "safety_factor"}

    def stock(self, operation: Operation) -> FillRateStock:
        rates = self.instance.rates.at(operation.facility)
        target = self.target[:, operation.facility]
        return FillRateStock(rates, operation.demand, operation.variance, operation.deviation, target)

    def operate(self, operation: Operation) -> None:
        operation.stock = self.stock(operation)

    # Split by site.

    def _slopes(self, demand: Floats, variance: Floats) -> Floats:
        """Each facility's best c, given room enough, at a D and V that are scenarios × commodities × 1."""
        instance, shape = self.instance, (len(demand), *self.target.shape)
        D, V = np.broadcast_to(demand, shape), np.broadcast_to(variance, shape)
        sigma = np.hypot(np.sqrt(instance.lead_time * V), instance.column("lead_time_sd") * D)
        rates = replace(instance.rates, capacity=np.full(self.target.shape, np.inf))
        return FillRateStock(rates, D, V, sigma, self.target).slope

    @cached_property
    def mean_slopes(self) -> Floats:
        """Scenarios × commodities × facilities: those of a facility that serves everyone."""
        demand, variance = self.instance.demand, self.instance.variance
        return self._slopes(demand.sum(axis=2, keepdims=True), variance.sum(axis=2, keepdims=True))

    def _spread_slopes(self) -> Floats:
        """Slopes over each stock's range, evenly spaced in the angle of (√(1 − 2c), √(2c)).

        c rises with V/D. That lies between the customers' own ratios, where variances add up.
        """
        instance = self.instance
        angle = np.arctan2(instance.variance, instance.demand)
        ends = [
            self._slopes(
                *(np.take_along_axis(each, i, axis=2) for each in (instance.demand, instance.variance))
            )
            for i in (angle.argmin(axis=2, keepdims=True), angle.argmax(axis=2, keepdims=True))
        ]
        unknown = (
            self._correlated | (instance.column("lead_time_sd") > 0) | np.isfinite(instance.rates.capacity)
        )
        low, high = np.where(unknown, 0, ends[0]), np.where(unknown, 0.5, np.minimum(ends[1], 0.5))
        first, last = np.arcsin(np.sqrt(np.minimum([2 * low, 2 * high], 1)))
        angles = np.linspace(first, last, _FIRST_TANGENTS)
        return np.asarray(np.sin(angles) ** 2 / 2)

    def tangent_rates(self, slope: Floats, tight: bool = False) -> Rates:
        """Rates under which no stock costs more, or takes more room, than under its fill rate.

        The tangent's cost is A D/Q + H(1 − 2c)Q/2 + H aσ, and it takes (1 − c)Q + aσ of room. SCD's cost
        in Q' = (1 − 2c)Q is the same, and understates the room. With `tight`, Q' = (1 − c)Q states the room
        exactly, at a lower holding cost H'. Then (H − H') aσ is left for another root.
        """
        rates = self.instance.rates
        c = np.minimum(slope, 0.5) * (self.target > 0)
        a = intercept(c, self.target)
        lead_time_sd = self.instance.column("lead_time_sd")
        # That root has neither correlation nor a varying lead time.
        exact = (tight and not self._correlated) & np.isfinite(rates.capacity) & (lead_time_sd == 0)
        return replace(
            rates,
            ordering=rates.ordering * np.where(exact, 1 - c, 1 - 2 * c),
            holding=rates.holding * np.where(exact, (1 - 2 * c) / (1 - c), 1),
            safety=rates.safety + a * np.sqrt(rates.lead_time),
            spread=rates.spread + a * lead_time_sd,
        )

    @property
    def _correlated(self) -> bool:
        return "covariance" in self.instance.uses and self.study.correlation is not None

    def decompose(self, terms: Terms) -> None:
        terms.rates = self.tangent_rates(self.mean_slopes)

    def indecomposable(self) -> str | None:
        return None if self._one_slope else "a fill rate's cost is no sum of square roots"

    @cached_property
    def _one_slope(self) -> bool:
        """Whether `mean_slopes` are the best for every set of customers."""
        instance = self.instance
        filled = self.target > 0
        if np.isfinite(instance.rates.capacity[filled]).any():
            return False
        # Without order costs c is one half, and with no lead time it does not matter.
        varying = instance.column("lead_time_sd") > 0
        matters = filled & (instance.rates.ordering > 0) & ((instance.lead_time > 0) | varying)
        goods = matters.any(axis=1)
        demand, variance = instance.demand[:, goods], instance.variance[:, goods]
        if (matters & (self._correlated | varying)).any():
            return False
        scaled = demand * variance.sum(axis=2, keepdims=True), variance * demand.sum(axis=2, keepdims=True)
        return np.allclose(*scaled, rtol=1e-12, atol=0)

    # As cvxpy.

    def formulate(self, network: Network) -> None:
        instance = self.instance
        filled = network.each(self.target) > 0
        if not filled.any():
            return
        rates = instance.rates
        b = network.each(self.target)
        K, H = network.each(rates.cycle_cost), network.each(rates.holding)
        root_lead_time = filled * network.each(np.sqrt(rates.lead_time))
        spread = filled * network.each(instance.column("lead_time_sd"))
        sigma = deviations(network, root_lead_time, spread)
        root_demand = network.site_norms(np.sqrt(network.demand), network.Y)
        # The variables below count in a mean customer's σ.
        unit = np.hypot(root_lead_time * np.sqrt(network.variance.mean()), spread * network.demand.mean())
        limited = (unit > 0) & np.isfinite(network.each(rates.capacity))
        writers: list[Callable[[Floats], cp.Constraint]] = []

        if len(j := np.flatnonzero((unit * H > 0) & ~limited)):
            excess = cp.Variable(len(j), nonneg=True, name="fill_cost")  # Beyond SCD's K √D.
            money = (H * unit)[j]

            def cost_tangent(c: Floats) -> cp.Constraint:
                c = np.minimum(c[j], 0.5)
                saving = cp.multiply(K[j] * (1 - np.sqrt(1 - 2 * c)) / money, root_demand[j])
                return excess >= cp.multiply(intercept(c, b[j]) / unit[j], sigma[j]) - saving

            writers.append(cost_tangent)
            network.running["fill"] = totals(network.scenario[j], len(instance.demand), money) @ excess

        first = [network.each(self.mean_slopes)]
        if not self._one_slope:
            first += [network.each(c) for c in self._spread_slopes()]
        network.constraints += [write(c) for write in writers for c in first]

        def reserve(Q: cp.Expression) -> cp.Expression:
            k = np.flatnonzero(limited)
            S = cp.Variable(len(k), nonneg=True, name=f"fill_stock_{len(writers)}")

            def stock_tangent(c: Floats) -> cp.Constraint:
                a = intercept(c[k], b[k])
                return cp.multiply(a / unit[k], sigma[k]) - cp.multiply(c[k] / unit[k], Q[k]) <= S

            writers.append(stock_tangent)
            steep = [np.full(network.stocks, c) for c in _STEEP_SLOPES]
            network.constraints += [stock_tangent(c) for c in first + steep]
            return totals(k, network.stocks, unit[k]) @ S

        if limited.any():
            network.reserve = limited, reserve
        if not self._one_slope:
            network.tangents.append(self._tangents(network, writers))
        network.beyond += self._dearest()

    def _tangents(
        self, network: Network, writers: list[Callable[[Floats], cp.Constraint]]
    ) -> Callable[[Operation], list[cp.Constraint]]:
        """Writes the tangents at a design's policies, unless it has already."""
        seen: set[bytes] = set()

        def tangents(operation: Operation) -> list[cp.Constraint]:
            slope = np.zeros(self.mean_slopes.shape)
            slope[..., operation.facility] = self.stock(operation).slope
            if slope.tobytes() in seen:
                return []
            seen.add(slope.tobytes())
            return [write(network.each(slope)) for write in writers]

        return tangents

    def _dearest(self) -> Floats:
        """More than each scenario's stocks cost: K √D + 2θh aσ at c = 1/2 covers even the least room."""
        instance, rates = self.instance, self.instance.rates
        deviation = np.sqrt(instance.variance * len(instance.chance)).sum(axis=2)[..., None]
        demand = instance.demand.sum(axis=2)[..., None]
        a = intercept(np.where(self.target > 0, 0.5, 0.0), self.target)
        # Each customer alone at a site, which is dearest.
        cycle = rates.cycle_cost.max(axis=1) * np.sqrt(instance.demand * len(instance.chance)).sum(axis=2)
        safety = (rates.holding * a * np.sqrt(rates.lead_time) * deviation).max(axis=2)
        spread = (rates.holding * a * instance.column("lead_time_sd") * demand).max(axis=2)
        return np.asarray((cycle + 2 * (safety + spread)).sum(axis=1))
