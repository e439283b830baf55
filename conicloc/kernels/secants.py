"""A stronger bound for a pool with a priced limit, by spatial branching on its roots (Falk and Soland 1969).

One multiplier pays a pool for the room that it leaves, so the relaxation mixes an empty pool with an overfull
one, which concave costs favour. Over a box of loads the roots are replaced by their secants, and each box
gets a multiplier of its own: the priced one, times 1 − η. Room that a whole box leaves earns nothing.
"""

from math import inf, sqrt

from conicloc.common.arrays import Floats
from conicloc.kernels.cells import MEANS, STORAGE, THROUGHPUT
from conicloc.kernels.compiling import inlined, inner
from conicloc.kernels.core import Core, constant_of
from conicloc.kernels.dual import Dual
from conicloc.kernels.packed import Packed
from conicloc.kernels.pricing import Subsets
from conicloc.kernels.sites import Scratch, candidates

Relief = tuple[float, float, int, float, float, float]
"""What η = 1 takes back: the credit for the limit; the cost of a unit of the demand root's load, and that
root; and the part of each root's scale. Then the end of the range of η over which that holds."""

# The search settles for its bounds after so many boxes, and each box after so many values of η.
_BOXES, _TRIALS = 200, 4
# The least η. It triples the multiplier.
_RAISED = -2.0
# A secant may lose this part of the stock's cost in any case.
_TOLERANCE = 3e-4


@inner
def secant_bound(
    p: Packed, core: Core, scratch: Scratch, dual: Dual, pool: int, known: float, slack: float
) -> float:
    """A bound that is at least the `known` one, for a pool with one stock of one or two roots."""
    s, prices, stock, point = scratch.subsets, dual.prices, p.stocks[pool, 0], dual.points[0, pool]
    boxes, roots, constant = scratch.boxes, p.scale.shape[1], constant_of(p, core, prices, pool)
    if prices.scale[pool, stock["demand_root"]] == 0 or stock["demand_unit"] == 0:
        return known
    relief, count = _relief(p, dual, pool, 1.0), candidates(p, core, scratch, prices, pool, -1)
    raised = _relief(p, dual, pool, _RAISED)
    # Nothing is to be gained beyond the value at the tangents of the mean loads.
    size = 0.0
    for t in range(roots):
        root = sqrt(max(point[MEANS + 1], 0.0) / stock["demand_unit"])
        if t != stock["demand_root"] and stock["variance_unit"] > 0:
            root = point[MEANS] / sqrt(stock["variance_unit"])
        boxes[0, t, 0] = boxes[0, t, 1] = prices.scale[pool, t] * root
        size += boxes[0, t, 0]
    slack = max(slack, _TOLERANCE * size)
    target = _linear_bound(s, count, boxes[0], relief, 0.0)[0] - slack
    if not known - constant < target < inf:
        return known
    # Each root's range runs up to the candidates' load, or from there on.
    depth = 2**roots
    for corner in range(depth):
        for t in range(roots):
            total = s.base[0, t]
            for k in range(count):
                total += s.load[t, k]
            beyond = corner >> t & 1
            boxes[corner, t, 0] = sqrt(total if beyond else s.base[0, t])
            boxes[corner, t, 1] = inf if beyond else sqrt(total)
    visited = 0
    while depth and target > known - constant:
        depth, visited = depth - 1, visited + 1
        box, widest, error = boxes[depth], 0, 0.0
        for t in range(roots):
            width, middle = box[t, 1] - box[t, 0], box[t, 0] + box[t, 1]
            if 0 < width < inf and width**2 / (4 * middle) > error:
                widest, error = t, width**2 / (4 * middle)
        last = error <= slack / 2 or visited > _BOXES or depth + 2 > len(boxes)
        bound = _box_bound(s, count, box, relief, raised, target, last)
        if last:
            target = min(target, bound)
        elif not bound >= target:
            for t in range(roots):
                boxes[depth + 1, t, 0], boxes[depth + 1, t, 1] = box[t, 0], box[t, 1]
            box[widest, 1] = boxes[depth + 1, widest, 0] = (box[widest, 0] + box[widest, 1]) / 2
            depth += 2
    return max(known, target + constant - 1e-12 * (abs(relief[0]) + size))


