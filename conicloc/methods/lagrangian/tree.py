"""Branch and bound on the Lagrangian bound."""

import heapq
import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from conicloc.formulations.decomposition import Decomposition
from conicloc.methods import plan
from conicloc.methods.lagrangian.ascent import NodeSteps, line_search
from conicloc.methods.lagrangian.branching import fractional
from conicloc.methods.lagrangian.branching.disjunctions import Child
from conicloc.methods.lagrangian.branching.pseudocost import PseudocostBranching
from conicloc.methods.lagrangian.branching.radius import RadiusBranching
from conicloc.methods.lagrangian.branching.reliability import ReliabilityBranching
from conicloc.methods.lagrangian.branching.rule import BranchingRule, Node, Solved
from conicloc.methods.lagrangian.branching.scenario import ScenarioBranching
from conicloc.methods.lagrangian.branching.support import SupportBranching
from conicloc.methods.lagrangian.branching.transport import TransportLP
from conicloc.methods.lagrangian.heuristics.diving import Diving, NeighbourhoodSearch
from conicloc.methods.lagrangian.heuristics.site_search import SiteSearch
from conicloc.methods.lagrangian.parts import Parts
from conicloc.methods.lagrangian.propagation import propagate, refuted
from conicloc.methods.lagrangian.relaxation import Multipliers
from conicloc.methods.lagrangian.solver import LagrangianSolver

# The plug-ins, by the names that `Settings` and the plan give them.
RULES: dict[str, type[BranchingRule]] = {
    "scenario_branching": ScenarioBranching,
    "transport_lp": TransportLP,
    "radius_branching": RadiusBranching,
    "reliability_branching": ReliabilityBranching,
    "support_branching": SupportBranching,
    "pseudocost_branching": PseudocostBranching,
    "large_item_branching": fractional.LargeItemBranching,
    "capacity_branching": fractional.CapacityBranching,
    "count_branching": fractional.CountBranching,
    "configuration_branching": fractional.ConfigurationBranching,
    "most_fractional": fractional.MostFractional,
}
Heuristic = Callable[[Child, Multipliers], None]
"""It gets the tree's next node and its multipliers, and offers designs to the solver's `bounding`."""
HEURISTICS: dict[str, Callable[[LagrangianSolver, NodeSteps], Heuristic]] = {
    "diving": Diving,
    "neighbourhood_search": NeighbourhoodSearch,
    "site_search": SiteSearch,
}

# Setting up a node takes about this much work.
_NODE_WORK = 20_000
# The solvers of a leaf's parts hold about as much memory as so many lanes, for each of its lanes.
_PARTS_SIZE = 50


@dataclass(frozen=True, kw_only=True)
class Leaf(Node):
    """A node whose sites are decided, and whose scenarios are being searched apart."""

    parts: Parts


