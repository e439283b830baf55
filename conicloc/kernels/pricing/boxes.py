"""A bound on min_y max_m F_m(y), by branch and reduce (Ryoo and Sahinidis 1996).

F_m(y) = constant_m + gain·y + Σ_t (slope_mt load_t·y + scale_mt √L_t), where L_t = base_t + load_t·y. Over a
box of the L_t each root is no less than its secant (Falk and Soland 1969), which leaves an LP. A y that beats
the best one known can depart from that LP's solution only as far as the gap pays for, so the box shrinks.

The roots grow nearly in step. So a box also holds their weighted sum, the *size*, and each root's *deviation*
from its usual part of that. One branch on the size then narrows every root.
"""

from math import inf, sqrt
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from conicloc.common.arrays import Floats
from conicloc.kernels.compiling import inlined, inner, merged, record, vectorized
from conicloc.kernels.pricing.subsets import Subsets
from conicloc.kernels.pricing.vectors import add, distance, dot, fill, total
from conicloc.kernels.references import by_reference

# There is room to visit so many boxes.
MOST_VISITS = 1000
# An LP settles for its bound after so many cutting planes.
_TRIALS = 12
# The best multiplier in `_range` is about this times Σ|a| / √(gap Σ|net|), as for evenly spread net costs.
_MULTIPLIER = 0.45
# The size is split if it accounts for this fraction of the range of the root that errs most.
_BY_SIZE = 0.25
# A range is split this far along its square root. Secants err more at the lower end.
_SPLIT = 0.4
# A value that lies above `Goal.irrelevant` may lose this fraction of the difference.
_FORGONE = 0.6
_ROUNDING = 1e-12

SCALE, SLOPE = range(2)
_SIZE, _NET, _CHANGE, _SHARE = range(4)
_ROOT = record("weight part spread noise secant intercept")


class Goal(NamedTuple):
    """How good a bound has to be."""

    known: float
    """A bound that is at hand."""
    best: float
    """The value of some y; infinite if none is known."""
    slack: float
    """What the bound may lose."""
    irrelevant: float
    """Above this value, it matters little how far."""
    visits: int
    binary: bool
    """Whether y is. Otherwise it lies between 0 and 1."""


@by_reference
class Boxes(NamedTuple):
    """Room for the search."""

    functions: Floats
    """F_m × (scales, slopes) × roots, with the constant as a last slope. An LP mixes F_0 with one other."""
    ranges: Floats
    """Boxes × (each L_t, each deviation, the size) × (least, most)."""
    bound: Floats
    items: Floats
    """(size, net cost in the LP, its change in a mix, share in the LP's solution) × candidates."""
    roots: NDArray[Any]
    """Its `weight` in the size, and usual `part` of that; the `spread` Σ|deviation| over the candidates; the
    `noise` of rounding in its load; and the slope of its `secant`, with the `intercept` at y = 0."""

    @classmethod
    def sized(cls, count: int, roots: int) -> "Boxes":
        ranges, bound = np.empty((MOST_VISITS + 1, 2 * roots + 1, 2)), np.empty(MOST_VISITS + 1)
        return cls(np.zeros((3, 2, roots + 1)), ranges, bound, np.zeros((4, count)), np.zeros(roots, _ROOT))


@inner
def least_value(s: Subsets, b: Boxes, functions: Floats, count: int, goal: Goal) -> float:
    """A bound for these functions of the first `count` candidates. The box of least bound goes first."""
    noise = _ROUNDING * _first_box(s, b, functions, count)
    b.bound[0] = goal.known
    boxes = 1
    at = 0
    enough = _enough(goal, goal.best)
    for _ in range(goal.visits):
        if b.bound[at] >= enough:
            break
        box = b.ranges[at]
        bound, value = _solve_lp(s, b, functions, count, box, enough, goal.slack / 4)
        b.bound[at] = max(b.bound[at], bound)
        if bound < enough:
            enough = min(enough, _enough(goal, value + _secant_error(s, b, functions, count)))
        if b.bound[at] < enough:
            _reduce(s, b, count, box, enough - bound + noise, goal.binary)
            if _intersect(b, box):
                _split(b, functions[0, SCALE], at, boxes)
                boxes += 1
            else:
                b.bound[at] = inf
        for other in range(boxes):
            at = other if b.bound[other] < b.bound[at] else at
    return float(max(min(enough, b.bound[at]) - noise, goal.known))


@inlined
def _enough(goal: Goal, value: float) -> float:
    """The bound that will do beside a y of this value."""
    above = value - goal.irrelevant if goal.irrelevant < value < inf else 0.0
    return value - goal.slack - _FORGONE * above


