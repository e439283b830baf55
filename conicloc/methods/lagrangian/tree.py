"""Branch and bound on the Lagrangian bound."""

import heapq
import itertools
import math
from dataclasses import dataclass, replace

import numpy as np

from conicloc.common.arrays import Floats, Ints
from conicloc.formulations.decomposition import Decomposition
from conicloc.methods.lagrangian import branching
from conicloc.methods.lagrangian.bounding import Bounding
from conicloc.methods.lagrangian.branching import Child, fractionality
from conicloc.methods.lagrangian.diving import Diving
from conicloc.methods.lagrangian.local_search import Solution
from conicloc.methods.lagrangian.propagation import propagate
from conicloc.methods.lagrangian.relaxation import Multipliers
from conicloc.methods.lagrangian.solver import LagrangianSolver
from conicloc.methods.options import Options
from conicloc.methods.search import Search

# Once the waiting nodes hold this many lanes and items, the search goes depth first and needs no more.
_MEMORY = 40_000_000
# Setting up a node takes about as long as pricing this many lanes.
_NODE_WORK = 20_000
_MANY_LANES = 10_000


class NoDesign(Exception):
    """With the sites chosen, a scenario has shown neither a design nor that it has none."""


@dataclass(frozen=True)
class Node:
    bound: float
    problem: Child
    start: Multipliers
    choice: Ints | None = None
    """See `VarTree`."""
    size: int = 0
    counts: tuple[int, int] | None = None
    """The parent's least and most sites."""


class Tree:
    """Best first, from where the solver stands. `search` can be called again to go on."""

    def __init__(self, solver: LagrangianSolver, patience: float = math.inf) -> None:
        """For `patience`, see `solve_parts`. The tree cannot go on after `NoDesign`."""
        self.solver, self.bounding, self.root = solver, solver.bounding, solver.problem
        self.patience = patience
        self.weighting = self.bounding.problem.weighting
        self._heap: list[tuple[float, int, Node]] = []
        self._dive: list[Node] = []
        self._held, self._serial = 0, itertools.count()
        self._diving = Diving(solver) if Diving.suits(self.root) else None
        self._begin(Node(self.bounding.bound, lambda: self.root, solver.relaxation.best()))

    def _begin(self, root: Node) -> None:
        assert not self.weighting.confidence, "a quantile is not convex"
        self._push(root)

    def search(self, work: float = math.inf) -> bool:
        """Search until the gap is closed, and say so, or until this many more lanes have been priced."""
        bounding, limit = self.bounding, self.solver.relaxation.work + work
        while (self._heap or self._dive) and not bounding.closed:
            if self.solver.relaxation.work > limit:
                return False
            bounding.search.check()
            node = self._dive.pop() if self._dive else heapq.heappop(self._heap)[2]
            self._held -= node.size
            if node.bound >= bounding.cutoff:
                bounding.prune(node.bound)
            else:
                if self._diving:
                    self._diving.take_turn(node.problem, node.start)
                self._visit(node)
            waiting = [node.bound for node in self._dive] + [entry[0] for entry in self._heap[:1]]
            bounding.prove(min(waiting, default=math.inf))
        return True

    def _push(self, node: Node) -> None:
        self._held += node.size
        if self._held > _MEMORY:
            self._dive.append(node)
        else:
            heapq.heappush(self._heap, (node.bound, -next(self._serial), node))

    def _visit(self, node: Node) -> None:
        solver, relaxation = self.solver, self.solver.relaxation
        problem = propagate(node.problem())
        if problem is None:
            return
        self.bounding.search.count("nodes", 1)
        relaxation.work += _NODE_WORK * problem.parts
        counts = problem.min_sites, problem.max_sites
        recounted = problem.knapsack and node.counts not in (None, counts)
        solution = solver.node(problem, relaxation.level(problem, node.start) if recounted else node.start)
        if relaxation.bound >= self.bounding.cutoff:
            self.bounding.prune(relaxation.bound)
            return
        usage, shares = relaxation.usage(), relaxation.shares()
        # Where many lanes stay, pricing each into its pool costs more than it saves. So it is with priced
        # limits, and with knapsacks while the gap is more than moving an item costs.
        wide = problem.knapsack and self.bounding.cutoff - relaxation.bound > solver.local_search.margin
        many = problem.plain and len(problem.site) > _MANY_LANES
        problem = solver.reduce(thorough=not (problem.priced_limits or wide or many))
        if problem is None:
            return
        size = (len(problem.site) + problem.items + relaxation.dual.points.size) // 2
        node = replace(
            node, bound=max(node.bound, relaxation.bound), start=relaxation.best(), size=size, counts=counts
        )
        if problem.parts > 1 and problem.status.all():
            self._solve_parts(problem)
        elif not self._overlooked(node, problem, solution):
            for child in self._children(problem, usage, shares):
                self._push(replace(node, problem=child))

    def _overlooked(self, node: Node, problem: Decomposition, solution: Solution | None) -> bool:
        """Split on whatever matters more than sites and lanes, and say if anything did."""
        return False

    def _children(self, problem: Decomposition, usage: Floats, shares: tuple[Ints, Floats]) -> list[Child]:
        """Split on what the relaxed solutions disagreed most about."""
        doubt = np.where(problem.status == 0, fractionality(usage), -1.0)
        site = int(doubt.argmax())
        if problem.priced_limits and problem.parts == 1:
            # A price on a limit lets part of a large item in, which can hide more than a part of a site.
            margin = self.solver.relaxation.dual.items["best"] - problem.cheapest
            lane, share = _doubtful_lane(problem, shares, margin)
            if share > 0.1 and share * margin[problem.item[lane]] > doubt[site] * problem.fixed[site]:
                return branching.on_lane(problem, lane)
        if doubt[site] > 0.1 and (relaxation := self.solver.relaxation).crowded:
            # The cover has seen to the number of sites. A large one changes most.
            return branching.on_site(problem, int(np.argmax(doubt * relaxation.dual.sites["room"])))
        if children := branching.on_count(problem, usage) or branching.on_home(problem, usage):
            return children
        if doubt[site] > 0.1 or problem.parts > 1:
            return branching.on_site(problem, site)
        # In a knapsack the large items decide what else fits, and any site decides more than a lane.
        lane, share = _doubtful_lane(problem, shares, problem.size ** (2 if problem.knapsack else 0.5) + 1e-3)
        if share > doubt[site] * (20 if problem.knapsack and doubt[site] > 0 else 1):
            return branching.on_lane(problem, lane)
        if doubt[site] >= 0:
            return branching.on_site(problem, site)
        # One design is left. If it is feasible and better, the run takes it.
        if self.bounding.whole:
            self.bounding.search.offer(problem.design(problem.status > 0, problem.site))
        # With other lanes at hand, the local search could leave it for a worse one.
        self.solver.relaxation.narrow(problem)
        self.bounding.offer(self.solver.improve(problem.status > 0, problem.site))
        self.bounding.prune(self.bounding.upper)
        return []

    def _solve_parts(self, problem: Decomposition) -> None:
        if outcome := solve_parts(self.bounding.search, problem, self.solver.options, self.patience):
            solution, bounds = outcome
            fixed = problem.constant + float(problem.fixed @ solution.open)
            self.bounding.offer(
                replace(solution, value=fixed + self.weighting.value(solution.scenario_costs))
            )
            self.bounding.prune(fixed + self.weighting.value(bounds))


