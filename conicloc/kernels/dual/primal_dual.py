"""Primal-dual steps on the saddle function Σ_i π_i + Σ_j X_j v_j(π), with X between 0 and 1.

A subgradient opens each site wholly or not at all, so with many customers a site, all of their prices jump
together. Here X moves by a projected gradient step with extrapolation (Chambolle and Pock 2011), and the
multipliers see how far those fractional sites serve each item. Each multiplier's step size adapts to the
signs of its gradient.

A row's or a limit's multiplier can only move as fast as the prices of its customers follow. So each price is
measured from the cost of its *anchor*, the lane that serves most of its item, and moves with that cost.
"""

from math import inf, sqrt
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from conicloc.common.arrays import Floats
from conicloc.kernels.cells import STORAGE, THROUGHPUT, follow, set_tangent
from conicloc.kernels.compiling import inlined, inner, kernel, merged, record
from conicloc.kernels.core import Core
from conicloc.kernels.dual.ascent import measure, select
from conicloc.kernels.dual.estimate import estimate
from conicloc.kernels.dual.state import Dual, counts, row_weight
from conicloc.kernels.dual.steps import adapted, deflected, reweigh
from conicloc.kernels.packed import Columns, Packed, entries_of
from conicloc.kernels.pricing.pools import Scratch
from conicloc.kernels.references import by_reference

# Each is an `Adaptation`.
_OF_ITEMS, _OF_LIMITS, _OF_ROWS = (1.15, 0.8, 0.05, 4.0), (1.2, 0.7, 0.2, 10.0), (1.2, 0.5, 0.3, 3000.0)
# A site's step shrinks only if X swings back and forth by more than this.
_OF_SITES, _SWING = (1.03, 0.7, 0.05, 1.0), 0.1
# The fraction of the last direction that stays in the next, for items and for limits.
_MOMENTUM, _LIMIT_MOMENTUM = 0.7, 0.5
# How fast the tangents follow the loads.
_FOLLOWING = 0.3
# A site's value is extrapolated by so many steps. More than the usual one makes up for the momentum's lag.
_EXTRAPOLATION = 3.0
# The fraction of a limit's change that its anchored prices take over. With more, a free site's X oscillates.
_ANCHORING, _ANCHORING_WHEN_OPEN = 0.35, 0.85
# The product of the primal and the dual step sizes, in the norm of the assignment rows. It must be below 1.
_COUPLING = 0.85
_WHOLE = 1e-9
# A closed site is priced once in so many steps.
_REST = 4
# Once in so many steps a pool is priced without regard to its last choice, which may be a local minimum.
_AFRESH = 7
# The core is chosen anew once this fraction of the prices has outgrown it.
_CAPPED = 0.01

_ITEM = record("step factor direction gradient anchor_share", "overlap site pool column")
_SITE = record("open value step trial summed factor change", "moving resting")
_LIMIT = record("unit factor last direction")
_ROW = record("gradient curvature least_curvature factor last change floor")
_STATE = record("size least_mass")


