"""What each lane of a decomposition stands for, and rows written in those terms."""

from functools import cached_property
from math import inf

import numpy as np

from conicloc.common.arrays import Bools, Floats, Ints
from conicloc.common.lazy import sparse
from conicloc.formulations.base.instance import Instance
from conicloc.formulations.decomposition import Decomposition
from conicloc.formulations.decomposition.coupling import Rows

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

    def rows(
        self,
        owner: str,
        limit: Floats,
        lanes: Entries | None = None,
        sites: Entries | None = None,
        worth: Floats | float = 1.0,
    ) -> Rows:
        """Rows with these limits. With `lanes`, each scenario in turn has an equal number of them."""
        count, matrices = len(limit), []
        for entries, size in ((sites, len(self.problem.fixed)), (lanes, len(self.facility))):
            where, row, coefficient = entries or (np.zeros(0, int), 0, 0.0)
            where = np.flatnonzero(where) if where.dtype == bool else where
            where, row, values = np.broadcast_arrays(where, row, np.asarray(coefficient, float))
            matrices.append(sparse.csr_array((values, (where, row)), shape=(size, count)))
            matrices[-1].eliminate_zeros()
        scenario = (
            np.full(count, -1)
            if lanes is None
            else np.arange(count) * self.problem.scenarios // max(count, 1)
        )
        return Rows(
            matrices[0],
            matrices[1],
            np.asarray(limit, float),
            scenario,
            (owner,) * count,
            worth * np.ones(count),
        )
