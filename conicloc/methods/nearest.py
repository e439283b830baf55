"""Large studies on each customer's nearest lanes, with a bound that holds for every pair.

A customer that takes none of its listed lanes pays the least that any other lane could cost, its *horizon*,
and adds to no site's stock. That is a relaxation, and the part `Unserved` already states it. A design that
keeps to the lists costs the same in both models. Where prices reach the horizon, the lists grow.
"""

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace

import numpy as np

from conicloc.common.arrays import Bools, Floats, Ints
from conicloc.data.lanes import MANY_PAIRS, lane_limit
from conicloc.data.study import Study
from conicloc.formulations.base.composite import Composite
from conicloc.formulations.base.design import Design
from conicloc.methods.options import Options
from conicloc.methods.search import Search, Stop
from conicloc.result import StopReason

# With lists that hold this share of the pairs, it is quicker to take every lane.
MOST = 0.25
FIRST_LANES = 16
# The sketch's customers and sites, and its gap.
SAMPLE, _ROUGH = (2000, 3500), 0.003
# A list should be long enough that its price stays below this share of the way to the horizon.
_NEAR, _AT = 0.75, 0.98
# The ascent is begun anew on longer lists if this share of the prices is at the horizon.
_CROWD = 0.01


class _TooShort(Exception):
    """The lists, not the search, keep the gap open."""


def pays(model: Composite) -> bool:
    """Whether the model can be solved on lists, and is large enough to gain by it."""
    study, instance = model.study, model.instance
    return (
        len(study.customers) * len(instance.facilities) >= MANY_PAIRS
        and study.distances.complete
        and study.parameters.transport_weight > 0
        and not instance.divisible
        and all(part.monotone for part in model.parts)
    )


def solve(
    search: Search, options: Options, method: Callable[[Search, Options], StopReason]
) -> StopReason | None:
    """Run the method on ever longer lists. None if they grow so long that all the lanes are better."""
    model = search.model
    assert isinstance(model, Composite)
    customers, sites = len(model.study.customers), len(model.study.sites)
    room = lane_limit() * sites / len(model.instance.facilities)
    # Whatever cuts the search short, there is then a bound.
    if shortest := _Listed(search, model, np.ones(customers, np.int64)).model.decomposition():
        search.prove(shortest.floor())
    count, seconds_a_lane = _sketch(search, model, options)
    count = np.minimum(np.maximum(count, FIRST_LANES), sites)
    while count.sum() <= MOST * customers * sites or customers * sites > room:
        if count.sum() > room / 2:
            search.notes.append(
                "a proof needs more lanes than memory holds; give fewer sites, or max_distance"
            )
            return "stalled"
        if search.design and search.remaining <= seconds_a_lane * count.sum():
            return "time_limit"
        began, listed = search.seconds, _Listed(search, model, count)
        search.statistics["lanes_listed"] = int(count.sum())
        with suppress(_TooShort):
            reason = method(listed, options)
            if search.closed or search.infeasible or not listed.astray.any():
                return reason
        seconds_a_lane = (listed.ready - began) / count.sum()
        count = np.minimum(count * np.where(listed.astray | listed.near(_NEAR), 2, 1), sites)
        search.multipliers = None if listed.multipliers is None else listed.multipliers.copy()
        # The solver's objects refer to each other, and the next round needs their memory.
        del listed
        gc.collect()
    return None


