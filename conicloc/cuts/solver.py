"""`PolymatroidSCIP`, the cvxpy solver."""

import math
import time
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any, ClassVar, NamedTuple

import cvxpy as cp
import numpy as np
from cvxpy.reductions.solution import Solution, failure_solution
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver
from numpy.typing import ArrayLike

from conicloc.common.arrays import Floats
from conicloc.cuts.conic_data import read_cones
from conicloc.cuts.inequalities.relaxation import INEQUALITIES
from conicloc.cuts.lazy_proof import prove_with_pool
from conicloc.cuts.outcome import Outcome, Status
from conicloc.cuts.proof import prove
from conicloc.cuts.reduction.powers import as_second_order, nearest_fraction, recognize_norms, with_shares
from conicloc.cuts.scip.running import Listener
from conicloc.cuts.scip.settings import Settings
from conicloc.cuts.separators import CutPool, Separator, named
from conicloc.cuts.source import Source, by_variable
from conicloc.errors import InputError, unknown
from conicloc.result import StopReason


class Point(NamedTuple):
    """Both bounds at one moment."""

    seconds: float
    objective: float | None
    bound: float | None


@dataclass(frozen=True)
class Report:
    """How a solve went, in the problem's own sense and units. A value that does not exist is None."""

    status: Status
    stop_reason: StopReason
    objective: float | None
    bound: float | None
    root_bound: float | None
    nodes: int
    cuts: int
    seconds: float
    trace: list[Point]
    note: str | None = None
    cones: str = ""
    """What was recognised, such as "12 cones: 10 binary, 2 continuous"."""
    cuts_by_family: dict[str, int] = field(default_factory=dict)


