"""Designs that local search misses: round the relaxed solutions a part at a time, and ascend in between.

Single moves seldom fit where every site is full, but pricing refills each site as a whole. On a large map, a
better design may shift a whole chain of sites.
"""

import numpy as np

from conicloc.common.arrays import Bools, Floats
from conicloc.formulations.decomposition import Decomposition
from conicloc.methods.lagrangian.branching import Child, shares_on
from conicloc.methods.lagrangian.local_search import Solution
from conicloc.methods.lagrangian.propagation import propagate
from conicloc.methods.lagrangian.relaxation import Multipliers
from conicloc.methods.lagrangian.solver import LagrangianSolver

_SURE = 0.9
# The part of the undecided items that one round may settle.
_ROUND = 0.3
# How many items a neighbourhood frees.
_FREED = 30, 100
# Most trees end before they have priced this many lanes, and need no dive.
_WAIT = 15_000_000
# The work of each kind of dive for each lane that the tree has priced: after a success, and at the least.
_SHARE, _LEAST_SHARE = 1.0, 0.2
# Setting out takes about as long as pricing this many lanes.
_SETUP = 50_000
_LARGE = 1500


class Diving:
    """Dives from the tree's nodes, and around the best design. The solver stands at the root at first."""

    @staticmethod
    def suits(problem: Decomposition) -> bool:
        hard = problem.knapsack or (problem.plain and problem.scale.any() and problem.items >= _LARGE)
        return bool(hard and problem.parts == 1 and not (problem.divisible or problem.weighting.mass))

    def __init__(self, solver: LagrangianSolver) -> None:
        self.solver, self.root, self.start = solver, solver.problem, solver.relaxation.best()
        # Seeded, so that a study always gives the same result.
        self._random = np.random.default_rng(0)
        first = solver.relaxation.work + max(solver.relaxation.work, _WAIT)
        self._due = {"node": float(first), "best": float(first) if self.root.knapsack else np.inf}
        """The relaxation's work at which each kind has its next turn."""
        self._share = dict.fromkeys(self._due, _SHARE)

    def take_turn(self, node: Child, start: Multipliers) -> None:
        """Make the dives that are due before the tree visits this node."""
        bounding, relaxation = self.solver.bounding, self.solver.relaxation
        if self._due["node"] < relaxation.work:
            self._run("node", node(), start)
        while self._due["best"] < relaxation.work and bounding.best:
            self._run("best", _neighbourhood(self.root, bounding.best, self._random), self.start)

    def _run(self, kind: str, problem: Decomposition, start: Multipliers) -> None:
        """A kind that finds nothing waits ever longer."""
        bounding, relaxation = self.solver.bounding, self.solver.relaxation
        before, upper = relaxation.work, bounding.upper
        _dive(self.solver, problem, start)
        spent = relaxation.work - before
        self._share[kind] = _SHARE if bounding.upper < upper else max(0.9 * self._share[kind], _LEAST_SHARE)
        # Only the tree's own work brings a turn nearer.
        self._due = {each: due + spent for each, due in self._due.items()}
        # Without limits the first dive finds most of what there is.
        self._due[kind] += (spent + _SETUP) / self._share[kind] * (5 if self.root.plain else 1)


def _dive(solver: LagrangianSolver, problem: Decomposition, start: Multipliers) -> None:
    """Offer the designs on one way down from this part of the problem, until its bound leaves no hope."""
    relaxation, left = solver.relaxation, propagate(problem)
    while left is not None:
        solver.node(left, start)
        if relaxation.bound >= solver.bounding.cutoff:
            return
        start = relaxation.best()
        if not left.status.all():
            left = propagate(_round_sites(left, relaxation.usage()))
            continue
        solver.repair()
        if left.plain or len(left.site) == left.items:
            return
        left = propagate(_round_lanes(left, shares_on(left, relaxation.shares())))


def _round_sites(problem: Decomposition, usage: Floats) -> Decomposition:
    """Open the sites that were nearly always open and the likeliest of the rest; close those never used."""
    status, free = problem.status.copy(), problem.status == 0
    doubtful = np.flatnonzero(free & (usage > 1 - _SURE) & (usage < _SURE))
    likeliest = doubtful[np.argsort(-usage[doubtful], kind="stable")]
    status[free & (usage >= _SURE)] = status[likeliest[: 1 + len(doubtful) // 8]] = 1
    if not len(doubtful):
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
    settled[surest[share[lane[surest]] > 0.7]] = settled[surest[:1]] = True
    return problem.restrict(~settled[item] | (np.arange(len(item)) == lane[item]))


def _neighbourhood(problem: Decomposition, best: Solution, random: np.random.Generator) -> Decomposition:
    """The best design, with only the items of a few neighbouring sites left to decide."""
    item, sites = problem.item, len(problem.fixed)
    rank, freed = np.arange(len(item)) - problem.start[item], np.zeros(sites, dtype=bool)
    freed[best.site[random.integers(problem.items)]] = True
    wanted = random.uniform(*_FREED)
    # The next site to be freed is one that the freed items have high on their lists.
    nearness = best.open[problem.site] / (1.0 + rank) ** 2
    while np.count_nonzero(loose := freed[best.site]) < wanted and (best.open & ~freed).any():
        lanes = loose[item]
        pull = np.bincount(problem.site[lanes], nearness[lanes], sites) * random.random(sites)
        freed[np.argmax(np.where(best.open & ~freed, pull, -1))] = True
    keep: Bools = loose[item] | (problem.site == best.site[item])
    return problem.restrict(keep)
