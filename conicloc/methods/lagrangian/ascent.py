"""The dual ascent: one loop over batches of steps, and the rules that make subgradient steps."""

import math
from collections.abc import Callable

import numpy as np

from conicloc.common.arrays import Floats
from conicloc.formulations.decomposition import Decomposition
from conicloc.kernels.cells import MEANS
from conicloc.methods import plan
from conicloc.methods.lagrangian.bounding import Bounding
from conicloc.methods.lagrangian.branching.disjunctions import fractionality
from conicloc.methods.lagrangian.relaxation import Multipliers, Relaxation
from conicloc.methods.settings import Steps
from conicloc.result import StopReason

# Without a design, the steps aim this fraction above the bound.
_BLIND_TARGET = 0.1
# A low restart keeps these fractions of the margins, and of their scales.
_LOW_MARGIN, _LOW_SCALE = 0.2, 1 / 3
# With each batch a scale moves this far towards its margin, or towards the least fraction of itself.
_RESCALING, _LEAST_SCALE = 0.1, 0.25
# As fractions of the root's first step: those that count as long, and as short.
_LONG_STEP, _SHORT_STEP = 1 / 4, 1 / 8
# The line search's first change in the margins, and the factors on it after a success and a failure.
_FIRST_CHANGE, _FURTHER, _BACK = 0.04, 1.5, -0.6


class StepRule:
    """How the multipliers move, and when to stop. This one is Polyak's, until the step size is too small."""

    name = "ascent"
    """Its row in the plan, at the root."""

    def __init__(
        self, relaxation: Relaxation, bounding: Bounding, steps: Steps, deflection: float | None = None
    ) -> None:
        self.relaxation, self.bounding, self.steps = relaxation, bounding, steps
        self.settings = relaxation.settings
        self.batch = min(self.settings.ascent.batch, steps.iterations)
        self.iterations = steps.iterations
        self.deflection = self.settings.ascent.deflection if deflection is None else deflection

    @property
    def gap(self) -> float:
        return self.bounding.cutoff - self.relaxation.bound

    @property
    def averaged(self) -> Relaxation:
        """The relaxation whose `shares` average the last steps."""
        return self.relaxation

    def begin(self, problem: Decomposition, start: Multipliers) -> None:
        self.relaxation.restart(problem, start, self.steps.step, self.steps.patience)
        self.relaxation.state["deflection"] = self.deflection

    def take_batch(self, done: int) -> None:
        """`done` iterations lie behind."""
        self.take(self.batch)

    def stalled(self, done: int, gain: float) -> bool:
        """After a batch that has raised the bound by `gain`."""
        return self.relaxation.step < self.steps.last_step

    def take(self, count: int, overshoot: float = 0.0) -> None:
        """Step towards the best cost, or this fraction of the gap beyond it."""
        bounding, relaxation = self.bounding, self.relaxation
        bounding.search.check()
        if bounding.upper < math.inf:
            target = bounding.upper + overshoot * (bounding.upper - bounding.bound)
        else:
            known = max(relaxation.bound, bounding.bound, relaxation.problem.floor())
            target = known + _BLIND_TARGET * abs(known) + 1e-3 * float(relaxation.dual.items["scale"].mean())
        before = relaxation.iterations
        try:
            relaxation.ascend(count, target, bounding.cutoff, bounding.bound, bounding.search.check)
            if bounding.upper == math.inf:
                self._extrapolate()
        finally:
            bounding.search.count("iterations", relaxation.iterations - before)

    def _extrapolate(self) -> None:
        """Double the multipliers while that pays. On an infeasible problem, it may pay for ever."""
        relaxation = self.relaxation
        while self.gap > 0:
            before = relaxation.bound
            best = relaxation.best()
            assert best.row is not None and best.tangent is not None
            best.tangent[:, :MEANS] *= 2
            relaxation.state["slack"] *= 2
            relaxation.price_at(
                best._replace(item=2 * best.item - relaxation.problem.cheapest, row=2 * best.row)
            )
            if relaxation.bound <= before + 1e-9 * abs(before):
                relaxation.price_best()
                return
            relaxation.rescale(2 * relaxation.dual.items["scale"], 2 * relaxation.dual.rows["unit"])


