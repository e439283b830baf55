"""The pricing problem of one pool: its best set of items at given multipliers."""

from math import inf, sqrt
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from conicloc.common.arrays import Floats, Ints
from conicloc.kernels.compiling import INDEX, inlined, merged, record
from conicloc.kernels.core import Core, Prices, constant_of, gain_of
from conicloc.kernels.packed import Packed
from conicloc.kernels.pricing.boxes import SCALE, SLOPE, Boxes, Goal, least_value
from conicloc.kernels.pricing.knapsack import Knapsack, pack
from conicloc.kernels.pricing.stock import stock_cost
from conicloc.kernels.pricing.storage import CANDIDATE, fill
from conicloc.kernels.pricing.subsets import Subsets, minimize, narrow
from conicloc.kernels.pricing.wolfe import MANY_ROOTS, STEPS, Corral, choose_among_many
from conicloc.kernels.references import by_reference
from conicloc.kernels.sorting import sort_by

# Stands for an impossible pool. Infinity would not survive a scenario weight of 0.
IMPOSSIBLE = 1e150
# With many roots, branch and reduce gives way to the nested search after so many boxes, and that to Wolfe's
# algorithm after so many passes for each root.
_VISITS, _EFFORT = 100, 10.0
_HULL_STEP = record("gain size", "lane customer taken")


@by_reference
class Scratch(NamedTuple):
    """One thread's room for pricing."""

    subsets: Subsets
    lane: Ints
    """Each candidate's place in the core."""
    rows: NDArray[Any]
    hull: NDArray[Any]
    corral: Corral
    knapsack: Knapsack
    boxes: Boxes
    stock: Floats
    held: Floats
    """For `estimate`: each candidate's cost at the tangents, and the loads of the sure picks."""

    @classmethod
    def of(cls, p: Packed) -> "Scratch":
        count = len(p.weight) // p.blocks + 1
        roots = p.scale.shape[1]
        corral = Corral.sized(count if roots >= MANY_ROOTS else 0)
        # The sites are the candidates of the capacity constraint's knapsack.
        count = max(count, len(p.sites))
        return cls(
            subsets=Subsets.sized(count, roots),
            lane=np.zeros(count, INDEX),
            rows=np.zeros(count, CANDIDATE),
            hull=np.zeros(count if p.levels > 1 else 0, _HULL_STEP),
            corral=corral,
            knapsack=Knapsack.empty(),
            boxes=Boxes.sized(count, roots),
            stock=np.zeros(count),
            held=np.zeros(roots),
        )


@inlined
def _gather(p: Packed, core: Core, scratch: Scratch, prices: Prices, pool: int, skip: int) -> int:
    """The lanes with a negative reduced cost become candidates."""
    s = scratch.subsets
    count = 0
    bare = len(p.column) + len(prices.slope) == 0
    for lane in range(core.start[pool], core.start[pool + 1]):
        item = core.lanes[lane]["item"]
        gain = core.lanes[lane]["cost"] - prices.item[item]
        if not bare and (gain < 0 or p.nonmonotone[item]):
            gain = gain_of(p, core, prices, pool, lane)
        s.gain[0, count], scratch.lane[count] = gain, lane
        count += (gain < 0) & ((item < skip) | (item >= skip + p.levels))
    for t in range(p.scale.shape[1]):
        square = prices.scale[pool, t] ** 2
        for k in range(count):
            s.load[t, k] = square * p.weight[core.lanes[scratch.lane[k]]["item"], t]
    return count


