"""Subgradient ascent on the Lagrangian dual.

With π the items' multipliers and w the weight of each block's scenario, the bound is
Σ_b w_b Σ_i π_i + the least Σ_j X_j (f_j + Σ_b w_b v_jb) that the site constraints allow,
where v_jb is the value of pricing pool (j, b). A coupling row's multiplier adds to the costs of its sites and
lanes, and takes its limit off the bound.
"""

from math import inf

from conicloc.common.arrays import Floats, Ints
from conicloc.kernels.cells import prices_a_limit, set_tangent
from conicloc.kernels.compiling import inlined, inner, kernel, merged
from conicloc.kernels.core import Core, gain_of
from conicloc.kernels.dual.capacity import meet_capacity_constraint
from conicloc.kernels.dual.secants import secant_bound
from conicloc.kernels.dual.state import Dual, counts, row_weight
from conicloc.kernels.dual.steps import step
from conicloc.kernels.packed import Columns, Packed, entries_of
from conicloc.kernels.pricing.pools import Scratch, price
from conicloc.kernels.pricing.wolfe import MANY_ROOTS
from conicloc.kernels.sorting import sort_by

# A quick bound will do for a site that it shows to be so many slacks from paying.
_FAR = 60.0
# The value of such a site may lose this fraction of its distance from paying.
_FORGONE = 0.1
# Beside the sites that open, half as many again are priced, and so many more.
_RUNNERS_UP = 5


@kernel
def advance(p: Packed, core: Core, scratch: Scratch, dual: Dual, first: int, last: int, steps: int) -> bool:
    """Price the sites from `first` to `last`, and step; `steps` times. Says whether it ended early.

    Threads price their own sites with steps = 0, and then one call with no sites takes the step.
    With `exact` set, the multipliers stay, and closed sites are priced in full too.
    """
    state = dual.state[0]
    for _ in range(max(steps, 1)):
        # How far above `skip_above` a value lies does not change the bound.
        lazy = state["skipping"] and not state["exact"] and state["skip_above"] < inf
        for site in range(first, last):
            spare = lazy and not p.sites[site]["required"]
            if p.sites[site]["status"] >= 0 and not (spare and _stays_closed(p, core, dual, site)):
                _price_site(p, core, scratch, dual, site, spare)
        if steps == 0:
            return False
        select(p, dual)
        state["correction"], state["capacity_binds"] = 0.0, False
        if state["total_demand"] > 0:
            meet_capacity_constraint(p, scratch, dual)
        measure(p, core, dual)
        if state["exact"] or state["bound"] >= state["cutoff"]:
            return True
        step(p, core, dual)
    return False


@inlined
def _opening(p: Packed, dual: Dual, site: int) -> float:
    """The fixed cost, with the site's part of the rows."""
    cost = p.sites[site]["fixed"]
    for e in range(*entries_of(p, site)):
        row = p.entries[e]["row"]
        cost += row_weight(dual, row) * dual.prices.row[row] * p.entries[e]["coefficient"]
    return float(cost)


@merged
def _price_site(p: Packed, core: Core, scratch: Scratch, dual: Dual, site: int, lazy: bool) -> None:
    state = dual.state[0]
    opening = _opening(p, dual, site)
    enough = state["skip_above"] - opening * (1 - 1e-9) if lazy and p.blocks == 1 else inf
    # A site that stays closed needs no exact value, if it is far from paying.
    closed = not (p.sites[site]["required"] or dual.sites[site]["open"])
    slack = state["slack"]
    irrelevant = state["marginal"] - opening if closed else inf
    rough = closed and slack > 0 and not p.knapsack
    far = irrelevant + _FAR * slack
    if rough and state["marginal"] < dual.value[site] < inf:
        slack += _FORGONE * (dual.value[site] - state["marginal"]) / p.goods
    # With many roots a quick bound goes first. A merged function may have one call only.
    for careful in range(0 if rough and p.scale.shape[1] >= MANY_ROOTS else 1, 2):
        if _price_pools(p, core, scratch, dual, site, enough, slack if careful else inf, irrelevant) > far:
            return


