"""Branching on what the averaged primal solution leaves fractional."""

import numpy as np

from conicloc.methods.lagrangian.branching import disjunctions
from conicloc.methods.lagrangian.branching.rule import BranchingRule, Node, Solved

# With knapsacks, a site's fractionality counts this many times a lane's.
_SITE_BEFORE_LANE = 20


class LargeItemBranching(BranchingRule):
    """A dualized limit admits a fraction of a large item. Branch there if more is at stake than at any site.

    At stake is fractionality × margin, or × twice the fixed cost: its stock and lanes count as much again.
    """

    def split(self, solved: Solved) -> list[Node] | None:
        problem = solved.problem
        site = int(solved.fraction.argmax())
        margin = solved.node.start.item - problem.cheapest
        of_site = 2 * solved.fraction[site] * problem.fixed[site]
        if margin.max() / 2 <= of_site:
            return None
        lane, share = solved.fractional_lane(margin)
        if share > self.fractional and share * margin[problem.item[lane]] > of_site:
            return solved.into(disjunctions.on_lane(problem, lane, self.symmetry))
        return None


class CapacityBranching(BranchingRule):
    """A tight capacity constraint has seen to the number of sites. A large one changes most."""

    def split(self, solved: Solved) -> list[Node] | None:
        relaxation = self.solver.relaxation
        if solved.fraction.max() <= self.fractional or not relaxation.full:
            return None
        site = int(np.argmax(solved.fraction * relaxation.dual.sites["room"]))
        return solved.into(disjunctions.on_site(solved.sites, site, self.symmetry))


class CountBranching(BranchingRule):
    def split(self, solved: Solved) -> list[Node] | None:
        return solved.into(disjunctions.on_count(solved.sites, solved.mean_open))


class ConfigurationBranching(BranchingRule):
    def split(self, solved: Solved) -> list[Node] | None:
        problem = solved.sites
        assert problem.required is not None
        fraction = disjunctions.fractionality(problem.with_siblings(solved.mean_open))
        fraction[problem.required | (problem.status != 0)] = 0
        if fraction.max() < self.fractional:
            return None
        return solved.into(disjunctions.on_location(problem, int(fraction.argmax()), self.symmetry))


class MostFractional(BranchingRule):
    """The last rule, which accepts every node."""

    def split(self, solved: Solved) -> list[Node] | None:
        problem = solved.problem
        site = int(solved.fraction.argmax())
        fraction = solved.fraction[site]
        if fraction <= self.fractional and (problem.subproblems == 1 or fraction < 0):
            # In a knapsack the large items decide what else fits, and any site decides more than a lane.
            lane, share = solved.fractional_lane(problem.size ** (2 if problem.knapsack else 0.5) + 1e-3)
            if share > fraction * (_SITE_BEFORE_LANE if problem.knapsack and fraction > 0 else 1):
                return solved.into(disjunctions.on_lane(problem, lane, self.symmetry))
        if fraction >= 0:
            return solved.into(disjunctions.on_site(solved.sites, site, self.symmetry))
        # One design is left. If it is feasible and better, the run takes it.
        if self.bounding.whole:
            self.bounding.search.offer(problem.design(problem.status > 0, problem.site))
        # With other lanes at hand, the local search could leave it for a worse one.
        self.solver.relaxation.narrow(problem)
        self.bounding.offer(self.solver.repair.improve(problem.status > 0, problem.site))
        self.bounding.prune(self.bounding.upper)
        return []
