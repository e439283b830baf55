"""Reductions that lay a program's cones bare. They keep every feasible point, so bounds carry over."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from conicloc.common.arrays import Floats
from conicloc.cuts.form import Affine, Form
from conicloc.cuts.tolerances import ROUNDING, allowance

_PASSES = 10
# The second is what cvxpy may leave of constants that cancel.
_RELATIVE, _ABSOLUTE = 1e-9, 1e-15


class Infeasible(Exception):
    """The rows and bounds contradict one another."""


def presolve(form: Form) -> tuple[Form, Affine]:
    """A smaller program, and the given one's variables as functions of its own."""
    restore = Affine.identity(form.width)
    form = _tidy(form)
    for _ in range(_PASSES):
        if not (form.lower == form.upper).any():
            break
        form, step = _without_fixed(form)
        form, restore = _tidy(form), restore.after(step)
    return form, restore


def _tidy(form: Form) -> Form:
    return _rows_to_bounds(_constant_cones_to_rows(form))


def _constant_cones_to_rows(form: Form) -> Form:
    """Merge each cone's constant entries into one. A cone with no other is linear, unless it is rotated."""
    cones = form.cones
    varying = form.cones.entries.terms > 0
    if varying.all() and cones.count(varying).all():
        return form
    norm = cones.norms(cones.entries.constant * ~varying)
    linear = (cones.count(varying) == 0) & (~cones.rotated | (norm == 0))
    merged = np.flatnonzero(norm)
    constants = Affine(sparse.csr_array((len(merged), form.width)), norm[merged])
    entries, owner = Affine.stack(cones.entries[varying], constants), np.append(cones.owner[varying], merged)
    cones = replace(cones, entries=entries, owner=owner)
    # A constant head has no later chance of an allowance for rounding.
    least = norm * np.where(cones.heads.terms == 0, 1 - _RELATIVE, 1)
    rows = Affine.stack(cones.heads.shifted(-least)[linear], cones.partners[linear & cones.rotated])
    return replace(form.with_rows(rows), cones=cones[~linear])


def _rows_to_bounds(form: Form) -> Form:
    """Check the rows with no variable, and turn those with one into bounds."""
    rows, equal = form.rows, form.equal
    settled = (rows.terms == 0) | np.isinf(rows.constant)
    if (np.where(equal, -abs(rows.constant), rows.constant)[settled] < -_ABSOLUTE).any():
        raise Infeasible
    single = (rows.terms == 1) & ~settled
    column, coefficient = (part[single] for part in rows.leading())
    limit = -rows.constant[single] / coefficient
    lower = form.lower.copy()
    upper = form.upper.copy()
    below, above = (coefficient > 0) | equal[single], (coefficient < 0) | equal[single]
    np.maximum.at(lower, column[below], limit[below])
    np.minimum.at(upper, column[above], limit[above])
    lower = np.where(form.integer, _whole(lower), lower)
    upper = np.where(form.integer, -_whole(-upper), upper)
    crossed = lower > upper
    if (form.integer[crossed] | ~np.isclose(lower[crossed], upper[crossed], _RELATIVE, 0)).any():
        raise Infeasible
    form = replace(form, lower=np.minimum(lower, upper), upper=upper)
    kept = ~(settled | single)
    return form if kept.all() else replace(form, rows=rows[kept], equal=equal[kept])


def _whole(lower: Floats) -> Floats:
    """The least integer that a lower bound admits, if its last digits are rounding."""
    nearest = lower.round()
    close = np.isclose(lower, nearest, _RELATIVE, 0) & np.isclose(lower, nearest, ROUNDING, 1e-3)
    return np.where(close, nearest, np.ceil(lower))


def _without_fixed(form: Form) -> tuple[Form, Affine]:
    free = form.lower < form.upper
    step = Affine(
        sparse.eye_array(form.width, format="csr")[:, np.flatnonzero(free)], np.where(free, 0, form.lower)
    )

    def substituted(part: Affine, lenient: bool = False) -> Affine:
        result = part.after(step)
        # What is left when the fixed terms cancel is rounding.
        rounding = ROUNDING * (abs(part).matrix @ abs(step.constant))
        noise = np.where(result.terms > 0, rounding, allowance(part, step.constant, form.integer & lenient))
        noise[np.isinf(result.constant)] = 0
        return Affine(result.matrix, np.where(abs(result.constant) <= noise, 0, result.constant))

    return Form(
        cost=form.cost[free],
        offset=form.value(step.constant),
        lower=form.lower[free],
        upper=form.upper[free],
        integer=form.integer[free],
        rows=substituted(form.rows, lenient=True),
        equal=form.equal,
        cones=form.cones.mapped(substituted),
    ), step
