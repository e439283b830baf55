"""Bound propagation, which takes out the large numbers that no good solution has any use for."""

from dataclasses import replace

import numpy as np

from conicloc.common.arrays import Floats
from conicloc.cuts.form import Affine, Form
from conicloc.cuts.reduction.presolve import Infeasible, presolve

_ROUNDS, _STEPS = 4, 6
# Every deduction leaves this much room, relative to the numbers that it rests on.
_ROOM = 2e-9


def tighten(form: Form, cutoff: float) -> tuple[Form, Affine]:
    """Like `presolve`, but it keeps only the solutions that cost at most `cutoff`."""
    restore = Affine.identity(form.width)
    for _ in range(_ROUNDS):
        for _ in range(_STEPS):
            before = form
            form = _propagate(form, cutoff)
            if np.array_equal([form.lower, form.upper], [before.lower, before.upper]):
                break
        width = form.width
        form, step = presolve(_trimmed(form))
        restore = restore.after(step)
        if form.width == width:
            break
    return form, restore


def _propagate(form: Form, cutoff: float) -> Form:
    """One pass over the rows, the cutoff, and the linear rows that the cones imply within the bounds."""
    cones = form.cones
    head, partner = (np.maximum(_greatest(form, part), 0) for part in (cones.heads, cones.partners))
    near = np.maximum(-np.minimum(_greatest(form, cones.entries), _greatest(form, cones.entries * -1.0)), 0)
    norm = cones.norms(near)
    with np.errstate(invalid="ignore", divide="ignore"):
        reach = np.nan_to_num(np.sqrt(head * partner), posinf=np.inf)[cones.owner]
        least = [np.where(cones.rotated, norm**2 / other, norm) for other in (partner, head)]
    rows = Affine.stack(
        form.rows,
        form.rows[form.equal] * -1.0,
        (form.objective * -1.0).shifted(np.array([cutoff])),
        cones.entries.shifted(reach),
        (cones.entries * -1.0).shifted(reach),
        cones.heads.shifted(-np.nan_to_num(least[0], posinf=0)),
        cones.partners.shifted(-np.nan_to_num(least[1], posinf=0)),
    )
    return bounded_by(form, rows[np.isfinite(rows.constant)])


def bounded_by(form: Form, rows: Affine) -> Form:
    """Each term must make up for what the row's others lack at their greatest."""
    row, column, coefficient = rows.row, rows.matrix.indices, rows.matrix.data
    term = rows.greatest_terms(form.lower, form.upper)
    infinite, term = np.isinf(term), np.nan_to_num(term, posinf=0)
    total = np.bincount(row, term + _ROOM * abs(term), len(rows)) + rows.constant + _ROOM * abs(rows.constant)
    count = np.bincount(row, infinite, len(rows))
    limit = (term - total[row]) / coefficient
    known = count[row] == infinite
    lower, upper = form.lower.copy(), form.upper.copy()
    below, above = known & (coefficient > 0), known & (coefficient < 0)
    np.maximum.at(lower, column[below], limit[below])
    np.minimum.at(upper, column[above], limit[above])
    lower = np.where(form.integer, np.ceil(lower), lower)
    upper = np.where(form.integer, np.floor(upper), upper)
    if (lower > upper).any() or (total[count == 0] < 0).any():
        raise Infeasible
    return replace(form, lower=lower, upper=upper)


def _trimmed(form: Form) -> Form:
    """Without what the bounds imply, and with each big M no bigger than it takes to switch its row off."""
    cones = form.cones
    head, partner = (-_greatest(form, part * -1.0) for part in (cones.heads, cones.partners))
    far = np.maximum(_greatest(form, cones.entries), _greatest(form, cones.entries * -1.0))
    idle = (np.minimum(head, partner) >= 0) & (cones.norms(far) ** 2 <= head.clip(0) * partner.clip(0))
    lack = np.where(form.equal, np.inf, _greatest(form, form.rows * -1.0))
    rows, equal, lack = form.rows[lack > 0], form.equal[lack > 0], lack[lack > 0]
    matrix = rows.matrix.copy()
    column = rows.matrix.indices
    switch = (form.binary & (form.lower < form.upper))[column] & (abs(matrix.data) > 2 * lack[rows.row])
    matrix.data[switch] = np.copysign(lack[rows.row], matrix.data)[switch]
    shift = np.bincount(rows.row, (matrix.data - rows.matrix.data).clip(0), len(rows))
    return replace(form, rows=Affine(matrix, rows.constant - shift), equal=equal, cones=cones[~idle])


def _greatest(form: Form, rows: Affine) -> Floats:
    """Within the bounds, and rounded up."""
    term = rows.greatest_terms(form.lower, form.upper)
    return np.bincount(rows.row, term + 1e-15 * abs(term), len(rows)) + rows.constant
