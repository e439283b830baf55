"""Outer approximation of second-order cones, with perspective cuts.

A cone ‖e‖² ≤ h·p of n entries is split into n·eᵢ² ≤ wᵢ·p and mean(w) ≤ h (Vielma et al. 2017), as few
tangents approximate a cone of three dimensions well. Where a binary z switches eᵢ off and p ≤ U, the product
U·z may stand for p (Frangioni and Gentile 2006). Where e or p is a general integer and the other is constant,
the secant through two neighbouring integers takes the tangent's place, and gives the convex hull.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from conicloc.common.arrays import Bools, Floats, Ints
from conicloc.cuts.continuous import interior_point
from conicloc.cuts.form import Affine, Cones, Form
from conicloc.cuts.inequalities.cut import NEGLIGIBLE, Cut

_TINY = 1e-150
# Tangents on either side of a point hold the LP near it. One at the point would leave it a whole face.
_STRETCHES = (0.8, 1.2)
# Beyond this slope or its inverse, a tangent says little more than that w and p are nonnegative.
_FLAT = 1e-4
# A round leaves out the cuts that are shallower than this fraction of its deepest.
_DEEP = 0.03
_FRACTIONAL = 1e-6


@dataclass(frozen=True)
class _Terms:
    """factor·x[column] + constant; the last axis runs over the small cones."""

    column: Ints
    factor: Floats
    constant: Floats

    @staticmethod
    def of(*parts: Affine) -> "_Terms":
        column, factor = zip(*(part.leading() for part in parts), strict=True)
        return _Terms(np.array(column), np.array(factor), np.array([part.constant for part in parts]))


class Outer:
    """Tangents to the small cones e² ≤ w·p, each part of which has at most one variable.

    `switched` is a second p, which may stand for the first at every integer point.
    """

    def __init__(self, form: Form, owner: Ints, e: Affine, w: Affine, p: Affine, switched: Affine) -> None:
        self._owner = owner
        self._terms = _Terms.of(e, w, p, switched)
        self._parts = e, w, p, switched
        self.optimum: Floats | None = None
        self._size = np.bincount(owner)
        self.columns = np.unique(self._terms.column[self._terms.factor != 0])
        low, high = e.span(form.lower, form.upper)
        self._signs = high > 0, low < 0
        self._constant_partner = p.terms == 0
        whole = (form.integer & ~form.binary)[self._terms.column] & (self._terms.factor != 0)
        self._on_integer_entry = whole[0] & self._constant_partner & (p.constant > 0) & (switched.terms == 0)
        self._on_integer = self._on_integer_entry | (whole[2] & (e.terms == 0) & (e.constant != 0))
        self._integer_part = np.where(self._on_integer_entry, 0, 2), np.arange(len(owner))

    def __len__(self) -> int:
        return len(self._owner)

    def violated(self, x: Floats, tolerance: float) -> bool:
        return len(self._tangents(self._values(x), tolerance, x)[0]) > 0

    def cuts(self, x: Floats, tolerance: float) -> Iterator[Cut]:
        return self._cuts(*self._tangents(self._values(x), tolerance, x))

    def ray_cuts(self, ray: Floats, tolerance: float) -> Iterator[Cut]:
        """Those that end a direction in which the LP is unbounded."""
        return self._cuts(*self._tangents(self._terms.factor * ray[self._terms.column], tolerance))

    def solve_continuous(self, form: Form, deadline: float) -> None:
        """Find the `optimum` of the continuous relaxation with these cones, to place the first tangents.

        Found one LP at a time, they would take dozens of rounds.
        """
        e, w, p, switched = self._parts
        # Where p is constant, the second is never above it.
        first = ~self._constant_partner
        second = self._constant_partner | ((p - switched).terms > 0)
        heads, partners, entries = (
            Affine.stack(a[first], b[second]) for a, b in ((w, w), (p, switched), (e, e))
        )
        cones = Cones.euclidean(heads, entries, np.arange(len(heads)), partners)
        self.optimum = interior_point(
            replace(form, integer=np.zeros(form.width, bool), cones=cones), deadline
        )

    def seeds(self, x: Floats | None) -> Iterator[Cut]:
        if self.optimum is None:
            for sign, possible in zip((1, -1), self._signs, strict=True):
                # Scaling has brought the likely slopes near one.
                chosen, ones = np.flatnonzero(possible), np.ones(possible.sum())
                yield from self._cuts(chosen, _tangent(sign * ones, ones), self._constant_partner[chosen])
        if self.optimum is not None:
            for stretch in _STRETCHES:
                yield from self.tangents_at(self.optimum, stretch)
        if x is not None:
            yield from self.tangents_at(x)

    def tangents_at(self, x: Floats, stretch: float = 1.0) -> Iterator[Cut]:
        """At the best solution with some integers, these prove that it is the best."""
        e, _, plain, switched = self._values(x)
        p = np.minimum(plain, switched)
        chosen = np.flatnonzero((abs(e) > _FLAT * p) & (p > _FLAT * abs(e)))
        weights = self._with_secants(
            chosen, _tangent(stretch * e[chosen], p[chosen]), x + np.sign(stretch - 1) / 2
        )
        return self._cuts(chosen, weights, (switched <= plain)[chosen])

    def extend(self, x: Floats) -> Floats:
        """A solution with its shares, each the least that it can be."""
        shared = self._size[self._owner] > 1
        e, _, p, _ = self._values(np.append(x, np.zeros(shared.sum())))
        return np.append(x, np.divide(e * e, p, out=np.zeros(len(p)), where=p > 0)[shared])

    def locks(self) -> tuple[Ints, Ints]:
        column, factor = self._terms.column[:3], self._terms.factor[:3]
        entry = (np.arange(3) == 0)[:, None] & (factor != 0)
        return column[entry | (factor > 0)], column[entry | (factor < 0)]

    def _values(self, x: Floats) -> Floats:
        return np.asarray(self._terms.factor * x[self._terms.column] + self._terms.constant)

    def _tangents(
        self, values: Floats, tolerance: float, x: Floats | None = None
    ) -> tuple[Ints, Floats, Bools]:
        """The violated parts of violated cones, their cuts' weights, and whether those use the second p.

        With the point x that gave the values, the cuts may be secants.
        """
        e, w, plain, switched = values
        p = np.minimum(plain, switched)
        # The norm of the whole cone's entries, against its two factors.
        least = np.maximum(p, tolerance)
        short = np.bincount(self._owner, e * e / least - w) > tolerance * self._size
        suspect = short[self._owner] | ((p < tolerance) & (abs(e) > tolerance))
        if x is not None and self._on_integer.any():
            k = x[self._terms.column[self._integer_part]]
            suspect |= self._on_integer & (abs(k - k.round()) > _FRACTIONAL)
        chosen = np.flatnonzero(suspect)
        e, w, p = e[chosen], w[chosen], p[chosen]
        # The deepest cut comes from the least eigenvector of [[w, e], [e, p]].
        weights = _tangent(e, (np.hypot(2 * e, w - p) - w + p) / 2)
        weights = weights if x is None else self._with_secants(chosen, weights, x)
        depth = -(weights[0] * e + weights[1] * w + weights[2] * p)
        kept = depth > tolerance * np.maximum(np.minimum(w, p), 1)
        kept &= depth >= _DEEP * depth[kept].max(initial=0)
        return chosen[kept], weights[:, kept], (switched <= plain)[chosen[kept]]

    def _with_secants(self, chosen: Ints, weights: Floats, x: Floats) -> Floats:
        """With the secant between the integers on either side of x, for the chosen cones that have one."""
        terms, replaced = self._terms, self._on_integer[chosen]
        if not replaced.any():
            return weights
        cone = chosen[replaced]
        part = self._integer_part[0][cone], cone
        low = terms.factor[part] * np.floor(x[terms.column[part]] + _FRACTIONAL) + terms.constant[part]
        high = low + terms.factor[part]
        e, p = terms.constant[0, cone], terms.constant[2, cone]
        # (e − low)(e − high) ≥ 0 at every integer, and likewise for p, which is not negative.
        by_entry = np.array([-(low + high) * p, p * p, low * high])
        low, high = low.clip(0), high.clip(0)
        secant = np.where(self._on_integer_entry[cone], by_entry, [-e * (low + high), low * high, e * e])
        secant /= abs(secant[1:]).sum(axis=0)
        secant[1] = np.maximum(secant[1], NEGLIGIBLE)
        weights[:, replaced] = secant
        return weights

    def _cuts(self, chosen: Ints, weights: Floats, second: Bools) -> Iterator[Cut]:
        terms = self._terms
        weights = np.vstack([weights[:2], weights[2] * ~second, weights[2] * second])
        coefficients = weights * terms.factor[:, chosen]
        sides = -(weights * terms.constant[:, chosen]).sum(axis=0)
        return map(Cut, terms.column[:, chosen].T.tolist(), coefficients.T.tolist(), sides.tolist())


def _tangent(e: Floats, p: Floats) -> Floats:
    """The weights of e, w and p in the tangent at the slope e/p. Those of w and p add up to one."""
    weights = np.array([-2 * e * p, p * p, e * e]) / (e * e + p * p + _TINY)
    # Neither w nor p is negative, so raising their weights keeps a cut valid.
    weights[1:] = np.maximum(weights[1:], NEGLIGIBLE)
    return np.asarray(weights)


def split_cones(form: Form, switched: tuple[Affine, Bools] | None) -> tuple[Form, Outer]:
    """A linear program with the shares w as its last variables, and the tangents that it lacks."""
    cones = form.cones
    size = np.bincount(cones.owner, minlength=len(cones))
    shared = size[cones.owner] > 1
    first = form.width
    form = form.with_columns(np.zeros(shared.sum()))
    cones = form.cones
    shares = Affine.of_columns(np.where(shared, first + shared.cumsum() - 1, 0), form.width) * shared
    mean = sparse.csr_array((1 / size[cones.owner], (cones.owner, np.arange(len(shared)))))
    form = form.with_rows((cones.heads - Affine(mean @ shares.matrix, np.zeros(len(cones))))[size > 1])
    e = cones.entries * np.sqrt(size[cones.owner])
    w = shares + cones.heads[cones.owner] * ~shared
    p = cones.partners[cones.owner]
    second = p if switched is None else switched[0].widened(form.width) + p * ~switched[1]
    outer = Outer(form, cones.owner, e, w, p, second)
    return replace(form, cones=cones[np.zeros(len(cones), dtype=bool)]), outer
