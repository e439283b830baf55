"""Loads and costs of pools, for the methods that build their own linear programs."""

import numpy as np

from conicloc.common.arrays import Floats, Ints
from conicloc.formulations.decomposition import Decomposition
from conicloc.methods.search import Search


def loads(problem: Decomposition, owner: Ints, item: Ints, count: int, share: Floats | float = 1.0) -> Floats:
    """Owners × roots: the summed weights of each owner's items."""
    total = np.zeros((count, problem.weight.shape[1]))
    for t, weight in enumerate(problem.weight.T):
        total[:, t] = np.bincount(owner, share * weight[item], count)
    return total


def typical_cost(search: Search, problem: Decomposition) -> float:
    """A positive amount of the size of a design's cost, by which to scale a solver's model."""
    return search.magnitude or float(np.abs(problem.fixed).sum() + problem.cost_range[1].max()) or 1.0
