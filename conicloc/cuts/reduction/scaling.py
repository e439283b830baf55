"""Units in which a program's numbers are of order one, since SCIP's tolerances are mostly absolute.

Sizes are base-2 logarithms, NaN where unknown. Every factor is a power of two, so scaling rounds nothing.
"""

from dataclasses import replace

import numpy as np

from conicloc.common.arrays import Floats, Ints
from conicloc.cuts.form import Affine, Cones, Form

_ROUNDS = 8
# Sizes in this range are left as the modeller chose them.
_ACCEPTABLE = (-1, 5)
# How far below its largest term the size of a row, or of a cone, may lie.
_ROW_RANGE, _CONE_RANGE = 13, 6
# The costs are centred on 2⁷, well above the dual tolerance, and at most 2⁴⁰ of their range counts.
_COST_CENTRE, _COST_RANGE = 7, 40


def scale(form: Form) -> tuple[Form, Floats, float]:
    """The program in better units, with the unit of each variable and that of the objective."""
    unit = _unit(_variable_sizes(form))
    change = Affine.identity(form.width) * unit
    rows, cones = form.rows.after(change), form.cones.mapped(lambda part: part.after(change))
    cost_unit = _cost_unit(form.cost * unit)
    scaled = replace(
        form,
        cost=form.cost * unit / cost_unit,
        offset=form.offset / cost_unit,
        lower=form.lower / unit,
        upper=form.upper / unit,
        rows=rows * (1 / _unit(_typical(rows.row, _log(rows.matrix.data), len(rows), _ROW_RANGE))),
        cones=_balanced(cones),
    )
    return scaled, unit, cost_unit


def _balanced(cones: Cones) -> Cones:
    """Entries of order one, and the two factors of a rotated cone alike."""
    norm, head, partner = _cone_sizes(cones, np.zeros(cones.heads.matrix.shape[1]))
    factor, tilt = _power(-norm), _power((partner - head) / 2)
    return replace(
        cones,
        heads=cones.heads * (factor * tilt),
        partners=cones.partners * (factor / tilt),
        entries=cones.entries * factor[cones.owner],
    )


def _cost_unit(cost: Floats) -> float:
    sizes = _log(cost[cost != 0])
    if not len(sizes):
        return 1.0
    high = sizes.max()
    low = max(np.quantile(sizes, 0.02), high - _COST_RANGE)
    return float(2.0 ** np.round((low + high) / 2 - _COST_CENTRE))


def _variable_sizes(form: Form) -> Floats:
    """Integers have size one, and each continuous variable that of the terms it stands beside.

    Bounds and rows x ≤ M·y are often far too generous, so they only size what nothing else does.
    """
    rows, continuous = form.rows, ~form.integer
    free_terms = np.bincount(rows.row, continuous[rows.matrix.indices], len(rows))
    switch = ~form.equal & (rows.terms == 2) & (free_terms == 1)
    informative = rows[(free_terms > 0) & ~switch]
    size = _propagate_sizes(form, informative, np.where(continuous, np.nan, 0.0))
    if np.isnan(size).any():
        reach = np.maximum(abs(form.lower), abs(form.upper))
        column, hint = _hints(rows[switch], _log(rows.constant[switch]), size)
        bounded = np.flatnonzero(np.isfinite(reach))
        loose = _nearest_to_one(np.append(column, bounded), np.append(hint, _log(reach[bounded])), form.width)
        size = _propagate_sizes(form, informative, np.where(np.isnan(size), loose, size))
    return np.where(continuous, _within_bounds(form, np.nan_to_num(size)), 0.0)


def _within_bounds(form: Form, size: Floats) -> Floats:
    least, most = np.maximum(form.lower, -form.upper).clip(0), np.maximum(-form.lower, form.upper)
    return np.where(np.isnan(size), np.nan, np.fmin(np.fmax(size, _log(least)), _log(most)))


