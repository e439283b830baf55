"""RJIL, risk pooling with sites that fail (Mak and Shen 2016, section 4.4).

    min  Σ_j f_j X_j + Σ_ijr w_r c_ij Y_ijr + χ p^R Σ_i π_i μ_i
         + Σ_j K_j √(Σ_ir w_r μ_i Y_ijr) + Σ_j q_j √(Σ_ir w_r σ²_i Y_ijr)
    s.t. Σ_j Y_ijr = 1,  Σ_r Y_ijr ≤ X_j,  X and Y binary

Each site fails with probability p, so level r serves with probability w_r = (1 − p) p^(r−1). When all R sites
are down, a unit is lost at the shortage_penalty π_i. It is SCD with each (i, r) as a customer of weight w_r.
"""

import numpy as np

from conicloc.common.arrays import Floats
from conicloc.data.study import Study
from conicloc.formulations.base.composite import Composite
from conicloc.formulations.base.instance import Instance
from conicloc.formulations.base.model import Description
from conicloc.formulations.base.network import Network
from conicloc.formulations.base.operation import Operation
from conicloc.formulations.base.part import Part
from conicloc.formulations.decomposition.terms import Terms
from conicloc.formulations.parts import backups
from conicloc.formulations.parts.correlation import VaryingLeadTime
from conicloc.formulations.parts.fill_rate import FillRate
from conicloc.formulations.parts.planning import STOCKED_PLANNING
from conicloc.formulations.scd import Assignment, Pooling


class Failures(Part):
    """Each customer has `levels` sites in order, and turns to the first that works."""

    uses = ("failure_probability", "levels", "shortage_penalty")

    @classmethod
    def wanted(cls, study: Study) -> bool:
        return study.failures

    def __init__(self, instance: Instance) -> None:
        super().__init__(instance)
        given = self.study.parameters
        R, p, chi = given.levels, given.failure_probability, given.periods_per_year
        mu, pi = instance.own_demand, self.study.customers.shortage_penalty
        backups.require_backups(instance, R)

        r = np.arange(1, R + 1)
        instance.chance = (1 - p) * p ** (r - 1)  # w_r, by which SCD's program scales c, μ and σ²
        instance.axes["level"] = tuple(r.tolist())
        self.lost = chi * p**R * mu
        self.penalty = self.lost @ pi  # χ p^R Σ_i π_i μ_i, for each scenario and commodity

    def formulate(self, network: Network) -> None:
        X, (Y_ij, j) = network.X, network.over_levels(network.Y)
        network.linking = Y_ij <= X[j]  # Σ_r Y_ijr ≤ X_j: a customer's sites are open, and differ
        network.constant += self.penalty.sum(axis=1)

    def costs(self, operation: Operation) -> dict[str, Floats]:
        return {"shortage": self.penalty}

    def violations(self, operation: Operation) -> list[str]:
        return backups.repeated_sites(operation)

    def decompose(self, terms: Terms) -> None:
        terms.min_sites = len(self.instance.chance)
        terms.per_scenario += self.penalty.sum(axis=1)

    def describe(self, operation: Operation, costs: dict[str, Floats], description: Description) -> None:
        description.measures["expected_shortage"] = float(operation.expected(self.lost).sum())
        backups.describe_outages(operation, description)


class RJIL(Composite):
    name = "rjil"
    kinds = (Assignment, Pooling, Failures, VaryingLeadTime, FillRate, *STOCKED_PLANNING)