def _sketch(search: Search, model: Composite, options: Options) -> tuple[Ints, float]:
    """Solve a sample of the places that pools all the demand, for a design and for prices to start from.

    Returns the lengths of the lists that those prices reach, and about how long a lane takes to prepare.
    """
    from scipy.spatial import KDTree

    from conicloc.methods.lagrangian.method import solve_root

    study, random = model.study, np.random.default_rng(0)
    customers, sites, no_guess = study.customers, study.sites, (np.zeros(len(study.customers), np.int64), 0.0)
    seeds = np.sort(random.permutation(len(customers))[: SAMPLE[0]])
    free = np.flatnonzero(sites.status == 0)
    rows = np.union1d(random.permutation(free)[: SAMPLE[1]], np.flatnonzero(sites.status > 0))
    if not len(rows) or model.min_sites > len(rows) / 4 or study.options is not None:
        return no_guess
    assert customers.coordinates is not None
    seed = KDTree(customers.coordinates[seeds]).query(customers.coordinates)[1]
    demand, variance = (np.bincount(seed, own, len(seeds)) for own in (customers.demand, customers.variance))
    pooled = customers.table.only(seeds).with_columns(
        demand=demand, variance=variance, sd=None, current_site=None
    )
    # Without the tables that the model leaves unused, which may name places outside the sample.
    sample = type(model)(
        Study(pooled, sites.table.only(rows), model=study.model, parameters=study.parameters)
    )
    rough = Search(sample, search.remaining / 2, _ROUGH)
    with suppress(Stop):
        solve_root(rough, options)
    if rough.design is None:
        return no_guess
    open = np.isin(np.arange(len(sites)), rows[rough.design.open])
    if open.any():
        everyone = np.arange(len(customers))
        search.offer(Design.of(open, everyone, study.distances.closest(everyone, np.flatnonzero(open))))
    if (prices := rough.multipliers) is None or (problem := sample.decomposition()) is None:
        return no_guess
    search.multipliers = (prices / np.where(demand > 0, demand, 1))[seed] * customers.demand
    within = np.bincount(problem.item, problem.cost * _NEAR < prices[problem.item])
    count = np.ceil((within + 1) * len(sites) / len(rows)).astype(np.int64)
    return count[seed], 2 * rough.seconds / len(problem.site)


class _Listed(Search):
    """The search of the relaxed model. It passes on its bounds, and its designs once they are made whole."""

    def __init__(self, outer: Search, model: Composite, count: Ints) -> None:
        study, given = model.study, model.study.parameters
        distances, length = study.distances.nearest(count)
        horizon = given.transport_weight * length + model.terms().per_unit.min()
        self._cut_short = horizon < study.customers.unserved_cost
        unserved = np.minimum(horizon, study.customers.unserved_cost)
        customers = study.customers.table.with_columns(unserved_cost=unserved)
        super().__init__(
            type(model)(study.replace(customers=customers, distances=distances)), None, outer.gap
        )
        self._outer, self._rate = outer, given.periods_per_year * study.customers.demand
        self.time_limit, self.statistics, self.notes = outer.time_limit, outer.statistics, outer.notes
        self.start = set(model.open_ids(outer.design)) if outer.design else outer.start
        self.multipliers = outer.multipliers
        self.astray = np.zeros(len(count), dtype=bool)
        """The customers that the best design leaves at their horizon."""
        self.ready = self.seconds
        """When the first design came. No time limit can cut short what goes before."""

    @property
    def seconds(self) -> float:
        return self._outer.seconds

    @contextmanager
    def paused(self) -> Iterator[None]:
        with self._outer.paused():
            yield

    def check(self) -> None:
        if self._outer.closed:
            raise Stop("completed")
        super().check()

    def prove(self, bound: float) -> None:
        super().prove(bound)
        self._outer.prove(self.bound)

    def retract(self, bound: float) -> None:
        super().retract(bound)
        self._outer.retract(bound)

    def offer(self, design: Design, ties: bool = False) -> bool:
        first, feasible = self.design is None, super().offer(design, ties)
        if self.design is design:
            self.astray = self._cut_short.copy()
            self.astray[design.customer] = False
            if design.open.any() or not self.astray.any():
                self._outer.offer(self._whole(design))
            self.ready = self.seconds if first else self.ready
        return feasible

    def _whole(self, design: Design) -> Design:
        """With each customer that is astray at the nearest open site."""
        if not len(customer := np.flatnonzero(self.astray)):
            return design
        site = self._outer.model.study.distances.closest(customer, np.flatnonzero(design.open))
        whole = Design.of(design.open, np.append(design.customer, customer), np.append(design.site, site))
        return replace(whole, facility=design.facility)

    def reach(self, multipliers: Floats, last: bool) -> None:
        super().reach(multipliers, last)
        if (self.astray | self.near(_AT)).mean() > (0 if last else _CROWD):
            raise _TooShort

    def near(self, share: float) -> Bools:
        """The customers whose prices have come this far towards their horizon."""
        problem = self.model.decomposition()
        if self.multipliers is None or problem is None:
            return self.astray
        horizon = np.where(self._cut_short, self.model.study.customers.unserved_cost, 0) * self._rate
        rise = self.multipliers - problem.cheapest
        near: Bools = (rise > share * (horizon - problem.cheapest)) & self._cut_short & (self._rate > 0)
        return near
