"""The variables and constraints that the covering programs share."""

from typing import TYPE_CHECKING, Any

import cvxpy as cp
import numpy as np

from conicloc.common.arrays import Floats
from conicloc.formulations.design import Design
from conicloc.formulations.network import site_constraints, totals
from conicloc.formulations.program import Program

if TYPE_CHECKING:
    from conicloc.formulations.classical.covering import CoveringModel


class Reach:
    """X (`open`) under the site constraints and rules, and perhaps Y (`assign`) on the covering lanes."""

    def __init__(self, model: "CoveringModel", assigning: bool) -> None:
        self.model, sites, (rows, limits) = model, model.study.sites, model.rule_rows
        self.open = cp.Variable(len(sites), boolean=True, name="open")
        self.constraints = site_constraints(self.open, sites.status, model.min_sites, model.max_sites)
        if len(limits):
            self.constraints.append(rows @ self.open <= limits)
        self.assign: cp.Variable | None = None
        self.served: cp.Expression = model.covers @ self.open
        """At least 1 for a customer that is served."""
        load = np.zeros(len(sites))
        if assigning and len(model.site):
            self.assign = cp.Variable(len(model.site), boolean=True, name="assign")
            self.served = totals(model.customer, len(model.study.customers)) @ self.assign
            self.constraints += [self.served <= 1, self.assign <= self.open[model.site]]
            load = totals(model.site, len(sites), model.study.customers.demand[model.customer]) @ self.assign
        if model.limited:
            self.constraints += self._throughput(load)

    def _throughput(self, load: Any) -> list[cp.Constraint]:
        study = self.model.study
        demand, least = study.customers.demand, study.sites.min_throughput
        unit, most = demand.mean() or 1.0, np.minimum(study.sites.max_throughput, demand @ self.model.covers)
        return [
            load / unit >= cp.multiply(least / unit, self.open),
            load / unit <= cp.multiply(most / unit, self.open),
        ]

    def program(self, objective: cp.Minimize | cp.Maximize, constraints: list[cp.Constraint]) -> Program:
        """The finished program."""
        model, problem = self.model, cp.Problem(objective, constraints + self.constraints)
        customers, sites = np.array(model.study.customers.ids), np.array(model.study.sites.ids)
        labels = {"open": lambda: {"site": sites}}
        if self.assign is not None:
            labels["assign"] = lambda: {"customer": customers[model.customer], "site": sites[model.site]}
        variables = {variable.name(): variable for variable in problem.variables()}
        return Program(model, problem, variables, self._decode, self._encode, labels)

    def _decode(self) -> Design:
        model, open = self.model, self.open.value > 0.5
        if self.assign is None:
            return model.nearest(open)
        used = self.assign.value > 0.5
        return Design.of(open, model.customer[used], model.site[used])

    def _encode(self, design: Design) -> dict[cp.Variable, Floats]:
        model, values = self.model, {self.open: design.open.astype(float)}
        if self.assign is not None:
            site = np.full(len(model.study.customers), -1)
            site[design.customer] = design.site
            values[self.assign] = (site[model.customer] == model.site).astype(float)
        return values
