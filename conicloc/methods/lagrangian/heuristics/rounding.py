"""Designs from primal-dual steps: dive on the fractional sites, and then round the nearly whole assignment.

With many customers a site, the assignment to given sites is nearly an LP. Its estimate ranks the sets of
sites, and its multipliers guide the local search to a feasible assignment that is close to it.
"""

import math
from dataclasses import replace

import numpy as np

from conicloc.common.arrays import Bools, Ints
from conicloc.formulations.decomposition import Decomposition
from conicloc.methods.lagrangian.bounding import Bounding
from conicloc.methods.lagrangian.branching.disjunctions import fractionality
from conicloc.methods.lagrangian.heuristics.local_search import LocalSearch
from conicloc.methods.lagrangian.heuristics.scheduler import Scheduler
from conicloc.methods.lagrangian.primal_dual import Iteration
from conicloc.methods.lagrangian.propagation import counted, propagate
from conicloc.methods.lagrangian.relaxation import Multipliers

# A dive opens the sites beyond this, and the likeliest one of the rest.
_SURE = 0.9
# Where no fractional site is beyond this, a dive also tries to do without any of them.
_DOUBTFUL = 0.7
# The batches that price an assignment, at most.
_BATCHES = 3


class Rounding:
    def __init__(
        self, bounding: Bounding, iteration: Iteration, local_search: LocalSearch, scheduler: Scheduler
    ) -> None:
        self.bounding, self.local_search, self.scheduler = bounding, local_search, scheduler
        # Steps of its own, so that the ascent goes on where it stood.
        self.iteration, self.settings = iteration.twin(), iteration.relaxation.settings
        self._tried: set[bytes] = set()
        self._batches = 0

    def at_root(self, problem: Decomposition, point: Multipliers, last: bool = False) -> None:
        """Between two batches, or after the `last`. The first design is made in haste."""
        self._batches += 1
        if not self.settings.rounding.enabled:
            return
        if self._batches == 1 and (sites := self.bounding.given_sites()) is not None:
            self.run(_among(problem, sites), point._replace(sites=None))
        if self.bounding.upper == math.inf and self._batches < 3:
            with self.scheduler.turn("rounding"):
                self._assign(self._generous(problem, point), point, batches=1)
        elif last or (self._batches > 2 and self.scheduler.due("rounding")):
            self.run(problem, point)

    def at_node(self, problem: Decomposition, point: Multipliers) -> None:
        assert point.sites is not None
        whole = fractionality(point.sites).max() < self.settings.tree.fractional
        if self.settings.rounding.enabled and (whole or self.scheduler.due("rounding")):
            self.run(problem, point)

    def run(self, problem: Decomposition | None, point: Multipliers) -> None:
        with self.scheduler.turn("rounding"):
            if problem is not None:
                for leaf, start in sorted(self._dive(problem, point), key=lambda pair: -pair[0].status.sum()):
                    self._assign(leaf, start, _BATCHES)

    def _generous(self, problem: Decomposition, point: Multipliers) -> Decomposition:
        """Every site that is partly open, in its most used configuration."""
        assert point.sites is not None
        status = problem.status
        for site in np.argsort(-point.sites, kind="stable")[: np.count_nonzero(point.sites > 1 - _SURE)]:
            status = _opening(problem, status, [site])
        return _closing_the_rest(problem, status)

    def _dive(self, problem: Decomposition, point: Multipliers) -> list[tuple[Decomposition, Multipliers]]:
        """Problems whose sites are all decided, each with multipliers to start from."""
        iteration, own, leaves = self.iteration, self.settings.primal_dual, []
        iteration.begin(problem, point, own.node_step)
        if point.sites is None:
            iteration.take_batch(problem, 2 * self.settings.ascent.batch)
        status = problem.status
        while True:
            share = np.where(status == 0, iteration.sites, 0)
            status = _opening(problem, status, np.flatnonzero(share >= _SURE))
            share = np.where(status == 0, share, 0)
            by_home = share if problem.home is None else problem.by_home(np.maximum(share, 0))[problem.home]
            if by_home.max() < _DOUBTFUL:
                leaves.append((_closing_the_rest(problem, status), iteration.current()))
            if by_home.max() < 1 - _SURE:
                return leaves
            site = int(np.argmax(np.where(status == 0, by_home + share / 2, -1)))
            status = _opening(problem, status, [site])
            status[site] = status[site] or -1
            iteration.take_batch(problem.deciding(status), self.settings.ascent.batch, own.node_step / 2)
            if iteration.estimate >= self.bounding.upper:
                return leaves

    def _assign(self, problem: Decomposition, start: Multipliers, batches: int) -> None:
        """Offer an assignment to the open sites, unless its estimate leaves no hope."""
        iteration, bounding, open = self.iteration, self.bounding, problem.status > 0
        if open.tobytes() in self._tried or counted(problem, problem.status.copy()) is None:
            return
        if not np.diff((problem := problem.restrict()).start).all():
            return
        iteration.begin(
            problem, start._replace(sites=np.where(open, 1.0, -1.0)), self.settings.primal_dual.node_step
        )
        for _ in range(batches):
            iteration.take_batch(problem, self.settings.ascent.batch)
            if iteration.estimate >= bounding.upper:
                break
        if batches > 1:
            self._tried.add(open.tobytes())
        if iteration.estimate < bounding.upper:
            relaxation = iteration.relaxation
            relaxation.price_best()
            self.local_search.margin = float(relaxation.dual.items["scale"].mean())
            bounding.offer(self.local_search.assign(relaxation, bounding.search.check))


def _among(problem: Decomposition, sites: Bools) -> Decomposition | None:
    """With exactly these sites open, in any configuration, as far as their status allows."""
    status = np.where(problem.status == 0, np.where(sites, problem.home is None, -1), problem.status)
    required = None if problem.required is None else problem.required | (sites & (status >= 0))
    return propagate(replace(problem, status=status.astype(np.int8), required=required))


def _opening(problem: Decomposition, status: Ints, sites: Ints | list[int]) -> Ints:
    """The status with these sites open, as far as their configurations and their number allow."""
    for site in sites:
        trial = status.copy()
        trial[site] = trial[site] or 1
        status = status if (decided := counted(problem, trial)) is None else decided
    return status.copy()


def _closing_the_rest(problem: Decomposition, status: Ints) -> Decomposition:
    return problem.deciding(np.where(status > 0, 1, -1).astype(np.int8))
