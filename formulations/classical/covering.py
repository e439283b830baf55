"""What the covering models have in common (Mak and Shen 2016, section 1.1.2).

Site j covers customer i, a_ij = 1, where they share a lane no longer than the coverage distance.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from conicloc.common.arrays import Bools, Floats, Ints
from conicloc.data.study import Study
from conicloc.formulations.classical.required import required
from conicloc.formulations.classical.ufl import loads
from conicloc.formulations.design import Design
from conicloc.formulations.location import SHARE_TOLERANCE, LocationModel
from conicloc.formulations.model import Description
from conicloc.formulations.program import Program
from conicloc.formulations.scd import site_rows

if TYPE_CHECKING:
    import cvxpy as cp


class CoveringModel(LocationModel):
    """The open sites decide the objective. A covered customer is assigned to one that covers it."""

    def __init__(self, study: Study) -> None:
        super().__init__(study)
        self.radius: float = required(study, "coverage_distance", "how far a site reaches")
        lanes = study.lanes
        near = np.flatnonzero(lanes.distance <= self.radius)
        near = near[np.lexsort((lanes.distance[near], lanes.customer[near]))]
        # The lanes that cover: by customer, and nearest first.
        self._customer, self._site = lanes.customer[near], lanes.site[near]
        self.covers = sparse.csr_array(
            (np.ones(len(near)), (self._customer, self._site)), shape=(len(study.customers), len(study.sites))
        )

    def trivial_bound(self) -> float:
        return float(self.study.customers.demand.sum()) if self.sense == "maximize" else 0.0

    def coverage(self, open: Bools) -> Ints:
        """How many open sites cover each customer."""
        counts: Ints = (self.covers @ open).astype(np.int64)
        return counts

    def nearest(self, open: Bools) -> Design:
        """The design that sends each covered customer to its nearest open site."""
        usable = open[self._site]
        customer, first = np.unique(self._customer[usable], return_index=True)
        return Design.of(open, customer, self._site[usable][first])

    def greedy(self, merit: Callable[[Ints], Floats]) -> Bools:
        """Open the site of most merit at the present coverage, until none has any or a limit strikes."""
        status = self.study.sites.status
        open = status > 0
        while open.sum() < self.max_sites and len(free := np.flatnonzero(~open & (status == 0))):
            merits = merit(self.coverage(open))[free]
            if merits.max() <= 0 and open.sum() >= self.min_sites:
                break
            open[free[merits.argmax()]] = True
        return open

    def finish(
        self, open: "cp.Variable", objective: "cp.Minimize | cp.Maximize", constraints: list["cp.Constraint"]
    ) -> Program:
        """The program, with the site constraints added."""
        import cvxpy as cp

        from conicloc.formulations.network import site_constraints

        sites = self.study.sites
        limits = site_constraints(open, sites.status, self.min_sites, self.max_sites)
        problem = cp.Problem(objective, constraints + limits)
        return Program(
            model=self,
            problem=problem,
            variables={variable.name(): variable for variable in problem.variables()},
            decode=lambda: self.nearest(open.value > 0.5),
            encode=lambda design: {open: design.open.astype(float)},
            labels={"open": lambda: {"site": sites.ids}},
        )

    def lane_violations(self, design: Design) -> list[str]:
        customers, sites, distance = self.study.customers.ids, self.study.sites.ids, self.distances(design)
        return super().lane_violations(design) + [
            f'customer "{customers[design.customer[row]]}" is {distance[row]:,.6g} from site '
            f'"{sites[design.site[row]]}", beyond the coverage_distance of {self.radius:,.6g}'
            for row in np.flatnonzero(np.isfinite(distance) & (distance > self.radius))
        ]

    def service_violations(self, design: Design) -> list[str]:
        customers = self.study.customers
        served = np.bincount(design.customer, design.share, len(customers))
        wrong = (self.coverage(design.open) > 0) & (np.abs(served - 1) > SHARE_TOLERANCE)
        return [
            f'customer "{customers.ids[i]}" is covered, but has {served[i]:.6g} of its demand assigned, not 1'
            for i in np.flatnonzero(wrong)
        ]

    def describe(self, design: Design) -> Description:
        policies = site_rows(self.study, design, {"demand": loads(self.study, design)})
        return replace(super().describe(design), policies=policies)
