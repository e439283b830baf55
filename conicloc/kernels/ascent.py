"""Subgradient ascent on the Lagrangian dual.

With π the items' multipliers and w the weight of each block's scenario, the bound is
Σ_b w_b Σ_i π_i + the least Σ_j X_j (f_j + Σ_b w_b v_jb) that the site constraints allow,
where v_jb is the value of pricing pool (j, b). A coupling row's multiplier adds to the costs of its sites and
lanes, and takes its limit off the bound.
"""

from math import inf, sqrt
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from conicloc.common.arrays import Floats, Ints
from conicloc.kernels.cells import STORAGE, THROUGHPUT, follow, point_size, repriced, set_tangent
from conicloc.kernels.compiling import inlined, inner, kernel, merged
from conicloc.kernels.packed import Core, Packed, core_column, entries_of
from conicloc.kernels.sites import Prices, Scratch, gain_of, price
from conicloc.kernels.sorting import sort_by


def _record(floats: str, integers: str = "") -> np.dtype[Any]:
    return np.dtype(
        [(name, np.float64) for name in floats.split()] + [(name, np.int64) for name in integers.split()]
    )


FORGETTING = 0.03

_ITEM = _record("best direction gradient scale")
_POOL = _record("value share priced_value", "count priced")
_SITE = _record("usage", "open")
_SCENARIO = _record("base cap offset tail best weight cost direction")
_ROW = _record("limit best direction gradient square size unit scale", "scenario")
_STATE = _record(
    "value bound slack record progress target cutoff step deflection mass constant tail_step",
    "patience idle iterations exact capped skipping wanting",
)


