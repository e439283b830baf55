"""Columns of the set-covering model: each is a cell, one site in one scenario, with a set of items."""

from dataclasses import dataclass

import numpy as np

from conicloc.common.arrays import Floats, Ints
from conicloc.formulations.base.design import Design
from conicloc.formulations.decomposition import Decomposition
from conicloc.formulations.decomposition.splitting import ranges
from conicloc.kernels.cells import cell_costs
from conicloc.methods.common.pool_costs import loads
from conicloc.methods.lagrangian.relaxation import Relaxation


@dataclass(frozen=True)
class Columns:
    """A column for every cell, which may be empty. The items of cell c are item[start[c]:start[c + 1]]."""

    start: Ints
    item: Ints
    cost: Floats
    """Of lanes and stock. The fixed cost belongs to the site."""

    @classmethod
    def of(cls, relaxation: Relaxation, pool: Ints, item: Ints, lane_cost: Floats) -> "Columns":
        """From lanes in any order."""
        problem = relaxation.problem
        load = loads(problem, pool, item, len(problem.scale))
        cell = pool // problem.goods
        cost = np.empty(len(load) // problem.goods)
        order = np.lexsort((item, cell))
        if problem.stocks is None:
            cost[:] = (problem.scale * np.sqrt(load)).reshape(len(cost), -1).sum(axis=1)
        else:
            cell_costs(relaxation.packed, load, cost)
        start = np.searchsorted(cell[order], np.arange(len(cost) + 1))
        return cls(start, item[order].astype(np.int64), cost + np.bincount(cell, lane_cost, len(cost)))

    @classmethod
    def of_design(cls, relaxation: Relaxation, problem: Decomposition, design: Design) -> "Columns":
        return cls.of(relaxation, *_lanes(problem, np.flatnonzero(problem.shares_of(design))))

    @classmethod
    def priced(cls, relaxation: Relaxation) -> "Columns":
        """What each cell chose at the last multipliers, with the items that have no other lane."""
        problem, core, count = relaxation.problem, relaxation.core, relaxation.dual.pools["count"]
        pool = np.arange(len(count)).repeat(count)
        picks = core.lanes[relaxation.dual.picked[ranges(core.start[:-1], count)]]
        owner, item, cost = _lanes(problem, problem.start[:-1][np.diff(problem.start) == 1])
        return cls.of(
            relaxation, np.append(pool, owner), np.append(picks["item"], item), np.append(picks["cost"], cost)
        )

    def items_of(self, cell: int) -> Ints:
        return self.item[self.start[cell] : self.start[cell + 1]]

    def totals(self, values: Floats) -> Floats:
        """Each column's sum of its items' values."""
        cell = np.arange(len(self.cost)).repeat(np.diff(self.start))
        return np.bincount(cell, values[self.item], len(self.cost)).astype(float)


def _lanes(problem: Decomposition, lanes: Ints) -> tuple[Ints, Ints, Floats]:
    """Their pools, items and costs."""
    return problem.pool[lanes], problem.item[lanes], problem.cost[lanes]
