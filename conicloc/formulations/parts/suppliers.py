"""Suppliers, a second echelon. Each way to replenish a site is a facility, with its own costs and lead time.

A site pays χD(unit_cost + its lane's cost), and waits the supplier's lead_time and its lane's time longer.
The D of a supplier's sites add up to at most max_supply.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from itertools import product
from math import prod
from typing import Any

import numpy as np

from conicloc.common.arrays import Bools, Floats, Ints
from conicloc.data.study import Study
from conicloc.errors import InputError
from conicloc.formulations.base.instance import MAX_WAYS, Instance
from conicloc.formulations.base.joint_program import formulate_switches
from conicloc.formulations.base.location import rows_of
from conicloc.formulations.base.model import Description
from conicloc.formulations.base.network import Network
from conicloc.formulations.base.operation import Operation
from conicloc.formulations.base.part import Part
from conicloc.formulations.decomposition.coupling import Rows
from conicloc.formulations.decomposition.joint import Switch
from conicloc.formulations.decomposition.lane_table import LaneTable
from conicloc.formulations.decomposition.terms import Terms
from conicloc.result import Row


class Suppliers(Part):
    uses = ("suppliers", "supply_rate", "transit_time")

    @classmethod
    def wanted(cls, study: Study) -> bool:
        return study.suppliers is not None

    def __init__(self, instance: Instance) -> None:
        super().__init__(instance)
        assert self.study.suppliers is not None
        self.table = table = self.study.suppliers
        commodity = np.arange(len(instance.size))
        cost, wait = (self._by_commodity(values) for values in (table.cost, table.wait))
        self.separate = bool((table.commodity >= 0).any() or np.diff(np.isnan(cost), axis=2).any())
        """Whether a site takes a supplier for each commodity."""
        choices = self._choices()
        possible = ~np.isnan(cost[:, choices, commodity].sum(axis=2))[instance.facilities.site]
        stranded = possible.sum(axis=1) == 0
        # A site that nobody can supply keeps one facility, which stays closed.
        possible[stranded, 0] = True
        entry, choice = np.nonzero(possible)
        facilities = instance.facilities.take(entry)
        supplier = choices[choice]
        for j in facilities.site[stranded[entry] & (self.study.sites.status[facilities.site] > 0)]:
            raise InputError(
                f'site "{self.study.sites.ids[j]}" must open, and has no supplier; give it a lane'
            )
        self.stranded = np.unique(facilities.site[stranded[entry]])
        lane = (facilities.site[:, None], supplier, commodity)
        price = table.unit_cost[supplier]
        # The lane's cost counts sizes, and the price counts a product's own units.
        supply_cost = np.nan_to_num(cost[lane]) + price * (1 / instance.size.T - 1)
        status = np.where(stranded[entry], -1, facilities.status).astype(np.int8)
        waiting = ("lead_time" in instance.uses) * np.nan_to_num(wait[lane])
        instance.facilities = (
            replace(facilities, supplier=supplier, status=status)
            .undecided()
            .setting(
                supply_cost=supply_cost,
                lead_time=facilities.columns["lead_time"] + waiting,
            )
        )
        if len(self.stranded):
            self._require_reach()

    def _by_commodity(self, values: Floats) -> Floats:
        """Sites × suppliers × the model's commodities."""
        if values.shape[2] > len(self.instance.size):
            raise InputError(
                f"the suppliers' lanes differ by commodity, and {self.study.model} has none; "
                "use the model multi-commodity or integrated"
            )
        return np.broadcast_to(values, (*values.shape[:2], len(self.instance.size)))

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
        if not self.separate:
            return np.arange(len(carried))[:, None].repeat(commodities, axis=1)
        if "commodity" not in self.instance.axes:
            raise InputError(
                f'supplier "{self.table.ids[carried.argmax()]}" carries one commodity, and '
                f"{self.study.model} has none; use the model multi-commodity or integrated"
            )
        each = [np.flatnonzero((carried == k) | (carried < 0)) for k in range(commodities)]
        if (count := prod(map(len, each))) > MAX_WAYS:
            raise InputError(
                f"a site can choose its commodities' suppliers in {count:,} ways, and the limit is "
                f"{MAX_WAYS:,}; give fewer suppliers for each commodity"
            )
        return np.array(list(product(*each)))

    def rows(self, lanes: LaneTable) -> list[Rows]:
        demand = self.instance.by_item(self.instance.demand)
        problem = lanes.problem
        supplier = self.instance.facilities.supplier.reshape(len(problem.fixed), problem.goods, -1)
        found = []
        for s in np.flatnonzero(np.isfinite(self.table.max_supply)).tolist():
            supplied = (supplier == s)[lanes.facility, lanes.block % problem.goods]
            own = supplied.any(axis=1)
            amount = (supplied[own] * demand[problem.item[own]]).sum(axis=1)
            limit = np.full(problem.scenarios, self.table.max_supply[s])
            found.append(
                lanes.rows(f"supplier {self.table.ids[s]}", limit, (own, lanes.scenario[own], amount))
            )
            found += [] if self.separate else self._implied_rows(lanes, s)
        return found

    def _implied_rows(self, lanes: LaneTable, s: int) -> list[Rows]:
        """Knapsacks in X alone that a supplier's limit implies. They rule out sets of sites at once."""
        instance, facilities, found = self.instance, self.instance.facilities, []
        name = f"supplier {self.table.ids[s]}"
        own = facilities.supplier[:, 0] == s
        slack = instance.tolerance
        supply = self.table.max_supply[s] * (1 + slack)
        # The other suppliers' sites must take the rest of the demand.
        rest = instance.demand.sum(axis=(1, 2)).max() * instance.chance.sum() * (1 - slack) - supply
        most = facilities["max_throughput"] * (1 + slack)
        if rest > 0 and np.isfinite(most).any() and np.isinf(self.study.customers.unserved_cost).all():
            found.append(lanes.rows(name, np.array([-rest]), sites=(~own, 0, -np.minimum(most[~own], rest))))
        # Its own sites' least throughputs must fit.
        least = facilities["min_throughput"][own] * (1 - slack)
        if least.sum() > supply:
            found.append(lanes.rows(name, np.array([supply]), sites=(own, 0, least)))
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
        supply = self._supply(operation)
        limit = self.table.max_supply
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
        if not self.separate:
            return {"supplier": names[:, 0]}
        return {"supplier": np.array([", ".join(dict.fromkeys(row)) for row in names.tolist()], object)}

    def describe(self, operation: Operation, costs: dict[str, Floats], description: Description) -> None:
        table = self.table
        ids = np.array(self.table.ids, object)
        columns = {
            "supplier": ids,
            "supply": self._supply(operation).max(axis=0),
            "max_supply": table.max_supply,
            "used": _used(operation, len(ids)),
            "holds_stock": np.zeros(len(ids), bool),
        }
        if table.coordinates is not None:
            columns |= {"x": table.coordinates[:, 0], "y": table.coordinates[:, 1]}
        site, commodity = np.nonzero(operation.open[:, None] & np.ones(operation.shape[1], dtype=bool))
        supplier = self.instance.facilities.supplier[operation.facility[site], commodity]
        inbound = {
            "supplier": ids[supplier],
            "site": np.array(self.study.sites.ids, object)[site],
            "demand": (operation.expected(operation.demand) / self.instance.size)[commodity, site],
            "distance": table.distance[site, supplier],
        }
        if names := self.instance.axes.get("commodity"):
            inbound["commodity"] = np.array(names, object)[commodity]
        description.tables.update(suppliers=rows_of(columns), inbound=rows_of(inbound))

    def recognize(self, rows: Callable[[str], list[Row]]) -> Bools | None:
        facilities = self.instance.facilities
        goods = self.instance.axes.get("commodity", [None])
        named = {(row.get("site"), row.get("commodity")): row.get("supplier") for row in rows("inbound")}
        given = np.array([[named.get((j, k)) for k in goods] for j in (*self.study.sites.ids, None)], object)
        agrees: Bools = given[facilities.site] == np.array(self.table.ids, object)[facilities.supplier]
        return np.asarray(agrees.all(axis=1))


