"""The `conic` and `cuts` methods: a cvxpy program, handed to SCIP."""

import math
import warnings
from importlib import import_module
from typing import TYPE_CHECKING, Any

import numpy as np

from conicloc.errors import InputError, ProofError
from conicloc.formulations.base.design import Design
from conicloc.formulations.base.model import Model
from conicloc.formulations.base.program import Program
from conicloc.methods.common.start import offer_start
from conicloc.methods.options import Options
from conicloc.methods.search import GAP_SHARE, OVERSHOOT, Search, Stop
from conicloc.result import StopReason

if TYPE_CHECKING:
    from conicloc.cuts.solver import PolymatroidSCIP, Report

MAX_PROGRAM_LANES = 5_000_000
# cvxpy's compilation cannot be interrupted, so it is not begun without this long for each lane.
_COMPILE_SECONDS = 8e-6
# A solve is repeated after a no-good cut, new tangents or with tighter tolerances, so many times at most.
_RETRIES = 20


def solve_plain(search: Search, options: Options) -> StopReason:
    """The textbook program, with the solver's default settings."""
    if options.solver:
        import_module("conicloc.methods.conic.other_solver").require_installed(options.solver)
    prepare(search, options)
    return _dispatch(search, search.model.program(), options, False, search.design)


def solve_with_cuts(search: Search, options: Options) -> StopReason:
    """The same program with extended polymatroid inequalities."""
    prepare(search, options)
    return _dispatch(search, search.model.program(), options, True, search.design)


def solve_given(search: Search, program: Program, options: Options, cuts: bool) -> StopReason:
    """A program that the user has taken, and perhaps constrained."""
    # The heuristic knows nothing of what was added, so then only the solver may accept its design.
    trial = Search(search.model, search.remaining, search.gap) if program.extended else search
    if not options.pure:
        offer_start(trial, options.settings.start.enabled)
    return _dispatch(search, program, options, cuts, trial.design)


def _dispatch(
    search: Search, program: Program, options: Options, cuts: bool, start: Design | None
) -> StopReason:
    if options.solver:
        from conicloc.methods.conic.other_solver import solve_with

        return solve_with(search, program, options.solver)
    return solve_program(search, program, cuts=cuts, start=start, fixing=not options.pure)


def prepare(search: Search, options: Options, variables_per_lane: int = 1) -> None:
    """Check that the model's program fits the limits, and offer a heuristic design unless `options.pure`."""
    lanes = lanes_of(search.model)
    require_size(lanes)
    if not options.pure:
        offer_start(search, options.settings.start.enabled)
    require_time(search, variables_per_lane * lanes)


def lanes_of(model: Model[Any]) -> int:
    problem = model.decomposition()
    return 0 if problem is None else len(problem.site)


def require_size(lanes: int) -> None:
    if lanes > MAX_PROGRAM_LANES:
        raise InputError(
            f"{lanes:,} lanes are too many for one cvxpy program (the limit is "
            f"{MAX_PROGRAM_LANES:,}); use the method auto, or set max_distance"
        )


def require_time(search: Search, lanes: int) -> None:
    """Stop unless a program of this size can be compiled in the time left. Loads cvxpy and SCIP."""
    if search.remaining <= lanes * _COMPILE_SECONDS:
        raise Stop("time_limit")
    with search.paused():
        import_module("conicloc.cuts.solver")


def solve_program(
    search: Search,
    program: Program,
    *,
    cuts: bool,
    start: Design | None = None,
    pruned: float | None = None,
    fixing: bool = True,
) -> StopReason:
    """Solve a program into the search. If it covers only some designs, `pruned` bounds the others."""
    from conicloc.cuts.solver import PolymatroidSCIP

    before = search.bound
    limit = math.inf if pruned is None else search.sign * pruned

    def report(objective: float | None, bound: float | None) -> None:
        if bound is not None:
            search.prove(search.sign * min(search.sign * bound, limit))
        if objective is not None:
            search.note_incumbent(objective)

    # A wide gap needs no more room for tolerances than a narrow one.
    gap = max(GAP_SHARE * search.gap, search.gap - 10 * OVERSHOOT)
    try:
        for _ in range(_RETRIES):
            search.check()
            start = search.design or start
            magnitude = search.magnitude
            solver = PolymatroidSCIP(
                cuts=cuts,
                fixing=fixing,
                time_limit=max(search.remaining, 0),
                gap=gap,
                absolute_gap=0.5 * search.valuation.noise,
                start=program.encode(start) if start else None,
                ranking=program.ranking,
                on_progress=report,
            )
            with search.stage("branch and cut"):
                outcome = run_program(program, solver)
                design = program.decode() if outcome.objective is not None else None
                feasible = design is None or search.offer(design)
            if pruned is None:
                search.statistics.setdefault("root_bound", outcome.root_bound)
            search.count("nodes", outcome.nodes)
            search.count("cuts", outcome.cuts)
            if outcome.status == "infeasible" and pruned is None:
                search.prove_infeasible()
            report(None, pruned if outcome.status == "infeasible" else outcome.bound)
            if outcome.note and not search.closed:
                search.notes.append(outcome.note)
            if outcome.stop_reason != "completed" or design is None:
                return outcome.stop_reason
            if not search.closed and (tangents := program.tangents(design)):
                program = program.constrain(*tangents)
            elif not feasible:
                program = _with_no_good_cut(program)
            elif _understated(search, outcome) and (gap > 0 or search.magnitude < magnitude):
                gap = 0.0
            else:
                return "completed"
    except ProofError as error:
        search.retract(before)
        search.notes.append(f"SCIP's bound is left out, since a checked design refutes it: {error}")
    return "stalled"


def _understated(search: Search, outcome: "Report") -> bool:
    """Whether the gap is still open. Tolerances are tighter with no gap, and with a cheaper design."""
    return outcome.bound is not None and search.sign * (search.objective - outcome.bound) > search.tolerance


def run_program(program: Program, solver: "PolymatroidSCIP") -> "Report":
    """The solver's report, without cvxpy's warnings."""
    with warnings.catch_warnings():
        # cvxpy warns of every limit and of inaccuracy; the result's status says both.
        warnings.filterwarnings("ignore", message="Solution may be inaccurate")
        program.problem.solve(solver=solver)
    return solver.report


def _with_no_good_cut(program: Program) -> Program:
    """Rule out the solver's design: it fits within the solver's tolerances, but not exactly."""
    import cvxpy as cp

    binaries = [variable for variable in program.problem.variables() if variable.attributes["boolean"]]
    if not binaries:
        raise Stop("stalled")
    flips = [cp.sum(cp.multiply(1 - 2 * np.round(x.value), x)) + np.round(x.value).sum() for x in binaries]
    return program.constrain(sum(flips) >= 1)
