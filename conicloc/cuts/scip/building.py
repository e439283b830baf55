"""From sparse arrays to SCIP's variables and constraints."""

import time
from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from pyscipopt import Expr, ExprCons, Model, Variable, sqrt
from pyscipopt.scip import Term

from conicloc.common.arrays import Bools
from conicloc.common.deadline import OutOfTime
from conicloc.cuts.form import Affine, Form
from conicloc.cuts.reduction.lifting import squares_of

_CHUNK = 5000


def build(model: Model, form: Form, as_norms: bool, deadline: float) -> list[Variable]:
    """Add a program whose cones are lifted.

    The textbook writes a cone as Σ x² ≤ t². As a norm, its tolerance is far tighter near the apex.
    """
    kinds = np.where(form.binary, "B", np.where(form.integer, "I", "C"))
    limits = (np.clip(side, -model.infinity(), model.infinity()) for side in (form.lower, form.upper))
    columns = list(zip(*(part.tolist() for part in (kinds, *limits, form.cost)), strict=True))
    variables = [model.addVar(f"x{j}", *columns[j]) for chunk in _chunks(form.width, deadline) for j in chunk]
    model.addObjoffset(form.offset)
    for chunk in _chunks(len(form.rows), deadline):
        part = slice(chunk.start, chunk.stop)
        _add_rows(model, variables, form.rows[part], form.equal[part])
    _add_cones(model, form, variables, as_norms, deadline)
    return variables


def _add_rows(model: Model, variables: list[Variable], rows: Affine, equal: Bools) -> None:
    """rows(x) ≥ 0, or = 0 where `equal`."""
    for row, side, both in zip(
        _sums(rows, variables), (-rows.constant).tolist(), equal.tolist(), strict=True
    ):
        model.addCons(ExprCons(row, side, side if both else None))


def _add_cones(model: Model, form: Form, variables: list[Variable], as_norms: bool, deadline: float) -> None:
    squares, (head, factor) = squares_of(form.cones), form.cones.heads.leading()
    for k, (first, last) in enumerate(pairwise(squares.indptr.tolist())):
        _require_time(deadline)
        terms = (Term(variables[j], variables[j]) for j in squares.indices[first:last].tolist())
        total = Expr(dict(zip(terms, squares.data[first:last].tolist(), strict=True)))
        side = float(factor[k]) * variables[head[k]]
        # SCIP's LP has a row for each entry, and their tolerances add up; the norm's must leave room for all.
        excess = (sqrt(total) - side) / max(last - first, 1) if as_norms else total - side * side
        model.addCons(excess <= 0, f"cone{k}")


def _sums(rows: Affine, variables: list[Variable]) -> Iterator[Expr]:
    """Each row without its constant."""
    keys = [Term(variables[j]) for j in rows.matrix.indices.tolist()]
    values = rows.matrix.data.tolist()
    for first, last in pairwise(rows.matrix.indptr.tolist()):
        yield Expr(dict(zip(keys[first:last], values[first:last], strict=True)))


def _chunks(count: int, deadline: float) -> Iterator[range]:
    for first in range(0, count, _CHUNK):
        _require_time(deadline)
        yield range(first, min(first + _CHUNK, count))


def _require_time(deadline: float) -> None:
    if time.perf_counter() >= deadline:
        raise OutOfTime
