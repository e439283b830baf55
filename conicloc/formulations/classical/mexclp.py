"""MEXCLP, maximum expected covering (Daskin 1983; Li 2016, sections 3.1 and 3.2).

max Σ_i μ_i (1 − q^(Σ_j a_ij X_j)), with Σ_j X_j ≤ p

The k-th site to cover a customer gains (1 − q) q^(k−1) of its demand, which makes the program linear.
X is binary, as in Li's statement: a site holds one vehicle.
"""

from typing import ClassVar

import numpy as np

from conicloc.common.arrays import Floats, Ints
from conicloc.formulations.classical.max_cover import MaxCover


class MEXCLP(MaxCover):
    """Each open site is busy with probability q, independently of the others."""

    name = "mexclp"
    uses: ClassVar[tuple[str, ...]] = (*MaxCover.uses, "busy_probability")
    objective_name = "expected_covered_demand"

    def missed(self, coverage: Ints) -> Floats:
        return np.float_power(self.study.parameters.busy_probability, coverage)
