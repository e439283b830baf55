"""Costs and choices that several sites share, such as those of their supplier."""

from dataclasses import dataclass

import numpy as np

from conicloc.common.arrays import Bools, Floats


@dataclass(frozen=True, eq=False)
class Switch:
    """A binary that some facilities need on and others off. It has a yearly cost while it is on."""

    needs_on: Bools
    needs_off: Bools
    cost: float = 0.0


@dataclass(frozen=True, eq=False)
class JointRoot:
    """√(weight·W + ‖loadings·W‖²) in each scenario, over the lanes of several sites.

    W_i is 1 if customer i gets this commodity from any of the facilities `members`.
    """

    members: Bools
    commodity: int
    weight: Floats
    """Scenarios × customers."""
    loadings: Floats
    """Scenarios × customers × factors."""

    def minorant(self, scenario: int, inside: Bools, rank: Floats) -> Floats:
        """A g with g·W ≤ the root for every binary W, and equality at W = `inside`.

        By Cauchy-Schwarz the root is at least α√(weight·W) + u·(loadings·W) wherever α² + ‖u‖² ≤ 1. The
        first term is submodular, so a greedy vector (Edmonds 1970) bounds it. Customers inside come first,
        and then those of higher `rank`. Ties share their increment by weight.
        """
        weight, loadings = self.weight[scenario], self.loadings[scenario]
        order = np.lexsort((-rank, ~inside))
        differs = (rank[order[1:]] != rank[order[:-1]]) | (inside[order[1:]] != inside[order[:-1]])
        tier = np.empty(len(order), np.int64)
        tier[order] = np.append(0, differs.cumsum())
        root = np.sqrt(np.append(0, np.bincount(tier, weight).cumsum()))
        # √b − √a = (b − a) / (√b + √a), which does not cancel.
        greedy: Floats = np.divide(
            weight, (root[1:] + root[:-1])[tier], np.zeros(len(tier)), where=weight > 0
        )
        if not loadings.size:
            return greedy
        # With nobody inside, any α and u are exact. Those of all customers suit most sets.
        point = inside if inside.any() else ~inside
        own = np.sqrt(weight @ point)
        common = point @ loadings
        length = np.hypot(own, np.linalg.norm(common))
        return np.asarray((own * greedy + loadings @ common) / length) if length > 0 else greedy

    def largest(self) -> Floats:
        """No less than its value, in each scenario."""
        common = np.linalg.norm(self.loadings, axis=2).sum(axis=1)
        return np.asarray(np.hypot(np.sqrt(self.weight.sum(axis=1)), common))
