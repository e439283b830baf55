"""Branching under value at risk: on which scenarios it covers, as the worst of those is a convex bound."""

import math
from dataclasses import replace

import numpy as np

from conicloc.common.arrays import Bools, Floats, Ints
from conicloc.formulations.decomposition import Decomposition
from conicloc.formulations.risk import PROBABILITY_TOLERANCE
from conicloc.methods.lagrangian.ascent import NodeSteps
from conicloc.methods.lagrangian.branching.rule import BranchingRule, Node, Solved
from conicloc.methods.lagrangian.solver import LagrangianSolver


class ScenarioBranching(BranchingRule):
    """A node's `covered` is 1 for the scenarios that its bound covers, and −1 for those that VaR spares.

    Once no more can be spared, VaR covers all the rest. The bound still prices only those that are dear.
    """

    def __init__(self, solver: LagrangianSolver, steps: NodeSteps) -> None:
        super().__init__(solver, steps)
        self.var, self._own = solver.problem.weighting, self.settings.scenario_branching

    def roots(self, root: Node) -> list[Node]:
        costs = self.bounding.best.scenario_costs if self.bounding.best else self.var.offset
        return self._choose(replace(root, covered=np.where(self.var.cap > 0, 0, -1)), root.problem(), costs)

    def split(self, solved: Solved) -> list[Node] | None:
        node, solution = solved.node, solved.solution
        assert node.covered is not None
        if solution is None or not self._passing(node.covered, solution.scenario_costs).any():
            return None
        return self._choose(node, solved.problem, solution.scenario_costs)

    def _passing(self, covered: Ints, costs: Floats) -> Bools:
        losses = costs - self.var.offset
        worst = float(losses[covered > 0].max(initial=-math.inf))
        passing: Bools = (covered == 0) & (losses - self._own.passing * np.abs(costs) > worst)
        return passing

    def _choose(self, node: Node, problem: Decomposition, costs: Floats) -> list[Node]:
        """Cover the dearest scenario; or spare it and cover the next; and so on while they matter."""
        assert node.covered is not None
        covered = node.covered.copy()
        losses = costs - self.var.offset
        nodes = []
        while (dear := self._passing(covered, costs) & self._can_be_spared(covered)).any():
            dearest = np.argmax(np.where(dear, losses, -math.inf))
            covered[dearest] = 1
            nodes.append(self._covering(node, problem, covered, costs))
            covered[dearest] = -1
        return [*nodes, self._covering(node, problem, covered, costs)]

    def _can_be_spared(self, covered: Ints) -> Bools:
        budget = 1 - self.var.confidence + PROBABILITY_TOLERANCE - self.var.cap[covered < 0].sum()
        possible: Bools = (covered == 0) & (self.var.cap <= budget) & (np.count_nonzero(covered >= 0) > 1)
        return possible

    def _covering(self, node: Node, problem: Decomposition, covered: Ints, costs: Floats) -> Node:
        losses = costs - self.var.offset
        certain = (covered >= 0) & ~self._can_be_spared(covered)
        near = losses + self._own.near * np.abs(costs) >= losses[certain].max()
        covered = np.where(certain & near, 1, covered)
        worst = replace(self.var, cap=(covered > 0).astype(float), confidence=0.0)
        return replace(node, problem=lambda: replace(problem, weighting=worst), covered=covered)
