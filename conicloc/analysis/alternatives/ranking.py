"""The best designs with unlike sites, by partitioning.

Once the best design of a subproblem is known, the rest of it splits into one subproblem for each of that
design's free sites (the earlier ones open, this one closed), and one with all of them and at least one more.
Subproblems are taken lowest bound first, and solved only if their bound leaves them a chance.
All values here are minimised: those of a model that maximises have their sign changed.
"""

import heapq
import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from conicloc.analysis.alternatives.penalties import Penalties
from conicloc.analysis.oracle import Oracle, with_optima
from conicloc.common.arrays import Ints
from conicloc.errors import InputError
from conicloc.formulations.base.composite import Composite
from conicloc.formulations.base.location import LocationModel
from conicloc.formulations.base.valuation import NOISE, ROUNDING
from conicloc.formulations.catalog import model_of
from conicloc.methods.search import Search, Stop
from conicloc.result import Progress, Result
from conicloc.solving.solve import solve

# Each solve gets this part of the gap. Its bound then also covers the subproblems that cost a little more.
_GAP_SHARE = 0.3


@dataclass(frozen=True)
class Subproblem:
    """The designs with this status of the sites, and at least so many open."""

    status: Ints
    fewest: int
    bound: float
    start: Result | None = None
    """The best design of the subproblem that this one was split from."""
    penalties: tuple[Penalties, ...] = ()
    serving: frozenset[str] = frozenset()
    """Sites that a solve has left idle, and that now get a constraint against it."""


