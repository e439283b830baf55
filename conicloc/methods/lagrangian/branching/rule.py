"""What a branching rule is given, and what it returns."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from conicloc.common.arrays import Floats, Ints
from conicloc.formulations.decomposition import Decomposition
from conicloc.methods.lagrangian.ascent import NodeSteps
from conicloc.methods.lagrangian.branching.disjunctions import Child, fractionality, shares_on
from conicloc.methods.lagrangian.heuristics.local_search import Solution
from conicloc.methods.lagrangian.relaxation import Multipliers
from conicloc.methods.lagrangian.solver import LagrangianSolver


@dataclass(frozen=True)
class Node:
    bound: float
    problem: Child
    start: Multipliers
    size: int = 0
    """The lanes and items that it holds in memory."""
    counts: tuple[int, int] | None = None
    """The parent's least and most sites."""
    covered: Ints | None = None
    """See `ScenarioBranching`."""
    observe: Callable[[float], None] | None = None
    """It is told the node's bound, once that is known."""


@dataclass
class Solved:
    """A node after its ascent and its fixing."""

    node: Node
    problem: Decomposition
    sites: Decomposition
    """The same decisions on sites, perhaps with an ancestor's lanes. Children that share those are small."""
    mean_open: Floats
    """How often each site was open."""
    tallies: tuple[Ints, Floats]
    solution: Solution | None
    """The heuristic's design at this node."""

    @cached_property
    def fraction(self) -> Floats:
        """Each site's fractionality; −1 for those that are decided."""
        return np.where(self.problem.status == 0, fractionality(self.mean_open), -1.0)

    def fractional_lane(self, weight: Floats) -> tuple[int, float]:
        """The lane whose use is furthest from whole, weighed by its item, and how far; −1 for no choice."""
        problem = self.problem
        choices = np.flatnonzero(np.diff(problem.start)[problem.item] > 1)
        if not len(choices):
            return -1, -1.0
        fraction = fractionality(shares_on(problem, self.tallies)[choices])
        best = int((fraction * weight[problem.item[choices]]).argmax())
        return int(choices[best]), float(fraction[best])

    def into(self, children: list[Child]) -> list[Node] | None:
        """These children as nodes; None for none."""
        return [replace(self.node, problem=child) for child in children] or None


class BranchingRule:
    """It is made at the root of a tree. `steps` are those of the nodes."""

    def __init__(self, solver: LagrangianSolver, steps: NodeSteps) -> None:
        self.solver = solver
        self.bounding = solver.bounding
        self.steps = steps
        self.settings = solver.settings
        self.fractional, self.symmetry = self.settings.tree.fractional, self.settings.symmetry.enabled

    def roots(self, root: Node) -> list[Node]:
        """The nodes that the tree begins with."""
        return [root]

    def split(self, solved: Solved) -> list[Node] | None:
        """Nodes that hold every design which the rule has not pruned; None to leave it to the next rule."""
        raise NotImplementedError
