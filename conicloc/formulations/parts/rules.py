"""A planner's rules. Each is a few linear rows, and a figure of a design that must stay within limits.

Rules on assignments concern the first level, and hold in every scenario.
"""

from __future__ import annotations

from itertools import pairwise, permutations
from math import inf

import numpy as np

from conicloc.common.arrays import Bools, Floats, Ints
from conicloc.common.lazy import cp, sparse
from conicloc.data.planning.rules import Rule
from conicloc.data.study import Study
from conicloc.errors import InputError
from conicloc.formulations.base.instance import Instance
from conicloc.formulations.base.model import Description
from conicloc.formulations.base.network import Network, totals
from conicloc.formulations.base.operation import Operation
from conicloc.formulations.base.part import Part
from conicloc.formulations.decomposition.coupling import Rows
from conicloc.formulations.decomposition.lane_table import LaneTable
from conicloc.formulations.parts.site_rules import SITE_RULES, Check


class _OnAssignments:
    """One rule. `value` gives its figure in each scenario, from the flows that it concerns."""

    figure: str
    whole = False
    """Whether it has a meaning only where each customer has one site."""

    def __init__(self, rule: Rule, instance: Instance) -> None:
        self.rule, self.instance = rule, instance
        self.total = instance.demand[..., rule.customers].sum(axis=(1, 2))
        self.limits: tuple[float, float] = -inf, rule.max or 0.0
        if self.whole and instance.divisible:
            raise InputError(
                f'rule "{rule.name}" needs each customer to have one site; set sourcing to "single"'
            )

    def rows(self, lanes: LaneTable, own: Bools) -> Rows:
        raise NotImplementedError

    def value(self, operation: Operation, own: Bools) -> Floats:
        raise NotImplementedError

    def by_scenario(self, operation: Operation, own: Bools, factor: Floats | Bools | float) -> Floats:
        """Σ demand × factor."""
        demand = operation.share * self.instance.demand[operation.place]
        amount = demand * np.where(demand > 0, factor, 0)
        return np.bincount(operation.scenario[own], amount[own], len(self.total)).astype(float)


class _Service(_OnAssignments):
    """Σ_{d_ij > within} μ_i Y_ij ≤ (1 − share) Σ μ_i."""

    figure = "the share of demand within reach"

    def __init__(self, rule: Rule, instance: Instance) -> None:
        super().__init__(rule, instance)
        self.limits, self.within = (rule.share or 0.0, inf), rule.within or 0.0

    def rows(self, lanes: LaneTable, own: Bools) -> Rows:
        far = own & (lanes.distance > self.within)
        entries = far, lanes.scenario[far], lanes.demand[far]
        return lanes.rows(self.rule.name, (1 - self.limits[0]) * self.total, entries, worth=self.total)

    def value(self, operation: Operation, own: Bools) -> Floats:
        return _quotient(self.by_scenario(operation, own, operation.distance <= self.within), self.total, 1.0)


class _AverageDistance(_OnAssignments):
    """Σ μ_i d_ij Y_ij ≤ max Σ μ_i. Unserved demand drops out, as if it travelled exactly max."""

    figure = "the average distance"

    def rows(self, lanes: LaneTable, own: Bools) -> Rows:
        distance = np.where(lanes.served, lanes.distance, self.limits[1])
        entries = own, lanes.scenario[own], (lanes.demand * distance)[own]
        return lanes.rows(self.rule.name, self.limits[1] * self.total, entries, worth=self.total)

    def value(self, operation: Operation, own: Bools) -> Floats:
        served = self.by_scenario(operation, own, 1.0)
        return _quotient(self.by_scenario(operation, own, operation.distance), served, 0.0)


