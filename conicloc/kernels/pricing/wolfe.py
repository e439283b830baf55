"""The problem of `subsets`, where many roots make its nested search take too long.

Any x in the base polytope of the submodular function gives the bound Σ_k min(x_k, 0), and Wolfe's (1976)
algorithm finds the point of least norm, at which that bound is the minimum (Fujishige 1980). It may
stop before that, with a weaker bound.
"""

from math import inf, sqrt
from typing import NamedTuple

import numpy as np

from conicloc.common.arrays import Bools, Floats, Ints
from conicloc.kernels.compiling import INDEX, inlined, inner, kernel, merged
from conicloc.kernels.pricing.subsets import Subsets
from conicloc.kernels.references import by_reference
from conicloc.kernels.sorting import sort_by

MANY_ROOTS = 5
"""From so many on, the nested search of `subsets` may take too long."""
# Pricing settles for the bound that so many points give, after so many steps.
POINTS, STEPS = 48, 300
# A step takes time in proportion to the cube of the points.
_MOST_POINTS = 300


@by_reference
class Corral(NamedTuple):
    """Points of the base polytope, each candidate's entry over the root of its size."""

    points: Floats
    """The last three rows hold the combination, the sizes' roots and the keys of the sort."""
    gram: Floats
    factor: Floats
    weights: Floats
    """The rows are the present combination and the affine one."""
    best: Ints

    @classmethod
    def sized(cls, count: int, points: int = POINTS) -> "Corral":
        square = (points, points)
        return cls(
            np.zeros((points + 3, count)),
            np.zeros(square),
            np.zeros(square),
            np.zeros((2, points)),
            np.arange(count, dtype=INDEX),
        )


@inner
def choose_among_many(s: Subsets, c: Corral, count: int, slack: float, steps: int) -> tuple[int, float]:
    """Choose order[:end] among order[:count]. Returns `end`, and what it may lose: about `slack` at most.

    The subsets' slopes must be the roots' chords. They give the first point, and with like roots the last.
    """
    room = len(c.gram)
    x, size, key = c.points[room], c.points[room + 1], c.points[room + 2]
    magnitude = 0.0
    for place in range(count):
        k = s.order[place]
        x[k] = s.gain[0, k]
        for t in range(len(s.slope)):
            x[k] += s.slope[t] * s.load[t, k]
        size[k] = sqrt(max(x[k] - s.gain[0, k], -1e-6 * s.gain[0, k]))
        magnitude -= s.gain[0, k]
        c.points[0, k] = x[k] / size[k]
    _extend(s, c, count, 0)
    held = 1
    c.weights[0, 0] = 1.0
    least = 0.0
    bound = -inf
    end = 0
    for _ in range(steps):
        negative = 0.0
        for place in range(count):
            k = s.order[place]
            x[k] = 0.0
            for p in range(held):
                x[k] += c.weights[0, p] * c.points[p, k]
            key[k], negative = x[k] / size[k], negative + min(x[k] * size[k], 0.0)
        bound = max(bound, negative)
        sort_by(s.order, count, key)
        value, prefix = _greedy(s, count, c.points[min(held, room - 1)], size)
        if value < least:
            least, end = value, prefix
            for place in range(end):
                c.best[place] = s.order[place]
        if least - bound <= max(1e-13 * magnitude, slack) or held == room:
            break
        _extend(s, c, count, held)
        c.weights[0, held] = 0.0
        held = _nearest(s, c, count, held + 1)
        if held == 0:
            break
    for place in range(end):
        s.order[place] = c.best[place]
    return end, max(least - bound, 0.0)


@kernel
def _choose_among_all(s: Subsets, c: Corral, slack: float, steps: int) -> tuple[int, float]:
    return choose_among_many(s, c, len(s.order), slack, steps)


