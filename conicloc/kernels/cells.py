"""A *cell* is a site in one scenario, with all its commodities. This is its true cost, and its tangent.

Correlation, congestion and shared limits add to the roots a cost that is convex in the loads. Pricing takes
a tangent in its place, which only rescales the roots and adds a cost per unit, and still gives a bound:

- safety stock is a norm, and no less than its product with any unit vector (Cauchy-Schwarz);
- congestion κ(D − T)² is no less than its tangent at any D;
- storage and throughput get multipliers, ν and λ.

The tangent touches at a running mean of the sets that pricing has chosen at the site.
"""

from math import inf, sqrt

from conicloc.common.arrays import Floats, Ints
from conicloc.kernels.compiling import inlined, inner, kernel
from conicloc.kernels.core import Core, Prices
from conicloc.kernels.packed import Packed

# A cell's point of tangency is ν, λ, and for each commodity its mean √V, D and loads on the factors.
STORAGE, THROUGHPUT, MEANS = 0, 1, 2


def point_size(p: Packed) -> int:
    return int(MEANS + p.goods * (2 * p.stocks.shape[1] + p.weight.shape[1] - p.scale.shape[1]))


@inlined
def prices_a_limit(point: Floats) -> bool:
    return bool(point[STORAGE] > 0 or point[THROUGHPUT] != 0)


