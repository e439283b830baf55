"""A linear function below the objective at every feasible point, with the roots priced into the binaries."""

from itertools import pairwise

import numpy as np
from scipy.optimize import isotonic_regression

from conicloc.common.arrays import Floats
from conicloc.cuts.form import Form
from conicloc.cuts.greedy import chain
from conicloc.cuts.reduction.roots import split_roots


class Minorant:
    """constant + cost·z, over the binaries z alone. The constant is −∞ where no such function was found."""

    def __init__(self, form: Form) -> None:
        split, roots = split_roots(form)
        binary, cost = split.binary, split.cost.copy()
        # A head's cost goes to the first of its roots.
        self._multiplier, first = np.zeros(len(roots)), np.unique(roots.head, return_index=True)[1]
        self._multiplier[first] = np.maximum(cost[roots.head[first]], 0)
        cost[roots.head[first]] -= self._multiplier[first]
        other = ~binary & (cost != 0)
        least = cost[other] @ np.where(cost > 0, split.lower, split.upper)[other]
        self._constant = form.offset + least + self._multiplier @ roots.at(0.0)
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

    def _total(self) -> None:
        self.cost = self._cost + np.bincount(self._place, self._sign * self._gain, len(self._cost))
        self.constant = float(self._constant + self._gain[self._roots.flipped].sum())
