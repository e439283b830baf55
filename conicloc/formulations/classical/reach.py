"""The variables and constraints that the covering programs share."""

from dataclasses import replace
from typing import TYPE_CHECKING

import cvxpy as cp
import numpy as np

from conicloc.formulations.base.network import site_constraints, totals
from conicloc.formulations.base.program import Program
from conicloc.formulations.decomposition.lane_table import LaneTable

if TYPE_CHECKING:
    from conicloc.formulations.classical.covering import CoveringModel


class Reach:
    """X (`open`) under the site constraints and rules; or, if `assigning`, X and Y as in `ufl`."""

    served: cp.Expression
    """At least 1 for a customer that is served."""
    length: cp.Expression
    """Of each customer's lane, if `assigning`."""

    def __init__(self, model: "CoveringModel", assigning: bool) -> None:
        self.model = model
        self._base = self._with_lanes() if assigning else self._sites_alone()
        self.open = self._base.variables["open"]

    def _sites_alone(self) -> Program:
        model, sites, rules = self.model, self.model.study.sites, self.model.rules
        open = cp.Variable(len(sites), boolean=True, name="open")
        constraints = site_constraints(open, sites.status, model.min_sites, model.max_sites)
        if len(rules.limits):
            constraints.append(rules.matrix @ open <= rules.limits)
        self.served = model.covers @ open
        return Program(
            model=model,
            problem=cp.Problem(cp.Minimize(0), constraints),
            variables={"open": open},
            decode=lambda: model.nearest(open.value > 0.5),
            encode=lambda design: {open: design.open.astype(float)},
            labels={"open": lambda: {"site": sites.ids}},
        )

    def _with_lanes(self) -> Program:
        ufl = self.model.assignment
        customers = len(self.model.study.customers)
        program, lanes = ufl.program(), LaneTable(ufl.instance, ufl.decomposition())
        assign = program.variables["assign"]
        distance = np.where(lanes.served, lanes.distance, 0)
        self.served = totals(lanes.customer, customers, lanes.served.astype(float)) @ assign
        self.length = totals(lanes.customer, customers, distance) @ assign
        # Without options, each site is its own facility.
        own = np.arange(len(ufl.study.sites))
        return replace(program, encode=lambda design: program.encode(replace(design, facility=own)))

    def program(self, objective: cp.Minimize | cp.Maximize, constraints: list[cp.Constraint]) -> Program:
        """The finished program."""
        problem = cp.Problem(objective, constraints + self._base.problem.constraints)
        variables = {variable.name(): variable for variable in problem.variables()}
        return replace(self._base, model=self.model, problem=problem, variables=variables, ranking={})
