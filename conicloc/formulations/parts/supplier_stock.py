"""Central warehouses: suppliers with a holding_cost h_s.

D_s and V_s are the mean and the variance of the demand of all the customers of a warehouse's sites. It pays
√(2θ h_s F_s χ D_s), and either holds stock at θ h_s z √(R V_s), or passes its replenishment_time R on to the
lead time of each of its sites. These roots run over the lanes of several sites.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np

from conicloc.common.arrays import Bools, Floats, Ints
from conicloc.data.study import Study
from conicloc.formulations.base.instance import Instance
from conicloc.formulations.base.joint_program import formulate_roots, formulate_switches
from conicloc.formulations.base.location import finite, rows_of
from conicloc.formulations.base.model import Description
from conicloc.formulations.base.network import Network
from conicloc.formulations.base.operation import Operation
from conicloc.formulations.decomposition.joint import JointRoot, Switch
from conicloc.formulations.decomposition.terms import Terms
from conicloc.formulations.inventory import Rates, Stock
from conicloc.formulations.parts.echelons import Echelon
from conicloc.formulations.service import implied_service
from conicloc.result import Row


class SupplierStock(Echelon):
    minorized = True
    holders = "suppliers"
    uses = ("the suppliers' holding_cost",)

    @classmethod
    def wanted(cls, study: Study) -> bool:
        return study.suppliers is not None and bool((study.suppliers.holding_cost >= 0).any())

    def __init__(self, instance: Instance) -> None:
        super().__init__(instance)
        assert self.study.suppliers is not None
        self.table = table = self.study.suppliers
        given = self.study.parameters
        self.central = ~np.isnan(table.holding_cost)
        self.R = np.where(self.central, table.replenishment_time, 0)
        self.holding = given.inventory_weight * np.nan_to_num(table.holding_cost) / instance.size
        """Commodities × suppliers: θ h_s."""
        self.ordering = self.central * table.order_cost * given.periods_per_year
        correlation = self.study.correlation if "covariance" in instance.uses else None
        customers = len(self.study.customers)
        self.own = np.ones(customers) if correlation is None else correlation.own
        self.factor = np.zeros((customers, 0)) if correlation is None else correlation.factor

        supplier = instance.facilities.supplier
        free = ((self.R > 0) & (table.holds_stock == 0))[supplier]
        if len(instance.size) > 1:
            free &= ~self._holding_dominates()[supplier, np.arange(len(instance.size))]
        must = self.central & (table.holds_stock < 0)
        self.branch("supplier_passes", free, must[supplier], "suppliers")
        facilities = instance.facilities
        passed = facilities.columns["supplier_passes"] * self.R[facilities.supplier]
        instance.facilities = facilities.setting(lead_time=facilities.columns["lead_time"] + passed)

    def _holding_dominates(self) -> Bools:
        """Suppliers × commodities: where stock costs less than passing would add, as √V_s ≤ Σ √V_j."""
        instance, column, given = self.instance, self.instance.column, self.study.parameters
        supplier, L = instance.facilities.supplier.T, instance.lead_time
        plain = (column("fill_rate") == 0) & (column("lead_time_sd") == 0)
        plain &= np.isnan(self.study.customers.customer_holding_cost).all()
        rate = given.inventory_weight * column("holding_cost") * column("safety_factor") / instance.size
        added = plain * rate * (np.sqrt(L + self.R[supplier]) - np.sqrt(L))
        passing = np.full(self.holding.shape, np.inf)
        np.minimum.at(passing, (np.arange(len(supplier))[:, None], supplier), added)
        return np.asarray(self.holding * given.z * np.sqrt(self.R) <= passing).T

    def _members(self, s: int, k: int) -> tuple[Bools, Bools]:
        """The facilities that get commodity k from supplier s: as it holds, and as it passes."""
        supplied = self.instance.facilities.supplier[:, k] == s
        passes = self.instance.column("supplier_passes")[k] > 0
        return supplied & ~passes, supplied & passes

    @cached_property
    def _joint(self) -> tuple[list[Switch], list[JointRoot]]:
        """A switch for each choice to hold or pass, and the two roots of each stock."""
        instance, z = self.instance, self.study.parameters.z
        switches, roots = [], []
        for k, s in np.argwhere(np.broadcast_to(self.central, self.holding.shape)).tolist():
            holds, passes = self._members(s, k)
            if holds.any() and passes.any():
                switches.append(Switch(holds, passes))
            demand, variance = instance.demand[:, k], instance.variance[:, k]
            K = np.sqrt(2 * self.ordering[s] * self.holding[k, s])
            q = self.holding[k, s] * z * np.sqrt(self.R[s])
            if K > 0 and demand.any() and (holds | passes).any():
                roots.append(JointRoot(holds | passes, k, K**2 * demand, np.zeros((*demand.shape, 0))))
            if q > 0 and variance.any() and holds.any():
                loadings = q * np.sqrt(variance)[..., None] * self.factor
                roots.append(JointRoot(holds, k, q**2 * self.own * variance, loadings))
        return switches, roots

    def formulate(self, network: Network) -> None:
        switches, roots = self._joint
        formulate_switches(network, switches, "supplier_holds")
        formulate_roots(network, roots, "supplier_stock")

    def decompose(self, terms: Terms) -> None:
        terms.switches += self._joint[0]
        terms.joint_roots += self._joint[1]

    def indecomposable(self) -> str | None:
        return "a central warehouse pools the demand of several sites"

    # As a plain formula.

    def _suppliers(self, operation: Operation) -> Ints:
        """Commodities × sites."""
        return self.instance.facilities.supplier[operation.facility].T

    def _choices(self, operation: Operation) -> Bools:
        """2 × commodities × suppliers: whether any open site counts on the supplier to hold, and to pass."""
        supplier, chosen = self._suppliers(operation), np.zeros((2, *self.holding.shape), bool)
        passes = self.instance.column("supplier_passes")[:, operation.facility].astype(np.int64)
        k, j = np.nonzero(np.broadcast_to(operation.open, supplier.shape))
        chosen[passes[k, j], k, supplier[k, j]] = True
        return chosen & self.central

    def _stock(self, operation: Operation) -> Stock:
        """Scenarios × commodities × suppliers."""
        shape = (*operation.shape[:2], len(self.R))
        supplier = self._suppliers(operation)[operation.commodity, operation.site]
        where = np.ravel_multi_index((operation.scenario, operation.commodity, supplier), shape)

        def pooled(values: Floats) -> Floats:
            return np.bincount(where, values, np.prod(shape)).astype(float).reshape(shape)

        sigma = np.sqrt(self.instance.variance[operation.place])
        variance = pooled(self.own[operation.customer] * sigma**2)
        for loading in self.factor.T:
            variance += pooled(sigma * loading[operation.customer]) ** 2
        safety = self._choices(operation)[0] * self.study.parameters.z * np.sqrt(self.R)
        unlimited = np.full(len(self.R), np.inf)
        rates = Rates(self.ordering, self.holding, self.R, safety, unlimited, np.zeros(len(self.R)))
        return Stock(rates, pooled(operation.flow), variance)

    def costs(self, operation: Operation) -> dict[str, Floats]:
        """Each site bears its supplier's cost by its share of the demand."""
        stock, supplier = self._stock(operation), self._suppliers(operation)
        cost = np.sum(list(stock.costs().values()), axis=0)
        own = supplier[..., None] == np.arange(len(self.R))
        at = np.arange(len(supplier))[:, None], supplier
        weight = np.where(stock.demand[:, *at] > 0, operation.demand, operation.open)
        total = np.einsum("skj,kjp->skp", weight, own)
        return {"supplier_stock": weight * (cost / np.where(total > 0, total, 1))[:, *at]}

    def violations(self, operation: Operation) -> list[str]:
        return [
            f'supplier "{self.table.ids[s]}" holds stock for some sites, and passes its wait on to others'
            for s in np.flatnonzero(self._choices(operation).all(axis=0).any(axis=0))
        ]

    # For the result.

    def describe(self, operation: Operation, costs: dict[str, Floats], description: Description) -> None:
        stock, chosen = self._stock(operation), self._choices(operation)
        shape, holds = stock.demand.shape, chosen[0]
        quantities = {
            "demand": stock.demand,
            "order_quantity": stock.order_quantity,
            "reorder_point": stock.reorder_point,
            "safety_stock": stock.safety_stock,
        }
        cycle_service, fill_rate = implied_service(stock, np.sqrt(self.R * stock.variance))
        columns = {
            "holds_stock": holds,
            "lead_time": self.R,
            **{name: values / self.instance.size for name, values in quantities.items()},
            "cycle_service": np.where(holds, cycle_service, np.nan),
            "fill_rate": np.where(holds, fill_rate, np.nan),
            "cost": np.sum(list(stock.costs().values()), axis=0),
        }
        s, k, scenario = np.nonzero(np.broadcast_to(chosen.any(axis=0), shape).T)
        description.tables["supplier_policies"] = rows_of(
            {"supplier": np.array(self.table.ids, object)[s]}
            | self.labels(scenario, k)
            | {name: np.broadcast_to(values, shape)[scenario, k, s] for name, values in columns.items()}
        )
        totals = {name: operation.expected(values).sum(axis=0) for name, values in quantities.items()}
        for position, row in enumerate(description.tables["suppliers"]):
            row["holds_stock"] = bool(holds[:, position].any())
            stocked = chosen[..., position].any()
            row |= {name: finite(values[position]) if stocked else None for name, values in totals.items()}

    def recognize(self, rows: Callable[[str], list[Row]]) -> Bools | None:
        supplier = self.instance.facilities.supplier
        stated = self.stated(rows("supplier_policies"), "supplier", self.table.ids)
        # The sites of a supplier must agree, so one of which nothing is said holds if it may.
        stated = np.where(
            stated < 0, np.append(self.central & (self.table.holds_stock < 0), 0)[:, None], stated
        )
        wanted = stated[supplier, np.arange(supplier.shape[1])]
        return np.asarray((wanted == self.instance.column("supplier_passes").T).all(axis=1))
