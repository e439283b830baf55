"""One primal-dual step on the saddle function Σ_i π_i + Σ_j X_j v_j(π), with X between 0 and 1.

A subgradient opens each site wholly or not at all, so with many customers a site, all of their prices jump
together. Here X moves by a projected gradient step with extrapolation (Chambolle and Pock 2011), and the
multipliers see its fractional cover. Each multiplier's step size adapts to the signs of its gradient.

A row's or a limit's multiplier can only move as fast as the prices of its customers follow. So each price is
measured from the cost of its *anchor*, the lane that serves most of its item, and moves with that cost.
"""

from math import inf, sqrt
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from conicloc.common.arrays import Floats
from conicloc.kernels.cells import STORAGE, THROUGHPUT, add_up_picks, follow, set_tangent
from conicloc.kernels.compiling import inlined, inner, kernel, merged
from conicloc.kernels.core import Core, core_column
from conicloc.kernels.dual import Dual, counts, record, row_weight
from conicloc.kernels.packed import Packed, entries_of
from conicloc.kernels.steps import reweigh

# A factor on a step size: its growth while the gradient keeps its sign, its decay, its least and its most.
Adaptation = tuple[float, float, float, float]
_OF_ITEMS, _OF_LIMITS, _OF_ROWS = (1.15, 0.8, 0.05, 4.0), (1.2, 0.7, 0.2, 20.0), (1.2, 0.5, 0.3, 3000.0)
# The part of the last direction that stays in the next, and how fast the tangents follow the loads.
_MOMENTUM, _FOLLOWING = 0.7, 0.3
# The part of a limit's change that its anchored prices take over. With more, a free site's X oscillates.
_ANCHORING, _ANCHORING_WHEN_OPEN = 0.6, 0.85
# The product of the primal and the dual step sizes, in the norm of the assignment rows. It must be below 1.
_COUPLING = 0.7
_WHOLE = 1e-9
# A closed site is priced once in so many steps.
_REST = 4

_ITEM = record("step factor direction gradient anchor_share", "overlap pool column")
_SITE = record("open value step trial usage", "moving resting")
_LIMIT = record("unit factor last direction")
_ROW = record("gradient curvature least_curvature factor last change")
_STATE = record("size least_mass")


class Primal(NamedTuple):
    """The fractional sites, and the step sizes."""

    items: NDArray[Any]
    """`pool` and `column` are the anchor's. `overlap` counts the moving sites that have chosen the item."""
    sites: NDArray[Any]
    """`open` is X, and `usage` adds it up over the steps. A site has the status −1 while it is `resting`."""
    limits: NDArray[Any]
    """Cells × (storage, throughput). `unit` is the step of the cell's items, for a unit of the limit."""
    rows: NDArray[Any]
    mass: Floats
    """The summed steps of each pool's chosen items."""
    last_slope: Floats
    last_scale: Floats
    state: NDArray[Any]
    """An item's step is `size` × its scale × its own factor. A site's mass counts as `least_mass` or more."""

    @classmethod
    def of(cls, p: Packed, dual: Dual) -> "Primal":
        return cls(
            np.zeros(len(p.weight), _ITEM),
            np.zeros(len(p.sites), _SITE),
            np.zeros((dual.points.shape[1], 2), _LIMIT),
            np.zeros(len(dual.rows), _ROW),
            np.zeros(len(p.scale)),
            np.zeros_like(dual.prices.slope),
            np.zeros_like(dual.prices.scale),
            np.ones(1, _STATE),
        )


