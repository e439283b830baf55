"""The `conic` method on any installed cvxpy solver."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
from cvxpy.reductions.solvers.defines import INSTALLED_MI_SOLVERS

from conicloc.errors import InputError
from conicloc.formulations.program import Program
from conicloc.methods.search import GAP_SHARE, OVERSHOOT, Search
from conicloc.result import StopReason

# Solvers take this for no limit, and this for no bound.
_FOREVER, _INFINITE = 1e8, 1e20


@dataclass(frozen=True)
class _Dialect:
    """A solver's names for its limits, and where its raw answer keeps the bound."""

    seconds: str
    gap: str
    bound: Callable[[Any], float | None]
    group: str | None = None
    """The keyword under which cvxpy wants the options, if it does not take them one by one."""

    def options(self, seconds: float, gap: float) -> dict[str, Any]:
        options = {self.seconds: min(seconds, _FOREVER), self.gap: gap}
        return {self.group: options} if self.group else options


def _mosek_bound(raw: Any) -> float:
    import mosek

    return float(raw["task"].getdouinf(mosek.dinfitem.mio_obj_bound))


_DIALECTS = {
    "SCIP": _Dialect("limits/time", "limits/gap", lambda raw: raw["model"].getDualbound(), "scip_params"),
    "HIGHS": _Dialect("time_limit", "mip_rel_gap", lambda raw: raw["info"].mip_dual_bound),
    "SCIPY": _Dialect("time_limit", "mip_rel_gap", lambda raw: raw.get("mip_dual_bound"), "scipy_options"),
    "GUROBI": _Dialect("TimeLimit", "MIPGap", lambda raw: getattr(raw["model"], "ObjBound", None)),
    "COPT": _Dialect("TimeLimit", "RelGap", lambda raw: raw["model"].BestBnd),
    "CPLEX": _Dialect(
        "timelimit",
        "mip.tolerances.mipgap",
        lambda raw: raw["model"].solution.MIP.get_best_objective(),
        "cplex_params",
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
    problem, name = program.problem, name.upper()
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
    try:
        raw = chain.solve_via_data(problem, data, solver_opts=options)
        solution = chain.invert(raw, inverse)
    except Exception as error:
        # Each solver has exceptions of its own, above all for a missing licence.
        raise InputError(f'the solver "{name}" failed: {error}; leave out the solver to use SCIP') from error

    if solution.status == cp.INFEASIBLE:
        _accept(search, search.sign * math.inf, name)
    elif solution.status in cp.settings.SOLUTION_PRESENT:
        problem.unpack(solution)
        # At a limit, some solvers hand back a point that is no solution.
        if _is_solution(problem) and not search.offer(program.decode()):
            search.notes.append(f"the design from {name} is feasible only within that solver's tolerances")
        bound = dialect.bound(raw) if dialect else None
        if bound is not None and abs(bound) < _INFINITE:
            # cvxpy gives every solver a minimisation without its constant.
            _accept(search, search.sign * (bound + float(data["param_prob"].apply_parameters()[1])), name)
    if name == "SCIP" and raw["scip_status"] == "userinterrupt":
        return "interrupted"
    return "time_limit" if search.remaining <= 0 else "completed"


def _is_solution(problem: cp.Problem) -> bool:
    linear = (row for row in problem.constraints if isinstance(row, cp.constraints.Equality))
    return all(row.violation().max(initial=0) < 0.5 for row in linear)


def _accept(search: Search, bound: float, name: str) -> None:
    """Take the solver's word, unless a checked design refutes it."""
    if search.design is not None and search.sign * (bound - search.objective) > OVERSHOOT * search.magnitude:
        search.notes.append(f"{name} claims that no design is as good as this one, so its bound is left out")
    elif math.isinf(bound):
        search.prove_infeasible()
    else:
        search.prove(bound)
