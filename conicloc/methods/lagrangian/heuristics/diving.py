"""Designs that local search misses: round the relaxed solutions a part at a time, and ascend in between.

Single moves seldom fit where every site is full, but pricing refills each site as a whole.
"""

import numpy as np

from conicloc.common.arrays import Bools, Floats
from conicloc.formulations.decomposition import Decomposition
from conicloc.methods.lagrangian.branching.disjunctions import Child, shares_on
from conicloc.methods.lagrangian.heuristics.heuristic import SETUP_WORK, Heuristic
from conicloc.methods.lagrangian.heuristics.local_search import Solution
from conicloc.methods.lagrangian.propagation import propagate
from conicloc.methods.lagrangian.relaxation import Multipliers

# A dive opens the sites that were open this often, and settles the items that took one lane that often.
_SURE, _SETTLED = 0.9, 0.7
# The fraction of the undecided items that one round may settle.
_ROUND = 0.3


class Diving(Heuristic):
    def __call__(self, node: Child, start: Multipliers) -> None:
        """Offer the designs on one way down from the node, until its bound leaves no hope."""
        solver = self.solver
        relaxation = self.solver.relaxation
        left = propagate(node())
        relaxation.work += SETUP_WORK
        while left is not None:
            solver.node(left, start, self.steps)
            if relaxation.bound >= solver.bounding.cutoff:
                return
            start = relaxation.best()
            if not left.status.all():
                left = propagate(_round_sites(left, relaxation.mean_open()))
                continue
            solver.repair.run()
            if len(left.site) == left.items:
                return
            left = propagate(_round_lanes(left, shares_on(left, relaxation.shares())))


class NeighbourhoodSearch(Diving):
    """Large neighbourhood search: a dive from the best design, with a few neighbouring sites set free."""

    randomized = True

    def __call__(self, node: Child, start: Multipliers) -> None:
        own, best = self.solver.settings.neighbourhood_search, self.solver.bounding.best
        if best is None:
            super().__call__(node, start)
        else:
            wanted = own.least_items + self.random.random() * (own.most_items - own.least_items)
            super().__call__(
                lambda: _neighbourhood(self.root, best, wanted, self.random), self.root_multipliers
            )


def _round_sites(problem: Decomposition, mean_open: Floats) -> Decomposition:
    """Open the sites that were nearly always open and the likeliest of the rest; close those never used."""
    status = problem.status.copy()
    free = problem.status == 0
    fractional = np.flatnonzero(free & (mean_open > 1 - _SURE) & (mean_open < _SURE))
    likeliest = fractional[np.argsort(-mean_open[fractional], kind="stable")]
    status[free & (mean_open >= _SURE)] = status[likeliest[: 1 + len(fractional) // 8]] = 1
    if not len(fractional):
        status[status == 0] = -1
    return problem.restrict(status=status)


def _round_lanes(problem: Decomposition, share: Floats) -> Decomposition:
    """Settle the items that are surest of their site. Large ones go first, as small ones fill the gaps."""
    item, size = problem.item, problem.size
    lane = np.lexsort((-share, item))[problem.start[:-1]]
    free = np.flatnonzero(np.diff(problem.start) > 1)
    merit = share[lane] + 0.1 * size / (size.max() or 1.0)
    surest = free[np.argsort(-merit[free], kind="stable")][: 1 + int(_ROUND * len(free))]
    settled = np.zeros(problem.items, dtype=bool)
    settled[surest[share[lane[surest]] > _SETTLED]] = settled[surest[:1]] = True
    return problem.restrict(~settled[item] | (np.arange(len(item)) == lane[item]))


def _neighbourhood(
    problem: Decomposition, best: Solution, wanted: float, random: np.random.Generator
) -> Decomposition:
    """The best design, with only the items of a few neighbouring sites left to decide."""
    item = problem.item
    sites = len(problem.fixed)
    rank = np.arange(len(item)) - problem.start[item]
    freed = np.zeros(sites, dtype=bool)
    freed[best.site[random.integers(problem.items)]] = True
    # The next site to be freed is one that the freed items have high on their lists.
    nearness = best.open[problem.site] / (1.0 + rank) ** 2
    while np.count_nonzero(loose := freed[best.site]) < wanted and (best.open & ~freed).any():
        lanes = loose[item]
        pull = np.bincount(problem.site[lanes], nearness[lanes], sites) * random.random(sites)
        freed[np.argmax(np.where(best.open & ~freed, pull, -1))] = True
    keep: Bools = loose[item] | (problem.site == best.site[item])
    return problem.restrict(keep)
