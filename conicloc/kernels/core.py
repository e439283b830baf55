"""The core problem: the lanes that are worth pricing, by pool, and their reduced costs."""

from math import inf
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from conicloc.common.arrays import Floats, Ints
from conicloc.kernels.compiling import INDEX, inlined, kernel
from conicloc.kernels.packed import Columns, Packed, block_of, column_of, entries_of
from conicloc.kernels.references import by_reference

_LANE = np.dtype([("cost", np.float64), ("priced_gain", np.float64), ("item", INDEX), ("tally", np.float32)])


@by_reference
class Prices(NamedTuple):
    """All that a pool is priced with."""

    item: Floats
    """The multipliers of the assignment rows."""
    row: Floats
    """Those of the coupling rows."""
    scale: Floats
    """Pools × roots."""
    slope: Floats
    """Pools × (the cost of each weight, then a constant): see `cells`. Empty where roots are all."""


_NO_PRICES = Prices(np.zeros(0), np.zeros(0), np.zeros((0, 0)), np.zeros((0, 0)))


@by_reference
class Core(NamedTuple):
    """Lanes by pool, in the order of their items. An item with one lane is no choice: it is *pinned*."""

    start: Ints
    lanes: NDArray[Any]
    pinned: Floats
    """Pools × (the pinned items' weights, then their lanes' cost)."""
    cap: Floats
    """The multiplier of each item up to which no lane that was left out can gain."""
    source: Ints
    """With rows, each lane's column in the `Packed`."""
    column: Ints
    entries: NDArray[Any]
    """A copy of those columns, by the lanes' places here. Read in place, each would miss the cache."""
    activity: Floats
    """What the pinned items add to each row."""

    @classmethod
    def of(cls, p: Packed, reach: Floats, rows: int = 0, prices: Prices = _NO_PRICES) -> "Core":
        """The lanes that cost less than their item's `reach`, and at least two of each item's.

        With `prices`, a lane's cost includes its part of the rows and of the tangents. Far fewer lanes
        remain, but `cap` holds only while those prices stay as they are.
        """
        pools = len(p.scale)
        items, columns = p.weight.shape
        none = np.zeros(0, np.int64)
        start, pinned = np.zeros(pools + 2, np.int64), np.zeros((pools, columns + 1))
        no_rows = none, np.zeros(0, INDEX), p.entries
        core = cls(start, np.empty(0, _LANE), pinned, np.empty(items), *no_rows, np.zeros(rows))
        credit = np.where(p.nonmonotone, _most_credit(p, prices), 0.0)
        # A counting sort by pool, of the lanes and of their entries.
        kept = np.empty(len(p.site), np.int64)
        first_entry = np.zeros_like(start)
        _screen(p, prices, reach, credit, core, first_entry, kept)
        count = np.cumsum(start, out=start)[-1]
        core = core._replace(lanes=np.zeros(count, _LANE))
        if len(p.column):
            entries = np.empty(np.cumsum(first_entry, out=first_entry)[-1], p.entries.dtype)
            column = np.full(count + 1, len(entries), INDEX)
            core = core._replace(source=np.empty(count, np.int64), column=column, entries=entries)
        _place(p, core, first_entry, kept[:count])
        return core._replace(start=start[:-1])


def _most_credit(p: Packed, prices: Prices) -> Floats | float:
    """By how much the tangents and the rows may lower the cost of an item's lane."""
    if p.easing or not (len(prices.item) and p.nonmonotone.any()):
        return inf
    slope = prices.slope[(p.sites["status"] >= 0).repeat(p.blocks)[: len(prices.slope)], :-1]
    least, most = slope.min(axis=0, initial=0), slope.max(axis=0, initial=0)
    credit: Floats = np.maximum(-least * p.weight, -most * p.weight).sum(axis=1)
    return credit


@inlined
def core_column(core: Core, place: int) -> int:
    return core.source[place] if len(core.source) else -1


