"""PolymatroidSCIP against plain SCIP on CBLIB (Friberg 2016), and what each family of cuts is worth.

Plain SCIP has its default settings and is given the program directly; only its solve is timed. Our time
includes cvxpy's. A run that ends without a proof counts as the limit. For a shorter run, set

    CBLIB_ONLY   patterns of names, such as "ck_* sssd-*-4", or "sample" for two or three of each family
    CBLIB_LIMIT  the limit of each solve, in units of T; by default 1
"""

import csv
import math
import os
import re
import time
import warnings
from collections.abc import Callable, Iterator
from fnmatch import fnmatch
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from pyscipopt import Model, quicksum

import conicloc
from benchmarks.harness import Table, ratio
from benchmarks.instances import data_folder, ozsen, ozsen_rows
from conicloc.cuts.form import Affine, Form
from conicloc.cuts.formats.cbf import parse_cbf
from conicloc.cuts.inequalities.relaxation import INEQUALITIES

GAP = 1e-5
# Seconds added to each time in a geometric mean, so that the quickest runs do not rule it.
SHIFT = 1.0
SAMPLE = (
    "ck_n50_m20_o5* ck_n75_m10_o5* ck_n75_m20_o5* classical_30* classical_50_1 clay0203m clay0205m estein* "
    "robust_[34]* shortfall_[34]* sssd-strong-2[05]-4 sssd-weak-15-[48] uflquad-psc-10* uflquad-nopsc*"
)


class Run(NamedTuple):
    proved: bool
    objective: float | None
    seconds: float


def plain_scip(path: Path, limit: float) -> Run:
    form, sign = parse_cbf(path)
    model = _model(form)
    model.setParams({"limits/gap": GAP, "limits/time": limit})
    started = time.perf_counter()
    model.optimize()
    seconds, objective = time.perf_counter() - started, sign * model.getObjVal() if model.getNSols() else None
    return Run(model.getStatus() in ("optimal", "gaplimit"), objective, seconds)


def _model(form: Form) -> Model:
    """Each cone as a quadratic row in variables of its own, which is the shape that SCIP recognises."""
    model = Model()
    model.hideOutput()
    columns = zip(form.integer, form.lower.clip(-1e20), form.upper.clip(max=1e20), form.cost, strict=True)
    x = [model.addVar("", "I" if whole else "C", low, high, cost) for whole, low, high, cost in columns]
    model.addObjoffset(form.offset)

    def sums(rows: Affine) -> Iterator[Any]:
        lists = rows.matrix.tolil()
        for indices, values, constant in zip(lists.rows, lists.data, rows.constant.tolist(), strict=True):
            yield quicksum(value * x[j] for j, value in zip(indices, values, strict=True)) + constant

    def named(rows: Affine, lower: float | None) -> Iterator[Any]:
        for row, plain in zip(sums(rows), rows.plain, strict=True):
            variable = row if plain else model.addVar(lb=lower)
            if not plain or lower is not None:
                model.addCons(row >= 0 if plain else variable == row)
            yield variable

    for row, equal in zip(sums(form.rows), form.equal, strict=True):
        model.addCons(row == 0 if equal else row >= 0)
    cones = form.cones
    entries, partners = list(named(cones.entries, None)), named(cones.partners[cones.rotated], 0)
    for k, head in enumerate(named(cones.heads, 0)):
        squares = quicksum(entries[i] * entries[i] for i in np.flatnonzero(cones.owner == k))
        model.addCons(squares <= head * (next(partners) if cones.rotated[k] else head))
    return model


def _report(problem: cp.Problem, **options: Any) -> Any:
    solver = conicloc.PolymatroidSCIP(gap=GAP, **options)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="Solution may be inaccurate")
        problem.solve(solver=solver, warm_start=False)
    return solver.report


def polymatroid_scip(path: Path, limit: float, optimum: float) -> Run:
    problem, started = conicloc.read_cbf(path), time.perf_counter()
    report = _report(problem, time_limit=limit)
    seconds, sign = time.perf_counter() - started, 1 if isinstance(problem.objective, cp.Minimize) else -1
    # The published values are themselves good to the gap.
    room = 2 * GAP * abs(optimum)
    too_high = report.bound is not None and sign * (report.bound - optimum) > room
    too_low = report.objective is not None and sign * (optimum - report.objective) > room
    if too_high or too_low or report.status in ("infeasible", "unbounded"):
        raise RuntimeError(f"{path.name}: {report.objective} and {report.bound} contradict {optimum}")
    return Run(report.status == "optimal", report.objective, seconds)


