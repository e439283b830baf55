"""What the caller asks of a solve, and the SCIP parameters that follow from it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from pyscipopt import SCIP_PARAMSETTING, Model

from conicloc.cuts.form import Affine
from conicloc.cuts.inequalities.lazy import LazyRows
from conicloc.cuts.inequalities.relaxation import INEQUALITIES, Relaxation
from conicloc.cuts.scip.parameters import disable_symmetry, set_user_parameters
from conicloc.cuts.scip.strategy import choose_strategy

_TIGHTEST, _LOOSEST = 1e-9, 1e-7

# Bounding variables by a very costly solution cancels the small costs, and SCIP 10 then calls it optimal.
_CAUTION = {"propagating/pseudoobj/maxprerounds": 0, "propagating/pseudoobj/freq": -1}


@dataclass(frozen=True)
class Settings:
    """As in `PolymatroidSCIP`; the deadline is on the clock of `time.perf_counter`."""

    gap: float
    absolute_gap: float
    cuts: bool
    fixing: bool
    relax: bool
    deadline: float
    verbose: bool = False
    scip_params: Mapping[str, Any] = field(default_factory=dict)
    inequalities: frozenset[str] = frozenset(INEQUALITIES)
    wide: bool = False
    """Whether the scaled program still has numbers of very different sizes."""
    strict: bool = False
    """For a second attempt: the tightest tolerance, and none of SCIP's reductions."""
    lazy: LazyRows | None = None
    """The rows of the user's separators, for the program at hand."""

    def after(self, step: Affine) -> "Settings":
        """For a reduced program, of whose variables the present ones are these functions."""
        return replace(self, lazy=self.lazy.after(step)) if self.lazy else self


def configure(model: Model, settings: Settings, relaxation: Relaxation, started: bool) -> None:
    """SCIP keeps its default strategy for the baseline, and for a linear program."""
    cones = relaxation.form.cones
    model.setParams({"limits/gap": settings.gap, "limits/absgap": settings.absolute_gap})
    if relaxation.exact or cones:
        # A violated cone understates the cost, so the tolerance must stay well within the gap.
        entries = np.bincount(cones.owner).max(initial=2) if settings.cuts else 2
        model.setParam("numerics/feastol", max(min(settings.gap / 5, _LOOSEST) * 2 / entries, _TIGHTEST))
        model.setParam("constraints/nonlinear/tightenlpfeastol", False)
    if cones:
        # SCIP 10 misreads a cone, and cuts off solutions, once presolving has put 1 − y into it.
        model.setParams({"presolving/donotaggr": True, "presolving/donotmultaggr": True})
        # Where it may not aggregate, its strong dual reductions lose optima, and even all solutions.
        model.setParam("misc/allowstrongdualreds", False)
    if settings.cuts and (relaxation.exact or cones):
        choose_strategy(model, relaxation, started, careful=settings.wide or settings.strict)
    if settings.strict:
        model.setParam("numerics/feastol", _TIGHTEST)
        model.setPresolve(SCIP_PARAMSETTING.OFF)
        # Without presolving, SCIP 10's symmetry detection can crash the process.
        disable_symmetry(model)
    if settings.lazy:
        disable_symmetry(model)
    if settings.wide:
        model.setParams(_CAUTION)
    set_user_parameters(model, settings.scip_params)