@merged
def _first_box(s: Subsets, b: Boxes, functions: Floats, count: int) -> float:
    """Define the size, and hold every y in one box. Returns the magnitude of the functions' terms."""
    roots = len(b.roots)
    box = b.ranges[0]
    size = b.items[_SIZE]
    magnitude = distance(s.gain[0], 0.0, s.gain[0], count)
    largest = 0.0
    fill(size, 0.0, count)
    for t in range(roots):
        load = s.base[0, t] + total(s.load[t], count)
        box[t, 0], box[t, 1] = s.base[0, t], load
        box[roots + t, 0], box[roots + t, 1] = -inf, inf
        b.roots[t]["weight"] = functions[0, SCALE, t] / sqrt(load) if load > 0 else 0.0
        add(size, b.roots[t]["weight"], s.load[t], count)
        largest += b.roots[t]["weight"] * load
    for t in range(roots):
        root = b.roots[t]
        root["part"] = box[t, 1] / largest if largest > 0 else 0.0
        root["noise"] = _ROUNDING * box[t, 1]
        root["spread"] = distance(s.load[t], root["part"], size, count)
    for own in functions:
        magnitude += abs(own[SLOPE, roots])
        for t in range(roots):
            magnitude += own[SCALE, t] * sqrt(box[t, 1]) + abs(own[SLOPE, t]) * box[t, 1]
    box[-1, 0], box[-1, 1] = 0.0, inf
    _intersect(b, box)
    return magnitude


@merged
def _solve_lp(
    s: Subsets, b: Boxes, functions: Floats, count: int, box: Floats, enough: float, slack: float
) -> tuple[float, float]:
    """By Kelley's cutting planes on the mix of two functions. Returns the value, from below and from above.

    Unless the first is `enough`, the candidates get their net costs at that bound, and their shares.
    """
    net, change = b.items[_NET], b.items[_CHANGE]
    for t in range(len(b.roots)):
        root = b.roots[t]
        low = sqrt(box[t, 0])
        high = sqrt(box[t, 1])
        root["secant"] = 1 / (low + high) if high > 0 else 0.0
        root["intercept"] = low - root["secant"] * (box[t, 0] - s.base[0, t])
    fill(net, 0.0, count)
    add(net, 1.0, s.gain[0], count)
    constant = _linearize(s, b, count, functions[0], 0.0, functions[0], net)
    value = rise = difference = 0.0
    for m in range(min(1, len(functions) - 1), len(functions)):
        fill(change, 0.0, count)
        difference = _linearize(s, b, count, functions[m], 1.0, functions[0], change)
        value, rise = _mixed(net, change, count, constant, difference, 0.0)
        if rise > 0 or value >= enough:
            break

    near = far = mix = 0.0
    bound = upper = far_value = value
    trial, far_rise = 1.0, rise
    for _ in range(_TRIALS if rise > 0 and value < enough else 0):
        own, own_rise = _mixed(net, change, count, constant, difference, trial)
        if own > bound:
            bound, mix = own, trial
        if own_rise > 0:
            near, value, rise = trial, own, own_rise
        if own_rise <= 0 or trial == 1:
            far, far_value, far_rise = trial, own, own_rise
        if near < far:
            trial = (far_value - value + rise * near - far_rise * far) / (rise - far_rise)
            trial = min(max(trial, near), far)
        upper = value + rise * (trial - near)
        if bound >= min(upper - slack, enough):
            break

    if bound < enough:
        part = rise / (rise - far_rise) if near < far else 0.0
        for k in range(count):
            at_near, at_far = net[k] + near * change[k] < 0, net[k] + far * change[k] < 0
            b.items[_SHARE, k] = (1 - part) * at_near + part * at_far
        add(net, mix, change, count)
    return bound, upper


@inner
def _linearize(
    s: Subsets, b: Boxes, count: int, own: Floats, less: float, other: Floats, to: Floats
) -> float:
    """Add `to` the candidates' costs the secants and slopes of own − less × other. Returns its constant."""
    constant = own[SLOPE, -1] - less * other[SLOPE, -1]
    for t in range(len(b.roots)):
        scale, slope = own[SCALE, t] - less * other[SCALE, t], own[SLOPE, t] - less * other[SLOPE, t]
        constant += scale * b.roots[t]["intercept"]
        if scale != 0 or slope != 0:
            add(to, scale * b.roots[t]["secant"] + slope, s.load[t], count)
    return float(constant)


@vectorized
def _mixed(
    net: Floats, change: Floats, count: int, constant: float, difference: float, mix: float
) -> tuple[float, float]:
    """The least value of a mix of two linear functions, and its derivative."""
    value = constant + mix * difference
    rise = difference
    for k in range(count):
        cost = net[k] + mix * change[k]
        value += cost if cost < 0 else 0.0
        rise += change[k] if cost < 0 else 0.0
    return value, rise


