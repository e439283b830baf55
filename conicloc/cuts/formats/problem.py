"""From sparse arrays to a cvxpy problem."""

import os

import cvxpy as cp
import numpy as np

from conicloc.cuts.form import Affine, Form
from conicloc.cuts.formats.cbf import parse_cbf


def read_cbf(path: str | os.PathLike[str]) -> cp.Problem:
    """A file in the Conic Benchmark Format, plain or gzipped, as a cvxpy problem.

    Its one variable, `problem.var_dict["x"]`, holds the file's variables in their order. Linear, second-order
    and rotated cones are read; any other, and any damage, is refused with its line. Of a sequence of programs
    (`CHANGE`), the first is read, with a warning.
    """
    return problem_of(*parse_cbf(os.fspath(path)))


def problem_of(form: Form, sign: float) -> cp.Problem:
    """With the sign −1, the problem maximises the opposite of the form's cost."""
    integer = (np.flatnonzero(form.integer),) if form.integer.any() else False
    x = cp.Variable(form.width, "x", integer=integer, bounds=[form.lower, form.upper])

    def at_x(functions: Affine) -> cp.Expression:
        return functions.matrix @ x + functions.constant

    equations, inequalities = form.rows[form.equal], form.rows[~form.equal]
    constraints = [at_x(equations) == 0] if len(equations) else []
    constraints += [at_x(inequalities) >= 0] if len(inequalities) else []
    parts, sizes = form.cones.standard()
    first = sizes.cumsum() - sizes
    for size in np.unique(sizes):
        heads = first[sizes == size]
        if size == 1:
            constraints.append(at_x(parts[heads]) >= 0)
        else:
            entries = at_x(parts[(heads[:, None] + np.arange(1, size)).ravel()])
            constraints.append(cp.SOC(at_x(parts[heads]), cp.reshape(entries, (size - 1, len(heads)), "F")))
    cost = sign * form.cost @ x + sign * form.offset
    return cp.Problem(cp.Minimize(cost) if sign > 0 else cp.Maximize(cost), constraints)
