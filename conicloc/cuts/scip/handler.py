"""The SCIP constraint handler that stands in for the cones.

Its exact inequalities say all that the cones say at integer points, so SCIP sees a linear program.
"""

from collections import Counter
from collections.abc import Iterable, Mapping
from itertools import repeat
from typing import Any

import numpy as np
from pyscipopt import SCIP_LPSOLSTAT, SCIP_RESULT, Conshdlr, Variable

from conicloc.common.arrays import Floats
from conicloc.cuts.inequalities.cut import Cut, ExactFamily, Family
from conicloc.cuts.inequalities.outer import Outer
from conicloc.cuts.scip.completion import Completion
from conicloc.cuts.scip.running import Watch, guarded

# Above the LP's own tolerance, so that a cut which the LP counts as met is never added again.
_MARGIN = 2.0
# At a fractional point, a shallower cut is not worth another LP.
_SHALLOW = 1e-5
# Each cut against a direction of unbounded descent doubles a slope, so this many are enough.
_RAYS = 200
# After integrality and the linear constraints, which are cheaper to check.
_LAST = -3_000_000

Verdict = dict[str, Any]
_FEASIBLE, _INFEASIBLE = {"result": SCIP_RESULT.FEASIBLE}, {"result": SCIP_RESULT.INFEASIBLE}
_NOTHING = {"result": SCIP_RESULT.DIDNOTFIND}


class ConeHandler(Conshdlr):  # type: ignore[misc]
    """Separates, enforces, checks and locks all the cones as one constraint."""

    def __init__(
        self,
        watch: Watch,
        variables: list[Variable],
        exact: Mapping[str, ExactFamily],
        optional: Mapping[str, Family] | None = None,
        start: Floats | None = None,
        completion: Completion | None = None,
    ) -> None:
        """The optional families are separated at the root."""
        self.watch, self.variables, self.start, self.completion = watch, variables, start, completion
        self.exact = exact
        self.every = {**exact, **(optional or {})}
        self.outer = next((family for family in exact.values() if isinstance(family, Outer)), None)
        self.closure = not watch.model.getNBinVars() + watch.model.getNIntVars()
        """Whether the relaxation's own value is sought, so that every cut counts."""
        self.cuts = Counter[str]()
        self._enforced: object = None
        self._rays = 0
        self._used = np.unique(np.concatenate([family.columns for family in self.every.values()]))
        self._watched = [variables[j] for j in self._used]
        model = watch.model
        model.includeConshdlr(
            self,
            "cones",
            "second-order cones, by their inequalities",
            sepapriority=100,
            enfopriority=-30,
            chckpriority=_LAST,
            sepafreq=1,
        )
        model.addPyCons(model.createCons(self, "cones", propagate=False))

    @property
    def _tolerance(self) -> float:
        return _MARGIN * float(self.model.feastol())

    @guarded({})
    def consinitlp(self, constraints: object) -> Verdict:
        seeds = {name: family.seeds(self.start) for name, family in self.exact.items()}
        return {"infeasible": self._add(seeds) == SCIP_RESULT.CUTOFF}

    @guarded(_NOTHING)
    def conssepalp(self, constraints: object, useful: int) -> Verdict:
        x = self._spread(map(Variable.getLPSol, self._watched))
        families = self.every if self.model.getDepth() == 0 else self.exact
        result = self._separate(families, x, _SHALLOW)
        return _NOTHING if result is None else {"result": result}

    @guarded(_INFEASIBLE)
    def consenfolp(self, constraints: object, useful: int, infeasible: bool) -> Verdict:
        if self.model.getLPSolstat() == SCIP_LPSOLSTAT.UNBOUNDEDRAY:
            return {"result": self._end_ray() or SCIP_RESULT.FEASIBLE}
        x = self._point(None)
        state = self.model.getNTotalNodes(), x[self._used].tobytes()
        if state == self._enforced:
            # The LP counts the last cuts as met. Its value still bounds the node; its point gets checked.
            return _FEASIBLE
        self._enforced = state
        result = self._separate(self.every if self.closure else self.exact, x, self._tolerance)
        if result is None:
            return _FEASIBLE
        if self.completion:
            self.completion.consider(None)
            if self.outer and self.completion.found and result != SCIP_RESULT.CUTOFF:
                result = self._add({"tangent": self.outer.tangents_at(self.completion.found.pop())}) or result
        return {"result": result}

    @guarded(_INFEASIBLE)
    def consenfops(self, constraints: object, useful: int, infeasible: bool, too_good: bool) -> Verdict:
        return {"result": SCIP_RESULT.SOLVELP} if self._violated(None) else _FEASIBLE

    @guarded(_INFEASIBLE)
    def conscheck(self, constraints: object, solution: Any, *flags: bool) -> Verdict:
        if not self._violated(solution):
            return _FEASIBLE
        if self.completion:
            self.completion.consider(solution)
        return _INFEASIBLE

    @guarded()
    def conslock(self, constraint: object, kind: int, positive: int, negative: int) -> None:
        for family in self.exact.values():
            falling, rising = family.locks()
            for j in np.unique(falling).tolist():
                self.model.addVarLocksType(self.variables[j], kind, positive, negative)
            for j in np.unique(rising).tolist():
                self.model.addVarLocksType(self.variables[j], kind, negative, positive)

    def _violated(self, solution: Any) -> bool:
        x = self._point(solution)
        return any(family.violated(x, self._tolerance) for family in self.exact.values())

    def _end_ray(self) -> Any:
        self._rays += 1
        if self.outer is None or self._rays > _RAYS or not self.model.hasPrimalRay():
            return None
        ray = self._spread(self.model.getPrimalRayVal(self.model.getTransformedVar(v)) for v in self._watched)
        return self._add({"tangent": self.outer.ray_cuts(ray / (abs(ray).max() or 1), 1e-12)})

    def _point(self, solution: Any) -> Floats:
        """A solution's values; for None, those of the node's LP or pseudo solution."""
        return self._spread(map(self.model.getSolVal, repeat(solution), self._watched))

    def _spread(self, values: Iterable[float]) -> Floats:
        x = np.zeros(len(self.variables))
        x[self._used] = np.fromiter(values, float, len(self._used))
        return x

    def _separate(self, families: Mapping[str, Family], x: Floats, tolerance: float) -> Any:
        return self._add({name: family.cuts(x, tolerance) for name, family in families.items()})

    def _add(self, found: Mapping[str, Iterable[Cut]]) -> Any:
        """SCIP's word for what the cuts did, or None if there were none."""
        model, variables, result = self.model, self.variables, None
        add = model.addVarToRow
        for name, cuts in found.items():
            for columns, coefficients, side in cuts:
                row = model.createEmptyRowUnspec(name, side, None, local=False)
                model.cacheRowExtensions(row)
                for j, coefficient in zip(columns, coefficients, strict=True):
                    if coefficient:
                        add(row, variables[j], coefficient)
                model.flushRowExtensions(row)
                infeasible = model.addCut(row, forcecut=True)
                model.releaseRow(row)
                self.cuts[name] += 1
                if infeasible:
                    return SCIP_RESULT.CUTOFF
                result = SCIP_RESULT.SEPARATED
        return result
