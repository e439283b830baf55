"""SCD, the location model with risk pooling (Mak and Shen 2016, sections 2.1 and 3.2).

    min  Σ_j f_j X_j + Σ_ij c_ij Y_ij + Σ_j K_j √(Σ_i μ_i Y_ij) + Σ_j q_j √(Σ_i σ²_i Y_ij)
    s.t. Σ_j Y_ij = 1,  Y_ij ≤ X_j,  X and Y binary

with c_ij = βχμ_i(d_ij + a_j), K_j = √(2θh_jχ(F_j + βg_j)) and q_j = θh_j z√L_j. Every other model of parts
starts from this program, and amends it.
"""

from typing import ClassVar

import numpy as np

from conicloc.common.arrays import Floats
from conicloc.common.lazy import cp
from conicloc.formulations.base.composite import Composite
from conicloc.formulations.base.instance import Instance
from conicloc.formulations.base.location import SITE_LIMITS
from conicloc.formulations.base.network import Network
from conicloc.formulations.base.operation import Operation
from conicloc.formulations.base.part import Part
from conicloc.formulations.counting import unlike_customers
from conicloc.formulations.decomposition.terms import Terms
from conicloc.formulations.parts.congestion import Congestion
from conicloc.formulations.parts.correlation import Correlation, VaryingLeadTime
from conicloc.formulations.parts.fill_rate import FillRate
from conicloc.formulations.parts.planning import STOCKED_PLANNING
from conicloc.formulations.service import implied_service


def program(network: Network) -> None:
    rates = network.instance.rates
    f = network.problem.fixed
    c = network.lane_costs()
    K, q = network.stock_costs(rates.cycle_cost), network.stock_costs(rates.safety_cost)
    mu = network.demand
    sigma = np.sqrt(network.variance)

    X = network.X = cp.Variable(network.sites, boolean=True, name=network.site_variable)
    Y = network.Y = cp.Variable(network.lanes, name="assign", **network.lane_domain)
    cycle = network.site_norms(np.sqrt(mu), Y)  # √(Σ_i μ_i Y_ij), a cone because Y = Y²
    safety = network.site_norms(sigma, Y)  # √(Σ_i σ²_i Y_ij)

    network.fixed = f @ X
    network.running = {"transport": c @ Y, "cycle": K @ cycle, "safety": q @ safety}
    network.constraints = [network.served_once(Y)]
    network.linking = X[network.problem.site] >= Y


class Assignment(Part):
    """Open sites and the lanes to them: f and c. Alone, it is the model `ufl`."""

    monotone = True
    uses: ClassVar[tuple[str, ...]] = ("inbound_cost", "periods_per_year", "transport_weight", *SITE_LIMITS)

    def __init__(self, instance: Instance) -> None:
        super().__init__(instance)
        if "fixed_cost" in instance.uses:
            self.study.require_fixed_costs()
        self.study.require_lanes()
        self.weight = self.study.parameters.transport_weight

    def formulate(self, network: Network) -> None:
        program(network)

    def costs(self, operation: Operation) -> dict[str, Floats]:
        fixed = (operation.column("fixed_cost") + operation.column("added_cost"))[0] * operation.open
        return {
            **({"fixed": fixed} if "fixed_cost" in self.instance.uses or self.study.options else {}),
            "transport": operation.at_sites(operation.transport),
            "inbound": self.weight * operation.yearly("inbound_cost"),
        }

    def decompose(self, terms: Terms) -> None:
        facilities = self.instance.facilities
        terms.fixed += facilities["fixed_cost"] + facilities["added_cost"]
        terms.per_unit += self.weight * facilities.columns["inbound_cost"]

    def policies(self, operation: Operation) -> dict[str, Floats]:
        return {"demand": operation.demand}


class Pooling(Part):
    """A site holds one stock for all its customers: K and q, which the decomposition takes from `Rates`."""

    monotone = True
    uses = (
        *("variance", "variance_to_mean", "fixed_cost", "order_cost", "shipment_cost", "holding_cost"),
        *("lead_time", "inventory_weight", "service_level", "safety_factor"),
    )

    def costs(self, operation: Operation) -> dict[str, Floats]:
        return operation.stock.costs()

    def policies(self, operation: Operation) -> dict[str, Floats]:
        stock = operation.stock
        cycle_service, fill_rate = implied_service(stock, operation.deviation)
        # A site that passes its wait on promises nothing from stock.
        holds = operation.column("passes") == 0
        return {
            "order_quantity": stock.order_quantity,
            "reorder_point": stock.reorder_point,
            "safety_stock": stock.safety_stock,
            "lead_time": np.broadcast_to(stock.rates.lead_time, operation.shape),
            "cycle_service": np.where(holds, cycle_service, np.nan),
            "fill_rate": np.where(holds, fill_rate, np.nan),
        }


class SCD(Composite):
    """Every customer is served by one site, which pools its customers' inventory."""

    name = "scd"
    kinds = (Assignment, Pooling, Correlation, VaryingLeadTime, FillRate, Congestion, *STOCKED_PLANNING)
    methods = (*Composite.methods, "linearized")

    def refusal(self, method: str) -> str | None:
        if method != "linearized" or self.indecomposable:
            return super().refusal(method)
        if any(isinstance(part, Correlation) for part in self.parts):
            return "it relies on independent demands, and the study's are correlated"
        if self.decomposition().stocks is not None:
            return "it counts square roots alone, without limits, congestion or varying lead times"
        return unlike_customers(self.study)
