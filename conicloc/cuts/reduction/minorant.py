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
        binary = split.binary
        cost, offset = _through_epigraphs(split)
        # A head's cost goes to the first of its roots.
        self._multiplier = np.zeros(len(roots))
        first = np.unique(roots.head, return_index=True)[1]
        self._multiplier[first] = np.maximum(cost[roots.head[first]], 0)
        cost[roots.head[first]] -= self._multiplier[first]
        other = ~binary & (cost != 0)
        least = cost[other] @ np.where(cost > 0, split.lower, split.upper)[other]
        self._constant = offset + least + self._multiplier @ roots.at(0.0)
        self.is_exact = not len(split.cones) and bool((self._multiplier > 0).all())
        """Whether every cone is a root with a cost."""
        self._cost, self._roots = cost[binary], roots
        self._place = (binary.cumsum() - 1)[roots.column]
        self._sign = np.where(roots.flipped, -1.0, 1.0)
        self._gain = np.zeros(len(roots.owner))
        # numpy sorts short integers by radix.
        self._owner = roots.owner.astype(np.min_scalar_type(len(roots)))
        self._total()

    def adapt(self, reduced: Floats) -> None:
        """Move each root's inequality to where it best cancels the negative `reduced` costs.

        That is the polymatroid's point of least norm: the greedy's gains, pooled until they are in order.
        """
        roots = self._roots
        reduced = reduced.copy()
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
        """The items of the costed roots whose items are their own, and leaves of one parent in a forest."""
        roots, place = self._roots, self._place
        costed = self._multiplier[roots.owner] > 0
        item = np.arange(len(place))
        first_use = np.full(len(parent), len(place))
        is_parent = np.zeros(len(parent) + 1, dtype=bool)
        np.minimum.at(first_use, place[costed], item[costed])
        is_parent[parent] = True
        leader = np.searchsorted(roots.owner, np.arange(len(roots)))[roots.owner]
        misfit = (
            (first_use[place] != item)
            | roots.flipped
            | is_parent[place]
            | (parent[place] != parent[place[leader]])
        )
        return np.asarray((np.bincount(roots.owner, misfit, len(roots)) == 0)[roots.owner])

    def minimise(self, reduced: Floats, items: Bools) -> None:
        """Replace the reduced costs of `separable` items by equal shares of their root's exact minimum.

        The best set is a prefix in the order of cost per weight.
        """
        roots = self._roots
        cost = reduced[self._place] - self._gain
        # The others have reduced costs of 0 or more already.
        item = np.flatnonzero(items & (cost < 0))
        if not len(item):
            return
        item = item[np.argsort(cost[item] / roots.weight[item])]
        item = item[np.argsort(self._owner[item], kind="stable")]
        count = np.bincount(self._owner[item])
        root = np.flatnonzero(count)
        count = count[count > 0]
        first = count.cumsum() - count

        def prefix_sums(values: Floats) -> Floats:
            sums = values.cumsum()
            return np.asarray(sums - (sums[first] - values[first]).repeat(count))

        base = roots.constant[root]
        power, factor = (part[root] for part in roots.exponents)
        load = base.repeat(count) + abs(prefix_sums(roots.weight[item]))
        level = np.sqrt(load) if (power == 0.5).all() else load ** power.repeat(count)
        rate = self._multiplier[root] * factor
        total = prefix_sums(cost[item]) + rate.repeat(count) * level
        least = np.minimum.reduceat(total, first)
        best = np.flatnonzero(total == least.repeat(count))
        last = best[np.searchsorted(best, first)]
        share = np.minimum(least - rate * base**power, 0) / (last - first + 1)
        reduced[self._place[item]] = np.where(
            np.arange(len(item)) <= last.repeat(count), share.repeat(count), 0
        )

    def _total(self) -> None:
        self.cost = self._cost + np.bincount(self._place, self._sign * self._gain, len(self._cost))
        self.constant = float(self._constant + self._gain[self._roots.flipped].sum())


def _through_epigraphs(form: Form) -> tuple[Floats, float]:
    """Costs and a constant below the objective, in which a row t ≥ Σ u passes the cost of t on to the u."""
    rows = form.inequalities
    cost = form.cost.copy()
    offset = form.offset
    rows = rows[np.bincount(rows.row, ~form.integer[rows.matrix.indices], len(rows)) > 1]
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