@by_reference
class Primal(NamedTuple):
    """The fractional sites, and the step sizes."""

    items: NDArray[Any]
    """`site`, `pool` and `column` are the anchor's. `overlap` counts the moving sites that have chosen it."""
    sites: NDArray[Any]
    """`open` is X, and `summed` adds it up over the steps. A site has the status −1 while it is `resting`."""
    limits: NDArray[Any]
    """Cells × (storage, throughput). `unit` is the step of the cell's items, for a unit of the limit."""
    rows: NDArray[Any]
    """Once a multiplier has fallen below its `floor`, lanes outside the core may gain."""
    mass: Floats
    """The summed steps of each pool's chosen items."""
    drift: Floats
    """Pools × how far the last step has moved their anchored prices, for a unit of each weight."""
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
def take_steps(
    primal: Primal, p: Packed, core: Core, scratch: Scratch, dual: Dual, first: int, last: int, steps: int
) -> bool:
    """As `ascent.advance`. It ends early when the prices have outgrown the core."""
    state = dual.state[0]
    for _ in range(max(steps, 1)):
        for site in range(first, last):
            for block in range(p.blocks if p.sites[site]["status"] >= 0 else 0):
                if counts(dual, block // p.goods):
                    pool = site * p.blocks + block
                    afresh = dual.pools[pool]["count"] == 0 or (state["iterations"] + pool) % _AFRESH == 0
                    for again in range(2):
                        if estimate(p, core, scratch, dual, pool, afresh or again > 0):
                            break
        if steps == 0:
            return False
        select(p, dual)
        measure(p, core, dual)
        _step(p, core, dual, primal)
        if state["outgrown"] > _CAPPED * len(primal.items):
            return True
    return False


@merged
def _step(p: Packed, core: Core, dual: Dual, primal: Primal) -> None:
    """From a pricing of every site that may open."""
    dual.state[0]["iterations"] += 1
    _move_sites(p, core, dual, primal)
    _gradients(p, core, dual, primal)
    for cell in range(len(primal.limits)):
        if p.sites[cell // len(dual.scenarios)]["status"] >= 0 and counts(dual, cell % len(dual.scenarios)):
            _move_limits(p, dual, primal, cell)
    for r in range(len(primal.rows)):
        row, price = primal.rows[r], dual.prices.row[r]
        idle = (price == 0 and row["gradient"] < 0) or row_weight(dual, r) == 0
        gradient = 0.0 if idle else row["gradient"]
        row["factor"] = adapted(row["factor"], gradient * row["last"], _OF_ROWS)
        row["last"] = gradient
        moved = price + row["factor"] * gradient / max(row["curvature"], row["least_curvature"])
        dual.prices.row[r] = max(moved, 0.0)
        row["change"] = dual.prices.row[r] - price
        if dual.prices.row[r] < row["floor"]:
            dual.state[0]["outgrown"] += 1 + len(primal.items) // len(primal.rows)
    size = len(primal.items) // len(dual.scenarios)
    for s in range(len(dual.scenarios)):
        if counts(dual, s):
            _move_prices(p, core, dual, primal, s * size, (s + 1) * size)
    if dual.state[0]["mass"] > 0:
        reweigh(dual.scenarios, dual.state[0]["tail_step"], 0.0, dual.state[0]["mass"])
    for j in range(len(p.sites)):
        site = primal.sites[j]
        if site["resting"] or (p.sites[j]["status"] == 0 and site["open"] == 0 and not site["moving"]):
            # In turns, so that the sites of a region do not all enter at once.
            site["resting"] = (dual.state[0]["iterations"] + j) % _REST != 0
            p.sites[j]["status"] = -site["resting"]


@inlined
def _anchoring(p: Packed, site: int) -> float:
    return _ANCHORING_WHEN_OPEN if p.sites[site]["status"] > 0 else _ANCHORING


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
                own = shared = 0.0
                for place in range(core.start[pool], core.start[pool] + dual.pools[pool]["count"]):
                    item = primal.items[core.lanes[dual.picked[place]]["item"]]
                    own, shared = own + item["step"], shared + item["step"] * max(item["overlap"], 1)
                primal.mass[pool] = own
                mass += dual.scenarios[pool % p.blocks // p.goods]["weight"] * shared
            site["step"] = site["factor"] * _COUPLING / max(mass, primal.state[0]["least_mass"])
            ahead = value + _EXTRAPOLATION * (value - site["value"]) if site["value"] < inf else value
            site["trial"] = site["open"] - site["step"] * ahead
            site["moving"] = False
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
                change = share - site["open"]
                swung = change * site["change"] < -(_SWING**2)
                site["factor"] = adapted(site["factor"], -1.0 if swung else 1.0, _OF_SITES)
                site["change"] = change
                site["open"], site["summed"] = share, site["summed"] + share
        first = last
    return total


@inlined
def _add_column(matrix: Columns, primal: Primal, column: int, share: float, flexibility: float) -> None:
    for e in range(*entries_of(matrix, column)):
        row, coefficient = primal.rows[matrix.entries[e]["row"]], matrix.entries[e]["coefficient"]
        row["gradient"] += share * coefficient
        row["curvature"] += flexibility * coefficient**2


@merged
def _gradients(p: Packed, core: Core, dual: Dual, primal: Primal) -> None:
    """The gradients at the fractional sites. An item's unserved share counts towards its anchor."""
    size = primal.state[0]["size"]
    for i in range(len(primal.items)):
        item = primal.items[i]
        item["gradient"] = p.start[i + 1] - p.start[i] > 1
        item["overlap"], item["anchor_share"] = 0, 0.0
    for r in range(len(primal.rows)):
        primal.rows[r]["gradient"] = core.activity[r] - dual.rows[r]["limit"]
        primal.rows[r]["curvature"] = 0.0
    for j in range(len(p.sites)):
        site = primal.sites[j]
        if p.sites[j]["status"] < 0:
            continue
        _add_column(p, primal, j, site["open"], site["step"] * (site["open"] > 0))
        for pool in range(j * p.blocks, (j + 1) * p.blocks):
            count = dual.pools[pool]["count"] if site["open"] > 0 else 0
            more = site["open"] - dual.sites[j]["open"]
            dual.scenarios[pool % p.blocks // p.goods]["cost"] += more * dual.pools[pool]["value"]
            for place in range(core.start[pool], core.start[pool] + count):
                i, column = core.lanes[dual.picked[place]]["item"], dual.picked[place]
                item = primal.items[i]
                item["gradient"] -= site["open"]
                _add_column(
                    core, primal, column, site["open"], site["open"] / (size * dual.items[i]["scale"])
                )
                if site["open"] > item["anchor_share"]:
                    item["site"], item["pool"], item["column"] = j, pool, column
                    item["anchor_share"] = site["open"]
    for i in range(len(primal.items)):
        item = primal.items[i]
        if item["pool"] >= 0 and item["gradient"] != 0:
            _add_column(core, primal, item["column"], item["gradient"], 0.0)
            site_share = max(primal.sites[item["site"]]["open"], 0.5)
            share = _anchoring(p, item["site"]) * item["gradient"] / site_share
            for t in range(p.weight.shape[1] if len(primal.drift) else 0):
                dual.loads[item["pool"], t] += share * p.weight[i, t]


@merged
def _move_limits(p: Packed, dual: Dual, primal: Primal, cell: int) -> None:
    """Each site climbs its own dual, open or not. A multiplier below 0 is that of the least throughput."""
    site = p.sites[cell // len(dual.scenarios)]
    point = dual.points[0, cell]
    mass = 0.0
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
            primal.drift[pool, t] = -dual.prices.slope[pool, t]
        for t in range(p.scale.shape[1]):
            primal.last_scale[pool, t] = dual.prices.scale[pool, t]
        set_tangent(p, dual.prices, point, pool)
        # A root's change is shared among the pool's items, or the pool would drop them all at once.
        for t in range(p.scale.shape[1]):
            if dual.loads[pool, t] > 0:
                change = dual.prices.scale[pool, t] - primal.last_scale[pool, t]
                primal.drift[pool, t] += change / sqrt(dual.loads[pool, t])
        anchoring = _anchoring(p, pool // p.blocks)
        for t in range(p.weight.shape[1]):
            primal.drift[pool, t] = anchoring * (primal.drift[pool, t] + dual.prices.slope[pool, t])


@inlined
def _repriced(state: Any, price: float, used: float, limit: float, mass: float, side: float) -> float:
    """A limit's multiplier after one step. It keeps the sign of `side`."""
    if limit == inf or max(used, limit) == 0:
        return price
    if mass > 0 and 0 < used < inf:
        # It follows mass / used. A nearly empty cell says little, as its ratio can be a thousand times more.
        state["unit"] += _FOLLOWING * (mass - state["unit"] * used) / max(used, limit)
    excess = 1.0 if used == inf else (used - limit) / max(used, limit)
    state["direction"] = deflected(_LIMIT_MOMENTUM, state["direction"], excess)
    excess = deflected(_LIMIT_MOMENTUM, state["direction"], excess)
    agreement = excess * state["last"]
    state["factor"] = adapted(state["factor"], agreement if agreement else -1.0, _OF_LIMITS)
    moved = side * max(side * (price + state["factor"] * state["unit"] * excess), 0.0)
    state["last"] = excess if moved else 0.0
    return float(moved)


@merged
def _move_prices(p: Packed, core: Core, dual: Dual, primal: Primal, first: int, last: int) -> None:
    for i in range(first, last):
        item, pool = primal.items[i], primal.items[i]["pool"]
        item["factor"] = adapted(item["factor"], item["gradient"] * item["direction"], _OF_ITEMS)
        item["step"] = primal.state[0]["size"] * dual.items[i]["scale"] * item["factor"]
        item["direction"] = deflected(_MOMENTUM, item["direction"], item["gradient"])
        anchored = dual.prices.item[i]
        if pool >= 0 and p.sites[item["site"]]["status"] >= 0:
            for e in range(*entries_of(core, item["column"])):
                anchored += primal.rows[core.entries[e]["row"]]["change"] * core.entries[e]["coefficient"]
            for t in range(p.weight.shape[1] if len(primal.drift) else 0):
                anchored += primal.drift[pool, t] * p.weight[i, t]
        moved = anchored + item["step"] * deflected(_MOMENTUM, item["direction"], item["gradient"])
        moved = moved if p.nonmonotone[i] else max(moved, p.cost[p.start[i]])
        dual.state[0]["outgrown"] += moved > core.cap[i]
        # A price that the core held back from its anchor would let a row's multiplier run away.
        dual.prices.item[i] = min(moved, max(core.cap[i], anchored))
