"""Reformulations with the same solutions and a tighter relaxation."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from conicloc.common.arrays import Bools, Floats
from conicloc.cuts.form import Affine, Form
from conicloc.cuts.reduction.implication import choice_rows, links

# A row counts as broken only beyond this fraction of its terms.
_MARGIN = 1e-8


def disaggregate_links(form: Form) -> Form:
    """With y ≤ x for each y of a choice that a row such as Σ a·y ≤ M·x holds at zero while x is zero.

    The row itself goes if those links imply it.
    """
    others = np.ones(len(form.rows), dtype=bool)
    link, known_y, known_x = links(form)
    others[link] = False
    rows = form.rows[others & ~form.equal]
    column = rows.matrix.indices
    value, on_binary = rows.matrix.data, form.binary[column]
    opens = on_binary & (value > 0)
    single = np.bincount(rows.row, opens, len(rows)) == 1
    if not single.any():
        return form
    x = np.zeros(len(rows), dtype=int)
    x[rows.row[opens]] = column[opens]
    closed, size = _slack(form, rows.without(opens))
    chosen = np.isin(column, choice_rows(form).matrix.indices)
    forced = single[rows.row] & chosen & (-value > (closed + _MARGIN * size)[rows.row]) & (value < 0)
    y, parent = column[forced], x[rows.row[forced]]
    keys = np.setdiff1d(y * np.int64(form.width) + parent, known_y * np.int64(form.width) + known_x)
    if not len(keys):
        return form
    y, parent = (Affine.of_columns(part, form.width) for part in np.divmod(keys, form.width))
    total = np.bincount(rows.row, value, len(rows))
    implied = single & (np.bincount(rows.row, forced, len(rows)) == rows.terms - 1)
    kept = np.ones(len(form.rows), dtype=bool)
    kept[others & ~form.equal] = ~(implied & (rows.constant >= 0) & (total + rows.constant >= 0))
    return replace(form, rows=form.rows[kept], equal=form.equal[kept]).with_rows(parent - y)


def binary_sums(form: Form) -> Bools:
    """The cones' entries a·Σ y + b in several binaries, of which the rows allow at most one to be 1."""
    entries = form.cones.entries
    unlike = (entries.matrix.data != entries.leading()[1][entries.row]) | ~form.binary[entries.matrix.indices]
    found = (entries.terms > 1) & (np.bincount(entries.row, unlike, len(entries)) == 0)
    if not found.any():
        return np.asarray(found)
    rows = form.inequalities
    slack, size = _slack(form, rows)
    # Any two of these binaries would break their row.
    exclusive = (
        form.binary[rows.matrix.indices] & (form.lower[rows.matrix.indices] == 0) & (rows.matrix.data < 0)
    )
    exclusive &= -2 * rows.matrix.data > (slack + _MARGIN * size)[rows.row]
    cliques = rows.without(~exclusive)
    shared = _pattern(entries[found]) @ _pattern(cliques[cliques.terms > 1]).T
    most = Affine(sparse.csr_array(shared), np.zeros(found.sum())).extremes()[1]
    found[found] = most == entries.terms[found]
    return np.asarray(found)


def name_binary_sums(form: Form) -> tuple[Form, Affine]:
    """With a new binary s = Σ y for each of the `binary_sums`, last; and what the new variables equal.

    The root in s is far tighter than that in the y, which could spread thinly over their sum.
    """
    found = binary_sums(form)
    entries = form.cones.entries
    if not found.any():
        return form, Affine.identity(form.width)[:0]
    sums = Affine(_pattern(entries[found]), np.zeros(found.sum()))
    members = np.split(sums.matrix.indices, sums.matrix.indptr[1:-1])
    numbers: dict[bytes, int] = {}
    number = np.array([numbers.setdefault(np.sort(each).tobytes(), len(numbers)) for each in members])
    sums = sums[np.unique(number, return_index=True)[1]]
    first = form.width
    wider = form.with_columns(np.zeros(len(sums)))
    is_new = np.arange(wider.width) >= first
    named = Affine.of_columns(first + np.arange(len(sums)), wider.width)
    cones = wider.cones
    replaced = (named[number] * entries.leading()[1][found]).shifted(entries.constant[found])
    cones = replace(
        cones,
        entries=Affine.stack(cones.entries[~found], replaced),
        owner=np.append(cones.owner[~found], cones.owner[found]),
    )
    wider = replace(
        wider, upper=np.where(is_new, 1, wider.upper), integer=wider.integer | is_new, cones=cones
    )
    return wider.with_rows(sums.widened(wider.width) - named, equal=True), sums


def _slack(form: Form, rows: Affine) -> tuple[Floats, Floats]:
    """Each row's greatest value within the bounds, and the size of the terms that make it up."""
    terms = rows.greatest_terms(form.lower, form.upper)
    total, size = (np.bincount(rows.row, part, len(rows)) for part in (terms, abs(terms)))
    return total + rows.constant, size + abs(rows.constant)


def _pattern(rows: Affine) -> sparse.csr_array:
    matrix = rows.matrix
    return sparse.csr_array((np.ones(matrix.nnz), matrix.indices, matrix.indptr), shape=matrix.shape)
