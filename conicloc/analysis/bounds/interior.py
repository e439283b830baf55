"""A program's continuous relaxation, by Clarabel's interior-point method.

SCIP's outer approximation is far slower on cones with so many fractional entries.
"""

import math
import threading
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import replace
from typing import Any

import numpy as np

from conicloc.common.arrays import Floats
from conicloc.cuts.conic_data import read_form
from conicloc.cuts.continuous import interior_solver
from conicloc.cuts.form import Affine, Form
from conicloc.cuts.reduction.presolve import Infeasible, presolve
from conicloc.cuts.reduction.propagation import tighten
from conicloc.cuts.reduction.scaling import scale
from conicloc.cuts.solver import PolymatroidSCIP
from conicloc.cuts.tolerances import ROUNDING, WIDE, spread
from conicloc.formulations.base.program import Program
from conicloc.methods.search import OVERSHOOT, Search
from conicloc.result import StopReason

# On a variable without a bound, a reduced cost within this fraction of the costs involved counts as zero.
_DUAL_TOLERANCE = 1e-7
_ACCURACY = 1e-6


def relax(search: Search, program: Program) -> StopReason:
    """Prove the bound of the last dual iterate, which holds wherever the method stops."""
    form = read_form(program.problem.get_problem_data(PolymatroidSCIP())[0])
    try:
        form, _ = presolve(replace(form, integer=np.zeros(form.width, dtype=bool)))
        if search.design and spread(form) > WIDE:
            # The design is one of the relaxation's solutions, so nothing dearer can be its optimum.
            form, _ = tighten(form, search.sign * search.objective + OVERSHOOT * search.magnitude)
    except Infeasible:
        search.prove_infeasible()
        return "completed"
    form, _, unit = scale(form)
    if not form.width:
        search.prove(search.sign * unit * form.offset)
        return "completed"
    solver, rows = interior_solver(form)
    search.check()
    solution, interrupted = _solve(search, solver)
    bound = _dual_bound(form, rows, np.array(solution.z[: len(rows)]))
    if math.isfinite(bound):
        search.prove(search.sign * unit * bound)
    if interrupted:
        return "interrupted"
    size = abs(solution.obj_val) + abs(form.offset) + search.magnitude / unit + 1
    if "Solved" in str(solution.status) and solution.obj_val + form.offset - bound <= _ACCURACY * size:
        return "completed"
    return "time_limit" if search.remaining <= 0 else "stalled"


def _solve(search: Search, solver: Any) -> tuple[Any, bool]:
    """Clarabel's solution, and whether Ctrl-C ended the search for it."""
    stop = threading.Event()
    solver.set_termination_callback(lambda _: stop.is_set() or search.remaining <= 0)
    # Clarabel would swallow a KeyboardInterrupt in its callback; in another thread none arises.
    with ThreadPoolExecutor(1) as thread:
        solving = thread.submit(solver.solve)
        try:
            wait([solving])
        except KeyboardInterrupt:
            stop.set()
    return solving.result(), stop.is_set()


def _dual_bound(form: Form, rows: Affine, dual: Floats) -> float:
    """The least of cost·x − dual·rows(x) within the variables' bounds. Every iterate is in the dual cones."""
    reduced = form.cost - rows.matrix.T @ dual
    x = np.where(reduced > 0, form.lower, form.upper)
    size = min(np.abs(form.cost).max() + 1, np.abs(dual) @ np.abs(rows.constant) + abs(form.offset))
    x[np.isinf(x) & (np.abs(reduced) <= _DUAL_TOLERANCE * size)] = 0
    # A prohibitive cost brings large duals, whose sum rounds.
    terms = np.concatenate([reduced * x, -dual * rows.constant, [form.offset]])
    return float(terms.sum() - ROUNDING * np.abs(terms).sum())