@kernel
def primal_dual_step(p: Packed, core: Core, dual: Dual, primal: Primal) -> None:
    """From a pricing of every site that may open."""
    dual.state[0]["iterations"] += 1
    _move_sites(p, core, dual, primal)
    _measure(p, core, dual, primal)
    for cell in range(len(primal.limits)):
        if p.sites[cell // len(dual.scenarios)]["status"] >= 0 and counts(dual, cell % len(dual.scenarios)):
            _move_limits(p, dual, primal, cell)
    for r in range(len(primal.rows)):
        row, price = primal.rows[r], dual.prices.row[r]
        idle = (price == 0 and row["gradient"] < 0) or row_weight(dual, r) == 0
        gradient = 0.0 if idle else row["gradient"]
        row["factor"], row["last"] = _adapted(row["factor"], gradient * row["last"], _OF_ROWS), gradient
        moved = price + row["factor"] * gradient / max(row["curvature"], row["least_curvature"])
        dual.prices.row[r] = max(moved, 0.0)
        row["change"] = dual.prices.row[r] - price
    _move_prices(p, core, dual, primal)
    if dual.state[0]["mass"] > 0:
        reweigh(dual.scenarios, dual.state[0]["tail_step"], 0.0, dual.state[0]["mass"])
    for j in range(len(p.sites)):
        site = primal.sites[j]
        if site["resting"] or (p.sites[j]["status"] == 0 and site["open"] == 0 and not site["moving"]):
            # In turns, so that the sites of a region do not all enter at once.
            site["resting"] = (dual.state[0]["iterations"] + j) % _REST != 0
            p.sites[j]["status"] = -site["resting"]


@inlined
def _adapted(factor: float, agreement: float, rule: Adaptation) -> float:
    change = rule[0] if agreement > 0 else rule[1] if agreement < 0 else 1.0
    return min(max(factor * change, rule[2]), rule[3])


@inlined
def _deflected(direction: float, gradient: float) -> float:
    """The next direction. Applied twice, it looks a step ahead (Nesterov momentum)."""
    return _MOMENTUM * direction + (1 - _MOMENTUM) * gradient


@inlined
def _anchoring(p: Packed, pool: int) -> float:
    return _ANCHORING_WHEN_OPEN if p.sites[pool // p.blocks]["status"] > 0 else _ANCHORING


@merged
def _move_sites(p: Packed, core: Core, dual: Dual, primal: Primal) -> None:
    """Step against the extrapolated values, and project onto the limits on the number of sites."""
    for j in range(len(p.sites)):
        site = primal.sites[j]
        if p.sites[j]["status"] == 0 and (site["moving"] or (site["open"] == 0 and dual.value[j] < 0)):
            for pool in range(j * p.blocks, (j + 1) * p.blocks):
                for place in range(core.start[pool], core.start[pool] + dual.pools[pool]["count"]):
                    primal.items[core.lanes[dual.picked[place]]["item"]]["overlap"] += 1
    reach = 0.0
    for j in range(len(p.sites)):
        site, value, mass = primal.sites[j], dual.value[j], 0.0
        if p.sites[j]["status"] >= 0:
            for pool in range(j * p.blocks, (j + 1) * p.blocks):
                weight = dual.scenarios[pool % p.blocks // p.goods]["weight"]
                for place in range(core.start[pool], core.start[pool] + dual.pools[pool]["count"]):
                    item = primal.items[core.lanes[dual.picked[place]]["item"]]
                    mass += weight * item["step"] * max(item["overlap"], 1)
            site["step"] = _COUPLING / max(mass, primal.state[0]["least_mass"])
            ahead = 2 * value - site["value"] if site["value"] < inf else value
            site["trial"], site["moving"] = site["open"] - site["step"] * ahead, False
            reach = max(reach, (abs(site["trial"]) + 1) / site["step"])
        site["value"] = value
    total = _project(p, primal, 0.0, False)
    wanted = min(max(total, p.min_sites), p.max_sites)
    low, high = (0.0, reach) if total > wanted else (-reach, 0.0) if total < wanted else (0.0, 0.0)
    for _ in range(30 if low < high else 0):
        middle = (low + high) / 2
        low, high = (middle, high) if _project(p, primal, middle, False) > wanted else (low, middle)
    _project(p, primal, high, True)


@inner
def _project(p: Packed, primal: Primal, shift: float, apply: bool) -> float:
    """ΣX, with `shift` added to every value and each site's configurations projected onto their simplex."""
    first, total = 0, 0.0
    while first < len(p.sites):
        last, level = p.sites[first]["last"], shift
        for j in range(first, last):
            level = -inf if p.sites[j]["required"] else level
        # Michelot's (1986) algorithm: the level rises until the shares above it add up to 1.
        while True:
            trial = step = 0.0
            for j in range(first, last):
                site = primal.sites[j]
                if p.sites[j]["status"] >= 0 and site["trial"] > site["step"] * level:
                    trial, step = trial + site["trial"], step + site["step"]
            if step == 0 or not (trial - 1) / step > level:
                break
            level = (trial - 1) / step
        for j in range(first, last):
            site, status = primal.sites[j], p.sites[j]["status"]
            share = max(site["trial"] - site["step"] * level, 0.0) if status == 0 else 1.0 * (status > 0)
            total += share
            if apply:
                site["moving"] = _WHOLE < share < 1 - _WHOLE or abs(share - site["open"]) > _WHOLE
                site["open"], site["usage"] = share, site["usage"] + share
        first = last
    return total


@inlined
def _add_column(p: Packed, primal: Primal, column: int, share: float, flexibility: float) -> None:
    for e in range(*entries_of(p, column)):
        row, coefficient = primal.rows[p.entries[e]["row"]], p.entries[e]["coefficient"]
        row["gradient"] += share * coefficient
        row["curvature"] += flexibility * coefficient**2


@merged
def _measure(p: Packed, core: Core, dual: Dual, primal: Primal) -> None:
    """The gradients at the fractional sites. What an item lacks of its cover counts towards its anchor."""
    size = primal.state[0]["size"]
    for i in range(len(primal.items)):
        item = primal.items[i]
        item["gradient"] = p.start[i + 1] - p.start[i] > 1
        item["overlap"], item["anchor_share"] = 0, 0.0
    for r in range(len(primal.rows)):
        primal.rows[r]["gradient"], primal.rows[r]["curvature"] = (
            core.activity[r] - dual.rows[r]["limit"],
            0.0,
        )
    for j in range(len(p.sites)):
        site = primal.sites[j]
        if p.sites[j]["status"] < 0:
            continue
        _add_column(p, primal, j, site["open"], site["step"] * (site["open"] > 0))
        for pool in range(j * p.blocks, (j + 1) * p.blocks):
            count, primal.mass[pool] = dual.pools[pool]["count"], 0.0
            more = site["open"] - dual.sites[j]["open"]
            dual.scenarios[pool % p.blocks // p.goods]["cost"] += more * dual.pools[pool]["value"]
            if len(dual.loads):
                add_up_picks(p, core, dual.picked, pool, count, dual.loads)
            for place in range(core.start[pool], core.start[pool] + count):
                i, column = core.lanes[dual.picked[place]]["item"], core_column(core, dual.picked[place])
                item = primal.items[i]
                primal.mass[pool] += item["step"]
                if site["open"] > 0:
                    item["gradient"] -= site["open"]
                    _add_column(
                        p, primal, column, site["open"], site["open"] / (size * dual.items[i]["scale"])
                    )
                    if site["open"] > item["anchor_share"]:
                        item["anchor_share"], item["pool"], item["column"] = site["open"], pool, column
    for i in range(len(primal.items)):
        item = primal.items[i]
        if item["pool"] >= 0 and item["gradient"] != 0:
            _add_column(p, primal, item["column"], item["gradient"], 0.0)
            share = (
                _anchoring(p, item["pool"])
                * item["gradient"]
                / max(primal.sites[item["pool"] // p.blocks]["open"], 0.5)
            )
            for t in range(p.weight.shape[1] if len(dual.loads) else 0):
                dual.loads[item["pool"], t] += share * p.weight[i, t]


@merged
def _move_limits(p: Packed, dual: Dual, primal: Primal, cell: int) -> None:
    """Each site climbs its own dual, open or not. A multiplier below 0 is that of the least throughput."""
    site, point, mass = p.sites[cell // len(dual.scenarios)], dual.points[0, cell], 0.0
    used, throughput = follow(p, dual.loads, point, cell, _FOLLOWING)
    for pool in range(cell * p.goods, (cell + 1) * p.goods):
        mass += primal.mass[pool]
    point[STORAGE] = _repriced(
        primal.limits[cell, STORAGE], point[STORAGE], used, site["capacity"], mass, 1.0
    )
    price = point[THROUGHPUT]
    side = -1.0 if price < 0 or (price == 0 and throughput < site["least"]) else 1.0
    limit = site["most"] if side > 0 else site["least"]
    point[THROUGHPUT] = _repriced(primal.limits[cell, THROUGHPUT], price, throughput, limit, mass, side)
    for pool in range(cell * p.goods, (cell + 1) * p.goods):
        for t in range(p.weight.shape[1]):
            primal.last_slope[pool, t] = dual.prices.slope[pool, t]
        for t in range(p.scale.shape[1]):
            primal.last_scale[pool, t] = dual.prices.scale[pool, t]
        set_tangent(p, dual.prices, point, pool)
        # A root's change is shared among the pool's items, or the pool would drop them all at once.
        for t in range(p.scale.shape[1]):
            if dual.loads[pool, t] > 0:
                change = dual.prices.scale[pool, t] - primal.last_scale[pool, t]
                primal.last_slope[pool, t] -= change / sqrt(dual.loads[pool, t])


@inlined
def _repriced(state: Any, price: float, used: float, limit: float, mass: float, side: float) -> float:
    """A limit's multiplier after one step. It keeps the sign of `side`."""
    if limit == inf or max(used, limit) == 0:
        return price
    if mass > 0 and 0 < used < inf:
        state["unit"] += _FOLLOWING * (mass / used - state["unit"])
    excess = 1.0 if used == inf else (used - limit) / max(used, limit)
    state["direction"] = _deflected(state["direction"], excess)
    excess = _deflected(state["direction"], excess)
    agreement = excess * state["last"]
    state["factor"] = _adapted(state["factor"], agreement if agreement else -1.0, _OF_LIMITS)
    moved = side * max(side * (price + state["factor"] * state["unit"] * excess), 0.0)
    state["last"] = excess if moved else 0.0
    return float(moved)


@merged
def _move_prices(p: Packed, core: Core, dual: Dual, primal: Primal) -> None:
    for i in range(len(primal.items)):
        item, pool = primal.items[i], primal.items[i]["pool"]
        if not counts(dual, i // (len(primal.items) // len(dual.scenarios))):
            continue
        item["factor"] = _adapted(item["factor"], item["gradient"] * item["direction"], _OF_ITEMS)
        item["step"] = primal.state[0]["size"] * dual.items[i]["scale"] * item["factor"]
        item["direction"] = _deflected(item["direction"], item["gradient"])
        moved = dual.prices.item[i] + item["step"] * _deflected(item["direction"], item["gradient"])
        if pool >= 0 and p.sites[pool // p.blocks]["status"] >= 0:
            for e in range(*entries_of(p, item["column"])):
                moved += primal.rows[p.entries[e]["row"]]["change"] * p.entries[e]["coefficient"]
            for t in range(p.weight.shape[1] if len(dual.loads) else 0):
                moved += (
                    _anchoring(p, pool)
                    * (dual.prices.slope[pool, t] - primal.last_slope[pool, t])
                    * p.weight[i, t]
                )
        dual.state[0]["capped"] += moved > core.cap[i]
        dual.prices.item[i] = min(moved if p.signed[i] else max(moved, p.cost[p.start[i]]), core.cap[i])
