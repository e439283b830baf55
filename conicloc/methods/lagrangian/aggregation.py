"""Clusters of neighbouring customers: a small problem with nearly the same fractional sites and multipliers.

It proves nothing. It gives the ascent its start, and the dives a cheap place to choose sites.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from conicloc.common.arrays import Floats, Ints
from conicloc.common.deadline import checkpoint
from conicloc.common.lazy import sparse
from conicloc.formulations.decomposition import Decomposition, cheapest_first
from conicloc.kernels.packed import Packed
from conicloc.methods.common.estimates import first_prices, item_sizes
from conicloc.methods.lagrangian.ascent import ascend
from conicloc.methods.lagrangian.bounding import Bounding
from conicloc.methods.lagrangian.fixing import penalties
from conicloc.methods.lagrangian.primal_dual import PrimalDualIteration, PrimalDualSteps
from conicloc.methods.lagrangian.propagation import propagate
from conicloc.methods.lagrangian.relaxation import Multipliers, Relaxation
from conicloc.methods.options import Options
from conicloc.methods.search import Search

# A site that is open this far sets the prices around it.
_IN_USE = 0.25


class Aggregation:
    """`problem` has an item for each cluster, block and level. Its lanes are those that all members have."""

    def __init__(self, chunks: Iterable[Decomposition], clusters: Callable[[Decomposition], Ints]) -> None:
        """From the whole problem, or from chunks of it that each hold the lanes of some sites.

        `clusters` is given the first.
        """
        parts: list[tuple[Ints, Floats, Any]] = []
        for chunk in chunks:
            if not parts:
                cluster = clusters(chunk)
                block, customer, level = np.indices((chunk.blocks, len(cluster), chunk.levels), sparse=True)
                self.item = ((block * (cluster.max() + 1) + cluster[customer]) * chunk.levels + level).ravel()
                """The cluster's item, for each of the problem's."""
                status = chunk.status
                nonmonotone = np.zeros(chunk.items, bool)
                self._cheapest = np.full(chunk.items, np.inf)
            served = np.flatnonzero(np.diff(chunk.start))
            self._cheapest[served] = np.minimum(self._cheapest[served], chunk.cost[chunk.start[served]])
            parts.append(self._summed(chunk))
            status = np.maximum(status, chunk.status)
            nonmonotone |= False if chunk.nonmonotone is None else chunk.nonmonotone
        keys, costs, entries = zip(*parts, strict=True)
        (item, site), cost = np.divmod(np.concatenate(keys), len(status)), np.concatenate(costs)
        order = np.argsort(item, kind="stable")
        items = int(self.item.max()) + 1
        count = np.bincount(item, minlength=items)
        order = order[cheapest_first(count, cost[order])]
        weight = np.zeros((items, chunk.weight.shape[1]))
        np.add.at(weight, self.item, chunk.weight)
        self.problem = replace(
            chunk,
            status=status,
            start=np.append(0, count.cumsum()),
            site=site[order].astype(np.int32),
            cost=cost[order],
            weight=weight,
            knapsack=False,
            nonmonotone=np.bincount(self.item, nonmonotone) > 0,
            rows=chunk.rows and replace(chunk.rows, lanes=sparse.vstack(entries, format="csr")),
            lane=order if chunk.rows else None,
        )

    def _summed(self, chunk: Decomposition) -> tuple[Ints, Floats, "sparse.csr_array | None"]:
        """The clusters' lanes, as keys item × sites + site; their costs; and their entries in the rows."""
        checkpoint(len(chunk.site))
        sites, members = len(chunk.fixed), np.bincount(self.item)
        key = (self.item * sites).repeat(np.diff(chunk.start)) + chunk.site
        complete = np.flatnonzero(np.bincount(key, minlength=len(members) * sites) == members.repeat(sites))
        cost = np.bincount(key, chunk.cost, len(members) * sites)[complete].astype(float)
        if chunk.rows is None or chunk.lane is None:
            return complete, cost, None
        entries = chunk.rows.lanes
        if not np.array_equal(chunk.lane, np.arange(entries.shape[0])):
            entries = entries[chunk.lane]
        where = key.astype(np.int32).repeat(np.diff(entries.indptr)), entries.indices
        return (
            complete,
            cost,
            sparse.csr_array((entries.data, where), (len(members) * sites, entries.shape[1]))[complete],
        )

    def floor(self) -> float:
        """As `Decomposition.floor`, for the whole problem."""
        start, site = np.arange(len(self.item) + 1), np.zeros(len(self.item), np.int32)
        cheapest = np.where(self._cheapest < np.inf, self._cheapest, 0)
        weight = np.zeros((len(site), self.problem.weight.shape[1]))
        return replace(self.problem, start=start, site=site, cost=cheapest, weight=weight).floor()

    def coarse(self, problem: Decomposition) -> Decomposition:
        """The clusters, with what this part of the problem has decided of the sites."""
        decided = ("status", "min_sites", "max_sites", "required")
        return replace(self.problem, **{name: getattr(problem, name) for name in decided})

    def down(self, point: Multipliers) -> Multipliers:
        return point._replace(item=np.bincount(self.item, point.item).astype(float))

    def up(self, point: Multipliers, slopes: Floats, problem: Decomposition) -> Multipliers:
        """Each item pays for its best lane to a site in use, and a share of the rest by its size."""
        assert point.sites is not None
        lanes = np.flatnonzero((point.sites > _IN_USE)[problem.site])
        item = problem.start.searchsorted(lanes, side="right") - 1
        cost = problem.priced_costs(lanes, point.row)
        if len(slopes):
            pool = problem.site[lanes] * problem.blocks + item // (problem.items // problem.blocks)
            cost += np.einsum("lt,lt->l", slopes[pool], problem.weight[item])
        least, size = np.full(problem.items, np.inf), item_sizes(problem)
        np.minimum.at(least, item, cost)
        least = np.where(least < np.inf, least, problem.cheapest)
        rest = (point.item - np.bincount(self.item, least)) / np.bincount(self.item, size)
        return point._replace(
            item=least + rest[self.item] * size, sites=np.where(problem.status < 0, -1, point.sites)
        )


class CoarseRoot(NamedTuple):
    """Where the root's steps on the clusters have ended. The `estimate` is no bound for the study."""

    aggregation: Aggregation
    iteration: PrimalDualIteration
    estimate: float
    point: Multipliers
    slopes: Floats
    penalty: Floats
    """Of opening each site."""

    @classmethod
    def of(
        cls, aggregation: Aggregation, search: Search, options: Options, start: Multipliers | None = None
    ) -> "CoarseRoot | None":
        """None if the clusters are plainly infeasible. `start` has the customers' multipliers."""
        if (problem := propagate(aggregation.problem, root=True)) is None:
            return None
        options = options.changed({"primal_dual.batches": options.settings.aggregation.batches})
        relaxation = Relaxation(problem, Packed.of(problem), options, first_prices(problem))
        bounding = Bounding(search, problem, whole=False)
        rule = PrimalDualSteps(
            relaxation, bounding, iteration := PrimalDualIteration(relaxation, bounding), root=True
        )
        rule.begin(problem, aggregation.down(start) if start else relaxation.best())
        if ascend(rule) == "completed":
            return None
        found = iteration.estimate, iteration.current(), iteration.slopes(), penalties(relaxation)[0]
        return cls(aggregation, iteration, *found)
