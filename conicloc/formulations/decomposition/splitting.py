"""From what the parts add to each site's subproblem, to a `Decomposition`."""

from dataclasses import replace
from functools import partial
from math import inf
from typing import Any

import numpy as np

from conicloc.common.arrays import Bools, Floats, Ints
from conicloc.common.deadline import abandonable, checkpoint
from conicloc.common.lazy import sparse
from conicloc.data.geography.lanes import Lanes, alike, require_room, site_blocks
from conicloc.formulations.decomposition import STOCK, Decomposition, cheapest_first, merge_roots
from conicloc.formulations.decomposition.terms import BlockLanes
from conicloc.formulations.decomposition.terms import Terms as Terms


def split(terms: Terms, min_sites: int, max_sites: int) -> Decomposition:
    """The decomposition, as yet without lanes or rows."""
    instance = terms.instance
    facilities = instance.facilities
    unserved = terms.unserved is not None
    pools = pool_fields(terms)
    locations = unserved or len(facilities) > len(instance.study.sites)
    items = len(pools["weight"])
    return Decomposition(
        fixed=terms.fixed,
        status=facilities.status,
        min_sites=max(min_sites, terms.min_sites) + unserved,
        max_sites=max_sites + unserved,
        start=np.zeros(items + 1, np.int64),
        site=np.zeros(0, np.int32),
        cost=np.zeros(0),
        **pools,
        weighting=terms.weighting.shifted(terms.per_scenario),
        levels=len(instance.chance),
        goods=instance.goods,
        nonmonotone=np.ones(items, bool) if terms.hedged or terms.limits["least"].any() else None,
        location=facilities.site if locations else None,
        required=np.append(instance.study.sites.status, 1)[facilities.site] > 0 if locations else None,
        unserved=unserved,
        divisible=instance.divisible,
        constant=terms.constant,
    )


def with_lanes(problem: Decomposition, terms: Terms, among: Bools) -> Decomposition:
    """The problem with the lanes of these facilities, as far as they may open. The others are closed."""
    status = np.where(among, problem.status, -1).astype(problem.status.dtype)
    if not (usable := np.flatnonzero(status >= 0).astype(np.int32)).size:
        return replace(problem, status=status)
    start, site, cost = _lanes(terms, usable)
    return replace(problem, status=status, start=start, site=site, cost=cost)


def pool_fields(terms: Terms) -> dict[str, Any]:
    """The fields of a `Decomposition` that say what a pool costs beside its lanes."""
    instance, limits, rates = terms.instance, terms.limits, terms.rates
    facilities = instance.facilities
    blocks = len(instance.demand) * instance.goods
    demand = instance.by_item(instance.demand)
    limited = min(limits["capacity"].min(), limits["most"].min()) < inf or limits["least"].any()
    convex = terms.factors is not None or rates.spread.any()
    stocked = bool(limited or convex or terms.congestion.any())

    weights = np.column_stack([demand, terms.variance, *(weight for weight, _ in terms.roots)])
    costs = [instance.by_pool(rates.cycle_cost), instance.by_pool(rates.safety_cost)]
    scales = np.column_stack([*costs, *(scale for _, scale in terms.roots)])
    used = np.count_nonzero(scales, axis=0) > 0
    count = demand.shape[1]
    used[:count] |= stocked
    used[count : 2 * count] |= stocked and rates.safety.any()
    weight, mix = _merged(weights * used, blocks, at_least=int(stocked))
    scale = np.einsum("jbt,but->jbu", scales.reshape(len(facilities), blocks, -1), np.sqrt(mix))

    powers = [0.5] * mix.shape[1]
    for power in sorted({power for _, _, power in terms.powers}):
        # Columns merge only if they have the same power.
        loads, rates_of = zip(*(term[:2] for term in terms.powers if term[2] == power), strict=True)
        columns, shares = _merged(np.column_stack(loads), blocks, at_least=0)
        by_block = np.column_stack(rates_of).reshape(len(facilities), blocks, -1)
        weight = np.column_stack([weight, columns])
        scale = np.dstack([scale, np.einsum("jbt,but->jbu", by_block, shares**power)])
        powers += [power] * shares.shape[1]

    stocks = None
    if stocked:
        stocks = np.zeros((len(facilities) * blocks, count), STOCK)
        for name in ("ordering", "holding", "lead_time", "safety", "spread"):
            stocks[name] = instance.by_pool(getattr(rates, name))
        for name in ("congestion", "threshold"):
            stocks[name] = instance.by_pool(getattr(terms, name))
        for name, own in (("demand", mix[:, :, :count]), ("variance", mix[:, :, count : 2 * count])):
            stocks[f"{name}_root"] = np.tile(own.argmax(axis=1), (len(facilities), 1))
            stocks[f"{name}_unit"] = np.tile(own.max(axis=1), (len(facilities), 1))
    if terms.factors is not None:
        weight = np.column_stack([weight, terms.factors.reshape(len(weight), -1)])
    one_stock = instance.demand.shape[1] * len(instance.chance) == 1
    return {
        "weight": weight,
        "scale": scale.reshape(len(facilities) * blocks, len(powers)),
        "power": np.array(powers) if len(powers) > mix.shape[1] else None,
        "stocks": stocks,
        "limits": limits if stocked else None,
        "knapsack": stocked and one_stock and not (convex or terms.roots or terms.powers),
    }


