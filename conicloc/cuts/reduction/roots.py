"""The entries of cones that depend on one binary variable each.

For binary y, (a·y + b)² is linear in y, so such entries add up to a submodular root √(c + w·y).
"""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy import sparse

from conicloc.common.arrays import Bools, Floats, Ints
from conicloc.cuts.form import Affine, Cones, Form

# A head serves as its root's own variable if its coefficient is within this factor of one.
_MODERATE = 16.0


@dataclass(frozen=True)
class Roots:
    """For every k, x[head[k]] ≥ √(constant[k] + Σ_{owner = k} weight·y).

    y is the binary x[column], or one minus it where `flipped`, so that every weight is positive.
    """

    head: Ints
    constant: Floats
    owner: Ints
    column: Ints
    weight: Floats
    flipped: Bools
    cone: Ints = field(default_factory=lambda: np.zeros(0, dtype=int))
    """The cone that keeps each root as an entry, or −1."""

    def __len__(self) -> int:
        return len(self.head)

    def literals(self, width: int) -> Affine:
        """Every y, as a function of the variables."""
        return (Affine.of_columns(self.column, width) * np.where(self.flipped, -1.0, 1.0)).shifted(
            self.flipped.astype(float)
        )

    def lift(self, x: Floats) -> Floats:
        """A binary point, with each head raised to its root."""
        y, lifted = np.where(self.flipped, 1 - x[self.column], x[self.column]), x.copy()
        squares = self.constant + np.bincount(self.owner, self.weight * y, len(self))
        np.maximum.at(lifted, self.head, np.sqrt(squares))
        return lifted


def linearize_squares(form: Form) -> Form:
    """A cone with a constant factor and binary entries is a linear row, which no cut can beat."""
    cones = form.cones
    fixed_head, fixed_partner = cones.heads.terms == 0, cones.partners.terms == 0
    linear = (fixed_head | fixed_partner) & (cones.count(~_simple(form)) == 0)
    if not linear.any():
        return form
    chosen, fixed_head = cones[linear], fixed_head[linear]
    product = chosen.partners * (chosen.heads.constant * fixed_head)
    product += chosen.heads * (chosen.partners.constant * ~fixed_head)
    slopes, at_zero = _squares(chosen, form.width)
    rows = Affine.stack(product - Affine(slopes, at_zero), chosen.heads, chosen.partners)
    return replace(form.with_rows(rows), cones=cones[~linear])


def split_roots(form: Form) -> tuple[Form, Roots]:
    """Take the binary part out of every cone that has one. New variables for the roots come last.

    A cone with nothing else gives way to its root; any other keeps the root as one entry.
    """
    cones, simple = form.cones, _simple(form)
    whole = (cones.count(~simple) == 0) & ~cones.rotated
    taken = whole | (cones.count(simple & (cones.entries.terms > 0)) > 1)
    roots = _roots(cones.with_entries(simple)[taken], form.width)

    column, coefficient = cones.heads.leading()
    direct = whole & cones.heads.plain
    direct &= (coefficient >= 1 / _MODERATE) & (coefficient <= _MODERATE)
    direct[direct] = ~form.integer[column[direct]]
    fresh = taken & ~direct
    head = np.where(direct, column, form.width + fresh.cumsum() - 1)
    square = np.where(direct, coefficient, 1.0)[taken] ** 2
    roots = replace(
        roots,
        head=head[taken],
        constant=roots.constant / square,
        weight=roots.weight / square[roots.owner],
        cone=np.where(whole, -1, (~whole).cumsum() - 1)[taken],
    )

    form = form.with_columns(np.zeros(fresh.sum()))
    lower = form.lower.copy()
    np.maximum.at(lower, roots.head, np.sqrt(roots.constant))
    linked, mixed = fresh & whole, fresh & ~whole
    form = form.with_rows(form.cones.heads[linked] - Affine.of_columns(head[linked], form.width))
    left = form.cones.with_entries(~(simple & taken[cones.owner]))
    left = replace(
        left,
        entries=Affine.stack(left.entries, Affine.of_columns(head[mixed], form.width)),
        owner=np.append(left.owner, np.flatnonzero(mixed)),
    )
    return replace(form, lower=lower, cones=left[~whole]), roots


def _simple(form: Form) -> Bools:
    """The entries that are constant, or depend on one binary."""
    entries = form.cones.entries
    on_binary = np.append(form.binary, False)[entries.leading()[0]]
    return np.asarray((entries.terms == 0) | ((entries.terms == 1) & on_binary))


def _squares(cones: Cones, width: int) -> tuple[sparse.csr_array, Floats]:
    """Each cone's sum of squares as slopes @ x + its value at zero. All the entries must be simple."""
    (column, a), b = cones.entries.leading(), cones.entries.constant
    used = a != 0
    slopes = sparse.csr_array(
        ((a * (a + 2 * b))[used], (cones.owner[used], column[used])), shape=(len(cones), width)
    )
    slopes.eliminate_zeros()
    return slopes, np.bincount(cones.owner, b**2, len(cones)).astype(float)


def _roots(cones: Cones, width: int) -> Roots:
    """The roots of cones whose entries are all simple; their heads are still to be chosen."""
    slopes = _squares(cones, width)[0].tocoo()
    flipped, (column, a) = slopes.data < 0, cones.entries.leading()
    # The constant is summed from the entries at their lowest point, as a difference could cancel.
    at_one = np.isin(
        cones.owner * width + column, slopes.row[flipped] * np.int64(width) + slopes.col[flipped]
    )
    constant = np.bincount(cones.owner, (cones.entries.constant + a * at_one) ** 2, len(cones)).astype(float)
    unset = np.zeros(len(cones), dtype=int)
    return Roots(unset, constant, slopes.row, slopes.col, abs(slopes.data), flipped)