class _Serve(_OnAssignments):
    """Y_ij = 0 at the other sites."""

    figure = "the number of customers served from other sites"

    def rows(self, lanes: LaneTable, own: Bools) -> Rows:
        barred = own & ~np.append(self.rule.sites, True)[lanes.site]
        return lanes.rows(self.rule.name, 0 * self.total, (barred, lanes.scenario[barred], 1.0), worth=0.0)

    def value(self, operation: Operation, own: Bools) -> Floats:
        return _customers(operation, own & ~self.rule.sites[operation.site])


class _Moves(_OnAssignments):
    """Σ_{j ≠ today's} Y_ij ≤ max, for each commodity. `Rules.formulate` counts across commodities."""

    figure, whole = "the number of customers moved", True

    def away(self, customer: Ints, site: Ints) -> Bools:
        today = self.instance.study.customers.current_site
        assert today is not None
        away: Bools = (today[customer] >= 0) & (site != today[customer])
        return away

    def rows(self, lanes: LaneTable, own: Bools) -> Rows:
        moved = own & lanes.served & self.away(lanes.customer, lanes.site)
        limit = np.full(lanes.problem.blocks, self.limits[1])
        return lanes.rows(self.rule.name, limit, (moved, lanes.block[moved], 1.0))

    def value(self, operation: Operation, own: Bools) -> Floats:
        return _customers(operation, own & self.away(operation.customer, operation.site))


class _Apart(_OnAssignments):
    """Σ_i Y_ij ≤ X_j."""

    figure, whole = "the most of its customers at one site", True

    def __init__(self, rule: Rule, instance: Instance) -> None:
        super().__init__(rule, instance)
        self.limits = -inf, 1

    def rows(self, lanes: LaneTable, own: Bools) -> Rows:
        own, sites = own & lanes.served, len(lanes.problem.fixed)
        row = np.arange(lanes.problem.blocks * sites)
        entries = own, (lanes.block.astype(np.int64) * sites + lanes.facility)[own], 1.0
        return lanes.rows(self.rule.name, np.zeros(len(row)), entries, (row % sites, row, -1.0), worth=0.0)

    def value(self, operation: Operation, own: Bools) -> Floats:
        most: Floats = operation.at_sites(own.astype(float)).max(axis=(1, 2))
        return most


class _Together(_Apart):
    """Y_aj ≤ Y_bj, unless b is not served, for pairs (a, b) that link all its customers."""

    figure = "the number of sites that serve its customers"

    def rows(self, lanes: LaneTable, own: Bools) -> Rows:
        members, problem = np.flatnonzero(self.rule.customers).tolist(), lanes.problem
        pairs = list(permutations(members, 2) if problem.unserved else pairwise([*members, members[0]]))
        sites, found = len(problem.fixed) - problem.unserved, [(np.zeros(0, int),) * 3]
        mine = {i: np.flatnonzero(own & (lanes.customer == i)) for i in members}
        for k, pair in enumerate(pairs):
            for lane, sign in zip(map(mine.__getitem__, pair), (1, -1), strict=True):
                first, real = (
                    (lanes.block[lane].astype(np.int64) * len(pairs) + k) * sites,
                    lanes.served[lane],
                )
                found.append((lane[real], (first + lanes.facility[lane])[real], np.full(real.sum(), sign)))
                if sign < 0:
                    row = (first[~real, None] + np.arange(sites)).ravel()
                    found.append((lane[~real].repeat(sites), row, np.full(len(row), sign)))
        lane, row, signs = map(np.concatenate, zip(*found, strict=True))
        return lanes.rows(
            self.rule.name, np.zeros(problem.blocks * len(pairs) * sites), (lane, row, signs), worth=0.0
        )

    def value(self, operation: Operation, own: Bools) -> Floats:
        sites: Floats = (operation.at_sites(own.astype(float)) > 0).sum(axis=2, dtype=float).max(axis=1)
        return sites


_ON_ASSIGNMENTS: dict[str, type[_OnAssignments]] = {
    "service": _Service,
    "average_distance": _AverageDistance,
    "serve": _Serve,
    "moves": _Moves,
    "apart": _Apart,
    "together": _Together,
}


