"""The pricing problem of one pool: its best set of items at given multipliers."""

from math import inf, sqrt
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from conicloc.common.arrays import Floats, Ints
from conicloc.kernels.compiling import inlined, inner, merged
from conicloc.kernels.packed import Core, Packed, store_of
from conicloc.kernels.pricing import Subsets, minimize, narrow
from conicloc.kernels.stock import stock_cost
from conicloc.kernels.storage import CANDIDATE, fill
from conicloc.kernels.wolfe import MANY_ROOTS, Corral, choose_among_many


class Scratch(NamedTuple):
    """One thread's room for pricing."""

    subsets: Subsets
    lane: Ints
    """Each candidate's place in the core."""
    rows: NDArray[Any]
    corral: Corral

    @classmethod
    def of(cls, p: Packed) -> "Scratch":
        count, roots = len(p.weight) // p.blocks + 1, p.weight.shape[1]
        corral = Corral.sized(count if roots >= MANY_ROOTS else 0)
        return cls(Subsets.sized(count, roots), np.zeros(count, np.int64), np.zeros(count, CANDIDATE), corral)


@inlined
def _gather(p: Packed, core: Core, scratch: Scratch, multiplier: Floats, pool: int, skip: int) -> int:
    """The lanes with a negative reduced cost become candidates."""
    s, count = scratch.subsets, 0
    for lane in range(core.start[pool], core.start[pool + 1]):
        item = core.lanes[lane]["item"]
        s.gain[0, count] = gain = core.lanes[lane]["cost"] - multiplier[item]
        scratch.lane[count] = lane
        count += (gain < 0) & ((item < skip) | (item >= skip + p.levels))
    for t in range(p.weight.shape[1]):
        square = p.scale[pool, t] ** 2
        for k in range(count):
            s.load[t, k] = square * p.weight[core.lanes[scratch.lane[k]]["item"], t]
    return count


@inlined
def _increments(p: Packed, core: Core, scratch: Scratch, count: int) -> int:
    """Replace each customer's levels, of which one may be chosen, by the steps along their lower hull.

    A customer's levels have proportional weights, so only those on the hull of (weight, gain) can be best.
    The steps gain less and less for their weight, so an optimum takes them in order.
    """
    s, rows, roots = scratch.subsets, scratch.rows, p.weight.shape[1]
    steps = last = 0
    while last < count:
        first, customer = last, core.lanes[scratch.lane[last]]["item"] // p.levels
        while last < count and core.lanes[scratch.lane[last]]["item"] < (customer + 1) * p.levels:
            rows[last]["gain"], rows[last]["path_out"], rows[last]["demand"] = (
                s.gain[0, last],
                scratch.lane[last],
                0,
            )
            for t in range(roots):
                rows[last]["demand"] += s.load[t, last]
                s.gain[t + 1, last] = s.load[t, last]
            last += 1
        at, gain, size = -1, 0.0, 0.0
        while True:
            best, steepest = -1, 0.0
            for k in range(first, last):
                if rows[k]["gain"] < gain:
                    slope = (rows[k]["gain"] - gain) / max(rows[k]["demand"] - size, 0.0)
                    if slope < steepest:
                        best, steepest = k, slope
            if best < 0:
                break
            s.gain[0, steps], scratch.lane[steps] = rows[best]["gain"] - gain, rows[best]["path_out"]
            for t in range(roots):
                s.load[t, steps] = max(s.gain[t + 1, best] - (s.gain[t + 1, at] if at >= 0 else 0.0), 0.0)
            rows[steps]["path"], rows[steps]["taken"] = customer, 0
            at, gain, size, steps = best, rows[best]["gain"], rows[best]["demand"], steps + 1
    return steps


@inlined
def _last_steps(scratch: Scratch, steps: int, chosen: int) -> int:
    """Of the chosen steps keep each customer's last, which stands for its level."""
    rows, order, kept = scratch.rows, scratch.subsets.order, 0
    for place in range(chosen):
        rows[order[place]]["taken"] = 1
    later = -1
    for k in range(steps - 1, -1, -1):
        if rows[k]["taken"] and rows[k]["path"] != later:
            order[kept], later, kept = k, rows[k]["path"], kept + 1
    return kept


@merged
def _choose(scratch: Scratch, count: int) -> tuple[int, float]:
    """The end of the choice in `order`, and what it may lose: nothing, or with many roots next to nothing."""
    s = scratch.subsets
    for k in range(count):
        s.order[k] = k
    if len(s.slope) < MANY_ROOTS:
        return minimize(s, 0, 0, count), 0.0
    middle, last = narrow(s, 0, 0, count)
    return (middle, 0.0) if middle in (0, last) else choose_among_many(s, scratch.corral, last)


@inner
def price(
    p: Packed,
    core: Core,
    scratch: Scratch,
    multiplier: Floats,
    pool: int,
    forced: int,
    enough: float,
    slack: float,
) -> tuple[float, int, float]:
    """A lower bound on the pool's cost less its items' multipliers, and the choice behind it.

    The bound is exact, except where `fill` or `_choose` says otherwise. The choice is the lanes
    scratch.lane[order[:count]], the last with the share that is returned. An item `forced` (−1 for none)
    adds its weight, but not its reduced cost.
    """
    s, roots, site = scratch.subsets, p.weight.shape[1], pool // p.blocks
    count = _gather(p, core, scratch, multiplier, pool, forced // p.levels * p.levels)
    if p.levels > 1:
        count = _increments(p, core, scratch, count)
    for t in range(roots):
        s.base[0, t] = p.scale[pool, t] ** 2 * (
            core.pinned[pool, t] + (p.weight[forced, t] if forced >= 0 else 0)
        )
    chosen, doubt = _choose(scratch, count)
    value, share = 0.0, 1.0
    for place in range(chosen):
        value += s.gain[0, s.order[place]]
    gain = value
    for t in range(roots):
        total = s.base[0, t]
        for place in range(chosen):
            total += s.load[t, s.order[place]]
        value += sqrt(total)
    if p.levels > 1:
        chosen = _last_steps(scratch, count, chosen)

    # A limit only adds a cost that grows with the set, so the best set lies within the unlimited one.
    if p.sites[site]["capacity"] < inf and value < enough:
        pinned = core.pinned[pool, 0], core.pinned[pool, roots - 1]
        if forced >= 0:
            pinned = pinned[0] + p.weight[forced, 0], pinned[1] + p.weight[forced, roots - 1]
        demand, variance = pinned
        for place in range(chosen):
            k = s.order[place]
            row, item = scratch.rows[k], core.lanes[scratch.lane[k]]["item"]
            row["gain"], row["demand"], row["variance"] = (
                s.gain[0, k],
                p.weight[item, 0],
                p.weight[item, roots - 1],
            )
            demand, variance = demand + row["demand"], variance + row["variance"]
        store = store_of(p, site)
        if stock_cost(store, demand, variance) > (value - gain) * (1 + 1e-13) - 1e-15 * gain:
            limited, chosen, share = fill(
                store, scratch.rows, s.order, chosen, s.gain[1], pinned, p.divisible, (enough, slack)
            )
            value = max(value, limited)
    return value - doubt + core.pinned[pool, roots], chosen, share
