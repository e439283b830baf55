"""The Lagrangian method at one node: ascend, repair, and rule out what the reduced costs allow."""

import math
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from conicloc.common.arrays import Bools, Floats, Ints
from conicloc.formulations.decomposition import Decomposition
from conicloc.kernels.packed import Packed
from conicloc.methods.lagrangian.bounding import Bounding
from conicloc.methods.lagrangian.branching import fractionality
from conicloc.methods.lagrangian.local_search import NO_SITES, LocalSearch, Solution, row_units
from conicloc.methods.lagrangian.propagation import propagate
from conicloc.methods.lagrangian.relaxation import Multipliers, Relaxation
from conicloc.methods.lagrangian.starting_design import prices_of, scales_of, starting_design
from conicloc.methods.options import Options
from conicloc.result import StopReason

# At a wider gap than this, the reduced costs rule out too little to be worth a pass over all lanes.
_FIXING_GAP = 0.02
# A node only has to reach the cutoff, and steps aimed right at it would slow down on the way.
NODE_OVERSHOOT = 0.3
_NODE_BATCH = 25
# Paces settle in this many steps. After them a node goes on while so many more batches might close it.
_SETTLING, _IN_REACH = 100, 8
# The heuristic's work for each lane priced. At this ratio the two take about as long; a large
# tree, whose design is mostly good by then, gives it a quarter of that.
_HEURISTIC_SHARE = 10
# Beyond this many items the dual has slow modes, which only a long memory of directions climbs.
_LARGE = 500
# Polyak's steps shrink with the gap. Below this one, they are too short for those modes.
_NARROW = 0.004
# Beyond this many items, a plain problem gets its designs from its regions. The ascent needs only a fair one.
_VAST = 3000
# After this many steps it shows whether room is scarce.
_LOWERING = 50


