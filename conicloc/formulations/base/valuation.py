"""A design's objective, and how finely the arithmetic can tell it from another's."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

from conicloc.common.arrays import Floats
from conicloc.formulations.risk import Weighting

# As fractions of the terms that are added up: what long sums lose in floating point, and what the methods
# leave open at a gap of 0.
ROUNDING, NOISE = 1e-13, 1e-8
# Where terms cancel, their noise is forgiven only up to this fraction of the objective.
_COARSEST = 1e-4
# A solver's absolute tolerance. An objective of either sign counts as 0 within it.
_ZERO = 1e-6


@dataclass(frozen=True)
class Valuation:
    """Named terms that add up to a design's objective, with no more cancellation than the model has."""

    terms: Mapping[str, float]
    inherited: float = 0.0
    """The error that the terms, or bounds on them, inherit from a solver."""
    nonnegative: bool = False
    """Whether the objective is minimised, and no design's is below 0."""

    @cached_property
    def objective(self) -> float:
        return math.fsum(self.terms.values())

    @cached_property
    def magnitude(self) -> float:
        """The sum of the terms' absolute values."""
        return sum(map(abs, self.terms.values()))

    @property
    def error(self) -> float:
        """How far a computed bound near this objective may lie from the true one."""
        return self.inherited + ROUNDING * self.magnitude

    @cached_property
    def noise(self) -> float:
        """The absolute gap that counts as closed. It follows the objective or, at 0, the smallest term."""
        size = abs(self.objective)
        noise = max(NOISE * self.magnitude, self.error)
        if size <= (noise if self.nonnegative else _ZERO):
            size = min((abs(term) for term in self.terms.values() if term), default=0.0)
        return min(noise, _COARSEST * size)

    def under_risk(self, weighting: Weighting, costs: Mapping[str, Floats]) -> Self:
        """With each scenario at its weight in the risk measure, in place of a mean and a premium that cancel.

        Args:
            weighting: The measure. Its offsets are the scenarios' optima, which are proved only to `NOISE`.
            costs: The running costs by name, each with an entry a scenario.
        """
        weight = weighting.weights(sum(costs.values(), 0 * weighting.base))
        counted = weight > 0
        foresight = float(weight @ weighting.offset)
        terms = {name: float(weight[counted] @ cost[counted]) for name, cost in costs.items()}
        # Any scenario might be in the tail, if its optimum is off.
        largest = float(weighting.offset[weighting.cap > 0].max(initial=0))
        return replace(
            self,
            terms={**self.terms, **terms, "risk_premium": 0.0, "foresight": -foresight},
            inherited=self.inherited
            + NOISE * (float(weighting.base @ weighting.offset) + weighting.mass * largest),
        )
