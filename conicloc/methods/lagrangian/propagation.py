"""What follows from the sites and lanes that are decided."""

from dataclasses import replace

import numpy as np

from conicloc.common.arrays import Bools, Floats, Ints
from conicloc.common.lazy import sparse
from conicloc.formulations.decomposition import Decomposition

# Beyond this many lanes, a pass over all their rows is made only if some item is pinned or some row tight.
_MANY_LANES = 50_000
# Beyond any price, and finite, so that a weight of 0 cancels it.
_PROHIBITIVE = 1e100
# So many rows are tried alone in a proof of infeasibility.
_DEAREST = 3


def propagate(problem: Decomposition, root: bool = False) -> Decomposition | None:
    """The same problem with every plain consequence drawn; None if it is plainly infeasible.

    Afterwards, an item with one lane has its site open, and a closed site has no lanes.
    """
    if root and problem.limits is not None:
        impossible = problem.limits["least"] > problem.limits["most"] * (1 + 1e-6)
        if (problem.status[impossible] > 0).any():
            return None
        problem = problem.deciding(np.where(impossible, -1, problem.status).astype(np.int8))
    if problem.priced_limits and not has_capacity(problem):
        return None
    if (closed := problem.status < 0).any() and closed[problem.site].any():
        problem = problem.restrict()
    while True:
        counts = np.diff(problem.start)
        status = problem.status.copy()
        if not counts.all():
            return None
        pinned = np.flatnonzero(counts == 1)
        taken = problem.site[problem.start[pinned]]
        status[taken] = 1
        decided = counted(problem, status)
        if decided is None:
            return None
        if (decided[problem.status >= 0] < 0).any():
            problem = problem.restrict(status=decided)
            continue
        problem = problem.deciding(decided)
        if problem.levels > 1 and len(pinned):
            pairs = pinned // problem.levels * len(status) + taken
            if len(np.unique(pairs)) < len(pairs):
                return None
            clash = np.isin(
                problem.item.astype(np.int64) // problem.levels * len(status) + problem.site, pairs
            )
            clash[problem.start[pinned]] = False
            if clash.any():
                problem = problem.restrict(~clash)
                continue
        few = len(problem.site) < _MANY_LANES
        worth = len(pinned) or (root and few)
        if worth and problem.priced_limits and not (fits := _fitting(problem, pinned)).all():
            problem = problem.restrict(fits)
            continue
        if problem.rows is None or (narrower := _within_rows(problem, pinned, few)) is problem:
            return problem
        if narrower is None:
            return None
        problem = narrower


def unpinned(problem: Decomposition) -> Decomposition:
    """The kernels price an item only if it has two lanes, so one with fewer gets prohibitive ones."""
    count = np.diff(problem.start)
    if (count > 1).all():
        return problem
    ends = problem.start[1:].repeat(np.maximum(2 - count, 0))
    site, cost = np.insert(problem.site, ends, 0), np.insert(problem.cost, ends, _PROHIBITIVE)
    lane = None if problem.lane is None else np.insert(problem.lane, ends, 0)
    return replace(
        problem, start=np.append(0, np.maximum(count, 2).cumsum()), site=site, cost=cost, lane=lane
    )


def counted(problem: Decomposition, status: Ints) -> Ints | None:
    """The status, given that a location opens one site at most and that their number is limited."""
    location = slice(None) if problem.location is None else problem.location
    taken, ways = problem.by_location(status > 0), problem.by_location(status >= 0)
    required = (
        taken > 0 if problem.required is None else (taken > 0) | (problem.by_location(problem.required) > 0)
    )
    forced = int(required.sum())
    usable = int(np.count_nonzero(ways))
    if max(forced, problem.min_sites) > min(usable, problem.max_sites) or (taken > 1).any():
        return None
    if (required & (ways == 0)).any():
        return None
    required |= usable == problem.min_sites
    free = status == 0
    status[free & (required & (ways == 1))[location]] = 1
    status[free & ((taken > 0) | (~required & (forced == problem.max_sites)))[location]] = -1
    return status


def total_demand(problem: Decomposition) -> Floats:
    """Each scenario's, in a problem with stocks."""
    assert problem.stocks is not None
    stocks = problem.stocks[: problem.blocks]
    weight = problem.weight.reshape(problem.blocks, -1, problem.weight.shape[1]).sum(axis=1)
    demand = stocks["demand_unit"] * np.take_along_axis(weight, stocks["demand_root"], axis=1)
    total: Floats = demand.reshape(problem.scenarios, -1).sum(axis=1)
    return total


