"""CSCD, risk pooling with storage limits (Ozsen et al. 2008, section 4).

SCD's K_j √D_j becomes (F_j + βg_j)χ D_j / Q_j + θh_j Q_j / 2, with Q_j + L_j D_j + z √(L_j V_j) ≤ C_j.
A site's commodities share its C_j.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from conicloc.common.arrays import Bools, Floats
from conicloc.common.lazy import cp
from conicloc.data.study import Study
from conicloc.errors import InputError
from conicloc.formulations.base.composite import Composite
from conicloc.formulations.base.network import Network, totals
from conicloc.formulations.base.operation import Operation
from conicloc.formulations.base.part import Part, has
from conicloc.formulations.base.program import Program
from conicloc.formulations.decomposition import Decomposition
from conicloc.formulations.decomposition.splitting import Terms
from conicloc.formulations.inventory import Rates, Stock
from conicloc.formulations.parts.correlation import Correlation, VaryingLeadTime, hedged
from conicloc.formulations.parts.planning import PLANNING
from conicloc.formulations.parts.site_costs import Handling
from conicloc.formulations.scd import Assignment, Pooling

NOT_CONIC = (
    'with sourcing "multiple" a share Y may be a fraction, so Y = Y² fails and the roots are not cones'
)


class Storage(Part):
    """A site that is short of room orders less than its EOQ, more often."""

    monotone = True
    uses = ("capacity",)

    @classmethod
    def wanted(cls, study: Study) -> bool:
        return study.model == "cscd" or has(study, "capacity", np.inf)

    def formulate(self, network: Network) -> None:
        rates, Y, mu = self.instance.rates, network.Y, network.demand
        limited = self._may_bind() & (network.problem.status >= 0)
        if not limited.any():
            return
        L, C = network.each(rates.lead_time), np.where(limited, rates.capacity[0], np.inf)
        root_demand, safety_stock = network.site_norms(np.sqrt(mu), Y), network.safety_stock
        if safety_stock is None:
            safety_stock = cp.multiply(
                network.each(rates.safety), network.site_norms(np.sqrt(network.variance), Y)
            )
        reorder_point = cp.multiply(L, network.sums(mu) @ Y) + safety_stock

        def cycle_cost(root: cp.Expression) -> cp.Expression:
            cost, Q = _orders(network, limited, root)
            network.constraints.append(network.at_sites(Q + reorder_point, C) <= 0)
            return cost

        def capped(covered: cp.Variable) -> cp.Expression:
            # Orders in a nearly full store cost without limit, so a scenario that is not covered places none.
            root = cp.Variable(network.stocks, nonneg=True)
            most = np.sqrt(self.instance.demand.sum(axis=2).max())
            network.constraints.append(root >= root_demand - most * (1 - covered[network.scenario]))
            return cycle_cost(root)

        network.running["cycle"], network.capped = cycle_cost(root_demand), capped

    def _may_bind(self) -> Bools:
        """The sites that could run short of room. The others keep SCD's simpler term."""
        instance, correlated = self.instance, self.study.correlation is not None
        variance = (
            np.sqrt(instance.variance).sum(axis=2) ** 2 if correlated else instance.variance.sum(axis=2)
        )
        most = Stock(instance.rates, instance.demand.sum(axis=2)[..., None], variance[..., None])
        binds: Bools = instance.rates.capacity[0] < (most.reorder_point + most.eoq).sum(axis=1).max(axis=0)
        return binds

    def violations(self, operation: Operation) -> list[str]:
        stock = operation.stock
        held, capacity = stock.reorder_point.sum(axis=1), stock.rates.capacity[0]
        return [
            f"{operation.site_name(j)} has no room to order{operation.when(s)}: lead-time demand and "
            f"safety stock take {held[s, j]:,.6g} of its capacity of {capacity[j]:,.6g}"
            for s, j in np.argwhere(stock.overfull[:, 0])
        ]

    def decompose(self, terms: Terms) -> None:
        terms.limits["capacity"] = self.instance.facilities["capacity"]

    def policies(self, operation: Operation) -> dict[str, Any]:
        stock = operation.stock
        return {
            "peak_stock": stock.order_quantity + stock.reorder_point,
            "capacity": stock.rates.capacity[0],
            "eoq": stock.eoq,
            "below_eoq": (stock.order_quantity < stock.eoq * (1 - 1e-9)).any(axis=(0, 1)),
        }

    def obstacle(self) -> str | None:
        instance, usable = self.instance, self.instance.facilities.status >= 0
        if not instance.simple or not usable.any():
            return None
        rates, demand = Rates(*(column[0] for column in vars(instance.rates).values())), instance.demand[0, 0]
        # Negatively correlated company can lower a site's variance, even to nothing.
        variance = instance.variance[0, 0] * (not hedged(self.study))
        if not instance.divisible and (misfit := self._misfit(rates, demand, variance)):
            return misfit
        room = np.sort(rates.capacity[usable])[::-1][: self.study.parameters.max_sites].sum()
        # Pooling everything at a site with the best of all rates needs the least stock.
        best = Rates(*(column[usable].min() for column in vars(rates).values()))
        pooled = Stock(replace(best, capacity=room), demand.sum(), variance.sum())
        if pooled.overfull:
            return (
                "too little room in all: lead-time demand and safety stock take at least "
                f"{pooled.reorder_point:,.6g} before any order, and the sites that may open hold {room:,.6g}"
            )
        return None

    def _misfit(self, rates: Rates, demand: Floats, variance: Floats) -> str | None:
        """Names a customer that fits at none of its sites, even alone."""
        fits = np.zeros(len(demand), dtype=bool)
        lanes = None if self.instance.unlisted else self.instance.lanes[0]
        for j in np.argsort(-rates.capacity):
            if self.instance.facilities.status[j] >= 0 and not fits.all():
                served = ~fits if lanes is None else lanes.customer[lanes.start[j] : lanes.start[j + 1]]
                fits[served] |= ~Stock(rates.at(j), demand[served], variance[served]).overfull
        for i in np.flatnonzero(~fits):
            return (
                f'customer "{self.study.customers.ids[i]}" fits nowhere: its demand of {demand[i]:,.6g} '
                "leaves no room to order at any site that it has a lane to"
            )
        return None


