"""The heuristics: repair to a design, reassign customers, and add, drop and swap sites."""

from math import inf

from conicloc.common.arrays import Floats, Ints
from conicloc.kernels.compiling import inlined, inner, kernel, merged
from conicloc.kernels.core import Core, core_column
from conicloc.kernels.local_search.moves import (
    Trial,
    best_lane,
    is_interior,
    members,
    move,
    open_sibling,
    reassign,
    refresh,
    saving,
    serves,
    set_open,
    take,
    undo,
)
from conicloc.kernels.packed import Packed, block_of

PASSES = 30
"""Of a descent, at most. Nearly all end far sooner."""


@kernel
def improve(
    p: Packed, core: Core, trial: Trial, sequence: Ints, hint: Ints, candidates: Ints, savings: Floats
) -> bool:
    """Assign the items in `sequence` to the trial's open sites, then search, trying to add the `candidates`.

    An item goes first to its `hint`, if it has one. `savings` receives what each adds in the end.
    Returns whether the trial has every item assigned and obeys the site constraints.
    """
    refresh(p, trial)
    if not _assign(p, trial, sequence, hint):
        return False
    state = trial.state[0]
    while state["open"] < p.min_sites:
        cheapest = -1
        for j in range(len(p.sites)):
            free = p.sites[j]["status"] == 0 and not trial.sites[j]["open"] and open_sibling(p, trial, j) < 0
            if free and (cheapest < 0 or p.sites[j]["fixed"] < p.sites[cheapest]["fixed"]):
                cheapest = j
        if cheapest < 0:
            return False
        set_open(p, trial, cheapest, True)
    for _ in range(PASSES):
        _settle(p, trial)
        if state["sites_fixed"]:
            return True
        changed = _thin_out(p, trial)
        spare = -1
        # After the candidates, the other ways to run the open sites.
        for k in range(len(candidates) + len(p.sites)):
            site = candidates[k] if k < len(candidates) else k - len(candidates)
            if state["work"] > state["budget"] or (k >= len(candidates) and open_sibling(p, trial, site) < 0):
                continue
            if not trial.sites[site]["open"] and p.sites[site]["status"] == 0:
                if spare < 0 or not trial.sites[spare]["open"]:
                    spare = _least_missed(p, trial)
                changed |= _exchange(p, core, trial, site, spare)
        if not changed or state["work"] > state["budget"]:
            break
    for item in range(len(savings)):
        savings[item] = saving(p, trial, item)
    return bool(state["open"] <= p.max_sites)


@merged
def _assign(p: Packed, trial: Trial, sequence: Ints, hint: Ints) -> bool:
    state = trial.state[0]
    for hinted in (True, False):
        for item in sequence:
            if trial.items[item]["site"] >= 0 or (hinted and hint[item] < 0):
                continue
            lane, added = -1, inf
            if not hinted:
                for may_open in (False, True):
                    if added >= state["prohibitive"] and (lane < 0 or state["open"] < p.max_sites):
                        lane, added = best_lane(p, trial, item, inf, may_open)
                if lane < 0:
                    return False
            elif trial.sites[hint[item]]["open"] and not serves(p, trial, hint[item], item):
                for other in range(p.start[item], p.start[item + 1]):
                    if p.site[other] == hint[item]:
                        lane = other
                        break
            if lane >= 0:
                state["moves"] = 0
                set_open(p, trial, p.site[lane], True)
                take(p, trial, item, lane)
    return True


@merged
def _settle(p: Packed, trial: Trial) -> None:
    """Reassign customers until none gains. Where a limit binds, one may also push another out."""
    state, limited = trial.state[0], False
    for j in range(len(p.sites)):
        limited |= trial.sites[j]["open"] and _limited(p, j)
    for item in range(0, len(trial.items) if state["border"] > 0 else 0, p.levels):
        trial.items[item]["interior"] = is_interior(p, trial, item)
    for _ in range(state["passes"]):
        change = 0.0
        for item in range(0, len(trial.items), p.levels):
            state["moves"] = 0
            if not trial.items[item]["interior"]:
                change += reassign(p, trial, item, False)
        if limited and state["work"] < state["budget"] and change >= -state["noise"]:
            for item in range(len(trial.items)):
                if state["work"] > state["budget"]:
                    return
                if not trial.items[item - item % p.levels]["interior"]:
                    change += _eject(p, trial, item)
        if change >= -state["noise"]:
            return


@inlined
def _limited(p: Packed, site: int) -> bool:
    limits = p.sites[site]
    return bool(min(limits["capacity"], limits["most"]) < inf or limits["least"] > 0)


