"""Extended and lifted covers of conic knapsacks (Atamtürk and Narayanan 2009).

A conic knapsack is a·y + Σₜ √(cₜ + wₜ·y) ≤ b, with a and w nonnegative. A cover C is a set that does not fit,
so Σ_C y ≤ |C| − 1. The other items then join that inequality in turn, each with as much as it can bear.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from conicloc.common.arrays import Bools, Floats, Ints
from conicloc.cuts.form import Affine, Form
from conicloc.cuts.greedy import chain
from conicloc.cuts.inequalities.cut import Cut
from conicloc.cuts.reduction.roots import Roots

# A set counts as too large only beyond this fraction of the row's numbers.
_MARGIN = 1e-8
# Lifting costs the square of its items, so only this many, the most used, may join a cover.
_LIFTED = 100


@dataclass(frozen=True)
class _Knapsack:
    """y is x[column], or one minus it where `flipped`."""

    column: Ints
    flipped: Bools
    weights: Floats
    """A row an item: its a, then its w in each root."""
    constants: Floats
    room: float

    def load(self, sums: Floats) -> Floats:
        return np.asarray(sums[..., 0] + np.sqrt(self.constants + sums[..., 1:]).sum(axis=-1))

    def linear(self, order: Ints) -> Floats:
        """The weights of the linear knapsack that the polymatroid inequalities of this order give."""
        gain = np.zeros(len(self.column))
        weights = self.weights[order]
        gain[order] = weights[:, 0] + chain(weights[:, 1:].T, self.constants[:, None]).sum(axis=0)
        return gain

    def cover(self, y: Floats, order: Ints) -> Ints | None:
        """The shortest start of the order that is a cover, without the least used items that it can spare."""
        sums = self.weights[order].cumsum(axis=0)
        size = int(np.searchsorted(self.load(sums), self.room, side="right")) + 1
        if size > len(order):
            return None
        items, total = order[:size], sums[size - 1]
        while (
            spare := np.flatnonzero(self.load(np.maximum(total - self.weights[items], 0)) > self.room)
        ).size:
            k = spare[y[items[spare]].argmin()]
            items = np.delete(items, k)
            total = self.weights[items].sum(axis=0)
        return items

    def lift(self, cover: Ints, others: Ints) -> Floats:
        """The coefficients of a valid inequality with the side |C| − 1."""
        side = len(cover) - 1
        alpha = np.zeros(len(self.column))
        alpha[cover] = 1
        weights = np.column_stack([self.weights, self.linear(np.append(cover, others))])
        room = self.room - np.sqrt(self.constants).sum()
        # Row v is at most the summed weights of any set whose coefficients add up to v or more.
        least = np.zeros((side + 1, weights.shape[1]))
        least[1:] = np.sort(weights[cover], axis=0).cumsum(axis=0)[:-1]
        values = np.arange(side + 1)
        while len(others):
            joined = least + weights[others, None]
            fits = (self.load(joined[..., :-1]) <= self.room) & (joined[..., -1] <= room)
            # Coefficients only fall as others join, so an item with none now is done with.
            bearing = side + 1 - fits.sum(axis=1)
            others, bearing = others[bearing > 0], bearing[bearing > 0]
            if len(others):
                j, others = others[0], others[1:]
                alpha[j] = bearing[0]
                least = np.minimum(least, least[np.maximum(values - bearing[0], 0)] + weights[j])
        return alpha

    def cut(self, coefficients: Floats, limit: float) -> Cut:
        """coefficients·y ≤ limit."""
        used = coefficients > 0
        signed = np.where(self.flipped, coefficients, -coefficients)[used]
        return Cut(self.column[used].tolist(), signed.tolist(), float(coefficients @ self.flipped - limit))


class Covers:
    """For the rows that hold a root's head, with their other variables at the most favourable bounds."""

    def __init__(self, form: Form, roots: Roots) -> None:
        root_of = np.full(form.width, -1)
        square_roots = np.flatnonzero(roots.exponents[0] == 0.5)
        root_of[roots.head[square_roots]] = square_roots
        rows = form.inequalities
        burden = (root_of[rows.matrix.indices] >= 0) & (rows.matrix.data < 0)
        other = ~burden & ~form.binary[rows.matrix.indices]
        best = np.where(other, rows.greatest_terms(form.lower, form.upper), 0)
        room = rows.constant + np.bincount(rows.row, best, len(rows))
        found = np.flatnonzero((np.bincount(rows.row, burden, len(rows)) > 0) & np.isfinite(room))
        rows = Affine(rows.without(other).matrix, room)
        every = (_knapsack(rows, i, roots, root_of) for i in found.tolist())
        self._knapsacks = [each for each in every if each.load(each.weights.sum(axis=0)) > each.room]
        self.columns = np.unique(np.concatenate([np.zeros(0, int), *(k.column for k in self._knapsacks)]))

    def __len__(self) -> int:
        return len(self._knapsacks)

    def cuts(self, x: Floats, tolerance: float) -> Iterator[Cut]:
        for knapsack in self._knapsacks:
            y = np.where(knapsack.flipped, 1 - x[knapsack.column], x[knapsack.column]).round(9)
            if not ((y > 0) & (y < 1)).any():
                continue
            alone = knapsack.load(knapsack.weights)
            if (misfit := alone > knapsack.room) @ y > tolerance:
                yield knapsack.cut(misfit.astype(float), 0)
            order = np.lexsort((-alone, -y))
            best, most = None, tolerance
            for trial in (order, np.argsort((1 - y) / alone, kind="stable")):
                cover = knapsack.cover(y, trial[~misfit[trial]])
                if cover is not None and len(cover):
                    alpha = knapsack.lift(cover, order[~np.isin(order, cover)][:_LIFTED])
                    if (excess := float(alpha @ y) - len(cover) + 1) > most:
                        best = knapsack.cut(alpha, len(cover) - 1)
                        most = excess
            if best:
                yield best


def _knapsack(rows: Affine, i: int, roots: Roots, root_of: Ints) -> _Knapsack:
    entries = slice(*rows.matrix.indptr[i : i + 2])
    variables, values = rows.matrix.indices[entries], -rows.matrix.data[entries]
    linear = root_of[variables] < 0
    members = root_of[variables[~linear]]
    scales = values[~linear] ** 2
    items = [slice(*np.searchsorted(roots.owner, (k, k + 1))) for k in members]
    column = np.unique(np.concatenate([variables[linear], *(roots.column[each] for each in items)]))
    flipped, weights = np.zeros(len(column), dtype=bool), np.zeros((len(column), 1 + len(items)))
    for each in items:
        flipped[np.searchsorted(column, roots.column[each])] = roots.flipped[each]
    place = np.searchsorted(column, variables[linear])
    flipped[place] = values[linear] < 0
    weights[place, 0] = abs(values[linear])
    for t, each in enumerate(items):
        # An item that pulls the other way in a root is left out of it, which only lowers the root.
        place = np.searchsorted(column, roots.column[each])
        weights[place, 1 + t] = scales[t] * roots.weight[each] * (flipped[place] == roots.flipped[each])
    room = rows.constant[i] + weights[flipped, 0].sum()
    room += _MARGIN * (abs(rows.constant[i]) + weights[flipped, 0].sum())
    return _Knapsack(column, flipped, weights, scales * roots.constant[members], float(room))
