"""A first design from nothing, and the multipliers that it suggests."""

import numpy as np

from conicloc.common.arrays import Floats
from conicloc.formulations.decomposition import Decomposition
from conicloc.kernels.core import Core
from conicloc.kernels.packed import Packed
from conicloc.methods.common.estimates import cost_at_rank
from conicloc.methods.lagrangian.bounding import Bounding
from conicloc.methods.lagrangian.heuristics.local_search import LocalSearch, Solution


def starting_design(
    bounding: Bounding, packed: Packed, local_search: LocalSearch, exchange: bool
) -> Solution | None:
    """Open every site and drop those that do not pay; with `exchange`, then add and swap sites."""
    problem = bounding.problem
    solution = local_search.search(
        packed,
        Core.of(packed, problem.cheapest),
        np.ones(len(problem.fixed), dtype=bool),
        reserve=np.arange(len(problem.fixed)),
    )
    bounding.offer(solution)
    if (open := bounding.given_sites()) is not None:
        given = local_search.search(packed, Core.of(packed, problem.cheapest), open)
        solution = given if bounding.offer(given) else solution
    bounding.prove(problem.floor())
    if solution and exchange and not bounding.closed:
        bounding.search.check()
        core = Core.of(packed, prices_of(solution, problem, local_search.even_weights()))
        bounding.offer(
            local_search.search(packed, core, solution.open, solution.site, np.flatnonzero(~solution.open))
        )
    return solution


def prices_of(solution: Solution | None, problem: Decomposition, weights: Floats) -> Floats:
    """Multipliers that add up to a design's cost: each item pays what it adds, and a part of the rest."""
    if solution is None:
        prices: Floats = problem.cheapest + np.abs(problem.fixed).mean() + problem.cost.mean()
        return prices
    scenario = np.arange(problem.items) // (problem.items // problem.scenarios)
    adds = np.minimum(solution.savings, solution.scenario_costs[scenario])
    rest = float(problem.fixed @ solution.open + weights @ solution.scenario_costs - weights[scenario] @ adds)
    # Without weights, an item's size shows in how far apart its lanes lie.
    spread = _spread(problem, 8)
    size = problem.size if problem.size.any() else np.minimum(spread, 10 * np.median(spread))
    size = size + 1e-9 * (size.mean() or 1.0)
    shares: Floats = size / (weights[scenario] @ size)
    return adds + max(rest, 0.0) * shares


def scales_of(solution: Solution | None, problem: Decomposition, prices: Floats) -> Floats:
    """How far above its cheapest lane each multiplier may end: about as far as the next open site."""
    margin = np.maximum(prices - problem.cheapest, 0)
    between = len(problem.fixed) // max(int(solution.open.sum()), 1) if solution else 1
    margin = np.maximum(margin, np.minimum(_spread(problem, between), margin.sum()))
    scales: Floats = margin + 0.01 * (margin.mean() or prices.mean() or 1.0)
    return scales


def _spread(problem: Decomposition, lanes: int) -> Floats:
    """How much more than its cheapest each item's lane of this rank costs."""
    return cost_at_rank(problem, lanes) - problem.cheapest
