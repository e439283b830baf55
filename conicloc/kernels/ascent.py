"""Subgradient ascent on the Lagrangian dual.

With π the items' multipliers and w the blocks' weights, the bound is
Σ_b w_b (Σ_i π_i − offset_b) + the least Σ_j X_j (f_j + Σ_b w_b v_jb) that the site constraints allow,
where v_jb is the value of pricing pool (j, b).
"""

from math import inf
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from conicloc.common.arrays import Floats, Ints
from conicloc.kernels.compiling import inlined, inner, kernel, merged
from conicloc.kernels.packed import Core, Packed
from conicloc.kernels.sites import Scratch, price
from conicloc.kernels.sorting import sort_by


def _record(floats: str, integers: str = "") -> np.dtype[Any]:
    return np.dtype(
        [(name, np.float64) for name in floats.split()] + [(name, np.int64) for name in integers.split()]
    )


FORGETTING = 0.03

_ITEM = _record("best direction gradient scale")
_POOL = _record("value share priced_value", "count priced")
_SITE = _record("usage", "open")
_BLOCK = _record("base cap offset tail best weight cost direction")
_STATE = _record(
    "value bound slack record progress target cutoff step deflection mass constant tail_step",
    "patience idle iterations exact capped skipping wanting",
)


class Dual(NamedTuple):
    """The multipliers, the relaxed solution at them, and the state of the ascent."""

    multiplier: Floats
    items: NDArray[Any]
    pools: NDArray[Any]
    picked: Ints
    """Each pool's chosen lanes, from where its own lanes start in the core."""
    value: Floats
    """Each site's f_j + Σ_b w_b v_jb."""
    rank: Ints
    sites: NDArray[Any]
    """`usage` is a running mean of `open`."""
    blocks: NDArray[Any]
    """A block's weight is base + mass × tail, with the tails at most `cap` and adding up to 1."""
    state: NDArray[Any]
    """`value` is the bound at `multiplier`, and `bound` the highest so far, found at `best`."""

    @classmethod
    def of(cls, p: Packed) -> "Dual":
        items, sites, blocks = len(p.weight), len(p.sites), np.zeros(p.blocks, _BLOCK)
        blocks["base"] = blocks["weight"] = 1
        return cls(
            np.zeros(items),
            np.zeros(items, _ITEM),
            np.zeros(len(p.scale), _POOL),
            np.zeros(0, np.int32),
            np.zeros(sites),
            np.zeros(sites, np.int64),
            np.zeros(sites, _SITE),
            blocks,
            np.zeros(1, _STATE),
        )


@kernel
def advance(p: Packed, core: Core, scratch: Scratch, dual: Dual, first: int, last: int, steps: int) -> None:
    """Price the sites from `first` to `last`, and step; `steps` times.

    Threads price their own sites with steps = 0, and then one call with no sites takes the step.
    With `exact` set, the multipliers stay, and closed sites are priced in full too.
    """
    state = dual.state[0]
    for _ in range(max(steps, 1)):
        # Unless sites are wanting, how far above zero a value lies does not change the bound.
        lazy = state["skipping"] and not state["exact"] and not state["wanting"]
        for site in range(first, last):
            status = p.sites[site]["status"]
            if status >= 0 and not (lazy and status == 0 and _stays_closed(p, core, dual, site)):
                _price_site(p, core, scratch, dual, site, lazy and status == 0)
        if steps == 0:
            return
        _select(p, dual)
        _measure(p, core, dual)
        if state["exact"] or state["bound"] >= state["cutoff"]:
            return
        _step(p, core, dual)


