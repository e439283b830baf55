"""A primal heuristic for programs in which SCIP keeps a cone. Its own rounding cannot see how to mend one."""

from collections.abc import Callable
from typing import Any

import numpy as np
from pyscipopt import SCIP_HEURTIMING, SCIP_RESULT, Heur, Variable

from conicloc.common.arrays import Floats
from conicloc.cuts.form import Form
from conicloc.cuts.running import Watch, guarded

_NOTHING = {"result": SCIP_RESULT.DIDNOTFIND}


class Rounding(Heur):  # type: ignore[misc]
    """Rounds the LP's point, and raises the heads to fit. `lift` adds the values of SCIP's own variables."""

    def __init__(
        self, watch: Watch, form: Form, variables: list[Variable], lift: Callable[[Floats], Floats]
    ) -> None:
        self.watch, self.form, self.variables, self.lift = watch, form, variables, lift
        self._failures = self._rest = 0
        watch.model.includeHeur(self, "heads", "round and raise", "H", timingmask=SCIP_HEURTIMING.AFTERLPNODE)

    @guarded(_NOTHING)
    def heurexec(self, timing: int, infeasible: bool) -> dict[str, Any]:
        self._rest -= 1
        if self._rest > 0 or infeasible:
            return _NOTHING
        form, best = self.form, self.watch.objective
        x = np.fromiter(map(Variable.getLPSol, self.variables[: form.width]), float, form.width)
        x = _raised(form, np.where(form.integer, x.round(), x))
        if (best is None or form.value(x) < best) and self._try(self.lift(x)):
            self._failures = 0
            return {"result": SCIP_RESULT.FOUNDSOL}
        # Where rounding does not suit the program, it is tried ever more rarely.
        self._rest = self._failures = self._failures + 1
        return _NOTHING

    def _try(self, point: Floats) -> bool:
        solution = self.model.createOrigSol(self)
        for j in np.flatnonzero(point):
            solution[self.variables[j]] = point[j]
        return bool(self.model.trySol(solution, printreason=False))


def _raised(form: Form, x: Floats) -> Floats:
    """Each head that is one continuous variable, at the least that its cone allows or above."""
    cones = form.cones
    norm = cones.norms(cones.entries(x))
    for side, other in ((cones.heads, cones.partners), (cones.partners, cones.heads)):
        (column, coefficient), beside = side.leading(), other(x)
        movable = (side.terms == 1) & (coefficient > 0) & ~form.integer[column]
        movable &= ~cones.rotated | (beside > 0)
        least = np.divide(norm**2, beside, out=norm.copy(), where=cones.rotated & movable)
        np.maximum.at(x, column[movable], (least - side.constant)[movable] / coefficient[movable])
    return x
