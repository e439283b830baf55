"""Which tree suits a problem."""

import math

from conicloc.methods.lagrangian.linear_tree import ProbingTree, RadiusTree
from conicloc.methods.lagrangian.solver import LagrangianSolver
from conicloc.methods.lagrangian.tree import Tree
from conicloc.methods.lagrangian.var_tree import VarTree

# Lanes an item. With more, a closed site has a near twin to take its place, and probes are dear.
SPARSE = 40


def tree_for(solver: LagrangianSolver, patience: float = math.inf) -> Tree:
    problem = solver.problem
    if problem.weighting.confidence:
        return VarTree(solver, patience)
    if not problem.plain or problem.blocks * problem.levels > 1 or problem.scale.any():
        return Tree(solver, patience)
    return (ProbingTree if len(problem.site) < SPARSE * problem.items else RadiusTree)(solver, patience)
