"""The `conic` method on any installed cvxpy solver."""

import math
import signal
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.reductions.solvers.defines import INSTALLED_MI_SOLVERS
from scipy import sparse

from conicloc.common.arrays import Floats
from conicloc.common.deadline import LP_PASSES, OutOfTime, abandonable, watched
from conicloc.errors import InputError
from conicloc.formulations.base.program import Program
from conicloc.methods.search import GAP_SHARE, OVERSHOOT, Search
from conicloc.result import StopReason

# Solvers take this for no limit, and this for no bound.
_FOREVER, _INFINITE = 1e8, 1e20
# Solvers' tolerances are absolute, so they get units of cost in which a design costs about this much.
_DESIGN_COST = 1e4
# A cost that is this many times a known design's rules its choice out as surely as any higher one.
_PROHIBITIVE = 1e4
# Beside a number this many times as large, another is lost in the tolerances.
_WIDEST = 1e9
# A solver that stops at its limit needs this long to hand back what it has.
_OVERRUN_SECONDS = 1.5


@dataclass(frozen=True)
class _Dialect:
    """A solver's names for its limits, and where its raw answer keeps the bound."""

    seconds: str
    gap: str
    bound: Callable[[Any], float | None]
    group: str | None = None
    """The keyword under which cvxpy wants the options, if it does not take them one by one."""
    settings: dict[str, Any] = field(default_factory=dict)
    interrupted: Callable[[Any], bool] = lambda raw: False
    """Whether the solver took a Ctrl-C for itself."""
    require_started: Callable[[Any], object] = lambda raw: None
    """Raises what kept the solver from starting, such as its licence. cvxpy hides that error."""
    overruns: bool = False
    """Whether it has long steps that ignore the clock. It then runs in a thread that can be left behind."""

    def options(self, seconds: float, gap: float) -> dict[str, Any]:
        limits = {self.seconds: min(max(seconds, 0), _FOREVER), self.gap: gap}
        return self.settings | ({self.group: limits} if self.group else limits)


def _mosek_bound(raw: Any) -> float:
    import mosek

    return float(raw["task"].getdouinf(mosek.dinfitem.mio_obj_bound))


_GUROBI_LOADED, _GUROBI_INTERRUPTED, _CPLEX_ABORTED = 1, 11, (113, 114)
_DIALECTS = {
    "SCIP": _Dialect(
        "limits/time",
        "limits/gap",
        lambda raw: raw["model"].getDualbound(),
        "scip_params",
        interrupted=lambda raw: raw["scip_status"] == "userinterrupt",
    ),
    "HIGHS": _Dialect("time_limit", "mip_rel_gap", lambda raw: raw["info"].mip_dual_bound, overruns=True),
    "SCIPY": _Dialect(
        "time_limit", "mip_rel_gap", lambda raw: raw.get("mip_dual_bound"), "scipy_options", overruns=True
    ),
    "GUROBI": _Dialect(
        "TimeLimit",
        "MIPGap",
        lambda raw: getattr(raw["model"], "ObjBound", None),
        # By default it solves cone relaxations and rewrites the cones, and each loses optima of cscd.
        settings={"MIQCPMethod": 1, "PreMIQCPForm": 0, "reoptimize": True},
        interrupted=lambda raw: raw["model"].Status == _GUROBI_INTERRUPTED,
        require_started=lambda raw: raw["model"].Status == _GUROBI_LOADED and raw["model"].optimize(),
    ),
    "COPT": _Dialect("TimeLimit", "RelGap", lambda raw: raw["model"].BestBnd),
    "CPLEX": _Dialect(
        "timelimit",
        "mip.tolerances.mipgap",
        lambda raw: raw["model"].solution.MIP.get_best_objective(),
        "cplex_params",
        settings={"reoptimize": True},
        interrupted=lambda raw: raw["model"].solution.get_status() in _CPLEX_ABORTED,
        require_started=lambda raw: raw["model"].solution.get_status() or raw["model"].solve(),
    ),
    "MOSEK": _Dialect(
        "MSK_DPAR_OPTIMIZER_MAX_TIME", "MSK_DPAR_MIO_TOL_REL_GAP", _mosek_bound, "mosek_params"
    ),
}


def require_installed(name: str) -> None:
    if name.upper() not in INSTALLED_MI_SOLVERS:
        fault = "cannot handle integers" if name.upper() in cp.installed_solvers() else "is not installed"
        raise InputError(f'the solver "{name}" {fault}; use one of: {", ".join(INSTALLED_MI_SOLVERS)}')


