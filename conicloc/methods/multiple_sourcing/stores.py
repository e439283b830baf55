"""Each site's stock, in the terms of its first and last summed weights, D and V."""

import numpy as np

from conicloc.common.arrays import Floats
from conicloc.formulations.decomposition import Decomposition
from conicloc.formulations.inventory import Rates, Stock


def storage_of(problem: Decomposition) -> Floats:
    """Sites × (capacity, ordering, holding, pipeline, safety).

    An order of Q costs ordering·D/Q + holding·Q/2, and needs Q + pipeline·D + safety·√V ≤ capacity. A limit
    on throughput is that of a site whose whole load is in the pipeline.
    """
    if problem.stocks is None or problem.limits is None:
        return np.tile([np.inf, 0, 0, 0, 0], (len(problem.fixed), 1))
    stock, most = problem.stocks[:, 0], problem.limits["most"]
    return np.column_stack(
        [
            np.minimum(problem.limits["capacity"], most),
            stock["ordering"] * stock["demand_unit"],
            stock["holding"],
            np.where(most < np.inf, 1, stock["lead_time"]) * stock["demand_unit"],
            stock["safety"] * np.sqrt(stock["variance_unit"]),
        ]
    )


def stock_of(storage: Floats, load: Floats) -> Stock:
    """The best policies under these loads."""
    capacity, ordering, holding, pipeline, safety = storage.T
    return Stock(Rates(ordering, holding, pipeline, safety, capacity, 0 * safety), load[:, 0], load[:, -1])


def stock_costs(problem: Decomposition, storage: Floats, load: Floats) -> Floats:
    """The cost of each site under its load; infinite where the load does not fit."""
    costs: Floats = (problem.scale * np.sqrt(load)).sum(axis=1)
    if problem.stocks is None:
        return costs
    stock = stock_of(storage, load)
    return np.where(stock.overfull, np.inf, sum(stock.costs().values()))
