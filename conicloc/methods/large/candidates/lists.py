"""A study on each customer's nearest lanes, with a bound that holds for every pair.

A customer that takes none of its listed lanes pays the least that any other lane could cost, on a
*dummy arc*, and adds to no site's stock. That is a relaxation, and the part `Unserved` already states it. A
design that keeps to the lists costs the same in both models. Where prices reach that arc, the lists grow.
"""

import gc
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from math import inf

import numpy as np

from conicloc.common.arrays import Bools, Floats, Ints
from conicloc.data.geography.lanes import lane_limit
from conicloc.formulations.base.composite import Composite
from conicloc.formulations.base.design import Design
from conicloc.methods.common.nested import Nested
from conicloc.methods.options import Options
from conicloc.methods.search import Search, Stop
from conicloc.result import StopReason

Method = Callable[[Search, Options], StopReason]

# No list is shorter: short ones save little, and each lengthening repeats the solve.
FIRST_LANES = 16
# Fewer lanes than this are not worth a collection of garbage.
_HEAVY = 100_000
# A list should be long enough that its price stays below this share of the way to the dummy arc.
NEAR, _AT = 0.75, 0.98
# The ascent is begun anew on longer lists if this share of the prices is at the dummy arc.
_CROWD = 0.01
# The first step of an ascent from prices that had settled, and of which few have to move.
_RESUMING = 0.01


class _TooShort(Exception):
    """The lists, not the search, keep the gap open."""


@dataclass
class Lists:
    """Runs a method on ever longer lists."""

    search: Search
    model: Composite
    options: Options
    seconds_a_lane: float
    """About how long a lane takes to prepare."""

    @property
    def room(self) -> float:
        """The pairs that memory would hold as plain lanes. A listed one takes twice as much."""
        return lane_limit() * len(self.model.study.sites) / len(self.model.instance.facilities)

    def solve(
        self, method: Method, count: Ints, most: float, among: Ints, others: float
    ) -> StopReason | None:
        """Begin with lists this long. None if they outgrow `most` lanes, or memory."""
        search = self.search
        count = np.minimum(np.maximum(count, FIRST_LANES), len(among))
        options = self.options
        while count.sum() <= min(most, self.room / 2):
            if search.design and search.remaining <= self.seconds_a_lane * count.sum():
                return "time_limit"
            if count.sum() > _HEAVY:
                # The last solver's objects refer to each other, and this round needs their memory.
                gc.collect()
            began = search.seconds
            listed = CandidateSearch(search, self.model, count, among, others, self.options.cores)
            search.statistics["lanes_listed"] = int(count.sum())
            with suppress(_TooShort):
                try:
                    reason = method(listed, options)
                finally:
                    search.dual = (listed.proves and listed.dual) or search.dual
                if search.closed or search.infeasible or not (listed.proves and listed.on_dummy_arc.any()):
                    return reason
            self.seconds_a_lane = (listed.ready - began) / count.sum()
            count = np.minimum(count * np.where(listed.on_dummy_arc | listed.near(NEAR), 2, 1), len(among))
            # An ascent that closes its gap at once has recorded no multipliers on the way.
            if listed.multipliers is None and listed.dual:
                listed.multipliers = listed.dual.points[0].item
            search.multipliers = None if listed.multipliers is None else listed.multipliers.copy()
            if listed.settled:
                options = options.changed(
                    {"root.step": _RESUMING, "primal_dual.step": options.settings.primal_dual.node_step}
                )
            del listed
        return None


class CandidateSearch(Nested):
    """The search of the relaxed model. It passes on its bounds, and its designs once they are made whole."""

    def __init__(
        self,
        outer: Search,
        model: Composite,
        count: Ints,
        among: Ints,
        others: float,
        threads: int = 1,
    ) -> None:
        """Only the sites `among` may open. `others` is a bound on the designs that open any other."""
        study, given = model.study, model.study.parameters
        self.proves = others > -inf
        """Whether its bounds say anything of the study."""
        status = np.full(len(study.sites), -1, np.int8)
        status[among] = study.sites.status[among]
        sites = study.sites.table.with_columns(status=status)
        distances, length = study.distances.nearest(count, among, threads)
        dummy = given.transport_weight * length + model.terms().per_unit.min()
        self._cut_short = dummy < study.customers.unserved_cost
        unserved = np.minimum(dummy, study.customers.unserved_cost)
        customers = study.customers.table.with_columns(unserved_cost=unserved)
        listed = type(model)(study.replace(customers=customers, sites=sites, distances=distances))
        super().__init__(outer, listed, outer.gap)
        self.excluded_bound = others
        self._rate = given.periods_per_year * study.customers.demand
        self.statistics = outer.statistics
        self.notes = outer.notes if self.proves else []
        self.start = set(model.open_ids(outer.design)) if outer.design else outer.start
        self.multipliers = outer.multipliers
        self.on_dummy_arc = np.zeros(len(count), dtype=bool)
        """The customers that the best design leaves on their dummy arcs."""
        self.ready = self.seconds
        """When the first design came."""
        self.settled = False
        """Whether the ascent came to its end."""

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
        first = self.design is None
        feasible = super().offer(design, ties)
        if self.design is design:
            self.on_dummy_arc = self._cut_short.copy()
            self.on_dummy_arc[design.customer] = False
            if design.open.any() or not self.on_dummy_arc.any():
                self._outer.offer(self._whole(design))
            self.ready = self.seconds if first else self.ready
        return feasible

    def _whole(self, design: Design) -> Design:
        """With each customer on its dummy arc at the nearest open site."""
        if not len(customer := np.flatnonzero(self.on_dummy_arc)):
            return design
        site = self._outer.model.study.distances.closest(customer, np.flatnonzero(design.open))
        whole = Design.of(design.open, np.append(design.customer, customer), np.append(design.site, site))
        return replace(whole, facility=design.facility)

    def record_multipliers(self, multipliers: Floats, last: bool) -> None:
        super().record_multipliers(multipliers, last)
        self.settled = last
        if (self.on_dummy_arc | self.near(_AT)).mean() > (0 if last and self.proves else _CROWD):
            raise _TooShort

    def near(self, share: float) -> Bools:
        """The customers whose prices have come this far towards their dummy arcs."""
        problem = self.model.decomposition()
        if self.multipliers is None or problem is None:
            return self.on_dummy_arc
        dummy = np.where(self._cut_short, self.model.study.customers.unserved_cost, 0) * self._rate
        rise = self.multipliers - problem.cheapest
        near: Bools = (rise > share * (dummy - problem.cheapest)) & self._cut_short & (self._rate > 0)
        return near