@merged
def _eject(p: Packed, trial: Trial, item: int) -> float:
    """An ejection: move an item to a limited site, and one of that site's items to wherever suits it."""
    state = trial.state[0]
    limit = saving(p, trial, item)
    block = block_of(p, item)
    left = state["neighbours"] // 2
    for lane in range(p.start[item], p.start[item + 1]):
        site = p.site[lane]
        if p.cost[lane] >= limit or (left == 0 and limit < state["prohibitive"] / 2):
            break
        if trial.sites[site]["open"] and _limited(p, site) and not serves(p, trial, site, item):
            state["moves"] = 0
            left = max(left - 1, 0)
            count = members(trial, site)
            change = take(p, trial, item, lane)
            for k in range(count):
                other = trial.items[k]["member"]
                interior = trial.items[other - other % p.levels]["interior"]
                if interior or block_of(p, other) // p.goods != block // p.goods:
                    continue
                state["work"] += 20
                limit_other = saving(p, trial, other) - change / trial.weight[block] - state["noise"]
                away = best_lane(p, trial, other, limit_other, False)[0]
                if away >= 0:
                    total = change + take(p, trial, other, away)
                    if total < 0:
                        return total
                    undo(p, trial, 1)
            undo(p, trial, 0)
    return 0.0


@inner
def _drop(p: Packed, trial: Trial, site: int) -> float:
    """Close a site and reassign its customers. Returns the change in cost."""
    change = set_open(p, trial, site, False)
    for k in range(members(trial, site)):
        if change < inf:
            change += reassign(p, trial, trial.items[k]["member"], True)
    return float(change)


@merged
def _thin_out(p: Packed, trial: Trial) -> bool:
    """Close the sites that do not pay, and the cheapest to lose while too many are open."""
    state, threshold, changed = trial.state[0], 0.0, False
    while True:
        least = inf
        for site in range(len(p.sites)):
            if trial.sites[site]["open"] and not p.sites[site]["required"]:
                state["moves"] = 0
                trial.sites[site]["loss"] = change = _drop(p, trial, site)
                pays = change < -state["noise"] and state["open"] >= p.min_sites
                if pays or (change <= threshold and state["open"] >= p.max_sites):
                    changed = True
                else:
                    least = min(least, change)
                    undo(p, trial, 0)
                    set_open(p, trial, site, True)
        if state["open"] <= p.max_sites or least == inf:
            return changed
        threshold = max(1.3 * threshold, 1.001 * least, 0.0)


@inlined
def _least_missed(p: Packed, trial: Trial) -> int:
    """The open site that cost least to drop when that was last tried; −1 if none may close."""
    spare = -1
    for j in range(len(p.sites)):
        if trial.sites[j]["open"] and not p.sites[j]["required"]:
            spare = j if spare < 0 or trial.sites[j]["loss"] < trial.sites[spare]["loss"] else spare
    return spare


@merged
def _exchange(p: Packed, core: Core, trial: Trial, site: int, spare: int) -> bool:
    """Open a site if that saves: alone, or in place of a sibling, a close rival or the `spare` one."""
    state = trial.state[0]
    lanes = range(core.start[site * p.blocks], core.start[(site + 1) * p.blocks])
    first = second = -1
    # Without limits only the neighbours matter, and it failed beside these before.
    futile = len(p.stocks) + len(p.column) == 0 and trial.sites[site]["tried"] > 0
    for lane in lanes:
        neighbour = trial.sites[trial.items[core.lanes[lane]["item"]]["site"]]
        neighbour["affinity"] = 0
        futile &= neighbour["changed"] < trial.sites[site]["tried"]
    if futile:
        return False
    trial.sites[site]["loss"] = inf
    state["moves"] = 0
    change, sibling = set_open(p, trial, site, True), open_sibling(p, trial, site)
    for lane in lanes:
        item, cost = core.lanes[lane]["item"], core.lanes[lane]["cost"]
        rival = trial.items[item]["site"]
        closer = cost < trial.items[item]["cost"]
        if not p.sites[rival]["required"] and rival != site:
            trial.sites[rival]["affinity"] += 8 if closer else 1
            if first < 0 or trial.sites[rival]["affinity"] > trial.sites[first]["affinity"]:
                first, second = rival, first
            elif rival != first and (
                second < 0 or trial.sites[rival]["affinity"] > trial.sites[second]["affinity"]
            ):
                second = rival
        if closer and not serves(p, trial, site, item):
            mark = state["moves"]
            step = move(p, trial, item, site, cost, core_column(core, lane))
            if step < state["prohibitive"] * trial.weight[block_of(p, item)] / 2:
                change += step
            else:
                undo(p, trial, mark)

    mark = state["moves"]
    dropped = -1
    least = 0.0 if state["open"] <= p.max_sites else inf
    if sibling >= 0:
        first = sibling
        second = -1
        spare = -1
        least = inf
    for rival in (first, second, spare):
        if rival >= 0:
            step = _drop(p, trial, rival)
            undo(p, trial, mark)
            set_open(p, trial, rival, True)
            if step < least:
                dropped, least = rival, step
    if dropped >= 0:
        change += _drop(p, trial, dropped)
    if least < inf:
        for lane in lanes:
            item = core.lanes[lane]["item"]
            if item % p.levels == 0:
                change += reassign(p, trial, item, False)
        if change < -state["noise"]:
            for k in range(state["moves"]):
                trial.sites[trial.log[k]["site"]]["changed"] = state["work"]
                trial.sites[trial.items[trial.log[k]["item"]]["site"]]["changed"] = state["work"]
            return True
    trial.sites[site]["tried"] = state["work"]
    undo(p, trial, 0)
    set_open(p, trial, site, False)
    if dropped >= 0:
        set_open(p, trial, dropped, True)
    return False
