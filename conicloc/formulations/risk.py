"""Risk measures: each a plain formula, a cvxpy epigraph, and the scenario weights that bound it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from conicloc.common.arrays import Floats
from conicloc.common.lazy import cp

# Probabilities that add up to the confidence on paper may miss it in floating point.
PROBABILITY_TOLERANCE = 1e-9
# A big M is widened by this fraction, so that its own rounding cuts off no design.
_BIG_M_MARGIN = 1e-6

Epigraph = tuple["cp.Expression", list["cp.Constraint"]]
Range = tuple[Floats, Floats]
Cap = Callable[["cp.Expression"], "cp.Expression"] | None
"""For costs that have no upper end: the same where a binary is 1, and within their range where it is 0."""


@dataclass(frozen=True)
class Weighting:
    """A measure as the methods see it: base·L + mass × (a mean of the dearest L), with L = costs − offset.

    The mean puts at most `cap` on each scenario. With a `confidence`, `cap` holds probabilities, and that
    quantile stands in for the mean.
    """

    base: Floats
    cap: Floats
    offset: Floats
    mass: float = 0.0
    confidence: float = 0.0

    @classmethod
    def total(cls, scenarios: int) -> Weighting:
        """The plain sum."""
        return cls(np.ones(scenarios), np.zeros(scenarios), np.zeros(scenarios))

    def shifted(self, costs: Floats) -> Weighting:
        """The same measure, where each scenario costs this much more than the methods see."""
        return replace(self, offset=self.offset - costs)

    def weights(self, costs: Floats) -> Floats:
        """The weight of each scenario at these costs."""
        if not self.mass:
            return self.base
        order = np.argsort(self.offset - costs, kind="stable")
        reach = np.cumsum(self.cap[order])
        tail = np.zeros(len(order))
        if self.confidence:
            beyond = reach > 1 - self.confidence + PROBABILITY_TOLERANCE
            tail[order[np.argmax(beyond if beyond.any() else reach)]] = 1
        else:
            tail[order] = np.diff(np.minimum(reach, 1), prepend=0)
        return self.base + self.mass * tail

    def value(self, costs: Floats) -> float:
        return float(self.weights(costs) @ (costs - self.offset))


class Risk(Protocol):
    """A function of the scenarios' costs that never falls when one of them rises."""

    def value(self, costs: Floats, probability: Floats) -> float:
        """The plain formula."""

    def epigraph(self, costs: cp.Expression, probability: Floats, span: Range, cap: Cap = None) -> Epigraph:
        """What to minimise, and its constraints. Each cost lies within `span`."""

    def weighting(self, probability: Floats) -> Weighting:
        """The measure as scenario weights."""


class Expectation:
    """Σ p_s L_s."""

    def value(self, costs: Floats, probability: Floats) -> float:
        return float(probability @ costs)

    def epigraph(self, costs: cp.Expression, probability: Floats, span: Range, cap: Cap = None) -> Epigraph:
        return probability @ costs, []

    def weighting(self, probability: Floats) -> Weighting:
        return replace(Weighting.total(len(probability)), base=probability)


class WorstCase:
    """The largest L_s among the scenarios that can happen."""

    def value(self, costs: Floats, probability: Floats) -> float:
        return float(costs[probability > 0].max())

    def epigraph(self, costs: cp.Expression, probability: Floats, span: Range, cap: Cap = None) -> Epigraph:
        worst = cp.Variable(name="worst")
        return worst, [costs[np.flatnonzero(probability > 0)] <= worst]

    def weighting(self, probability: Floats) -> Weighting:
        return _tail((probability > 0).astype(float))


@dataclass(frozen=True)
class VaR:
    """The least v with P(L ≤ v) ≥ confidence: Mak and Shen (4.10) to (4.12)."""

    confidence: float

    def value(self, costs: Floats, probability: Floats) -> float:
        order = np.argsort(costs)
        order = order[probability[order] > 0]
        covered = np.cumsum(probability[order]) >= self.confidence - PROBABILITY_TOLERANCE
        return float(costs[order[np.argmax(covered)]])

    def epigraph(self, costs: cp.Expression, probability: Floats, span: Range, cap: Cap = None) -> Epigraph:
        var = cp.Variable(name="var")
        # A binary for "covered" would put big_m into each row's constant, where it swallows the costs.
        spared = cp.Variable(len(probability), boolean=True, name="spared")
        # No design's VaR is below that of the least costs, so no scenario exceeds it by more than big_m.
        least = self.value(span[0], probability)
        big_m = np.maximum(span[1] - least, 0) * (1 + _BIG_M_MARGIN)
        return var, [
            var >= least,
            (cap(1 - spared) if cap else costs) <= var + cp.multiply(big_m, spared),
            probability @ spared <= 1 - self.confidence + PROBABILITY_TOLERANCE,
        ]

    def weighting(self, probability: Floats) -> Weighting:
        return replace(_tail(probability), confidence=self.confidence)


@dataclass(frozen=True)
class CVaR:
    """min_v v + E(L − v)⁺ / (1 − confidence): Mak and Shen (4.13)."""

    confidence: float

    def value(self, costs: Floats, probability: Floats) -> float:
        var = VaR(self.confidence).value(costs, probability)
        return var + float(probability @ np.maximum(costs - var, 0)) / (1 - self.confidence)

    def epigraph(self, costs: cp.Expression, probability: Floats, span: Range, cap: Cap = None) -> Epigraph:
        var = cp.Variable(name="var")
        excess = cp.Variable(len(probability), nonneg=True, name="excess")
        return var + probability @ excess / (1 - self.confidence), [
            excess >= costs - var,
            var >= span[0].min(),
        ]

    def weighting(self, probability: Floats) -> Weighting:
        return _tail(probability / (1 - self.confidence))


@dataclass(frozen=True)
class MeanRisk:
    """(1 − weight) E[L] + weight × risk(L)."""

    risk: Risk
    weight: float

    def value(self, costs: Floats, probability: Floats) -> float:
        mean = float(probability @ costs)
        return (1 - self.weight) * mean + self.weight * self.risk.value(costs, probability)

    def epigraph(self, costs: cp.Expression, probability: Floats, span: Range, cap: Cap = None) -> Epigraph:
        risk, constraints = self.risk.epigraph(costs, probability, span, cap)
        return (1 - self.weight) * (probability @ costs) + self.weight * risk, constraints

    def weighting(self, probability: Floats) -> Weighting:
        inner = self.risk.weighting(probability)
        base = (1 - self.weight) * probability + self.weight * inner.base
        return replace(inner, base=base, mass=self.weight * inner.mass)


@dataclass(frozen=True)
class Regret:
    """risk(L − optima), against what each scenario would cost had it been foreseen."""

    risk: Risk
    optima: Floats

    def value(self, costs: Floats, probability: Floats) -> float:
        return self.risk.value(costs - self.optima, probability)

    def epigraph(self, costs: cp.Expression, probability: Floats, span: Range, cap: Cap = None) -> Epigraph:
        shifted = span[0] - self.optima, span[1] - self.optima
        return self.risk.epigraph(
            costs - self.optima, probability, shifted, cap and (lambda covered: cap(covered) - self.optima)
        )

    def weighting(self, probability: Floats) -> Weighting:
        return replace(self.risk.weighting(probability), offset=self.optima)


def _tail(cap: Floats) -> Weighting:
    return Weighting(base=np.zeros(len(cap)), cap=cap, offset=np.zeros(len(cap)), mass=1.0)
