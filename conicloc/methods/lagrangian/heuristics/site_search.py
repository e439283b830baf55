"""Large neighbourhood search over sites: close one site of the best design, free its neighbours, and dive."""

import numpy as np

from conicloc.methods.lagrangian.branching.disjunctions import Child
from conicloc.methods.lagrangian.heuristics.heuristic import SETUP_WORK, Heuristic
from conicloc.methods.lagrangian.propagation import counted
from conicloc.methods.lagrangian.relaxation import Multipliers

# Of the open sites, at most so many neighbours are set free, and one from anywhere: capacity may move far.
_NEIGHBOURS = 3
# A site that the root opens wholly is closed with these odds, against 1 more for an unused one.
_LEAST_ODDS = 0.2


class SiteSearch(Heuristic):
    """For a solver that takes primal-dual steps."""

    randomized = True

    def __call__(self, node: Child, start: Multipliers) -> None:
        solver, root, random, point = self.solver, self.root, self.random, self.root_multipliers
        solver.relaxation.work += SETUP_WORK
        best = solver.bounding.best
        if best is None or not len(free := np.flatnonzero(best.open & (root.status == 0))):
            return
        assert solver.rounding and point.sites is not None
        # The less the root has used a site, the likelier it is to be wrong.
        odds = 1 + _LEAST_ODDS - np.maximum(point.sites[free], 0)
        closed = random.choice(free, p=odds / odds.sum())
        # Its neighbours are the open sites that one of its items finds cheapest.
        item = random.choice(own) if len(own := np.flatnonzero(best.site == closed)) else 0
        near = root.site[root.start[item] : root.start[item + 1]]
        freed = [*near[best.open[near]][: 1 + random.integers(1, _NEIGHBOURS + 1)], random.choice(free)]
        status = np.where(best.open & (root.status == 0), 1, root.status).astype(np.int8)
        status[freed], status[closed] = root.status[freed], -1
        if (decided := counted(root, status)) is not None:
            sites = np.where(best.open, 1.0, np.minimum(point.sites, 0))
            solver.rounding.dive(root.deciding(decided), point._replace(sites=sites), settle=2)
