"""Split demand at linear costs: the Lagrangian tree chooses the sites, and an LP the shares.

The bound at a leaf is the Lagrangian one at the LP's duals, so it owes nothing to the LP's tolerances.
"""

import numpy as np

from conicloc.common.arrays import Floats, Ints
from conicloc.formulations.decomposition import Decomposition
from conicloc.methods.common.simplex import SIZE, LinearProgram
from conicloc.methods.lagrangian.branching import Child, fractionality, on_site
from conicloc.methods.lagrangian.relaxation import Multipliers
from conicloc.methods.lagrangian.solver import LagrangianSolver
from conicloc.methods.lagrangian.tree import Tree
from conicloc.methods.multiple_sourcing.spatial.shares import improve_shares


def suits(problem: Decomposition) -> bool:
    """Whether an LP is all that is left once the sites are chosen, with no limit but the most throughput."""
    if problem.stocks is None or problem.limits is None:
        return False
    limits, single = problem.limits, problem.blocks * problem.levels == problem.stocks.shape[1] == 1
    convex = problem.stocks["congestion"].any() or np.isfinite(limits["capacity"]).any()
    linear = not (problem.scale.any() or convex or limits["least"].any())
    return problem.divisible and single and linear and problem.rows is None and problem.home is None


class TransportTree(Tree):
    """For a search that has a design. Where the LP's rounding leaves a gap, the search is left open."""

    def __init__(self, solver: LagrangianSolver) -> None:
        super().__init__(solver)
        self._prices: dict[bytes, Floats] = {}

    def _children(self, problem: Decomposition, usage: Floats, shares: tuple[Ints, Floats]) -> list[Child]:
        relaxation, free = self.solver.relaxation, problem.status == 0
        if not free.any():
            relaxation.restart(problem, Multipliers(self._ship(problem)), 0, 0)
            relaxation.price_best()
            self.bounding.prune(relaxation.bound)
            return []
        if fractionality(usage[free]).max() > 0.1:
            return super()._children(problem, usage, shares)
        self._ship(problem.with_sites(np.where(free, usage > 0.5, problem.status > 0)))
        return on_site(problem, int(np.argmax(np.where(free, usage, -1))))

    def _ship(self, problem: Decomposition) -> Floats:
        """Offer the best shares for a problem whose sites are decided. Returns the items' duals."""
        if (key := (problem.status > 0).tobytes()) in self._prices:
            return self._prices[key]
        assert problem.stocks is not None and problem.limits is not None
        search, stock, items = self.bounding.search, problem.stocks[0, 0], np.arange(problem.items)
        demand = stock["demand_unit"] * problem.weight[:, stock["demand_root"]]
        mean, unit = demand.mean() or 1.0, (search.magnitude or 1.0) / SIZE
        lp = LinearProgram(search)
        # With the shortages there are always duals.
        shipped, short = lp.add_columns(problem.cost / unit), lp.add_columns(np.full(len(items), SIZE))
        lp.add_rows(1, np.ones(len(items)), (problem.item, shipped, 1), (items, short, 1))
        room = np.minimum(problem.limits["most"], demand.sum()) / mean
        lp.add_rows(-np.inf, room, (problem.site, shipped, demand[problem.item] / mean))
        if (vertex := lp.solve()) is None:
            return np.zeros(len(items))
        if vertex.values[short].max() < 1e-6 and np.diff(problem.start).all():
            improve_shares(search, problem, vertex.values[shipped], self.root, descend=False)
        self._prices[key] = unit * vertex.duals[: len(items)]
        return self._prices[key]
