"""Reduced-cost fixing of lanes."""

from math import inf, sqrt

from conicloc.common.arrays import Bools, Floats
from conicloc.kernels.compiling import kernel
from conicloc.kernels.core import Core, gain_of, reduced_cost
from conicloc.kernels.dual.state import Dual
from conicloc.kernels.packed import Packed, block_of, column_of
from conicloc.kernels.pricing.pools import Scratch, demand_of, price


@kernel
def keep_lanes(
    p: Packed,
    core: Core,
    scratch: Scratch,
    dual: Dual,
    slack: Floats,
    items: tuple[int, int],
    thorough: bool,
    loads: Floats,
    keep: Bools,
) -> None:
    """Mark the lanes of a range of `items` whose use raises the bound by at most their site's `slack`.

    A lane adds its reduced cost, and at least what its item adds to the roots of a pool that holds every
    candidate already. In a knapsack it also adds its demand, at the critical slope. With `thorough`, a lane
    that passes these tests is priced into its pool.
    """
    roots, prices, widest = p.scale.shape[1], dual.prices, 0.0
    for pool in range(len(loads)):
        row, weight = dual.pools[pool], dual.scenarios[pool % p.blocks // p.goods]["weight"]
        widest = max(widest, slack[pool // p.blocks] + weight * row["secant_gain"])
        for t in range(roots):
            loads[pool, t] = core.pinned[pool, t]
        row["relaxed"] = row["floor"] + core.pinned[pool, -1]
        for lane in range(core.start[pool], core.start[pool + 1]):
            gain = gain_of(p, core, prices, pool, lane)
            if gain < 0:
                item = core.lanes[lane]["item"]
                for t in range(roots):
                    loads[pool, t] += p.weight[item, t]
                if row["slope"] < 0:
                    row["relaxed"] += min(gain - row["slope"] * demand_of(p, pool, item), 0.0)
    for item in range(items[0], items[1]):
        block = block_of(p, item)
        first = p.start[item]
        last = p.start[item + 1]
        weight = dual.scenarios[block // p.goods]["weight"]
        for lane in range(first, last):
            site = p.site[lane]
            if last - first == 1 or weight == 0:
                keep[lane] = True
                continue
            if weight * (p.cost[lane] - prices.item[item]) > widest and not p.nonmonotone[item]:
                break
            if slack[site] < 0:
                continue
            pool = site * p.blocks + block
            rise = reduced = reduced_cost(p, prices, pool, item, p.cost[lane], p, column_of(p, lane))
            for t in range(roots):
                more = sqrt(loads[pool, t] + p.weight[item, t]) - sqrt(loads[pool, t])
                rise += prices.scale[pool, t] * more
            row = dual.pools[pool]
            if row["slope"] < 0:
                departure = max(reduced - row["slope"] * demand_of(p, pool, item), 0.0)
                rise = max(rise, row["relaxed"] + departure - row["value"])
            rise -= row["secant_gain"]
            if p.knapsack and p.sites[site]["least"] > 0:
                # The item may take the place of a dearer one that the pool had to have.
                rise = 0.0
            if thorough and weight * rise <= slack[site]:
                value = row["value"]
                enough = value - reduced + 1.001 * slack[site] / weight if slack[site] < inf else inf
                enough -= core.pinned[pool, -1]
                forced = price(p, core, scratch, prices, pool, item, enough, dual.state[0]["slack"])[0]
                rise = reduced + forced - value
            keep[lane] = weight * rise <= slack[site]
