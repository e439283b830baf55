"""What the cuts are worth: plain cvxpy with SCIP, `conic` and `cuts` on instances with known optima.

Every solve has a fresh process, for its peak memory. The baselines stop after one T. `conic` and `cuts` begin
from the same heuristic design, and plain cvxpy from none. "cuts, no start" is PolymatroidSCIP as it meets a
user's own program: it has to find its own first design.
"""

import json
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

import conicloc
from benchmarks.harness import Table, isolated, ratio
from benchmarks.instances import daskin, data_folder, ozsen, ozsen_rows
from conicloc.solving.preloading import warm_up

Row = dict[str, Any]


class Case(NamedTuple):
    name: str
    make: Callable[[], Any]
    optimum: float
    target: int | None = None
    """`cuts` should need no more than T over this."""


def cases() -> Iterator[Case]:
    for row, target in ((1, None), (11, None), (21, 50), (31, 10)):
        entry = ozsen_rows()[row - 1]
        yield Case(
            f"Ozsen row {row} ({entry['nodes']})", partial(ozsen, row), float(entry["optimum"]), target
        )
    for nodes, divisor, beta, theta, optimum, target in (
        (88, 100, 0.001, 0.1, 13227.3, None),
        (88, 100, 0.005, 10, 57949.1, None),
        (150, 1000, 0.001, 0.5, 10174.4, 10),
    ):
        make = partial(daskin, nodes, divisor, transport_weight=beta, inventory_weight=theta)
        yield Case(f"Daskin {nodes}, β {beta}, θ {theta}", make, optimum, target)


def supply_chain() -> cp.Problem:
    """MINLPLib's `supplychain` (You and Grossmann 2008), as a user would write it."""
    data = json.loads((data_folder() / "minlplib" / "supplychain.json").read_text())
    lanes = np.array(data["assign_cost"])
    x, y = cp.Variable(lanes.shape[1], boolean=True), cp.Variable(lanes.shape, boolean=True)
    cost = np.array(data["fixed"]) @ x + cp.sum(cp.multiply(lanes, y))
    for rate, load in (("cycle_coef", "mean"), ("safety_coef", "lead_time_variance")):
        cost += np.array(data[rate]) @ cp.norm(np.diag(np.sqrt(data[load])) @ y, axis=0)
    return cp.Problem(cp.Minimize(cost), [cp.sum(y, axis=1) == 1, *(row <= x for row in y)])


def _problem(source: Any) -> cp.Problem:
    return source if isinstance(source, cp.Problem) else conicloc.formulate(source).problem


def _plain(source: Any, limit: float) -> Row:
    problem = _problem(source)
    data, chain, _ = problem.get_problem_data("SCIP")
    options = {"scip_params": {"limits/gap": 1e-6, "limits/time": limit}}
    model = chain.solve_via_data(problem, data, solver_opts=options)["model"]
    root = min(model.getDualboundRoot(), model.getDualbound())
    return {
        "proved": model.getStatus() in ("optimal", "gaplimit"),
        "objective": model.getPrimalbound() if model.getNSols() else None,
        "root_bound": None if model.isInfinity(abs(root)) else root,
        "nodes": model.getNTotalNodes(),
    }


def _solver(source: Any, limit: float, cuts: bool) -> Row:
    solver = conicloc.PolymatroidSCIP(time_limit=limit, cuts=cuts)
    _problem(source).solve(solver=solver)
    return vars(solver.report) | {"proved": solver.report.status == "optimal"}


def _method(source: Any, limit: float, method: str) -> Row:
    if isinstance(source, cp.Problem):
        return _solver(source, limit, cuts=method == "cuts")
    result = conicloc.solve(source, method, time_limit=limit)
    return result.statistics | {"proved": result.status == "optimal", "objective": result.objective}


WAYS: dict[str, Callable[[Any, float], Row]] = {
    "plain cvxpy": _plain,
    "conic": partial(_method, method="conic"),
    "cuts, no start": partial(_solver, cuts=True),
    "cuts": partial(_method, method="cuts"),
}


def _measure(make: Callable[[], Any], way: str, limit: float) -> Row:
    warnings.filterwarnings("ignore", message="Solution may be inaccurate")
    warm_up("cuts")
    source, started = make(), time.perf_counter()
    return WAYS[way](source, limit) | {"seconds": time.perf_counter() - started}


def _row(case: Case, way: str, unit: float) -> Row:
    found, megabytes = isolated(_measure, case.make, way, unit)
    if found["proved"] and abs(found["objective"] / case.optimum - 1) > 1e-5:
        raise RuntimeError(f"{way} found {found['objective']} on {case.name}; the optimum is {case.optimum}")
    root = found.get("root_bound")
    return {
        "instance": case.name,
        "method": way,
        "objective": found["objective"],
        "root bound": root,
        "root gap": None if root is None else f"{abs(1 - root / case.optimum):.2%}",
        "cuts": found.get("cuts"),
        "nodes": found.get("nodes"),
        "time": ratio(found["seconds"], unit) if found["proved"] else "> limit",
        "target": f"T/{case.target}" if case.target and way == "cuts" else None,
        "MB": round(megabytes),
    }


def run(unit: float) -> Iterator[Table]:
    every = [*cases(), Case("MINLPLib supplychain", supply_chain, 2260.256563)]
    yield Table(
        "Polymatroid cuts against plain SCIP", [_row(case, way, unit) for case in every for way in WAYS]
    )
