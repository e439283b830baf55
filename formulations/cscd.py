"""CSCD, risk pooling with storage limits (Ozsen et al. 2008, section 4).

SCD's K_j √D_j becomes (F_j + βg_j)χ D_j / Q_j + θh_j Q_j / 2, with Q_j + L_j D_j + z √(L_j V_j) ≤ C_j.
"""

from dataclasses import replace
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from conicloc.common.arrays import Bools, Floats, Ints
from conicloc.data.study import Study
from conicloc.errors import InputError
from conicloc.formulations.decomposition import Decomposition, merge_roots
from conicloc.formulations.design import Design
from conicloc.formulations.inventory import Rates, Stock
from conicloc.formulations.model import Description
from conicloc.formulations.pooled import PooledModel
from conicloc.formulations.program import Program
from conicloc.formulations.scd import SCD, site_rows

if TYPE_CHECKING:
    import cvxpy as cp

    from conicloc.formulations.network import Network

NOT_CONIC = (
    'with sourcing "multiple" a share Y may be a fraction, so Y = Y² fails and the roots are not cones'
)


class CSCD(SCD):
    """A site that is short of room orders less than its EOQ, more often."""

    name = "cscd"
    methods: ClassVar[tuple[str, ...]] = PooledModel.methods
    uses: ClassVar[tuple[str, ...]] = (*SCD.uses, "capacity", "sourcing")

    def __init__(self, study: Study) -> None:
        super().__init__(study)
        self.divisible = study.parameters.sourcing == "multiple"
        if self.divisible and not self.separable:
            raise InputError(
                'sourcing is "multiple", which needs independent demands; '
                'leave out the covariance, or set sourcing to "single"'
            )

    def program_on(self, pools: Decomposition) -> Program:
        import cvxpy as cp

        from conicloc.formulations.network import Network

        if self.divisible:
            raise InputError(f"there is no cone program: {NOT_CONIC}")
        network, rates = Network(self, pools), self.rates
        root_demand, root_variance = self._roots(network)
        eoq_cost, safety_cost = rates.root_costs.T
        limited = self._may_bind() & (pools.status >= 0)
        cost = pools.fixed @ network.open + pools.cost @ network.assign + safety_cost @ root_variance
        ordering = limited & (rates.ordering > 0)
        cost += np.where(ordering, 0, eoq_cost) @ root_demand
        stock = cp.multiply(rates.lead_time, network.load(self.study.customers.demand))
        stock += cp.multiply(rates.safety, root_variance)
        if ordering.any():
            working_cost, quantity = self._orders(network, np.flatnonzero(ordering), root_demand)
            cost, stock = cost + working_cost, stock + quantity
        j = np.flatnonzero(limited)
        return network.minimize(
            cost, [stock[j] <= cp.multiply(rates.capacity[j], network.open[j])] if len(j) else []
        )

    def _may_bind(self) -> Bools:
        """The sites that could run short of room. The others keep SCD's simpler term."""
        customers, everywhere = self.study.customers, np.ones(len(self.study.sites))
        variance = customers.variance if self.covariance is None else np.maximum(self.covariance, 0)
        most = Stock(self.rates, customers.demand.sum() * everywhere, variance.sum() * everywhere)
        return self.rates.capacity < most.reorder_point + most.eoq

    def _roots(self, network: "Network") -> tuple["cp.Expression", "cp.Expression"]:
        """√D_j and √V_j."""
        if self.covariance is not None:
            return self.correlated_roots(network, self.covariance)
        columns, demand_unit, variance_unit = self._columns()
        roots = [network.root(weight, f"root_{t + 1}") for t, weight in enumerate(columns.T)]
        return np.sqrt(demand_unit) * roots[0], np.sqrt(variance_unit) * roots[-1]

    def _orders(
        self, network: "Network", j: Ints, root_demand: "cp.Expression"
    ) -> tuple["cp.Expression", "cp.Expression"]:
        """The cost of ordering and of cycle stock at sites j, and every site's order quantity."""
        import cvxpy as cp

        from conicloc.formulations.network import totals

        rates, demand = self.rates, self.study.customers.demand
        unit = float(demand.mean()) or 1.0
        # Counted in typical orders, both sides of the rotated cone are of order one.
        typical = Stock(rates, np.full(len(rates.capacity), unit), np.zeros(len(rates.capacity))).eoq[j]
        typical = np.minimum(typical, np.where(rates.capacity[j] > 0, rates.capacity[j], unit))
        size = cp.Variable(len(j), nonneg=True, name="order_size")
        count = cp.Variable(len(j), nonneg=True, name="order_count")
        cost = cp.multiply(rates.ordering[j] * unit / typical, count) + cp.multiply(
            rates.holding[j] * typical / 2, size
        )
        network.constraints += [
            # D ≤ count × size.
            cp.SOC(count + size, cp.vstack([2 * root_demand[j] / np.sqrt(unit), count - size]), axis=0),
            # Implied by the cone, but linear: no order quantity beats the EOQ.
            cost >= cp.multiply(rates.root_costs[j, 0], root_demand[j]),
        ]
        return cp.sum(cost), totals(j, len(rates.capacity), typical) @ size

    def _columns(self) -> tuple[Floats, float, float]:
        """One or two weights of mean 1: demand is a multiple of the first, and variance of the last."""
        customers = self.study.customers
        columns, mix = merge_roots(np.column_stack([customers.demand, customers.variance]))
        if not len(mix):
            return np.zeros((len(customers), 1)), 0.0, 0.0
        return columns, mix[0, 0], mix[-1, 1]

    def split(self) -> Decomposition:
        pools, rates = super().split(), self.rates
        if np.isinf(rates.capacity).all():
            return pools
        columns, demand_unit, variance_unit = self._columns()
        scale = np.zeros((len(rates.capacity), columns.shape[1]))
        scale[:, 0] += rates.root_costs[:, 0] * np.sqrt(demand_unit)
        scale[:, -1] += rates.root_costs[:, 1] * np.sqrt(variance_unit)
        storage = [
            *(rates.capacity, rates.ordering * demand_unit, rates.holding),
            *(rates.lead_time * demand_unit, rates.safety * np.sqrt(variance_unit)),
        ]
        return replace(pools, weight=columns, scale=scale, storage=np.column_stack(storage))

    def refusal(self, method: str) -> str | None:
        if self.divisible and method in ("conic", "cuts"):
            return NOT_CONIC
        if self.divisible and method == "branch-and-price":
            return "its columns serve whole customers"
        return super().refusal(method)

    def obstacle(self) -> str | None:
        customers, rates = self.study.customers, self.rates
        usable = self.study.sites.status >= 0
        # Negatively correlated company can lower a site's variance, even to nothing.
        hedged = self.covariance is not None and bool((self.covariance < 0).any())
        variance = np.zeros(len(customers)) if hedged else customers.variance
        if not self.divisible and (misfit := self._misfit(variance)):
            return misfit
        room = np.sort(rates.capacity[usable])[::-1][: self.max_sites].sum()
        # Pooling everything at a site with the best of all rates needs the least stock.
        best = Rates(*(column[usable].min() for column in vars(rates).values()))
        pooled = Stock(replace(best, capacity=room), customers.demand.sum(), variance.sum())
        if pooled.overfull:
            return (
                "too little room in all: lead-time demand and safety stock take at least "
                f"{pooled.reorder_point:,.6g} before any order, and the sites that may open hold {room:,.6g}"
            )
        return None

    def _misfit(self, variance: Floats) -> str | None:
        """Names a customer that fits at none of its sites, even alone."""
        customers, sites, lanes = self.study.customers, self.study.sites, self.study.lanes
        fits = np.zeros(len(customers), dtype=bool)
        for j in np.argsort(-self.rates.capacity):
            if sites.status[j] >= 0 and not fits.all():
                served = lanes.customer[lanes.start[j] : lanes.start[j + 1]]
                site = Rates(*(column[j] for column in vars(self.rates).values()))
                fits[served] |= ~Stock(site, customers.demand[served], variance[served]).overfull
        for i in np.flatnonzero(~fits):
            return (
                f'customer "{customers.ids[i]}" fits nowhere: its demand of {customers.demand[i]:,.6g} '
                "leaves no room to order at any site that it has a lane to"
            )
        return None

    def violations(self, design: Design) -> list[str]:
        stock, sites = self.stock(design), self.study.sites
        return super().violations(design) + [
            f'site "{sites.ids[j]}" has no room to order: lead-time demand and safety stock '
            f"take {stock.reorder_point[j]:,.6g} of its capacity of {sites.capacity[j]:,.6g}"
            for j in np.flatnonzero(stock.overfull)
        ]

    def describe(self, design: Design) -> Description:
        stock = self.stock(design)
        peak = stock.order_quantity + stock.reorder_point
        columns = stock.policies() | {"peak_stock": peak, "capacity": self.rates.capacity, "eoq": stock.eoq}
        policies = site_rows(self.study, design, columns)
        squeezed = stock.order_quantity < stock.eoq * (1 - 1e-9)
        for row, below in zip(policies, squeezed[design.open].tolist(), strict=True):
            row["below_eoq"] = below
        return replace(super().describe(design), policies=policies)