class LagrangianSolver:
    """The relaxation and the heuristic of one problem, which the root and every node of the tree share."""

    def __init__(
        self, bounding: Bounding, problem: Decomposition, options: Options, start: Floats | None = None
    ) -> None:
        self.bounding, self.options, self.tuning = bounding, options, options.tuning
        packed = Packed.of(problem)
        self.local_search = LocalSearch(problem, packed)
        solution = starting_design(bounding, packed, self.local_search, exchange=False)
        prices = prices_of(solution, problem, self.local_search.even_weights())
        scale = scales_of(solution, problem, prices)
        margin = self.local_search.margin = float(scale.mean())
        if not self.tuning.scaling:
            # So large that the limit on a step's length never binds.
            scale[:] = 1e6 * scale.max()
        self.relaxation = Relaxation(problem, packed, options, prices if start is None else start)
        self.relaxation.rescale(scale, 0.0 if problem.rows is None else row_units(problem, margin))
        self._repairs = self._nodes = 0

    @property
    def problem(self) -> Decomposition:
        """What is left of the current node."""
        return self.relaxation.problem

    def retune(self, **settings: Any) -> None:
        """Change some of the `Tuning` from now on."""
        self.tuning = self.relaxation.tuning = replace(self.tuning, **settings)

    def root(self) -> StopReason:
        """Ascend until the gap closes or the step dies out."""
        bounding, relaxation, tuning = self.bounding, self.relaxation, self.tuning
        gap_at_fixing, gap_at_exchange, step_at_exchange = math.inf, math.inf, tuning.step
        for done in range(0, tuning.iterations, tuning.batch):
            if done == _LOWERING and relaxation.crowded:
                # The cover pays for the sites, so prices need only fill them. Steps would come down slowly.
                relaxation.lower()
            relaxation.state["deflection"] = self._root_deflection()
            try:
                self.ascend(tuning.batch)
            finally:
                bounding.prove(relaxation.bound)
            if bounding.closed:
                return "completed"
            if bounding.whole:
                bounding.search.reach(relaxation.dual.items["best"], relaxation.step < tuning.last_step)
            if tuning.scaling:
                relaxation.adapt_scale()
            exchange = self._gap < gap_at_exchange / 4 or relaxation.step < step_at_exchange
            if self._overspent:
                exchange = False
            elif self.repair(exchange and tuning.early_exchange) and tuning.early_exchange and not exchange:
                self.polish()
            if bounding.closed:
                return "completed"
            if exchange:
                gap_at_exchange, step_at_exchange = self._gap, relaxation.step
            if tuning.early_fixing and self._gap < min(gap_at_fixing / 2, _FIXING_GAP * bounding.magnitude):
                gap_at_fixing = self._gap
                if not self.fix(thorough=False):
                    return "completed"
            if relaxation.step < tuning.last_step:
                return "stalled"
        return "iteration_limit"

    def _root_deflection(self) -> float:
        """Long steps do best with a short memory of directions, and short steps with a long one."""
        usual, shrunk = self.tuning.deflection, self.relaxation.step / self.tuning.step
        if shrunk >= 1 / 4:
            return usual / 2
        return 1 - (1 - usual) / 4 if usual and shrunk < 1 / 8 and self.problem.items > _LARGE else usual

    def restart(self, problem: Decomposition, start: Multipliers) -> None:
        """Begin an ascent from good multipliers, with the steps that suit the problem."""
        self.relaxation.restart(problem, start, self.tuning.node_step, self.tuning.node_patience)
        if self._paced:
            self.relaxation.pace()

    @cached_property
    def _paced(self) -> bool:
        """Settled at the first node: a wide gap that branching has narrowed still favours Polyak's steps."""
        bounding, problem, tuning = self.bounding, self.problem, self.tuning
        narrow = bounding.upper - bounding.bound < _NARROW * bounding.magnitude
        suited = problem.simple and problem.items > _LARGE and narrow
        return suited and tuning.scaling and tuning.deflection > 0

    def node(self, problem: Decomposition, start: Multipliers) -> Solution | None:
        """Ascend at a node of the tree, from its parent's multipliers. Returns the design found there."""
        self._nodes += 1
        self.restart(problem, start)
        if not (self._paced_steps() if self._paced else self._polyak_steps()):
            return None
        if self._overspent and not problem.weighting.mass:
            return None
        solution = self._repaired(exchange=self._repairs % 7 == 0)
        if self.bounding.offer(solution):
            self.polish()
        return solution

    def _paced_steps(self) -> bool:
        """Ascend while the cutoff is in reach. Says whether a design is worth looking for."""
        relaxation = self.relaxation
        for done in range(_NODE_BATCH, self.tuning.node_iterations + _NODE_BATCH, _NODE_BATCH):
            before = relaxation.bound
            self.ascend(_NODE_BATCH)
            if self._gap <= 0 or (done >= _SETTLING and self._gap > _IN_REACH * (relaxation.bound - before)):
                break
        return self._gap > 0

    def _polyak_steps(self) -> bool:
        """The same, until the step dies out."""
        relaxation, tuning, problem = self.relaxation, self.tuning, self.problem
        for _ in range(0, tuning.node_iterations, _NODE_BATCH):
            before = relaxation.bound
            self.ascend(min(_NODE_BATCH, tuning.node_iterations), NODE_OVERSHOOT if tuning.deflection else 0)
            if relaxation.bound >= self.bounding.cutoff:
                return False
            choosing = relaxation.crowded and fractionality(relaxation.usage()).max() > 0.1
            slow = relaxation.step < tuning.node_step / 2 and relaxation.bound - before < self._gap / 2
            if choosing and slow and not problem.weighting.mass:
                # Branching on a site gains more than the last steps would.
                return False
            if problem.knapsack and not choosing and not self._overspent:
                # Whether a repair fits is much a matter of luck, and it is cheap beside this pricing.
                self.repair()
            if relaxation.step < tuning.node_last_step:
                break
        return True

    @property
    def _overspent(self) -> bool:
        """Whether the heuristic has had more than its share of the effort."""
        share = _HEURISTIC_SHARE if self._nodes < 20 else _HEURISTIC_SHARE / 4
        # Pricing a knapsack takes longer than its lanes suggest. But where all are full, few moves fit.
        share *= 3 if self.problem.knapsack and not self.relaxation.crowded else 1
        if self.problem.divisible and self._nodes:
            # Whole customers are no match for the shares that a tree has found.
            return True
        if self.problem.plain:
            vast = self.bounding.whole and self.problem.items > _VAST * self.problem.blocks
            share = 1 if vast and not self._nodes else math.inf
        return self.local_search.work > share * self.relaxation.work

    @property
    def _gap(self) -> float:
        return self.bounding.cutoff - self.relaxation.bound

    def ascend(self, steps: int, overshoot: float = 0.0) -> None:
        """Step towards the best cost, or this part of the gap beyond it."""
        bounding, relaxation = self.bounding, self.relaxation
        bounding.search.check()
        if bounding.upper < math.inf:
            target = bounding.upper + overshoot * (bounding.upper - bounding.bound)
        else:
            known = max(relaxation.bound, bounding.bound, self.problem.floor())
            target = known + 0.1 * abs(known) + 1e-3 * float(relaxation.dual.items["scale"].mean())
        before = relaxation.iterations
        try:
            relaxation.ascend(steps, target, bounding.cutoff, bounding.bound, bounding.search.check)
            if bounding.upper == math.inf:
                relaxation.extrapolate(bounding.cutoff)
        finally:
            bounding.search.count("iterations", relaxation.iterations - before)

    def repair(self, exchange: bool = False) -> bool:
        """Turn the relaxed solution into a design. Says whether it is the best so far."""
        return self.bounding.offer(self._repaired(exchange))

    def _repaired(self, exchange: bool) -> Solution | None:
        relaxation = self.relaxation
        self._repairs += 1
        # By turns, the last relaxed solution's sites, and those that recent ones opened often.
        last = self._repairs % 2 or not self.tuning.deflection
        open = relaxation.open if last else relaxation.usage() > 0.25
        return self.improve(open, relaxation.hints(), self.promising() if exchange else NO_SITES)

    def polish(self) -> None:
        """Exchange sites in the best design."""
        if best := self.bounding.best:
            self.bounding.offer(self.improve(best.open, best.site, self.promising()))

    def improve(self, open: Bools, hint: Ints | None, candidates: Ints = NO_SITES) -> Solution | None:
        """Local search within the current node."""
        relaxation, local_search = self.relaxation, self.local_search
        weights, prices = self.weights(), relaxation.dual.rows["best"]
        reserve = NO_SITES if self.problem.plain else self.promising()
        return local_search.search(
            relaxation.packed, relaxation.core, open, hint, candidates, weights, prices, reserve
        )

    def weights(self) -> Floats:
        """The scenarios' weights for the heuristic: nearly the relaxation's, but none is 0."""
        weights: Floats = 0.98 * self.relaxation.dual.scenarios["weight"]
        return weights + 0.02 * self.local_search.even_weights()

    def promising(self) -> Ints:
        """The sites that the relaxation opens, or nearly does."""
        if not self.tuning.exchange:
            return NO_SITES
        free = np.flatnonzero(self.problem.status == 0)
        order = free[np.argsort(self.relaxation.dual.value[free], kind="stable")]
        return order[: 3 * np.count_nonzero(self.relaxation.open) + 10]

    def reduce(self, thorough: bool, keep_best: bool = False) -> Decomposition | None:
        """What can still hold a design better than the cutoff; None if nothing can.

        With `keep_best`, the best design stays too, for a solver that wants to start from it.
        """
        bounding, relaxation, cutoff = self.bounding, self.relaxation, self.bounding.cutoff
        relaxation.price_best()
        if relaxation.bound >= cutoff:
            bounding.prune(relaxation.bound)
            return None
        keep, status = relaxation.ruled_in(cutoff, thorough, bounding.search.check)
        if keep_best:
            bounding.spare_best(self.problem, keep, status)
        bounding.prune(cutoff)
        return propagate(self.problem.restrict(keep, status))

    def fix(self, thorough: bool) -> bool:
        """Reduce the root problem. Says whether anything is left to search."""
        problem = self.reduce(thorough, keep_best=True)
        if problem is None:
            self.bounding.prove(math.inf)
            return False
        self.relaxation.narrow(problem)
        return True
