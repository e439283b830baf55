"""Four relaxations of a model. Each proves its value to a run, and nothing stronger."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from conicloc.analysis.bounds import interior
from conicloc.cuts.solver import PolymatroidSCIP
from conicloc.formulations.base.program import Program
from conicloc.methods import conic
from conicloc.methods.branch_and_price import generate_columns
from conicloc.methods.lagrangian.bounding import Bounding
from conicloc.methods.lagrangian.solver import LagrangianSolver
from conicloc.methods.options import Options
from conicloc.methods.search import Search
from conicloc.result import StopReason

_SOLVER_GAP = 1e-7
# Clarabel's first factorisation cannot be interrupted, and takes this many times as long as compiling.
_SET_UP = 15
# Fixing would lift the bound above the dual, and the dual's last digits need a patient ascent.
_ASCENT = {"fixing.early": False, "root.patience": 50, "root.last_step": 1e-4, "primal_dual.progress": 0.001}


def _program(search: Search, effort: int = 1) -> Program:
    conic.require_time(search, effort * conic.lanes_of(search.model))
    program = search.model.program()
    search.check()
    return program


def _cones(search: Search, options: Options, program: Program | None = None) -> StopReason:
    return interior.relax(search, program or _program(search, _SET_UP))


def _closure(search: Search, options: Options, program: Program | None = None) -> StopReason:
    program = program or _program(search)
    solver = PolymatroidSCIP(
        relax=True,
        gap=_SOLVER_GAP,
        time_limit=max(search.remaining, 0) if math.isfinite(search.remaining) else None,
        start=program.encode(search.design) if search.design else None,
        ranking=program.ranking,
    )
    report = conic.run_program(program, solver)
    if report.status == "infeasible":
        search.prove_infeasible()
    elif report.bound is not None:
        search.prove(report.bound)
    return report.stop_reason


def _decomposed(
    search: Search, options: Options, work: Callable[[Bounding, Options], StopReason]
) -> StopReason:
    search.check()
    bounding = Bounding.of(search, rounding=False)
    return work(bounding, options) if bounding else "completed"


def _ascend(bounding: Bounding, options: Options) -> StopReason:
    solver = LagrangianSolver(bounding, bounding.problem, options.changed(_ASCENT))
    reason = solver.root()
    # A subgradient method ends when its step has died out.
    return "completed" if reason == "stalled" else reason


class Relaxed(NamedTuple):
    method: str
    """The relaxation applies wherever this method does."""
    solve: Callable[..., StopReason]
    """Takes a search and options; that of `conic` or `cuts` also a `program`, in place of the model's."""


# From the weakest to the strongest.
RELAXATIONS = {
    "socp": Relaxed("conic", _cones),
    "polymatroid": Relaxed("cuts", _closure),
    "lagrangian": Relaxed("lagrangian", partial(_decomposed, work=_ascend)),
    "column_generation": Relaxed(
        "branch-and-price", partial(_decomposed, work=partial(generate_columns, branch=False))
    ),
}
