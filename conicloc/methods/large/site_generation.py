"""Column generation on sites, for any model made of parts whose customers are too many to keep every lane.

Clusters of customers show which sites matter. The ascent and the tree run on that *working set*. At the
ascent's multipliers every other site is priced too, from lanes that are built and thrown away. That gives a
bound for the whole study, and a higher one on the designs that open any site outside the set.
"""

import gc
from collections.abc import Callable, Iterator
from dataclasses import replace
from math import fsum, inf

import numpy as np

from conicloc.common.arrays import Bools, Floats, Ints
from conicloc.data.geography.lanes import lane_limit
from conicloc.formulations.base.composite import Composite
from conicloc.formulations.decomposition import Decomposition
from conicloc.kernels.packed import Packed
from conicloc.methods import plan
from conicloc.methods.common.estimates import expected_sites
from conicloc.methods.common.selection import select_sites
from conicloc.methods.lagrangian.aggregation import Aggregation, CoarseRoot
from conicloc.methods.lagrangian.bounding import Bounding
from conicloc.methods.lagrangian.clustering import by_place
from conicloc.methods.lagrangian.heuristics.local_search import Solution
from conicloc.methods.lagrangian.propagation import propagate, unpinned
from conicloc.methods.lagrangian.relaxation import Multipliers, Relaxation
from conicloc.methods.lagrangian.rule_prices import rule_prices
from conicloc.methods.lagrangian.solver import LagrangianSolver
from conicloc.methods.options import Options
from conicloc.methods.search import Duals, Search
from conicloc.result import StopReason

# A chunk of sites has this fraction of a working set's lanes.
_CHUNK = 0.4
# A site is worth its place if opening it costs the bound less than this fraction of a site's margins.
_NEAR = 0.12
# Another round is worth while if the sites outside cost the bound more than this fraction of the gap.
_LOSS = 0.15


