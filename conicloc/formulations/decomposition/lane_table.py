"""What each lane of a decomposition stands for, and rows written in those terms."""

from functools import cached_property
from math import inf

import numpy as np

from conicloc.common.arrays import Bools, Floats, Ints
from conicloc.common.lazy import sparse
from conicloc.formulations.base.instance import Instance
from conicloc.formulations.decomposition import Decomposition
from conicloc.formulations.decomposition.coupling import Rows
from conicloc.formulations.decomposition.splitting import ranges

Entries = tuple[Ints | Bools, Ints | int, Floats | float]
"""Of a matrix: the lanes or facilities, their rows, and their coefficients."""


class LaneTable:
    """Each attribute has an entry a lane."""

    def __init__(self, instance: Instance, problem: Decomposition) -> None:
        self.instance, self.problem, self.facility = instance, problem, problem.site
        self.block, within = np.divmod(problem.item, problem.items // problem.blocks)
        self.scenario = self.block // problem.goods
        self.customer, self.level = np.divmod(within, problem.levels)
        self.site = self.instance.facilities.site[self.facility]
        self.served = self.site < len(self.instance.study.sites)

    @cached_property
    def demand(self) -> Floats:
        """That of the lane's commodities, whatever its level."""
        demand: Floats = self.instance.by_item(self.instance.demand, 0).sum(axis=1)[self.problem.item]
        return demand

    @cached_property
    def distance(self) -> Floats:
        """Infinite without service."""
        site = np.where(self.served, self.site, 0)
        return np.where(self.served, self.instance.distances(self.scenario, self.customer, site), inf)

    def of(self, customers: Ints) -> Ints:
        """The lanes of these customers at the first level, in order."""
        problem = self.problem
        blocks = np.arange(problem.blocks)[:, None] * (problem.items // problem.blocks)
        items = (blocks + customers * problem.levels).ravel()
        return ranges(problem.start[items], problem.start[items + 1] - problem.start[items])

    def pools(self, lanes: Ints) -> Ints:
        """The pool of each of these lanes."""
        return self.facility[lanes].astype(np.int64) * self.problem.blocks + self.block[lanes]

    def rows(
        self,
        owner: str,
        limit: Floats,
        lanes: Entries | None = None,
        sites: Entries | None = None,
        worth: Floats | float = 1.0,
    ) -> Rows:
        """Rows with these limits. Each may read the lanes of one scenario only.

        Those without entries take the scenarios in turn. So a row for each scenario stays in its own, however
        few of the lanes the table has, and its multiplier keeps its weight.
        """
        count = len(limit)
        matrices = []
        for entries, size in ((sites, len(self.problem.fixed)), (lanes, len(self.facility))):
            where, row, coefficient = entries or (np.zeros(0, int), 0, 0.0)
            where = np.flatnonzero(where) if where.dtype == bool else where
            where, row, values = np.broadcast_arrays(where, row, np.asarray(coefficient, float))
            index = np.int32 if max(size, count) < 2**31 else np.int64
            matrices.append(
                sparse.csc_array((values, (where.astype(index), row.astype(index))), (size, count))
            )
            matrices[-1].eliminate_zeros()
        scenario = np.full(count, -1)
        if lanes is not None:
            scenario = np.arange(count) % self.problem.scenarios
            scenario[row] = self.scenario[where]
        return Rows(
            matrices[0],
            matrices[1],
            np.asarray(limit, float),
            scenario,
            (owner,) * count,
            worth * np.ones(count),
        )
