"""min b·y + Σ_t √(c_t·y) over binary y, in time polynomial in both the items and the roots.

The function is submodular. Wolfe's algorithm nearly always finds the minimum and proves it, but has no known
polynomial bound, so its steps are limited. The ellipsoid method, which has one, stands behind it.
"""

import math
from dataclasses import dataclass

import numpy as np

from conicloc.common.arrays import Bools, Floats

# The proofs hold to this fraction of Σ|b_i| over the items still undecided.
TOLERANCE = 1e-9
# Wolfe's algorithm has no polynomial bound, so it gets so many tries, with steps for each item in this range.
_WOLFE_ROUNDS, _WOLFE_STEPS = 3, (0.2, 20)
# Once this fraction of the items is decided, it pays to start again without them.
_RESTART = 0.1


@dataclass
class Search:
    """f(y) = b·y + Σ_t (√(base_t + c_t·y) − √base_t), and the best set met so far."""

    b: Floats
    c: Floats
    base: Floats

    def __post_init__(self) -> None:
        self.best = np.zeros(len(self.b), dtype=bool)
        self.value = 0.0
        self.tolerance = TOLERANCE * float(np.abs(self.b).sum())

    def vertex(self, priority: Floats) -> Floats:
        """Edmonds' greedy: each item's marginal cost, with the items added by ascending priority."""
        order = np.argsort(priority, kind="stable")
        c = self.c[order]
        before = np.cumsum(np.vstack([self.base, c[:-1]]), axis=0)
        marginal = np.empty(len(order))
        marginal[order] = self.b[order] + _growth(before, c)
        prefixes = np.cumsum(marginal[order])
        last = int(prefixes.argmin())
        if prefixes[last] < self.value:
            self.best[order] = np.arange(len(order)) <= last
            self.value = float(prefixes[last])
        return marginal

    def obvious(self) -> tuple[Bools, Bools]:
        """Marginal costs fall as a set grows: take what pays alone, and drop what does not pay even last."""
        take = self.b + _growth(self.base, self.c) < 0
        others = self.base + (self.c.sum(axis=0) - self.c)
        return take, self.b + _growth(others, self.c) >= 0


def minimize_submodular(b: Floats, c: Floats) -> Bools:
    """The best y; c is items × roots."""
    chosen, undecided = np.zeros(len(b), dtype=bool), np.flatnonzero(b < 0)
    while len(undecided):
        search = Search(b[undecided], c[undecided], c[chosen].sum(axis=0))
        take, drop = search.obvious()
        if not (take | drop).any():
            take, drop = wolfe(search)
        if not (take | drop).any():
            take = ellipsoid(search)
            drop = ~take
        chosen[undecided[take]] = True
        undecided = undecided[~(take | drop)]
    return chosen


def _growth(before: Floats, c: Floats) -> Floats:
    """Σ_t (√(before_t + c_it) − √before_t) for each item, without cancellation."""
    span = np.sqrt(before + c) + np.sqrt(before)
    growth: Floats = np.divide(c, span, out=np.zeros_like(c), where=c > 0).sum(axis=1)
    return growth


def wolfe(search: Search) -> tuple[Bools, Bools]:
    """Items to take and to drop, proved on the way to the base polytope's least point (Fujishige and Wolfe).

    Every mix x of greedy vertices has f(y) ≥ x·y ≥ Σ_i min(x_i, 0), however it was found. So an item whose
    |x_i| exceeds the gap to that bound goes by its sign in every optimum.
    """
    from conicloc.kernels.pricing.wolfe import least_norm

    for steps in np.geomspace(*_WOLFE_STEPS, _WOLFE_ROUNDS) * len(search.b):
        best, point = least_norm(search.b, search.c, search.base, search.tolerance / 2, int(steps) + 1)
        search.vertex(np.where(best, 0.0, 1.0))
        gap = search.value - np.minimum(point, 0).sum()
        if gap <= search.tolerance:
            return search.best, ~search.best
        decided = np.abs(point) > gap + search.tolerance
        if decided.mean() > _RESTART:
            break
    return decided & (point < 0), decided & (point > 0)


def ellipsoid(search: Search) -> Bools:
    """Minimise the Lovász extension over the unit cube, as Grötschel, Lovász and Schrijver do.

    A greedy vertex is its subgradient, and some prefix of the greedy order is no dearer than the extension.
    The ellipsoid, centre + axes·(unit ball), holds every point that is better than the centres so far.
    """
    n = len(search.b)  # At least 2, as a single item is always obvious.
    centre = np.full(n, 0.5)
    axes = np.eye(n) * math.sqrt(n) / 2
    spread = float(np.abs(search.b).sum() + _growth(search.base, search.c).sum())
    # By then the volume is below that of a cube around the optimum in which all is within the tolerance.
    steps = 2 * n * (n + 1) * math.log(math.sqrt(n) * spread / search.tolerance)
    for _ in range(math.ceil(steps)):
        outside = int(np.abs(centre - 0.5).argmax())
        if 0 <= centre[outside] <= 1:
            slope = search.vertex(-centre)
            normal = slope @ axes
            if search.value - (slope @ centre - np.linalg.norm(normal)) <= search.tolerance:
                break
        else:
            normal = np.sign(centre[outside]) * axes[outside]
        normal /= np.linalg.norm(normal)
        shift = axes @ normal
        centre -= shift / (n + 1)
        axes -= (1 - math.sqrt((n - 1) / (n + 1))) * np.outer(shift, normal)
        axes *= n / math.sqrt(n * n - 1)
    return search.best
