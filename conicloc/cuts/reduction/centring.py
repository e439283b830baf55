"""Counting large variables from where their solutions are expected.

SCIP's tolerances are relative, and on a large integer would exceed one. And a square t ≥ x² spans twice the
digits of x: scaling finds the unit of t only once the size of x stands in the cone as a constant.
"""

import time
from dataclasses import replace

import numpy as np

from conicloc.common.arrays import Bools, Floats
from conicloc.cuts.continuous import interior_solver, is_bounded_below
from conicloc.cuts.form import Affine, Form
from conicloc.cuts.reduction.implication import indicators
from conicloc.cuts.reduction.scaling import scale
from conicloc.cuts.tolerances import ROUNDING

# An integer is large beyond the first, and a variable that is squared beyond the second.
_LARGE, _LARGE_SQUARED = 1e4, 100.0
_ROUNDS = 6


def recentre(form: Form, near: Floats, deadline: float) -> tuple[Form, Affine]:
    """The program with a new origin, and the given variables as functions of its own.

    `near` is a point near the solutions, or NaN. Squared variables that it lacks are estimated.
    """
    squared = np.zeros(form.width, dtype=bool)
    squared[form.cones.entries.matrix.indices] = True
    # In 1/k ≤ t, the size of t likewise follows from that of k.
    for factor in (form.cones.heads, form.cones.partners):
        squared[factor.matrix.indices] |= form.integer[factor.matrix.indices]
    squared &= np.maximum(-form.lower, form.upper) > _LARGE_SQUARED
    general = squared & form.integer
    origin = np.zeros(form.width)
    if general.any() or (squared.any() and form.cones.rotated.any() and not is_bounded_below(form)):
        # Perspective cuts need a variable that its indicator holds at zero.
        squared &= indicators(form).terms == 0
        origin = np.where(squared, _estimate(form, squared, deadline), 0)
    near = np.nan_to_num(near).clip(form.lower, form.upper).round()
    return _shifted(form, np.where(form.integer & (abs(near) > _LARGE), near, origin))


def _estimate(form: Form, squared: Bools, deadline: float) -> Floats:
    """The large values in the continuous relaxation's optimum, rounded; zero for the others.

    Each round solves the relaxation in the units that the last round's point gives.
    """
    relaxed = replace(form, integer=form.binary)
    origin = _large(form, squared * _vertices(form))
    for _ in range(_ROUNDS):
        scaled, unit, _ = scale(_shifted(relaxed, origin)[0])
        found = interior_solver(scaled, max(deadline - time.perf_counter(), 0))[0].solve()
        if "Infeasible" in str(found.status) or not np.isfinite(found.x).all():
            break
        before = origin
        origin = _large(form, squared * (origin + unit * found.x))
        if np.allclose(origin, before, rtol=0.1):
            break
    return origin


def _large(form: Form, x: Floats) -> Floats:
    return np.where(abs(x) > _LARGE_SQUARED, x.clip(form.lower, form.upper).round(), 0)


def _vertices(form: Form) -> Floats:
    """Each variable's best value by itself: with (a·x + b)² ≤ h·t, where c·x + d·(a·x + b)² / h is least."""
    cones, entries = form.cones, form.cones.entries
    product = cones.heads * cones.partners.constant + cones.partners * cones.heads.constant
    t, h = product.leading()
    curvature = np.divide(form.cost[t], h, out=np.zeros(len(cones)), where=cones.rotated & (h > 0))
    weighted = (entries * (2 * curvature.clip(0)[cones.owner])).matrix
    second = weighted.multiply(entries.matrix).sum(axis=0)
    first = form.cost + entries.constant @ weighted
    return np.asarray(np.divide(-first, second, out=np.zeros(form.width), where=second > 0))


def _shifted(form: Form, origin: Floats) -> tuple[Form, Affine]:
    step = Affine.identity(form.width).shifted(origin)
    if not origin.any():
        return form, step
    # Where the products round, so may the row.
    inexact = abs(form.rows.without(form.rows.matrix.data == form.rows.matrix.data.round())).matrix
    room = ROUNDING * (inexact @ abs(origin))
    rows = form.rows.after(step)
    split = form.equal & (room > 0)
    moved = Form(
        cost=form.cost,
        offset=form.value(origin),
        lower=form.lower - origin,
        upper=form.upper - origin,
        integer=form.integer,
        rows=rows.shifted(room),
        equal=form.equal & ~split,
        cones=form.cones.mapped(lambda part: part.after(step)),
    )
    return moved.with_rows((rows * -1.0).shifted(room)[split]), step