class SiteGeneration:
    def __init__(self, search: Search, options: Options) -> None:
        assert isinstance(search.model, Composite)
        self.search, self.model, self.settings = search, search.model, options.settings.site_generation
        self.options = options.changed(
            {"aggregation.batches": 2 * options.settings.aggregation.batches, "fixing.early": False}
        )
        self.empty = self.model.decomposition_on(np.zeros(len(self.model.instance.facilities), bool))
        """The sites and the items, without lanes."""
        self.usable = self.model.instance.facilities.status >= 0
        self.room = max(self.settings.lanes // self.empty.items // (2 if self.empty.rows else 1), 1)
        """The sites of a working set, at most."""
        self._best: Solution | None = None

    def solve(self, finish: Callable[[LagrangianSolver], StopReason]) -> StopReason | None:
        """`finish` searches what the root leaves. None if all the lanes are needed after all."""
        search = self.search
        with search.excluding() as exclude:
            if solver := self._rounds(exclude):
                reason = finish(solver) if not search.closed and solver.fix(probing=True) else "completed"
                if search.closed or search.infeasible or reason != "completed":
                    return reason
        if search.closed:
            return "completed"
        if self.empty.items * len(self.usable) <= lane_limit() / 2 or not search.design:
            return None
        search.notes.append("a proof needs more lanes than memory holds; give fewer sites, or max_distance")
        return "stalled"

    def _chunks(self, reach: Floats | None = None) -> Iterator[Decomposition]:
        """Each is spread over the map, as the first gives the clusters their landmarks."""
        order = np.random.default_rng(0).permutation(np.flatnonzero(self.usable))
        for chunk in np.array_split(order, int(len(order) / max(_CHUNK * self.room, 1)) + 1):
            self.search.check()
            if len(chunk):
                yield self.model.decomposition_on(np.isin(np.arange(len(self.usable)), chunk), reach)

    def _clusters(self, chunk: Decomposition) -> Ints:
        """Fewer where each has many lanes."""
        own = self.settings
        lanes = chunk.blocks * chunk.levels * np.count_nonzero(self.usable)
        expected = expected_sites(chunk) if np.diff(chunk.start).all() else inf
        count = max(own.cluster_lanes / lanes, own.clusters_per_site * expected)
        return by_place(chunk, min(count, own.clusters))

    def _rounds(self, exclude: Callable[[float], None]) -> LagrangianSolver | None:
        """The solver at the root of the last working set. None if no set suits, or the gap is closed."""
        search = self.search
        with search.stage("aggregation"):
            aggregation = Aggregation(self._chunks(), self._clusters)
            # Whatever cuts the search short, there is then a bound.
            search.prove(aggregation.floor())
            few = plan.fits_working_set(aggregation.problem, self.room, self.options.settings)
            if not (few and (coarse := CoarseRoot.of(aggregation, search, self.options))):
                return None
        near = _NEAR * coarse.iteration.site_margin
        # The first set's bound holds for it alone, so its root only finds the multipliers for a pass.
        exclude(bound := -inf)
        solver = self._root(self._working_set(coarse.point, coarse.penalty, near), coarse, None)
        for _ in range(self.settings.rounds):
            if solver is None or search.closed:
                return None
            proved = search.excluded_bound >= solver.bounding.cutoff
            if bound > -inf and (
                proved or solver.bounding.bound - bound <= _LOSS * (search.objective - bound)
            ):
                break
            exclude(inf)
            point = solver.relaxation.best()
            assert point.tangent is not None and coarse.point.tangent is not None
            outside = (solver.problem.status < 0).repeat(len(point.tangent) // len(self.usable))
            point.tangent[outside] = coarse.point.tangent[outside]
            search.prices = rule_prices(solver)
            solver = None
            # The solver's objects refer to each other, and pricing needs their memory.
            gc.collect()
            bound, penalty = self._price_all(point, aggregation)
            if search.closed:
                return None
            # The tree needs only the sites that a design below the cutoff may open.
            gap = search.cutoff - bound
            working = self._working_set(point, penalty, min(near, gap))
            exclude(bound + float(penalty[~working].min(initial=inf)))
            solver = self._root(working, coarse, point)
        return solver

    def _root(self, working: Bools, coarse: CoarseRoot, start: Multipliers | None) -> LagrangianSolver | None:
        if (problem := propagate(self.model.decomposition_on(working), root=True)) is None:
            return None
        solver = LagrangianSolver(Bounding(self.search, problem), problem, self.options)
        if not solver.rounding:
            return None
        solver.bounding.best = self._best
        solver.root(coarse, start, brief=not start)
        self._best = solver.bounding.best
        return solver

    def _working_set(self, point: Multipliers, penalty: Floats, near: float) -> Bools:
        """The sites of least penalty, with those that must open, are in use, or are the best design's."""
        assert point.sites is not None
        needed = (self.model.instance.facilities.status > 0) | (point.sites > 0)
        if design := self.search.design:
            needed = needed | self.empty.opened(design)
        best = np.argsort(np.where(needed, -inf, penalty), kind="stable")[: self.room]
        return self.usable & (needed | np.isin(np.arange(len(penalty)), best[penalty[best] < near]))

    def _price_all(self, point: Multipliers, aggregation: Aggregation) -> tuple[float, Floats]:
        """Prove L at this point. Returns it, and how much it rises if each site is made to open."""
        search, empty, status = self.search, self.empty, self.model.study.sites.status
        assert aggregation.problem.nonmonotone is not None
        # No site gains by a lane that costs more than its item pays, unless the item is nonmonotone.
        reach = np.where(aggregation.problem.nonmonotone[aggregation.item], inf, point.item)
        value = np.min([_values(chunk, point, self.options) for chunk in self._chunks(reach)], axis=0)
        search.count("passes_over_sites", 1)
        location = empty.locations
        least = np.minimum.reduceat(value, np.unique(location, return_index=True)[1])
        # The last location may stand for no service, and is then always open.
        chosen, level = select_sites(least[: len(status)], status, *empty.site_limits)
        terms = [*_constants(empty, point), chosen, *least[len(status) :]]
        # Huge multipliers cancel with a rounding error, which must not pass for a bound.
        bound = fsum(terms) - 1e-12 * fsum(map(abs, terms))
        if search.dual is None or bound > search.bound:
            search.dual = Duals(empty, [point], bound)
            search.statistics["root_bound"] = bound
        search.prove(bound)
        displaced = np.where(np.append(status, 1)[: len(least)] > 0, least, np.minimum(least, level))
        return bound, np.subtract(value, displaced[location], out=np.full(len(value), inf), where=value < inf)


def _values(chunk: Decomposition, point: Multipliers, options: Options) -> Floats:
    """f_j + v_j for the chunk's sites, and infinity for the others."""
    chunk = replace(unpinned(chunk), knapsack=False, min_sites=0, max_sites=len(chunk.fixed), required=None)
    relaxation = Relaxation(chunk, Packed.of(chunk), options, point.item)
    relaxation.price_at(point)
    return relaxation.dual.value


def _constants(problem: Decomposition, point: Multipliers) -> list[float]:
    """The terms of L beside the sites' values."""
    weighting = problem.weighting
    weights = weighting.base + (0 if point.tail is None else weighting.mass * point.tail)
    prices = point.item.reshape(problem.scenarios, -1).sum(axis=1)
    terms = [problem.constant, float(weights @ prices), -float(weights @ weighting.offset)]
    if rows := problem.rows:
        terms += list(-np.where(rows.scenario < 0, 1, weights[rows.scenario]) * point.row * rows.allowed)
    return terms
