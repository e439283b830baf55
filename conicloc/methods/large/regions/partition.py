"""The regions' borders: midway between clusters of fractional sites, in the graph of shared items."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from conicloc.common.arrays import Bools, Floats, Ints
from conicloc.formulations.decomposition import Decomposition

# A site that was open less often counts as unused, and one that was closed less often as open.
_SOMETIMES = 0.1
# Fractional sites share a region if they are this close. A step to one that shares items is 1 or a bit more.
_APART = 1.9
# A region takes some time to set up, so smaller ones are bundled.
_LEAST_ITEMS = 100


def partition(problem: Decomposition, near: sparse.csr_array, mean_open: Floats) -> Ints:
    """Each site's region, counted from 0; −1 for the closed sites, and the one that stands for no service.

    `near` is sites × items, with what an item would gain at a site. `mean_open` is how often a site was open.
    """
    real = problem.status >= 0
    real[-1] &= not problem.unserved
    used = np.flatnonzero(real & (mean_open > _SOMETIMES))
    if not len(used):
        return np.where(real, 0, -1)
    group = _around_spots(near[used].astype(bool).astype(float), mean_open[used] < 1 - _SOMETIMES)
    # An item goes with the used site at which it gains most, and any other site with its items.
    of_item = group[near[used].argmax(axis=0)]
    votes = near @ sparse.csr_array((np.ones(problem.items), (np.arange(problem.items), of_item)))
    region = np.asarray(votes.argmax(axis=1))
    region[used] = group
    region = _bundled(np.bincount(of_item, minlength=group.max() + 1))[region]
    # A region that no item can gain from would be no problem to solve.
    reach = np.bincount(region, np.diff(near.indptr) * real)
    region[reach[region] == 0] = reach.argmax()
    region[real] = np.unique(region[real], return_inverse=True)[1]
    return np.where(real, region, -1)


def _around_spots(reach: sparse.csr_array, fractional: Bools) -> Ints:
    """Group the sites by the nearest group of fractional ones."""
    shared = (reach @ reach.T).tocoo()
    size = reach.sum(axis=1)
    first = shared.row
    second = shared.col
    step = 1 + 0.3 * np.log(np.sqrt(size[first] * size[second]) / shared.data)
    graph = sparse.csr_array((step, (first, second)), shared.shape)
    distance, _, source = csgraph.dijkstra(
        graph, indices=np.flatnonzero(fractional), min_only=True, return_predecessors=True
    )
    # Sites that no spot reaches stay with their neighbours.
    linked = (source[first] == source[second]) | (distance[first] + step + distance[second] <= _APART)
    links = sparse.csr_array((step[linked], (first[linked], second[linked])), shared.shape)
    group: Ints = csgraph.connected_components(links, directed=False)[1]
    return group


def _bundled(size: Ints) -> Ints:
    """For each group of so many items, a number that it shares with others only if it is small."""
    small = size < _LEAST_ITEMS
    return np.where(small, len(size) + np.cumsum(size * small) // _LEAST_ITEMS, np.arange(len(size)))
