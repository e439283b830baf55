"""Laying a program's cones bare, however a modelling tool has written them."""

from dataclasses import replace

import numpy as np

from conicloc.common.arrays import Ints
from conicloc.cuts.form import Affine, Form
from conicloc.cuts.reduction.implication import with_implied_bounds
from conicloc.cuts.reduction.presolve import presolve
from conicloc.cuts.reduction.strengthening import binary_sums
from conicloc.cuts.reduction.substitution import substitute_definitions
from conicloc.cuts.tolerances import ROUNDING

# The longest chain of equations that is followed.
_LINKS = 50
# An entry in the very variables of a head is taken for a difference of two factors, if they are this few.
_FEW = 3


def recognize(form: Form) -> tuple[Form, Affine, Ints]:
    """The same program, the given one's variables as functions of its own, and which of those its own are.

    A variable that stays may be shifted by a constant. Raises `Infeasible` if the rows contradict each other.
    """
    form, restore = presolve(find_rotated(form))
    source = np.flatnonzero(restore.terms)
    for _ in range(_LINKS):
        if (found := substitute_definitions(form)) is None:
            break
        form, step, kept = found
        restore = restore.after(step)
        source = source[kept]
    if len(form.cones):
        form, step = presolve(find_rotated(form))
        restore = restore.after(step)
        source = source[step.terms > 0]
        form, step = _find_binaries(_find_plain(form))
        restore = restore.after(step)
    return form, restore, source


def census(form: Form, cuts: bool = True) -> str:
    """What `recognize` has found, such as "12 cones: 10 binary, 2 continuous"."""
    cones = form.cones
    heading = f"{len(cones):,} cone{'s' * (len(cones) != 1)}"
    if not len(cones) or not cuts:
        return heading + ": all left to SCIP" * bool(len(cones))
    on_binaries, on_others = (
        abs(cones.entries).matrix @ (1.0 * kind) > 0 for kind in (form.binary, ~form.binary)
    )
    some, pure = cones.count(on_binaries) > 0, cones.count(on_others) == 0
    mixing = cones.count((cones.entries.terms > 1) & ~binary_sums(form)) > 0
    kinds = {
        "binary": some & pure & ~mixing,
        "binary and correlated": some & pure & mixing,
        "partly binary": some & ~pure,
        "continuous": ~some,
    }
    counts = ", ".join(f"{found.sum():,} {kind}" for kind, found in kinds.items() if found.any())
    return f"{heading}: {counts}" + f"; {cones.rotated.sum():,} of them rotated" * bool(cones.rotated.any())


def find_rotated(form: Form) -> Form:
    """Read ‖(x, e)‖ ≤ h as ‖x‖² ≤ (h + e)(h − e) where e has the terms of h, up to their signs.

    That holds for any e, so a chance match of the fingerprints is harmless.
    """
    cones = form.cones
    marks = np.sqrt(np.arange(form.width) + np.pi)
    heads, entries, owner = cones.heads, cones.entries, cones.owner
    same = np.isclose(abs(entries).matrix @ marks, (abs(heads).matrix @ marks)[owner], rtol=1e-12, atol=0)
    of_entry, of_head = (np.bincount(p.row, marks[p.matrix.indices], len(p)) for p in (entries, heads))
    continuous = abs(entries).matrix @ (1.0 * ~form.integer) > 0
    same |= continuous & (entries.terms > 1) & (entries.terms <= _FEW) & np.isclose(of_entry, of_head[owner])
    alike = np.flatnonzero(same & (entries.terms > 0) & (~cones.rotated & (cones.power == 0.5))[owner])
    if not len(alike):
        return form
    cone, first = np.unique(owner[alike], return_index=True)
    found, source = np.isin(np.arange(len(cones)), cone), np.zeros(len(cones), dtype=int)
    source[cone] = alike[first]
    entry = entries[source] * found.astype(float)
    noise = abs(entry) * ROUNDING
    heads, partners = (heads + entry).beyond(noise), (cones.partners - entry).beyond(noise)
    cones = replace(cones, heads=heads, partners=partners, rotated=cones.rotated | found)
    return replace(form, cones=cones.with_entries(~np.isin(np.arange(len(owner)), alike[first])))


def _find_plain(form: Form) -> Form:
    """Read ‖x‖² ≤ h·(r²·h) as ‖x‖ ≤ r·h."""
    cones = form.cones
    ones = np.ones(form.width)
    head, partner = (abs(part)(ones) for part in (cones.heads, cones.partners))
    ratio = np.divide(partner, head, out=np.ones(len(cones)), where=(head > 0) & (partner > 0))
    rest = (cones.partners - cones.heads * ratio).beyond(abs(cones.partners) * (4 * ROUNDING))
    plain = cones.rotated & (abs(rest)(ones) == 0)
    if not plain.any():
        return form
    heads = cones.heads * np.where(plain, np.sqrt(ratio), 1)
    partners = heads * plain + cones.partners * ~plain
    return replace(form, cones=replace(cones, heads=heads, partners=partners, rotated=cones.rotated & ~plain))


def _find_binaries(form: Form) -> tuple[Form, Affine]:
    """Shift to 0 and 1 each integer that the rows hold to two values."""
    step = Affine.identity(form.width)
    if not (form.integer & ~form.binary).any():
        return form, step
    implied = with_implied_bounds(form)
    pair = form.integer & ~form.binary & (implied.upper - implied.lower <= 1)
    shift = np.where(pair, implied.lower, 0)
    step = step.shifted(shift)
    shifted = replace(
        form,
        offset=form.value(shift),
        lower=np.where(pair, 0, form.lower),
        upper=np.where(pair, implied.upper - shift, form.upper),
        rows=form.rows.after(step),
        cones=form.cones.mapped(lambda part: part.after(step)),
    )
    return shifted, step