@merged
def _price_site(p: Packed, core: Core, scratch: Scratch, dual: Dual, site: int, lazy: bool) -> None:
    enough = -p.sites[site]["fixed"] * (1 - 1e-9) if lazy and p.blocks == 1 else inf
    for pool in range(site * p.blocks, (site + 1) * p.blocks):
        if _counts(dual, pool - site * p.blocks):
            row, slack = dual.pools[pool], dual.state[0]["slack"]
            value, row["count"], row["share"] = price(
                p, core, scratch, dual.multiplier, pool, -1, enough, slack
            )
            row["value"], row["priced_value"], row["priced"] = value, value, True
            for place in range(row["count"]):
                dual.picked[core.start[pool] + place] = scratch.lane[scratch.subsets.order[place]]
            for place in range(core.start[pool], core.start[pool + 1]):
                lane = core.lanes[place]
                lane["priced_gain"] = min(lane["cost"] - dual.multiplier[lane["item"]], 0.0)


@inlined
def _stays_closed(p: Packed, core: Core, dual: Dual, site: int) -> bool:
    """Whether the site's value stays positive with all that its lanes have gained since it was priced."""
    if dual.sites[site]["open"]:
        return False
    total = p.sites[site]["fixed"]
    for b in range(p.blocks):
        if _counts(dual, b):
            pool = site * p.blocks + b
            if not dual.pools[pool]["priced"]:
                return False
            value = dual.pools[pool]["priced_value"]
            for place in range(core.start[pool], core.start[pool + 1]):
                lane = core.lanes[place]
                value += min(lane["cost"] - dual.multiplier[lane["item"]] - lane["priced_gain"], 0.0)
            dual.pools[pool]["value"] = value
            total += dual.blocks[b]["weight"] * value
    return bool(total > 0)


@inlined
def _counts(dual: Dual, block: int) -> bool:
    """Whether the block can get any weight."""
    return bool(dual.blocks[block]["base"] > 0 or dual.blocks[block]["cap"] > 0)


@merged
def _select(p: Packed, dual: Dual) -> None:
    """Open the sites of negative value, within the limits on their number."""
    forced = free = negative = 0
    for j in range(len(p.sites)):
        status, value = p.sites[j]["status"], p.sites[j]["fixed"]
        for b in range(p.blocks):
            value += dual.blocks[b]["weight"] * dual.pools[j * p.blocks + b]["value"]
        dual.value[j] = value if status >= 0 else inf
        dual.sites[j]["open"] = status > 0 or (status == 0 and value < 0)
        forced += status > 0
        if status == 0:
            dual.rank[free] = j
            free, negative = free + 1, negative + (value < 0)
    wanted = min(max(negative, p.min_sites - forced), p.max_sites - forced)
    dual.state[0]["wanting"] = wanted > negative or p.min_sites == p.max_sites
    if wanted != negative:
        sort_by(dual.rank, free, dual.value)
        for place in range(free):
            dual.sites[dual.rank[place]]["open"] = place < wanted


@inlined
def _measure(p: Packed, core: Core, dual: Dual) -> None:
    """The bound and the subgradient."""
    state, size = dual.state[0], len(dual.items) // p.blocks
    value, magnitude = state["constant"], 0.0
    for b in range(p.blocks):
        total, counts = 0.0, _counts(dual, b)
        for item in range(b * size, (b + 1) * size):
            free = counts and p.start[item + 1] - p.start[item] > 1
            dual.items[item]["gradient"] = free
            total += free * dual.multiplier[item]
        dual.blocks[b]["cost"] = total - dual.blocks[b]["offset"]
        magnitude += dual.blocks[b]["weight"] * total
    for j in range(len(p.sites)):
        if dual.sites[j]["open"]:
            value += p.sites[j]["fixed"]
            for b in range(p.blocks):
                pool = j * p.blocks + b
                row = dual.pools[pool]
                dual.blocks[b]["cost"] += row["value"]
                for place in range(row["count"]):
                    lane = core.lanes[dual.picked[core.start[pool] + place]]
                    dual.items[lane["item"]]["gradient"] -= row["share"] if place + 1 == row["count"] else 1.0
                    lane["tally"] += 1
    for b in range(p.blocks):
        value += dual.blocks[b]["weight"] * dual.blocks[b]["cost"]
    # Huge multipliers cancel with a rounding error, which must not pass for a bound.
    state["value"] = value = value - 1e-13 * magnitude
    state["idle"] += 1
    if value - state["record"] > state["progress"] * max(state["target"] - value, 0.0):
        state["record"], state["idle"] = value, 0
    if value > state["bound"]:
        state["bound"] = value
        for item in range(len(dual.items)):
            dual.items[item]["best"] = dual.multiplier[item]
        for b in range(p.blocks):
            dual.blocks[b]["best"] = dual.blocks[b]["tail"]


