"""The entries of cones that depend on one binary variable each.

For binary y, (a·y + b)² is linear in y, so such entries add up to a submodular root √(c + w·y).
A norm of another order gives (c + w·y)^p, which is submodular too.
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
    """For every k, x[head[k]] ≥ factor[k]·(constant[k] + Σ_{owner = k} weight·y)^power[k].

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
    power: Floats | float = 0.5
    factor: Floats | float = 1.0
    """1 for a square root."""

    def __len__(self) -> int:
        return len(self.head)

    @property
    def exponents(self) -> tuple[Floats, Floats]:
        """Each root's power and factor."""
        return np.broadcast_to(self.power, len(self)), np.broadcast_to(self.factor, len(self))

    def at(self, y: Floats | float) -> Floats:
        """Each root's value, for a y an item."""
        sums = self.constant + np.bincount(self.owner, self.weight * y, len(self))
        return np.asarray(self.factor * sums**self.power)

    def literals(self, width: int) -> Affine:
        """Every y, as a function of the variables."""
        return (Affine.of_columns(self.column, width) * np.where(self.flipped, -1.0, 1.0)).shifted(
            self.flipped.astype(float)
        )

    def lift(self, x: Floats) -> Floats:
        """A binary point, with each head raised to its root."""
        y, lifted = np.where(self.flipped, 1 - x[self.column], x[self.column]), x.copy()
        np.maximum.at(lifted, self.head, self.at(y))
        return lifted


def linearize_squares(form: Form) -> Form:
    """A cone with a constant factor and binary entries is a linear row, which no cut can beat."""
    cones = form.cones
    fixed_head, fixed_partner = cones.heads.terms == 0, cones.partners.terms == 0
    linear = (fixed_head | fixed_partner) & (cones.count(~_simple(form)) == 0) & (cones.power == 0.5)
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
    cones = form.cones
    simple = _simple(form)
    whole = (cones.count(~simple) == 0) & ~cones.rotated
    taken = whole | (cones.count(simple & (cones.entries.terms > 0)) > 1)
    roots = _roots(cones.with_entries(simple)[taken], form.width)

    column, coefficient = cones.heads.leading()
    direct = whole & cones.heads.plain
    direct &= (coefficient >= 1 / _MODERATE) & (coefficient <= _MODERATE)
    direct[direct] = ~form.integer[column[direct]]
    fresh = taken & ~direct
    head = np.where(direct, column, form.width + fresh.cumsum() - 1)
    multiple = np.where(direct, coefficient, 1.0)[taken]
    is_square_root = roots.power == 0.5
    square = np.where(is_square_root, multiple**2, 1.0)
    roots = replace(
        roots,
        head=head[taken],
        constant=roots.constant / square,
        weight=roots.weight / square[roots.owner],
        factor=np.where(is_square_root, 1.0, roots.factor / multiple),
        cone=np.where(whole, -1, (~whole).cumsum() - 1)[taken],
    )

    form = form.with_columns(np.zeros(fresh.sum()))
    lower = form.lower.copy()
    np.maximum.at(lower, roots.head, roots.at(0.0))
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
    """Each cone's sum of squares as slopes @ x + its value at zero. All the entries must be simple.

    The slopes of a cone of another power are those of its own sum of powers.
    """
    column, a = cones.entries.leading()
    b = cones.entries.constant
    power = cones.power[cones.owner]
    slope = np.where(power == 0.5, a * (a + 2 * b), abs(a) ** (1 / power))
    used = a != 0
    slopes = sparse.csr_array((slope[used], (cones.owner[used], column[used])), shape=(len(cones), width))
    slopes.eliminate_zeros()
    return slopes, np.bincount(cones.owner, b**2, len(cones)).astype(float)


def _roots(cones: Cones, width: int) -> Roots:
    """The roots of cones whose entries are all simple; their heads are still to be chosen."""
    largest = cones.units(cones.entries.leading()[1] + cones.entries.constant)
    factor = np.where(cones.power == 0.5, 1.0, largest)
    cones = replace(cones, entries=cones.entries * (1 / factor[cones.owner]))
    slopes = _squares(cones, width)[0].tocoo()
    flipped = slopes.data < 0
    column, a = cones.entries.leading()
    # The constant is summed from the entries at their lowest point, as a difference could cancel.
    at_one = np.isin(
        cones.owner * width + column, slopes.row[flipped] * np.int64(width) + slopes.col[flipped]
    )
    lowest = abs(cones.entries.constant + a * at_one) ** (1 / cones.power[cones.owner])
    constant = np.bincount(cones.owner, lowest, len(cones)).astype(float)
    unset = np.zeros(len(cones), dtype=int)
    return Roots(
        unset, constant, slopes.row, slopes.col, abs(slopes.data), flipped, unset, cones.power, factor
    )
