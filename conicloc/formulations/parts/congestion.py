"""Congestion (Mak and Shen 2016, section 4.3.2): each stock costs κ_j ((D_j − T_j)⁺)² more."""

import numpy as np

from conicloc.common.arrays import Floats
from conicloc.common.lazy import cp
from conicloc.data.study import Study
from conicloc.formulations.base.network import Network, totals
from conicloc.formulations.base.operation import Operation
from conicloc.formulations.base.part import Part, has
from conicloc.formulations.decomposition.splitting import Terms


class Congestion(Part):
    monotone = True
    uses = ("congestion_cost", "congestion_threshold")

    @classmethod
    def wanted(cls, study: Study) -> bool:
        return has(study, "congestion_cost")

    def formulate(self, network: Network) -> None:
        """κw, with u ≥ D − TX, u ≥ 0 and u² ≤ wX. Demand is counted in mean customers."""
        facilities = self.instance.facilities
        unit = float(self.instance.demand.mean()) or 1.0
        j = np.flatnonzero(facilities["congestion_cost"][network.facility])
        if not len(j):
            return
        kappa, T = (facilities[name][network.facility[j]] for name in self.uses)
        D = network.sums(network.demand / unit)[j] @ network.Y
        X = network.X[network.facility[j]]
        u, w = (cp.Variable(len(j), nonneg=True, name=name) for name in ("crowding", "crowding_squared"))
        network.constraints += [
            u >= D - cp.multiply(T / unit, X),
            cp.SOC(w + X, cp.vstack([2 * u, w - X]), axis=0),
        ]
        network.running["congestion"] = (
            totals(network.scenario[j], network.problem.scenarios, kappa * unit**2) @ w
        )

    def costs(self, operation: Operation) -> dict[str, Floats]:
        kappa, T = map(operation.column, self.uses)
        return {"congestion": kappa * np.maximum(operation.demand - T, 0) ** 2}

    def decompose(self, terms: Terms) -> None:
        terms.congestion, terms.threshold = (self.instance.facilities.columns[name].T for name in self.uses)