def has_capacity(problem: Decomposition) -> bool:
    """Whether the sites' most and least throughputs can add up to each scenario's demand."""
    if problem.limits is None:
        return True
    most, demand = np.where(problem.status < 0, 0, problem.limits["most"]), total_demand(problem)
    if problem.location is not None:
        most = np.maximum.reduceat(most, np.unique(problem.location, return_index=True)[1])
    least = problem.limits["least"][problem.status > 0].sum()
    return bool(demand.max() <= most.sum() * (1 + 1e-6) and least * (1 - 1e-6) <= demand.min())


def refuted(problem: Decomposition, multipliers: Floats | None) -> bool:
    """Whether the rows fail even if each item takes its most helpful lane: a Farkas proof.

    It tries the rows weighed by their multipliers, and the dearest ones alone.
    """
    if not np.diff(problem.start).all():
        return True
    if (rows := problem.rows) is None or multipliers is None or not multipliers.any():
        return False
    lanes = rows.lanes[problem.lane]
    dearest = np.argsort(-multipliers * rows.size, kind="stable")
    alone = dearest[: min(_DEAREST, np.count_nonzero(multipliers)) if multipliers[dearest[1:]].any() else 0]
    for weights in (multipliers, *(1.0 * (np.arange(len(multipliers)) == row) for row in alone)):
        of_sites = rows.sites @ weights
        of_sites = np.where(problem.status == 0, np.minimum(of_sites, 0), of_sites * (problem.status > 0))
        terms = np.append(np.minimum.reduceat(lanes @ weights, problem.start[:-1]), of_sites)
        if terms.sum() - 1e-13 * np.abs(terms).sum() > weights @ rows.allowed:
            return True
    return False


def _fitting(problem: Decomposition, pinned: Ints) -> Bools:
    """The lanes whose item fits beside the pinned ones. A price on a limit would let a part of any in."""
    assert problem.stocks is not None and problem.limits is not None
    pool = problem.pool
    item = problem.item[:, None]
    own = problem.start[pinned]
    demand, variance = (
        problem.stocks[f"{name}_unit"][pool] * problem.weight[item, problem.stocks[f"{name}_root"][pool]]
        for name in ("demand", "variance")
    )
    fits = np.ones(len(pool), dtype=bool)
    cell = pool // problem.goods
    pipeline = (problem.stocks["lead_time"][pool] * demand).sum(axis=1)
    safety = (problem.stocks["safety"][pool] * np.sqrt(variance)).sum(axis=1)
    for name, load, more in (("most", demand.sum(axis=1), 0), ("capacity", pipeline, safety)):
        held = np.bincount(cell[own], load[own], len(problem.scale) // problem.goods)[cell]
        load[own] = 0
        fits &= held + load + more <= problem.limits[name][problem.site] * (1 + 1e-9)
    return fits


def _within_rows(problem: Decomposition, pinned: Ints, few: bool) -> Decomposition | None:
    """Rule out the sites and lanes that would break a row even if all else went its way."""
    rows, status = problem.rows, problem.status
    assert rows is not None and problem.lane is not None
    on_lanes = rows.scenario >= 0
    thorough = few or len(pinned) > 0 or (np.abs(rows.limit) < rows.size)[on_lanes].any()
    lanes = problem.lane if thorough else problem.lane[:0]
    # Sites and lanes alike: 1 is decided, 0 is free.
    state = np.append(status, np.zeros(len(lanes), np.int8))
    state[len(status) + problem.start[pinned]] = 1
    entries = sparse.vstack([rows.sites, rows.lanes[lanes]], format="csr").tocoo()
    column, row, coefficient = entries.row, entries.col, entries.data
    free = state[column] == 0
    least = np.where(free, np.minimum(coefficient, 0), coefficient * (state[column] > 0))
    slack = rows.allowed - np.bincount(row, least, len(rows.limit))
    slack[on_lanes & (not thorough)] = np.inf
    if (slack < 0).any():
        return None
    state[column[free & (-coefficient > slack[row]) & (column < len(status))]] = 1
    state[column[free & (coefficient > slack[row])]] = -1
    if (state[len(status) :] >= 0).all() and np.array_equal(state[: len(status)], status):
        return problem
    return problem.restrict(
        state[len(status) :] >= 0 if thorough else None, state[: len(status)].astype(np.int8)
    )
