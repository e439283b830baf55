"""min Σ_k gain_k y_k + g(pinned + Σ_k demand_k y_k) over binary y, where g is a store's cost of one demand.

For any slope s < 0, a set costs at least Σ (gain − s·demand) + the least of s·D + g(D). At the slope of the
critical candidate this is the LP's bound, and departing from the LP's choice in one candidate adds
|gain − s·demand| to it. A dynamic program tries those departures, cheapest first, until none can pay: an
expanding core (Pisinger 1997).
"""

from math import inf
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from conicloc.common.arrays import Floats, Ints
from conicloc.kernels.compiling import inner, merged, record
from conicloc.kernels.pricing.stock import Store, find_turn, past_turn, stock_cost
from conicloc.kernels.references import by_reference

_STATE = record("demand gain", "step")
# Past this many states the search settles for a bound.
_STATES = 4096
# Scarce storage bends the cost, so that one slope prunes little. Past this many, `storage.fill` does better.
_BENT_STATES = 256


@by_reference
class Knapsack(NamedTuple):
    """Room for the dynamic program."""

    states: NDArray[Any]
    """Two lists, used by turns. Along each the demand rises and the gain falls."""
    steps: Ints
    """A state's last departure: the candidate, and the step before."""
    line: Floats
    """The last slope s, and the least of s·D + g(D) − s·pinned."""

    @classmethod
    def empty(cls) -> "Knapsack":
        return cls(np.empty((2, _STATES), _STATE), np.empty((_STATES, 2), np.int64), np.zeros(2))