def least_norm(b: Floats, c: Floats, base: Floats, slack: float, steps: int) -> tuple[Bools, Floats]:
    """For b·y + Σ_t √(base_t + c_t·y) with b < 0: the best y met, and the last point of the base polytope."""
    # The nested search's rows for each root would take memory in their square.
    s = Subsets.sized(len(b), 0)._replace(
        load=np.array(c.T, order="C"), base=np.array([base]), slope=np.zeros(len(base))
    )
    s.gain[0] = b
    span = np.sqrt(base + c.sum(axis=0)) + np.sqrt(base)
    np.divide(1, span, out=s.slope, where=span > 0)
    # The point of least norm is a mix of no more vertices than there are items.
    corral = Corral.sized(len(b), min(len(b) + 1, _MOST_POINTS))
    chosen = np.zeros(len(b), dtype=bool)
    chosen[s.order[: _choose_among_all(s, corral, slack, steps)[0]]] = True
    return chosen, corral.points[-3] * corral.points[-2]


@inlined
def _greedy(s: Subsets, count: int, vertex: Floats, size: Floats) -> tuple[float, int]:
    """Edmonds' vertex for the present order, and the value and end of its best prefix."""
    for place in range(count):
        vertex[s.order[place]] = s.gain[0, s.order[place]]
    for t in range(len(s.slope)):
        total = s.base[0, t]
        before = sqrt(total)
        for place in range(count):
            load = s.load[t, s.order[place]]
            total += load
            # The difference of the two roots would cancel beside a large total.
            vertex[s.order[place]] += load / (sqrt(total) + before) if load > 0 else 0.0
            before = sqrt(total)
    value, least, end = 0.0, 0.0, 0
    for place in range(count):
        value += vertex[s.order[place]]
        vertex[s.order[place]] /= size[s.order[place]]
        if value < least:
            least = value
            end = place + 1
    return least, end


@inlined
def _extend(s: Subsets, c: Corral, count: int, new: int) -> None:
    for p in range(new + 1):
        product = 0.0
        for place in range(count):
            product += c.points[p, s.order[place]] * c.points[new, s.order[place]]
        c.gram[p, new] = c.gram[new, p] = product


@merged
def _nearest(s: Subsets, c: Corral, count: int, held: int) -> int:
    """Move to the least norm in the points' hull, dropping idle points. Returns how many stay; 0 if stuck."""
    now, affine = c.weights[0], c.weights[1]
    while _affine(c, held):
        reach, idle = 1.0, -1
        for p in range(held):
            if affine[p] <= 0 and now[p] <= reach * (now[p] - affine[p]):
                reach = now[p] / (now[p] - affine[p]) if now[p] > 0 else 0.0
                idle = p
        for p in range(held):
            now[p] = max(now[p] + reach * (affine[p] - now[p]), 0.0)
        if idle < 0:
            return held
        held -= 1
        if idle == held and reach == 0:
            return 0
        now[idle] = now[held]
        for place in range(count):
            c.points[idle, s.order[place]] = c.points[held, s.order[place]]
        for p in range(held):
            c.gram[p, idle] = c.gram[idle, p] = c.gram[held, held if p == idle else p]
    return 0


@inlined
def _affine(c: Corral, held: int) -> bool:
    """The weights of least norm that add up to 1, by Cholesky's factor. False if the points are dependent."""
    factor = c.factor
    weights = c.weights[1]
    shift = c.gram[0, 0] + c.gram[held - 1, held - 1]
    total = 0.0
    for p in range(held):
        weights[p] = 1.0
        for q in range(p + 1):
            rest = c.gram[p, q] + shift
            for r in range(q):
                rest -= factor[p, r] * factor[q, r]
            if p == q and not rest > 1e-14 * shift:
                return False
            factor[p, q] = sqrt(rest) if p == q else rest / factor[q, q]
            weights[p] = weights[p] / factor[p, p] if p == q else weights[p] - factor[p, q] * weights[q]
    for p in range(held - 1, -1, -1):
        for q in range(p + 1, held):
            weights[p] -= factor[q, p] * weights[q]
        weights[p] /= factor[p, p]
        total += weights[p]
    for p in range(held):
        weights[p] /= total
    return True