def _doubtful_lane(problem: Decomposition, shares: tuple[Ints, Floats], weight: Floats) -> tuple[int, float]:
    """The lane whose use is furthest from whole, weighed by its item, and how far; −1 if none is a choice."""
    choices = np.flatnonzero(np.diff(problem.start)[problem.item] > 1)
    if not len(choices):
        return -1, -1.0
    doubt = fractionality(branching.shares_on(problem, shares)[choices])
    best = int((doubt * weight[problem.item[choices]]).argmax())
    return int(choices[best]), float(doubt[best])


def solve_parts(
    search: Search, problem: Decomposition, options: Options, patience: float = math.inf
) -> tuple[Solution, Floats] | None:
    """With every site decided: the best assignment, and a bound for each scenario. None if there is none.

    Raises `NoDesign` if a part has priced `patience` lanes in vain.
    """
    solutions, bounds = [], []
    for index in range(problem.parts):
        if (part := propagate(problem.only(index))) is None:
            return None
        bounding = Bounding(search, part, whole=False)
        solver = LagrangianSolver(bounding, part, replace(options, tuning=Options().tuning))
        if solver.root() != "completed" and not (tree := Tree(solver)).search(patience):
            if bounding.best is None:
                raise NoDesign
            tree.search()
        if bounding.best is None:
            return None
        solutions.append(bounding.best)
        bounds.append(bounding.bound)
    site, savings = (
        np.concatenate([getattr(solution, name) for solution in solutions]) for name in ("site", "savings")
    )
    values = np.array([[solution.value for solution in solutions], bounds])
    costs, least = values.reshape(2, problem.scenarios, -1).sum(axis=2)
    return Solution(problem.status > 0, site, math.nan, costs, savings), least
