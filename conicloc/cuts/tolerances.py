"""What SCIP's tolerances can tell apart: which points are solutions, and how far its bound can be trusted."""

from dataclasses import replace

import numpy as np

from conicloc.common.arrays import Bools, Floats, Ints
from conicloc.cuts.form import Affine, Cones, Form

# Ratios within one row, cone or objective. Above the first, SCIP's answers lose digits; above the
# second, it no longer sees the smaller number.
WIDE, _NEGLIGIBLE_RATIO = 1e5, 1e8
# In scaled units: the least cost that SCIP's LP heeds, and the largest number that SCIP can work with.
_LEAST_COST, _HUGE = 1e-6, 1e12
# A tangent may shrink a smaller coefficient of a cone to one that SCIP drops.
_DROPPED = 3e-8
# SCIP takes numbers for equal that differ by half of this, relatively.
EPSILON = 2e-9
ROUNDING = 4 * float(np.finfo(float).eps)


def allowance(rows: Affine, x: Floats, integer: Bools) -> Floats:
    """By how much exact values may miss each row.

    Among integers alone, fractions may have been cut short, so the last digits are let off. Whole numbers
    are exact, and a continuous variable can make up any difference: these rows get only their rounding.
    """
    size = abs(rows)(abs(x))
    data = rows.matrix.data
    cut_short = (np.bincount(rows.row, data != data.round(), len(rows)) > 0) | (
        rows.constant != rows.constant.round()
    )
    cut_short &= np.bincount(rows.row, ~integer[rows.matrix.indices], len(rows)) == 0
    digits = np.where(cut_short, np.minimum(1e-9 * size, 1e-3 * rows.extremes()[0]), 0)
    return np.asarray(np.maximum(digits, ROUNDING * size))


def violated(form: Form, x: Floats, tolerance: float, unit: Floats) -> tuple[Bools, Bools]:
    """The rows and the cones that x breaks. Only continuous variables are granted the relative tolerance.

    At zero nothing is relative, so there it applies to the least of the terms, at the sizes `unit`.
    """
    loose = np.where(form.integer, 0, abs(x))
    change = Affine.identity(form.width) * (unit * ~form.integer)

    def room(part: Affine, integer: Bools = form.integer) -> Floats:
        least = np.nan_to_num(part.after(change).extremes()[0], posinf=0)
        return np.asarray(allowance(part, x, integer) + tolerance * (abs(part).matrix @ loose + least))

    cones = form.cones
    value = form.rows(x)
    head, partner = (part(x) + room(part) for part in (cones.heads, cones.partners))
    norm = cones.norms(
        np.maximum(abs(cones.entries(x)) - room(cones.entries, np.zeros_like(form.integer)), 0)
    )
    return (
        np.where(form.equal, -abs(value), value) < -room(form.rows),
        (np.minimum(head, partner) < 0) | (norm**2 > head * partner),
    )


def spread(form: Form) -> float:
    """The greatest ratio of two coefficients in one row, cone or objective, or of a constant to them."""
    groups = _groups(form)
    least, most = groups.extremes()
    return float((np.maximum(most, abs(groups.constant)) / least).max(initial=1))


def branching_variable(form: Form, suspects: tuple[Bools, Bools] | None) -> int | None:
    """The free integer with the largest coefficient for its row, if possible in a suspected row or cone."""
    groups = _groups(form)
    column = groups.matrix.indices
    free = form.lower < form.upper
    least = groups.without(~free[column]).extremes()[0]
    score = np.log(abs(groups.matrix.data)) - np.log(least[groups.row])
    if suspects is not None:
        score += 1e4 * np.concatenate([*suspects, [False]])[groups.row]
    candidates = np.flatnonzero((form.integer & free)[column])
    return int(column[candidates[score[candidates].argmax()]]) if len(candidates) else None


