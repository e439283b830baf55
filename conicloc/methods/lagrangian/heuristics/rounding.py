"""Designs from primal-dual steps: dive on the fractional sites, and then round the nearly whole assignment.

With many customers a site, the assignment to given sites is nearly an LP. Its estimate ranks the sets of
sites, and its multipliers guide the local search to a feasible assignment that is close to it.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from conicloc.common.arrays import Bools, Floats, Ints
from conicloc.formulations.decomposition import Decomposition
from conicloc.kernels.dual.estimate import ALL, PRICED
from conicloc.methods.lagrangian.aggregation import CoarseRoot
from conicloc.methods.lagrangian.bounding import Bounding
from conicloc.methods.lagrangian.branching.disjunctions import fractionality
from conicloc.methods.lagrangian.heuristics.assignment import AugmentedLagrangian
from conicloc.methods.lagrangian.heuristics.local_search import LocalSearch, Solution
from conicloc.methods.lagrangian.heuristics.scheduler import Scheduler
from conicloc.methods.lagrangian.primal_dual import PrimalDualIteration
from conicloc.methods.lagrangian.propagation import counted, has_capacity, propagate, refuted
from conicloc.methods.lagrangian.relaxation import Multipliers, Relaxation

# A dive opens the sites beyond this, and a likely one of the rest.
_SURE = 0.9
# Where no fractional site is beyond this, a dive also tries to do without any of them.
_LIKELY = 0.7
# It ends once none is beyond this. Under a tight rule, even a small part of a site may be needed.
_UNUSED = 0.04
# Rounding a site is expected to cost this fraction of its margins, times its fractionality.
_ROUNDING_LOSS = 0.05
# An assignment that costs this much more than its estimate is tried again, after so many more batches.
_LOSS, _LINEAR_BATCHES = 0.003, 3
# The next assignment is expected to lose this fraction of what the best one lost, and at most `_LOSS`.
_RECURRING = 0.7
# The batches that price an assignment, at most, and the gain for which another is worth while.
_BATCHES, _CLIMBING = 8, 2e-4
# Clusters cost at most this part more than their customers. A larger difference shows a bound still rising.
_EXCESS = 0.03


class SiteSet(NamedTuple):
    """Sites to open, and what the steps had found there. With an aggregation, those were on its clusters."""

    estimate: float
    status: Ints
    point: Multipliers
    slopes: Floats


class Rounding:
    """It has steps of its own, so that the ascent goes on where it stood."""

    def __init__(
        self, relaxation: Relaxation, bounding: Bounding, local_search: LocalSearch, scheduler: Scheduler
    ) -> None:
        self.bounding, self.local_search, self.scheduler = bounding, local_search, scheduler
        self.settings, self._batch = relaxation.settings, relaxation.settings.ascent.batch
        self._step = self.settings.primal_dual.dive_step
        self.assigning = self.diving = PrimalDualIteration(relaxation, bounding)
        self.coarse: CoarseRoot | None = None
        self._root_bound = math.inf
        self._tried: set[bytes] = set()
        self._assigned: set[bytes] = set()
        self._turns = 0
        self._promising: tuple[float, Decomposition, Multipliers] | None = None
        # Seeded, so that a study always gives the same result.
        self._random = np.random.default_rng(0)
        self._loss = 0.0
        """What an assignment is expected to cost beyond its estimate."""
        self._fallback = math.inf
        """The cost of the design on generous sites, if the likely ones have failed."""

    def dive_on(self, coarse: CoarseRoot) -> None:
        """Choose the sites on these clusters, with the steps that have just solved their root."""
        self.coarse, self.diving = coarse, coarse.iteration
        self.diving.charged = self.assigning.charged
        self._tried.clear()

    def at_root(self, problem: Decomposition, point: Multipliers, last: bool = False) -> None:
        """Between two batches, or after the `last`. The first design is a quick one."""
        assert point.sites is not None
        self._turns += 1
        self._root_bound = self.bounding.bound
        if not self.settings.rounding.enabled:
            return
        best = self.bounding.best
        if (not best or best.value >= self._fallback) and self._turns < 3:
            likely = np.argsort(-point.sites, kind="stable")[: np.count_nonzero(point.sites > 1 - _SURE)]
            self._assign_quickly(problem, point, likely)
            if not self.bounding.best:
                self._assign_quickly(problem, point, self._generous(problem, point.sites))
                self._fallback = self.bounding.upper
        sites = self.bounding.given_sites() if self._turns == 1 else None
        if sites is not None and (given := _among(problem, sites)):
            with self.scheduler.turn("rounding"):
                self.dive(given, point._replace(sites=np.where(given.status >= 0, 0.5, -1.0)), settle=1)
        if last or (self._turns > 2 and self.scheduler.due("rounding")):
            self.run(problem, point)

    def _assign_quickly(self, problem: Decomposition, point: Multipliers, sites: Ints) -> None:
        with self.scheduler.turn("rounding"):
            if chosen := self._restricted(problem, _decided(_opening(problem, problem.status, sites))):
                self._assign(chosen, point, quick=True)

    def _generous(self, problem: Decomposition, share: Floats) -> Ints:
        """Every location that is used at all or was given, with its roomiest configuration first."""
        used = problem.with_siblings(np.maximum(share, 0)) > _UNUSED
        if (given := self.bounding.given_sites()) is not None:
            used |= given
        room = np.zeros(len(share)) if problem.limits is None else problem.limits["most"]
        order = np.lexsort((-share, -room))
        return order[used[order]]

    def at_node(self, problem: Decomposition, point: Multipliers) -> None:
        """When a dive is due, it starts from the node with the best estimate since the last one."""
        assert point.sites is not None
        if not self.settings.rounding.enabled:
            return
        if fractionality(point.sites).max() < _UNUSED:
            # Clusters may fail a tight rule that their customers meet.
            status = _decided(np.where(problem.status == 0, point.sites > 0.5, problem.status))
            due = status.tobytes() not in self._assigned or self.scheduler.due("rounding")
            if due and (chosen := self._restricted(problem, status)):
                self._assigned.add(status.tobytes())
                with self.scheduler.turn("rounding"):
                    self._assign(chosen, point)
            return
        fraction = fractionality(point.sites).sum()
        estimate = self.assigning.charged.bound + _ROUNDING_LOSS * self.assigning.site_margin * fraction
        if self._promising is None or estimate < self._promising[0]:
            self._promising = estimate, problem, point
        if self.scheduler.due("rounding"):
            (_, problem, point), self._promising = self._promising, None
            self.run(problem, point)

    def run(self, problem: Decomposition, point: Multipliers) -> None:
        with self.scheduler.turn("rounding"):
            self.dive(problem, point)

    def dive(self, problem: Decomposition, point: Multipliers, settle: int = 0) -> None:
        """Offer the designs of one dive, which takes `settle` batches before it rounds anything."""
        aggregation = self.coarse.aggregation if self.coarse else None
        start = (aggregation.coarse(problem), aggregation.down(point)) if aggregation else (problem, point)
        for chosen in sorted(self._site_sets(*start, settle), key=lambda chosen: chosen.estimate):
            if chosen.estimate < self._cutoff and (own := self._restricted(problem, chosen.status)):
                self._assign(
                    own, aggregation.up(chosen.point, chosen.slopes, own) if aggregation else chosen.point
                )

    def _site_sets(self, problem: Decomposition, point: Multipliers, settle: int) -> list[SiteSet]:
        """Open a likely site and ascend, again and again."""
        iteration, status, ends = self.diving, problem.status, []
        iteration.begin(problem, point, self._step, PRICED)
        for _ in range(settle):
            iteration.take_batch(problem, self._batch)
            if iteration.estimate >= self._cutoff:
                return []
        while True:
            status = _opening(problem, status, np.flatnonzero((status == 0) & (iteration.sites >= _SURE)))
            share = np.where(status == 0, np.maximum(iteration.sites, 0), 0)
            by_location = problem.with_siblings(share)
            if by_location.max() < _LIKELY:
                ends.append((_decided(status), iteration.current()))
            if by_location.max() < _UNUSED:
                break
            # Neighbouring nodes have nearly the same point, and would all end at the same sites.
            luck = self._random.uniform(1, 2, (2, len(share)))
            location = problem.locations[np.argmax(by_location * luck[0, problem.locations])]
            site = int(np.argmax(share * luck[1] * (problem.locations == location)))
            status = _opening(problem, status, [site])
            status[site] = status[site] or -1
            iteration.take_batch(problem.deciding(status), self._batch, self._step / 2)
            if iteration.estimate >= self._cutoff:
                break
        return [
            chosen for status, start in ends if (chosen := self._estimated(problem.deciding(status), start))
        ]

    def _estimated(self, problem: Decomposition, start: Multipliers) -> SiteSet | None:
        if (key := problem.status.tobytes()) in self._tried or not _possible(problem):
            return None
        self._tried.add(key)
        iteration = self.diving
        iteration.begin(problem, start._replace(sites=problem.status.astype(float)), self._step, PRICED)
        if not self._converge(iteration, problem, self._cutoff):
            return None
        return SiteSet(iteration.estimate, problem.status, iteration.current(), iteration.slopes())

    @property
    def _cutoff(self) -> float:
        """The estimate at which a dive has no hope. Clusters cost more than their customers."""
        excess = self.coarse.estimate - self._root_bound if self.coarse else 0.0
        excess = excess if 0 < excess < _EXCESS * abs(self._root_bound) else 0
        return self.bounding.upper - self._loss + excess

    def _converge(self, iteration: PrimalDualIteration, problem: Decomposition, cutoff: float) -> bool:
        """Step while the estimate climbs, as it does where sites are short. Says if hope is left."""
        last = -math.inf
        for _ in range(_BATCHES):
            iteration.take_batch(problem, self._batch)
            gain = iteration.estimate - last
            last = iteration.estimate
            if last >= cutoff or gain < _CLIMBING * abs(last):
                break
        return last < cutoff

    def _restricted(self, problem: Decomposition, status: Ints) -> Decomposition | None:
        if not _possible(problem.deciding(status)):
            return None
        restricted = problem.restrict(status=status)
        return restricted if np.diff(restricted.start).all() else None

    def _assign(self, problem: Decomposition, start: Multipliers, quick: bool = False) -> None:
        """Offer an assignment to the open sites, unless its estimate leaves no hope."""
        iteration, bounding = self.assigning, self.bounding
        if refuted(problem, start.row):
            return
        iteration.begin(problem, start._replace(sites=problem.status.astype(float)), self._step / 2, PRICED)
        if quick:
            iteration.take_batch(problem, self._batch // 3 + 1)
        elif not self._converge(iteration, problem, bounding.upper):
            return
        estimate = iteration.estimate
        self.local_search.margin = float(iteration.relaxation.dual.items["scale"].mean())
        point = iteration.current()
        found = self._rounded()
        # A quick estimate is too rough to tell what rounding loses.
        improved = self._offer(found, math.inf if quick else estimate)
        if found and not improved and (exact := bounding.restricted_for(problem, found)):
            self._assign(exact, point, quick)
            return
        # Among many customers, an infeasible rounding shows that these sites lack room, so none is retried.
        if quick or (self.coarse and not found) or bounding.upper - estimate < _LOSS * abs(estimate):
            return
        # Concave costs let the estimate mix empty pools with full ones. Successive linearization parts them.
        iteration.relaxation.state["linearized"] = ALL
        for _ in range(_LINEAR_BATCHES):
            iteration.take_batch(problem, self._batch)
        if iteration.estimate < bounding.upper + _LOSS * abs(estimate):
            self._offer(self._rounded(), estimate)

    def _rounded(self) -> Solution | None:
        return AugmentedLagrangian(
            self.local_search, self.assigning.relaxation, self.bounding.search.check
        ).solve()

    def _offer(self, found: Solution | None, estimate: float) -> bool:
        """As `Bounding.offer`. A new best design also tells its loss and its rules' prices."""
        if improved := self.bounding.offer(found):
            upper, relaxation = self.bounding.upper, self.assigning.relaxation
            if self.bounding.whole and (rows := relaxation.problem.rows):
                self.bounding.search.local_prices = rows.prices(relaxation.row_multipliers())
            self._loss = min(_RECURRING * max(upper - estimate, 0.0), _LOSS * abs(upper))
        return improved


def _possible(problem: Decomposition) -> bool:
    """Whether decided sites meet what can be checked of them alone."""
    if rows := problem.rows:
        broken = rows.of_sites @ (problem.status > 0) > rows.allowed
        if broken[rows.scenario < 0].any():
            return False
    return counted(problem, problem.status.copy()) is not None and has_capacity(problem)


def _among(problem: Decomposition, sites: Bools) -> Decomposition | None:
    """With exactly these sites open, in any configuration, as far as their status allows."""
    status = np.where(problem.status == 0, np.where(sites, problem.location is None, -1), problem.status)
    required = None if problem.required is None else problem.required | (sites & (status >= 0))
    return propagate(replace(problem, status=status.astype(np.int8), required=required))


def _opening(problem: Decomposition, status: Ints, sites: Ints | list[int]) -> Ints:
    """The status with these sites open, as far as their configurations and their number allow."""
    for site in sites:
        trial = status.copy()
        trial[site] = trial[site] or 1
        status = status if (decided := counted(problem, trial)) is None else decided
    return status.copy()


def _decided(status: Ints) -> Ints:
    return np.where(status > 0, 1, -1).astype(np.int8)
