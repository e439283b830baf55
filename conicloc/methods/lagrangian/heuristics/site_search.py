"""Large neighbourhood search over sites: close one site of the best design, free its neighbours, and dive."""

import numpy as np

from conicloc.methods.lagrangian.ascent import NodeSteps
from conicloc.methods.lagrangian.branching.disjunctions import Child
from conicloc.methods.lagrangian.propagation import counted
from conicloc.methods.lagrangian.relaxation import Multipliers
from conicloc.methods.lagrangian.solver import LagrangianSolver

# Of the open sites, at most so many neighbours are set free, and one from anywhere: capacity may move far.
_NEIGHBOURS = 3
# Setting out takes about this much work.
_SETUP = 50_000


class SiteSearch:
    """For a solver that takes primal-dual steps, and stands at the root at first."""

    def __init__(self, solver: LagrangianSolver, steps: NodeSteps) -> None:
        self.solver, self.root, self.start = solver, solver.problem, solver.relaxation.best()
        # Seeded, so that a study always gives the same result.
        self._random = np.random.default_rng(0)

    def __call__(self, node: Child, start: Multipliers) -> None:
        solver, root, random, best = self.solver, self.root, self._random, self.solver.bounding.best
        solver.relaxation.work += _SETUP
        if best is None or not len(free := np.flatnonzero(best.open & (root.status == 0))):
            return
        assert solver.rounding and self.start.sites is not None
        # The less the root has used a site, the likelier it is to be wrong.
        odds = 1.2 - np.maximum(self.start.sites[free], 0)
        closed = random.choice(free, p=odds / odds.sum())
        # Its neighbours are the open sites that one of its items finds cheapest.
        item = random.choice(own) if len(own := np.flatnonzero(best.site == closed)) else 0
        near = root.site[root.start[item] : root.start[item + 1]]
        freed = [*near[best.open[near]][: 1 + random.integers(1, _NEIGHBOURS + 1)], random.choice(free)]
        status = np.where(best.open & (root.status == 0), 1, root.status).astype(np.int8)
        status[freed], status[closed] = root.status[freed], -1
        if (decided := counted(root, status)) is not None:
            sites = np.where(best.open, 1.0, np.minimum(self.start.sites, 0))
            solver.rounding.dive(root.deciding(decided), self.start._replace(sites=sites), settle=2)
