"""Which lanes the reduced costs rule out."""

from math import inf, sqrt

from conicloc.common.arrays import Bools, Floats
from conicloc.kernels.ascent import Dual
from conicloc.kernels.compiling import kernel
from conicloc.kernels.packed import Core, Packed, block_of
from conicloc.kernels.sites import Scratch, price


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
    candidate already. With `thorough`, a lane that passes this test is priced into its pool.
    """
    roots, widest = p.weight.shape[1], 0.0
    for pool in range(len(loads)):
        widest = max(widest, slack[pool // p.blocks])
        for t in range(roots):
            loads[pool, t] = core.pinned[pool, t]
            for lane in range(core.start[pool], core.start[pool + 1]):
                row = core.lanes[lane]
                if row["cost"] < dual.multiplier[row["item"]]:
                    loads[pool, t] += p.weight[row["item"], t]
    for item in range(items[0], items[1]):
        block, first, last = block_of(p, item), p.start[item], p.start[item + 1]
        weight = dual.blocks[block]["weight"]
        for lane in range(first, last):
            site, reduced = p.site[lane], p.cost[lane] - dual.multiplier[item]
            if last - first == 1 or weight == 0:
                keep[lane] = True
                continue
            if weight * reduced > widest:
                break
            pool, rise = site * p.blocks + block, reduced
            if slack[site] < 0:
                continue
            for t in range(roots):
                rise += p.scale[pool, t] * (sqrt(loads[pool, t] + p.weight[item, t]) - sqrt(loads[pool, t]))
            if thorough and weight * rise <= slack[site]:
                value = dual.pools[pool]["value"]
                enough = value - reduced + 1.001 * slack[site] / weight if slack[site] < inf else inf
                enough -= core.pinned[pool, roots]
                rise = (
                    reduced
                    + price(p, core, scratch, dual.multiplier, pool, item, enough, dual.state[0]["slack"])[0]
                    - value
                )
            keep[lane] = weight * rise <= slack[site]
