"""The SCIP constraint handler that stands in for the binary cones.

The inequalities are exact at binary points, so no nonlinear constraint is needed beside them.
"""

from collections.abc import Iterable
from itertools import repeat
from typing import Any

import numpy as np
from pyscipopt import SCIP_RESULT, Conshdlr, Variable

from conicloc.common.arrays import Floats
from conicloc.cuts.recognition import Roots
from conicloc.cuts.running import Watch, guarded
from conicloc.cuts.separation import Cut, Separator

# Above the LP's own tolerance, so that a cut which the LP counts as met is never added again.
_MARGIN = 2.0
# After integrality and the linear constraints, which are cheaper to check.
_LAST = -3_000_000

Verdict = dict[str, Any]
_FEASIBLE, _INFEASIBLE = {"result": SCIP_RESULT.FEASIBLE}, {"result": SCIP_RESULT.INFEASIBLE}
_NOTHING = {"result": SCIP_RESULT.DIDNOTFIND}


class RootHandler(Conshdlr):  # type: ignore[misc]
    """Separates, enforces, checks and locks head ≥ √(c + w·y), for all the roots as one constraint."""

    def __init__(
        self, watch: Watch, variables: list[Variable], roots: Roots, ranking: Floats, start: Floats | None
    ) -> None:
        self.watch, self.variables, self.roots, self.start = watch, variables, roots, start
        self.separator = Separator(roots, ranking)
        self.cuts = 0
        self._used = np.union1d(roots.head, roots.column)
        self._watched = [variables[j] for j in self._used]
        model = watch.model
        model.includeConshdlr(
            self,
            "polymatroid",
            "square roots of sums of binaries",
            sepapriority=100,
            enfopriority=-30,
            chckpriority=_LAST,
            sepafreq=1,
        )
        model.addPyCons(model.createCons(self, "roots", propagate=False))

    @property
    def _tolerance(self) -> float:
        return _MARGIN * float(self.model.feastol())

    @guarded({})
    def consinitlp(self, constraints: object) -> Verdict:
        # At the centre of the cube all values tie, so the ranking alone gives the order.
        seeds = self.separator.seeds(np.full(len(self.variables), 0.5) if self.start is None else self.start)
        return {"infeasible": self._add(seeds) == SCIP_RESULT.CUTOFF}

    @guarded(_NOTHING)
    def conssepalp(self, constraints: object, useful: int) -> Verdict:
        x = self._spread(map(Variable.getLPSol, self._watched))
        result = self._add(self.separator.cuts(x, self._tolerance))
        return _NOTHING if result is None else {"result": result}

    @guarded(_INFEASIBLE)
    def consenfolp(self, constraints: object, useful: int, infeasible: bool) -> Verdict:
        result = self._add(self.separator.cuts(self._point(None), self._tolerance))
        return _FEASIBLE if result is None else {"result": result}

    @guarded(_INFEASIBLE)
    def consenfops(self, constraints: object, useful: int, infeasible: bool, too_good: bool) -> Verdict:
        return self._verdict(None)

    @guarded(_INFEASIBLE)
    def conscheck(self, constraints: object, solution: Any, *flags: bool) -> Verdict:
        return self._verdict(solution)

    @guarded()
    def conslock(self, constraint: object, kind: int, positive: int, negative: int) -> None:
        """Lowering a head may violate its root, and so may raising a y."""
        roots, lock = self.roots, self.model.addVarLocksType
        for j in np.union1d(roots.head, roots.column[roots.flipped]).tolist():
            lock(self.variables[j], kind, positive, negative)
        for j in np.unique(roots.column[~roots.flipped]).tolist():
            lock(self.variables[j], kind, negative, positive)

    def _verdict(self, solution: Any) -> Verdict:
        return _INFEASIBLE if self.separator.violated(self._point(solution), self._tolerance) else _FEASIBLE

    def _point(self, solution: Any) -> Floats:
        """A solution's values; for None, those of the node's LP or pseudo solution."""
        return self._spread(map(self.model.getSolVal, repeat(solution), self._watched))

    def _spread(self, values: Iterable[float]) -> Floats:
        x = np.zeros(len(self.variables))
        x[self._used] = np.fromiter(values, float, len(self._used))
        return x

    def _add(self, cuts: Iterable[Cut]) -> Any:
        """SCIP's word for what the cuts did, or None if there were none."""
        model, variables, result = self.model, self.variables, None
        add = model.addVarToRow
        for cut in cuts:
            row = model.createEmptyRowUnspec("polymatroid", cut.side, None, local=False)
            model.cacheRowExtensions(row)
            for j, coefficient in zip(cut.columns, cut.coefficients, strict=True):
                add(row, variables[j], coefficient)
            model.flushRowExtensions(row)
            infeasible = model.addCut(row, forcecut=True)
            model.releaseRow(row)
            self.cuts += 1
            if infeasible:
                return SCIP_RESULT.CUTOFF
            result = SCIP_RESULT.SEPARATED
        return result