def _orders(
    network: Network, limited: Bools, root_demand: cp.Expression
) -> tuple[cp.Expression, cp.Expression]:
    """The cost of ordering and of cycle stock in each scenario, and the order quantities at limited sites."""
    rates = Rates(*map(network.each, vars(network.instance.rates).values()))
    own = limited[network.facility] & (rates.ordering > 0)
    cost, j = network.stock_costs(np.where(own, 0, rates.cycle_cost)) @ root_demand, np.flatnonzero(own)
    if not len(j):
        return cost, cp.Constant(np.zeros(network.stocks))
    # Counted in typical orders, both sides of the rotated cone are of order one.
    rates, unit = rates.at(j), np.tile(network.instance.demand.mean(axis=2).ravel(), network.sites)[j]
    unit = np.where(unit > 0, unit, 1.0)
    typical = np.minimum(Stock(rates, unit, 0 * unit).eoq, np.where(rates.capacity > 0, rates.capacity, unit))
    size = cp.Variable(len(j), nonneg=True, name="order_size" + "_capped" * bool(network.capped))
    count = cp.Variable(len(j), nonneg=True, name="order_count" + "_capped" * bool(network.capped))
    working = cp.multiply(rates.ordering * unit / typical, count) + cp.multiply(
        rates.holding * typical / 2, size
    )
    network.constraints += [
        # D ≤ count × size.
        cp.SOC(
            count + size, cp.vstack([cp.multiply(2 / np.sqrt(unit), root_demand[j]), count - size]), axis=0
        ),
        # Implied by the cone, but linear: no order quantity beats the EOQ.
        working >= cp.multiply(rates.cycle_cost, root_demand[j]),
    ]
    cost += totals(network.scenario[j], network.problem.scenarios) @ working
    return cost, totals(j, network.stocks, typical) @ size


class CSCD(Composite):
    name = "cscd"
    uses = ("sourcing",)
    kinds = (Assignment, Pooling, Correlation, VaryingLeadTime, Storage, *PLANNING)

    def __init__(self, study: Study, *more: Any, **options: Any) -> None:
        super().__init__(study, *more, **options)
        for part in self.parts if self.divisible else ():
            if isinstance(part, Correlation):
                raise InputError(
                    'sourcing is "multiple", which needs independent demands; '
                    'leave out the covariance, or set sourcing to "single"'
                )
            if type(part) not in (Assignment, Pooling, Storage, Handling):
                raise InputError(
                    f'sourcing is "multiple", and the method for that cannot take {part.uses[0]}; '
                    'set sourcing to "single"'
                )

    def program_on(self, problem: Decomposition) -> Program:
        if self.divisible:
            raise InputError(f"there is no cone program: {NOT_CONIC}")
        return super().program_on(problem)

    def refusal(self, method: str) -> str | None:
        if self.divisible and method in ("conic", "cuts"):
            return NOT_CONIC
        if self.divisible and method == "branch-and-price":
            return "its columns serve whole customers"
        return super().refusal(method)
