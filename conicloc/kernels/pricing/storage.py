"""Pricing at a site whose storage or throughput is limited (Ozsen et al. 2008, section 4.2.1)."""

from math import inf, sqrt
from typing import Any

from numpy.typing import NDArray

from conicloc.common.arrays import Floats, Ints
from conicloc.kernels.compiling import inlined, inner, merged, record
from conicloc.kernels.pricing.stock import Store, find_turn, past_turn, stock_cost
from conicloc.kernels.sorting import sort_by

CANDIDATE = record(
    "gain demand variance relaxed_gain slope low high floor path_gain path_demand path_variance",
    "path path_out taken",
)
"""`low`, `high` and `floor` cache `find_turn` at its slope. Entry d's `path…` is the state at depth d."""
# Past this many nodes the search settles for the relaxation's bound.
_NODES = 20_000


@merged
def _one_root(
    store: Store, rows: NDArray[Any], order: Ints, count: int, pinned: tuple[float, float], key: Floats
) -> tuple[float, float, float]:
    """Sort the candidates for the bound √V ≥ √(γD) + c·(V − γD), which is exact for like roots.

    Returns γ, c, and the most demand that there can be.
    """
    most, total = pinned
    ratio = total / most if most > 0 else inf
    for place in range(count):
        row = rows[order[place]]
        most, total = most + row["demand"], total + row["variance"]
        if row["demand"] > 0:
            ratio = min(ratio, row["variance"] / row["demand"])
    ratio = ratio if ratio < inf else 0.0
    excess = total - ratio * most
    if store[3] > 0:
        most = min(most, store[0] / store[3] * (1 + 1e-9))
    most = min(most, store[5] * (1 + 1e-9))
    chord = 1 / (sqrt(ratio * most + excess) + sqrt(ratio * most)) if excess > 0 else 0.0
    for place in range(count):
        row = rows[order[place]]
        gain = row["gain"] + store[2] * store[4] * chord * max(row["variance"] - ratio * row["demand"], 0.0)
        key[order[place]] = row["slope"] = gain / row["demand"] if gain < 0 else inf
        row["relaxed_gain"], row["low"] = gain, -1.0
    sort_by(order, count, key)
    return ratio, chord, most


@merged
def _relax(
    store: Store,
    rows: NDArray[Any],
    order: Ints,
    span: tuple[int, int],
    demand: float,
    most: float,
    precision: float,
) -> tuple[float, int, float]:
    """Algorithm 1 over the places in `span`, on top of `demand`.

    Returns the bound, the end of the candidates that it takes whole, and its share of the next. With `most`
    demand given, the store is the same in every call, and each slope's turning point is remembered.
    """
    least = stock_cost(store, demand, demand)
    end = span[0]
    linear = 0.0
    for place in range(span[0], span[1]):
        row = rows[order[place]]
        size, slope = row["demand"], row["slope"]
        if slope == inf or least == inf:
            break
        if size > 0:
            low = high = floor = inf
            if most > 0:
                if row["low"] < 0:
                    row["low"], row["high"], row["floor"] = find_turn(store, slope, 0.0, most, precision)
                low, high, floor = row["low"], row["high"], row["floor"]
            elif past_turn(store, demand + size, slope):
                low, high, floor = find_turn(store, slope, demand, demand + size, precision)
            if demand + size > low:
                value = linear - slope * demand + floor
                if demand < high and value < least:
                    return value, place, max(low - demand, 0.0) / size
                break
        linear += row["relaxed_gain"]
        demand += size
        value = linear + stock_cost(store, demand, demand)
        if value < least:
            least = value
            end = place + 1
    return least, end, 0.0


@inlined
def _dominates(better: Any, worse: Any) -> bool:
    """Theorem 3, which needs the tests on size too: whoever leaves out the first can leave out the second."""
    smaller = better["demand"] <= worse["demand"] and better["variance"] <= worse["variance"]
    return bool(smaller and better["gain"] <= worse["gain"])


@inner
def fill(
    store: Store,
    rows: NDArray[Any],
    order: Ints,
    count: int,
    key: Floats,
    pinned: tuple[float, float],
    divisible: bool,
    limits: tuple[float, float],
) -> tuple[float, int, float]:
    """Choose among rows[order[:count]], on top of a pinned demand and variance, by depth-first search.

    Returns a lower bound, the end of the choice in `order`, and the share of the last one chosen. With
    limits = (enough, slack), the bound reaches `enough` or is within `slack` of the optimum, unless the
    search is cut short.
    """
    capacity, ordering, holding, pipeline, safety, throughput, congestion, threshold = store
    enough, slack = limits
    ratio, chord, most = _one_root(store, rows, order, count, pinned, key)
    gain, (demand, variance) = 0.0, pinned
    least = stock_cost(store, demand, variance)
    pruned = inf
    root_bound = -inf
    place = depth = chosen = end = 0
    out = -1
    for _ in range(_NODES):
        while place < count:
            row = rows[order[place]]
            more = demand + row["demand"]
            may_fit = divisible or (pipeline * more <= capacity and more <= throughput)
            if may_fit and (out < 0 or not _dominates(rows[order[out]], row)):
                break
            place += 1
        promising = place < end
        if end <= place < count:
            extra = safety * chord * max(variance - ratio * demand, 0.0)
            room = capacity - extra
            alike = safety * sqrt(ratio)
            relaxed = (room, ordering, holding, pipeline, alike, throughput, congestion, threshold)
            remembered = most if chord == 0 and not divisible else 0.0
            precision = 0.0 if divisible else slack / 4
            bound, end, share = _relax(relaxed, rows, order, (place, count), demand, remembered, precision)
            bound += gain + holding * extra
            if divisible:
                return (bound, end + 1, share) if share > 0 else (bound, end, 1.0)
            root_bound = bound if root_bound == -inf else root_bound
            promising = bound < min(least - slack + 1e-13 * gain, enough)
            pruned = pruned if promising else min(pruned, bound)
        if promising:
            row, step = rows[order[place]], rows[depth]
            value = gain + row["gain"] + stock_cost(store, demand + row["demand"], variance + row["variance"])
            if value < inf:
                step["path"], step["path_out"] = place, out
                step["path_gain"], step["path_demand"], step["path_variance"] = gain, demand, variance
                gain += row["gain"]
                demand += row["demand"]
                variance += row["variance"]
                depth += 1
                if value < least:
                    least, chosen = value, depth
                    for d in range(depth):
                        rows[d]["taken"] = rows[d]["path"]
            place += 1
        elif depth:
            depth -= 1
            step = rows[depth]
            gain, demand, variance = step["path_gain"], step["path_demand"], step["path_variance"]
            place, out, end = step["path"], step["path_out"], 0
            if out < 0 or rows[order[place]]["demand"] <= rows[order[out]]["demand"]:
                out = place
            place += 1
        else:
            root_bound = inf
            break
    for d in range(chosen):
        order[d] = order[rows[d]["taken"]]
    return (min(least, pruned) if root_bound == inf else min(least, root_bound)), chosen, 1.0