class Ranking:
    """Its state is right whenever a limit ends `run`."""

    def __init__(self, search: Search, count: int, within: float, threads: int | None) -> None:
        """The search gives the model, the gap and the clock."""
        assert isinstance(search.model, LocationModel)
        self.search, self.model = search, search.model
        self.count, self.within, self.threads = count, within, threads
        self.sites = self.model.study.sites
        self.first: Result | None = None
        """The solve of the whole study."""
        self.solves = 0
        self._designs: dict[frozenset[str], Result] = {}
        self._bounds: dict[frozenset[str], float] = {}
        """For each set of sites that has been split off, a bound on its designs."""
        self._dismissed = math.inf
        """A bound on the designs that are neither those nor in a waiting subproblem."""
        self._heap: list[tuple[float, float, int, Subproblem]] = []
        self._serial = itertools.count()
        self._push(Subproblem(self.sites.status, self.model.min_sites, -math.inf))

    def best(self) -> list[Result]:
        """The designs to list, best first."""
        ranked = sorted(self._designs.values(), key=self.cost)[: self.count]
        return [result for result in ranked if self.cost(result) <= self.limit]

    def cost(self, result: Result) -> float:
        assert result.objective is not None
        return self.search.sign * result.objective

    @property
    def limit(self) -> float:
        """The dearest that is within reach of the best design."""
        if not self._designs or self.within == math.inf:
            return math.inf
        least = min(map(self.cost, self._designs.values()))
        return least + (self.within + 1e-12) * abs(least)

    def bound_without(self, results: list[Result]) -> float:
        """A bound on the designs whose sites are not those of any of these."""
        listed = {frozenset(result.open_sites) for result in results}
        others = [bound for sites, bound in self._bounds.items() if sites not in listed]
        return min([self._dismissed, *others, *(entry[0] for entry in self._heap[:1])])

    def tolerance(self, result: Result) -> float:
        """How far a bound may stay below this design. Under regret its parts may cancel to nearly 0."""
        rounding = ROUNDING * sum(map(abs, result.costs.values()))
        return max(max(self.search.gap, 2 * NOISE) * abs(self.cost(result)), rounding)

    def run(self, on_solve: Callable[[], None]) -> None:
        while self._heap and self._heap[0][0] < (cutoff := self._cutoff()):
            if self.first is not None:
                self.search.check()
            # It stays in the heap until it is dealt with, so that Ctrl-C cannot lose its designs.
            parts, stop = self._visit(self._heap[0][-1], cutoff)
            heap = self._heap[1:] + [self._entry(part) for part in parts]
            heapq.heapify(heap)
            self._heap = heap
            if stop:
                raise stop
            on_solve()

    def _cutoff(self) -> float:
        """A subproblem with this bound holds nothing that belongs on the list."""
        beyond = math.nextafter(self.limit, math.inf)
        if len(self._designs) < self.count:
            return beyond
        last = sorted(self._designs.values(), key=self.cost)[self.count - 1]
        return min(self.cost(last) - 0.99 * self.tolerance(last), beyond)

    def _push(self, part: Subproblem) -> None:
        heapq.heappush(self._heap, self._entry(part))

    def _entry(self, part: Subproblem) -> tuple[float, float, int, Subproblem]:
        """Among those with their parent's bound, the penalties decide."""
        bounds = (each.bound(part.status, part.fewest, self.model.max_sites) for each in part.penalties)
        penalised = max(bounds, default=-math.inf)
        bound = max(part.bound, penalised)
        return bound, penalised, next(self._serial), replace(part, bound=bound)

    def _visit(self, part: Subproblem, cutoff: float) -> tuple[list[Subproblem], Stop | None]:
        """Solve a subproblem. Returns those that take its place, and the limit that struck, if any."""
        part = self._reduced(part, cutoff)
        result = self._solve(part, cutoff)
        if result is None or result.status == "infeasible":
            return [], None
        if result.bound is not None:
            part = replace(part, bound=max(part.bound, self.search.sign * result.bound))
        sites, idle = frozenset(result.open_sites), self.idle(result)
        if result.objective is not None and not idle:
            self._designs[sites] = min(self._designs.get(sites, result), result, key=self.cost)
        if result.stop_reason in ("time_limit", "interrupted"):
            return [part], Stop(result.stop_reason)
        if part.bound >= cutoff:
            return [part], None
        if result.objective is None:
            self._dismissed = min(self._dismissed, part.bound)
            return [], None
        if idle and isinstance(self.model, Composite) and not self.model.divisible:
            return [replace(part, start=result, serving=part.serving | idle)], None
        if not idle:
            self._bounds[sites] = part.bound
        return self._others(part, result), None

    def _reduced(self, part: Subproblem, cutoff: float) -> Subproblem:
        """Reduced-cost fixing: close the sites that cannot open below the cutoff."""
        status = part.status.copy()
        for penalties in part.penalties if cutoff < math.inf else ():
            bounds = penalties.if_opened(status, part.fewest, self.model.max_sites)
            hopeless = (status == 0) & (bounds >= cutoff)
            self._dismissed = min(self._dismissed, bounds[hopeless].min(initial=math.inf))
            status[hopeless] = -1
        return replace(part, status=status)

    def _solve(self, part: Subproblem, cutoff: float) -> Result | None:
        """None if the subproblem is plainly infeasible. The solve ends once its bound reaches the cutoff."""
        target = self.model.study if self.first is None else self._variant(part)
        if target is None:
            return None
        armed = isinstance(self.model, Composite)

        def watch(progress: Progress) -> None:
            nonlocal armed
            if armed and progress.bound is not None and progress.bound >= cutoff:
                armed = False
                raise Stop("completed")

        remaining = self.search.remaining
        result = solve(
            target,
            time_limit=max(remaining, 0) if remaining < math.inf else None,
            gap=_GAP_SHARE * self.search.gap,
            threads=self.threads,
            explain=self.first is None,
            progress=watch,
            start=part.start,
        )
        self.first = self.first or result
        self.solves += 1
        return result

    def _variant(self, part: Subproblem) -> Any:
        """The subproblem as a study, or as a program where no study can state it."""
        try:
            study = self.model.study.with_status(part.status)
            model = model_of(
                study.replace(min_sites=part.fewest) if part.fewest > self.model.min_sites else study
            )
        except InputError:
            # Only the status and the count have changed, so they leave a customer or a rule without a site.
            return None
        if model.prerequisites():
            model = model.given(self._whole.instance.optima)
        elif not part.serving:
            return model.study
        program = model.program()
        return program.constrain(
            *(
                program.total("open", site=site) <= program.total("assign", site=site)
                for site in sorted(part.serving)
            )
        )

    def idle(self, result: Result) -> frozenset[str]:
        forced = {self.sites.ids[j] for j in np.flatnonzero(self.sites.status > 0)}
        return frozenset(result.open_sites) - {row["site"] for row in result.assignments} - forced

    def _others(self, part: Subproblem, result: Result) -> list[Subproblem]:
        """The subproblem without the result's set of sites."""
        penalties = part.penalties[:1]
        if self._oracle and result.multipliers:
            penalties += (Penalties.at(self._oracle, result, self.sites.ids),)
        part = replace(part, start=result, penalties=penalties)
        opened = np.isin(np.array(self.sites.ids, object), result.open_sites)
        free = np.flatnonzero(opened & (part.status == 0))
        if penalties:
            # The sites that are dearest to lose come first, and so are fixed open in the hard subproblems.
            free = free[np.argsort(penalties[-1].values[free], kind="stable")]
        status = part.status.copy()
        parts = []
        for site in free:
            status[site] = -1
            parts.append(replace(part, status=status.copy()))
            status[site] = 1
        if len(result.open_sites) < self.model.max_sites and (status == 0).any():
            parts.append(replace(part, status=status, fewest=len(result.open_sites) + 1))
        return parts

    @cached_property
    def _whole(self) -> Any:
        """The model, with the optima that regret is measured from. They are the same in every subproblem."""
        return with_optima(self.model) if isinstance(self.model, Composite) else self.model

    @cached_property
    def _oracle(self) -> Oracle | None:
        splits = isinstance(self.model, Composite) and not self.model.refusal("lagrangian")
        return Oracle(self._whole, self.threads) if splits else None