class SupplierFixedCosts(Part):
    """A supplier's fixed_cost is paid if it replenishes any open site."""

    minorized = True

    @classmethod
    def wanted(cls, study: Study) -> bool:
        return study.suppliers is not None and bool(study.suppliers.fixed_cost.any())

    def __init__(self, instance: Instance) -> None:
        super().__init__(instance)
        assert self.study.suppliers is not None
        self.fixed_cost = self.study.suppliers.fixed_cost

    def _switches(self) -> list[Switch]:
        supplier = self.instance.facilities.supplier
        return [
            Switch((supplier == s).any(axis=1), np.zeros(len(supplier), bool), float(self.fixed_cost[s]))
            for s in np.flatnonzero(self.fixed_cost)
        ]

    def formulate(self, network: Network) -> None:
        formulate_switches(network, self._switches(), "supplier_used")

    def costs(self, operation: Operation) -> dict[str, Floats]:
        return {"supplier_fixed": self.fixed_cost * _used(operation, len(self.fixed_cost))}

    def decompose(self, terms: Terms) -> None:
        terms.switches += self._switches()

    def indecomposable(self) -> str | None:
        return "several sites share a supplier's fixed cost"


def _used(operation: Operation, suppliers: int) -> Bools:
    supplier = operation.instance.facilities.supplier[operation.facility[operation.open]]
    return np.isin(np.arange(suppliers), supplier)