@merged
def _step(p: Packed, core: Core, dual: Dual) -> None:
    """Polyak's step along the deflected subgradient, each multiplier in its own scale."""
    state, size = dual.state[0], len(dual.items) // p.blocks
    state["iterations"] += 1
    if state["idle"] >= state["patience"]:
        state["step"], state["idle"] = state["step"] / 2, 0
        # A lucky early bound must not make a steady climb look like none.
        state["record"] = state["value"] if state["progress"] else state["bound"]
    for j in range(len(p.sites)):
        dual.sites[j]["usage"] += FORGETTING * (dual.sites[j]["open"] - dual.sites[j]["usage"])
    keep, norm = state["deflection"], 0.0
    for b in range(p.blocks):
        squares = 0.0
        for item in range(b * size, (b + 1) * size):
            row = dual.items[item]
            row["direction"] = keep * row["direction"] + (1 - keep) * row["gradient"]
            squares += row["scale"] * row["direction"] ** 2
        norm += dual.blocks[b]["weight"] * squares
    gap = max(state["target"] - state["value"], 0.0)
    length = state["step"] * min(gap / norm, 1.0) if norm > 0 else state["step"]
    for item in range(len(dual.items)):
        row = dual.items[item]
        moved = dual.multiplier[item] + length * row["scale"] * row["direction"]
        state["capped"] |= moved > core.cap[item]
        # Below its cheapest lane a multiplier only loses.
        dual.multiplier[item] = min(max(moved, p.cost[p.start[item]]), core.cap[item])
    if state["mass"] > 0:
        _reweigh(dual.blocks, length * state["tail_step"], keep, state["mass"])


@inner
def _reweigh(blocks: NDArray[Any], length: float, keep: float, mass: float) -> None:
    """Shift the tail towards the dear blocks, and project it back onto its capped simplex."""
    low, high, mean = inf, -inf, 0.0
    for b in range(len(blocks)):
        mean += blocks[b]["tail"] * blocks[b]["cost"]
    for b in range(len(blocks)):
        row = blocks[b]
        row["direction"] = keep * row["direction"] + (1 - keep) * (row["cost"] - mean)
        row["tail"] += min(max(length * row["direction"], -1.0), 1.0)
        low, high = min(low, row["tail"] - 1), max(high, row["tail"])
    for _ in range(56):
        shift, total = (low + high) / 2, 0.0
        for b in range(len(blocks)):
            total += min(max(blocks[b]["tail"] - shift, 0.0), blocks[b]["cap"])
        low, high = (shift, high) if total > 1 else (low, shift)
    for b in range(len(blocks)):
        row = blocks[b]
        row["tail"] = min(max(row["tail"] - high, 0.0), row["cap"])
        row["weight"] = row["base"] + mass * row["tail"]


@kernel
def hints(p: Packed, core: Core, dual: Dual, site: Ints, cost: Floats) -> None:
    """For each item, the cheapest open site that picked it in the relaxed solution."""
    for pool in range(len(dual.pools)):
        if dual.sites[pool // p.blocks]["open"]:
            for place in range(dual.pools[pool]["count"]):
                lane = core.lanes[dual.picked[core.start[pool] + place]]
                if lane["cost"] < cost[lane["item"]]:
                    site[lane["item"]], cost[lane["item"]] = pool // p.blocks, lane["cost"]
