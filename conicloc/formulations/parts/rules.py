"""A planner's rules. Each is a few linear rows, and a figure of a design that must stay within limits."""

from __future__ import annotations

import numpy as np

from conicloc.common.arrays import Floats
from conicloc.common.lazy import sparse
from conicloc.data.study import Study
from conicloc.formulations.base.instance import Instance
from conicloc.formulations.base.model import Description
from conicloc.formulations.base.network import Network
from conicloc.formulations.base.operation import Operation
from conicloc.formulations.base.part import Part
from conicloc.formulations.decomposition.coupling import Rows
from conicloc.formulations.decomposition.lane_table import LaneTable
from conicloc.formulations.parts.assignment_rules import AverageDistance, Moves, OnAssignments, Serve, Service
from conicloc.formulations.parts.group_rules import Apart, BySite, Together
from conicloc.formulations.parts.site_rules import SITE_RULES

# A row takes some 600 bytes in a solve. Beyond about this many, `apart` and `together` keep a row of its own
# only for the nearer sites.
_SITE_ROWS = 150_000
_ON_ASSIGNMENTS: dict[str, type[OnAssignments]] = {
    "service": Service,
    "average_distance": AverageDistance,
    "serve": Serve,
    "moves": Moves,
    "apart": Apart,
    "together": Together,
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
        if by_site := [rule for rule in self.on_lanes.values() if isinstance(rule, BySite)]:
            customers = len(self.study.customers)
            reach = len(self.study.sites) if instance.unlisted else max(map(len, instance.lanes)) / customers
            pools = reach * len(facilities) / len(self.study.sites) * len(instance.demand) * instance.goods
            if (rows := pools * sum(rule.size() for rule in by_site)) > _SITE_ROWS:
                for rule in by_site:
                    rule.thin(_SITE_ROWS / rows)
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
        found = []
        for rule in self.study.rules:
            if own := self.on_lanes.get(rule):
                found.append(own.rows(lanes, lanes.of(own.members)))
            else:
                matrix, limit = self.on_sites[rule].rows(self.instance.facilities.site, self.outlay)
                entries = sparse.coo_array(matrix)
                sites = entries.col, entries.row, entries.data
                found.append(lanes.rows(rule.name, limit, sites=sites, worth=self.on_sites[rule].worth))
        return found

    def formulate(self, network: Network) -> None:
        for rule in self.on_lanes.values():
            rule.formulate(network)

    def relaxed(self) -> list[OnAssignments]:
        """The rules whose rows are only a relaxation."""
        return [rule for rule in self.on_lanes.values() if rule.relaxed]

    def violations(self, operation: Operation) -> list[str]:
        outlay, tolerance, found = self.outlay[operation.facility], self.instance.tolerance, []
        for rule in self.study.rules:
            if own := self.on_lanes.get(rule):
                found += own.check(operation).faults(tolerance)
            else:
                found += self.on_sites[rule].faults(operation.open, outlay, tolerance)
        return found

    def describe(self, operation: Operation, costs: dict[str, Floats], description: Description) -> None:
        outlay = self.outlay[operation.facility]
        checks = {rule: own.check(operation) for rule, own in self.on_lanes.items()}
        checks |= {rule: own.check(operation.open, outlay) for rule, own in self.on_sites.items()}
        description.tables["rules"] = [checks[rule].row(self.study) for rule in self.study.rules]
