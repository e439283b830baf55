"""Reliability branching: pseudocosts, begun by strong branching.

Where costs tie, a site may be open half the time, yet deciding it gains nothing.
"""

import math

import numpy as np

from conicloc.common.arrays import Floats, Ints
from conicloc.formulations.decomposition import Decomposition
from conicloc.methods.lagrangian.ascent import NodeSteps
from conicloc.methods.lagrangian.branching.disjunctions import on_site
from conicloc.methods.lagrangian.branching.rule import BranchingRule, Node, Solved
from conicloc.methods.lagrangian.propagation import propagate
from conicloc.methods.lagrangian.relaxation import Multipliers
from conicloc.methods.lagrangian.solver import LagrangianSolver

# In a score, a child gains at least this fraction of the gap, so that the other child still counts.
_LEAST_GAIN = 0.01


class ReliabilityBranching(BranchingRule):
    def __init__(self, solver: LagrangianSolver, steps: NodeSteps) -> None:
        super().__init__(solver, steps)
        self._pseudocosts = np.full((len(solver.problem.fixed), 2), np.nan)
        """What opening and closing each site gained when it was last probed, for each unit of change."""

    def split(self, solved: Solved) -> list[Node] | None:
        fraction, node, cutoff = solved.fraction, solved.node, self.bounding.cutoff
        sites = np.argsort(-fraction, kind="stable")[: np.count_nonzero(fraction > self.fractional)]
        if len(sites) < 2:
            return None
        bound = self.solver.relaxation.bound
        change = np.column_stack([1 - solved.mean_open, solved.mean_open])
        gap = max(cutoff - bound, math.ulp(bound))

        def score(among: Ints) -> Floats:
            gains = self._pseudocosts[among] * change[among] / gap
            product: Floats = np.clip(gains, _LEAST_GAIN, 1).prod(axis=1)
            return product

        new = np.isnan(self._pseudocosts[sites, 0])
        favourite = sites[~new][np.argsort(-score(sites[~new]), kind="stable")[:1]]
        for site in [*favourite, *sites[new][: self.settings.reliability_branching.candidates]]:
            children = on_site(solved.problem, site, self.symmetry)
            bounds = np.array([self._probe(child(), node.start) for child in children])
            self._pseudocosts[site] = np.clip(bounds - bound, 0, gap) / change[site]
            if bounds.max() >= cutoff:
                self.bounding.prune(cutoff)
                left = [child for child, own in zip(children, bounds, strict=True) if own < cutoff]
                return solved.into(left) or []
        return solved.into(on_site(solved.problem, sites[np.nanargmax(score(sites))], self.symmetry))

    def _probe(self, child: Decomposition, start: Multipliers) -> float:
        if (problem := propagate(child)) is None:
            return math.inf
        self.steps.begin(problem, start)
        self.steps.take(self.settings.reliability_branching.iterations, self.settings.ascent.overshoot)
        return self.solver.relaxation.bound
