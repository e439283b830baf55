"""Reduced-cost fixing against a known solution, before SCIP has to build the variables and pivot on them.

It serves programs with choices Σ y = 1 and links y ≤ x. Each root gives way to one polymatroid inequality,
the choices are priced, and all other rows and cones are dropped; what remains is solved by inspection.
"""

import time
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from conicloc.common.arrays import Bools, Floats, Ints
from conicloc.cuts.form import Form
from conicloc.cuts.reduction.implication import choice_rows
from conicloc.cuts.reduction.minorant import Minorant

# With fewer links, SCIP is done before this would be.
_FEW = 200
_ITERATIONS, _ADAPT_EVERY, _PATIENCE, _LAST_STEP, _DEFLECTION = 300, 15, 12, 0.02, 0.7
# Relative to the costs, this is far above both rounding and the tolerance within which the start was costed.
_SAFETY = 1e-6


@dataclass(frozen=True)
class _Dual:
    bound: float
    reduced: Floats
    worth: Floats
    """What each variable's hub would add, together with its followers of negative reduced cost."""


@dataclass(frozen=True)
class _Relaxation:
    """Minimise the minorant over binaries z ≤ z[hub], with choices @ z = 1 priced."""

    minorant: Minorant
    choices: sparse.csr_array
    members: sparse.csr_array
    """The transpose of `choices`."""
    hub: Ints
    """A variable with no link is its own hub."""
    linked: Bools

    def solve(self, prices: Floats) -> _Dual:
        reduced = self.minorant.cost - self.members @ prices
        added = np.where(self.linked, np.minimum(reduced, 0), reduced)
        worth = np.asarray(np.bincount(self.hub, added, len(reduced)), dtype=float)
        return _Dual(self.minorant.constant + prices.sum() + worth[worth < 0].sum(), reduced, worth[self.hub])


def fix_by_reduced_cost(form: Form, start: Floats, deadline: float) -> tuple[Form, float]:
    """The program with the binaries fixed on which all solutions as good as `start` agree, and a bound."""
    relaxation = _relax(form)
    if relaxation is None:
        return form, -np.inf
    column, linked = np.flatnonzero(form.binary), relaxation.linked
    target = form.value(start)
    margin = _SAFETY * float(abs(form.cost) @ abs(start) + abs(form.offset))
    dual = _ascend(relaxation, start[column], target, margin, deadline)
    raising = np.maximum(dual.worth, 0) + np.maximum(dual.reduced, 0) * linked
    penalty = np.where(start[column] == 0, raising, -dual.worth * ~linked)
    fixed = column[dual.bound + penalty > target + margin]
    lower, upper = form.lower.copy(), form.upper.copy()
    lower[fixed] = upper[fixed] = start[fixed]
    return replace(form, lower=lower, upper=upper), float(min(dual.bound, target))


def _relax(form: Form) -> _Relaxation | None:
    hub, binary = _hubs(form), form.binary
    linked = hub != np.arange(form.width)
    rows = choice_rows(form)
    if linked.sum() < _FEW or not len(rows):
        return None
    minorant = Minorant(form)
    if not np.isfinite(minorant.constant):
        return None
    choices, place = (rows * (-1 / rows.constant)).matrix[:, np.flatnonzero(binary)], binary.cumsum() - 1
    return _Relaxation(minorant, choices, choices.T.tocsr(), place[hub[binary]], linked[binary])


def _hubs(form: Form) -> Ints:
    """For each y, an x with y ≤ x that has no link of its own; or else y itself."""
    pairs = form.rows[~form.equal & (form.rows.terms == 2) & (form.rows.constant == 0)]
    column, value = pairs.matrix.indices.reshape(-1, 2), pairs.matrix.data.reshape(-1, 2)
    link = form.binary[column].all(axis=1) & (value.sum(axis=1) == 0)
    y, x = column[link][value[link] < 0], column[link][value[link] > 0]
    hub, plain = np.arange(form.width), ~np.isin(x, y)
    hub[y[plain]] = x[plain]
    return hub


def _ascend(relaxation: _Relaxation, start: Floats, target: float, margin: float, deadline: float) -> _Dual:
    """A good bound, by deflected subgradient steps on the prices, each in proportion to its share."""
    minorant, choices = relaxation.minorant, relaxation.choices
    paid = choices @ (minorant.cost * start)
    share = abs(choices @ minorant.cost) / np.diff(choices.indptr) + np.finfo(float).tiny
    share /= share.sum()
    # At first the choices pay for the start, and share its other costs.
    prices = paid + share * (target - minorant.constant - paid.sum())
    best = dual = relaxation.solve(prices)
    step, idle, direction = 1.0, 0, np.zeros(len(prices))
    for iteration in range(_ITERATIONS):
        if iteration % _ADAPT_EVERY == 0:
            minorant.adapt(dual.reduced)
        dual = relaxation.solve(prices)
        best, idle = (dual, 0) if dual.bound > best.bound else (best, idle + 1)
        if idle >= _PATIENCE:
            step, idle = step / 2, 0
        chosen = (dual.worth < 0) & ((dual.reduced < 0) | ~relaxation.linked)
        direction = _DEFLECTION * direction + 1 - choices @ chosen
        length = share @ direction**2
        done = target - best.bound <= margin or step < _LAST_STEP
        if done or length < 1e-12 or time.perf_counter() > deadline:
            break
        prices = prices + step * (target - dual.bound) / length * share * direction
    return best
