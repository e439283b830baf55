"""A pool's pricing for primal-dual steps: a good choice at little cost, whose value is no bound.

From one step to the next the pool's loads change little, so the roots' tangents there decide most items.
"""

from math import inf, sqrt

from conicloc.common.arrays import Ints
from conicloc.kernels.cells import STORAGE, prices_a_limit
from conicloc.kernels.compiling import inlined
from conicloc.kernels.core import Core, Prices, constant_of
from conicloc.kernels.dual.state import Dual
from conicloc.kernels.packed import Packed
from conicloc.kernels.pricing.pools import Scratch
from conicloc.kernels.pricing.subsets import minimize

# An item is decided if it loses at so flat a tangent, or gains at so steep a one.
_FLAT, _STEEP = 0.82, 1.2
# The weight of the last step in the mean loads.
_RECENT = 0.15
# The pools that are linearized: those that `secants` will bound, those with a priced limit, or all.
BOUNDED, PRICED, ALL = range(3)


@inlined
def estimate(p: Packed, core: Core, scratch: Scratch, dual: Dual, pool: int, afresh: bool) -> bool:
    """Set the pool's picks, loads and value. Says whether the tangents that it relied on are still near.

    When it starts `afresh`, they only choose among a customer's levels. A linearized pool keeps to the
    tangents of its mean loads, so that it does not swing between empty and overfull. As in `secants`, one
    whose limit is priced may also be empty without being paid for its room.
    """
    s = scratch.subsets
    prices = dual.prices
    loads = dual.loads
    roots = p.scale.shape[1]
    first = core.start[pool]
    guided = dual.pools[pool]["count"] > 0
    known = False
    mode = dual.state[0]["linearized"]
    count = _gaining(p, core, scratch, prices, pool)
    picked = dual.picked[first:]
    for t in range(roots):
        known |= dual.mean_loads[pool, t] > 0
    priced = p.goods == 1 and len(prices.slope) > 0 and prices_a_limit(dual.points[0, pool])
    linear = known and (mode == ALL or (priced and (mode == PRICED or _has_secants(p, dual, pool))))
    for t in range(roots):
        load = dual.mean_loads[pool, t] if linear else loads[pool, t]
        if not (guided or linear):
            load = core.pinned[pool, t] + _load(p, core, scratch.lane[:count], t)
        s.slope[t] = prices.scale[pool, t] / (2 * sqrt(load)) if load > 0 else 0.0
    flat, steep = (0.0, 1e30) if afresh and not linear else (_FLAT, _STEEP)
    sure, undecided, value = _decide(p, core, scratch, picked, count, flat, steep)

    for t in range(roots):
        square = prices.scale[pool, t] ** 2
        scratch.held[t] = core.pinned[pool, t] + _load(p, core, picked[:sure], t)
        s.base[0, t] = square * scratch.held[t]
        for k in range(undecided):
            s.load[t, k] = square * p.weight[core.lanes[scratch.lane[k]]["item"], t]
    for k in range(undecided):
        s.order[k] = k
    s.budget[0], picks = inf, sure
    for place in range(minimize(s, 0, 0, undecided, True)):
        picked[picks] = scratch.lane[s.order[place]]
        picks += 1
        value += s.gain[0, s.order[place]]

    idle, near = 0.0, True
    for t in range(roots):
        load = scratch.held[t] + _load(p, core, picked[sure:picks], t)
        near &= _FLAT**2 * load <= loads[pool, t] <= _STEEP**2 * load
        value += prices.scale[pool, t] * sqrt(load)
        idle += prices.scale[pool, t] * sqrt(core.pinned[pool, t])
        loads[pool, t] = load
    if value > idle and not linear:
        picks, value = 0, idle
    for t in range(roots if picks else 0, p.weight.shape[1]):
        loads[pool, t] = core.pinned[pool, t] + _load(p, core, picked[:picks], t)
    value += constant_of(p, core, prices, pool)
    if linear and priced and p.sites[pool // p.blocks]["least"] == 0 and value > idle + core.pinned[pool, -1]:
        # The loads stay, so that the limit is still priced for a full pool.
        picks = 0
        value = idle + core.pinned[pool, -1]
    row = dual.pools[pool]
    row["value"], row["count"], row["share"] = value, picks, 1.0
    for t in range(roots):
        change = loads[pool, t] - dual.mean_loads[pool, t]
        dual.mean_loads[pool, t] += _RECENT * change if known else change
    return linear or near or (afresh and (p.levels == 1 or picks == 0))


@inlined
def _has_secants(p: Packed, dual: Dual, pool: int) -> bool:
    """Not while a correlated stock's storage has a multiplier, since that one has to stay as it is."""
    correlated = p.weight.shape[1] > p.scale.shape[1]
    return bool(dual.state[0]["secants"] and not (correlated and dual.points[0, pool, STORAGE] > 0))


@inlined
def _load(p: Packed, core: Core, places: Ints, column: int) -> float:
    """The summed weight of these lanes of the core."""
    load = 0.0
    for k in range(len(places)):
        load += p.weight[core.lanes[places[k]]["item"], column]
    return load


@inlined
def _gaining(p: Packed, core: Core, scratch: Scratch, prices: Prices, pool: int) -> int:
    """List the lanes whose `gain_of` is negative. A short loop for each of its terms is twice as fast."""
    first, gains = core.start[pool], scratch.subsets.gain[0]
    size = core.start[pool + 1] - first
    for k in range(size):
        gains[k] = core.lanes[first + k]["cost"] - prices.item[core.lanes[first + k]["item"]]
    for k in range(size if len(core.column) else 0):
        for e in range(core.column[first + k], core.column[first + k + 1]):
            gains[k] += prices.row[core.entries[e]["row"]] * core.entries[e]["coefficient"]
    for t in range(p.weight.shape[1] if len(prices.slope) else 0):
        slope = prices.slope[pool, t]
        for k in range(size if slope else 0):
            gains[k] += slope * p.weight[core.lanes[first + k]["item"], t]
    count = 0
    for k in range(size):
        gain = gains[k]
        gains[count] = gain
        scratch.lane[count] = first + k
        count += gain < 0
    return count


@inlined
def _decide(
    p: Packed, core: Core, scratch: Scratch, picked: Ints, count: int, flat: float, steep: float
) -> tuple[int, int, float]:
    """Pick the candidates that surely gain, and keep the undecided. Returns both counts, and the picks' gain.

    Of a customer's levels, only the best at the tangents stays.
    """
    gains, stocks, lanes = scratch.subsets.gain[0], scratch.stock, scratch.lane
    for t in range(p.scale.shape[1]):
        slope = scratch.subsets.slope[t]
        for k in range(count):
            stocks[k] = (stocks[k] if t else 0.0) + slope * p.weight[core.lanes[lanes[k]]["item"], t]
    picks = undecided = next_customer = 0
    total = best = 0.0
    before = picks, undecided, total
    for k in range(count):
        lane, gain, stock = lanes[k], gains[k], stocks[k]
        if p.levels > 1:
            item = core.lanes[lane]["item"]
            if item >= next_customer:
                next_customer = item - item % p.levels + p.levels
                before = (picks, undecided, total)
            elif gain + stock >= best:
                continue
            best = gain + stock
            picks, undecided, total = before
        sure = gain + steep * stock < 0
        picked[picks], gains[undecided], lanes[undecided] = lane, gain, lane
        picks, total = picks + sure, total + sure * gain
        undecided += (not sure) & (gain + flat * stock < 0)
    return picks, undecided, total