class Tree:
    """Best first, from where the solver stands. `search` can be called again to go on."""

    def __init__(self, solver: LagrangianSolver, patience: float = math.inf) -> None:
        """For `patience`, see `Parts`. The tree cannot go on after `NoDesign`."""
        self.solver, self.bounding, self.settings, self.patience = (
            solver,
            solver.bounding,
            solver.settings,
            patience,
        )
        solver.recluster()
        root, self.steps = solver.problem, solver.node_steps()
        names = [*plan.branching_rules(root, self.settings, solver.rounding is not None), "most_fractional"]
        self.rules = {name: RULES[name](solver, self.steps) for name in names}
        self.heuristics = {
            name: HEURISTICS[name](solver, self.steps)
            for name in plan.tree_heuristics(root, solver.rounding is not None, self.settings)
        }
        self._heap: list[tuple[float, int, Node]] = []
        self._stack: list[Node] = []
        self._held, self._serial = 0, itertools.count()
        for node in self.rules[names[0]].roots(
            Node(self.bounding.bound, lambda: root, solver.relaxation.best())
        ):
            self._push(node)

    def search(self, work: float = math.inf) -> bool:
        """Search until the gap is closed, and say so, or until this much more work is done."""
        bounding, limit = self.bounding, self.solver.relaxation.work + work
        while (self._heap or self._stack) and not bounding.closed:
            if self.solver.relaxation.work > limit:
                return False
            bounding.search.check()
            node = self._stack.pop() if self._stack else heapq.heappop(self._heap)[2]
            self._held -= node.size
            if node.bound >= bounding.cutoff:
                bounding.prune(node.bound)
            else:
                self._take_turns(node)
                if isinstance(node, Leaf):
                    self.solver.relaxation.work += node.parts.take_turn()
                    self._update(node)
                else:
                    self._visit(node)
            waiting = [node.bound for node in self._stack] + [entry[0] for entry in self._heap[:1]]
            bounding.prove(min(waiting, default=math.inf))
        return True

    def _take_turns(self, node: Node) -> None:
        scheduler = self.solver.scheduler
        for name, heuristic in self.heuristics.items():
            while scheduler.due(name) and not self.bounding.closed:
                with scheduler.turn(name):
                    heuristic(node.problem, node.start)
                if name == "diving":
                    break

    def _push(self, node: Node) -> None:
        self._held += node.size
        if self._held > self.settings.tree.memory:
            self._stack.append(node)
        else:
            heapq.heappush(self._heap, (node.bound, -next(self._serial), node))

    def _visit(self, node: Node) -> None:
        solver, relaxation, given = self.solver, self.solver.relaxation, node.problem()
        if (problem := propagate(given)) is None:
            return
        assert not problem.weighting.confidence, "a quantile is not convex"
        self.bounding.search.count("nodes", 1)
        relaxation.work += _NODE_WORK * problem.parts
        counts, start = (problem.min_sites, problem.max_sites), node.start
        if self.settings.line_search.enabled and problem.knapsack and node.counts not in (None, counts):
            with self.bounding.search.stage("line_search"):
                start = line_search(relaxation, problem, start)
        solution = solver.node(problem, start, self.steps)
        if solver.iteration and relaxation.bound < node.bound:
            # The steps have lost ground, as they do where no assignment meets the rows.
            if relaxation.state["bound"] < node.bound - (self.bounding.cutoff - node.bound) and refuted(
                problem, relaxation.best().row
            ):
                return
            relaxation.price_at(start)
        if node.observe:
            node.observe(relaxation.bound)
        if relaxation.bound >= self.bounding.cutoff:
            self.bounding.prune(relaxation.bound)
            return
        mean_open, tallies = relaxation.mean_open(), solver.rule.averaged.shares()
        wide, many = solver.wide, len(problem.site) > self.settings.fixing.probing_lanes
        lanes = not (wide and many and solver.iteration)
        probing = not (
            problem.priced_limits or (wide and problem.knapsack) or (many and not problem.knapsack)
        )
        if (reduced := solver.reduce(probing, lanes)) is None:
            return
        size = reduced.items + (relaxation.dual.points.size + lanes * len(reduced.site)) // 2
        node = replace(
            node,
            bound=max(node.bound, relaxation.bound),
            start=relaxation.best(),
            size=size,
            counts=counts,
            observe=None,
        )
        if reduced.parts > 1 and reduced.status.all():
            self._solve_parts(node, reduced)
        else:
            self._branch(
                Solved(
                    node,
                    reduced,
                    reduced if lanes else given.deciding(reduced.status),
                    mean_open,
                    tallies,
                    solution,
                )
            )

    def _branch(self, solved: Solved) -> None:
        for name, rule in self.rules.items():
            with self.bounding.search.stage(name):
                children = rule.split(solved)
            if children is not None:
                for child in children:
                    self._push(child)
                return

    def _solve_parts(self, node: Node, problem: Decomposition) -> None:
        parts = Parts(self.bounding.search, problem, self.solver.options, Tree, self.patience)
        self._update(Leaf(node.bound, node.problem, node.start, _PARTS_SIZE * len(problem.site), parts=parts))

    def _update(self, leaf: Leaf) -> None:
        """Take the design and the bound of its parts. Unless they are done, it waits for its next turn."""
        parts, problem, weighting = leaf.parts, leaf.parts.problem, self.bounding.problem.weighting
        if parts.infeasible:
            return
        fixed = problem.constant + float(problem.fixed @ (problem.status > 0))
        if solution := parts.solution():
            self.bounding.offer(replace(solution, value=fixed + weighting.value(solution.scenario_costs)))
        bound = fixed + weighting.value(parts.bounds())
        if parts.done:
            self.bounding.prune(bound)
        else:
            self._push(replace(leaf, bound=max(leaf.bound, bound)))
