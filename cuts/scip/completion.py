"""A heuristic that completes integer points: those that only the cones reject, or else the LP's, rounded.

SCIP's own heuristics see a linear relaxation, so few of their points lie in the cones by themselves.
"""

import math
from itertools import repeat
from typing import Any

import numpy as np
from pyscipopt import SCIP_HEURTIMING, SCIP_LPSOLSTAT, SCIP_RESULT, Heur, Model, Variable

from conicloc.common.arrays import Floats
from conicloc.cuts.inequalities.relaxation import Relaxation
from conicloc.cuts.scip.running import Watch, guarded

_TIMING = SCIP_HEURTIMING.DURINGLPLOOP | SCIP_HEURTIMING.AFTERLPNODE
# Each failure in a row adds this many LPs to the wait for the next try.
_PATIENCE = 25
_IDLE = {"result": SCIP_RESULT.DIDNOTRUN}


class Completion(Heur):  # type: ignore[misc]
    """Keeps the cheapest such point, and from time to time works out its continuous variables afresh."""

    def __init__(self, watch: Watch, variables: list[Variable], relaxation: Relaxation) -> None:
        self.watch, self.variables, self.relaxation = watch, variables, relaxation
        self.found: list[Floats] = []
        """Solutions whose tangents the LP has yet to get."""
        given = relaxation.given
        self._integer = relaxation.form.integer[: given.width]
        rows = given.inequalities
        self._rows = rows[abs(rows).matrix @ (1.0 * ~given.integer) == 0]
        self._pending: Floats | None = None
        self._cost, self._tried, self._failures, self._due = math.inf, set[int](), 0, 0
        watch.model.includeHeur(self, "completion", "of integer points", "H", -2_000_000, timingmask=_TIMING)

    def consider(self, solution: Any) -> None:
        """None stands for the LP's solution."""
        model, count = self.model, len(self._integer)
        cost = model.getSolObjVal(solution)
        if cost < min(self._cost, model.getPrimalbound()) and self._integer.any():
            x = np.fromiter(map(model.getSolVal, repeat(solution), self.variables[:count]), float, count)
            x[self._integer] = x[self._integer].round() + 0.0
            if self._key(x) not in self._tried and (self._rows(x) > -1e-6).all():
                self._pending, self._cost = x, cost

    @guarded(_IDLE)
    def heurexec(self, timing: int, infeasible: bool) -> dict[str, Any]:
        model = self.model
        if model.getNLPs() < self._due:
            return _IDLE
        rounds = timing != SCIP_HEURTIMING.DURINGLPLOOP and model.getLPSolstat() == SCIP_LPSOLSTAT.OPTIMAL
        if self._pending is None and rounds:
            self._due = model.getNLPs() + _PATIENCE
            self.consider(None)
        x, cost, best = self._pending, self._cost, model.getPrimalbound()
        self._pending, self._cost = None, math.inf
        if x is None or cost >= best:
            return _IDLE
        self._tried.add(self._key(x))
        if (point := self.relaxation.complete(x, self.watch.deadline)) is not None:
            model.trySol(solution_at(model, self.variables, point, self), printreason=False)
        better = point is not None and model.getPrimalbound() < best
        if better:
            self.found = [point]
        self._failures = 0 if better else self._failures + 1
        self._due = model.getNLPs() + _PATIENCE * self._failures
        return {"result": SCIP_RESULT.FOUNDSOL if better else SCIP_RESULT.DIDNOTFIND}

    def _key(self, x: Floats) -> int:
        return hash(x[self._integer].tobytes())


def solution_at(model: Model, variables: list[Variable], point: Floats, finder: Heur | None = None) -> Any:
    """In the variables as they were before SCIP's presolving."""
    solution = model.createOrigSol(finder)
    for j in np.flatnonzero(point).tolist():
        model.setSolVal(solution, variables[j], point[j])
    return solution
