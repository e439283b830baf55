"""A linear function below the objective at every feasible point, with the roots priced into the binaries."""

from itertools import pairwise

import numpy as np
from scipy.optimize import isotonic_regression

from conicloc.common.arrays import Bools, Floats, Ints
from conicloc.cuts.form import Form
from conicloc.cuts.greedy import chain
from conicloc.cuts.reduction.roots import split_roots

# The longest chain of rows t ≥ u through which a cost is passed on to a root.
_CHAIN = 3


class Minorant:
    """constant + cost·z, over the binaries z alone. The constant is −∞ where no such function was found."""

    def __init__(self, form: Form) -> None:
        split, roots = split_roots(form)
        binary, (cost, offset) = split.binary, _through_epigraphs(split)
        # A head's cost goes to the first of its roots.
        self._multiplier, first = np.zeros(len(roots)), np.unique(roots.head, return_index=True)[1]
        self._multiplier[first] = np.maximum(cost[roots.head[first]], 0)
        cost[roots.head[first]] -= self._multiplier[first]
        other = ~binary & (cost != 0)
        least = cost[other] @ np.where(cost > 0, split.lower, split.upper)[other]
        self._constant = offset + least + self._multiplier @ roots.at(0.0)
        self.is_exact = not len(split.cones) and bool((self._multiplier > 0).all())
        """Whether every cone is a root with a cost."""
        self._cost, self._roots = cost[binary], roots
        self._place, self._sign = (binary.cumsum() - 1)[roots.column], np.where(roots.flipped, -1.0, 1.0)
        self._gain = np.zeros(len(roots.owner))
        self._total()

    def adapt(self, reduced: Floats) -> None:
        """Move each root's inequality to where it best cancels the negative `reduced` costs.

        That is the polymatroid's point of least norm: the greedy's gains, pooled until they are in order.
        """
        roots, reduced = self._roots, reduced.copy()
        power, factor = roots.exponents
        for k, (first, last) in enumerate(pairwise(np.searchsorted(roots.owner, np.arange(len(roots) + 1)))):
            own = slice(first, last)
            place, sign, weight = self._place[own], self._sign[own], roots.weight[own]
            rest = sign * reduced[place] - self._gain[own]
            if self._multiplier[k] > 0 and (rest < 0).any():
                order = np.argsort(rest / weight)
                weight = weight[order]
                gain = self._multiplier[k] * factor[k] * chain(weight, roots.constant[k : k + 1], power[k])
                rate = (rest[order] + gain) / weight
                self._gain[first + order] = (
                    gain + (isotonic_regression(rate, weights=weight).x - rate) * weight
                )
                reduced[place] = sign * (rest + self._gain[own])
        self._total()

    def alone(self) -> Floats:
        """What each binary adds to the roots by itself, which is the most that it can add."""
        roots = self._roots
        power, factor = (part[roots.owner] for part in roots.exponents)
        gain = chain(roots.weight[:, None], roots.constant[roots.owner, None], power[:, None])[:, 0]
        return np.bincount(
            self._place, self._multiplier[roots.owner] * factor * gain, len(self._cost)
        ).astype(float)

    def separable(self, parent: Ints) -> Bools:
        """The items of roots that share none, and whose items are leaves of one parent in this forest."""
        roots, place = self._roots, self._place
        paid = self._multiplier[roots.owner] > 0
        leader = parent[place][np.searchsorted(roots.owner, roots.owner)]
        is_first = np.zeros(len(place), dtype=bool)
        is_first[np.flatnonzero(paid)[np.unique(place[paid], return_index=True)[1]]] = True
        misfit = ~is_first | roots.flipped | np.isin(place, parent) | (parent[place] != leader)
        return np.asarray((np.bincount(roots.owner, misfit, len(roots)) == 0)[roots.owner] | ~paid)

    def minimise(self, reduced: Floats, items: Bools) -> None:
        """Replace the reduced costs of `separable` items by equal shares of their root's exact minimum.

        The best set is a prefix in the order of cost per weight (Shen, Coullard and Daskin 2003).
        """
        roots = self._roots
        item = np.flatnonzero(items & (self._multiplier > 0)[roots.owner])
        cost = reduced[self._place[item]] - self._gain[item]
        reduced[self._place[item]] = 0
        item, cost = item[cost < 0], cost[cost < 0]
        if not len(item):
            return
        order = np.argsort(cost / roots.weight[item])
        order = order[
            np.argsort(roots.owner[item[order]].astype(np.min_scalar_type(len(roots))), kind="stable")
        ]
        item, cost = item[order], cost[order]
        owner, weight = roots.owner[item], roots.weight[item]
        is_first = np.diff(owner, prepend=-1) > 0
        first, group = np.flatnonzero(is_first), is_first.cumsum() - 1

        def prefix_sums(values: Floats) -> Floats:
            sums = values.cumsum()
            return np.asarray(sums - (sums - values)[first][group])

        base, (power, factor) = roots.constant[owner], (part[owner] for part in roots.exponents)
        load = base + np.maximum(prefix_sums(weight), weight)
        rise = np.sqrt(load) - np.sqrt(base) if (power == 0.5).all() else factor * (load**power - base**power)
        total = prefix_sums(cost) + self._multiplier[owner] * rise
        least = np.minimum.reduceat(total, first)
        rank = np.arange(len(item)) - first[group]
        last = np.maximum.reduceat(np.where(total == least[group], rank, 0), first)
        share = np.minimum(least, 0) / (last + 1)
        reduced[self._place[item]] = np.where(rank <= last[group], share[group], 0)

    def _total(self) -> None:
        self.cost = self._cost + np.bincount(self._place, self._sign * self._gain, len(self._cost))
        self.constant = float(self._constant + self._gain[self._roots.flipped].sum())


def _through_epigraphs(form: Form) -> tuple[Floats, float]:
    """Costs and a constant below the objective, in which a row t ≥ Σ u passes the cost of t on to the u."""
    rows, cost, offset = form.inequalities, form.cost.copy(), form.offset
    continuous = ~form.integer[rows.matrix.indices]
    above, below = (continuous & side for side in (rows.matrix.data > 0, rows.matrix.data < 0))
    epigraph = (np.bincount(rows.row, above, len(rows)) == 1) & (np.bincount(rows.row, below, len(rows)) > 0)
    entry = np.flatnonzero(above & epigraph[rows.row])
    t, first = np.unique(rows.matrix.indices[entry], return_index=True)
    defining = rows[rows.row[entry[first]]] * (1 / rows.matrix.data[entry[first]])
    for _ in range(_CHAIN):
        price = np.maximum(cost[t], 0)
        cost[t] -= price
        passed = defining.without(defining.matrix.indices == t[defining.row])
        cost -= price @ passed.matrix
        offset -= float(price @ defining.constant)
    return cost, offset
