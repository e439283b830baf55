"""UFL, uncapacitated facility location (Mak and Shen 2016, equation 1.5): SCD without its inventory.

min Σ_j f_j X_j + Σ_ij c_ij Y_ij, with c_ij = βχμ_i(d_ij + a_j)
"""

from conicloc.formulations.base.composite import Composite
from conicloc.formulations.parts.planning import PLANNING
from conicloc.formulations.scd import Assignment


class UFL(Composite):
    """Open sites are paid for, and each may serve any amount."""

    name = "ufl"
    uses = ("fixed_cost",)
    kinds = (Assignment, *PLANNING)
