"""What all benchmarks share: the unit T, timing, and tables."""

import multiprocessing
import statistics
import sys
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

import conicloc
from benchmarks.instances import OZSEN, daskin_places, miles, ozsen_rows
from conicloc.result import Result
from conicloc.solving import preloading

T = TypeVar("T")


@dataclass(frozen=True)
class Table:
    title: str
    rows: list[dict[str, Any]]

    def markdown(self) -> str:
        names = list(dict.fromkeys(name for row in self.rows for name in row))
        lines = [
            names,
            ["---"] * len(names),
            *([_cell(row.get(name)) for name in names] for row in self.rows),
        ]
        return f"### {self.title}\n\n" + "".join(f"| {' | '.join(line)} |\n" for line in lines)


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return (
            f"{value:.3g}" if abs(value) < 100 else f"{value:,.0f}" if abs(value) >= 1e5 else f"{value:,.1f}"
        )
    return "" if value is None else str(value)


def ratio(seconds: float, unit: float) -> str:
    """A time in units of T."""
    if seconds >= unit:
        return f"{seconds / unit:.1f} T"
    return f"T/{unit / seconds:,.{1 if unit < 10 * seconds else 0}f}"


def measure_unit() -> float:
    """T: plain cvxpy with SCIP on row 21 of Ozsen et al. (2008), as the textbook one-root cone program."""
    import cvxpy as cp

    places, beta, theta = daskin_places(88), OZSEN["transport_weight"], OZSEN["inventory_weight"]
    demand, size = places["demand"], 88
    lanes = beta * demand[:, None] * (miles(places).round() + OZSEN["inbound_cost"])
    root = np.sqrt(2 * theta * (OZSEN["order_cost"] + beta * OZSEN["shipment_cost"]))
    root += theta * OZSEN["safety_factor"]
    started = time.perf_counter()
    x, y = cp.Variable(size, boolean=True), cp.Variable((size, size), boolean=True)
    t = cp.Variable(size, nonneg=True)
    constraints = [cp.sum(y, axis=1) == 1]
    for j in range(size):
        constraints += [y[:, j] <= x[j], cp.SOC(t[j], cp.multiply(np.sqrt(demand), y[:, j]))]
    cost = places["fixed_cost"] @ x + cp.sum(cp.multiply(lanes, y)) + root * cp.sum(t)
    problem = cp.Problem(cp.Minimize(cost), constraints)
    with warnings.catch_warnings():
        # cvxpy calls a stop at the gap inaccurate; the value is checked below.
        warnings.simplefilter("ignore")
        problem.solve(solver="SCIP", scip_params={"limits/gap": 1e-6, "limits/time": 300})
    seconds = time.perf_counter() - started
    if abs(problem.value / float(ozsen_rows()[20]["optimum"]) - 1) > 1e-5:
        raise RuntimeError(f"the baseline found {problem.value}, which is not the optimum")
    return seconds


def warm_up() -> None:
    """Import and compile, since solve times leave both out."""
    for method in ("auto", "cuts"):
        preloading.warm_up(method)


def timed(make: Callable[[], Any], method: str = "auto", **limits: Any) -> tuple[Result, float]:
    """A result and its seconds, from a fresh study each time. A quick solve counts by its median of five."""
    times: list[float] = []
    while len(times) < 5 and sum(times) < 1:
        study, started = make(), time.perf_counter()
        result = conicloc.solve(study, method, **limits)
        times.append(time.perf_counter() - started)
    return result, statistics.median(times)


def outcome(result: Result, seconds: float, unit: float) -> str:
    """The time of a proof, or the gap that was left."""
    if result.status == "optimal":
        return ratio(seconds, unit)
    return f"gap {result.gap:.1e} after {ratio(seconds, unit)}" if result.gap else result.status


def isolated(function: Callable[..., T], *args: Any) -> tuple[T, float]:
    """The function's value from a fresh process, and that process's peak memory in megabytes."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_with_memory, function, *args).result()


def _with_memory(function: Callable[..., T], *args: Any) -> tuple[T, float]:
    value = function(*args)
    if sys.platform == "linux":
        # getrusage would count the parent's peak too.
        with open("/proc/self/status") as status:
            return value, next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) / 1024
    import resource

    return value, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