@inlined
def _increments(p: Packed, core: Core, scratch: Scratch, count: int) -> int:
    """Replace each customer's levels, of which one may be chosen, by the steps along their lower hull.

    A customer's levels have proportional weights, so only those on the hull of (weight, gain) can be best.
    The steps gain less and less for their weight, so an optimum takes them in order.
    """
    s, hull, roots = scratch.subsets, scratch.hull, p.scale.shape[1]
    steps = last = 0
    while last < count:
        first = last
        customer = core.lanes[scratch.lane[last]]["item"] // p.levels
        while last < count and core.lanes[scratch.lane[last]]["item"] < (customer + 1) * p.levels:
            hull[last]["gain"] = s.gain[0, last]
            hull[last]["lane"] = scratch.lane[last]
            hull[last]["size"] = 0
            for t in range(roots):
                hull[last]["size"] += s.load[t, last]
                s.gain[t + 1, last] = s.load[t, last]
            last += 1
        at, gain, size = -1, 0.0, 0.0
        while True:
            best, steepest = -1, 0.0
            for k in range(first, last):
                if hull[k]["gain"] < gain:
                    slope = (hull[k]["gain"] - gain) / max(hull[k]["size"] - size, 0.0)
                    if slope < steepest:
                        best, steepest = k, slope
            if best < 0:
                break
            s.gain[0, steps] = hull[best]["gain"] - gain
            scratch.lane[steps] = hull[best]["lane"]
            for t in range(roots):
                s.load[t, steps] = max(s.gain[t + 1, best] - (s.gain[t + 1, at] if at >= 0 else 0.0), 0.0)
            hull[steps]["customer"], hull[steps]["taken"] = customer, 0
            at = best
            gain = hull[best]["gain"]
            size = hull[best]["size"]
            steps += 1
    return steps


