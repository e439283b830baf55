"""A cone program as a linear one, and the families of inequalities that make up the difference."""

import math
from dataclasses import replace
from itertools import permutations

import numpy as np

from conicloc.common.arrays import Bools, Floats
from conicloc.cuts.continuous import interior_point
from conicloc.cuts.form import Affine, Cones, Form
from conicloc.cuts.inequalities.cover import Covers
from conicloc.cuts.inequalities.cut import ExactFamily, Family
from conicloc.cuts.inequalities.diagonal import draw_diagonals
from conicloc.cuts.inequalities.lifted import Lifted
from conicloc.cuts.inequalities.outer import Outer, split_cones
from conicloc.cuts.inequalities.polymatroid import Polymatroid
from conicloc.cuts.reduction.implication import indicators, upper_limits, with_implied_bounds
from conicloc.cuts.reduction.lifting import lift_cones, lift_parts
from conicloc.cuts.reduction.presolve import Infeasible
from conicloc.cuts.reduction.roots import Roots, split_roots

INEQUALITIES = ("polymatroid", "correlated", "lifted", "cover", "perspective")
# With more coefficients, an interior-point solve could overrun a deadline by seconds.
_MOST_FOR_INTERIOR = 300_000
# A perspective cut with a larger limit than this, in scaled units, would be of no use.
_LOOSE = 1e4
# With this many entries under tangents, the first LP takes far longer than an interior-point solve.
_SLOW_LP = 2000


class Relaxation:
    """The given variables come first in `form`. Without `outer`, the cones that are no roots stay in it."""

    def __init__(
        self, given: Form, ranking: Floats, families: frozenset[str], outer: bool, deadline: float = math.inf
    ) -> None:
        self.exact: dict[str, ExactFamily] = {}
        self.optional: dict[str, Family] = {}
        self.given = given
        self.roots: Roots | None = None
        self.outer: Outer | None = None
        bounded = _bounded(given) if families and len(given.cones) else given
        given = replace(given, cones=_ordered_factors(bounded))
        perspective = outer and "perspective" in families and len(given.cones) > 0
        switch = indicators(bounded) if perspective else Affine.identity(given.width) * 0.0
        limited = np.zeros(len(given.cones), dtype=bool)
        if switch.terms.any():
            limited = upper_limits(bounded, given.cones.partners) < _LOOSE
        form = given
        wanted = form.binary & ("correlated" in families)
        form = draw_diagonals(form, wanted, ~limited, deadline)
        form = draw_diagonals(form, wanted | (switch.terms > 0), limited, deadline)
        if families - {"perspective"}:
            form, self.roots = split_roots(form)
        lower = np.append(bounded.lower, form.lower[given.width :])
        upper = np.append(bounded.upper, form.upper[given.width :])
        bounded = replace(form, lower=lower, upper=upper)
        if self.roots:
            self._add_root_families(bounded, self.roots, ranking, families)
        self._split = form
        if outer and len(form.cones):
            switched = _switched(bounded, switch) if limited.any() else None
            form, self._definitions = lift_parts(form)
            form, self.outer = split_cones(form, switched)
            self.exact["tangent"] = self.outer
            # An interior-point method knows nothing of the roots.
            if not self.roots and form.rows.matrix.nnz < _MOST_FOR_INTERIOR:
                self.outer.solve_continuous(form, deadline)
        else:
            form, self._definitions = lift_cones(form)
        self.form = form

    def _add_root_families(self, form: Form, roots: Roots, ranking: Floats, families: frozenset[str]) -> None:
        self.exact["polymatroid"] = Polymatroid(roots, ranking)
        for name, kind in (("lifted", Lifted), ("cover", Covers)):
            if name in families and len(family := kind(form, roots)):
                self.optional[name] = family

    def extend(self, x: Floats) -> Floats:
        """A solution of the given program, with the values of the further variables."""
        x = np.append(x, np.zeros(self._split.width - len(x)))
        x = self.roots.lift(x) if self.roots else x
        x = np.append(x, self._definitions(x))
        return self.outer.extend(x) if self.outer else x

    def rounded_optimum(self, deadline: float) -> Floats | None:
        """For a program whose first LP is slow: the continuous optimum, with its integers rounded."""
        if not self.outer or self.outer.optimum is None or len(self.outer) < _SLOW_LP:
            return None
        x = self.outer.optimum[: self.given.width]
        return self.complete(np.where(self.given.integer, x.round(), x), deadline)

    def complete(self, x: Floats, deadline: float) -> Floats | None:
        """A heuristic's whole point with the integers of x, which may yet break a constraint."""
        form = self._split
        x = np.append(x, np.zeros(form.width - len(x)))
        if not len(form.cones):
            return self.extend(x)
        lower, upper = (np.where(form.integer, x, side) for side in (form.lower, form.upper))
        lower = self.roots.lift(lower) if self.roots else lower
        if (lower > upper).any():
            return None
        found = interior_point(replace(form, lower=lower, upper=upper), deadline)
        return None if found is None else self.extend(found)


def _bounded(form: Form) -> Form:
    try:
        return with_implied_bounds(form)
    except Infeasible:
        # SCIP will find that out too.
        return form


def _ordered_factors(form: Form) -> Cones:
    """With the factor that varies less as each cone's partner, which is the one that a binary may replace.

    With constant entries, an integer is the partner, for its secants.
    """
    cones = form.cones
    head, partner = (
        np.subtract(*part.span(form.lower, form.upper)[::-1]) for part in (cones.heads, cones.partners)
    )
    on_general = (
        abs(part).matrix @ (1.0 * (form.integer & ~form.binary)) > 0 for part in (cones.heads, cones.partners)
    )
    head_is_integer, partner_is_integer = on_general
    constant = cones.count(cones.entries.terms > 0) == 0
    swap = np.where(constant & (head_is_integer != partner_is_integer), head_is_integer, head < partner)
    if not swap.any():
        return cones
    heads, partners = (a * ~swap + b * swap for a, b in permutations((cones.heads, cones.partners)))
    return replace(cones, heads=heads, partners=partners)


def _switched(form: Form, switch: Affine) -> tuple[Affine, Bools]:
    """For each entry U·z, where z switches it off and U limits its cone's partner; and where there is one."""
    cones = form.cones
    column = cones.entries.leading()[0]
    limit = upper_limits(form, cones.partners)[cones.owner]
    found = cones.entries.plain & (column < len(switch)) & (limit < _LOOSE)
    own = switch[np.where(found, column, 0)]
    found &= own.terms > 0
    return own * np.where(found, np.maximum(limit, 0), 0), found