@inlined
def reduced_cost(
    p: Packed, prices: Prices, pool: int, item: int, cost: float, matrix: Columns, column: int
) -> float:
    """A lane's cost with its part of the rows and of the tangent, less its item's multiplier."""
    cost -= prices.item[item]
    for e in range(*entries_of(matrix, column)):
        cost += prices.row[matrix.entries[e]["row"]] * matrix.entries[e]["coefficient"]
    if len(prices.slope):
        for t in range(p.weight.shape[1]):
            cost += prices.slope[pool, t] * p.weight[item, t]
    return float(cost)


@inlined
def gain_of(p: Packed, core: Core, prices: Prices, pool: int, place: int) -> float:
    """The reduced cost of a lane of the core."""
    lane = core.lanes[place]
    return reduced_cost(p, prices, pool, lane["item"], lane["cost"], core, place)


@inlined
def constant_of(p: Packed, core: Core, prices: Prices, pool: int) -> float:
    """What a pool pays whatever it chooses, beside its roots: its pinned lanes, and a constant."""
    value = core.pinned[pool, -1]
    if len(prices.slope):
        value += prices.slope[pool, -1]
        for t in range(p.weight.shape[1]):
            value += prices.slope[pool, t] * core.pinned[pool, t]
    return float(value)


@kernel
def _screen(
    p: Packed, prices: Prices, reach: Floats, credit: Floats, core: Core, first_entry: Ints, kept: Ints
) -> None:
    """List the lanes that may gain, count them and their entries by pool, and add up the pinned ones."""
    columns = p.weight.shape[1]
    priced = len(prices.item) > 0
    count = 0
    for item in range(len(reach)):
        first = p.start[item]
        last = p.start[item + 1]
        block = block_of(p, item)
        core.cap[item] = reach[item] if priced else inf
        limit = reach[item] + credit[item]
        if last - first == 1:
            pool = p.site[first] * p.blocks + block
            for t in range(columns):
                core.pinned[pool, t] += p.weight[item, t]
            core.pinned[pool, columns] += p.cost[first]
            for e in range(*entries_of(p, column_of(p, first) if len(core.activity) else -1)):
                core.activity[p.entries[e]["row"]] += p.entries[e]["coefficient"]
            continue
        # Which lanes stay cannot be predicted, so each is written down, and then counted or not.
        listed = count
        for lane in range(first, last):
            if p.cost[lane] > limit and lane > first + 1:
                core.cap[item] = min(core.cap[item], p.cost[lane] - credit[item])
                break
            kept[listed] = lane
            listed += (p.sites[p.site[lane]]["status"] >= 0) | (not priced)
        for place in range(count, listed):
            lane, stays = kept[place], True
            pool = p.site[lane] * p.blocks + block
            column = column_of(p, lane)
            if priced:
                gain = reduced_cost(p, prices, pool, item, p.cost[lane], p, column)
                stays = gain <= reach[item] - prices.item[item]
            begin, end = entries_of(p, column)
            kept[count] = lane
            count += stays
            core.start[pool + 2] += stays
            first_entry[pool + 2] += stays * (end - begin)


@kernel
def _place(p: Packed, core: Core, first_entry: Ints, kept: Ints) -> None:
    item = 0
    for lane in kept:
        while lane >= p.start[item + 1]:
            item += 1
        pool = p.site[lane] * p.blocks + block_of(p, item)
        place = core.start[pool + 1]
        core.lanes[place]["cost"], core.lanes[place]["item"] = p.cost[lane], item
        core.start[pool + 1] += 1
        if len(core.column):
            core.source[place] = column_of(p, lane)
            core.column[place] = first_entry[pool + 1]
            for e in range(*entries_of(p, column_of(p, lane))):
                copy = core.entries[first_entry[pool + 1]]
                copy["row"], copy["coefficient"] = p.entries[e]["row"], p.entries[e]["coefficient"]
                first_entry[pool + 1] += 1
