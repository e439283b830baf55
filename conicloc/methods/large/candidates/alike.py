"""The ascent on a sample or a working set, where many neighbouring sites are nearly alike."""

from dataclasses import replace

import numpy as np

from conicloc.common.arrays import Ints
from conicloc.methods.lagrangian.bounding import Bounding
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
    options = replace(options, tuning=replace(options.tuning, early_fixing=False))
    solver = _Solver(bounding, bounding.problem, options, search.multipliers)
    try:
        return solver.root()
    finally:
        search.multipliers = solver.relaxation.best().item


class _Solver(LagrangianSolver):
    """Alike sites take turns in the relaxed solution, so it takes many of those to cover the map."""

    @property
    def _overspent(self) -> bool:
        """No later stage finds the designs, so only limits hold the heuristic back."""
        return not self.problem.plain and super()._overspent

    def promising(self) -> Ints:
        usage = self.relaxation.usage()
        often = np.argsort(-usage, kind="stable")[: np.count_nonzero(usage > _SELDOM)]
        return often[: _TRIED * np.count_nonzero(self.bounding.best.open)] if self.bounding.best else often

    def repair(self, exchange: bool = False) -> bool:
        if not exchange:
            return super().repair()
        used = self.promising()
        open = np.isin(np.arange(len(self.problem.fixed)), used)
        if self.bounding.offer(self.improve(open, None, used)):
            return True
        self.bounding.search.check()
        self.polish()
        return False