@inlined
def _rank(p: Packed) -> int:
    return int((p.weight.shape[1] - p.scale.shape[1]) // p.stocks.shape[1])


@inlined
def _load(p: Packed, loads: Floats, pool: int, item: int, sign: float, root: int) -> float:
    return float(max(loads[pool, root] + sign * p.weight[item, root], 0.0))


@inlined
def single_cost(
    p: Packed, loads: Floats, pool: int, item: int, sign: float, dearest: float
) -> tuple[float, float]:
    """The cost and throughput of `cell_cost` in closed form, for a cell that holds one uncorrelated stock."""
    stock = p.stocks[pool, 0]
    demand = stock["demand_unit"] * _load(p, loads, pool, item, sign, stock["demand_root"])
    variance = stock["variance_unit"] * _load(p, loads, pool, item, sign, stock["variance_root"])
    orders = 2 * stock["ordering"] * demand
    holding = stock["holding"]
    safety = stock["safety"] * sqrt(variance)
    room = p.sites[pool // p.blocks]["capacity"] - stock["lead_time"] * demand - safety
    nu = min(max(orders / room**2 - holding, 0.0), 2 * dearest) if room > 0 else 2 * dearest
    cost = sqrt(orders * (holding + nu)) - (nu * room / 2 if nu else 0.0) + holding * safety
    return cost + stock["congestion"] * max(demand - stock["threshold"], 0.0) ** 2, demand


@inner
def cell_cost(
    p: Packed, loads: Floats, pool: int, item: int, sign: float, dearest: float
) -> tuple[float, float, float, bool]:
    """With `sign` times the item added to one pool: its cell's cost, room to order, and throughput.

    Also whether the EOQs overflow that room. The multiplier on storage is at most `dearest`, which is
    infinite except in a heuristic.
    """
    first = pool - pool % p.goods
    roots = p.scale.shape[1]
    rank = _rank(p)
    room = p.sites[pool // p.blocks]["capacity"]
    cost = 0.0
    throughput = 0.0
    eoq = 0.0
    for other in range(first, first + p.goods):
        step = sign if other == pool else 0.0
        for t in range(roots):
            cost += p.scale[other, t] * sqrt(_load(p, loads, other, item, step, t))
        for q in range(p.stocks.shape[1]):
            stock, common = p.stocks[other, q], 0.0
            demand = stock["demand_unit"] * _load(p, loads, other, item, step, stock["demand_root"])
            own = stock["variance_unit"] * _load(p, loads, other, item, step, stock["variance_root"])
            safety = stock["safety"] * sqrt(own)
            if rank or stock["spread"]:
                for t in range(roots + q * rank, roots + (q + 1) * rank):
                    common += (loads[other, t] + step * p.weight[item, t]) ** 2
                cost -= stock["holding"] * safety
                safety = sqrt(stock["safety"] ** 2 * (own + common) + (stock["spread"] * demand) ** 2)
                cost += stock["holding"] * safety
            cost += stock["congestion"] * max(demand - stock["threshold"], 0.0) ** 2
            throughput, room = throughput + demand, room - stock["lead_time"] * demand - safety
            if room < inf and stock["ordering"] * demand > 0:
                eoq += sqrt(2 * stock["ordering"] * demand / stock["holding"])
    if eoq > room:
        cost += _squeeze(p, loads, pool, item, sign, room, 2 * dearest) if room > 0 or dearest < inf else inf
    return cost, room, throughput, eoq > room


@inlined
def _squeeze(p: Packed, loads: Floats, pool: int, item: int, sign: float, room: float, most: float) -> float:
    """What it costs to fit the orders in the room: each is the EOQ at a holding cost that is ν higher.

    1 / (Σ Q)² is concave and nearly linear in ν, so Newton's steps climb to it quickly from below.
    """
    first = pool - pool % p.goods
    nu = 0.0
    cost = 0.0
    for round in range(30):
        cost = -nu * room / 2
        total = 0.0
        slope = 0.0
        least = 0.0
        for other in range(first, first + p.goods):
            for q in range(p.stocks.shape[1]):
                stock = p.stocks[other, q]
                step = sign if other == pool else 0.0
                orders = 2 * stock["ordering"] * stock["demand_unit"]
                orders *= _load(p, loads, other, item, step, stock["demand_root"])
                if orders > 0:
                    quantity = sqrt(orders / (stock["holding"] + nu))
                    cost += sqrt(orders * (stock["holding"] + nu)) - sqrt(orders * stock["holding"])
                    total, slope = total + quantity, slope + quantity / (stock["holding"] + nu)
                    least = max(least, orders / room**2 - stock["holding"])
        if nu == most or (round and total <= room * (1 + 1e-8)):
            break
        nu = nu + ((total / room) ** 2 - 1) * total / slope if round else least
        nu = min(nu, most) if room > 0 else most
    return cost


@kernel
def cell_costs(p: Packed, loads: Floats, costs: Floats) -> None:
    """Each cell's cost under its pools' summed weights; infinite where they break a limit."""
    for cell in range(len(costs)):
        site = p.sites[cell * p.goods // p.blocks]
        cost, room, throughput, _ = cell_cost(p, loads, cell * p.goods, 0, 0.0, inf)
        costs[cell] = cost if room >= 0 and site["least"] <= throughput <= site["most"] else inf


@inner
def set_tangent(p: Packed, prices: Prices, point: Floats, pool: int) -> None:
    """Put a pool's part of the tangent at its cell's `point` into the prices."""
    site = p.sites[pool // p.blocks]
    roots = p.scale.shape[1]
    rank = _rank(p)
    good = pool % p.goods
    nu, lam, constant = point[STORAGE], point[THROUGHPUT], 0.0
    if good == 0 and nu > 0:
        constant -= nu * site["capacity"]
    if good == 0 and lam != 0:
        constant -= lam * (site["most"] if lam > 0 else site["least"])
    for t in range(roots):
        prices.scale[pool, t], prices.slope[pool, t] = p.scale[pool, t], 0.0
    for q in range(p.stocks.shape[1]):
        stock = p.stocks[pool, q]
        at = MEANS + (good * p.stocks.shape[1] + q) * (2 + rank)
        safety, holding, ordering = stock["safety"], stock["holding"], stock["ordering"]
        demand = point[at + 1]
        norm = point[at] ** 2
        for t in range(rank):
            norm += point[at + 2 + t] ** 2
        norm = sqrt(safety**2 * norm + (stock["spread"] * demand) ** 2)
        rate = (holding + nu) / norm if norm > 0 else 0.0
        for t in range(rank):
            prices.slope[pool, roots + q * rank + t] = rate * safety**2 * point[at + 2 + t]
        own = rate * safety * point[at] if norm > 0 else holding + nu
        prices.scale[pool, stock["variance_root"]] += (own - holding) * safety * sqrt(stock["variance_unit"])
        prices.scale[pool, stock["demand_root"]] += sqrt(2 * ordering * stock["demand_unit"]) * (
            sqrt(holding + 2 * nu) - sqrt(holding)
        )
        congestion_slope = 2 * stock["congestion"] * max(demand - stock["threshold"], 0.0)
        constant -= congestion_slope * (demand + stock["threshold"]) / 2
        per_unit = nu * stock["lead_time"] + lam + congestion_slope + rate * stock["spread"] ** 2 * demand
        prices.slope[pool, stock["demand_root"]] += per_unit * stock["demand_unit"]
    prices.slope[pool, -1] = constant


@kernel
def set_tangents(p: Packed, prices: Prices, points: Floats) -> None:
    """The same for every pool that may open."""
    for pool in range(len(prices.slope)):
        if p.sites[pool // p.blocks]["status"] >= 0:
            set_tangent(p, prices, points[pool // p.goods], pool)


@inlined
def add_up_picks(p: Packed, core: Core, picked: Ints, pool: int, count: int, loads: Floats) -> None:
    """Put into `loads` the summed weights of what the pool has chosen."""
    for t in range(p.weight.shape[1]):
        total = core.pinned[pool, t]
        for place in range(core.start[pool], core.start[pool] + count):
            total += p.weight[core.lanes[picked[place]]["item"], t]
        loads[pool, t] = total


@inner
def follow(p: Packed, loads: Floats, point: Floats, cell: int, rate: float) -> tuple[float, float]:
    """Move the cell's means towards its pools' loads. Returns the storage and throughput of those."""
    roots = p.scale.shape[1]
    rank = _rank(p)
    used = 0.0
    throughput = 0.0
    for pool in range(cell * p.goods, (cell + 1) * p.goods):
        for q in range(p.stocks.shape[1]):
            stock = p.stocks[pool, q]
            at = MEANS + (pool % p.goods * p.stocks.shape[1] + q) * (2 + rank)
            demand = stock["demand_unit"] * max(loads[pool, stock["demand_root"]], 0.0)
            variance = stock["variance_unit"] * max(loads[pool, stock["variance_root"]], 0.0)
            point[at] += rate * (sqrt(variance) - point[at])
            point[at + 1] += rate * (demand - point[at + 1])
            for t in range(rank):
                load = loads[pool, roots + q * rank + t]
                point[at + 2 + t] += rate * (load - point[at + 2 + t])
                variance += load**2
            used += sqrt(stock["safety"] ** 2 * variance + (stock["spread"] * demand) ** 2)
            used, throughput = used + stock["lead_time"] * demand, throughput + demand
            if stock["ordering"] * demand > 0:
                used += sqrt(2 * stock["ordering"] * demand / (stock["holding"] + 2 * point[STORAGE]))
    return used, throughput


@inlined
def repriced(price: float, used: float, limit: float, money: float, rate: float) -> float:
    """A limit's multiplier after one step. `money` is about what is at stake in the cell."""
    used, size = min(used, 1e300), limit if limit > 0 else used
    if limit == inf or size == 0:
        return price
    step = (price + 0.3 * money / size) * (used - limit) / max(used, limit)
    return min(max(price + rate * step, 0.0), 1e12 * money / size)