class Dual(NamedTuple):
    """The multipliers, the relaxed solution at them, and the state of the ascent."""

    prices: Prices
    items: NDArray[Any]
    rows: NDArray[Any]
    """`size` is a row's largest coefficient, `unit` a first guess at its multiplier."""
    points: Floats
    """The cells' points of tangency: now, and at the best bound."""
    pools: NDArray[Any]
    picked: Ints
    """Each pool's chosen lanes, from where its own lanes start in the core."""
    value: Floats
    """Each site's f_j + Σ_b w_b v_jb."""
    rank: Ints
    sites: NDArray[Any]
    """`usage` is a running mean of `open`."""
    scenarios: NDArray[Any]
    """A scenario's weight is base + mass × tail, with the tails at most `cap` and adding up to 1."""
    state: NDArray[Any]
    """`value` is the bound at `prices`, and `bound` the highest so far, found at `best`."""

    @classmethod
    def of(cls, p: Packed, rows: int = 0) -> "Dual":
        items, sites, scenarios = len(p.weight), len(p.sites), np.zeros(p.blocks // p.goods, _SCENARIO)
        scenarios["base"] = scenarios["weight"] = 1
        touched = 0 if p.knapsack else len(p.stocks)
        slope = np.zeros((touched, p.weight.shape[1] + 1))
        return cls(
            Prices(np.zeros(items), np.zeros(rows), p.scale.copy(), slope),
            np.zeros(items, _ITEM),
            np.zeros(rows, _ROW),
            np.zeros((2, touched // p.goods, point_size(p))),
            np.zeros(len(p.scale), _POOL),
            np.zeros(0, np.int32),
            np.zeros(sites),
            np.zeros(sites, np.int64),
            np.zeros(sites, _SITE),
            scenarios,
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
            spare = lazy and not p.sites[site]["required"]
            if p.sites[site]["status"] >= 0 and not (spare and _stays_closed(p, core, dual, site)):
                _price_site(p, core, scratch, dual, site, spare)
        if steps == 0:
            return
        _select(p, dual)
        _measure(p, core, dual)
        if state["exact"] or state["bound"] >= state["cutoff"]:
            return
        _step(p, core, dual)


@inlined
def _row_weight(dual: Dual, row: int) -> float:
    scenario = dual.rows[row]["scenario"]
    return float(dual.scenarios[scenario]["weight"] if scenario >= 0 else 1.0)


@inlined
def _opening(p: Packed, dual: Dual, site: int) -> float:
    """The fixed cost, with the site's part of the rows."""
    cost = p.sites[site]["fixed"]
    for e in range(*entries_of(p, site)):
        row = p.entries[e]["row"]
        cost += _row_weight(dual, row) * dual.prices.row[row] * p.entries[e]["coefficient"]
    return float(cost)


@merged
def _price_site(p: Packed, core: Core, scratch: Scratch, dual: Dual, site: int, lazy: bool) -> None:
    enough = -_opening(p, dual, site) * (1 - 1e-9) if lazy and p.blocks == 1 else inf
    for pool in range(site * p.blocks, (site + 1) * p.blocks):
        if _counts(dual, (pool - site * p.blocks) // p.goods):
            if len(dual.prices.slope):
                set_tangent(p, dual.prices, dual.points[0, pool // p.goods], pool)
            row, slack = dual.pools[pool], dual.state[0]["slack"]
            value, row["count"], row["share"] = price(p, core, scratch, dual.prices, pool, -1, enough, slack)
            row["value"], row["priced_value"] = value, value
            for place in range(row["count"]):
                dual.picked[core.start[pool] + place] = scratch.lane[scratch.subsets.order[place]]
            # The quick bound holds only while the subproblem stays the same, and wants no lane that loses.
            row["priced"] = len(dual.prices.slope) == 0 and p.sites[site]["least"] == 0
            if row["priced"]:
                for place in range(core.start[pool], core.start[pool + 1]):
                    core.lanes[place]["priced_gain"] = min(_gain(p, core, dual, pool, place), 0.0)


@inlined
def _gain(p: Packed, core: Core, dual: Dual, pool: int, place: int) -> float:
    if len(p.column):
        return gain_of(p, core, dual.prices, pool, place)
    return float(core.lanes[place]["cost"] - dual.prices.item[core.lanes[place]["item"]])


@inlined
def _stays_closed(p: Packed, core: Core, dual: Dual, site: int) -> bool:
    """Whether the site's value stays positive with all that its lanes have gained since it was priced."""
    if dual.sites[site]["open"]:
        return False
    total = _opening(p, dual, site)
    for b in range(p.blocks):
        if _counts(dual, b // p.goods):
            pool = site * p.blocks + b
            if not dual.pools[pool]["priced"]:
                return False
            value = dual.pools[pool]["priced_value"]
            for place in range(core.start[pool], core.start[pool + 1]):
                value += min(_gain(p, core, dual, pool, place) - core.lanes[place]["priced_gain"], 0.0)
            dual.pools[pool]["value"] = value
            total += dual.scenarios[b // p.goods]["weight"] * value
    return bool(total > 0)


@inlined
def _counts(dual: Dual, scenario: int) -> bool:
    """Whether the scenario can get any weight."""
    return bool(dual.scenarios[scenario]["base"] > 0 or dual.scenarios[scenario]["cap"] > 0)


@merged
def _select(p: Packed, dual: Dual) -> None:
    """Open the sites of negative value, the best of each home, within the limits on their number."""
    forced = free = negative = best = 0
    for j in range(len(p.sites)):
        site, value = p.sites[j], _opening(p, dual, j)
        for b in range(p.blocks):
            value += dual.scenarios[b // p.goods]["weight"] * dual.pools[j * p.blocks + b]["value"]
        dual.value[j], dual.sites[j]["open"] = value if site["status"] >= 0 else inf, False
        if j == site["first"] or dual.value[j] < dual.value[best]:
            best = j
        if j + 1 == site["last"] and p.sites[best]["status"] >= 0:
            dual.sites[best]["open"] = p.sites[best]["required"] or dual.value[best] < 0
            if p.sites[best]["required"]:
                forced += 1
            else:
                dual.rank[free] = best
                free, negative = free + 1, negative + (dual.value[best] < 0)
    wanted = min(max(negative, p.min_sites - forced), p.max_sites - forced)
    dual.state[0]["wanting"] = wanted > negative or p.min_sites == p.max_sites
    if wanted != negative:
        sort_by(dual.rank, free, dual.value)
        for place in range(free):
            dual.sites[dual.rank[place]]["open"] = place < wanted


@inlined
def _add_column(p: Packed, dual: Dual, column: int, share: float) -> None:
    for e in range(*entries_of(p, column)):
        dual.rows[p.entries[e]["row"]]["gradient"] += share * p.entries[e]["coefficient"]


@merged
def _measure(p: Packed, core: Core, dual: Dual) -> None:
    """The bound and the subgradient."""
    state, size, prices = dual.state[0], len(dual.items) // len(dual.scenarios), dual.prices
    value, magnitude = state["constant"], 0.0
    for s in range(len(dual.scenarios)):
        total, absolute, counts = 0.0, 0.0, _counts(dual, s)
        for item in range(s * size, (s + 1) * size):
            free = counts and p.start[item + 1] - p.start[item] > 1
            dual.items[item]["gradient"] = free
            total, absolute = total + free * prices.item[item], absolute + free * abs(prices.item[item])
        dual.scenarios[s]["cost"] = total - dual.scenarios[s]["offset"]
        magnitude += dual.scenarios[s]["weight"] * absolute
    for r in range(len(dual.rows)):
        dual.rows[r]["gradient"] = core.activity[r] - dual.rows[r]["limit"]
    for j in range(len(p.sites) if len(dual.rows) else 0):
        _add_column(p, dual, j, float(dual.sites[j]["open"]))
    # The lanes' part of the rows is in the pools' values.
    for r in range(len(dual.rows)):
        row = dual.rows[r]
        magnitude += _row_weight(dual, r) * prices.row[r] * (abs(row["limit"]) + abs(row["gradient"]))
        if row["scenario"] < 0:
            value += prices.row[r] * row["gradient"]
        else:
            dual.scenarios[row["scenario"]]["cost"] += prices.row[r] * row["gradient"]
    for j in range(len(p.sites)):
        if dual.sites[j]["open"]:
            value += p.sites[j]["fixed"]
            for pool in range(j * p.blocks, (j + 1) * p.blocks):
                row, scenario = dual.pools[pool], dual.scenarios[(pool - j * p.blocks) // p.goods]
                scenario["cost"] += row["value"]
                if len(prices.slope):
                    magnitude -= scenario["weight"] * min(prices.slope[pool, -1], 0.0)
                for place in range(row["count"]):
                    pick = dual.picked[core.start[pool] + place]
                    lane, share = core.lanes[pick], row["share"] if place + 1 == row["count"] else 1.0
                    dual.items[lane["item"]]["gradient"] -= share
                    lane["tally"] += share
                    _add_column(p, dual, core_column(core, pick), share)
    for s in range(len(dual.scenarios)):
        value += dual.scenarios[s]["weight"] * dual.scenarios[s]["cost"]
    # Huge multipliers cancel with a rounding error, which must not pass for a bound.
    state["value"] = value = value - 1e-13 * magnitude
    state["idle"] += 1
    if value - state["record"] > state["progress"] * max(state["target"] - value, 0.0):
        state["record"], state["idle"] = value, 0
    if value > state["bound"]:
        state["bound"] = value
        for item in range(len(dual.items)):
            dual.items[item]["best"] = prices.item[item]
        for s in range(len(dual.scenarios)):
            dual.scenarios[s]["best"] = dual.scenarios[s]["tail"]
        for r in range(len(dual.rows)):
            dual.rows[r]["best"] = prices.row[r]
        for cell in range(dual.points.shape[1]):
            for t in range(dual.points.shape[2]):
                dual.points[1, cell, t] = dual.points[0, cell, t]


@merged
def _step(p: Packed, core: Core, dual: Dual) -> None:
    """Polyak's step along the deflected subgradient, each multiplier in its own scale."""
    state, size, prices = dual.state[0], len(dual.items) // len(dual.scenarios), dual.prices
    state["iterations"] += 1
    if state["idle"] >= state["patience"]:
        state["step"], state["idle"] = state["step"] / 2, 0
        # A lucky early bound must not make a steady climb look like none.
        state["record"] = state["value"] if state["progress"] else state["bound"]
    for j in range(len(p.sites)):
        dual.sites[j]["usage"] += FORGETTING * (dual.sites[j]["open"] - dual.sites[j]["usage"])
    keep, norm = state["deflection"], 0.0
    for s in range(len(dual.scenarios)):
        squares = 0.0
        for item in range(s * size, (s + 1) * size):
            row = dual.items[item]
            row["direction"] = keep * row["direction"] + (1 - keep) * row["gradient"]
            squares += row["scale"] * row["direction"] ** 2
        norm += dual.scenarios[s]["weight"] * squares
    for r in range(len(dual.rows)):
        norm += _row_weight(dual, r) * _aim_row(dual, r, keep)
    gap = max(state["target"] - state["value"], 0.0)
    length = state["step"] * min(gap / norm, 1.0) if norm > 0 else state["step"]
    for item in range(len(dual.items)):
        row = dual.items[item]
        moved = prices.item[item] + length * row["scale"] * row["direction"]
        state["capped"] |= moved > core.cap[item]
        # Below its cheapest lane a multiplier only loses.
        prices.item[item] = min(
            moved if p.signed[item] else max(moved, p.cost[p.start[item]]), core.cap[item]
        )
    for r in range(len(dual.rows)):
        moved = prices.row[r] + length * dual.rows[r]["scale"] * dual.rows[r]["direction"]
        prices.row[r] = min(max(moved, 0.0), 1e12 * dual.rows[r]["unit"])
    for cell in range(dual.points.shape[1]):
        _move_tangent(p, core, dual, cell)
    if state["mass"] > 0:
        _reweigh(dual.scenarios, length * state["tail_step"], keep, state["mass"])


@inlined
def _aim_row(dual: Dual, r: int, keep: float) -> float:
    """Set a row's direction, and a scale at which its multiplier changes as fast as the items' do."""
    row, price = dual.rows[r], dual.prices.row[r]
    idle = (price == 0 and row["gradient"] < 0) or (
        row["scenario"] >= 0 and not _counts(dual, row["scenario"])
    )
    gradient = 0.0 if idle else row["gradient"]
    row["direction"] = keep * row["direction"] + (1 - keep) * gradient
    row["square"] += 0.1 * (gradient**2 - row["square"])
    row["scale"] = (price + 0.3 * row["unit"]) / max(2 * sqrt(row["square"]), row["size"])
    return float(row["scale"] * row["direction"] ** 2)


@merged
def _move_tangent(p: Packed, core: Core, dual: Dual, cell: int) -> None:
    """Each site climbs its own dual, open or not, at a pace that slows with the step."""
    site, point = p.sites[cell // len(dual.scenarios)], dual.points[0, cell]
    if site["status"] < 0 or not _counts(dual, cell % len(dual.scenarios)):
        return
    pace, used, throughput = min(dual.state[0]["step"], 0.5), 0.0, 0.0
    money = abs(site["fixed"]) + abs(dual.state[0]["target"]) / len(p.sites) + 1e-300
    for pool in range(cell * p.goods, (cell + 1) * p.goods):
        more = follow(p, core, dual.picked, point, pool, dual.pools[pool]["count"], pace)
        used, throughput = used + more[0], throughput + more[1]
    point[STORAGE] = repriced(point[STORAGE], used, site["capacity"], money, pace)
    toll = point[THROUGHPUT]
    if toll < 0 or (toll == 0 and throughput < site["least"]):
        shortfall = max(2 * site["least"] - throughput, 0.0)
        point[THROUGHPUT] = -repriced(-toll, shortfall, site["least"], money, pace)
    else:
        point[THROUGHPUT] = repriced(toll, throughput, site["most"], money, pace)


@inner
def _reweigh(scenarios: NDArray[Any], length: float, keep: float, mass: float) -> None:
    """Shift the tail towards the dear scenarios, and project it back onto its capped simplex."""
    low, high, mean = inf, -inf, 0.0
    for s in range(len(scenarios)):
        mean += scenarios[s]["tail"] * scenarios[s]["cost"]
    for s in range(len(scenarios)):
        row = scenarios[s]
        row["direction"] = keep * row["direction"] + (1 - keep) * (row["cost"] - mean)
        row["tail"] += min(max(length * row["direction"], -1.0), 1.0)
        low, high = min(low, row["tail"] - 1), max(high, row["tail"])
    for _ in range(56):
        shift, total = (low + high) / 2, 0.0
        for s in range(len(scenarios)):
            total += min(max(scenarios[s]["tail"] - shift, 0.0), scenarios[s]["cap"])
        low, high = (shift, high) if total > 1 else (low, shift)
    for s in range(len(scenarios)):
        row = scenarios[s]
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