@inlined
def candidates(p: Packed, core: Core, scratch: Scratch, prices: Prices, pool: int, forced: int) -> int:
    """Write the pool's problem into the `subsets`. Returns the number of its candidates."""
    count = _gather(p, core, scratch, prices, pool, forced // p.levels * p.levels)
    for t in range(p.scale.shape[1]):
        scratch.subsets.base[0, t] = prices.scale[pool, t] ** 2 * _held(p, core, pool, forced, t)
    return _increments(p, core, scratch, count) if p.levels > 1 else count


@inlined
def _last_steps(scratch: Scratch, steps: int, chosen: int) -> int:
    """Of the chosen steps keep each customer's last, which stands for its level."""
    hull, order, kept = scratch.hull, scratch.subsets.order, 0
    for place in range(chosen):
        hull[order[place]]["taken"] = 1
    later = -1
    for k in range(steps - 1, -1, -1):
        if hull[k]["taken"] and hull[k]["customer"] != later:
            order[kept] = k
            later = hull[k]["customer"]
            kept += 1
    return kept


@merged
def _choose(scratch: Scratch, count: int, slack: float) -> tuple[int, float]:
    """The end of the choice in `order`, and what it may lose: nothing, or with many roots about `slack`."""
    s = scratch.subsets
    for k in range(count):
        s.order[k] = k
    s.budget[0] = inf
    if len(s.slope) < MANY_ROOTS:
        return minimize(s, 0, 0, count, False), 0.0
    if slack == inf:
        return _choose_by_one_root(scratch, count)
    middle, last = narrow(s, 0, 0, count)
    if middle in (0, last):
        return middle, 0.0
    end = minimize(s, 0, 0, last, True)
    loss = _loss(scratch, count, end, slack)
    if loss <= slack:
        return end, loss
    s.budget[0] = _EFFORT * len(s.slope) * (last + 10)
    end = minimize(s, 0, 0, last, False)
    if s.budget[0] >= 0:
        return end, 0.0
    middle, last = narrow(s, 0, 0, last)
    return (middle, 0.0) if middle in (0, last) else choose_among_many(s, scratch.corral, last, slack, STEPS)


@merged
def _choose_by_one_root(scratch: Scratch, count: int) -> tuple[int, float]:
    """As `_choose`, by Minkowski's inequality: Σ_t √(Σ_k c_kt) ≥ √(Σ_k (Σ_t √c_kt)²).

    It is tight where the items are alike in their mix of the roots.
    """
    s = scratch.subsets
    last = len(scratch.subsets.slope) - 1
    # The last root's search runs on the single root's loads, and its own wait in the row after its gains.
    single = s.load[last]
    kept = s.gain[last + 1]
    base = 0.0
    for k in range(count):
        kept[k] = single[k]
        single[k] = sqrt(single[k])
        s.gain[last, k] = s.gain[0, k]
    for t in range(last + 1):
        base += sqrt(s.base[0, t])
        for k in range(count if t < last else 0):
            single[k] += sqrt(s.load[t, k])
    for k in range(count):
        single[k] **= 2
    s.base[last, last] = base**2
    end = minimize(s, last, 0, count, False)
    load = base**2
    for place in range(end):
        load += single[s.order[place]]
    for k in range(count):
        single[k] = kept[k]
    value, gain = _value(s, end)
    return end, max(value - gain - sqrt(load), 0.0)


@inlined
def _value(s: Subsets, chosen: int) -> tuple[float, float]:
    """Of order[:chosen], and its linear part."""
    gain = roots = 0.0
    for place in range(chosen):
        gain += s.gain[0, s.order[place]]
    for t in range(len(s.slope)):
        total = s.base[0, t]
        for place in range(chosen):
            total += s.load[t, s.order[place]]
        roots += sqrt(total)
    return gain + roots, gain


@merged
def _loss(scratch: Scratch, count: int, chosen: int, slack: float) -> float:
    """How much order[:chosen] may cost beyond the best choice. The proof stops at `slack`."""
    s = scratch.subsets
    functions = scratch.boxes.functions[:1]
    for t in range(len(s.slope) + 1):
        functions[0, SCALE, t], functions[0, SLOPE, t] = 1.0, 0.0
    value = _value(s, chosen)[0]
    goal = Goal(-inf, value, 0.99 * slack, inf, _VISITS, True)
    return value - least_value(s, scratch.boxes, functions, count, goal)


@inlined
def price(
    p: Packed,
    core: Core,
    scratch: Scratch,
    prices: Prices,
    pool: int,
    forced: int,
    enough: float,
    slack: float,
) -> tuple[float, int, float]:
    """A lower bound on the pool's cost less its items' multipliers, and the choice behind it.

    The bound is exact, except where `fill`, `_top_up` or `_choose` says otherwise. The choice is the lanes
    scratch.lane[order[:count]], the last with the share that is returned. An item `forced` (−1 for none)
    adds its weight, but not its reduced cost.
    """
    s = scratch.subsets
    site = pool // p.blocks
    count = candidates(p, core, scratch, prices, pool, forced)
    chosen, error = _choose(scratch, count, slack)
    value, gain = _value(s, chosen)
    share = 1.0
    if p.levels > 1:
        chosen = _last_steps(scratch, count, chosen)

    scratch.knapsack.line[0], scratch.knapsack.line[1] = 0.0, -inf
    if p.knapsack and value < enough and not p.sites[site]["unconstrained"]:
        stock, limits = p.stocks[pool, 0], p.sites[site]
        store = (
            *(limits["capacity"], stock["ordering"], stock["holding"], stock["lead_time"], stock["safety"]),
            *(limits["most"], stock["congestion"], stock["threshold"]),
        )
        pinned = (
            stock["demand_unit"] * _held(p, core, pool, forced, stock["demand_root"]),
            stock["variance_unit"] * _held(p, core, pool, forced, stock["variance_root"]),
        )
        demand, variance = pinned
        for place in range(chosen):
            k = s.order[place]
            row, item = scratch.rows[k], core.lanes[scratch.lane[k]]["item"]
            row["gain"] = s.gain[0, k]
            row["demand"] = demand_of(p, pool, item)
            row["variance"] = stock["variance_unit"] * p.weight[item, stock["variance_root"]]
            demand, variance = demand + row["demand"], variance + row["variance"]
        if demand < limits["least"]:
            limited, chosen, share = _top_up(p, core, scratch, prices, pool, forced)
            value = max(value, limited)
        # An upper limit only adds a cost that grows with the set, so the best set lies within the unlimited.
        elif stock_cost(store, demand, variance) > (value - gain) * (1 + 1e-13) - 1e-15 * gain:
            limited = -inf
            rows = scratch.rows
            key = s.gain[1]
            goal = (enough, slack)
            alike = stock["demand_root"] == stock["variance_root"] or stock["variance_unit"] == 0
            offered = chosen
            if (alike or stock["safety"] == 0) and stock["demand_unit"] > 0:
                safety = stock["safety"] * sqrt(stock["variance_unit"] / stock["demand_unit"])
                single = (*store[:4], safety, *store[5:])
                limited, chosen, share = pack(
                    single, rows, s.order, chosen, key, scratch.knapsack, pinned[0], p.divisible, goal
                )
            if limited == -inf:
                limited, chosen, share = fill(store, rows, s.order, offered, key, pinned, p.divisible, goal)
            value = max(value, limited)
    value += constant_of(p, core, prices, pool) - error
    return min(value, IMPOSSIBLE), chosen, share


@inlined
def _held(p: Packed, core: Core, pool: int, forced: int, root: int) -> float:
    """The weight that the pool has whatever it chooses."""
    return float(core.pinned[pool, root] + (p.weight[forced, root] if forced >= 0 else 0.0))


@inlined
def demand_of(p: Packed, pool: int, item: int) -> float:
    return float(p.stocks[pool, 0]["demand_unit"] * p.weight[item, p.stocks[pool, 0]["demand_root"]])


@merged
def _top_up(
    p: Packed, core: Core, scratch: Scratch, prices: Prices, pool: int, forced: int
) -> tuple[float, int, float]:
    """A bound for a pool that must reach a least throughput, with one item divisible. Returns as `price`.

    In the order of reduced cost per unit, the cost is concave between items: it is least at one, or at the
    limit. Each root is taken to grow as slowly as with its lightest item.
    """
    s = scratch.subsets
    rows = scratch.rows
    roots = p.scale.shape[1]
    stock = p.stocks[pool, 0]
    short = p.sites[pool // p.blocks]["least"]
    short -= stock["demand_unit"] * _held(p, core, pool, forced, stock["demand_root"])
    key = s.gain[1]
    ratio = s.slope
    count = 0
    gaining = 0
    for t in range(roots):
        ratio[t] = inf
    for place in range(core.start[pool], core.start[pool + 1]):
        item = core.lanes[place]["item"]
        gain, size = gain_of(p, core, prices, pool, place), demand_of(p, pool, item)
        if item != forced and (size > 0 or gain < 0):
            rows[count]["gain"], rows[count]["demand"] = gain, size
            key[count] = gain / size if size > 0 else -inf
            scratch.lane[count], s.order[count] = place, count
            if gain < 0:
                s.order[count], s.order[gaining] = s.order[gaining], count
                gaining += 1
            count += 1
            for t in range(roots if size > 0 else 0):
                ratio[t] = min(ratio[t], p.weight[item, t] / size)
    sort_by(s.order, gaining, key)
    least, end, share, linear, demand = inf, 0, 1.0, 0.0, 0.0
    for place in range(-1, count):
        size = slope = 0.0
        if place >= gaining:
            # Items that lose are wanted only up to the limit, which few of them reach.
            if demand >= short:
                break
            best = place
            for other in range(place + 1, count):
                best = other if key[s.order[other]] < key[s.order[best]] else best
            s.order[place], s.order[best] = s.order[best], s.order[place]
        if place >= 0:
            size, slope = rows[s.order[place]]["demand"], rows[s.order[place]]["gain"]
        for part in ((short - demand) / size if demand < short < demand + size else 1.0, 1.0):
            if demand + size >= short:
                value, load = linear + part * slope, demand + part * size
                for t in range(roots):
                    added = ratio[t] * load if load > 0 else 0.0
                    value += prices.scale[pool, t] * sqrt(_held(p, core, pool, forced, t) + added)
                if value < least:
                    least = value
                    end = place + 1
                    share = part
        linear, demand = linear + slope, demand + size
    return least, end, share
