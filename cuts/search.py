"""One solve from end to end: reduce, scale, complete the start, fix, run SCIP, and map the answer back."""

import math
from dataclasses import replace

import numpy as np

from conicloc.common.arrays import Floats
from conicloc.cuts.fixing import fix_by_reduced_cost
from conicloc.cuts.form import Affine, Form
from conicloc.cuts.outcome import Outcome, times
from conicloc.cuts.presolve import Infeasible, presolve
from conicloc.cuts.recognition import find_rotated, linearize_squares
from conicloc.cuts.running import Listener
from conicloc.cuts.scaling import scale
from conicloc.cuts.session import run_scip
from conicloc.cuts.settings import Settings

# Completing a start is a means to an end, so it gets few nodes.
_COMPLETION = {"limits/totalnodes": 50}
_COMPLETION_GAP = 1e-7


def search(form: Form, settings: Settings, start: Floats, ranking: Floats, on_progress: Listener) -> Outcome:
    """Solve a program. `start` and `ranking` have an entry a variable, NaN where none was given."""
    try:
        reduced, restore = presolve(find_rotated(form))
        if settings.cuts:
            reduced, step = presolve(linearize_squares(reduced))
            restore = restore.after(step)
    except Infeasible:
        return Outcome("infeasible", "completed")
    scaled, unit, cost_unit = scale(reduced)
    kept = restore.terms > 0
    outcome = _search(
        scaled,
        replace(settings, absolute_gap=settings.absolute_gap / cost_unit),
        start[kept],
        np.where(np.isnan(ranking), form.cost, ranking)[kept],
        lambda objective, bound: on_progress(times(objective, cost_unit), times(bound, cost_unit)),
    )
    return outcome.restored(restore.after(Affine.identity(scaled.width) * unit), cost_unit)


def _search(form: Form, settings: Settings, start: Floats, ranking: Floats, on_progress: Listener) -> Outcome:
    first = _complete(form, settings, start, ranking)
    if first.stop_reason in ("interrupted", "time_limit"):
        return first
    outcome = None
    if first.x is not None and settings.cuts and settings.fixing and not settings.relax:
        outcome = _solve_fixed(form, settings, first.x, ranking, on_progress)
    if outcome is None:
        outcome = run_scip(form, settings, first.x, ranking, on_progress)
    if outcome.status != "unbounded":
        return outcome
    # SCIP has found a direction of endless descent, which means unbounded only if there is a solution.
    found = run_scip(replace(form, cost=np.zeros(form.width)), settings, first.x, ranking)
    status = found.status if found.x is None else "unbounded"
    return Outcome(status, found.stop_reason, nodes=found.nodes, cuts=found.cuts)


def _complete(form: Form, settings: Settings, start: Floats, ranking: Floats) -> Outcome:
    """The best values of the other variables, for the integers that the start gives. It proves nothing."""
    given, nothing = form.integer & ~np.isnan(start), Outcome("unknown", "completed")
    if not given.any():
        return nothing
    lower = np.where(given, np.maximum(form.lower, start.round()), form.lower)
    upper = np.where(given, np.minimum(form.upper, start.round()), form.upper)
    try:
        rest, restore = presolve(replace(form, lower=lower, upper=upper))
    except Infeasible:
        return nothing
    # A smaller gap brings a tighter tolerance, so that the main solve accepts the result.
    gap = min(settings.gap, _COMPLETION_GAP)
    quiet = replace(settings, gap=gap, verbose=False, relax=False, scip_params=_COMPLETION)
    found = run_scip(rest, quiet, None, ranking[restore.terms > 0]).restored(restore)
    return Outcome("unknown" if found.x is None else "feasible", found.stop_reason, found.x, found.objective)


def _solve_fixed(
    form: Form, settings: Settings, start: Floats, ranking: Floats, on_progress: Listener
) -> Outcome | None:
    """Fixing keeps every solution as good as the start, so a bound on what is left bounds the whole.

    That fails, and gives None, if the start proves to be feasible only within a tolerance.
    """
    target = form.value(start)
    try:
        fixed, floor = fix_by_reduced_cost(form, start, settings.deadline)
        rest, restore = presolve(fixed)
    except KeyboardInterrupt:
        return Outcome("feasible", "interrupted", start, target)
    except Infeasible:
        return None

    def proved(bound: float | None) -> float | None:
        best = min(floor if bound is None else max(bound, floor), target)
        return best if math.isfinite(best) else None

    kept = restore.terms > 0
    outcome = run_scip(
        rest, settings, start[kept], ranking[kept], lambda found, bound: on_progress(found, proved(bound))
    )
    value = math.inf if outcome.objective is None else outcome.objective
    worse = value > target and not math.isclose(value, target, rel_tol=1e-8, abs_tol=1e-8)
    if worse and outcome.stop_reason == "completed":
        return None
    return replace(outcome, bound=proved(outcome.bound), root_bound=proved(outcome.root_bound)).restored(
        restore
    )
