"""Suppliers, a second echelon. Each way to replenish a site is a facility, with its own costs and lead time.

At distance e a site pays χD(unit_cost + supply_rate × e), and waits lead_time + transit_time × e longer.
The D of a supplier's sites add up to at most max_supply.
"""

from dataclasses import replace
from itertools import product
from math import prod
from typing import Any

import numpy as np

from conicloc.common.arrays import Floats, Ints
from conicloc.data.study import Study
from conicloc.errors import InputError
from conicloc.formulations.base.instance import Instance
from conicloc.formulations.base.location import rows_of
from conicloc.formulations.base.model import Description
from conicloc.formulations.base.operation import Operation
from conicloc.formulations.base.part import Part
from conicloc.formulations.decomposition.coupling import Rows
from conicloc.formulations.decomposition.lane_table import LaneTable
from conicloc.formulations.decomposition.splitting import Terms

MAX_CHOICES = 1000


class Suppliers(Part):
    uses = ("suppliers", "supply_rate", "transit_time")

    @classmethod
    def wanted(cls, study: Study) -> bool:
        return study.suppliers is not None

    def __init__(self, instance: Instance) -> None:
        super().__init__(instance)
        assert self.study.suppliers is not None
        self.table = table = self.study.suppliers
        given, choices = self.study.parameters, self._choices()
        possible = ~np.isnan(table.distance[:, choices].sum(axis=2))[instance.facilities.site]
        stranded = possible.sum(axis=1) == 0
        # A site that nobody can supply keeps one facility, which stays closed.
        possible[stranded, 0] = True
        entry, choice = np.nonzero(possible)
        facilities, supplier = instance.facilities.take(entry), choices[choice]
        for j in facilities.site[stranded[entry] & (self.study.sites.status[facilities.site] > 0)]:
            raise InputError(
                f'site "{self.study.sites.ids[j]}" must open, and has no supplier; give it a lane'
            )
        self.stranded = np.unique(facilities.site[stranded[entry]])
        e = np.nan_to_num(table.distance[facilities.site[:, None], supplier])
        status = np.where(stranded[entry], -1, facilities.status).astype(np.int8)
        waiting = ("lead_time" in instance.uses) * (table.lead_time[supplier] + given.transit_time * e)
        instance.facilities = (
            replace(facilities, supplier=supplier, status=status)
            .undecided()
            .setting(
                supply_cost=table.unit_cost[supplier] + given.supply_rate * e,
                lead_time=facilities.columns["lead_time"] + waiting,
            )
        )
        if len(self.stranded):
            self._require_reach()

    def _require_reach(self) -> None:
        """Refuse a customer that must be served, and whose sites nobody can supply."""
        facilities, customers = self.instance.facilities, self.study.customers
        usable = np.bincount(facilities.site, facilities.status >= 0) > 0
        for lanes in set(self.instance.lanes):
            reached = np.isfinite(customers.unserved_cost)
            reached[lanes.customer[usable[lanes.site]]] = True
            for i in np.flatnonzero(~reached):
                raise InputError(
                    f'customer "{customers.ids[i]}" cannot be reached: none of its sites has a lane from a '
                    "supplier; give one in supply_distances"
                )

    def _choices(self) -> Ints:
        """Choices × commodities: who supplies each."""
        carried, commodities = self.table.commodity, self.instance.demand.shape[1]
        if (carried < 0).all():
            return np.arange(len(carried))[:, None].repeat(commodities, axis=1)
        if "commodity" not in self.instance.axes:
            raise InputError(
                f'supplier "{self.table.ids[carried.argmax()]}" carries one commodity, and '
                f"{self.study.model} has none; use the model multi-commodity or integrated"
            )
        each = [np.flatnonzero((carried == k) | (carried < 0)) for k in range(commodities)]
        if (count := prod(map(len, each))) > MAX_CHOICES:
            raise InputError(
                f"a site can choose its commodities' suppliers in {count:,} ways, and the limit is "
                f"{MAX_CHOICES:,}; give fewer suppliers for each commodity"
            )
        return np.array(list(product(*each)))

    def rows(self, lanes: LaneTable) -> list[Rows]:
        demand, problem = self.instance.by_item(self.instance.demand), lanes.problem
        supplier = self.instance.facilities.supplier.reshape(len(problem.fixed), problem.goods, -1)
        found = []
        for s in np.flatnonzero(np.isfinite(self.table.max_supply)):
            supplied = (supplier == s)[lanes.facility, lanes.block % problem.goods]
            own = supplied.any(axis=1)
            amount = (supplied[own] * demand[problem.item[own]]).sum(axis=1)
            limit = np.full(problem.scenarios, self.table.max_supply[s])
            found.append(
                lanes.rows(f"supplier {self.table.ids[s]}", limit, (own, lanes.scenario[own], amount))
            )
        return found

    def _supply(self, operation: Operation) -> Floats:
        """Scenarios × suppliers."""
        supplier = self.instance.facilities.supplier[operation.facility].T.ravel()
        return np.array(
            [np.bincount(supplier, demand.ravel(), len(self.table.ids)) for demand in operation.demand]
        )

    def costs(self, operation: Operation) -> dict[str, Floats]:
        return {"supply": operation.yearly("supply_cost")}

    def violations(self, operation: Operation) -> list[str]:
        supply, limit = self._supply(operation), self.table.max_supply
        return [
            f"{operation.site_name(j)} has no lane from a supplier"
            for j in self.stranded
            if operation.open[j]
        ] + [
            f'supplier "{self.table.ids[k]}" sends {supply[s, k]:,.12g}{operation.when(s)}, '
            f"above its max_supply of {limit[k]:,.12g}"
            for s, k in np.argwhere(supply > limit * (1 + self.instance.tolerance))
        ]

    def decompose(self, terms: Terms) -> None:
        terms.per_unit += self.instance.facilities.columns["supply_cost"]

    def policies(self, operation: Operation) -> dict[str, Any]:
        names = np.array(self.table.ids, object)[self.instance.facilities.supplier[operation.facility]]
        if (self.table.commodity < 0).all():
            return {"supplier": names[:, 0]}
        return {"supplier": np.array([", ".join(dict.fromkeys(row)) for row in names.tolist()], object)}

    def describe(self, operation: Operation, costs: dict[str, Floats], description: Description) -> None:
        table, ids = self.table, np.array(self.table.ids, object)
        columns = {
            "supplier": ids,
            "supply": self._supply(operation).max(axis=0),
            "max_supply": table.max_supply,
        }
        if table.coordinates is not None:
            columns |= {"x": table.coordinates[:, 0], "y": table.coordinates[:, 1]}
        site, commodity = np.nonzero(operation.open[:, None] & np.ones(operation.shape[1], dtype=bool))
        supplier = self.instance.facilities.supplier[operation.facility[site], commodity]
        inbound = {
            "supplier": ids[supplier],
            "site": np.array(self.study.sites.ids, object)[site],
            "demand": operation.expected(operation.demand)[commodity, site],
            "distance": table.distance[site, supplier],
        }
        if names := self.instance.axes.get("commodity"):
            inbound["commodity"] = np.array(names, object)[commodity]
        description.tables.update(suppliers=rows_of(columns), inbound=rows_of(inbound))
