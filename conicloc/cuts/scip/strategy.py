"""Which of SCIP's own presolving, cuts and heuristics pay, by the structure of the program."""

import numpy as np
from pyscipopt import SCIP_PARAMSETTING, Model

from conicloc.cuts.inequalities.relaxation import Relaxation
from conicloc.cuts.reduction.implication import choice_rows
from conicloc.cuts.scip.parameters import disable_symmetry

_OFF, _FAST = SCIP_PARAMSETTING.OFF, SCIP_PARAMSETTING.FAST
# With more entries under tangents, strong branching costs more than it saves.
_MANY = 500
_BRIEF_BRANCHING = {
    "branching/relpscost/maxreliable": 1,
    "branching/relpscost/maxlookahead": 2,
    "branching/relpscost/sbiterofs": 1000,
}
_ROUNDING = {
    "heuristics/trivial/freq": 0,
    "heuristics/simplerounding/freq": 1,
    "heuristics/rounding/freq": 1,
    "heuristics/intshifting/freq": 10,
}
# Without its costly heuristics, SCIP finds its good solutions at the leaves. They then justify a restart.
_PLUNGING = {
    "nodeselection/estimate/minplungedepth": 1000,
    "nodeselection/estimate/maxplungedepth": 1000,
    "estimation/restarts/minnodes": 300,
    "estimation/restarts/restartfactor": 2,
    "estimation/restarts/hitcounterlim": 10,
}


def choose_strategy(model: Model, relaxation: Relaxation, started: bool, careful: bool) -> None:
    """For a program with cones. `started` says whether a solution is in hand, and `careful` that the
    numbers are too far apart to trust SCIP's reductions.
    """
    form = relaxation.form
    if not form.integer.any():
        # Presolving may lose the integer points on which the cuts rest.
        model.setPresolve(_OFF)
        model.setHeuristics(_OFF)
        model.setSeparating(_OFF)
    elif careful or _pools(relaxation):
        # The cuts leave a large LP and a small gap, so whatever solves many LPs costs more than it saves.
        model.setPresolve(_OFF)
        model.setSeparating(_OFF)
        model.setHeuristics(_FAST if "cover" in relaxation.optional and not started else _OFF)
        model.setParams(_BRIEF_BRANCHING | _ROUNDING | {"separating/maxrounds": 2})
    else:
        # The costly heuristics solve copies of the program, and those would lack the cones.
        model.setHeuristics(_FAST)
        model.setParams({"separating/maxrounds": 1, "separating/poolfreq": -1})
        if relaxation.outer and len(relaxation.outer) >= form.integer.sum():
            # The LP is mostly tangents, from which SCIP derives only dense and shallow cuts. A restart
            # would lose them, and solve the first LP anew.
            model.setSeparating(_OFF)
            model.setParams({"separating/maxroundsroot": 8, "presolving/maxrestarts": 0})
            if len(relaxation.outer) > _MANY:
                model.setParams(_BRIEF_BRANCHING)
        else:
            model.setParams({f"separating/{name}/freq": 0 for name in ("aggregation", "gomory", "zerohalf")})
            model.setParams(_PLUNGING)
            if "cover" in relaxation.optional:
                # The covers do their work in the first rounds, and each round costs as much as many nodes.
                model.setParams({"separating/maxroundsroot": 12, "presolving/maxrestarts": 0})
                model.setParam("branching/relpscost/maxreliable", 1)
    disable_symmetry(model)
    if len(form.cones):
        # The tangents have failed on these cones, so SCIP gets them just as they are.
        model.setPresolve(_OFF)
        model.setParams({"constraints/nonlinear/sepafreq": 1, "heuristics/trysol/freq": 1})


def _pools(relaxation: Relaxation) -> bool:
    """Whether the roots mostly pool items that each choose one of them, as customers choose sites."""
    if not relaxation.roots or not len(relaxation.roots.column):
        return False
    return bool(np.isin(relaxation.roots.column, choice_rows(relaxation.given).matrix.indices).mean() > 0.5)