@merged
def _critical(
    store: Store, rows: NDArray[Any], order: Ints, count: int, key: Floats, demand: float
) -> tuple[int, float]:
    """Quickselect by `key`: the place of the first candidate that passes the turn, and the demand before."""
    first, last = 0, count
    while first < last:
        pivot = order[(first + last) // 2]
        order[(first + last) // 2] = order[last - 1]
        middle = first
        more = demand
        for place in range(first, last - 1):
            k = order[place]
            before = (key[k] < key[pivot]) | ((key[k] == key[pivot]) & (k < pivot))
            order[place], order[middle] = order[middle], k
            middle, more = middle + before, more + before * rows[k]["demand"]
        order[last - 1], order[middle] = order[middle], pivot
        if past_turn(store, more + rows[pivot]["demand"], key[pivot]):
            last = middle
        else:
            first = middle + 1
            demand = more + rows[pivot]["demand"]
    return first, demand


@inner
def pack(
    store: Store,
    rows: NDArray[Any],
    order: Ints,
    count: int,
    key: Floats,
    room: Knapsack,
    pinned: float,
    divisible: bool,
    limits: tuple[float, float],
) -> tuple[float, int, float]:
    """As `storage.fill`. The bound is −∞ where g is too curved for a slope to bound it well."""
    most = min(store[5], store[0] / store[3] if store[3] > 0 else inf)
    idle = stock_cost(store, pinned, pinned)
    fitting = 0
    for place in range(count):
        k = order[place]
        key[k] = rows[k]["gain"] / rows[k]["demand"]
        rows[k]["taken"] = 0
        order[place], order[fitting] = order[fitting], k
        fitting += divisible or pinned + rows[k]["demand"] <= most
    end, demand = _critical(store, rows, order, fitting, key, pinned)
    if end == fitting or idle == inf or not -inf < key[order[end]] < 0:
        return -inf, 0, 1.0
    slope, size = key[order[end]], rows[order[end]]["demand"]
    high = min(demand + size, most)
    # A linear cost turns at the limit, which takes no search to find.
    low = pinned if past_turn(store, high * (1 - 5e-15), slope) else high * (1 - 5e-15)
    low, high, floor = find_turn(store, slope, low, high, 0.0 if divisible else limits[1] / 4)
    if floor > slope * pinned + idle or (divisible and low < demand):
        return -inf, 0, 1.0
    room.line[0] = slope
    room.line[1] = floor - slope * pinned
    gain = 0.0
    for place in range(fitting):
        row = rows[order[place]]
        key[order[place]] = abs(row["gain"] - slope * row["demand"])
        row["taken"] = place < end
        gain += row["gain"] * (place < end)
    if divisible:
        return gain - slope * demand + floor, end + 1, (low - demand) / size
    bound, least = _depart(store, rows, order, fitting, key, room, (demand, gain, floor, most), limits)
    if bound == -inf:
        room.line[0], room.line[1] = 0.0, -inf
        return -inf, 0, 1.0
    chosen = 0
    for place in range(fitting if least < idle else 0):
        if rows[order[place]]["taken"]:
            order[chosen] = order[place]
            chosen += 1
    return min(bound, idle), chosen, 1.0


@merged
def _depart(
    store: Store,
    rows: NDArray[Any],
    order: Ints,
    count: int,
    key: Floats,
    room: Knapsack,
    start: tuple[float, float, float, float],
    limits: tuple[float, float],
) -> tuple[float, float]:
    """Improve on the candidates that are `taken`. Returns a bound, and the cost of those taken in the end."""
    (demand, gain, floor, most), slope, states = start, room.line[0], room.states
    base = gain - slope * demand + floor
    least = gain + stock_cost(store, demand, demand)
    pruned = inf
    states[0, 0]["demand"], states[0, 0]["gain"], states[0, 0]["step"] = demand, gain, -1
    side = 0
    length = 1
    steps = 0
    best = -1
    while length:
        limit = min(least - limits[1] + 1e-13 * gain, limits[0])
        undecided, cheapest, removable = 0, 0, 0.0
        for place in range(count):
            k = order[place]
            if base + key[k] < limit:
                order[place], order[undecided] = order[undecided], k
                cheapest = undecided if key[k] < key[order[cheapest]] else cheapest
                undecided += 1
                removable += rows[k]["taken"] * rows[k]["demand"]
            else:
                pruned = min(pruned, base + key[k])
        if not undecided:
            break
        k = order[cheapest]
        count = undecided - 1
        kept = 0
        order[cheapest], order[count] = order[count], k
        if store[0] < inf and max(2 * length, steps + length) > _BENT_STATES:
            return -inf, least
        if max(2 * length, steps + length) > _STATES:
            pruned = min(pruned, base + key[k])
            break
        for place in range(length):
            state = states[side, place]
            bound = state["gain"] - slope * state["demand"] + floor + key[k]
            if bound >= limit:
                pruned = min(pruned, bound)
            elif state["demand"] - removable <= most:
                states[side, kept] = state
                kept += 1
        sign = 1 - 2 * rows[k]["taken"]
        more, gained = sign * rows[k]["demand"], sign * rows[k]["gain"]
        # Merge the states that stay with those that depart. One with more demand must have more gain.
        stay = go = length = 0
        lowest = inf
        while stay < kept or go < kept:
            departs = stay == kept or (
                go < kept and states[side, go]["demand"] + more < states[side, stay]["demand"]
            )
            old, new = states[side, go if departs else stay], states[1 - side, length]
            stay, go = stay + (not departs), go + departs
            if old["gain"] + departs * gained < lowest:
                new["gain"] = lowest = old["gain"] + departs * gained
                new["demand"] = max(old["demand"] + departs * more, 0.0)
                new["step"] = old["step"]
                length += 1
                if departs:
                    room.steps[steps, 0], room.steps[steps, 1], new["step"] = k, old["step"], steps
                    value = new["gain"] + stock_cost(store, new["demand"], new["demand"])
                    if value < least:
                        least, best = value, steps
                    steps += 1
        side = 1 - side
    while best >= 0:
        rows[room.steps[best, 0]]["taken"] ^= 1
        best = room.steps[best, 1]
    return min(least, pruned), least