class Rules(Part):
    uses = ("rules",)

    @classmethod
    def wanted(cls, study: Study) -> bool:
        return bool(study.rules)

    def __init__(self, instance: Instance) -> None:
        super().__init__(instance)
        rules, facilities = self.study.rules, instance.facilities
        self.on_lanes = {r: _ON_ASSIGNMENTS[r.rule](r, instance) for r in rules if r.rule not in SITE_RULES}
        self.on_sites = {r: SITE_RULES[r.rule](r, self.study) for r in rules if r.rule in SITE_RULES}
        self.outlay = facilities["fixed_cost"] + facilities["added_cost"]
        if "fixed_cost" not in instance.uses and any(rule.rule == "budget" for rule in rules):
            # The objective leaves the fixed costs out, and the budget does not.
            self.study.require_fixed_costs()
            own = np.append(self.study.sites.fixed_cost, 0)[facilities.site]
            if options := self.study.options:
                offered = np.append(options.column("fixed_cost", self.study.sites), 0)[facilities.option]
                own = np.where(facilities.option >= 0, offered, own)
            self.outlay = self.outlay + own

    def rows(self, lanes: LaneTable) -> list[Rows]:
        found, home = [], self.instance.facilities.site
        for rule in self.study.rules:
            if rule in self.on_lanes:
                found.append(
                    self.on_lanes[rule].rows(lanes, (lanes.level == 0) & rule.customers[lanes.customer])
                )
            else:
                matrix, limit = self.on_sites[rule].rows(home, self.outlay)
                entries = sparse.coo_array(matrix)
                worth = float(rule.rule != "spacing")
                found.append(
                    lanes.rows(rule.name, limit, sites=(entries.col, entries.row, entries.data), worth=worth)
                )
        return found

    def formulate(self, network: Network) -> None:
        for rule in self.on_lanes.values():
            if isinstance(rule, _Moves) and network.problem.goods > 1:
                lanes, customers = LaneTable(self.instance, network.problem), len(self.study.customers)
                away = 1.0 * ((lanes.level == 0) & lanes.served & rule.away(lanes.customer, lanes.site))
                moved = cp.Variable(
                    (network.problem.scenarios, customers), nonneg=True, name=f"moved_{rule.rule.name}"
                )
                item = lanes.block.astype(np.int64) * customers + lanes.customer
                block, customer = np.divmod(np.arange(network.problem.blocks * customers), customers)
                network.constraints += [
                    totals(item, len(block), away) @ network.Y
                    <= moved[block // network.problem.goods, customer],
                    cp.sum(moved, axis=1) <= rule.limits[1],
                ]

    def checks(self, operation: Operation) -> list[Check]:
        found = []
        for rule in self.study.rules:
            if own := self.on_lanes.get(rule):
                values = own.value(operation, (operation.level == 0) & rule.customers[operation.customer])
                worst = int(values.argmin() if own.limits[1] == inf else values.argmax())
                found.append(
                    Check(rule, own.figure + operation.when(worst), float(values[worst]), *own.limits)
                )
            else:
                found.append(self.on_sites[rule].check(operation.open, self.outlay[operation.facility]))
        return found

    def violations(self, operation: Operation) -> list[str]:
        return [fault for check in self.checks(operation) for fault in check.faults(self.instance.tolerance)]

    def describe(self, operation: Operation, costs: dict[str, Floats], description: Description) -> None:
        description.tables["rules"] = [check.row() for check in self.checks(operation)]


def _quotient(top: Floats, bottom: Floats, otherwise: float) -> Floats:
    return np.where(bottom > 0, top / np.where(bottom > 0, bottom, 1), otherwise)


def _customers(operation: Operation, flows: Bools) -> Floats:
    """How many customers have any of these flows, in each scenario."""
    has = np.zeros(operation.instance.demand[:, 0].shape)
    has[operation.scenario[flows], operation.customer[flows]] = 1
    count: Floats = has.sum(axis=1)
    return count
