"""Which customers form a cluster. At first they are neighbours; after the root, those that choose alike.

A cluster goes to one site, so it costs more than its customers would apart: the *aggregation error*. Rules
make that error large among neighbours, as where a service radius passes between them.
"""

import heapq
from collections.abc import Callable

import numpy as np

from conicloc.common.arrays import Bools, Floats, Ints
from conicloc.common.deadline import checkpoint
from conicloc.formulations.decomposition import Decomposition
from conicloc.methods.common.estimates import item_sizes
from conicloc.methods.lagrangian.relaxation import Multipliers

Split = Callable[[Ints], tuple[float, Bools]]
"""For a cluster's members: its error, and those that go into one half."""

# A customer's place is told by its costs to so many sites.
_LANDMARKS = 12
# So many designs are drawn, or fewer if their lanes would be more than this.
_DESIGNS, _LANES = 64, 20_000_000
# They draw on so many candidates for each open site, each at least this likely.
_CANDIDATES, _LEAST_SHARE = 4, 0.08
# Limits and stock shift a site's price. Its deviation is this fraction of the step to a second choice.
_SHIFT = 0.2


def by_place(problem: Decomposition, count: float) -> Ints:
    """Each customer's cluster, of this many: a k-d tree on the costs to a few sites."""
    size, usable = _sizes(problem), np.flatnonzero(problem.status >= 0)
    column = np.full(len(problem.fixed), _LANDMARKS)
    column[usable[np.linspace(0, len(usable) - 1, _LANDMARKS).astype(int)]] = np.arange(_LANDMARKS)
    items = len(size) * problem.levels
    lanes = slice(0, problem.start[items])
    place = np.full((items, _LANDMARKS + 1), np.nan)
    item = np.arange(items).repeat(np.diff(problem.start[: items + 1]))
    place[item, column[problem.site[lanes]]] = problem.cost[lanes]
    place = _completed(place[:: problem.levels, :-1])
    # Lane costs grow with the customer's size.
    place /= np.abs(place).sum(axis=1, keepdims=True) + 1e-300

    def split(members: Ints) -> tuple[float, Bools]:
        variance = place[members].var(axis=0)
        along = place[members, variance.argmax()]
        return float(variance.sum() * size[members].sum()), along < along.mean()

    return _bisected(len(size), count, split)


def by_choice(problem: Decomposition, count: float, point: Multipliers, penalty: Floats) -> Ints:
    """The same, with the least error in designs that are drawn from the fractional sites of this point."""
    assert point.sites is not None
    share, size = problem.with_siblings(np.maximum(point.sites, 0)), _sizes(problem)
    # One configuration stands for each location.
    order = np.lexsort((-point.sites, penalty))
    order = order[np.sort(np.unique(problem.locations[order], return_index=True)[1])]
    opened = round(np.maximum(point.sites, 0).sum()) + 1
    sites = order[: _CANDIDATES * opened]
    cost = _priced_costs(problem, point, sites)

    # Seeded, so that a study always gives the same result.
    random = np.random.default_rng(0)
    draws = min(_LANES // (len(size) * opened) + 1, _DESIGNS)
    luck = random.random((draws, len(sites))) / np.maximum(share[sites], _LEAST_SHARE)
    designs = np.argsort(luck, axis=1)[:, :opened]
    nearest = np.sort(cost[:, :opened], axis=1)[:, :2]
    step = float(np.median((nearest[:, -1] - nearest[:, 0]) / size))
    regret = cost[:, designs]
    regret += size[:, None, None] * random.normal(0, _SHIFT * step, designs.shape)
    regret -= regret.min(axis=2, keepdims=True)

    def split(members: Ints) -> tuple[float, Bools]:
        """In the design with the largest error, between the cluster's site and its strongest rival."""
        total = regret[members].sum(axis=0)
        error = total.min(axis=1)
        design = error.argmax()
        own = regret[members, design]
        saving = own[:, total[design].argmin(), None] - own
        return float(error.sum()), saving[:, np.maximum(saving, 0).sum(axis=0).argmax()] > 0

    return _bisected(len(size), count, split)


def _bisected(customers: int, count: float, split: Split) -> Ints:
    """Halve the cluster with the largest error, until there are so many."""

    def entry(members: Ints) -> tuple[float, int, Ints, Bools]:
        checkpoint(len(members) * _DESIGNS)
        error, half = split(members)
        return -error if half.any() and not half.all() else 0.0, int(members[0]), members, half

    heap = [entry(np.arange(customers))]
    while len(heap) < count and heap[0][0] < 0:
        *_, members, half = heapq.heappop(heap)
        heapq.heappush(heap, entry(members[half]))
        heapq.heappush(heap, entry(members[~half]))
    cluster = np.empty(customers, np.int64)
    for number, (*_, members, _) in enumerate(heap):
        cluster[members] = number
    return cluster


def _sizes(problem: Decomposition) -> Floats:
    sizes: Floats = item_sizes(problem).reshape(problem.blocks, -1, problem.levels).sum(axis=(0, 2))
    return sizes


def _priced_costs(problem: Decomposition, point: Multipliers, sites: Ints) -> Floats:
    """Customers × these sites: the cost of all a customer's lanes there, with their part of the rows."""
    column = np.full(len(problem.fixed), -1, np.int32)
    column[sites] = np.arange(len(sites))
    lanes = np.flatnonzero(column[problem.site] >= 0)
    cost = np.full((problem.items, len(sites)), np.nan)
    item = problem.start.searchsorted(lanes, side="right") - 1
    cost[item, column[problem.site[lanes]]] = problem.priced_costs(lanes, point.row)
    total: Floats = _completed(cost).reshape(problem.blocks, -1, problem.levels, len(sites)).sum(axis=(0, 2))
    return total


def _completed(cost: Floats) -> Floats:
    """A missing lane counts as a long one."""
    return np.where(np.isnan(cost), 2 * np.nanmax(np.abs(cost), axis=1, initial=0)[:, None], cost)