def _summary(name: str, pairs: list[tuple[Run, Run]], limit: float, unit: float) -> dict[str, Any]:
    def mean(runs: tuple[Run, ...]) -> float:
        logs = [math.log((min(run.seconds, limit) if run.proved else limit) + SHIFT) for run in runs]
        return math.exp(sum(logs) / len(logs)) - SHIFT

    plain, ours = zip(*pairs, strict=True)
    return {
        "family": name,
        "programs": len(pairs),
        "plain SCIP proves": sum(run.proved for run in plain),
        "we prove": sum(run.proved for run in ours),
        "plain SCIP": ratio(mean(plain), unit),
        "ours": ratio(mean(ours), unit),
        "our slowest": ratio(max(run.seconds for run in ours), unit),
        "times faster": mean(plain) / mean(ours),
        "target": {"ck": "5, each in T/2", "all": "3"}.get(name, "0.67"),
    }


def _mean_risk(correlated: bool) -> cp.Problem:
    """Generated: a choice among 30 assets with a dense covariance, or of 8 beside some continuous ones."""
    rng, y = np.random.default_rng(0), cp.Variable(30, boolean=True)
    deviation = rng.uniform(1, 3, 30)
    if correlated:
        factors = 0.3 * rng.normal(size=(30, 5))
        risk = np.linalg.cholesky(np.diag(deviation**2) + factors @ factors.T).T @ y
        gain = rng.uniform(0.05, 0.35, 30) * deviation**2 @ y
    else:
        x = cp.Variable(5, bounds=[0, 1])
        risk = cp.hstack([cp.multiply(deviation, y), 2 * x])
        gain = rng.uniform(0.2, 0.6, 30) * deviation @ y + 3 * cp.sum(x)
    return cp.Problem(cp.Maximize(gain - 2 * cp.norm(risk)), [] if correlated else [cp.sum(y) <= 8])


def _worth(name: str, make: Callable[[], cp.Problem], optimum: float | None, limit: float) -> dict[str, Any]:
    """The gap that the relaxation leaves, and the time of a proof, with one family at a time."""
    optimum = optimum or _report(make(), time_limit=limit).objective
    row = {"program": name}
    for label, families in {"none": [], **{one: [one] for one in INEQUALITIES}, "all": INEQUALITIES}.items():
        relaxed, whole = (
            _report(make(), inequalities=families, relax=relax, time_limit=limit) for relax in (True, False)
        )
        gap = "–" if relaxed.bound is None else f"{abs(1 - relaxed.bound / optimum):.2%}"
        row[label] = f"{gap}, {whole.nodes:,}{'' if whole.status == 'optimal' else '+'}"
    return row


def run(unit: float) -> Iterator[Table]:
    folder, limit = data_folder() / "cblib", unit * float(os.environ.get("CBLIB_LIMIT", 1))
    patterns = os.environ.get("CBLIB_ONLY", "*").replace("sample", SAMPLE).split()
    with (folder / "optima.csv").open(encoding="utf-8", newline="") as file:
        optima = {row["instance"]: float(row["optimum"]) for row in csv.DictReader(file)}
    families: dict[str, list[tuple[Run, Run]]] = {}
    for name in (name for name in optima if any(fnmatch(name, pattern) for pattern in patterns)):
        path = folder / f"{name}.cbf.gz"
        pair = plain_scip(path, limit), polymatroid_scip(path, limit, optima[name])
        families.setdefault(re.split(r"[^a-z]", name)[0], []).append(pair)
    if families:
        families["all"] = [pair for pairs in families.values() for pair in pairs]
        rows = [_summary(name, pairs, limit, unit) for name, pairs in families.items()]
        yield Table(f"CBLIB at gap {GAP:g}, {ratio(limit, unit)} each: means shifted by {SHIFT:g} s", rows)

    published = ("ck_n50_m10_o5_5", "classical_30_0")
    programs: list[tuple[str, Callable[[], cp.Problem], float | None]] = [
        (
            "Ozsen row 10 (target: a gap under 2%)",
            lambda: conicloc.formulate(ozsen(10)).problem,
            float(ozsen_rows()[9]["optimum"]),
        ),
        *((name, partial(conicloc.read_cbf, folder / f"{name}.cbf.gz"), optima[name]) for name in published),
        ("generated, correlated", partial(_mean_risk, True), None),
        ("generated, partly continuous", partial(_mean_risk, False), None),
    ]
    yield Table(
        "Each family of cuts by itself: the root gap, and the nodes to a proof (+ if there was none)",
        [_worth(*program, min(limit, unit / 10)) for program in programs],
    )
