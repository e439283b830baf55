"""Split demand at linear costs: branch and bound on the sites, with multipliers from a small LP.

The LP has only the lanes that prices have reached, and only the rows Y ≤ X that were broken. The bound is the
Lagrangian one at its duals, over all the lanes, so it owes nothing to the LP's tolerances.
"""

import math

import numpy as np

from conicloc.common.arrays import Bools, Floats, Ints
from conicloc.formulations.decomposition import Decomposition
from conicloc.formulations.inventory import ROOM_TOLERANCE
from conicloc.methods.best_first import best_first, cutoff
from conicloc.methods.search import Search
from conicloc.methods.simplex import SIZE, LinearProgram
from conicloc.methods.spatial.shares import offer_shares

_DUST = 1e-6
# The first lanes are those that cost up to this many times the Lagrangian's price.
_HEADROOM = 1.05


def suits(problem: Decomposition) -> bool:
    """Whether an LP is all that is left once the sites are chosen, with no limit but the most throughput."""
    if problem.stocks is None or problem.limits is None:
        return False
    limits, single = problem.limits, problem.blocks * problem.levels == problem.stocks.shape[1] == 1
    convex = problem.stocks["congestion"].any() or np.isfinite(limits["capacity"]).any()
    linear = not (problem.scale.any() or convex or limits["least"].any())
    return problem.divisible and single and linear and problem.rows is None and problem.home is None


class TransportTree:
    """For a search that has a design. `pruned` bounds the designs that `problem` no longer holds."""

    def __init__(self, search: Search, problem: Decomposition, prices: Floats, pruned: float) -> None:
        assert problem.stocks is not None and problem.limits is not None
        self.search, self.problem, self.pruned = search, problem, min(pruned, search.objective)
        stock, items, sites = problem.stocks[0, 0], np.arange(problem.items), np.arange(len(problem.fixed))
        demand = stock["demand_unit"] * problem.weight[:, stock["demand_root"]]
        mean = demand.mean() or 1.0
        self.demand = demand / mean
        self.room = np.minimum(problem.limits["most"] / mean, self.demand.sum()) * (1 + ROOM_TOLERANCE)
        self.unit = (search.magnitude or 1.0) / SIZE
        self.lp = lp = LinearProgram(search)
        self.X = lp.add_columns(problem.fixed / self.unit, 0, 1)
        # With these every node has duals.
        short = lp.add_columns(np.full(problem.items, SIZE))
        lp.add_rows(1, np.ones(problem.items), (items, short, 1))
        lp.add_rows(0, np.full(len(sites), np.inf), (sites, self.X, self.room))
        lp.add_rows(problem.min_sites, problem.max_sites, (np.zeros_like(sites), self.X, 1))
        self.lanes, self.Y = np.zeros(0, np.int64), np.zeros(0, np.int64)
        self._add_lanes(problem.cost <= _HEADROOM * np.maximum(prices, problem.cheapest)[problem.item])

    def run(self) -> None:
        """Where the LP's rounding leaves a gap, the search is left open."""
        best_first(self.search, self.problem.status, self._expand)

    def _add_lanes(self, wanted: Bools) -> bool:
        problem, lanes = self.problem, np.setdiff1d(np.flatnonzero(wanted), self.lanes)
        if len(lanes):
            item, column = problem.item[lanes], np.arange(len(lanes))
            served, load = (
                (item, column, 1),
                (problem.items + problem.site[lanes], column, -self.demand[item]),
            )
            self.Y = np.append(
                self.Y, self.lp.add_columns(problem.cost[lanes] / self.unit, terms=(served, load))
            )
            self.lanes = np.append(self.lanes, lanes)
        return len(lanes) > 0

    def _expand(self, status: Ints) -> list[tuple[float, Ints | None]]:
        problem, search = self.problem, self.search
        too_small = self.room @ (status >= 0) < (1 - _DUST) * self.demand.sum()
        if too_small or (status > 0).sum() > problem.max_sites or (status >= 0).sum() < problem.min_sites:
            return [(self.pruned, None)]
        self.lp.set_limits(self.X, status.clip(0, 1), (status + 1).clip(0, 1))
        while True:
            if (vertex := self.lp.solve()) is None:
                return [(-math.inf, None)]
            price, rent = np.split(self.unit * vertex.duals[: problem.items + len(status)], [problem.items])
            rent = np.maximum(rent, 0)
            reduced = problem.cost + rent[problem.site] * self.demand[problem.item] - price[problem.item]
            gains = np.bincount(problem.site, np.minimum(reduced, 0), len(status))
            value = problem.fixed - rent * self.room + gains
            base = problem.constant + float(price.sum())
            if (bound := base + self._least(value, status)) >= cutoff(search):
                return [(min(bound, self.pruned), None)]
            X, site = vertex.values[self.X], problem.site[self.lanes]
            if len(broken := np.flatnonzero(vertex.values[self.Y] > X[site] + _DUST)):
                row = np.arange(len(broken))
                self.lp.add_cuts(
                    np.zeros(len(row)), (row, self.X[site[broken]], 1), (row, self.Y[broken], -1)
                )
            new = (reduced < -_DUST * self.unit) & (status >= 0)[problem.site]
            # A shortage's price would call for all of an item's lanes, of which it needs few.
            rank = np.cumsum(new) - np.append(0, np.cumsum(new))[problem.start[problem.item]]
            known = np.bincount(problem.item[self.lanes], minlength=problem.items)
            if not self._add_lanes(new & (rank <= known[problem.item] + 2)) and not len(broken):
                break
        doubt = np.where(status == 0, np.minimum(X, 1 - X), -1)
        if doubt.max() < _DUST:
            offer_shares(search, problem, X > 0.5)
            if bound >= cutoff(search) or status.all():
                return [(min(bound, self.pruned), None)]
        children: list[tuple[float, Ints | None]] = []
        for choice in (-1, 1):
            child = status.copy()
            child[doubt.argmax()] = choice
            children.append((min(base + self._least(value, child), self.pruned), child))
        return children

    def _least(self, value: Floats, status: Ints) -> float:
        """The least sum of the values of sites that may be open together."""
        free, forced = np.sort(value[status == 0]), int(np.count_nonzero(status > 0))
        count = min(
            max(int((free < 0).sum()), self.problem.min_sites - forced), self.problem.max_sites - forced
        )
        return float(value[status > 0].sum() + free[: max(count, 0)].sum())
