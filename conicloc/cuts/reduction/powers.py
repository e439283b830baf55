"""Power cones: as p-norms of binaries where they are such, and otherwise as second-order cones.

For binary y and 0 < p < 1, the concave cost (w·y)^p is the norm ‖w^p ∘ y‖ of order 1/p. That norm is at most
t if some r has Σ r = t and rᵢ^p·t^(1−p) ≥ wᵢ^p·yᵢ.
"""

from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from conicloc.common.arrays import Bools, Floats, Ints
from conicloc.cuts.form import Affine, Cones, Form

# The same as cvxpy's, which approximates power cones in this way for solvers that have none.
_DENOMINATOR = 1024


@dataclass(frozen=True)
class PowerCones:
    """For every k, x[k]^alpha[k] · y[k]^(1 − alpha[k]) ≥ |z[k]|."""

    x: Affine
    y: Affine
    z: Affine
    alpha: Floats

    def __getitem__(self, kept: Bools) -> "PowerCones":
        return PowerCones(self.x[kept], self.y[kept], self.z[kept], self.alpha[kept])

    @property
    def inexact(self) -> list[float]:
        """The powers that second-order cones can only approximate."""
        return [p for p in np.unique(self.alpha).tolist() if abs(nearest_fraction(p) - p) > 1e-12]


def nearest_fraction(power: float) -> Fraction:
    """The power that second-order cones stand for."""
    step = Fraction(1, _DENOMINATOR)
    return min(max(Fraction(power).limit_denominator(_DENOMINATOR), step), 1 - step)


def recognize_norms(form: Form, cones: PowerCones) -> tuple[Form, PowerCones]:
    """The program with each such norm as one cone, and the power cones that are left.

    The shares r are then in nothing, and are fixed at zero; `with_shares` gives them their values.
    """
    found, row = _norm_members(form, cones)
    if not found.any():
        return form, cones
    rows, first, owner = np.unique(row[found], return_index=True, return_inverse=True)
    members = cones[found]
    heads = members.y[first]
    used = members.z.terms > 0
    norms = replace(Cones.euclidean(heads, members.z[used], owner[used]), power=members.alpha[first])
    share = np.isin(np.arange(form.width), members.x.matrix.indices)
    others = ~np.isin(np.arange(len(form.rows)), rows)
    form = replace(
        form,
        lower=np.where(share, 0, form.lower),
        upper=np.where(share, 0, form.upper),
        rows=form.rows[others],
        equal=form.equal[others],
        cones=form.cones.joined(norms),
    )
    return form, cones[~found]


def with_shares(x: Floats, form: Form, cones: PowerCones) -> Floats:
    """A solution of what `recognize_norms` made of this program, with values for the shares r."""
    found, row = _norm_members(form, cones)
    members, owner = cones[found], np.unique(row[found], return_inverse=True)[1]
    t, x = members.y(x), x.copy()
    least = t * np.divide(abs(members.z(x)), t, out=np.zeros(len(t)), where=t > 0).clip(max=1) ** (
        1 / members.alpha
    )
    spare = (t - np.bincount(owner, least)[owner]) / np.bincount(owner)[owner]
    x[members.x.matrix.indices] = least + spare.clip(0)
    return x


def _norm_members(form: Form, cones: PowerCones) -> tuple[Bools, Ints]:
    """Which power cones belong to a norm of binaries, and the row Σ r ≤ t or Σ r = t of each."""
    rows, soc = form.rows, form.cones
    if not len(cones.alpha):
        return np.zeros(0, dtype=bool), np.zeros(0, dtype=int)
    everything = Affine.stack(rows, soc.heads, soc.partners, soc.entries, cones.x, cones.y, cones.z)
    uses = np.bincount(everything.matrix.indices, minlength=form.width)
    free = (uses == 2) & (form.cost == 0) & ~form.integer & (form.lower <= 0) & np.isinf(form.upper)
    row_of, coefficient = np.full(form.width, -1), np.zeros(form.width)
    row_of[rows.matrix.indices], coefficient[rows.matrix.indices] = rows.row, rows.matrix.data
    r, multiple = cones.x.leading()
    row = row_of[r]
    binary = (cones.z.plain & form.binary[cones.z.leading()[0]]) | (
        (cones.z.terms == 0) & (cones.z.constant == 0)
    )
    fit = cones.x.plain & (multiple == 1) & free[r] & (row >= 0) & binary
    if not fit.any():
        return fit, row
    members, own = cones[fit], row[fit]
    groups, first, owner = np.unique(own, return_index=True, return_inverse=True)
    # Each row must be a·(Σ r − t), with one t and one power for all its cones.
    factor, heads = coefficient[r[fit]][first], members.y[first]
    total = Affine(Affine.of_columns(owner, len(groups)).matrix.T.tocsr(), np.zeros(len(groups))).after(
        members.x
    )
    good = _vanishes(rows[groups] - (total - heads) * factor) & (form.equal[groups] | (factor < 0))
    alike = _vanishes(members.y - heads[owner]) & (members.alpha == members.alpha[first][owner])
    fit[fit] = (good & (np.bincount(owner, ~alike) == 0))[owner]
    return fit, row


def _vanishes(rows: Affine) -> Bools:
    return np.asarray((rows.terms == 0) & (rows.constant == 0))


def as_second_order(form: Form, cones: PowerCones) -> Form:
    """With each power cone as a tower of rotated cones, for its `nearest_fraction`.

    With the power a/d, d ≤ 2^m and u ≥ |z|, u is at most the geometric mean of 2^m factors: a times x, d − a
    times y, and otherwise u. Each level of the tower halves their number.
    """
    for alpha in np.unique(cones.alpha).tolist():
        own = cones[cones.alpha == alpha]
        power = nearest_fraction(alpha)
        a, d = power.as_integer_ratio()
        levels = (d - 1).bit_length()
        form, u = _with_variables(form, len(own.alpha))
        z = own.z.widened(form.width)
        form = form.with_rows(Affine.stack(u - z, u + z))
        counted = ((own.x, a), (own.y, d - a), (u, 2**levels - d))
        means = list[Affine]()
        for level in range(levels):
            factors = means + [part for part, count in counted if count >> level & 1]
            means = []
            for pair in zip(factors[::2], factors[1::2], strict=True):
                form, mean = (form, u) if level == levels - 1 else _with_variables(form, len(u))
                head, partner, entry = (part.widened(form.width) for part in (*pair, mean))
                rotated = Cones.euclidean(head, entry, np.arange(len(u)), partner)
                form = replace(form, cones=form.cones.joined(rotated))
                means.append(mean)
    return form


def _with_variables(form: Form, count: int) -> tuple[Form, Affine]:
    wider = form.with_columns(np.zeros(count))
    return wider, Affine.of_columns(form.width + np.arange(count), wider.width)
