"""A Lagrangian relaxation that any program with choices Σ y = 1 and links y ≤ x has.

The links stay, as a forest. The other rows among binaries are priced, each root gives way to one polymatroid
inequality, and all other rows and cones are dropped. What remains is solved from the leaves up.
"""

from dataclasses import dataclass

import numpy as np

from conicloc.common.arrays import Bools, Floats, Ints
from conicloc.cuts.form import Affine, Form
from conicloc.cuts.reduction.implication import links
from conicloc.cuts.reduction.minorant import Minorant

# Links in a longer chain, or in a cycle, are priced like any row.
_DEPTH = 32


@dataclass(frozen=True)
class Dual:
    """The relaxation's optimum at some prices."""

    prices: Floats
    bound: float
    value: Floats
    """What each binary adds if its parent is 1, with its best descendants."""
    chosen: Bools


class Lagrangian:
    """Its arrays have an entry for each binary of the program."""

    def __init__(self, form: Form) -> None:
        self.column = np.flatnonzero(form.binary)
        self.minorant = Minorant(form)
        count = len(self.column)
        place = form.binary.cumsum() - 1
        row, y, x = links(form)
        y, first = np.unique(place[y], return_index=True)
        self.parent = np.full(count, -1)
        self.parent[y] = place[x[first]]
        depth = _depths(self.parent)
        self.parent[depth == 0] = -1
        self._levels = [np.flatnonzero(depth == level) for level in range(1, depth.max(initial=0) + 1)]
        priced = abs(form.rows).matrix @ (1.0 * ~form.binary) == 0
        self.is_complete = bool(priced.all()) and self.minorant.is_exact
        """Whether nothing is dropped, so that the bound is as good as the LP's."""
        priced[row[first][depth[y] > 0]] = False
        rows = form.rows[priced & (form.rows.terms > 0)]
        rows = rows * (1 / rows.extremes()[1])
        self.rows = Affine(rows.matrix[:, self.column], rows.constant)
        self.equal = form.equal[priced & (form.rows.terms > 0)]
        self._transposed = self.rows.matrix.T.tocsr()
        self._exact = self.minorant.separable(self.parent)

    def reduced_costs(self, prices: Floats) -> Floats:
        return np.asarray(self.minorant.cost - self._transposed @ prices)

    def solve(self, prices: Floats, exact_roots: bool = False) -> Dual:
        """With `exact_roots`, as if the roots' inequalities had been adapted to these prices.

        That is quicker than adapting them, but gives no reduced costs, and loses the digits of small roots.
        """
        value = self.reduced_costs(prices)
        if exact_roots:
            self.minorant.minimise(value, self._exact)
        for level in reversed(self._levels):
            value += np.bincount(self.parent[level], np.minimum(value[level], 0), len(value))
        chosen = value < 0
        for level in self._levels:
            chosen[level] &= chosen[self.parent[level]]
        bound = self.minorant.constant - prices @ self.rows.constant + value[chosen & (self.parent < 0)].sum()
        return Dual(prices, float(bound), value, chosen)

    def adapted(self, prices: Floats) -> Dual:
        """The optimum once every root's inequality has been adapted to the prices."""
        self.minorant.adapt(self.reduced_costs(prices))
        return self.solve(prices)

    def refresh(self, prices: Floats) -> None:
        """Adapt the inequalities of the roots that `exact_roots` cannot minimise."""
        if not self._exact.all():
            self.adapted(prices)

    def penalties(self, dual: Dual) -> tuple[Floats, Floats]:
        """What holding each binary at 1, and at 0, adds to the bound."""
        at_one, at_zero = np.maximum(dual.value, 0), np.where(dual.chosen, -dual.value, 0)
        for level in self._levels:
            at_one[level] += at_one[self.parent[level]]
            at_zero[level] = np.minimum(at_zero[level], at_zero[self.parent[level]])
        return at_one, at_zero

    def with_ancestors(self, cost: Floats) -> Floats:
        """Each binary's cost, plus those of the binaries that it needs."""
        total = cost.copy()
        for level in self._levels:
            total[level] += total[self.parent[level]]
        return total


def _depths(parent: Ints) -> Ints:
    """The number of each node's ancestors; 0 where that exceeds the limit."""
    depth = np.zeros(len(parent), dtype=int)
    above = parent
    for _ in range(_DEPTH):
        if (above < 0).all():
            break
        depth += above >= 0
        above = np.where(above >= 0, parent[above], -1)
    return np.where(above < 0, depth, 0)
