"""The problem of `pricing` with many roots, by bound tightening.

Over a box of loads, the roots' chords give a linear bound. A set that beats the incumbent can depart from the
chords' choice only as far as their gap pays for, so its loads lie in a smaller box, whose chords are tighter.
"""

from math import inf, sqrt

from conicloc.kernels.compiling import inlined, inner
from conicloc.kernels.pricing import Subsets

# A round must cut the gap to this part.
_PROGRESS = 0.8
# The best multiplier of the departures' cost is about this times √(gap / stock), in stock for a unit of load.
_MULTIPLIER = 2.2


@inner
def loss_of(s: Subsets, chosen: int, count: int, slack: float) -> float:
    """How much order[:chosen] may cost beyond the best subset of order[:count]. It stops at `slack`."""
    roots, low, high = len(s.slope), s.base[1], s.base[2]
    incumbent, gap = 0.0, inf
    for place in range(chosen):
        incumbent += s.gain[0, s.order[place]]
    for t in range(roots):
        low[t] = high[t] = s.base[0, t]
        for place in range(count):
            high[t] += s.load[t, s.order[place]]
        load = low[t]
        for place in range(chosen):
            load += s.load[t, s.order[place]]
        incumbent += sqrt(load)
    while True:
        bound = stock = 0.0
        for t in range(roots):
            s.slope[t] = 1 / (sqrt(low[t]) + sqrt(high[t])) if high[t] > 0 else 0.0
            bound += sqrt(low[t]) - s.slope[t] * (low[t] - s.base[0, t])
            stock += s.slope[t] * high[t]
        for place in range(count):
            k = s.order[place]
            s.gain[1, k] = s.gain[0, k]
            for t in range(roots):
                s.gain[1, k] += s.slope[t] * s.load[t, k]
            bound += min(s.gain[1, k], 0.0)
        before, gap = gap, max(incumbent - bound, 0.0)
        if gap <= slack or not gap < _PROGRESS * before:
            return min(gap, before)
        # Rounding must not cut the incumbent's rivals out of the box.
        allowance = gap + 1e-12 * (stock + abs(bound))
        for t in range(roots):
            if high[t] > 0:
                _shrink(s, t, count, allowance, _MULTIPLIER * sqrt(allowance * stock) / high[t])


@inlined
def _shrink(s: Subsets, root: int, count: int, gap: float, multiplier: float) -> None:
    """The load that departures worth `gap` can remove or add: a knapsack, bounded by this multiplier."""
    load, removed, added = s.base[0, root], gap / multiplier, gap / multiplier
    # What must stay is added up on its own: a root would magnify the rounding of a difference near 0.
    kept, addable = load, 0.0
    for place in range(count):
        net, own = s.gain[1, s.order[place]], s.load[root, s.order[place]]
        free, profit = own * (abs(net) <= gap), max(own - abs(net) / multiplier, 0.0) * (abs(net) <= gap)
        if net < 0:
            load, removed, kept = load + own, removed + profit, kept + (own - free)
        else:
            added, addable = added + profit, addable + free
    s.base[1, root] = max(s.base[1, root], load - removed, kept)
    s.base[2, root] = max(min(s.base[2, root], load + min(added, addable)), s.base[1, root])
