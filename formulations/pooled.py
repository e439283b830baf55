"""The base of every model that splits by site."""

from abc import abstractmethod
from functools import cached_property
from typing import ClassVar

import numpy as np

from conicloc.common.arrays import Floats, Ints
from conicloc.data.study import Study
from conicloc.formulations.decomposition import Decomposition, merge_roots
from conicloc.formulations.location import LocationModel
from conicloc.formulations.program import Program
from conicloc.formulations.risk import Weighting

_CHUNK = 1 << 21


class PooledModel(LocationModel):
    """Offers a decomposition: a starting design, the Lagrangian method and column generation."""

    methods: ClassVar[tuple[str, ...]] = ("auto", "conic", "cuts", "lagrangian", "branch-and-price")
    separable = True
    """False where the pools leave something out, so that they serve for a start but prove nothing."""

    @abstractmethod
    def split(self) -> Decomposition:
        """Build the pools."""

    @abstractmethod
    def program_on(self, pools: Decomposition) -> Program:
        """The cvxpy program over these lanes: all of them, or those that a reduction has left."""

    @cached_property
    def _pools(self) -> Decomposition:
        return self.split()

    def decomposition(self) -> Decomposition:
        return self._pools

    def trivial_bound(self) -> float:
        return self._pools.floor()

    def program(self) -> Program:
        return self.program_on(self._pools)

    def simple_pools(
        self, fixed: Floats, rate: Floats, surcharge: Floats, weights: Floats, scales: Floats
    ) -> Decomposition:
        """One block in which lane (i, j) costs rate_i (d_ij + surcharge_j).

        `weights` is customers × roots and `scales` sites × roots; proportional roots merge.
        """
        start, site, cost = _cheapest_first(self.study, rate, surcharge)
        columns, mix = merge_roots(weights * scales.any(axis=0))
        status = self.study.sites.status
        pools = Decomposition(
            fixed=fixed,
            status=status,
            min_sites=self.min_sites,
            max_sites=self.max_sites,
            start=start,
            site=site,
            cost=cost,
            weight=columns,
            scale=scales @ np.sqrt(mix).T,
            weighting=Weighting.total(1),
            divisible=self.divisible,
        )
        return pools.restrict() if (status < 0).any() else pools


def _cheapest_first(study: Study, rate: Floats, surcharge: Floats) -> tuple[Ints, Ints, Floats]:
    """The study's lanes by customer, each customer's in order of cost."""
    lanes, customers, sites = study.lanes, len(study.customers), len(study.sites)
    if len(lanes) == customers * sites:
        return _dense(lanes.distance.reshape(sites, customers), rate, surcharge)
    from scipy.sparse import csr_array

    by_customer = csr_array((lanes.distance, lanes.customer, lanes.start), shape=(sites, customers)).tocsc()
    start, site, cost = (
        by_customer.indptr.astype(np.int64),
        by_customer.indices.astype(np.int32),
        by_customer.data,
    )
    for i, row in enumerate(map(slice, start[:-1], start[1:])):
        unit = cost[row] + surcharge[site[row]]
        order = np.argsort(unit)
        site[row], cost[row] = site[row][order], rate[i] * unit[order]
    return start, site, cost


def _dense(distance: Floats, rate: Floats, surcharge: Floats) -> tuple[Ints, Ints, Floats]:
    sites, customers = distance.shape
    site, cost = np.empty((customers, sites), dtype=np.int32), np.empty((customers, sites))
    step = max(_CHUNK // sites, 1)
    for rows in (slice(first, first + step) for first in range(0, customers, step)):
        unit = np.add(distance[:, rows].T, surcharge, order="C")
        site[rows] = order = np.argsort(unit, axis=1)
        cost[rows] = rate[rows, None] * np.take_along_axis(unit, order, axis=1)
    return np.arange(customers + 1) * sites, site.ravel(), cost.ravel()
