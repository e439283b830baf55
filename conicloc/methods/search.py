"""The state of one solve: its clock, its best design and its best bound."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import TYPE_CHECKING, Any, NamedTuple

from conicloc.common.arrays import Floats
from conicloc.common.deadline import watched
from conicloc.errors import ProofError
from conicloc.formulations.base.design import Design
from conicloc.formulations.base.model import Model
from conicloc.formulations.base.valuation import NOISE as NOISE
from conicloc.formulations.base.valuation import ROUNDING, Valuation
from conicloc.methods.stages import Stages
from conicloc.result import Progress, StopReason

if TYPE_CHECKING:
    from conicloc.formulations.decomposition import Decomposition
    from conicloc.methods.lagrangian.relaxation import Multipliers

# A solver's tolerances can push its bound this far past the optimum; more is a contradiction.
OVERSHOOT = 1e-6
# A solver gets this fraction of the gap. The rest is room for its tolerances, as its design is costed afresh.
GAP_SHARE = 0.8
# The same for a Lagrangian bound, which has only rounding errors.
_CUTOFF_SHARE = 0.9


class Stop(Exception):
    """Unwinds a method when a limit strikes. What it has found is in the search already."""

    def __init__(self, reason: StopReason) -> None:
        self.reason = reason


class Duals(NamedTuple):
    """The root's best multipliers, and those from before any fixing, which may suit the `problem` better."""

    problem: "Decomposition"
    points: list["Multipliers"]
    bound: float | None = None
    """At the first point, where the problem lacks the lanes to evaluate it."""


