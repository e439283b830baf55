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


def level_weights(R: int, p: float) -> Floats:
    """w_r. SCD's program scales c, μ and σ² by them, which gives the lanes' costs and both roots."""
    r = np.arange(1, R + 1)
    return (1 - p) * p ** (r - 1)


def program(network: Network, R: int, p: float, pi: Floats) -> None:
    """What RJIL has beyond that: the shortage, and that a customer's R sites differ."""
    chi, mu = network.instance.study.parameters.periods_per_year, network.instance.own_demand
    X = network.X
    Y_ij, j = network.over_levels(network.Y)  # Σ_r Y_ijr

    network.constant += chi * p**R * (mu @ pi).sum(axis=1)
    network.linking = Y_ij <= X[j]


class Failures(Part):
    """Each customer has `levels` sites in order, and turns to the first that works."""

    uses = ("failure_probability", "levels", "shortage_penalty")

    @classmethod
    def wanted(cls, study: Study) -> bool:
        return study.failures

    def __init__(self, instance: Instance) -> None:
        super().__init__(instance)
        given = self.study.parameters
        self.R, self.p = given.levels, given.failure_probability
        self.pi = self.study.customers.shortage_penalty
        backups.require_backups(instance, self.R)
        instance.chance = level_weights(self.R, self.p)
        instance.axes["level"] = tuple(range(1, self.R + 1))
        self.lost = given.periods_per_year * self.p**self.R * instance.own_demand
        self.penalty = self.lost @ self.pi
        """For each scenario and commodity."""

    def formulate(self, network: Network) -> None:
        program(network, self.R, self.p, self.pi)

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
