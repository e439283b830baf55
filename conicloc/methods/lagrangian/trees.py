"""Which tree suits a problem."""

from conicloc.formulations.decomposition import Decomposition
from conicloc.methods.lagrangian.linear_tree import ProbingTree, RadiusTree
from conicloc.methods.lagrangian.tree import Tree
from conicloc.methods.lagrangian.var_tree import VarTree

# Lanes an item. With more, a closed site has a near twin to take its place, and probes are dear.
SPARSE = 40


def tree_for(problem: Decomposition) -> type[Tree]:
    if problem.weighting.confidence:
        return VarTree
    if not problem.simple or problem.scale.any():
        return Tree
    return ProbingTree if len(problem.site) < SPARSE * problem.items else RadiusTree
