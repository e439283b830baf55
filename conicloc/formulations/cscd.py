"""CSCD, risk pooling with storage limits (Ozsen et al. 2008, section 4).

    min  Σ_j f_j X_j + Σ_ij c_ij Y_ij + Σ_j [A_j N_j + H_j Q_j / 2 + H_j S_j]
    s.t. Q_j + L_j D_j + S_j ≤ C_j X_j,  N_j Q_j ≥ D_j,  and SCD's constraints

with A_j = (F_j + βg_j)χ, H_j = θh_j, D_j = Σ_i μ_i Y_ij and the safety stock S_j = z √(L_j V_j). A site
places N_j orders of Q_j, and its commodities share its C_j. SCD's program has all of the cost but the terms
in N and Q. Where C_j cannot bind, the best Q_j is the EOQ, and those two are SCD's K_j √D_j.
"""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from conicloc.common.arrays import Floats
from conicloc.common.lazy import cp
from conicloc.data.study import Study
from conicloc.errors import InputError
from conicloc.formulations.base.composite import Composite
from conicloc.formulations.base.network import Network
from conicloc.formulations.base.operation import Operation
from conicloc.formulations.base.part import Part, has
from conicloc.formulations.base.program import Program
from conicloc.formulations.decomposition import Decomposition
from conicloc.formulations.decomposition.terms import Terms
from conicloc.formulations.parts import storage
from conicloc.formulations.parts.correlation import Correlation, VaryingLeadTime
from conicloc.formulations.parts.fill_rate import FillRate
from conicloc.formulations.parts.freight import LaneCosts
from conicloc.formulations.parts.planning import STOCKED_PLANNING
from conicloc.formulations.parts.site_costs import Handling
from conicloc.formulations.scd import Assignment, Pooling

NOT_CONIC = (
    'with sourcing "multiple" a share Y may be a fraction, so Y = Y² fails and the roots are not cones'
)


def program(network: Network, C: Floats, root_demand: cp.Expression) -> cp.Expression:
    """Adds the storage limits C, and returns the cost that replaces SCD's K √D."""
    rates, cost = network.instance.rates, network.stock_costs
    A, H, L, K = map(network.each, (rates.ordering, rates.holding, rates.lead_time, rates.cycle_cost))
    limited = np.isfinite(C)[network.facility]

    D = network.sums(network.demand) @ network.Y
    Q, N = storage.orders(network, limited, root_demand)  # with the rotated cone N Q ≥ D
    S_z, S_fill = storage.safety_stocks(network, Q)  # z √(LV), or else what a fill rate asks at this Q
    S = S_z + S_fill

    network.constraints.append(network.at_most(Q + cp.multiply(L, D) + S, C))  # ≤ C_j X_j
    where_limited = cost(A) @ N + cost(H / 2) @ Q + cost(H) @ S_fill
    elsewhere = cost(K * ~limited) @ root_demand
    return where_limited + elsewhere


class Storage(Part):
    """A site that is short of room orders less than its EOQ, more often."""

    monotone = True
    uses = ("capacity",)

    @classmethod
    def wanted(cls, study: Study) -> bool:
        return study.model == "cscd" or has(study, "capacity", np.inf)

    def formulate(self, network: Network) -> None:
        C = storage.binding_capacity(network)
        if np.isfinite(C).any():
            root_demand = network.site_norms(np.sqrt(network.demand), network.Y)
            network.running["cycle"] = program(network, C, root_demand)
            # VaR needs a big M, and a full store's orders have none. So it costs only those that it covers.
            ordered = partial(storage.ordered, network, root_demand)
            network.capped = lambda covered: program(network, C, ordered(covered))

    def violations(self, operation: Operation) -> list[str]:
        stock = operation.stock
        held = stock.reorder_point.sum(axis=1)
        capacity = stock.rates.capacity[0]
        least = stock.order_quantity.sum(axis=1)
        return [
            f"{operation.site_name(j)} has no room to order{operation.when(s)}: lead-time demand and "
            f"safety stock take {held[s, j]:,.6g} of its capacity of {capacity[j]:,.6g}"
            + (
                f", and a fill rate needs orders of {least[s, j]:,.6g}"
                if least[s, j] > 1e-9 * held[s, j]
                else ""
            )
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
        return storage.obstacle(self.instance)


class CSCD(Composite):
    name = "cscd"
    uses = ("sourcing",)
    kinds = (Assignment, Pooling, Correlation, VaryingLeadTime, FillRate, Storage, *STOCKED_PLANNING)

    def __init__(self, study: Study, *more: Any, **options: Any) -> None:
        super().__init__(study, *more, **options)
        for part in self.parts if self.divisible else ():
            if isinstance(part, Correlation):
                raise InputError(
                    'sourcing is "multiple", which needs independent demands; '
                    'leave out the covariance, or set sourcing to "single"'
                )
            if type(part) not in (Assignment, Pooling, Storage, Handling, LaneCosts):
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
