"""SCD, the location model with risk pooling (Mak and Shen 2016, sections 2.1 and 3.2).

min Σ_j f_j X_j + Σ_ij c_ij Y_ij + Σ_j K_j √(Σ_i μ_i Y_ij) + Σ_j q_j √(Σ_i σ²_i Y_ij)
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from conicloc.common.arrays import Floats
from conicloc.data.study import Study
from conicloc.formulations.counting import unlike_customers
from conicloc.formulations.decomposition import Decomposition
from conicloc.formulations.design import Design
from conicloc.formulations.inventory import Rates, Stock
from conicloc.formulations.location import SITE_LIMITS, finite
from conicloc.formulations.model import Description
from conicloc.formulations.pooled import PooledModel
from conicloc.formulations.program import Program
from conicloc.result import Row

if TYPE_CHECKING:
    import cvxpy as cp

    from conicloc.formulations.network import Network

INVENTORY = (
    *("variance", "variance_to_mean", "fixed_cost", "order_cost", "shipment_cost", "inbound_cost"),
    *("holding_cost", "lead_time", "periods_per_year", "transport_weight", "inventory_weight"),
    *("service_level", "safety_factor", *SITE_LIMITS),
)


class SCD(PooledModel):
    """Every customer is served by one site, which pools its customers' inventory."""

    name = "scd"
    methods: ClassVar[tuple[str, ...]] = (*PooledModel.methods, "linearized")
    uses: ClassVar[tuple[str, ...]] = (*INVENTORY, "covariance")

    def __init__(self, study: Study) -> None:
        super().__init__(study)
        study.require_fixed_costs()
        study.require_lanes()
        self.rates = Rates.of(study, capacitated="capacity" in self.uses)
        self.covariance = study.covariance if "covariance" in self.uses else None
        if self.covariance is not None and np.array_equal(self.covariance, np.diag(np.diag(self.covariance))):
            self.covariance = None
        self.separable = self.covariance is None

    def program_on(self, pools: Decomposition) -> Program:
        from conicloc.formulations.network import Network

        network = Network(self, pools)
        cost = pools.fixed @ network.open + pools.cost @ network.assign + pools.constant
        if self.covariance is None:
            roots = list(zip(pools.scale.T, network.roots(), strict=True))
        else:
            demand, deviation = self.correlated_roots(network, self.covariance)
            roots = list(zip(self.rates.root_costs.T, (demand, deviation), strict=True))
        return network.minimize(cost + sum(scale @ root for scale, root in roots))

    def correlated_roots(
        self, network: "Network", covariance: Floats
    ) -> tuple["cp.Expression", "cp.Expression"]:
        """√D_j and √(Y_jᵀ Σ Y_j), from variables of order one."""
        demand = self.study.customers.demand
        unit, spread = float(demand.mean()) or 1.0, float(np.diag(covariance).mean())
        return (
            np.sqrt(unit) * network.root(demand / unit, "root_1"),
            np.sqrt(spread) * network.deviation(covariance / spread, "root_2"),
        )

    def split(self) -> Decomposition:
        customers, sites = self.study.customers, self.study.sites
        weights = np.column_stack([customers.demand, customers.variance])
        return self.simple_pools(
            sites.fixed_cost,
            self.shipping * customers.demand,
            sites.inbound_cost,
            weights,
            self.rates.root_costs,
        )

    @property
    def shipping(self) -> float:
        """βχ: the yearly cost of one unit of demand over one unit of distance."""
        return self.study.parameters.transport_weight * self.study.parameters.periods_per_year

    def refusal(self, method: str) -> str | None:
        if not self.separable and method in ("lagrangian", "branch-and-price", "linearized"):
            return "it relies on independent demands, and the study's are correlated"
        if method == "linearized" and method in self.methods:
            return unlike_customers(self.study)
        return super().refusal(method)

    def carried(self, design: Design) -> Floats:
        """The part of its customer's demand that each assignment carries."""
        return design.share

    def stock(self, design: Design) -> Stock:
        customers, carried, sites = self.study.customers, self.carried(design), len(self.study.sites)
        demand = np.bincount(design.site, carried * customers.demand[design.customer], sites)
        if self.covariance is None:
            variance = np.bincount(design.site, carried * customers.variance[design.customer], sites)
        else:
            served = np.zeros((len(customers), sites))
            np.add.at(served, (design.customer, design.site), carried)
            variance = np.maximum((served * (self.covariance @ served)).sum(axis=0), 0)
        return Stock(self.rates, demand.astype(float), variance.astype(float))

    def costs(self, design: Design) -> dict[str, float]:
        flow = self.shipping * self.carried(design) * self.study.customers.demand[design.customer]
        return {
            "fixed": self.fixed_cost(design),
            "transport": float(flow[flow > 0] @ self.distances(design)[flow > 0]),
            "inbound": float(flow @ self.study.sites.inbound_cost[design.site]),
            **self.stock(design).costs(),
        }

    def describe(self, design: Design) -> Description:
        policies = site_rows(self.study, design, self.stock(design).policies())
        return replace(super().describe(design), policies=policies)


def site_rows(study: Study, design: Design, columns: Mapping[str, Floats]) -> list[Row]:
    """A row for each open site."""
    return [
        {"site": study.sites.ids[j]} | {name: finite(values[j]) for name, values in columns.items()}
        for j in np.flatnonzero(design.open)
    ]
