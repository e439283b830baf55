"""Columns of the set-covering model: each is one pool with one set of items."""

from dataclasses import dataclass

import numpy as np

from conicloc.common.arrays import Floats, Ints
from conicloc.formulations.decomposition import Decomposition
from conicloc.formulations.design import Design
from conicloc.methods.lagrangian.relaxation import Relaxation
from conicloc.methods.pool_costs import loads, stock_costs


@dataclass(frozen=True)
class Columns:
    """A column for every pool, which may be empty. The items of pool p are item[start[p]:start[p + 1]]."""

    start: Ints
    item: Ints
    cost: Floats
    """Of lanes and stock. The fixed cost belongs to the site."""

    @classmethod
    def of(cls, problem: Decomposition, pool: Ints, item: Ints, lane_cost: Floats) -> "Columns":
        """From lanes in any order."""
        count, order = len(problem.scale), np.lexsort((item, pool))
        cost = stock_costs(problem, np.arange(count), loads(problem, pool, item, count))
        start = np.searchsorted(pool[order], np.arange(count + 1))
        return cls(start, item[order].astype(np.int64), cost + np.bincount(pool, lane_cost, count))

    @classmethod
    def of_design(cls, problem: Decomposition, design: Design) -> "Columns":
        return cls.of(problem, *_lanes(problem, np.flatnonzero(problem.shares_of(design))))

    @classmethod
    def priced(cls, relaxation: Relaxation) -> "Columns":
        """What each pool chose at the last multipliers, with the items that have no other lane."""
        problem, core, count = relaxation.problem, relaxation.core, relaxation.dual.pools["count"]
        pool = np.arange(len(count)).repeat(count)
        place = np.arange(len(pool)) - (count.cumsum() - count)[pool]
        picks = core.lanes[relaxation.dual.picked[core.start[pool] + place]]
        home, item, cost = _lanes(problem, problem.start[:-1][np.diff(problem.start) == 1])
        return cls.of(
            problem, np.append(pool, home), np.append(picks["item"], item), np.append(picks["cost"], cost)
        )

    def items_of(self, pool: int) -> Ints:
        return self.item[self.start[pool] : self.start[pool + 1]]

    def totals(self, values: Floats) -> Floats:
        """Each column's sum of its items' values."""
        pool = np.arange(len(self.cost)).repeat(np.diff(self.start))
        return np.bincount(pool, values[self.item], len(self.cost)).astype(float)


def _lanes(problem: Decomposition, lanes: Ints) -> tuple[Ints, Ints, Floats]:
    """Their pools, items and costs."""
    item = problem.item[lanes]
    block = item // (problem.items // problem.blocks)
    return problem.site[lanes] * problem.blocks + block, item, problem.cost[lanes]
