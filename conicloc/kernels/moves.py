"""A design under local search, and the moves of single customers, each of which can be undone."""

from math import inf, sqrt
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from conicloc.common.arrays import Bools, Floats
from conicloc.kernels.compiling import inlined, inner
from conicloc.kernels.packed import Packed, block_of, store_of
from conicloc.kernels.stock import room_left, stock_cost

_ITEM = np.dtype([("cost", "f8"), ("site", "i8"), ("next", "i8"), ("previous", "i8"), ("member", "i8")])
_SITE = np.dtype([("open", "i8"), ("head", "i8"), ("affinity", "i8"), ("loss", "f8")])
_MOVE = np.dtype([("cost", "f8"), ("item", "i8"), ("site", "i8")])
_STATE = np.dtype([("penalty", "f8"), ("noise", "f8"), ("moves", "i8"), ("open", "i8")])


class Plan(NamedTuple):
    """Sites and assignments. The search may overfill a site, at a cost of at least `penalty`."""

    items: NDArray[Any]
    """`next` and `previous` link a site's items from its `head`; the column `member` is room to copy them."""
    sites: NDArray[Any]
    pools: Floats
    """Pools × (summed weights, the number of items, the cost)."""
    weight: Floats
    """Of each block."""
    log: NDArray[Any]
    state: NDArray[Any]

    @classmethod
    def of(cls, p: Packed) -> "Plan":
        items, roots = p.weight.shape
        return cls(
            np.zeros(items, _ITEM),
            np.zeros(len(p.sites), _SITE),
            np.zeros((len(p.scale), roots + 2)),
            np.ones(p.blocks),
            # A trial steals, drops and reassigns: each item moves a few times at most.
            np.empty(12 * items, _MOVE),
            np.zeros(1, _STATE),
        )

    def clear(self, open: Bools) -> None:
        """Start again from these sites, with nothing assigned."""
        self.sites["open"], self.state["open"] = open, np.count_nonzero(open)
        self.sites["head"], self.items["site"], self.items["cost"], self.pools[:] = -1, -1, 0, 0


@inlined
def pool_cost(p: Packed, plan: Plan, site: int, pool: int, item: int, sign: float) -> float:
    """The pool's cost with `sign` times the item's weight added."""
    roots = p.weight.shape[1]
    if p.sites[site]["capacity"] == inf:
        cost = 0.0
        for t in range(roots):
            cost += p.scale[pool, t] * sqrt(max(plan.pools[pool, t] + sign * p.weight[item, t], 0.0))
        return cost
    store, penalty = store_of(p, site), plan.state[0]["penalty"]
    demand = max(plan.pools[pool, 0] + sign * p.weight[item, 0], 0.0)
    variance = max(plan.pools[pool, roots - 1] + sign * p.weight[item, roots - 1], 0.0)
    cost = stock_cost(store, demand, variance)
    if cost < penalty:
        return cost
    overflow = max(-room_left(store, demand, variance), 0.0)
    return float(penalty * (1 + (100 * overflow / (store[3] + store[4]) if overflow > 0 else 0.0)))


@inlined
def _load(p: Packed, plan: Plan, site: int, item: int, sign: float) -> float:
    roots, pool = p.weight.shape[1], site * p.blocks + block_of(p, item)
    plan.pools[pool, roots] += sign
    before, empty = plan.pools[pool, roots + 1], plan.pools[pool, roots] == 0
    plan.pools[pool, roots + 1] = 0.0 if empty else pool_cost(p, plan, site, pool, item, sign)
    for t in range(roots):
        plan.pools[pool, t] = 0.0 if empty else plan.pools[pool, t] + sign * p.weight[item, t]
    return float(plan.pools[pool, roots + 1] - before)