def _merged(weights: Floats, blocks: int, at_least: int) -> tuple[Floats, Floats]:
    """`merge_roots` in each block, padded to one width: items × roots, and blocks × roots × weights."""
    merged = [merge_roots(block) for block in weights.reshape(blocks, -1, weights.shape[1])]
    roots = max(at_least, *(len(mix) for _, mix in merged))
    columns = np.zeros((blocks, len(weights) // blocks, roots))
    mixes = np.zeros((blocks, roots, weights.shape[1]))
    for b, (own, mix) in enumerate(merged):
        columns[b, :, : len(mix)], mixes[b, : len(mix)] = own, mix
    return columns.reshape(len(weights), roots), mixes


def _lanes(terms: Terms, usable: Ints) -> tuple[Ints, Ints, Floats]:
    """Every item's lanes to these facilities, cheapest first."""
    instance, given = terms.instance, terms.instance.study.parameters
    scenarios, _, customers = instance.demand.shape
    demand = instance.demand.reshape(scenarios, instance.goods, -1, customers)
    per_unit = terms.per_unit[usable].T.reshape(instance.goods, demand.shape[2], -1)
    ways = len(usable) / len(instance.study.sites)
    require_room(int(ways * max(map(len, instance.lanes))), scenarios * instance.goods * len(instance.chance))
    # Blocks with the same costs per unit are sorted once.
    known: dict[tuple[Lanes, bytes], tuple[Ints, Ints, Floats]] = {}
    listed: dict[tuple[Lanes, bytes], BlockLanes] = {}
    commodities = np.arange(instance.demand.shape[1]).reshape(instance.goods, -1)
    counts, sites, costs = [], [], []
    for s, good in np.ndindex(scenarios, instance.goods):
        total = demand[s, good].sum(axis=0)
        own = per_unit[good]
        mix = np.ones((customers, 1))
        if (own != own[0]).any():
            mix = np.where(total > 0, demand[s, good] / np.where(total > 0, total, 1), 1 / len(own)).T
        unserved = terms.unserved if usable[-1] == len(terms.fixed) - 1 else None
        if unserved is not None and (instance.size != 1).any():
            # The cost is that of a product's own unit, and the lanes count sizes.
            units = instance.own_demand.reshape(demand.shape)[s, good].sum(axis=0)
            unserved = unserved * np.divide(units, total, np.ones(customers), where=total > 0)
        key = (
            instance.lanes[s],
            own.tobytes() + mix.tobytes() + (b"" if unserved is None else unserved.tobytes()),
        )
        if key not in known:
            known[key] = _by_unit_cost(terms, instance.lanes[s], usable, mix, own[: mix.shape[1]], unserved)
        count, site, unit = known[key]
        checkpoint(len(site) * scenarios * instance.goods)
        yearly = given.periods_per_year * total
        if terms.lane_costs:
            if key not in listed:
                listed[key] = abandonable(len(site), partial(BlockLanes.of, instance, s, count, site))
            block = replace(listed[key], scenario=s, commodities=commodities[good])
            count, site, unit = _with_lane_costs(terms, block, count, site, unit * yearly.repeat(count))
            yearly = np.ones(customers)
        rate = np.outer(yearly, instance.chance).ravel()
        if (levels := len(instance.chance)) > 1:
            lanes = ranges((count.cumsum() - count).repeat(levels), count.repeat(levels))
            count = count.repeat(levels)
            site = site[lanes]
            unit = unit[lanes]
        counts.append(count)
        sites.append(site)
        costs.append(_scaled(unit if scenarios * instance.goods == 1 else unit.copy(), rate, count))
    start = np.concatenate([[0], *counts]).cumsum()
    if len(sites) == 1:
        return start, sites[0], costs[0]
    return abandonable(start[-1], lambda: (start, np.concatenate(sites), np.concatenate(costs)))


def _with_lane_costs(
    terms: Terms, block: BlockLanes, count: Ints, facility: Ints, cost: Floats
) -> tuple[Ints, Ints, Floats]:
    """One block's lanes once the parts have added to their costs, in order again, and without barred ones."""
    served = slice(None) if terms.unserved is None else facility < len(terms.fixed) - 1
    for added in terms.lane_costs:
        cost[served] += abandonable(len(cost), partial(added, block))
    if (barred := np.isinf(cost)).any():
        count = np.bincount(np.arange(len(count)).repeat(count)[~barred], minlength=len(count))
        facility, cost = facility[~barred], cost[~barred]
    order = cheapest_first(count, cost)
    return count, facility[order], cost[order]


def _scaled(unit: Floats, rate: Floats, count: Ints) -> Floats:
    """Each item's lanes times its rate, in place."""
    if (count == count[0]).all():
        unit.reshape(len(count), count[0])[:] *= rate[:, None]
    else:
        unit *= rate.repeat(count)
    return unit


def ranges(first: Ints, count: Ints) -> Ints:
    """first[k], first[k] + 1, …, with count[k] numbers, for every k."""
    joined: Ints = np.arange(count.sum()) + (first - count.cumsum() + count).repeat(count)
    return joined


def _by_unit_cost(
    terms: Terms, lanes: Lanes, usable: Ints, mix: Floats, per_unit: Floats, unserved: Floats | None
) -> tuple[Ints, Ints, Floats]:
    """Each customer's number of lanes, and their facilities and costs per unit: βd + mix @ per_unit."""
    study, location = terms.instance.study, terms.instance.facilities.site[usable]
    everyone = np.array_equal(location, np.arange(len(study.sites)))
    customers = len(study.customers)
    sites = len(study.sites)
    weight = terms.per_distance
    if len(lanes) == customers * sites and unserved is None:
        distance = lanes.distance.reshape(sites, customers)
        site = np.empty((customers, len(location)), dtype=np.int32)
        cost = np.empty((customers, len(location)))
        # Larger blocks than usual, as each gathers from every site's row.
        for some in site_blocks(customers, len(location) // 16):
            near = distance[:, some] if everyone else distance[location, some]
            unit = np.multiply(near.T, weight, order="C")
            unit += per_unit if len(per_unit) == 1 else mix[some] @ per_unit
            order = np.argsort(unit, axis=1)
            site[some] = order if len(usable) == len(terms.fixed) else usable[order]
            cost[some] = np.take_along_axis(unit, order, axis=1)
        return np.full(customers, len(location)), site.ravel(), cost.ravel()
    matrix = sparse.csr_array((lanes.distance, lanes.customer, lanes.start), shape=(sites, customers))
    matrix = matrix if everyone else matrix[location[location < sites]]
    if unserved is not None:
        may = np.flatnonzero(np.isfinite(unserved))
        last = sparse.csr_array((np.zeros(len(may)), may, [0, len(may)]), shape=(1, customers))
        matrix = sparse.vstack([matrix, last], format="csr")
    by_customer = abandonable(len(lanes), matrix.tocsc)
    start = by_customer.indptr
    site = by_customer.indices.astype(np.int32, copy=False)
    cost = by_customer.data
    for size, own in alike(np.diff(start)):
        rows = start[own, None] + np.arange(size)
        listed = site[rows]
        unit = weight * cost[rows] + np.einsum("ik,kij->ij", mix[own], per_unit[:, listed])
        if unserved is not None:
            unit = np.where(listed == len(location) - 1, unserved[own, None], unit)
        order = np.argsort(unit, axis=1)
        site[rows], cost[rows] = np.take_along_axis(listed, order, 1), np.take_along_axis(unit, order, 1)
    return np.diff(start).astype(np.int64), usable[site], cost
