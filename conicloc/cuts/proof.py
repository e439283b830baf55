"""SCIP's answer, checked; and where its tolerances fall short, the program divided until they suffice.

A solution counts once it meets the unscaled program. If a gap is left, the program is solved again without
what that solution rules out, in new units. After that, it is split on the integer with the largest numbers.
"""

import heapq
import math
import time
from collections import Counter
from dataclasses import dataclass, field, replace

import numpy as np

from conicloc.common.arrays import Floats
from conicloc.cuts.attempt import Attempt
from conicloc.cuts.continuous import interior_point
from conicloc.cuts.form import Form
from conicloc.cuts.outcome import Outcome, Status
from conicloc.cuts.reduction.presolve import Infeasible, presolve
from conicloc.cuts.reduction.recognition import census, recognize
from conicloc.cuts.reduction.scaling import scale
from conicloc.cuts.scip.running import Listener
from conicloc.cuts.scip.settings import Settings
from conicloc.cuts.search import fixed_at, for_completion
from conicloc.cuts.tolerances import ROUNDING, WIDE, branching_variable, spread, violated
from conicloc.result import StopReason

_ATTEMPTS = 200
# An objective that falls this far may fall for ever, though along no straight line.
_DIVERGED = 1e60
# Relative: a difference that is rounding, and how far a continuous variable may miss.
_NOISE, FEASIBLE = 1e-8, 1e-6
# Seconds past a limit, for settling the continuous variables of the last solution.
_GRACE = 1.0


def prove(form: Form, settings: Settings, start: Floats, ranking: Floats, on_progress: Listener) -> Outcome:
    """Solve a program. `start` and `ranking` have an entry a variable, NaN where none was given."""
    try:
        reduced, restore, kept = recognize(form)
    except Infeasible:
        return Outcome("infeasible", "completed")
    cones = census(reduced, settings.cuts)
    if settings.verbose:
        print(cones)
    proof = _Proof(
        reduced, settings.after(restore), np.where(np.isnan(ranking), form.cost, ranking)[kept], on_progress
    )
    return replace(proof.run((start - restore.constant)[kept]).restored(restore), cones=cones)


@dataclass(order=True)
class _Subproblem:
    """The solutions within some limits on the integers, and a bound on them."""

    bound: float
    form: Form = field(compare=False)