class PolymatroidSCIP(ConicSolver):  # type: ignore[misc]
    """SCIP with extended polymatroid inequalities, for any mixed-integer second-order cone program.

    Pass it to `problem.solve(solver=...)`, and read `report` afterwards. A limit or Ctrl-C gives cvxpy's
    status `user_limit` and the best solution; if there is none, the variables' values are NaN.

    Args:
        time_limit: Seconds for each solve, compiling and building included.
        gap: The relative gap within which a solution counts as optimal.
        absolute_gap: The same, in the objective's units. Either suffices.
        start: Values of integer variables. The rest is worked out; an infeasible start is ignored.
            Without one, `warm_start=True` takes the values that the variables hold.
        ranking: The cost of each binary, where the objective does not show it. It breaks the greedy's ties.
        cuts: False hands every cone to SCIP with its default strategy.
        inequalities: The families of cuts to use; by default all.
        fixing: With cuts and a start, first fix the binaries that reduced costs rule out.
        relax: Drop integrality. With cuts, that gives the polymatroid closure.
        scip_params: SCIP parameters by name. They override the solver's own choices.
        on_progress: Called with the objective and the bound as they improve.
        separators: Functions that get a dict from each variable to its values, at the LP's points and at
            solutions, and return linear cvxpy constraints. Those that are violated join the program.
    """

    MIP_CAPABLE = True
    BOUNDED_VARIABLES = True
    SUPPORTED_CONSTRAINTS: ClassVar[list[type]] = [*ConicSolver.SUPPORTED_CONSTRAINTS, cp.SOC, cp.PowCone3D]
    MI_SUPPORTED_CONSTRAINTS = SUPPORTED_CONSTRAINTS

    report: Report
    """Of the latest solve."""

    def __init__(
        self,
        *,
        time_limit: float | None = None,
        gap: float = 1e-6,
        absolute_gap: float = 0.0,
        start: Mapping[cp.Variable, ArrayLike] | None = None,
        ranking: Mapping[cp.Variable, ArrayLike] | None = None,
        cuts: bool = True,
        inequalities: Iterable[str] = INEQUALITIES,
        fixing: bool = True,
        relax: bool = False,
        scip_params: Mapping[str, Any] | None = None,
        on_progress: Listener | None = None,
        separators: Sequence[Separator] = (),
    ) -> None:
        super().__init__()
        self._time_limit = math.inf if time_limit is None else _amount("time_limit", time_limit)
        self._gaps = _amount("gap", gap), _amount("absolute_gap", absolute_gap)
        self._start, self._ranking = by_variable("start", start), by_variable("ranking", ranking)
        self._switches, self._on_progress = (cuts, fixing, relax), on_progress
        self._separators = named(separators)
        self._scip_params = dict(scip_params or {})
        self._families = frozenset([inequalities] if isinstance(inequalities, str) else inequalities)
        for name in self._families.difference(INEQUALITIES):
            raise unknown("family of inequalities", name, INEQUALITIES)

    def name(self) -> str:
        return "POLYMATROID_SCIP"

    def import_solver(self) -> None:
        """PySCIPOpt is imported with this module."""

    def cite(self, data: object) -> str:
        return (
            "Atamtürk and Narayanan (2008), Polymatroids and mean-risk minimization in discrete optimization"
        )

    def apply(self, problem: Any) -> tuple[dict[str, Any], dict[str, Any]]:
        data, inverse = super().apply(problem)
        return data | {"offset": inverse["offset"], "source": Source.of_caller(problem)}, inverse

    def solve_via_data(
        self,
        data: dict[str, Any],
        warm_start: bool,
        verbose: bool,
        solver_opts: Mapping[str, Any],
        solver_cache: object = None,
    ) -> Outcome:
        for name in solver_opts.keys() - {"use_quad_obj"}:
            raise InputError(f'solve() got the option "{name}"; give options to PolymatroidSCIP(...) instead')
        source: Source = data["source"]
        started = time.perf_counter() - source.problem.compilation_time
        trace = list[Point]()

        def record(objective: float | None, bound: float | None) -> None:
            values = source.objective(objective), source.objective(bound)
            if values != (trace[-1][1:] if trace else (None, None)):
                trace.append(Point(time.perf_counter() - started, *values))
                if self._on_progress:
                    self._on_progress(*values)

        deadline = started + self._time_limit
        settings = Settings(
            *self._gaps, *self._switches, deadline, verbose, self._scip_params, self._families
        )
        start = source.by_column(source.held() if warm_start and not self._start else self._start)
        try:
            outcome = self._prove(data, settings, start, record)
        except KeyboardInterrupt:
            outcome = Outcome("unknown", "interrupted")
        if outcome.stop_reason != "interrupted":
            record(outcome.objective, outcome.bound)
        self.report = Report(
            status=outcome.status,
            stop_reason=outcome.stop_reason,
            objective=source.objective(outcome.objective),
            bound=source.objective(outcome.bound),
            root_bound=source.objective(outcome.root_bound),
            nodes=outcome.nodes,
            cuts=outcome.cuts.total(),
            seconds=time.perf_counter() - started,
            trace=trace,
            note=outcome.note,
            cones=outcome.cones,
            cuts_by_family=dict(outcome.cuts),
        )
        if outcome.x is None:
            return Outcome(outcome.status, outcome.stop_reason, np.full(len(start), np.nan), math.nan)
        if settings.relax:
            source.keep_fractional(outcome.x)
        return outcome

    def _prove(self, data: dict[str, Any], settings: Settings, start: Floats, record: Listener) -> Outcome:
        source: Source = data["source"]
        given, powers = read_cones(data)
        has_roots = settings.cuts and bool(settings.inequalities - {"perspective"})
        form, left = recognize_norms(given, powers) if has_roots else (given, powers)
        form = as_second_order(form, left)
        further = np.full(form.width - given.width, np.nan)
        start, ranking = np.append(start, further), np.append(source.by_column(self._ranking), further)
        if self._separators:
            pool = CutPool(self._separators, source)
            outcome = prove_with_pool(form, pool, settings, start, ranking, record)
        else:
            outcome = prove(form, settings, start, ranking, record)
        if outcome.x is not None:
            x = outcome.x[: given.width]
            outcome = replace(outcome, x=with_shares(x, given, powers) if has_roots else x)
        notes = [f"the power {p:.12g} was taken for {nearest_fraction(p)}" for p in left.inexact]
        return replace(outcome, note="; ".join(filter(None, [outcome.note, *notes])) or None)

    def invert(self, solution: Outcome, inverse_data: Any) -> Solution:
        report = self.report
        attributes = {
            "solve_time": report.seconds,
            "num_iters": report.nodes,
            "solver_specific_stats": report,
        }
        if solution.status in ("infeasible", "unbounded"):
            return failure_solution(solution.status, attributes)
        status = cp.OPTIMAL if solution.status == "optimal" else cp.USER_LIMIT
        return Solution(status, solution.objective, {inverse_data[self.VAR_ID]: solution.x}, {}, attributes)


def _amount(name: str, value: object) -> float:
    if not isinstance(value, Real) or not float(value) >= 0:
        raise InputError(f"{name} is {value!r}; give a number, 0 or more")
    return float(value)
