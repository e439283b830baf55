"""Pseudocost branching over every kind of disjunction, for the fractional point of primal-dual steps.

A child is expected to gain its pseudocost × its *stake*: how far it moves the point, in money. Each variable
starts from the mean pseudocost of its kind, so the tree also learns whether sites or lanes matter more.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from conicloc.methods.lagrangian.ascent import NodeSteps
from conicloc.methods.lagrangian.branching import disjunctions
from conicloc.methods.lagrangian.branching.disjunctions import Child, fractionality
from conicloc.methods.lagrangian.branching.rule import BranchingRule, Node, Solved
from conicloc.methods.lagrangian.solver import LagrangianSolver

# Under a tight rule, even this fraction of a site can hide a wide gap.
_FRACTIONAL = 0.003
# So a child counts as moving the point at least this far.
_LEAST_CHANGE = 0.1
# The first pseudocost of each kind, which weighs as much as two observations.
_PRIOR = {"site": 0.15, "configuration": 0.06, "count": 0.06, "lane": 0.1}
# The kind's pseudocost weighs as much as this fraction of one of a variable's own observations.
_KIND_WEIGHT = 0.2
# A gain counts as at least and at most these fractions of the node's gap.
_LEAST_GAIN, _MOST_GAIN = 0.02, 0.7
# The lanes that compete, at most.
_LANES = 5


class Candidate(NamedTuple):
    kind: str
    variable: int
    share: float
    """How far the point lies in the first child."""
    money: float
    children: Callable[[], list[Child]]

    def stake(self, side: int) -> float:
        return self.money * max(self.share if side else 1 - self.share, _LEAST_CHANGE)


class PseudocostBranching(BranchingRule):
    def __init__(self, solver: LagrangianSolver, steps: NodeSteps) -> None:
        super().__init__(solver, steps)
        self._observed: dict[tuple[str, int, int | None], list[float]] = defaultdict(lambda: [0.0, 0])
        """The sum and the number of pseudocosts by kind, side and variable; None stands for all."""

    def split(self, solved: Solved) -> list[Node] | None:
        candidates = [*self._sites(solved), *self._count(solved), *self._lanes(solved)]
        if not candidates:
            return None
        best = max(candidates, key=self._score)
        bound = self.solver.relaxation.bound
        return [
            replace(solved.node, problem=child, observe=partial(self._observe, best, side, bound))
            for side, child in enumerate(best.children())
        ]

    def _observe(self, candidate: Candidate, side: int, parent: float, bound: float) -> None:
        gain = max(min(bound, self.bounding.cutoff) - parent, 0.0)
        for variable in (candidate.variable, None):
            observed = self._observed[candidate.kind, side, variable]
            observed[0] += min(gain / candidate.stake(side), 1.0)
            observed[1] += 1

    def _score(self, candidate: Candidate) -> float:
        score = 1.0
        gap = self.bounding.cutoff - self.solver.relaxation.bound
        for side in (0, 1):
            pseudocost = _PRIOR[candidate.kind]
            for variable in (None, candidate.variable):
                total, count = self._observed.get((candidate.kind, side, variable), (0.0, 0))
                weight = 2 if variable is None else _KIND_WEIGHT
                pseudocost = (weight * pseudocost + total) / (weight + count)
            score *= min(max(pseudocost * candidate.stake(side) / gap, _LEAST_GAIN), _MOST_GAIN)
        return score

    def _sites(self, solved: Solved) -> Iterator[Candidate]:
        """Whether a site opens at all, and with several configurations, in which."""
        problem = solved.sites
        mean_open = solved.mean_open
        money = self._site_money()
        location = problem.locations
        total = problem.with_siblings(mean_open)
        seen = set()
        for site in map(int, np.flatnonzero(solved.fraction > _FRACTIONAL)):
            required = problem.required is not None and problem.required[site]
            if total[site] < 1 - _FRACTIONAL and not required and location[site] not in seen:
                seen.add(location[site])
                children = partial(disjunctions.on_location, problem, site, self.symmetry)
                yield Candidate("site", int(location[site]), total[site], money, children)
            surely_open = required or total[site] > 1 - self.fractional
            if surely_open and total[site] - mean_open[site] > _FRACTIONAL:
                children = partial(disjunctions.on_site, problem, site, self.symmetry)
                yield Candidate("configuration", site, mean_open[site], money, children)

    def _count(self, solved: Solved) -> Iterator[Candidate]:
        if children := disjunctions.on_count(solved.sites, solved.mean_open):
            count = float(solved.mean_open.sum())
            yield Candidate("count", int(count), 1 - count % 1, self._site_money(), lambda: children)

    def _lanes(self, solved: Solved) -> Iterator[Candidate]:
        """A price on a limit lets part of a large item in, and a concave cost lets sites share one."""
        problem = solved.problem
        if problem.subproblems > 1:
            return
        keys, share = solved.tallies
        margin = np.abs(solved.node.start.item - problem.cheapest)
        pool, item = np.divmod(keys, problem.items)
        site = pool // problem.blocks
        fraction = fractionality(share)
        whole = (solved.mean_open[site] > 1 - self.fractional) & (np.diff(problem.start)[item] > 1)
        merit = np.where(whole & (fraction > self.fractional), fraction * margin[item], 0)
        for place in np.argsort(-merit, kind="stable")[: min(_LANES, np.count_nonzero(merit))]:
            first, last = problem.start[item[place] : item[place] + 2]
            for lane in first + np.flatnonzero(problem.site[first:last] == site[place]):
                children = partial(disjunctions.on_lane, problem, int(lane), self.symmetry)
                yield Candidate("lane", int(item[place]), share[place], margin[item[place]], children)

    def _site_money(self) -> float:
        assert self.solver.iteration
        # There is no margin until a step has been taken.
        return self.solver.iteration.site_margin / 2 or 1.0