class _Proof:
    def __init__(self, form: Form, settings: Settings, ranking: Floats, on_progress: Listener) -> None:
        self.form, self.settings, self.ranking, self.on_progress = form, settings, ranking, on_progress
        self.x: Floats | None = None
        self.value = math.inf
        self.parts = [_Subproblem(-math.inf, form)]
        self.settled = math.inf
        """The bound on the parts that are done with."""
        self.root = -math.inf
        self.proved, self.unbounded = True, False
        self.outcomes: list[Outcome] = []

    @property
    def bound(self) -> float:
        return min(self.value, self.settled, *(part.bound for part in self.parts))

    def run(self, start: Floats) -> Outcome:
        reason: StopReason = "completed"
        try:
            if not self.settings.relax and spread(self.form) > WIDE:
                self._complete(start, self.settings)
            while self.parts and reason == "completed" and len(self.outcomes) < _ATTEMPTS:
                reason = self._work(start if self.x is None else self.x)
        except KeyboardInterrupt:
            reason = "interrupted"
        return self._conclude(reason)

    def _work(self, start: Floats) -> StopReason:
        """Solve the part with the least bound, and settle it or put others in its place."""
        part, before, first = self.parts[0], self.value, not self.outcomes
        settings = replace(self.settings, strict=not first)
        near = self.outcomes[-1].x if self.x is None and not first else None
        try:
            if self._closes(part.bound, abs(self.value)):
                return self._settle()
            attempt = Attempt(part.form, settings, self.value, start if near is None else near)
        except Infeasible:
            part.bound = math.inf
            return self._settle()

        def announce(objective: float | None, bound: float | None) -> None:
            self.on_progress(objective, None if bound is None else min(bound, self.value))

        outcome = attempt.run(start, self.ranking, announce if first else None)
        self.outcomes.append(outcome)
        if outcome.x is not None:
            self._consider(outcome, attempt)
        if attempt.unbounded and self.x is not None:
            self.unbounded, self.parts = True, []
            return outcome.stop_reason
        size = abs(self.value) if self.x is None else attempt.size(self.x)
        bound = attempt.proved(outcome.bound, _NOISE * size)
        if first:
            self.root = attempt.proved(outcome.root_bound, _NOISE * size)
        if bound <= self.value + FEASIBLE * size or not self._holds_best(part):
            part.bound = max(part.bound, bound)
        if outcome.stop_reason != "interrupted" and self._closes(part.bound, size):
            return self._settle()
        if outcome.stop_reason not in ("completed", "stalled"):
            return outcome.stop_reason
        if not (first or -_DIVERGED < self.value < before - FEASIBLE * size):
            self._divide(outcome.x, attempt.unit)
        self.on_progress(_finite(self.value), _finite(self.bound))
        return "completed"

    def _closes(self, bound: float, size: float) -> bool:
        if self.x is None:
            return bound == math.inf
        rounding = _NOISE * size + ROUNDING * float(abs(self.form.objective)(abs(self.x))[0])
        relative = self.settings.gap * abs(self.value) if self.value else 0.0
        return bound > -math.inf and self.value - bound <= max(relative, self.settings.absolute_gap, rounding)

    def _holds_best(self, part: _Subproblem) -> bool:
        return self.x is not None and bool(((part.form.lower <= self.x) & (self.x <= part.form.upper)).all())

    def _settle(self) -> StopReason:
        self.settled = min(self.settled, self.parts[0].bound)
        heapq.heappop(self.parts)
        return "completed"

    def _divide(self, x: Floats | None, unit: Floats) -> None:
        """Below, at and above one integer's value. With none left to split on, the gap stays."""
        part = self.parts[0]
        form = part.form
        at = np.zeros(part.form.width) if x is None else x
        j = branching_variable(form, None if x is None else violated(form, x, FEASIBLE, unit))
        if j is None or self.settings.relax:
            self.proved = False
            self._settle()
            return
        value = np.clip(at[j], form.lower[j], form.upper[j])
        pieces = []
        for low, high in ((value, value), (form.lower[j], value - 1), (value + 1, form.upper[j])):
            if low <= high:
                lower, upper = form.lower.copy(), form.upper.copy()
                lower[j], upper[j] = low, high
                pieces.append(_Subproblem(part.bound, replace(form, lower=lower, upper=upper)))
        self.parts = sorted(pieces + self.parts[1:])

    def _consider(self, outcome: Outcome, attempt: Attempt) -> None:
        """Take SCIP's point, with its continuous variables worked out afresh unless they are beyond doubt."""
        assert outcome.x is not None
        form = self.form
        x = outcome.x.clip(self.form.lower, self.form.upper)
        if self.settings.relax:
            self._offer(x)
            return
        value, terms = form.value(x), float(abs(form.cost * x) @ ~form.integer)
        tight = outcome.bound is not None and value - outcome.bound <= _NOISE * abs(value)
        # Where terms cancel, a miss within the tolerance can be worth more than the objective.
        tight &= terms <= 10 * abs(value)
        if not (tight and self._fits(x, _NOISE / 10, np.zeros(form.width))):
            deadline = max(self.settings.deadline, time.perf_counter() + _GRACE)
            if outcome.stop_reason == "interrupted":
                deadline = time.perf_counter() + _GRACE
            settings = replace(self.settings, deadline=deadline)
            if self._complete(x, settings) or not self._fits(x, FEASIBLE, attempt.unit):
                return
        self._offer(x)

    def _complete(self, x: Floats, settings: Settings) -> bool:
        """Offer the best solution with the integers of x, or else its active bounds. Says if x is settled."""
        form = self.form
        mixed = bool(self.form.integer.any())
        held = form.integer & ~np.isnan(x) if mixed else (x == form.lower) | (x == form.upper)
        if not held.any() or (not mixed and self._fits(x, FEASIBLE, np.zeros(form.width))):
            return False
        rest = fixed_at(form, held, x)
        nothing = np.full(form.width, np.nan)
        quick = mixed and settings.gap >= 10 * _NOISE and not settings.lazy
        if quick and self._polish(rest, form.value(x), settings.deadline):
            return True
        found = prove(rest, for_completion(settings), nothing, self.ranking, lambda *_: None)
        if found.x is not None:
            self._offer(found.x)
        if found.stop_reason == "interrupted":
            raise KeyboardInterrupt
        return found.x is not None or (mixed and found.status == "infeasible")

    def _polish(self, form: Form, value: float, deadline: float) -> bool:
        """The quick way to complete a solution, where an interior-point method agrees with SCIP's value."""
        try:
            rest, restore = presolve(form)
        except Infeasible:
            return False
        if not len(rest.cones) or rest.integer.any():
            return False
        scaled, unit, _ = scale(rest)
        if (found := interior_point(scaled, deadline)) is None:
            return False
        x = restore(found * unit)
        agrees = form.value(x) <= value + self.settings.gap / 10 * abs(value)
        if good := agrees and self._fits(x, FEASIBLE / 10, abs(restore).matrix @ unit):
            self._offer(x)
        return good

    def _fits(self, x: Floats, tolerance: float, unit: Floats) -> bool:
        return not any(map(np.any, violated(self.form, x, tolerance, unit)))

    def _offer(self, x: Floats) -> None:
        if (value := self.form.value(x)) < self.value:
            self.x, self.value = x, value

    def _conclude(self, reason: StopReason) -> Outcome:
        done = self.proved and not self.parts
        note = None
        nodes = sum(each.nodes for each in self.outcomes)
        cuts = sum((each.cuts for each in self.outcomes), Counter[str]())
        if self.unbounded:
            return Outcome("unbounded", reason, nodes=nodes, cuts=cuts, note="the program is unbounded")
        if reason == "completed" and not done:
            reason = "stalled"
            note = next((each.note for each in self.outcomes if each.note), None) or (
                f"the program's numbers, up to a factor of {spread(self.form):.0e} apart, are beyond "
                "what SCIP's tolerances can prove; leave out what is prohibitive rather than pricing it, "
                "or give the variables bounds"
            )
        status: Status = "optimal" if done else "feasible"
        if self.x is None:
            status = "infeasible" if done else "unknown"
        root = min(self.root, self.bound) if self.outcomes else self.bound
        objective, bound = _finite(self.value), _finite(self.bound)
        return Outcome(status, reason, self.x, objective, bound, _finite(root), nodes, cuts, note)


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None
