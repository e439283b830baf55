"""What the rows imply: bounds, choices, and which binary switches a variable off."""

import numpy as np
from scipy import sparse

from conicloc.common.arrays import Floats, Ints
from conicloc.cuts.form import Affine, Form
from conicloc.cuts.reduction.propagation import bounded_by

_PASSES = 8


def with_implied_bounds(form: Form) -> Form:
    """With bounds that every solution meets. Raises `Infeasible` if they cross."""
    rows = form.inequalities
    for _ in range(_PASSES):
        before = form
        form = bounded_by(form, rows)
        if np.allclose([form.lower, form.upper], [before.lower, before.upper], rtol=1e-3, atol=0):
            break
    return form


def upper_limits(form: Form, functions: Affine) -> Floats:
    """Upper limits, from the bounds and from the one row, such as a budget, that opposes each the most."""
    rows = form.inequalities
    plain = functions.span(form.lower, form.upper)[1]
    if not len(rows) or not len(functions):
        return plain
    rising = (functions.matrix > 0).astype(float)
    opposed = rows[np.ravel((rising @ (rows.matrix < 0).T.astype(float)).argmax(axis=1))]
    # A multiple of the row that cancels every rising term which it holds.
    inverse = sparse.csr_array(-opposed.matrix.minimum(0))
    inverse.eliminate_zeros()
    inverse.data = 1 / inverse.data
    multiple = np.maximum(functions.matrix.multiply(inverse).max(axis=1).toarray().ravel(), 0)
    combined = functions + opposed * (multiple * (1 + 1e-9))
    return np.asarray(np.minimum(plain, combined.span(form.lower, form.upper)[1]))


def choice_rows(form: Form) -> Affine:
    """The rows Σ y = 1 and Σ y ≥ 1 among binaries."""
    rows = form.rows[np.where(form.equal, form.rows.constant != 0, form.rows.constant < 0)]
    misfits = (rows.matrix.data != -rows.constant[rows.row]) | ~form.binary[rows.matrix.indices]
    return rows[np.bincount(rows.row, misfits, len(rows)) == 0]


def links(form: Form) -> tuple[Ints, Ints, Ints]:
    """The rows y ≤ x between two binaries, with each one's y and x."""
    row = np.flatnonzero(~form.equal & (form.rows.terms == 2) & (form.rows.constant == 0))
    pairs = form.rows[row].matrix
    column, value = pairs.indices.reshape(-1, 2), pairs.data.reshape(-1, 2)
    link = form.binary[column].all(axis=1) & (value.sum(axis=1) == 0)
    return row[link], column[link][value[link] < 0], column[link][value[link] > 0]


def indicators(form: Form) -> Affine:
    """For each continuous variable, z or 1 − z for a binary z, if it is zero whenever that is; or else 1."""
    rows = form.inequalities
    pairs = rows[rows.terms == 2]
    column, value = pairs.matrix.indices.reshape(-1, 2), pairs.matrix.data.reshape(-1, 2)
    row, side = np.nonzero(~form.integer[column] & form.binary[column[:, ::-1]])
    x, a, z, b = column[row, side], value[row, side], column[row, 1 - side], value[row, 1 - side]
    source, slope, constant = np.zeros(form.width, dtype=int), np.zeros(form.width), np.ones(form.width)
    for off in (1, 0):
        # With z at this value, the row says that a·x ≥ 0.
        signed = pairs.constant[row] + b * off <= 0
        key = x * np.int64(form.width) + z
        above = (form.lower[x] >= 0) | np.isin(key, key[signed & (a > 0)])
        below = (form.upper[x] <= 0) | np.isin(key, key[signed & (a < 0)])
        found = signed & above & below
        source[x[found]] = z[found]
        slope[x[found]] = 1 - 2 * off
        constant[x[found]] = off
    return (Affine.of_columns(source, form.width) * slope).shifted(constant)
