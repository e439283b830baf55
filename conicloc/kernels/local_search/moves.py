"""A design under local search, and the moves of single customers, each of which can be undone."""

from math import inf, sqrt
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from conicloc.common.arrays import Bools, Floats
from conicloc.kernels.cells import cell_cost, single_cost
from conicloc.kernels.compiling import inlined, inner, record
from conicloc.kernels.packed import Packed, block_of, column_of, entries_of
from conicloc.kernels.references import by_reference

_ITEM = record("cost", "site column next previous member interior")
_SITE = record("loss fixed", "open head affinity tried changed")
_PENALTY = record("multiplier curvature")
_ROW = record("excess weight multiplier curvature")
_MOVE = record("cost", "site column item")
_STATE = record(
    "throughput_weight storage_weight prohibitive noise border",
    "moves open neighbours work stocks_costed budget passes sites_fixed",
)
# Newton's steps for the orders in a full store take as long as costing its stocks so many times.
_SQUEEZED = 5


@by_reference
class Trial(NamedTuple):
    """Sites and assignments. The search may pass through infeasible ones.

    A unit beyond a limit or a row pays its penalty `weight`. Where a `curvature` is set, so does the term of
    an augmented Lagrangian. A move that costs near `prohibitive` is one that a strict search cannot bear.
    """

    items: NDArray[Any]
    """`next` and `previous` link a site's items from its `head`; the column `member` is room to copy them. A
    customer is `interior` while no other site comes near enough to be worth trying."""
    sites: NDArray[Any]
    """`fixed` includes the penalty of an open site that serves nobody. `tried` and `changed` are the `work`
    at which opening it last failed, and at which an exchange last moved any of its items."""
    pools: Floats
    """Pools × (summed weights, the number of items, the cost). A cell's cost may be under its first."""
    rows: NDArray[Any]
    limits: NDArray[Any]
    """Cells × (the most throughput, the least)."""
    weight: Floats
    """Of each block."""
    log: NDArray[Any]
    state: NDArray[Any]
    """An item tries its nearest open sites, as many as `neighbours`. `work` counts the lanes looked at, and
    the search makes do with what it has once that passes `budget`, or after so many `passes`. The
    `stocks_costed` one by one take time beside that."""

    @classmethod
    def of(cls, p: Packed, rows: int = 0) -> "Trial":
        items, columns = p.weight.shape
        return cls(
            np.zeros(items, _ITEM),
            np.zeros(len(p.sites), _SITE),
            np.zeros((len(p.scale), columns + 2)),
            np.zeros(rows, _ROW),
            np.zeros((len(p.stocks) // p.goods, 2), _PENALTY),
            np.ones(p.blocks),
            # A trial steals, drops and reassigns: each item moves a few times at most.
            np.empty(12 * items, _MOVE),
            np.zeros(1, _STATE),
        )

    def clear(self, open: Bools) -> None:
        """Start again from these sites, with nothing assigned."""
        self.sites["open"] = open
        self.state["open"] = np.count_nonzero(open)
        self.sites["head"], self.items["site"], self.items["column"] = -1, -1, -1
        self.items["interior"] = False
        self.items["cost"], self.pools[:], self.sites["tried"], self.sites["changed"] = 0, 0, 0, 0


@inlined
def _account(p: Packed, pool: int) -> int:
    """The pool under which this one's cost is kept."""
    return pool - pool % p.goods if p.goods > 1 and len(p.stocks) else pool


@inlined
def _rise(p: Packed, trial: Trial, site: int, pool: int, item: int, sign: float) -> float:
    """How much the cost of the site's stock changes with `sign` times the item's weight added."""
    return _cost_with(p, trial, site, pool, item, sign) - float(trial.pools[_account(p, pool), -1])


@inlined
def _cost_with(p: Packed, trial: Trial, site: int, pool: int, item: int, sign: float) -> float:
    if p.sites[site]["unconstrained"]:
        cost = 0.0
        for t in range(p.scale.shape[1]):
            cost += p.scale[pool, t] * sqrt(max(trial.pools[pool, t] + sign * p.weight[item, t], 0.0))
        return cost
    limits, state = p.sites[site], trial.state[0]
    if p.knapsack:
        cost, throughput = single_cost(p, trial.pools, pool, item, sign, state["storage_weight"])
    else:
        cost, _, throughput, squeezed = cell_cost(p, trial.pools, pool, item, sign, state["storage_weight"])
        state["stocks_costed"] += p.goods * p.stocks.shape[1] * (_SQUEEZED if squeezed else 1)
    excess = max(throughput - limits["most"], 0.0) - min(throughput, limits["least"])
    most, least = trial.limits[pool // p.goods, 0], trial.limits[pool // p.goods, 1]
    # An empty cell costs nothing, whatever its multipliers.
    cost += _augmented(most, throughput - limits["most"]) - _augmented(most, -limits["most"])
    cost += _augmented(least, limits["least"] - throughput) - _augmented(least, limits["least"])
    return float(cost + state["throughput_weight"] * excess)


@inlined
def _augmented(penalty: Any, excess: float) -> float:
    """max(0, λ + ρ·excess)² / 2ρ."""
    if penalty["curvature"] == 0:
        return 0.0
    return float(
        max(penalty["multiplier"] + penalty["curvature"] * excess, 0.0) ** 2 / (2 * penalty["curvature"])
    )


@inlined
def refresh(p: Packed, trial: Trial) -> None:
    """Cost the open sites' pools anew, after their penalties have changed."""
    for pool in range(len(trial.pools)):
        if trial.sites[pool // p.blocks]["open"] and _account(p, pool) == pool:
            trial.pools[pool, -1] = _cost_with(p, trial, pool // p.blocks, pool, 0, 0.0)


@inlined
def _load(p: Packed, trial: Trial, site: int, item: int, sign: float) -> float:
    columns = p.weight.shape[1]
    pool = site * p.blocks + block_of(p, item)
    trial.pools[pool, columns] += sign
    empty = trial.pools[pool, columns] == 0
    account = _account(p, pool)
    for t in range(columns):
        trial.pools[pool, t] = 0.0 if empty else trial.pools[pool, t] + sign * p.weight[item, t]
    before = trial.pools[account, -1]
    trial.pools[account, -1] = _cost_with(p, trial, site, pool, item, 0.0)
    return float(trial.pools[account, -1] - before)


@inlined
def _row_penalty(p: Packed, trial: Trial, column: int, sign: float, apply: bool) -> float:
    """How much the rows' penalties change with `sign` times a site's or a lane's column added."""
    change = 0.0
    for e in range(*entries_of(p, column)):
        row = trial.rows[p.entries[e]["row"]]
        excess = row["excess"] + sign * p.entries[e]["coefficient"]
        change += row["weight"] * (max(excess, 0.0) - max(row["excess"], 0.0))
        change += _augmented(row, excess) - _augmented(row, row["excess"])
        if apply:
            row["excess"] = excess
    return change


@inner
def move(p: Packed, trial: Trial, item: int, site: int, cost: float, column: int) -> float:
    """Send an item to a site, or with −1 to none. Returns the change in the weighted cost."""
    row, state = trial.items[item], trial.state[0]
    entry = trial.log[state["moves"]]
    entry["item"] = item
    entry["site"] = row["site"]
    entry["cost"] = row["cost"]
    entry["column"] = row["column"]
    state["moves"] += 1
    state["work"] += 20
    change = cost - row["cost"]
    if row["site"] >= 0:
        change += _load(p, trial, row["site"], item, -1.0) + _row_penalty(p, trial, row["column"], -1.0, True)
        if row["previous"] >= 0:
            trial.items[row["previous"]]["next"] = row["next"]
        else:
            trial.sites[row["site"]]["head"] = row["next"]
        if row["next"] >= 0:
            trial.items[row["next"]]["previous"] = row["previous"]
    row["site"], row["cost"], row["column"] = site, cost, column
    if site >= 0:
        change += _load(p, trial, site, item, 1.0) + _row_penalty(p, trial, column, 1.0, True)
        row["previous"], row["next"] = -1, trial.sites[site]["head"]
        if row["next"] >= 0:
            trial.items[row["next"]]["previous"] = item
        trial.sites[site]["head"] = item
    return float(trial.weight[block_of(p, item)] * change)


@inlined
def take(p: Packed, trial: Trial, item: int, lane: int) -> float:
    """`move` along one of the item's lanes."""
    return move(p, trial, item, p.site[lane], p.cost[lane], column_of(p, lane))


@inner
def undo(p: Packed, trial: Trial, mark: int) -> None:
    """Take back every move since the log had this length."""
    state = trial.state[0]
    for last in range(state["moves"] - 1, mark - 1, -1):
        entry, state["moves"] = trial.log[last], last
        move(p, trial, entry["item"], entry["site"], entry["cost"], entry["column"])
    state["moves"] = mark


@inlined
def set_open(p: Packed, trial: Trial, site: int, is_open: bool) -> float:
    """Returns the change in cost."""
    sign = is_open - trial.sites[site]["open"]
    trial.state[0]["open"] += sign
    trial.sites[site]["open"] = is_open
    return float(sign * trial.sites[site]["fixed"] + _row_penalty(p, trial, site, sign, True))


@inlined
def open_sibling(p: Packed, trial: Trial, site: int) -> int:
    """Another site of the same location that is open; −1 for none."""
    for other in range(p.sites[site]["first"], p.sites[site]["last"]):
        if other != site and trial.sites[other]["open"]:
            return other
    return -1


@inlined
def serves(p: Packed, trial: Trial, site: int, item: int) -> bool:
    """Whether the site serves the item's customer at any level."""
    if p.levels == 1:
        return bool(trial.items[item]["site"] == site)
    first = item - item % p.levels
    found = False
    for other in range(first, first + p.levels):
        found |= trial.items[other]["site"] == site
    return found


@inlined
def best_lane(p: Packed, trial: Trial, item: int, least: float, may_open: bool) -> tuple[int, float]:
    """The lane by which the item adds least, and how much; −1 unless one adds less than `least`."""
    state = trial.state[0]
    best = -1
    block = block_of(p, item)
    nonmonotone = p.nonmonotone[item]
    # Only a row ties an item to sites that may lie anywhere.
    left = len(p.sites) if nonmonotone and len(trial.rows) else state["neighbours"]
    lane = p.start[item]
    for lane in range(p.start[item], p.start[item + 1]):
        site, added = p.site[lane], p.cost[lane]
        if (added >= least and not nonmonotone) or (left <= 0 and least < state["prohibitive"] / 2):
            break
        if not trial.sites[site]["open"]:
            if not may_open or p.sites[site]["status"] < 0 or open_sibling(p, trial, site) >= 0:
                continue
            added += trial.sites[site]["fixed"] + _row_penalty(p, trial, site, 1.0, False)
        if not serves(p, trial, site, item):
            left -= trial.sites[site]["open"]
            added += _rise(p, trial, site, site * p.blocks + block, item, 1.0)
            added += _row_penalty(p, trial, column_of(p, lane), 1.0, False)
            if added < least:
                best, least = lane, added
    state["work"] += 10 + lane - p.start[item]
    return best, least


@inlined
def saving(p: Packed, trial: Trial, item: int) -> float:
    """What the item adds where it is."""
    row = trial.items[item]
    change = _rise(p, trial, row["site"], row["site"] * p.blocks + block_of(p, item), item, -1.0)
    return float(row["cost"] - change - _row_penalty(p, trial, row["column"], -1.0, False))


@inner
def reassign(p: Packed, trial: Trial, item: int, must: bool) -> float:
    """Give the item's customer its best open sites, if that saves or it `must` leave a closed one.

    Returns the change in cost, which is infinite where it must leave and cannot.
    """
    first = item - item % p.levels
    mark = trial.state[0]["moves"]
    change = 0.0
    noise = trial.state[0]["noise"]
    if p.levels == 1 and not must:
        # The item's own part of the rows is taken out, as its next lane may have the same.
        limit = saving(p, trial, item) - noise
        column = trial.items[item]["column"]
        _row_penalty(p, trial, column, -1.0, True)
        lane = best_lane(p, trial, item, limit, False)[0]
        _row_penalty(p, trial, column, 1.0, True)
        return take(p, trial, item, lane) if lane >= 0 else 0.0
    if p.levels > 1 or len(trial.rows):
        for level in range(first, first + p.levels):
            change += move(p, trial, level, -1, 0.0, -1)
    for level in range(first, first + p.levels):
        lane = best_lane(p, trial, level, inf, False)[0]
        if lane < 0:
            change = inf
            break
        change += take(p, trial, level, lane)
    if change == inf or (change >= -noise * trial.weight[block_of(p, item)] and not must):
        if trial.state[0]["moves"] > mark:
            undo(p, trial, mark)
        return inf if must else 0.0
    return change


@inner
def is_interior(p: Packed, trial: Trial, item: int) -> bool:
    """Whether every other open site would cost the item more than now, by the part `border` of its cost."""
    row = trial.items[item]
    block = block_of(p, item)
    now = saving(p, trial, item)
    limit = now + trial.state[0]["border"] * abs(now)
    interior = True
    _row_penalty(p, trial, row["column"], -1.0, True)
    for lane in range(p.start[item], p.start[item + 1]):
        site = p.site[lane]
        if not interior or (p.cost[lane] > limit and not p.nonmonotone[item]):
            break
        if trial.sites[site]["open"] and site != row["site"]:
            added = p.cost[lane] + _rise(p, trial, site, site * p.blocks + block, item, 1.0)
            interior = added + _row_penalty(p, trial, column_of(p, lane), 1.0, False) > limit
    _row_penalty(p, trial, row["column"], 1.0, True)
    return interior


@inlined
def members(trial: Trial, site: int) -> int:
    """Copy the site's items into the column `member`, where moves do not disturb them. Returns how many."""
    count, item = 0, trial.sites[site]["head"]
    while item >= 0:
        trial.items[count]["member"] = item
        count += 1
        item = trial.items[item]["next"]
    return count
