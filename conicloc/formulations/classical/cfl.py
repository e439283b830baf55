"""CFL, capacitated facility location (Mak and Shen 2016, equation 1.6).

UFL with Σ_i μ_i Y_ij ≤ C_j. Y is binary under single sourcing, and a share under multiple sourcing.
"""

import numpy as np

from conicloc.data.study import Study
from conicloc.formulations.base.composite import Composite
from conicloc.formulations.base.part import has
from conicloc.formulations.parts.planning import PLANNING
from conicloc.formulations.parts.throughput import MostThroughput
from conicloc.formulations.scd import Assignment


class Capacity(MostThroughput):
    """Without stock, a site's capacity limits the demand that it serves."""

    uses = ("capacity",)

    @classmethod
    def wanted(cls, study: Study) -> bool:
        return True


class CFL(Composite):
    name = "cfl"
    uses = ("fixed_cost", "sourcing")
    kinds = (Assignment, Capacity, *PLANNING)

    def refusal(self, method: str) -> str | None:
        if self.divisible and method in ("lagrangian", "branch-and-price"):
            return 'it serves whole customers, and sourcing is "multiple"'
        return super().refusal(method)

    def notices(self) -> list[str]:
        limited = has(self.study, "capacity", np.inf) or has(self.study, "max_throughput", np.inf)
        return super().notices() + ([] if limited else ["no site has a capacity, so this is the model ufl"])