def _propagate_sizes(form: Form, rows: Affine, size: Floats) -> Floats:
    cones = form.cones
    open_entries = np.bincount(
        cones.entries.row, ~form.integer[cones.entries.matrix.indices], len(cones.owner)
    )
    entries, owner = cones.entries[open_entries > 0], cones.owner[open_entries > 0]
    for _ in range(_ROUNDS):
        norm, head, partner = _cone_sizes(cones, size)
        beside_head = np.where(cones.rotated & ~np.isnan(partner), 2 * norm - partner, norm)
        beside_partner = np.where(cones.rotated & ~np.isnan(head), 2 * norm - head, norm)
        beside_entry = np.where(entries.constant != 0, _log(entries.constant), (head + partner)[owner] / 2)
        by_rows, by_entries = _hints(rows, _log(rows.constant), size), _hints(entries, beside_entry, size)
        # A head is sized by its entries, so it must not size those that the rows can, or both would drift.
        by_entries[1][np.isin(by_entries[0], by_rows[0][~np.isnan(by_rows[1])])] = np.nan
        found = [
            by_rows,
            _hints(cones.heads, beside_head, size),
            _hints(cones.partners, beside_partner, size),
            by_entries,
        ]
        column, hint = map(np.concatenate, zip(*found, strict=True))
        new = _within_bounds(form, _nearest_to_one(column, hint, form.width))
        new = np.where(form.integer | np.isnan(new), size, new)
        if np.allclose(new, size, atol=0.5, equal_nan=True):
            break
        size = new
    return size


def _cone_sizes(cones: Cones, size: Floats) -> tuple[Floats, Floats, Floats]:
    """The size of each cone's typical entry, of its head and of its partner."""
    entries, head, partner = (_row_sizes(part, size) for part in (cones.entries, cones.heads, cones.partners))
    return _typical(cones.owner, entries, len(cones), _CONE_RANGE), head, partner


def _typical(group: Ints, sizes: Floats, count: int, within: float) -> Floats:
    """Each group's mean size, which negligible members must not drag down."""
    largest = np.full(count, np.nan)
    np.fmax.at(largest, group, sizes)
    return np.asarray(np.maximum(_mean(group, sizes, count), largest - within))


def _row_sizes(rows: Affine, size: Floats) -> Floats:
    """The size of each row's largest known term."""
    largest = _log(rows.constant)
    np.fmax.at(largest, rows.row, _log(rows.matrix.data) + size[rows.matrix.indices])
    return largest


def _hints(rows: Affine, beside: Floats, size: Floats) -> tuple[Ints, Floats]:
    """For each coefficient, the size at which its variable matches the row's other known terms."""
    row = rows.row
    column = rows.matrix.indices
    coefficient = _log(rows.matrix.data)
    term = coefficient + size[column]
    largest = beside.copy()
    np.fmax.at(largest, row, term)
    # A variable that is sized far below a term beside it could not balance that term.
    floor = np.where(term == largest[row], np.nan, largest[row] - _ROW_RANGE)
    known = ~np.isnan(term)
    term = np.nan_to_num(term)
    total = (np.bincount(row, term, len(rows)) + np.nan_to_num(beside))[row] - term
    others = (np.bincount(row, known, len(rows)) + 1.0 - np.isnan(beside))[row] - known
    return column, np.fmax(total / np.where(others > 0, others, np.nan), floor) - coefficient


def _nearest_to_one(column: Ints, hint: Floats, width: int) -> Floats:
    """Within the range of each variable's hints, the size nearest to one: in doubt, change little."""
    low, high = np.full(width, np.nan), np.full(width, np.nan)
    np.fmin.at(low, column, hint)
    np.fmax.at(high, column, hint)
    return np.asarray(np.clip(0.0, low, high))


def _mean(group: Ints, sizes: Floats, count: int) -> Floats:
    known = ~np.isnan(sizes)
    members = np.bincount(group[known], minlength=count)
    return np.bincount(group[known], sizes[known], count) / np.where(members > 0, members, np.nan)


def _log(values: Floats) -> Floats:
    return np.asarray(np.log2(np.where(values != 0, abs(values), np.nan)))


def _unit(size: Floats) -> Floats:
    return _power(np.where((size < _ACCEPTABLE[0]) | (size > _ACCEPTABLE[1]), size, 0.0))


def _power(size: Floats) -> Floats:
    return np.asarray(2.0 ** np.round(np.nan_to_num(size)))