def solve_with(search: Search, program: Program, name: str) -> StopReason:
    """Solve the program into the search. The only bound that counts is one that the solver states."""
    require_installed(name)
    problem = program.problem
    name = name.upper()
    dialect = _DIALECTS.get(name)
    try:
        data, chain, inverse = problem.get_problem_data(name, solver_opts={})
    except cp.SolverError:
        raise InputError(
            f'the solver "{name}" cannot handle the cones of {search.model.name}; use one that solves '
            "mixed-integer second-order cone programs, such as SCIP, GUROBI, CPLEX or MOSEK"
        ) from None
    search.check()
    if not dialect:
        search.notes.append(f"conicloc cannot pass a time limit or a gap to {name}, nor read a bound from it")
    options = dialect.options(search.remaining, GAP_SHARE * search.gap) if dialect else {}
    cost, unit = _moderate_costs(data, search)
    data = data | {"c": cost}
    # cvxpy gives every solver a minimisation without its constant.
    _, constant, matrix, _ = data["param_prob"].apply_parameters()
    try:
        solve = partial(chain.solve_via_data, problem, data, solver_opts=options)
        with watched(lambda: search.remaining + _OVERRUN_SECONDS):
            raw = abandonable(LP_PASSES * matrix.nnz, solve) if dialect and dialect.overruns else solve()
        if dialect:
            dialect.require_started(raw)
        solution = chain.invert(raw, inverse)
    except OutOfTime:
        search.notes.append(f"{name} overran the time limit, so its design and its bound are left out")
        return "time_limit"
    except Exception as error:
        # Each solver has exceptions of its own, above all for a missing licence.
        cause = " ".join(str(error).split()).rstrip(".")
        raise InputError(f'the solver "{name}" failed: {cause}; leave out the solver to use SCIP') from error

    interrupted = dialect and dialect.interrupted(raw)
    bound = None
    if solution.status == cp.INFEASIBLE:
        bound = math.inf
    elif solution.status in cp.settings.SOLUTION_PRESENT:
        problem.unpack(solution)
        # At a limit, some solvers hand back a point that is no solution.
        if _is_solution(problem) and not search.offer(program.decode()):
            search.notes.append(f"the design from {name} is feasible only within that solver's tolerances")
        stated = dialect.bound(raw) if dialect else None
        if stated is not None and abs(stated) < _INFINITE:
            bound = stated * unit + float(constant)
    elif search.remaining > 0 and not interrupted:
        search.notes.append(f"{name} ended with no design, and the status {solution.status}")
    if bound is not None and _widest_ratio(data, matrix, search.magnitude / unit) > _WIDEST:
        search.notes.append(f"the numbers differ too much in size for {name} to prove anything")
    elif bound is not None and bound - search.sign * search.objective > OVERSHOOT * search.magnitude:
        search.notes.append(f"{name} claims that no design is as good as this one, so its bound is left out")
    elif bound == math.inf:
        search.prove_infeasible()
    elif bound is not None:
        search.prove(search.sign * bound)
    if interrupted:
        # Python has not heard this press, and must count it.
        signal.raise_signal(signal.SIGINT)
        return "interrupted"
    return "time_limit" if search.remaining <= 0 else "completed"


def _moderate_costs(data: dict[str, Any], search: Search) -> tuple[Floats, float]:
    """The costs in a better unit, and that unit. Prohibitive ones are lowered, which keeps bounds valid."""
    cost = np.array(data["c"], dtype=float)
    if not cost.any():
        return cost, 1.0
    size = search.magnitude or _DESIGN_COST * np.median(abs(cost[cost != 0]))
    binary = [index[0] for index in data["param_prob"].x.boolean_idx]
    cost[binary] = np.minimum(cost[binary], _PROHIBITIVE * size)
    unit = 2.0 ** round(math.log2(size / _DESIGN_COST))
    return cost / unit, unit


def _widest_ratio(data: dict[str, Any], matrix: sparse.sparray, design_cost: float) -> float:
    """The largest ratio of two coefficients in a linear row, or of a cost to the design's."""
    linear = data["dims"].zero + data["dims"].nonneg
    sizes = abs(sparse.csr_array(matrix)[:linear])
    sizes.eliminate_zeros()
    starts = sizes.indptr[:-1][np.diff(sizes.indptr) > 0]
    in_rows = np.maximum.reduceat(sizes.data, starts) / np.minimum.reduceat(sizes.data, starts)
    return float(in_rows.max(initial=abs(data["c"]).max() / design_cost if design_cost else 1))


def _is_solution(problem: cp.Problem) -> bool:
    linear = (row for row in problem.constraints if isinstance(row, cp.constraints.Equality))
    return all(np.max(row.violation(), initial=0) < 0.5 for row in linear)
