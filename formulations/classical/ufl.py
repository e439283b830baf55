"""UFL, uncapacitated facility location (Mak and Shen 2016, equation 1.5): SCD without its inventory.

min Σ_j f_j X_j + Σ_ij c_ij Y_ij, with c_ij = βχμ_i(d_ij + a_j)
"""

from dataclasses import replace
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from conicloc.common.arrays import Floats
from conicloc.data.study import Study
from conicloc.formulations.decomposition import Decomposition
from conicloc.formulations.design import Design
from conicloc.formulations.location import SITE_LIMITS
from conicloc.formulations.model import Description
from conicloc.formulations.pooled import PooledModel
from conicloc.formulations.program import Program
from conicloc.formulations.scd import site_rows

if TYPE_CHECKING:
    import cvxpy as cp

    from conicloc.formulations.network import Network

TRANSPORT = ("inbound_cost", "periods_per_year", "transport_weight", *SITE_LIMITS)


class UFL(PooledModel):
    """Open sites are paid for, and each may serve any amount."""

    name = "ufl"
    uses: ClassVar[tuple[str, ...]] = ("fixed_cost", *TRANSPORT)

    def __init__(self, study: Study) -> None:
        super().__init__(study)
        self.paid = "fixed_cost" in self.uses
        if self.paid:
            study.require_fixed_costs()
        study.require_lanes()
        self.flow = (
            study.parameters.transport_weight * study.parameters.periods_per_year * study.customers.demand
        )

    def program_on(self, pools: Decomposition) -> Program:
        from conicloc.formulations.network import Network

        network = Network(self, pools)
        cost = pools.fixed @ network.open + pools.cost @ network.assign + pools.constant
        return network.minimize(cost, self.limits(network))

    def limits(self, network: "Network") -> list["cp.Constraint"]:
        """Constraints on what a site may serve."""
        return []

    def split(self) -> Decomposition:
        sites = self.study.sites
        fixed = sites.fixed_cost if self.paid else np.zeros(len(sites))
        no_roots = np.zeros((len(self.flow), 0)), np.zeros((len(sites), 0))
        return self.simple_pools(fixed, self.flow, sites.inbound_cost, *no_roots)

    def costs(self, design: Design) -> dict[str, float]:
        flow = design.share * self.flow[design.customer]
        return {
            **({"fixed": self.fixed_cost(design)} if self.paid else {}),
            "transport": float(flow[flow > 0] @ self.distances(design)[flow > 0]),
            "inbound": float(flow @ self.study.sites.inbound_cost[design.site]),
        }

    def describe(self, design: Design) -> Description:
        return replace(super().describe(design), policies=site_rows(self.study, design, self.columns(design)))

    def columns(self, design: Design) -> dict[str, Floats]:
        """What is reported of each site."""
        return {"demand": loads(self.study, design)}


def loads(study: Study, design: Design) -> Floats:
    """The demand that each site serves."""
    served = design.share * study.customers.demand[design.customer]
    return np.bincount(design.site, served, len(study.sites)).astype(float)
