"""The Lagrangian heuristic: local search from the relaxed solution, and exchanges of sites."""

import math
from contextlib import AbstractContextManager

import numpy as np

from conicloc.common.arrays import Bools, Floats, Ints
from conicloc.methods import plan
from conicloc.methods.lagrangian.bounding import Bounding
from conicloc.methods.lagrangian.heuristics.local_search import NO_SITES, LocalSearch, Solution
from conicloc.methods.lagrangian.heuristics.scheduler import Scheduler
from conicloc.methods.lagrangian.relaxation import Relaxation

# At the nodes, one repair in so many exchanges sites.
_EXCHANGING = 7
# A site that recent relaxed solutions opened this often is part of their average.
_OFTEN = 0.25
# At the root, sites are exchanged again once the gap has shrunk to this fraction.
_SHRUNK = 0.25
# An exchange tries so many sites for each open one, and so many more.
_TRIED, _MORE_TRIED = 3, 10


class Repair:
    def __init__(
        self, bounding: Bounding, relaxation: Relaxation, local_search: LocalSearch, scheduler: Scheduler
    ) -> None:
        self.bounding, self.relaxation, self.local_search = bounding, relaxation, local_search
        self.scheduler, self.settings = scheduler, relaxation.settings
        self.nodes = self._repairs = 0
        self.last_resort = False
        """Whether it is due only while there is no design, as another heuristic finds better ones."""
        self._gap_at_exchange, self._step_at_exchange = math.inf, self.settings.root.step

    @property
    def share(self) -> float:
        relaxation, whole = self.relaxation, self.bounding.whole
        return plan.repair_share(relaxation.problem, self.nodes, relaxation.full, whole, self.settings)

    @property
    def due(self) -> bool:
        if not self.settings.repair.enabled or (self.last_resort and self.bounding.best):
            return False
        share = self.share
        return share == math.inf or (share > 0 and self.scheduler.due("repair"))

    def turn(self, stage: str = "repair") -> AbstractContextManager[None]:
        """Charge what happens inside to the repair, whose share the plan sets."""
        return self.scheduler.turn("repair", self.share, stage)

    def at_root(self) -> None:
        """Between two batches. Sites are exchanged whenever the gap or the step has shrunk."""
        if not self.due:
            return
        relaxation, early = self.relaxation, self.settings.exchange.early
        gap = self.bounding.cutoff - relaxation.bound
        exchange = gap < _SHRUNK * self._gap_at_exchange or relaxation.step < self._step_at_exchange
        if self.run(exchange and early) and early and not exchange:
            self.polish()
        if exchange:
            self._gap_at_exchange = self.bounding.cutoff - relaxation.bound
            self._step_at_exchange = relaxation.step

    def at_node(self) -> Solution | None:
        with self.turn():
            solution = self._repaired(exchange=self._repairs % _EXCHANGING == 0)
            improved = self.bounding.offer(solution)
        if improved:
            self.polish()
        return solution

    def run(self, exchange: bool = False) -> bool:
        """Turn the relaxed solution into a design. Says whether it is the best so far."""
        if not self.settings.repair.enabled:
            return False
        with self.turn():
            return self.bounding.offer(self._repaired(exchange))

    def _repaired(self, exchange: bool) -> Solution | None:
        relaxation = self.relaxation
        self._repairs += 1
        # By turns, the last relaxed solution's sites, and those of the averaged one.
        last = self._repairs % 2 or not self.settings.ascent.deflection
        open = relaxation.open if last else relaxation.mean_open() > _OFTEN
        return self.improve(open, relaxation.hints(), self.promising() if exchange else NO_SITES)

    def polish(self) -> None:
        """Exchange sites in the best design."""
        if (best := self.bounding.best) and self.settings.exchange.enabled:
            with self.turn("exchange"):
                self.bounding.offer(self.improve(best.open, best.site, self.promising()))

    def improve(self, open: Bools, hint: Ints | None, candidates: Ints = NO_SITES) -> Solution | None:
        """Local search within the current node."""
        relaxation = self.relaxation
        weights: Floats = self.local_search.near(relaxation.dual.scenarios["weight"])
        reserve = NO_SITES if relaxation.problem.unconstrained else self.promising()
        given = relaxation.packed, relaxation.core, open, hint, candidates
        return self.local_search.search(*given, weights, relaxation.dual.rows["best"], reserve)

    def promising(self) -> Ints:
        """The sites that the relaxation opens, or nearly does."""
        if not self.settings.exchange.enabled:
            return NO_SITES
        free = np.flatnonzero(self.relaxation.problem.status == 0)
        order = free[np.argsort(self.relaxation.dual.value[free], kind="stable")]
        return order[: _TRIED * np.count_nonzero(self.relaxation.open) + _MORE_TRIED]