class Search:
    """Methods `offer` designs and `prove` bounds as they go, so the search is right whenever they stop."""

    def __init__(
        self,
        model: Model[Any],
        time_limit: float | None,
        gap: float,
        progress: Callable[[Progress], None] | None = None,
        started: float | None = None,
    ) -> None:
        self.model, self.gap, self._progress = model, gap, progress
        self.started = time.perf_counter() if started is None else started
        self.time_limit = math.inf if time_limit is None else time_limit
        self.sign = 1.0 if model.sense == "minimize" else -1.0
        self.design: Design | None = None
        self.costs: dict[str, float] = {}
        self.valuation = Valuation({})
        self.objective = self.sign * math.inf
        self.bound = -self.sign * math.inf
        self.offset = float(model.avoidable_closing().sum())
        """The constant that the methods add to every cost, and take off again."""
        self.excluded_bound = math.inf
        """A lower bound on the designs that are left out of the search for now. See `excluding`."""
        self.trace: list[Progress] = []
        self.statistics: dict[str, Any] = {}
        self.notes: list[str] = []
        self.start: set[str] | None = None
        """Ids of sites that the heuristic should try."""
        self.multipliers: Floats | None = None
        """The items' prices at the Lagrangian's root. Another ascent on the same items starts from them."""
        self.dual: Duals | None = None
        self.prices: dict[str, tuple[float, float]] = {}
        """What easing each rule by 1 would save, and the widest gap of the root at which that can be told."""
        self.local_prices: dict[str, float] = {}
        """The same with the sites of the best rounded design kept."""
        self.stages = Stages(lambda: self.seconds)

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self.started

    @property
    def remaining(self) -> float:
        """Seconds left; infinite without a limit."""
        return self.time_limit - self.seconds

    @property
    def magnitude(self) -> float:
        """The size of the costs involved. Under regret it is far larger than the objective."""
        return self.valuation.magnitude

    @property
    def tolerance(self) -> float:
        """How far the bound may stay from the objective: the gap asked for, or what arithmetic resolves."""
        return max(self._allowed, self._error) if self.design else 0.0

    @property
    def cutoff(self) -> float:
        """Where costs are minimised: a bound this high closes the gap, with room for rounding."""
        return self.objective - _CUTOFF_SHARE * self.tolerance

    @property
    def _error(self) -> float:
        return self.valuation.error + ROUNDING * self.offset

    @property
    def _allowed(self) -> float:
        return max(self.gap * abs(self.valuation.objective), self.valuation.noise)

    @property
    def closed(self) -> bool:
        """Whether nothing is left to search. After `allow_for_error`, whether the design is optimal."""
        return self.design is not None and self.sign * (self.objective - self.bound) <= self.tolerance

    @property
    def infeasible(self) -> bool:
        return self.sign * self.bound == math.inf

    def check(self) -> None:
        """Stop the method if time is up."""
        if self.remaining <= 0:
            raise Stop("time_limit")

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Stop the clock."""
        before = time.perf_counter()
        try:
            yield
        finally:
            self.started += time.perf_counter() - before

    @contextmanager
    def excluding(self) -> Iterator[Callable[[float], None]]:
        """Search only some of the designs. Yields the function that sets the bound on the others."""
        outer = self.excluded_bound

        def exclude(bound: float) -> None:
            self.excluded_bound = min(outer, bound)

        try:
            yield exclude
        finally:
            self.excluded_bound = outer

    def stage(self, name: str) -> AbstractContextManager[None]:
        """Count what happens inside towards this row of the plan."""
        return self.stages.running(name)

    def offer(self, design: Design, ties: bool = False) -> bool:
        """Keep the design if it is feasible and better (with `ties`, no worse). Says if it is feasible."""
        # A design that comes late is still checked, and not lost.
        with watched():
            if self.model.violations(design):
                return False
            costs = self.model.costs(design) | ({} if design.own_cost is None else {"own": design.own_cost})
            valuation = self.model.valuation(design, costs)
        excess = self.sign * (valuation.objective - self.objective)
        if excess < (1e-12 * self.magnitude + math.ulp(0) if ties else 0):
            self.stages.improved(objective=-excess)
            self.design, self.costs, self.valuation = design, costs, valuation
            self.objective = valuation.objective
            if valuation.nonnegative and self.objective <= valuation.noise:
                self.bound = max(self.bound, min(self.objective, 0.0))
            self._record()
        return True

    def allow_for_error(self) -> None:
        """At the end of a run, weaken a bound that cancellation has made less accurate than the gap."""
        free = self.valuation.nonnegative and not self.magnitude
        if self._error > max(self._allowed, NOISE * abs(self.bound)) and not free:
            self.retract(self.bound - 2 * self.sign * self._error)
            advice = (
                "a regret is no more exact than the scenarios' optima, which are proved to 8 digits"
                if self.valuation.terms.get("foresight")
                else "forbid what is prohibitive rather than price it"
            )
            self.notes.append(
                f"large costs cancel, which leaves an error of up to {self._error:.2g}, and the bound allows "
                f"for it; {advice}"
            )

    def prove(self, bound: float) -> None:
        """Record that no design beats `bound`."""
        bound = min(bound, self.excluded_bound)
        if self.sign * bound > self.sign * self.bound:
            self.stages.improved(bound=self.sign * (bound - self.bound))
            self.bound = bound
            self._record()

    def prove_infeasible(self, cause: str | None = None) -> None:
        self.prove(self.sign * math.inf)
        if self.infeasible:
            self.notes.append(f"infeasible: {cause or 'no design meets all the constraints together'}")

    def retract(self, bound: float) -> None:
        """Go back to an earlier bound, in the trace too."""
        self.bound = bound
        kept = bound if math.isfinite(bound) else None
        self.trace = [
            point._replace(bound=kept)
            if point.bound is not None and self.sign * (point.bound - bound) > 0
            else point
            for point in self.trace
        ]
        self._record()

    def record_multipliers(self, multipliers: Floats, last: bool) -> None:
        """Record how far the ascent at the root has come, and whether it ends there."""
        self.multipliers = multipliers

    def count(self, name: str, amount: int) -> None:
        """Add to a statistic."""
        self.statistics[name] = (self.statistics.get(name) or 0) + amount

    def note_incumbent(self, objective: float) -> None:
        """Trace a solver's incumbent, whose design arrives only when the solver stops."""
        if self.sign * objective < self.sign * self.objective:
            self._append(objective)

    def _record(self) -> None:
        excess = self.sign * (self.bound - self.objective)
        if self.design is not None and excess > 0:
            if excess > OVERSHOOT * self.magnitude + self._error + 1e-12:
                raise ProofError(f"the bound {self.bound!r} is beyond a design that costs {self.objective!r}")
            self.bound = self.objective
        self._append(self.objective)

    def _append(self, objective: float) -> None:
        point = Progress(
            self.seconds, *(float(x) if math.isfinite(x) else None for x in (objective, self.bound))
        )
        self.trace.append(point)
        if self._progress:
            self._progress(point)
