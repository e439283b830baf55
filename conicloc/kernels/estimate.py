"""A pool's pricing for primal-dual steps: a good choice at little cost, whose value is no bound.

From one step to the next the pool's loads change little, so the roots' tangents there decide most items.
"""

from math import inf, sqrt

from conicloc.kernels.cells import STORAGE, THROUGHPUT
from conicloc.kernels.compiling import inlined, inner
from conicloc.kernels.core import Core, constant_of, gain_of
from conicloc.kernels.dual import Dual
from conicloc.kernels.packed import Packed
from conicloc.kernels.pricing import minimize
from conicloc.kernels.sites import Scratch

# An item is decided if it loses at so flat a tangent, or gains at so steep a one.
_FLAT, _STEEP = 0.82, 1.2
# The weight of the last step in the mean loads.
_RECENT = 0.15


@inner
def estimate(p: Packed, core: Core, scratch: Scratch, dual: Dual, pool: int, afresh: bool) -> bool:
    """Set the pool's picks, loads and value. Says whether the tangents that it relied on are still near.

    When it starts `afresh`, they only choose among a customer's levels. A `linearized` pool whose limit is
    priced keeps to the tangents of its mean loads, so that it does not swing between empty and overfull.
    """
    s, prices, loads, roots = scratch.subsets, dual.prices, dual.loads, p.scale.shape[1]
    first, count, guided = core.start[pool], 0, dual.pools[pool]["count"] > 0
    for place in range(first, core.start[pool + 1]):
        s.gain[0, count], scratch.lane[count] = gain_of(p, core, prices, pool, place), place
        count += s.gain[0, count] < 0
    known = False
    for t in range(roots):
        known |= dual.mean_loads[pool, t] > 0
    linear = known and dual.state[0]["linearized"] and p.goods == 1 and len(prices.slope) > 0
    linear = linear and (dual.points[0, pool, STORAGE] > 0 or dual.points[0, pool, THROUGHPUT] != 0)
    for t in range(roots):
        load = dual.mean_loads[pool, t] if linear else loads[pool, t] if guided else core.pinned[pool, t]
        for k in range(0 if guided or linear else count):
            load += p.weight[core.lanes[scratch.lane[k]]["item"], t]
        s.slope[t] = prices.scale[pool, t] / (2 * sqrt(load)) if load > 0 else 0.0
    flat, steep = (0.0, 1e30) if afresh and not linear else (_FLAT, _STEEP)
    picks, undecided, value = _decide(p, core, scratch, dual, first, count, flat, steep)

    for t in range(roots):
        square, load = prices.scale[pool, t] ** 2, core.pinned[pool, t]
        for place in range(first, first + picks):
            load += p.weight[core.lanes[dual.picked[place]]["item"], t]
        s.base[0, t] = square * load
        for k in range(undecided):
            s.load[t, k] = square * p.weight[core.lanes[scratch.lane[k]]["item"], t]
    for k in range(undecided):
        s.order[k] = k
    s.budget[0] = inf
    for place in range(minimize(s, 0, 0, undecided, True)):
        dual.picked[first + picks] = scratch.lane[s.order[place]]
        picks, value = picks + 1, value + s.gain[0, s.order[place]]

    idle, near = 0.0, True
    for t in range(p.weight.shape[1]):
        load = core.pinned[pool, t]
        for place in range(first, first + picks):
            load += p.weight[core.lanes[dual.picked[place]]["item"], t]
        if t < roots:
            near &= _FLAT**2 * load <= loads[pool, t] <= _STEEP**2 * load
            value += prices.scale[pool, t] * sqrt(load)
            idle += prices.scale[pool, t] * sqrt(core.pinned[pool, t])
        loads[pool, t] = load
    if value > idle and not linear:
        picks, value = 0, idle
        for t in range(p.weight.shape[1]):
            loads[pool, t] = core.pinned[pool, t]
    value += constant_of(p, core, prices, pool)
    row = dual.pools[pool]
    row["value"], row["count"], row["share"] = value, picks, 1.0
    for t in range(roots):
        change = loads[pool, t] - dual.mean_loads[pool, t]
        dual.mean_loads[pool, t] += _RECENT * change if known else change
    return linear or near or (afresh and (p.levels == 1 or picks == 0))


@inlined
def _decide(
    p: Packed, core: Core, scratch: Scratch, dual: Dual, first: int, count: int, flat: float, steep: float
) -> tuple[int, int, float]:
    """Pick the candidates that surely gain, and keep the undecided. Returns both counts, and the picks' gain.

    Of a customer's levels, only the best at the tangents stays.
    """
    s = scratch.subsets
    picks = undecided = next_customer = 0
    total = best = 0.0
    before = picks, undecided, total
    for k in range(count):
        lane, gain, stock = scratch.lane[k], s.gain[0, k], 0.0
        item = core.lanes[lane]["item"]
        for t in range(len(s.slope)):
            stock += s.slope[t] * p.weight[item, t]
        if p.levels > 1:
            if item >= next_customer:
                next_customer, before = item - item % p.levels + p.levels, (picks, undecided, total)
            elif gain + stock >= best:
                continue
            best, (picks, undecided, total) = gain + stock, before
        sure = gain + steep * stock < 0
        dual.picked[first + picks], s.gain[0, undecided], scratch.lane[undecided] = lane, gain, lane
        picks, total = picks + sure, total + sure * gain
        undecided += (not sure) & (gain + flat * stock < 0)
    return picks, undecided, total
