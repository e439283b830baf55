"""Solving the regions, and merging those that disagree."""

import math
from dataclasses import replace

import numpy as np
from scipy import sparse

from conicloc.common.arrays import Bools, Ints
from conicloc.formulations.decomposition import Decomposition
from conicloc.methods.lagrangian.heuristics.local_search import NO_SITES
from conicloc.methods.lagrangian.relaxation import LANES_A_THREAD, Multipliers
from conicloc.methods.lagrangian.solver import LagrangianSolver
from conicloc.methods.large.regions.counts import cheapest_spans
from conicloc.methods.large.regions.partition import partition
from conicloc.methods.large.regions.prices import settle
from conicloc.methods.large.regions.region import Region, Span
from conicloc.methods.large.regions.turns import Turns


class Regions:
    """Of the reduced root `problem`, whose best multipliers are `start`, for a solver that has a design."""

    def __init__(self, solver: LagrangianSolver, problem: Decomposition, start: Multipliers) -> None:
        self.solver, self.bounding = solver, solver.bounding
        self.prices, self.count_price, mean_open = settle(solver, problem, start)
        self.problem = replace(problem, fixed=problem.fixed + self.count_price)
        self.limits = problem.site_limits
        gain = self.prices[problem.item] - problem.cost
        near = np.flatnonzero((gain > 0) | (problem.cost == problem.cheapest[problem.item]))
        self.near = sparse.csr_array(
            (np.maximum(gain[near], 1e-300), (problem.site[near], problem.item[near])),
            (len(problem.fixed), problem.items),
        )
        self.label = partition(problem, self.near, mean_open)
        self.regions: list[Region] = []
        if self.label.max() > 0 and (best := self.bounding.best):
            self.regions = [self._region(label, best.open) for label in range(self.label.max() + 1)]
        self._offered = np.zeros(0, dtype=bool)

    def _region(self, label: int, open: Bools) -> Region:
        sites = np.flatnonzero(self.label == label)
        return Region(self.problem, sites, np.unique(self.near[sites].indices), self.prices, open)

    def search(self) -> bool:
        """Go on until the gap is closed, and say so, or until the regions have nothing more to give."""
        bounding, search, problem = self.bounding, self.bounding.search, self.problem
        threads = self.solver.relaxation.threads if len(problem.site) > LANES_A_THREAD else 1
        turns = Turns(search, self.solver.options, threads)
        wanted = [r.spans[0] for r in self.regions]
        # The regions share half of the gap that may stay.
        costs = max(search.magnitude, sum(float(region.prices.sum()) for region in self.regions))
        largest = self.solver.settings.regions.largest * problem.items
        while wanted and not bounding.closed and max(len(r.items) for r in self.regions) < largest:
            search.statistics["regions"] = len(self.regions)
            self.solver.relaxation.work += turns.take(wanted, search.tolerance / 2 / costs)
            for region in self.regions:
                region.split()
            value, chosen = cheapest_spans(self.regions, *self.limits, self.count_price)
            bounding.prove(problem.constant + math.fsum(self.prices) + value)
            open, site, disputed = self._join(chosen)
            self._offer(open, site, agreed=not disputed.any())
            wanted = self._merge(chosen, open, disputed) + _unsolved(chosen)
            wanted = [span for span in wanted if span.region in self.regions]
        return bounding.closed

    def _join(self, chosen: list[Span]) -> tuple[Bools, Ints, Bools]:
        """The sites that the regions open, each item's site, and the items that they disagree about."""
        problem = self.problem
        open = problem.status > 0
        site = np.full(problem.items, -1)
        served = np.zeros(problem.items, np.int64)
        paid = self.prices.copy()
        for span in chosen:
            region = span.region
            best = span.best or min((s.best for s in region.spans if s.best), key=lambda best: best.value)
            own = best.site < len(region.sites)
            open[region.sites], site[region.items[own]] = best.open[:-1], region.sites[best.site[own]]
            served[region.items] += own
            paid[region.items] = region.problem.cost[region.problem.start[1:] - 1]
        # An item that all have left is content with an open site that costs no more than they paid.
        free = (open & ~problem.scale.any(axis=1))[problem.site] & (problem.cost <= paid[problem.item])
        content = np.bincount(problem.item[free], minlength=problem.items) > 0
        return open, site, (served > 1) | ((served == 0) & ~content)

    def _offer(self, open: Bools, site: Ints, agreed: bool) -> None:
        """Make one design of the regions' own. Where they do not fit together, that takes a search."""
        solver = self.solver
        counted = self.limits[0] <= open.sum() - self.problem.unserved <= self.limits[1]
        due = solver.scheduler.due("regions") and not np.array_equal(open, self._offered)
        if (agreed and counted) or due:
            self._offered = open
            with solver.scheduler.turn("regions", solver.settings.regions.repair_share):
                candidates = NO_SITES if counted else solver.repair.promising()
                self.bounding.offer(solver.repair.improve(open, site, candidates))

    def _merge(self, chosen: list[Span], open: Bools, disputed: Bools) -> list[Span]:
        """Pair off solved regions that disagree, the smallest first. Returns the new regions' spans."""
        problem, label = self.problem, self.label
        solved = {int(label[span.region.sites[0]]): span.region for span in chosen if span.solved}
        pairs = set()
        for item in np.flatnonzero(disputed):
            own = label[problem.site[problem.start[item] : problem.start[item + 1]]]
            if len(others := own[own != own[0]]) and {own[0], others[0]} <= solved.keys():
                pairs.add((int(own[0]), int(others[0])))
        merged = []
        for first, second in sorted(pairs, key=lambda pair: (sum(len(solved[r].items) for r in pair), pair)):
            if first in solved and second in solved:
                parts = solved.pop(first), solved.pop(second)
                label[label == second] = first
                region = self._region(first, open)
                region.spans[0].bound = sum(part.least for part in parts)
                self.regions = [*(other for other in self.regions if other not in parts), region]
                merged += region.spans
        return merged


def _unsolved(chosen: list[Span]) -> list[Span]:
    """The chosen spans that are unsolved, and those of other regions that might take their place."""
    waiting = [span for span in chosen if not span.solved]
    sides = set(map(_side, waiting))
    excess = sum(span.bound - span.region.least for span in chosen)
    return [
        span
        for region in (span.region for span in chosen)
        for span in region.spans
        if not span.solved and _side(span) in sides and span.bound - region.least <= excess
    ]


def _side(span: Span) -> int:
    return int(np.sign(span.fewest - span.region.spans[0].fewest))