def ascend(rule: StepRule, between: Callable[[], bool] = lambda: False) -> StopReason:
    """Take batches of steps. `between` runs after each, and says whether nothing is left to search."""
    for done in range(0, rule.iterations, max(rule.batch, 1)):
        before = rule.relaxation.bound
        rule.take_batch(done)
        if between() or rule.gap <= 0:
            return "completed"
        if rule.stalled(done + rule.batch, rule.relaxation.bound - before):
            return "stalled"
    return "iteration_limit"


class RootSteps(StepRule):
    """From rough multipliers, whose scales adapt on the way."""

    def take_batch(self, done: int) -> None:
        relaxation, items, restart = self.relaxation, self.relaxation.dual.items, self.settings.low_restart
        cheapest = relaxation.problem.cheapest
        if restart.enabled and done == restart.after and relaxation.full:
            self.bounding.search.stages.count("low_restart")
            items["scale"] *= _LOW_SCALE
            low = cheapest + _LOW_MARGIN * (items["best"] - cheapest)
            self.begin(relaxation.problem, relaxation.best()._replace(item=low))
        relaxation.state["deflection"] = self._deflection()
        self.take(self.batch)
        if self.settings.scaling.enabled:
            scale = items["scale"]
            free = np.diff(relaxation.problem.start) > 1
            scale += _RESCALING * free * (np.maximum(items["best"] - cheapest, _LEAST_SCALE * scale) - scale)

    def _deflection(self) -> float:
        """Long steps do best with a short memory of directions, and short steps with a long one."""
        usual, step, first = self.deflection, self.relaxation.step, self.steps.step
        if step >= _LONG_STEP * first:
            return usual / 2
        slow = (
            usual
            and step < _SHORT_STEP * first
            and plan.is_ill_conditioned(self.relaxation.problem, self.settings)
        )
        return 1 - (1 - usual) / 4 if slow else usual


class NodeSteps(StepRule):
    """From a parent's multipliers. A node has only to reach the cutoff."""

    @property
    def choosing_sites(self) -> bool:
        """Whether a tight capacity constraint keeps some site fractional."""
        relaxation = self.relaxation
        return relaxation.full and fractionality(relaxation.mean_open()).max() > self.settings.tree.fractional

    def take_batch(self, done: int) -> None:
        self.take(self.batch, self.settings.ascent.overshoot if self.deflection else 0)

    def stalled(self, done: int, gain: float) -> bool:
        relaxation = self.relaxation
        slow = relaxation.step < self.steps.step / 2 and gain < self.gap / 2
        # Branching on a site then gains more than the last steps would.
        early = slow and not relaxation.problem.weighting.mass and self.choosing_sites
        return early or super().stalled(done, gain)


class AdaptiveSteps(NodeSteps):
    """For multipliers that are right in most places, a step size for each.

    One for all would be too long for the settled ones, and too short where something has changed.
    """

    def begin(self, problem: Decomposition, start: Multipliers) -> None:
        own, state = self.settings.adaptive_steps, self.relaxation.state
        self.relaxation.restart(problem, start, own.step, self.settings.root.iterations)
        state["adaptive"], state["deflection"], self.relaxation.dual.items["factor"] = True, own.deflection, 1

    def take_batch(self, done: int) -> None:
        self.take(self.batch)

    def stalled(self, done: int, gain: float) -> bool:
        own = self.settings.adaptive_steps
        return done >= own.settling and self.gap > own.reach * gain


def line_search(relaxation: Relaxation, problem: Decomposition, start: Multipliers) -> Multipliers:
    """The best of `start` and of prices that differ from it by one rate on the items' sizes.

    With another number of sites that rate must change, which steps are slow to see: the bound gains little
    from it, beside what it gains or loses from any one price.
    """

    def bound_at(margin: Floats) -> float:
        relaxation.restart(problem, start._replace(item=problem.cheapest + margin))
        relaxation.price_best()
        return relaxation.bound

    size = problem.size
    margin = start.item - problem.cheapest
    even = size * margin.sum() / (size.sum() or 1.0)
    # Among sites that are alike, whatever sets one item's rate apart is noise.
    best, margin = max(((bound_at(own), own) for own in (margin, even)), key=lambda pair: pair[0])
    change = _FIRST_CHANGE
    for _ in range(relaxation.settings.line_search.points):
        if (bound := bound_at(margin + change * even)) > best:
            best = bound
            margin = margin + change * even
            change = _FURTHER * change
        else:
            change *= _BACK
    return start._replace(item=problem.cheapest + margin)