def drop_small_terms(form: Form) -> tuple[Form, bool]:
    """A scaled program without the terms too small for SCIP, and whether SCIP can see all that is left.

    Each such term is taken at its most favourable, so that this is a relaxation and its bound holds.
    """
    split = form.equal & (np.bincount(form.rows.row, _negligible(form.rows), len(form.rows)) > 0)
    if split.any():
        form = replace(form, equal=form.equal & ~split).with_rows(form.rows[split] * -1.0)
    rows, hidden = _at_best(form, form.rows, _negligible(form.rows))
    gain = form.objective * -1.0
    gain, faint = _at_best(form, gain, abs(gain.matrix.data) < _LEAST_COST)
    cones, lost = _cones_without_small_terms(form)
    form = replace(form, rows=rows, cones=cones, cost=-gain.matrix.toarray()[0], offset=-gain.constant[0])
    numbers = [rows.constant, form.lower.clip(0), form.upper.clip(max=0)]
    for part in (cones.heads, cones.partners, cones.entries):
        numbers += [part.constant, part.matrix.data]
    # A coefficient that SCIP drops still matters on a variable with a wide range.
    parts = Affine.stack(cones.heads, cones.partners, cones.entries).matrix
    size = abs(parts.data)
    lost |= bool(((size < _DROPPED) & (size * (form.upper - form.lower)[parts.indices] > _LEAST_COST)).any())
    return form, not (hidden or faint or lost or (abs(np.concatenate(numbers)) > _HUGE).any())


def bound_error(form: Form) -> float:
    """How far SCIP's bound on a scaled program may lie too high.

    The terms are its dual tolerance, rounding in the largest cost, costs of opposite signs that it takes for
    equal, and the least step of a continuous variable.
    """
    cost = abs(form.cost)
    opposed = min(form.cost.max(initial=0), -form.cost.min(initial=0))
    relative = 2 * opposed + cost[~form.integer].max(initial=0)
    return float(1e-7 * cost.any() + 1e-12 * cost.max(initial=0) + EPSILON * relative)


def out_of_range(form: Form, x: Floats) -> bool:
    """Whether a scaled solution lies where the tolerances mean nothing."""
    tilt = abs(form.cones.heads(x) - form.cones.partners(x))
    return bool((abs(x) > _HUGE).any() or (tilt > _NEGLIGIBLE_RATIO).any())


def _cones_without_small_terms(form: Form) -> tuple[Cones, bool]:
    """By the triangle inequality, the heads make up for what the entries lose."""
    cones = form.cones
    (heads, first), (partners, second) = (
        _at_best(form, part, _negligible(part)) for part in (cones.heads, cones.partners)
    )
    entries = cones.entries
    small = _negligible(cones.entries)
    reach = abs(entries.matrix.data) * np.maximum(-form.lower, form.upper)[entries.matrix.indices]
    gone = small & np.isfinite(reach)
    room = cones.norms(np.bincount(entries.row[gone], reach[gone], len(entries)).astype(float))
    cones = replace(
        cones, heads=heads.shifted(room), partners=partners.shifted(room), entries=entries.without(gone)
    )
    return cones, first or second or bool((small & ~gone).any())


def _negligible(rows: Affine) -> Bools:
    return np.asarray(abs(rows.matrix.data) * _NEGLIGIBLE_RATIO < rows.extremes()[1][rows.row])


def _at_best(form: Form, rows: Affine, small: Bools) -> tuple[Affine, bool]:
    """The rows with their small terms at their greatest, and whether one had no greatest and had to stay."""
    if not small.any():
        return rows, False
    best = rows.greatest_terms(form.lower, form.upper)
    gone = small & np.isfinite(best)
    rows = rows.without(gone).shifted(np.bincount(rows.row[gone], best[gone], len(rows)).astype(float))
    return rows, bool((small & ~gone).any())


def _groups(form: Form) -> Affine:
    """The numbers that meet in one sum: a row for each row, then for each cone's entries, then the costs."""
    cones = form.cones
    return Affine.stack(form.rows, _summed(abs(cones.entries), cones.owner, len(cones)), form.objective)


def _summed(rows: Affine, group: Ints, count: int) -> Affine:
    return Affine(Affine.of_columns(group, count).matrix.T.tocsr(), np.zeros(count)).after(rows)
