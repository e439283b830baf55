"""The ascent on a sample or a working set, where many neighbouring sites are nearly alike."""

from math import inf

import numpy as np

from conicloc.common.arrays import Ints
from conicloc.methods.lagrangian.bounding import Bounding
from conicloc.methods.lagrangian.heuristics.repair import Repair
from conicloc.methods.lagrangian.solver import LagrangianSolver
from conicloc.methods.options import Options
from conicloc.methods.search import Search
from conicloc.result import StopReason

# The heuristic tries this many sites for each open one, of those that were open this often.
_TRIED, _SELDOM = 6, 0.005


def ascend(search: Search, options: Options) -> StopReason:
    """Ascend at the root and no further, and leave the best prices with the search."""
    if (bounding := Bounding.of(search)) is None:
        return "completed"
    # Prices must suit every lane, also those that no better design could use.
    solver = LagrangianSolver(
        bounding, bounding.problem, options.changed({"fixing.early": False}), search.multipliers
    )
    if not solver.rounding:
        solver.repair = _Repair(bounding, solver.relaxation, solver.local_search, solver.scheduler)
    try:
        return solver.root()
    finally:
        search.multipliers = solver.relaxation.best().item


class _Repair(Repair):
    """Alike sites take turns in the relaxed solution, so it takes many of those to cover the map."""

    @property
    def share(self) -> float:
        """No later stage finds the designs, so only limits hold the heuristic back."""
        return inf if self.relaxation.problem.unconstrained else super().share

    def promising(self) -> Ints:
        mean_open = self.relaxation.mean_open()
        often = np.argsort(-mean_open, kind="stable")[: np.count_nonzero(mean_open > _SELDOM)]
        return often[: _TRIED * np.count_nonzero(self.bounding.best.open)] if self.bounding.best else often

    def run(self, exchange: bool = False) -> bool:
        if not exchange:
            return super().run()
        used = self.promising()
        open = np.isin(np.arange(len(self.relaxation.problem.fixed)), used)
        if self.bounding.offer(self.improve(open, None, used)):
            return True
        self.bounding.search.check()
        self.polish()
        return False
