"""A stronger bound for a pool whose limit is dualized.

Dualizing convexifies the pool's problem: the relaxation mixes an empty pool with an overfull one, which
concave costs favour. But a set within the limit costs at least its value at any multiplier λ. So the bound is
the minimum, by `boxes`, of the greatest of three values: at λ, at 0 and at 3λ.
"""

from math import inf

from conicloc.common.arrays import Floats
from conicloc.kernels.cells import STORAGE, THROUGHPUT, set_tangent
from conicloc.kernels.compiling import inner, kernel
from conicloc.kernels.core import Core, Prices, constant_of
from conicloc.kernels.dual.state import Dual
from conicloc.kernels.packed import Packed
from conicloc.kernels.pricing.boxes import MOST_VISITS, SCALE, SLOPE, Goal, least_value
from conicloc.kernels.pricing.pools import Scratch, candidates

# The factors on the multipliers.
_RAISED = 3.0
_FACTORS = 1.0, 0.0, _RAISED
# The bound may lose this fraction of what the limits are worth at their multipliers.
_TOLERANCE = 4e-4
# A site that is known to stay closed gains only a higher penalty, which is worth so many boxes.
_FEW_VISITS = 15


@inner
def secant_bound(
    p: Packed, core: Core, scratch: Scratch, dual: Dual, pool: int, known: float, irrelevant: float
) -> float:
    """At least the `known` bound; see `Goal`. The core must have been chosen at the lowest tangents."""
    prices, point, functions = dual.prices, dual.points[0, pool], scratch.boxes.functions
    roots = p.scale.shape[1]
    for m, factor in enumerate(_FACTORS):
        _set_scaled_tangent(p, prices, point, pool, factor, factor)
        functions[m, SLOPE, roots] = constant_of(p, core, prices, pool)
        for t in range(roots):
            functions[m, SCALE, t], functions[m, SLOPE, t] = prices.scale[pool, t], prices.slope[pool, t]
    _set_lowest_tangent(p, prices, point, pool)
    for t in range(roots):
        prices.scale[pool, t] = 1.0
        for m in range(len(_FACTORS)):
            functions[m, SLOPE, t] -= prices.slope[pool, t]
    count = candidates(p, core, scratch, prices, pool, -1)
    set_tangent(p, prices, point, pool)
    credit = abs(functions[0, SLOPE, roots] - functions[1, SLOPE, roots])
    slack = max(dual.state[0]["slack"], _TOLERANCE * credit)
    visits = MOST_VISITS if known < irrelevant else _FEW_VISITS
    # A level off a customer's hull is only matched by parts of the steps along it.
    goal = Goal(known, inf, slack, irrelevant, visits, p.levels == 1)
    return least_value(scratch.subsets, scratch.boxes, functions, count, goal)


@kernel
def set_lowest_tangents(p: Packed, prices: Prices, points: Floats) -> None:
    """A lane that does not gain at these tangents gains at none of the three."""
    for pool in range(len(prices.slope)):
        if p.sites[pool // p.blocks]["status"] >= 0:
            _set_lowest_tangent(p, prices, points[pool], pool)


@inner
def _set_lowest_tangent(p: Packed, prices: Prices, point: Floats, pool: int) -> None:
    _set_scaled_tangent(p, prices, point, pool, 0.0, _RAISED * (point[THROUGHPUT] < 0))


@inner
def _set_scaled_tangent(
    p: Packed, prices: Prices, point: Floats, pool: int, storage: float, throughput: float
) -> None:
    """With these factors on ν and λ. Under correlation ν stays, as it also weighs the factors' loads."""
    nu = point[STORAGE]
    lam = point[THROUGHPUT]
    correlated = p.weight.shape[1] > p.scale.shape[1]
    point[STORAGE] = nu if correlated else storage * nu
    point[THROUGHPUT] = throughput * lam
    set_tangent(p, prices, point, pool)
    point[STORAGE], point[THROUGHPUT] = nu, lam
