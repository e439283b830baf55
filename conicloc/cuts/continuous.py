"""Programs without their integrality, for Clarabel's interior-point method."""

import time
from dataclasses import replace
from typing import Any

import clarabel
import numpy as np
from scipy import sparse

from conicloc.common.arrays import Floats
from conicloc.cuts.form import Affine, Form
from conicloc.cuts.reduction.presolve import Infeasible, presolve
from conicloc.cuts.tolerances import violated


def interior_solver(form: Form, seconds: float = np.inf) -> tuple[Any, Affine]:
    """Clarabel's solver, and the functions that its first duals belong to: all but the bounds."""
    conic, sizes = form.cones.standard()
    x = Affine.identity(form.width)
    rows = Affine.stack(form.rows[form.equal], form.rows[~form.equal], conic)
    limits = Affine.stack(
        x.shifted(-form.lower)[np.isfinite(form.lower)],
        (x * -1.0).shifted(form.upper)[np.isfinite(form.upper)],
    )
    kinds = [
        clarabel.ZeroConeT(int(form.equal.sum())),
        clarabel.NonnegativeConeT(int((~form.equal).sum())),
        *map(clarabel.SecondOrderConeT, sizes.tolist()),
        clarabel.NonnegativeConeT(len(limits)),
    ]
    every = Affine.stack(rows, limits)
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.presolve_enable, settings.time_limit = False, False, seconds
    square, matrix = sparse.csc_matrix((form.width, form.width)), sparse.csc_matrix(-every.matrix)
    return clarabel.DefaultSolver(square, form.cost, matrix, every.constant, kinds, settings), rows


def interior_point(form: Form, deadline: float) -> Floats | None:
    """The solution that Clarabel takes for the best, unchecked."""
    try:
        form, restore = presolve(form)
    except Infeasible:
        return None
    if not form.width:
        return restore.constant
    found = interior_solver(form, max(deadline - time.perf_counter(), 0))[0].solve()
    return restore(np.clip(found.x, form.lower, form.upper)) if "Solved" in str(found.status) else None


def has_ray(form: Form, deadline: float) -> bool:
    """Whether a scaled program has a direction of unbounded descent. SCIP can miss one, or imagine one."""
    if is_bounded_below(form):
        return False
    directions = presolve(_directions(form))[0]
    if is_bounded_below(directions):
        return False
    boxed = replace(directions, lower=directions.lower.clip(-1), upper=directions.upper.clip(max=1))
    ray = np.array(interior_solver(boxed, max(deadline - time.perf_counter(), 0))[0].solve().x)
    ray = np.where(abs(ray) > 1e-6, ray, 0).clip(boxed.lower, boxed.upper)
    broken = violated(directions, ray, 1e-7, np.zeros(len(ray)))
    return bool(boxed.cost @ ray < -1e-5 * abs(boxed.cost) @ abs(ray)) and not any(map(np.any, broken))


def is_bounded_below(form: Form) -> bool:
    """Whether bounds, or the heads of cones, stop each cost from falling."""
    column, coefficient = form.cones.heads.leading()
    below = np.isfinite(form.lower)
    below[column[(form.cones.heads.terms == 1) & (coefficient > 0)]] = True
    return bool(np.where(form.cost > 0, below, (form.cost == 0) | np.isfinite(form.upper)).all())


def _directions(form: Form) -> Form:
    """The recession cone: the same program without its constants."""
    lower, upper = (np.where(np.isfinite(side), 0, side) for side in (form.lower, form.upper))

    def moving(part: Affine) -> Affine:
        return Affine(part.matrix, np.zeros(len(part))).without((lower == upper)[part.matrix.indices])

    cones = form.cones.mapped(moving)
    # Such a cone is a face, which an interior point could only approach.
    flat = (cones.heads.terms == 0) | (cones.partners.terms == 0)
    integer = np.zeros(form.width, dtype=bool)
    form = Form(form.cost, 0.0, lower, upper, integer, moving(form.rows), form.equal, cones[~flat])
    form = form.with_rows(Affine.stack(cones.heads[flat], cones.partners[flat]))
    return form.with_rows(cones[flat].entries, equal=True)
