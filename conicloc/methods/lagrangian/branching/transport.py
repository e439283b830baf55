"""Split demand at linear costs: the Lagrangian tree chooses the sites, and an LP the shares.

The bound at a leaf is the Lagrangian one at the LP's duals, so it owes nothing to the LP's tolerances.
"""

import numpy as np

from conicloc.common.arrays import Floats
from conicloc.common.lazy import sparse
from conicloc.formulations.base.network import totals
from conicloc.formulations.decomposition import Decomposition
from conicloc.formulations.decomposition.shares import best_shares
from conicloc.methods.lagrangian.ascent import NodeSteps
from conicloc.methods.lagrangian.branching.disjunctions import on_site
from conicloc.methods.lagrangian.branching.rule import BranchingRule, Node, Solved
from conicloc.methods.lagrangian.relaxation import Multipliers
from conicloc.methods.lagrangian.solver import LagrangianSolver


class TransportLP(BranchingRule):
    """For a search that has a design. Where the LP's rounding leaves a gap, the search is left open."""

    def __init__(self, solver: LagrangianSolver, steps: NodeSteps) -> None:
        super().__init__(solver, steps)
        self.root = solver.problem
        self._prices: dict[bytes, Floats] = {}

    def split(self, solved: Solved) -> list[Node] | None:
        relaxation, problem, mean_open = self.solver.relaxation, solved.problem, solved.mean_open
        if not (free := problem.status == 0).any():
            relaxation.restart(problem, Multipliers(self._ship(problem)))
            relaxation.price_best()
            self.bounding.prune(relaxation.bound)
            return []
        if solved.fraction.max() > self.fractional:
            return None
        self._ship(problem.with_sites(np.where(free, mean_open > 0.5, problem.status > 0)))
        return solved.into(on_site(problem, int(np.argmax(np.where(free, mean_open, -1))), self.symmetry))

    def _ship(self, problem: Decomposition) -> Floats:
        """Offer the best shares for a problem whose sites are decided. Returns the items' duals."""
        if (key := (problem.status > 0).tobytes()) in self._prices:
            return self._prices[key]
        from conicloc.methods.multiple_sourcing.shares import improve_shares

        assert problem.stocks is not None and problem.limits is not None
        search, stock = self.bounding.search, problem.stocks[0, 0]
        demand = stock["demand_unit"] * problem.weight[:, stock["demand_root"]]
        mean = demand.mean() or 1.0
        unit = (search.magnitude or 1.0) / problem.items
        sites, lanes = len(problem.fixed), len(problem.site)
        # A site may overflow, at a design's cost for each mean demand, so that there are always duals.
        loads = totals(problem.site, sites, demand[problem.item] / mean)
        rows = sparse.hstack([loads, -sparse.eye_array(sites, format="csr")], format="csr")
        room = np.minimum(problem.limits["most"], demand.sum()) / mean
        cost = np.append(problem.cost / unit, np.full(sites, problem.items))
        search.check()
        if (shares := best_shares(problem, cost, rows, room, search.remaining)) is None:
            return np.zeros(problem.items)
        if shares.x[lanes:].max() < 1e-6:
            improve_shares(search, problem, shares.x[:lanes], self.root, descend=False)
        self._prices[key] = unit * shares.duals
        return self._prices[key]
