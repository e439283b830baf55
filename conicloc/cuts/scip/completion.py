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
_SLACK = 1e-6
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
        self._columns = self._rows.matrix.tocsc()
        self._pending: Floats | None = None
        self._cost = math.inf
        self._tried = set[int]()
        self._failures = 0
        self._due = 0
        watch.model.includeHeur(self, "completion", "of integer points", "H", -2_000_000, timingmask=_TIMING)

    def consider(self, solution: Any) -> None:
        """An integer point; None stands for the LP's."""
        cost = self.model.getSolObjVal(solution)
        if cost < min(self._cost, self.model.getPrimalbound()) and self._integer.any():
            x = self._values(solution)
            if self._is_new(x := np.where(self._integer, x.round(), x)):
                self._pending, self._cost = x, cost

    @guarded(_IDLE)
    def heurexec(self, timing: int, infeasible: bool) -> dict[str, Any]:
        model = self.model
        best = model.getPrimalbound()
        solved = timing != SCIP_HEURTIMING.DURINGLPLOOP and not infeasible
        # The root is always rounded.
        if not self._integer.any() or (
            model.getNLPs() < self._due and not (solved and model.getDepth() == 0)
        ):
            return _IDLE
        points = [self._pending] if self._pending is not None and self._cost < best else []
        self._pending, self._cost = None, math.inf
        if not points and solved and model.getLPSolstat() == SCIP_LPSOLSTAT.OPTIMAL:
            x = self._values(None)
            points = [np.where(self._integer, x.round(), x), self._rounded_up(x)]
        if not points:
            return _IDLE
        better = any(self._improves(x, best) for x in points if self._is_new(x))
        self._failures = 0 if better else self._failures + 1
        self._due = model.getNLPs() + _PATIENCE * self._failures
        return {"result": SCIP_RESULT.FOUNDSOL if better else SCIP_RESULT.DIDNOTFIND}

    def _values(self, solution: Any) -> Floats:
        count = len(self._integer)
        return np.fromiter(map(self.model.getSolVal, repeat(solution), self.variables[:count]), float, count)

    def _rounded_up(self, x: Floats) -> Floats:
        """The largest fractions first, as far as the rows allow, such as a limit on a number."""
        point = np.where(self._integer, np.floor(x + _SLACK), x)
        slack = self._rows(point)
        columns = self._columns
        for j in np.argsort(point - x, kind="stable")[: np.count_nonzero(x - point > _SLACK)]:
            own = slice(*columns.indptr[j : j + 2])
            row, step = columns.indices[own], columns.data[own]
            if ((step > 0) | (slack[row] + step > -_SLACK)).all():
                point[j] += 1
                slack[row] += step
        return point

    def _is_new(self, x: Floats) -> bool:
        """Whether the integers meet the rows that hold nothing else, and have not been tried."""
        return self._key(x) not in self._tried and bool((self._rows(x) > -_SLACK).all())

    def _improves(self, x: Floats, best: float) -> bool:
        self._tried.add(self._key(x))
        if (point := self.relaxation.complete(x, self.watch.deadline)) is None:
            return False
        self.model.trySol(solution_at(self.model, self.variables, point, self), printreason=False)
        if better := bool(self.model.getPrimalbound() < best):
            self.found = [point]
        return better

    def _key(self, x: Floats) -> int:
        # Adding zero turns −0.0 into 0.0.
        return hash((x[self._integer] + 0.0).tobytes())


def solution_at(model: Model, variables: list[Variable], point: Floats, finder: Heur | None = None) -> Any:
    """In the variables as they were before SCIP's presolving."""
    solution = model.createOrigSol(finder)
    for j in np.flatnonzero(point).tolist():
        model.setSolVal(solution, variables[j], point[j])
    return solution
