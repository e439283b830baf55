"""What a heuristic of the tree is given."""

import numpy as np

from conicloc.methods.lagrangian.ascent import NodeSteps
from conicloc.methods.lagrangian.branching.disjunctions import Child
from conicloc.methods.lagrangian.relaxation import Multipliers
from conicloc.methods.lagrangian.solver import LagrangianSolver

SETUP_WORK = 50_000
"""About what it takes to set up a dive."""


class Heuristic:
    """It is made at the root of a tree, and takes a turn before a node whenever the scheduler says so."""

    randomized = False
    """Whether a second turn at the same node can find something else."""

    def __init__(self, solver: LagrangianSolver, steps: NodeSteps) -> None:
        self.solver, self.steps = solver, steps
        self.root = solver.problem
        self.root_multipliers = solver.relaxation.best()
        # Seeded, so that a study always gives the same result.
        self.random = np.random.default_rng(0)

    def __call__(self, node: Child, start: Multipliers) -> None:
        """Offer designs to the solver's `bounding`, given the tree's next node and its multipliers."""
        raise NotImplementedError
