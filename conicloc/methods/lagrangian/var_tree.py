"""Branching under value at risk: on which scenarios it covers, as the worst of those is a convex bound."""

import math
from dataclasses import replace

import numpy as np

from conicloc.common.arrays import Bools, Floats, Ints
from conicloc.formulations.decomposition import Decomposition
from conicloc.formulations.risk import PROBABILITY_TOLERANCE
from conicloc.methods.lagrangian.local_search import Solution
from conicloc.methods.lagrangian.tree import Node, Tree

# As parts of a scenario's cost: by how much it must pass the covered ones before it matters more than a
# site, and how near to them it must come to be worth pricing.
_PASSING, _NEAR = 0.02, 0.05


class VarTree(Tree):
    """A node's `choice` is 1 for the scenarios that its bound covers, and −1 for those that VaR spares.

    Once no more can be spared, VaR covers all the rest. The bound still prices only those that are dear.
    """

    def _begin(self, root: Node) -> None:
        self.solver.retune(node_step=0.1, node_last_step=0.03)
        costs = self.bounding.best.scenario_costs if self.bounding.best else self.weighting.offset
        self._choose(replace(root, choice=np.where(self.weighting.cap > 0, 0, -1)), self.root, costs)

    def _overlooked(self, node: Node, problem: Decomposition, solution: Solution | None) -> bool:
        assert node.choice is not None
        if solution is None or not self._passing(node.choice, solution.scenario_costs).any():
            return False
        self._choose(node, problem, solution.scenario_costs)
        return True

    def _passing(self, choice: Ints, costs: Floats) -> Bools:
        losses = costs - self.weighting.offset
        worst = float(losses[choice > 0].max(initial=-math.inf))
        passing: Bools = (choice == 0) & (losses - _PASSING * np.abs(costs) > worst)
        return passing

    def _choose(self, node: Node, problem: Decomposition, costs: Floats) -> None:
        """Cover the dearest scenario; or spare it and cover the next; and so on while they matter."""
        assert node.choice is not None
        choice, losses = node.choice.copy(), costs - self.weighting.offset
        while (dear := self._passing(choice, costs) & self._can_be_spared(choice)).any():
            dearest = np.argmax(np.where(dear, losses, -math.inf))
            choice[dearest] = 1
            self._push_covering(node, problem, choice, costs)
            choice[dearest] = -1
        self._push_covering(node, problem, choice, costs)

    def _can_be_spared(self, choice: Ints) -> Bools:
        var = self.weighting
        budget = 1 - var.confidence + PROBABILITY_TOLERANCE - var.cap[choice < 0].sum()
        possible: Bools = (choice == 0) & (var.cap <= budget) & (np.count_nonzero(choice >= 0) > 1)
        return possible

    def _push_covering(self, node: Node, problem: Decomposition, choice: Ints, costs: Floats) -> None:
        losses, covered = costs - self.weighting.offset, (choice >= 0) & ~self._can_be_spared(choice)
        choice = np.where(covered & (losses + _NEAR * np.abs(costs) >= losses[covered].max()), 1, choice)
        worst = replace(self.weighting, cap=(choice > 0).astype(float), confidence=0.0)
        self._push(replace(node, problem=lambda: replace(problem, weighting=worst), choice=choice))
