"""Branch and bound on the Lagrangian bound."""

import math
from dataclasses import dataclass, replace

from conicloc.formulations.decomposition import Decomposition
from conicloc.methods import plan
from conicloc.methods.common.best_first import OpenNodes
from conicloc.methods.lagrangian.ascent import line_search
from conicloc.methods.lagrangian.branching import fractional
from conicloc.methods.lagrangian.branching.disjunctions import can_have_twins
from conicloc.methods.lagrangian.branching.pseudocost import PseudocostBranching
from conicloc.methods.lagrangian.branching.radius import RadiusBranching
from conicloc.methods.lagrangian.branching.reliability import ReliabilityBranching
from conicloc.methods.lagrangian.branching.rule import BranchingRule, Node, Solved
from conicloc.methods.lagrangian.branching.scenario import ScenarioBranching
from conicloc.methods.lagrangian.branching.support import SupportBranching
from conicloc.methods.lagrangian.branching.transport import TransportLP
from conicloc.methods.lagrangian.heuristics.diving import Diving, NeighbourhoodSearch
from conicloc.methods.lagrangian.heuristics.heuristic import Heuristic
from conicloc.methods.lagrangian.heuristics.site_search import SiteSearch
from conicloc.methods.lagrangian.propagation import propagate, refuted
from conicloc.methods.lagrangian.solver import LagrangianSolver
from conicloc.methods.lagrangian.subproblems import Subproblems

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
HEURISTICS: dict[str, type[Heuristic]] = {
    "diving": Diving,
    "neighbourhood_search": NeighbourhoodSearch,
    "site_search": SiteSearch,
}

# Setting up a node takes about this much work.
_NODE_WORK = 20_000
# The solvers of a leaf's subproblems hold about as much memory as so many lanes, for each of its lanes.
_SUBPROBLEM_SIZE = 50


@dataclass(frozen=True, kw_only=True)
class Leaf(Node):
    """A node whose sites are decided, and whose scenarios are being searched apart."""

    subproblems: Subproblems


class Tree:
    """Best first, from where the solver stands. `search` can be called again to go on."""

    def __init__(self, solver: LagrangianSolver, patience: float = math.inf) -> None:
        """For `patience`, see `Subproblems`. The tree cannot go on after `NoDesign`."""
        self.solver, self.patience = solver, patience
        self.bounding, self.settings = solver.bounding, solver.settings
        solver.recluster()
        root = solver.problem
        rules = [*plan.branching_rules(root, self.settings, solver.primal_dual), "most_fractional"]
        heuristics = plan.tree_heuristics(root, solver.primal_dual, self.settings)
        self.steps = solver.node_steps(rules)
        self.rules = {name: RULES[name](solver, self.steps) for name in rules}
        self.heuristics = {name: HEURISTICS[name](solver, self.steps) for name in heuristics}
        if self.settings.symmetry.enabled and can_have_twins(root):
            self.bounding.search.stages.count("symmetry")

        nodes = [Node(self.bounding.bound, lambda: root, solver.relaxation.best())]
        for rule in self.rules.values():
            nodes = [child for node in nodes for child in rule.roots(node)]
        self._open = OpenNodes[Node](self.settings.tree.memory)
        for node in nodes:
            self._push(node)

    def search(self, work: float = math.inf) -> bool:
        """Search until the gap is closed, and say so, or until this much more work is done."""
        bounding, relaxation = self.bounding, self.solver.relaxation
        limit = relaxation.work + work
        while self._open and not bounding.closed:
            if relaxation.work > limit:
                return False
            bounding.search.check()
            bound, node = self._open.pop()
            if bound >= bounding.cutoff:
                bounding.prune(bound)
            else:
                self._run_heuristics(node)
                if isinstance(node, Leaf):
                    relaxation.work += node.subproblems.take_turn()
                    self._update(node)
                else:
                    self._visit(node)
            bounding.prove(self._open.bound)
        return True

    def _push(self, node: Node) -> None:
        self._open.push(node.bound, node, node.size)

    def _run_heuristics(self, node: Node) -> None:
        scheduler = self.solver.scheduler
        for name, heuristic in self.heuristics.items():
            while scheduler.due(name) and not self.bounding.closed:
                with scheduler.turn(name):
                    heuristic(node.problem, node.start)
                if not heuristic.randomized:
                    break

    def _visit(self, node: Node) -> None:
        """Bound the node, fix by reduced costs, and branch."""
        solver, relaxation = self.solver, self.solver.relaxation
        given = node.problem()
        if (problem := propagate(given)) is None:
            return
        assert not problem.weighting.confidence, "a quantile is not convex"
        self.bounding.search.count("nodes", 1)
        relaxation.work += _NODE_WORK * problem.subproblems
        counts, start = (problem.min_sites, problem.max_sites), node.start
        if node.counts not in (None, counts) and plan.takes_line_search(problem, self.settings):
            with self.bounding.search.stage("line_search"):
                start = line_search(relaxation, problem, start)
        solution = solver.node(problem, start, self.steps)
        if solver.primal_dual and relaxation.bound < node.bound:
            # The steps have lost ground, as they do where no assignment meets the rows.
            diverged = relaxation.bound < node.bound - (self.bounding.cutoff - node.bound)
            if diverged and refuted(problem, relaxation.best().row):
                return
            relaxation.price_at(start)
        if node.observe:
            node.observe(relaxation.bound)
        if relaxation.bound >= self.bounding.cutoff:
            self.bounding.prune(relaxation.bound)
            return

        mean_open, tallies = relaxation.mean_open(), solver.rule.averaged.shares()
        lanes, probing = plan.node_fixing(problem, solver.wide, solver.primal_dual, self.settings)
        if (reduced := solver.reduce(probing, lanes)) is None:
            return
        node = replace(
            node,
            bound=max(node.bound, relaxation.bound),
            start=relaxation.best(),
            size=reduced.items + (relaxation.dual.points.size + lanes * len(reduced.site)) // 2,
            counts=counts,
            observe=None,
        )
        if reduced.subproblems > 1 and reduced.status.all():
            self._decompose(node, reduced)
        else:
            sites = reduced if lanes else given.deciding(reduced.status)
            self._branch(Solved(node, reduced, sites, mean_open, tallies, solution))

    def _branch(self, solved: Solved) -> None:
        for name, rule in self.rules.items():
            with self.bounding.search.stage(name):
                children = rule.split(solved)
            if children is not None:
                for child in children:
                    self._push(child)
                return

    def _decompose(self, node: Node, problem: Decomposition) -> None:
        subproblems = Subproblems(self.bounding.search, problem, self.solver.options, Tree, self.patience)
        size = _SUBPROBLEM_SIZE * len(problem.site)
        self._update(Leaf(node.bound, node.problem, node.start, size, subproblems=subproblems))

    def _update(self, leaf: Leaf) -> None:
        """Take the design and the bound of its subproblems. Unless they are done, it waits for a turn."""
        subproblems = leaf.subproblems
        if subproblems.infeasible:
            return
        problem, weighting = subproblems.problem, self.bounding.problem.weighting
        fixed = problem.constant + float(problem.fixed @ (problem.status > 0))
        if solution := subproblems.solution():
            self.bounding.offer(replace(solution, value=fixed + weighting.value(solution.scenario_costs)))
        bound = fixed + weighting.value(subproblems.bounds())
        if subproblems.done:
            self.bounding.prune(bound)
        else:
            self._push(replace(leaf, bound=max(leaf.bound, bound)))
