"""The Lagrangian subproblem of a `Decomposition`. This is all that the oracle asks of the kernels."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from conicloc.common.arrays import Bools, Floats, Ints
from conicloc.formulations.decomposition import Decomposition
from conicloc.kernels.packed import Packed
from conicloc.kernels.runtime.loading import load
from conicloc.methods.lagrangian.propagation import unpinned
from conicloc.methods.lagrangian.relaxation import Multipliers, Relaxation
from conicloc.methods.options import Options
from conicloc.methods.plan import has_secant_bound, takes_primal_dual_steps
from conicloc.methods.settings import Settings

# The steps by which the tangents approach the sets that the sites choose.
_TANGENT_STEPS = 0.5 * 0.94 ** np.arange(60)
# A tangent's bound is not exact anyway, so a pool with many roots may lose this part of the prices' sum.
_SLACK = 1e-6


class Relaxed(NamedTuple):
    """A minimiser of the Lagrangian."""

    value: float
    open: Bools
    site_values: Floats
    """What opening each site adds to the value; infinite where it must stay closed."""
    item: Ints
    site: Ints
    share: Floats
    """With `item` and `site`, the lanes in use."""
    subgradient: Floats
    row_subgradient: Floats


class Pricing:
    """Evaluates L, with nothing fixed or propagated. Every item needs a lane."""

    def __init__(self, problem: Decomposition, threads: int | None = None, as_given: bool = False) -> None:
        """Unless `as_given`, limits are priced wherever `auto` prices them."""
        load()
        if problem.knapsack and not as_given and takes_primal_dual_steps(problem, Settings()):
            problem = replace(problem, knapsack=False)
        self.problem = problem = unpinned(problem)
        self._relaxation = Relaxation(problem, Packed.of(problem), Options(threads=threads), problem.cheapest)

    @property
    def exact(self) -> bool:
        """Whether the sites are priced exactly, and not by a tangent that lies below their cost."""
        return self.problem.stocks is None or self.problem.knapsack

    def value(self, point: Multipliers) -> float:
        """L at a point of an ascent, with its own tangents."""
        self._relaxation.state["secants"] = has_secant_bound(self.problem, Settings())
        self._relaxation.state["slack"] = 0 if self.exact else _SLACK * np.abs(point.item).sum()
        self._relaxation.restart(
            self.problem, point._replace(tangent=self._relaxation.dual.points[0]) if self.exact else point
        )
        self._relaxation.price_best()
        return self._relaxation.bound

    def __call__(self, prices: Floats, rows: Floats | None = None, tail: Floats | None = None) -> Relaxed:
        """`rows` are the coupling rows' multipliers, and `tail` is as in `Weighting`."""
        problem, relaxation = self.problem, self._relaxation
        dual = relaxation.dual
        # A bound by secants has no minimiser, and so no subgradient.
        relaxation.state["secants"], relaxation.state["slack"] = False, 0
        # The kernels raise a price to its cheapest lane. No site takes the item below that, so L is linear.
        raised = np.maximum(prices, problem.cheapest)
        if problem.nonmonotone is not None:
            raised = np.where(problem.nonmonotone, prices, raised)
        rows = np.zeros(len(dual.rows)) if rows is None else rows
        point = Multipliers(raised, tail, rows, np.zeros_like(dual.points[0]))
        relaxation.restart(problem, point if self.exact else self._touching(point))
        relaxation.price_best()

        keys, share = relaxation.shares()
        used = np.flatnonzero(share)
        pool, item = np.divmod(keys[used], problem.items)
        weights = dual.scenarios["weight"]
        weight = weights.repeat(problem.items // problem.scenarios)
        scenario = dual.rows["scenario"]
        return Relaxed(
            value=relaxation.bound + float(weight @ (prices - raised)),
            open=relaxation.open,
            site_values=dual.value.copy(),
            item=item,
            site=pool // problem.blocks,
            share=share[used],
            subgradient=weight * (1 - np.bincount(item, share[used], problem.items)),
            row_subgradient=np.where(scenario < 0, 1, weights[scenario]) * dual.rows["gradient"],
        )

    def _touching(self, point: Multipliers) -> Multipliers:
        """The same prices, with the best tangents that a short ascent finds."""
        relaxation, best, highest = self._relaxation, point, -math.inf
        size = float(np.abs(point.item).sum())
        for step in _TANGENT_STEPS:
            relaxation.restart(self.problem, point, step, len(_TANGENT_STEPS))
            relaxation.ascend(1, size, math.inf, size, lambda: None)
            if relaxation.bound > highest:
                best, highest = point, relaxation.bound
            point = point._replace(tangent=relaxation.dual.points[0].copy())
        return best
