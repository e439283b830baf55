"""Putting into the cones what their variables stand for, along chains of equations."""

import numpy as np

from conicloc.common.arrays import Bools, Floats, Ints
from conicloc.cuts.form import Affine, Form
from conicloc.cuts.tolerances import ROUNDING


def substitute_definitions(form: Form) -> tuple[Form, Affine, Bools] | None:
    """The program without some variables that equations define, the old variables in the new, and those kept.

    None if there are none to remove.
    """
    row, column, pivot = _definitions(form)
    if not len(row):
        return None
    kept, others = np.ones(form.width, dtype=bool), np.ones(len(form.rows), dtype=bool)
    kept[column], others[row] = False, False
    source = np.arange(form.width)
    source[column] = form.width + np.arange(len(row))
    every = Affine.stack(Affine.identity(form.width), form.rows[row] * (-1 / pivot))[source]
    step = Affine(every.matrix[:, np.flatnonzero(kept)], every.constant)
    # The bounds of a variable that leaves become rows.
    limits = Affine.stack(
        step.shifted(-form.lower)[~kept & np.isfinite(form.lower)],
        (step * -1.0).shifted(form.upper)[~kept & np.isfinite(form.upper)],
    )
    cost = _after(form.objective, step)
    smaller = Form(
        cost=cost.matrix.toarray()[0],
        offset=float(cost.constant[0]),
        lower=form.lower[kept],
        upper=form.upper[kept],
        integer=form.integer[kept],
        rows=_after(form.rows[others], step),
        equal=form.equal[others],
        cones=form.cones.mapped(lambda part: _after(part, step)),
    )
    return smaller.with_rows(limits), step, kept


def _definitions(form: Form) -> tuple[Ints, Ints, Floats]:
    """Equations, each with a continuous variable of a cone that it defines, and that one's coefficient.

    It has one other variable, or the defined one is in no other row, so that the rows never fill in.
    """
    rows, cones = form.rows, form.cones
    conic = np.zeros(form.width, dtype=bool)
    for part in (cones.heads, cones.partners, cones.entries):
        conic[part.matrix.indices] = True
    row, column = rows.row, rows.matrix.indices
    uses = np.bincount(column, minlength=form.width)[column]
    fit = form.equal[row] & (conic & ~form.integer)[column] & ((rows.terms[row] == 2) | (uses == 1))
    place = np.flatnonzero(fit)
    place = place[np.argsort(uses[place], kind="stable")]
    for key in (row, column):
        place = place[np.sort(np.unique(key[place], return_index=True)[1])]
    # Where one definition uses another's variable, the later waits for the next pass.
    first, second = rows.matrix[row[place]][:, column[place]].nonzero()
    place = np.delete(place, np.maximum(first, second)[first != second])
    return row[place], column[place], rows.matrix.data[place]


def _after(outer: Affine, inner: Affine) -> Affine:
    return outer.after(inner).beyond(abs(outer).after(abs(inner)) * ROUNDING)