@merged
def _secant_error(s: Subsets, b: Boxes, functions: Floats, count: int) -> float:
    """The most that the secants take from any function, at the LP's solution."""
    error = 0.0
    for t in range(len(b.roots)):
        load = dot(s.load[t], b.items[_SHARE], count)
        most = -inf
        lost = sqrt(s.base[0, t] + load) - b.roots[t]["intercept"] - b.roots[t]["secant"] * load
        for own in functions:
            most = max(most, own[SCALE, t] * lost)
        error += most
    return error


@merged
def _reduce(s: Subsets, b: Boxes, count: int, box: Floats, gap: float, binary: bool) -> None:
    """Narrow the size and the deviations to what departures worth `gap` can reach."""
    roots = len(b.roots)
    size = b.items[_SIZE]
    net = b.items[_NET]
    base = 0.0
    unit = _MULTIPLIER / sqrt(gap) / sqrt(gap + distance(net, 0.0, net, count))
    for t in range(roots):
        base += b.roots[t]["weight"] * s.base[0, t]
    for t in range(roots + 1):
        if t < roots:
            load, part, spread = s.load[t], b.roots[t]["part"], b.roots[t]["spread"]
            start = s.base[0, t] - part * base
        else:
            load = size
            part = 0.0
            spread = total(size, count)
            start = base
        low, high = _range(load, part, size, net, count, unit * spread, gap, gap if binary else inf)
        box[roots + t, 0] = max(box[roots + t, 0], start + low)
        box[roots + t, 1] = min(box[roots + t, 1], start + high)


@vectorized
def _range(
    load: Floats, part: float, size: Floats, net: Floats, count: int, price: float, gap: float, dearest: float
) -> tuple[float, float]:
    """Of a·y with a = load − part × size, over the y whose net cost is within `gap` of the least.

    Each end is a knapsack, bounded by its dual at this `price`. No one departure costs more than `dearest`.
    """
    center = less = more = all_less = all_more = 0.0
    for k in range(count):
        a = load[k] - part * size[k]
        cost = abs(net[k])
        center += a if net[k] < 0 else 0.0
        departure = (-a if net[k] < 0 else a) if cost <= dearest else 0.0
        less += max(-departure - price * cost, 0.0)
        more += max(departure - price * cost, 0.0)
        all_less += max(-departure, 0.0)
        all_more += max(departure, 0.0)
    return center - min(less + price * gap, all_less), center + min(more + price * gap, all_more)


@inner
def _intersect(b: Boxes, box: Floats) -> bool:
    """Narrow the roots by the size, and the size by the roots. Says whether anything is left."""
    roots = len(b.roots)
    size = box[-1]
    left = True
    low = high = noise = 0.0
    for t in range(roots):
        root = b.roots[t]
        deviation = box[roots + t]
        box[t, 0] = max(box[t, 0], root["part"] * size[0] + deviation[0] - root["noise"])
        box[t, 1] = min(box[t, 1], root["part"] * size[1] + deviation[1] + root["noise"])
        left &= box[t, 0] <= box[t, 1]
        low += root["weight"] * box[t, 0]
        high += root["weight"] * box[t, 1]
        noise += root["weight"] * root["noise"]
    size[0], size[1] = max(size[0], low), min(size[1], high)
    return bool(left and size[0] <= size[1] + noise)


@merged
def _split(b: Boxes, scale: Floats, at: int, new: int) -> None:
    """On the root whose secant errs most, or on the size."""
    box = b.ranges[at]
    other = b.ranges[new]
    root = 0
    most = 0.0
    for t in range(len(b.roots)):
        low, high = sqrt(box[t, 0]), sqrt(box[t, 1])
        if scale[t] * (high - low) ** 2 > most * (low + high):
            root = t
            most = scale[t] * (high - low) ** 2 / (low + high)
    by_size = b.roots[root]["part"] * (box[-1, 1] - box[-1, 0]) > _BY_SIZE * (box[root, 1] - box[root, 0])
    row = len(box) - 1 if by_size else root
    for r in range(len(box)):
        other[r, 0], other[r, 1] = box[r, 0], box[r, 1]
    box[row, 1] = other[row, 0] = ((1 - _SPLIT) * sqrt(box[row, 0]) + _SPLIT * sqrt(box[row, 1])) ** 2
    b.bound[new] = b.bound[at] if _intersect(b, other) else inf
    b.bound[at] = b.bound[at] if _intersect(b, box) else inf
