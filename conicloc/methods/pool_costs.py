"""What pools cost under given loads, many at once."""

import numpy as np

from conicloc.common.arrays import Floats, Ints
from conicloc.formulations.decomposition import Decomposition
from conicloc.formulations.inventory import Rates, Stock
from conicloc.methods.search import Search


def loads(problem: Decomposition, owner: Ints, item: Ints, count: int, share: Floats | float = 1.0) -> Floats:
    """Owners × roots: the summed weights of each owner's items."""
    total = np.zeros((count, problem.weight.shape[1]))
    for t, weight in enumerate(problem.weight.T):
        total[:, t] = np.bincount(owner, share * weight[item], count)
    return total


def stock_of(storage: Floats, load: Floats) -> Stock:
    """The best policies for rows of `Decomposition.storage` under these loads."""
    capacity, ordering, holding, pipeline, safety = storage.T
    return Stock(Rates(ordering, holding, pipeline, safety, capacity), load[:, 0], load[:, -1])


def stock_costs(problem: Decomposition, pool: Ints, load: Floats) -> Floats:
    """The cost of each pool under its load; infinite where the load does not fit."""
    costs: Floats = (problem.scale[pool] * np.sqrt(load)).sum(axis=1)
    if problem.storage is None:
        return costs
    stock = stock_of(problem.storage[pool // problem.blocks], load)
    rates, quantity = stock.rates, stock.order_quantity
    with np.errstate(divide="ignore", invalid="ignore"):
        squeezed = rates.ordering * stock.demand / quantity
        squeezed += rates.holding * (quantity / 2 + stock.safety_stock)
    return np.where(stock.overfull, np.inf, np.where(quantity < stock.eoq, squeezed, costs))


def typical_cost(search: Search, problem: Decomposition) -> float:
    """A positive amount of the size of a design's cost, by which to scale a solver's model."""
    return search.magnitude or float(problem.fixed.sum() + problem.cost_range()[1].max()) or 1.0
