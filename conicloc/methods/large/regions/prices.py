"""The prices on the regions' borders. The root's will not do: no later step corrects them."""

import math
from typing import NamedTuple

import numpy as np

from conicloc.common.arrays import Floats
from conicloc.formulations.decomposition import Decomposition
from conicloc.methods.lagrangian.relaxation import Multipliers
from conicloc.methods.lagrangian.solver import LagrangianSolver

# Batches of steps, of which the first few are left out of the sites' average.
_BATCHES, _EARLY = 16, 4


class Settled(NamedTuple):
    prices: Floats
    count_price: float
    """On each site, in place of the limits on their number."""
    mean_open: Floats


def settle(solver: LagrangianSolver, problem: Decomposition, start: Multipliers) -> Settled:
    relaxation = solver.relaxation
    mean_open = np.zeros(len(problem.fixed))
    steps = solver.node_steps()
    steps.begin(problem, start)
    for batch in range(_BATCHES):
        steps.take(25)
        mean_open += relaxation.mean_open() * (batch >= _EARLY) / (_BATCHES - _EARLY)
    relaxation.price_best()
    solver.bounding.prove(relaxation.bound)

    free = problem.status == 0
    value = relaxation.dual.value
    worst = value[free & relaxation.open].max(initial=-math.inf)
    best = value[free & ~relaxation.open].min(initial=math.inf)
    count_price = -float(worst + best) / 2 if (best < 0 or worst > 0) and best - worst < math.inf else 0.0
    prices = np.maximum(relaxation.best().item * (np.diff(problem.start) > 1), problem.cheapest)
    if problem.unserved:
        # No region holds that site, so no item may gain there.
        last = problem.site == len(problem.fixed) - 1
        np.minimum.at(prices, problem.item[last], problem.cost[last])
    if problem.is_integral():
        # Then the regions' costs are whole numbers too, and each one's bound is rounded up.
        return Settled(prices.round(), round(count_price), mean_open)
    return Settled(prices, count_price, mean_open)
