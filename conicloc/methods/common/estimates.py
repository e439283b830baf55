"""Rough figures of a problem, from before any solve."""

import math

import numpy as np

from conicloc.common.arrays import Floats
from conicloc.formulations.decomposition import Decomposition

# The trial number of sites falls by this factor.
_SHRINK = 1.5


def expected_sites(problem: Decomposition) -> float:
    """About how many sites open: so many that one more would save in transport what it costs."""
    usable, forced = int(np.sum(problem.status >= 0)), int(np.sum(problem.status > 0))
    roots = problem.scale.shape[1]
    weight = problem.weight[:, :roots].reshape(problem.blocks, problem.items // problem.blocks, roots)
    scale = problem.scale.reshape(len(problem.fixed), problem.blocks, roots).mean(axis=0)
    stock = float((scale * np.sqrt(weight.sum(axis=1))).sum())
    count = float(usable)
    while count > 1:
        saved = (cost_at_rank(problem, usable / count) - cost_at_rank(problem, usable / count / 2)).sum()
        if saved + 1e-300 >= problem.fixed.mean() * count * problem.scenarios + stock * math.sqrt(count) / 2:
            break
        count /= _SHRINK
    if problem.stocks is not None and problem.limits is not None:
        demand = problem.stocks["demand_unit"].sum(axis=1).mean() * problem.items / problem.scenarios
        count = max(count, demand / (problem.limits["most"].max() or 1.0))
    return float(max(min(max(count, problem.min_sites), problem.max_sites, usable), forced, 1))


def cost_at_rank(problem: Decomposition, rank: float) -> Floats:
    """The cost of each item's lane of this rank, counted from 0; or of its last."""
    cost: Floats = problem.cost[np.minimum(problem.start[:-1] + int(rank), problem.start[1:] - 1)]
    return cost


def first_prices(problem: Decomposition) -> Floats:
    """The cost of each item's lane to the next open site, were the sites spread evenly."""
    return cost_at_rank(problem, max(np.sum(problem.status >= 0) / expected_sites(problem), 1))


def item_sizes(problem: Decomposition) -> Floats:
    """What an item's margin is about proportional to: its demand, or else the spread of its lanes' costs."""
    size = (
        problem.weight[:, 0] if problem.scale.size else problem.cost[problem.start[1:] - 1] - problem.cheapest
    )
    positive: Floats = size + 1e-9 * (size.mean() or 1.0)
    return positive