@merged
def _price_pools(
    p: Packed,
    core: Core,
    scratch: Scratch,
    dual: Dual,
    site: int,
    enough: float,
    slack: float,
    irrelevant: float,
) -> float:
    """Returns their weighted sum. An infinite `slack` asks for a quick bound."""
    state, total = dual.state[0], 0.0
    for pool in range(site * p.blocks, (site + 1) * p.blocks):
        scenario = (pool - site * p.blocks) // p.goods
        row = dual.pools[pool]
        if not counts(dual, scenario):
            continue
        if len(dual.prices.slope):
            set_tangent(p, dual.prices, dual.points[0, pool // p.goods], pool)
        if _unmoved(p, core, dual, pool):
            row["value"] = row["priced_value"]
        else:
            value, row["count"], row["share"] = price(p, core, scratch, dual.prices, pool, -1, enough, slack)
            row["value"], row["priced_value"] = value, value
            row["slope"], row["floor"] = scratch.knapsack.line[0], scratch.knapsack.line[1]
            for place in range(row["count"]):
                dual.picked[core.start[pool] + place] = scratch.lane[scratch.subsets.order[place]]
            secants = state["secants"] and state["exact"] and slack < inf
            if secants and prices_a_limit(dual.points[0, pool // p.goods]):
                row["value"] = secant_bound(p, core, scratch, dual, pool, value, irrelevant)
            row["secant_gain"] = row["value"] - value
            # Skipping holds only while the subproblem stays the same, and wants no lane that loses.
            same = len(dual.prices.slope) == 0 and p.sites[site]["least"] == 0
            row["priced"] = same and not _linear(p) and slack < inf
            if row["priced"]:
                for place in range(core.start[pool], core.start[pool + 1]):
                    core.lanes[place]["priced_gain"] = min(_gain(p, core, dual, pool, place), 0.0)
        total += dual.scenarios[scenario]["weight"] * row["value"]
    return total


@inlined
def _linear(p: Packed) -> bool:
    """Whether a pool takes every lane that gains. The quick bound from no gains at all is then exact."""
    return p.scale.shape[1] + len(p.stocks) == 0 and p.levels == 1


@inlined
def _gain(p: Packed, core: Core, dual: Dual, pool: int, place: int) -> float:
    """`gain_of` where there are no tangents. Without rows either, the short form saves a tenth of a solve."""
    if len(p.column):
        return gain_of(p, core, dual.prices, pool, place)
    return float(core.lanes[place]["cost"] - dual.prices.item[core.lanes[place]["item"]])


@inlined
def _unmoved(p: Packed, core: Core, dual: Dual, pool: int) -> bool:
    """Whether the pool's last choice still stands. A knapsack's may have been a rough one."""
    if p.knapsack or not (dual.state[0]["skipping"] and dual.pools[pool]["priced"]):
        return False
    for place in range(core.start[pool], core.start[pool + 1]):
        if min(_gain(p, core, dual, pool, place), 0.0) != core.lanes[place]["priced_gain"]:
            return False
    return True


@inlined
def _stays_closed(p: Packed, core: Core, dual: Dual, site: int) -> bool:
    """Whether the site's value stays above `skip_above`, with all that its lanes gained since then."""
    if dual.sites[site]["open"]:
        return False
    total, linear = _opening(p, dual, site), _linear(p)
    for b in range(p.blocks):
        if counts(dual, b // p.goods):
            pool = site * p.blocks + b
            if not (linear or dual.pools[pool]["priced"]):
                return False
            value = core.pinned[pool, -1] if linear else dual.pools[pool]["priced_value"]
            for place in range(core.start[pool], core.start[pool + 1]):
                value += min(_gain(p, core, dual, pool, place) - core.lanes[place]["priced_gain"], 0.0)
            dual.pools[pool]["value"] = value
            total += dual.scenarios[b // p.goods]["weight"] * value
    return bool(total > dual.state[0]["skip_above"])


@inner
def select(p: Packed, dual: Dual) -> None:
    """Open the sites of negative value, the best of each location, within the limits on their number."""
    forced = free = negative = best = 0
    for j in range(len(p.sites)):
        site = p.sites[j]
        value = _opening(p, dual, j)
        for b in range(p.blocks):
            value += dual.scenarios[b // p.goods]["weight"] * dual.pools[j * p.blocks + b]["value"]
        dual.value[j] = value if site["status"] >= 0 else inf
        dual.sites[j]["open"] = False
        if j == site["first"] or dual.value[j] < dual.value[best]:
            best = j
        if j + 1 == site["last"] and p.sites[best]["status"] >= 0:
            dual.sites[best]["open"] = p.sites[best]["required"] or dual.value[best] < 0
            if p.sites[best]["required"]:
                forced += 1
            else:
                dual.rank[free] = best
                free += 1
                negative += dual.value[best] < 0
    wanted = min(max(negative, p.min_sites - forced), p.max_sites - forced)
    dual.state[0]["skip_above"] = dual.state[0]["marginal"] = 0.0
    if free and (wanted != negative or p.min_sites == p.max_sites):
        sort_by(dual.rank, free, dual.value)
        # A site that is skipped and opens all the same spoils one step, but no bound.
        priced = min(wanted + wanted // 2 + _RUNNERS_UP, free - 1)
        dual.state[0]["skip_above"] = dual.value[dual.rank[priced]]
        for place in range(free):
            dual.sites[dual.rank[place]]["open"] = place < wanted
        if wanted > negative:
            dual.state[0]["marginal"] = dual.value[dual.rank[min(wanted, free) - 1]]


@inlined
def _add_column(matrix: Columns, dual: Dual, column: int, share: float) -> None:
    for e in range(*entries_of(matrix, column)):
        dual.rows[matrix.entries[e]["row"]]["gradient"] += share * matrix.entries[e]["coefficient"]


@inner
def measure(p: Packed, core: Core, dual: Dual) -> None:
    """The bound and the subgradient."""
    state = dual.state[0]
    size = len(dual.items) // len(dual.scenarios)
    prices = dual.prices
    value = state["constant"] - state["correction"]
    magnitude = 0.0
    for s in range(len(dual.scenarios)):
        total = 0.0
        absolute = 0.0
        weighed = counts(dual, s)
        for item in range(s * size, (s + 1) * size):
            free = weighed and p.start[item + 1] - p.start[item] > 1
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
        magnitude += row_weight(dual, r) * prices.row[r] * (abs(row["limit"]) + abs(row["gradient"]))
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
                    lane = core.lanes[pick]
                    share = row["share"] if place + 1 == row["count"] else 1.0
                    dual.items[lane["item"]]["gradient"] -= share
                    lane["tally"] += share
                    _add_column(core, dual, pick, share)
    for s in range(len(dual.scenarios)):
        value += dual.scenarios[s]["weight"] * dual.scenarios[s]["cost"]
    # Huge multipliers cancel with a rounding error, which must not pass for a bound.
    state["value"] = value = value - 1e-13 * magnitude
    state["idle"] += 1
    if value - state["last_progress"] > state["progress"] * max(state["target"] - value, 0.0):
        state["last_progress"], state["idle"] = value, 0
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


@kernel
def hints(p: Packed, core: Core, dual: Dual, site: Ints, cost: Floats) -> None:
    """For each item, the cheapest open site that picked it in the relaxed solution."""
    for pool in range(len(dual.pools)):
        if dual.sites[pool // p.blocks]["open"]:
            for place in range(dual.pools[pool]["count"]):
                lane = core.lanes[dual.picked[core.start[pool] + place]]
                if lane["cost"] < cost[lane["item"]]:
                    site[lane["item"]] = pool // p.blocks
                    cost[lane["item"]] = lane["cost"]