@inlined
def _relief(p: Packed, dual: Dual, pool: int, end: float) -> Relief:
    """For η between 0 and `end`."""
    site, stock, point = p.sites[pool // p.blocks], p.stocks[pool, 0], dual.points[0, pool]
    scale, demand, variance = dual.prices.scale[pool], stock["demand_root"], stock["variance_root"]
    # With correlation, ν also weighs the factors, whose lanes the core may lack.
    nu = point[STORAGE] * (p.weight.shape[1] == p.scale.shape[1] and stock["spread"] == 0)
    lam, unit = point[THROUGHPUT], stock["demand_unit"] / scale[demand] ** 2
    if nu == 0 and lam < 0:
        return -lam * site["least"], -lam * unit, demand, 0.0, 0.0, 4.0 if end > 0 else -1.0
    credit = lam * site["most"] if lam > 0 else 0.0
    if nu == 0:
        return credit, lam * unit, demand, 0.0, 0.0, end
    # The cycle stock's scale is concave in ν, so a mean of two multipliers is a bound, and no more than that.
    cycle = sqrt(2 * stock["ordering"] * stock["demand_unit"])
    cycle *= (sqrt(stock["holding"] + 2 * nu) - sqrt(stock["holding"] + 2 * nu * (1 - end))) / (
        end * scale[demand]
    )
    safety = nu * stock["safety"] * sqrt(stock["variance_unit"])
    safety = safety / scale[variance] if safety > 0 else 0.0
    first = cycle * (demand == 0) + safety * (variance == 0)
    rate = (max(lam, 0.0) + nu * stock["lead_time"]) * unit
    return credit + nu * site["capacity"], rate, demand, first, cycle + safety - first, end


@inlined
def _box_bound(
    s: Subsets, count: int, box: Floats, relief: Relief, raised: Relief, target: float, last: bool
) -> float:
    """The best bound over η, by Kelley's cutting planes. Unless `last`, only whether it reaches `target`."""
    near, (value, rise) = 0.0, _linear_bound(s, count, box, relief, 0.0)
    best = value + max(_assured(s, box, relief), _assured(s, box, raised))
    if best >= target or rise == 0:
        return best
    if rise < 0:
        relief = raised
        rise = _linear_bound(s, count, box, relief, 0.0)[1]
        if rise >= 0:
            return best
    assured = _assured(s, box, relief)
    # No lane that is not a candidate may gain, so the demand root keeps a cost of 0 or more.
    slope = _secant(box, relief[2])
    share = relief[1] + slope * (relief[4] if relief[2] else relief[3])
    far = min(relief[5], slope / share if share > 0 else inf) if rise > 0 else relief[5]
    # What η leaves of its range is still assured.
    decline = assured / relief[5]
    value, rise = value + assured, rise - decline
    if rise * far <= 0 or (value + rise * far < target and not last):
        return best
    far_value, far_rise = _linear_bound(s, count, box, relief, far)
    far_value, far_rise = far_value + assured - far * decline, far_rise - decline
    best = max(best, far_value)
    for _ in range(_TRIALS):
        if best >= target or rise * far_rise >= 0:
            break
        eta = (far_value - value + rise * near - far_rise * far) / (rise - far_rise)
        eta = min(max(eta, min(near, far)), max(near, far))
        if value + rise * (eta - near) < target and not last:
            break
        own, own_rise = _linear_bound(s, count, box, relief, eta)
        own, own_rise = own + assured - eta * decline, own_rise - decline
        best = max(best, own)
        if own_rise * rise > 0:
            near, value, rise = eta, own, own_rise
        else:
            far, far_value, far_rise = eta, own, own_rise
    return best


@inlined
def _assured(s: Subsets, box: Floats, relief: Relief) -> float:
    """What every set in the box gains if η goes to the end of its range. The least is at a corner."""
    credit, rate, demand, first, second, end = relief
    corner = int(end > 0)
    if box[demand, corner] == inf:
        return 0.0
    left = credit - rate * box[demand, corner] ** 2
    for t in range(len(s.slope)):
        part = second if t else first
        left -= part * box[t, corner] if part > 0 else 0.0
    return max(end * left, 0.0)


@inlined
def _secant(box: Floats, root: int) -> float:
    """Its slope. A box holds the square roots of its ends."""
    return float(1 / (box[root, 0] + box[root, 1])) if box[root, 1] > 0 else 0.0


@inner
def _linear_bound(s: Subsets, count: int, box: Floats, relief: Relief, eta: float) -> tuple[float, float]:
    """The least value with the box's secants for roots, and its derivative in η."""
    credit, rate, demand = relief[:3]
    other, value, rise = len(s.slope) - 1, eta * credit, credit
    for t in range(other + 1):
        slope, part = _secant(box, t), relief[4] if t else relief[3]
        intercept = box[t, 0] - slope * box[t, 0] ** 2
        s.slope[t], s.base[1, t] = slope, part * slope + rate * (t == demand)
        s.slope[t] -= eta * s.base[1, t]
        value += (1 - eta * part) * intercept + s.slope[t] * s.base[0, t]
        rise -= part * intercept + s.base[1, t] * s.base[0, t]
    first, second = s.slope[0], s.slope[other] * other
    first_rise, second_rise = s.base[1, 0], s.base[1, other] * other
    for k in range(count):
        net = s.gain[0, k] + first * s.load[0, k] + second * s.load[other, k]
        value += min(net, 0.0)
        rise -= (net < 0) * (first_rise * s.load[0, k] + second_rise * s.load[other, k])
    return value, rise