@inner
def move(p: Packed, plan: Plan, item: int, site: int, cost: float) -> float:
    """Send an item to a site, or with −1 to none. Returns the change in the weighted cost."""
    row, state = plan.items[item], plan.state[0]
    entry = plan.log[state["moves"]]
    entry["item"], entry["site"], entry["cost"] = item, row["site"], row["cost"]
    state["moves"] += 1
    change = cost - row["cost"]
    if row["site"] >= 0:
        change += _load(p, plan, row["site"], item, -1.0)
        if row["previous"] >= 0:
            plan.items[row["previous"]]["next"] = row["next"]
        else:
            plan.sites[row["site"]]["head"] = row["next"]
        if row["next"] >= 0:
            plan.items[row["next"]]["previous"] = row["previous"]
    row["site"], row["cost"] = site, cost
    if site >= 0:
        change += _load(p, plan, site, item, 1.0)
        row["previous"], row["next"] = -1, plan.sites[site]["head"]
        if row["next"] >= 0:
            plan.items[row["next"]]["previous"] = item
        plan.sites[site]["head"] = item
    return float(plan.weight[block_of(p, item)] * change)


@inner
def undo(p: Packed, plan: Plan, mark: int) -> None:
    """Take back every move since the log had this length."""
    state = plan.state[0]
    for last in range(state["moves"] - 1, mark - 1, -1):
        entry, state["moves"] = plan.log[last], last
        move(p, plan, entry["item"], entry["site"], entry["cost"])
    state["moves"] = mark


@inlined
def set_open(plan: Plan, site: int, is_open: bool) -> None:
    plan.state[0]["open"] += is_open - plan.sites[site]["open"]
    plan.sites[site]["open"] = is_open


@inlined
def serves(p: Packed, plan: Plan, site: int, item: int) -> bool:
    """Whether the site serves the item's customer at any level."""
    if p.levels == 1:
        return bool(plan.items[item]["site"] == site)
    first, found = item - item % p.levels, False
    for other in range(first, first + p.levels):
        found |= plan.items[other]["site"] == site
    return found


@inlined
def best_lane(p: Packed, plan: Plan, item: int, least: float, may_open: bool) -> tuple[int, float]:
    """The lane by which the item adds least, and how much; −1 unless one adds less than `least`."""
    best, block = -1, block_of(p, item)
    for lane in range(p.start[item], p.start[item + 1]):
        site, added = p.site[lane], p.cost[lane]
        if added >= least:
            break
        if not plan.sites[site]["open"]:
            if not may_open:
                continue
            added += p.sites[site]["fixed"]
        if not serves(p, plan, site, item):
            pool = site * p.blocks + block
            added += pool_cost(p, plan, site, pool, item, 1.0) - plan.pools[pool, -1]
            if added < least:
                best, least = lane, added
    return best, least


@inlined
def saving(p: Packed, plan: Plan, item: int) -> float:
    """What the item adds where it is."""
    site = plan.items[item]["site"]
    pool = site * p.blocks + block_of(p, item)
    return float(plan.items[item]["cost"] + plan.pools[pool, -1] - pool_cost(p, plan, site, pool, item, -1.0))


@inner
def reassign(p: Packed, plan: Plan, item: int, must: bool) -> float:
    """Give the item's customer its best open sites, if that saves or it `must` leave a closed one.

    Returns the change in cost, which is infinite where it must leave and cannot.
    """
    first, mark, change = item - item % p.levels, plan.state[0]["moves"], 0.0
    limit, noise = inf, plan.state[0]["noise"]
    if p.levels > 1:
        for level in range(first, first + p.levels):
            change += move(p, plan, level, -1, 0.0)
    elif not must:
        limit = saving(p, plan, item) - noise
    for level in range(first, first + p.levels):
        lane = best_lane(p, plan, level, limit, False)[0]
        if lane < 0:
            change = inf
            break
        change += move(p, plan, level, p.site[lane], p.cost[lane])
    if change == inf or (change >= 0 and not must):
        if plan.state[0]["moves"] > mark:
            undo(p, plan, mark)
        return inf if must else 0.0
    return change


@inlined
def members(plan: Plan, site: int) -> int:
    """Copy the site's items into the column `member`, where moves do not disturb them. Returns how many."""
    count, item = 0, plan.sites[site]["head"]
    while item >= 0:
        plan.items[count]["member"] = item
        count, item = count + 1, plan.items[item]["next"]
    return count
