"""What the covering models have in common (Mak and Shen 2016, section 1.1.2).

Site j covers customer i, a_ij = 1, where they share a lane no longer than the coverage distance.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from conicloc.common.arrays import Bools, Floats, Ints
from conicloc.common.deadline import checkpoint
from conicloc.common.lazy import sparse
from conicloc.data.geography.tolerance import allowed
from conicloc.data.study import Study
from conicloc.errors import InputError
from conicloc.formulations.base.design import Design
from conicloc.formulations.base.location import (
    SHARE_TOLERANCE,
    SITE_LIMITS,
    LocationModel,
    finite,
    loads,
    site_rows,
)
from conicloc.formulations.base.model import Description
from conicloc.formulations.classical.required import required
from conicloc.formulations.classical.ufl import UFL
from conicloc.formulations.greedy import add_sites
from conicloc.formulations.parts.site_rules import SITE_RULES, SiteRules

LIMITS = (*SITE_LIMITS, "min_throughput", "max_throughput", "rules")


class CoveringModel(LocationModel):
    """The open sites decide the objective, unless limits or rules bear on the assignment too."""

    def __init__(self, study: Study, radius: float | None = None) -> None:
        super().__init__(study)
        self._refuse_other_parts()
        self.radius: float = (
            required(study, "coverage_distance", "how far a site reaches") if radius is None else radius
        )
        lanes, sites = study.lanes, study.sites
        near = slice(None) if self.radius == np.inf else lanes.distance <= self.reach(self.radius)
        # The lanes that cover.
        self.customer, self.site, self.distance = lanes.customer[near], lanes.site[near], lanes.distance[near]
        throughput = sites.min_throughput.any() or np.isfinite(sites.max_throughput).any()
        self.limited = bool(throughput) or any(rule.rule not in SITE_RULES for rule in study.rules)
        self.rules = SiteRules(study)

    def reach(self, radius: float) -> float:
        """The longest lane that covers: a coverage distance allows for rounding."""
        return allowed(radius)

    def _refuse_other_parts(self) -> None:
        study, way_out = self.study, "or use ufl or p-median with a max_distance"
        for table in sorted(study.given & {"options", "suppliers"}):
            raise InputError(
                f"{self.name} has no running costs to choose {table} by; leave them out, {way_out}"
            )
        if self.sense == "minimize" and np.isfinite(study.customers.unserved_cost).any():
            raise InputError(
                f"{self.name} must reach every customer, so it takes no unserved_cost; "
                "leave that out, or use max-cover"
            )

    @cached_property
    def assignment(self) -> UFL:
        """`ufl` on the covering lanes, for its constraints alone. In it anyone may go unserved."""
        given = self.study.parameters
        longest = min(self.radius, np.inf if given.max_distance is None else given.max_distance)
        changes = {"max_distance": finite(longest), "max_sites": self.max_sites, "sourcing": "single"}
        return UFL(
            self.study.replace(model="ufl", fixed_cost=given.fixed_cost or 0, unserved_cost=0, **changes)
        )

    @cached_property
    def covers(self) -> sparse.csc_array:
        """a_ij. The lanes come site by site, so nothing is sorted."""
        shape = len(self.study.customers), len(self.study.sites)
        start = self.site.searchsorted(np.arange(shape[1] + 1, dtype=np.int32)).astype(np.int32)
        return sparse.csc_array((np.ones(len(self.site)), self.customer, start), shape=shape)

    def coverage(self, open: Bools) -> Ints:
        """How many open sites cover each customer."""
        counts: Ints = (self.covers @ open).astype(np.int64)
        return counts

    def _lanes_to(self, open: Bools) -> Ints:
        """The covering lanes of these sites: by customer, and nearest first."""
        usable = np.flatnonzero(open[self.site])
        return usable[np.lexsort((self.distance[usable], self.customer[usable]))]

    def nearest(self, open: Bools) -> Design:
        """The design that sends each covered customer to its nearest open site."""
        lanes = self._lanes_to(open)
        customer, first = np.unique(self.customer[lanes], return_index=True)
        return Design.of(open, customer, self.site[lanes[first]])

    def assigned(self, open: Bools) -> Design:
        """`nearest`; but under limits a heuristic: the largest customers first, each where there is room."""
        if not self.limited:
            return self.nearest(open)
        demand = self.study.customers.demand
        room = self.study.sites.max_throughput.copy()
        lanes = self._lanes_to(open)
        site = np.full(len(demand), -1)
        lanes = lanes[np.argsort(-demand[self.customer[lanes]], kind="stable")]
        for i, j in zip(self.customer[lanes].tolist(), self.site[lanes].tolist(), strict=True):
            if site[i] < 0 and demand[i] <= room[j]:
                site[i] = j
                room[j] = room[j] - demand[i]
        return Design.of(open, np.flatnonzero(site >= 0), site[site >= 0])

    def greedy(self, merit: Callable[[Bools], Floats], open: Bools | None = None) -> Design:
        """Open the site of most merit beside those open, until none has any or a limit strikes."""
        status = self.study.sites.status

        def timed(open: Bools) -> Floats:
            checkpoint(len(self.site))
            return merit(open)

        first = status > 0 if open is None else open
        count = (self.min_sites, self.max_sites)
        return self.assigned(add_sites(timed, first, status == 0, count, self.rules))

    def violations(self, design: Design) -> list[str]:
        return self.assignment.violations(design) if self.limited else super().violations(design)

    def site_violations(self, design: Design) -> list[str]:
        return super().site_violations(design) + self.rules.violations(design.open)

    def lane_violations(self, design: Design) -> list[str]:
        customers = self.study.customers.ids
        sites = self.study.sites.ids
        distance = self.distances(design)
        return super().lane_violations(design) + [
            f'customer "{customers[design.customer[row]]}" is {distance[row]:,.6g} from site '
            f'"{sites[design.site[row]]}", beyond the coverage_distance of {self.radius:,.6g}'
            for row in np.flatnonzero(np.isfinite(distance) & (distance > self.reach(self.radius)))
        ]

    def service_violations(self, design: Design) -> list[str]:
        customers = self.study.customers
        served = np.bincount(design.customer, design.share, len(customers))
        wrong = (self.coverage(design.open) > 0) & (np.abs(served - 1) > SHARE_TOLERANCE)
        return [
            f'customer "{customers.ids[i]}" is covered, but has {served[i]:.6g} of its demand assigned, not 1'
            for i in np.flatnonzero(wrong)
        ]

    def served(self, design: Design) -> Bools:
        """Who is covered: in reach of an open site and, under limits, assigned to one."""
        reached = self.coverage(design.open) > 0
        return reached & np.isin(np.arange(len(reached)), design.customer) if self.limited else reached

    def describe(self, design: Design) -> Description:
        policies = site_rows(self.study, design, {"demand": loads(self.study, design)})
        tables = self.assignment.describe(design).tables if self.limited else self.rules.tables(design.open)
        rules = {"rules": tables["rules"]} if "rules" in tables else {}
        return replace(super().describe(design), policies=policies, tables=rules)
