"""Iterated local search: close a site or two of the best design, and search again."""

import numpy as np

from conicloc.methods.lagrangian.solver import LagrangianSolver

# The heuristic's work for each lane that the tree has priced: at first, and at the least.
_SHARE, _LEAST_SHARE = 20, 2


class Perturbation:
    """Works on the problem at which the solver stands when it is made: the reduced root."""

    def __init__(self, solver: LagrangianSolver) -> None:
        relaxation = solver.relaxation
        self.bounding, self.local_search = solver.bounding, solver.local_search
        self.packed, self.core, self.candidates = relaxation.packed, relaxation.core, solver.promising()
        self.weights, self.prices = solver.weights(), relaxation.dual.rows["best"].copy()
        # Seeded, so that a study always gives the same result.
        self._random, self._share = np.random.default_rng(0), _SHARE

    def run(self, work: float) -> None:
        """Take a turn after the tree has priced this many lanes. Turns that find nothing grow shorter."""
        bounding, before = self.bounding, self.bounding.upper
        limit = self.local_search.work + self._share * work
        while (best := bounding.best) and self.local_search.work < limit and not bounding.closed:
            bounding.search.check()
            closed = self._random.permutation(np.flatnonzero(best.open))[: self._random.integers(1, 3)]
            open, candidates = (
                best.open.copy(),
                self._random.permutation(np.setdiff1d(self.candidates, closed)),
            )
            open[closed], open[candidates[~open[candidates]][:1]] = False, True
            found = self.local_search.search(
                self.packed, self.core, open, best.site, candidates, self.weights, self.prices
            )
            bounding.offer(found)
        self._share = _SHARE if bounding.upper < before else max(self._share // 2, _LEAST_SHARE)
