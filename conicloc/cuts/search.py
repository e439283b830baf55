"""The search of a scaled program: strengthen it, find or complete a start, fix binaries, and run SCIP."""

import math
import time
from dataclasses import replace

import numpy as np

from conicloc.common.arrays import Bools, Floats
from conicloc.cuts.form import Affine, Form
from conicloc.cuts.outcome import Outcome
from conicloc.cuts.reduction.fixing import Fixing
from conicloc.cuts.reduction.presolve import Infeasible, presolve
from conicloc.cuts.reduction.strengthening import disaggregate_links, name_binary_sums
from conicloc.cuts.scip.running import Listener
from conicloc.cuts.scip.session import run_scip, unsolved
from conicloc.cuts.scip.settings import Settings

# Completing a start is a means to an end, so it gets few nodes.
_COMPLETION, _COMPLETION_GAP = {"limits/totalnodes": 50}, 1e-7
# The members that each choice keeps in the cores that are tried, and the limits of each try.
_CORES, _CORE_LIMITS = (3, 10), {"limits/totalnodes": 100}
_STOPS = ("interrupted", "time_limit")


def fixed_at(form: Form, held: Bools, x: Floats) -> Form:
    x = np.where(form.integer, x.round(), x)
    lower = np.where(held, np.maximum(form.lower, x), form.lower)
    return replace(form, lower=lower, upper=np.where(held, np.minimum(form.upper, x), form.upper))


def for_completion(settings: Settings) -> Settings:
    # A smaller gap brings a tighter tolerance, so that the main solve accepts the result.
    gap = min(settings.gap, _COMPLETION_GAP)
    return replace(
        settings, gap=gap, absolute_gap=0.0, cuts=True, verbose=False, relax=False, scip_params=_COMPLETION
    )


def search(form: Form, settings: Settings, start: Floats, ranking: Floats, on_progress: Listener) -> Outcome:
    """SCIP's word on a scaled program. `start` has the integers' values, or NaN."""
    if not (len(form.rows) or len(form.cones) or (settings.lazy and form.width)):
        x = np.where(form.cost == 0, np.clip(0, form.lower, form.upper), form.upper)
        x = np.where(form.cost > 0, form.lower, x)
        if np.isfinite(x).all():
            return Outcome("optimal", "completed", x, form.value(x), form.value(x), form.value(x))
    width = form.width
    if settings.cuts and not settings.relax:
        form = disaggregate_links(form)
    if settings.cuts and settings.inequalities - {"perspective"}:
        form, sums = name_binary_sums(form)
        start, ranking = np.append(start, sums(start)), np.append(ranking, np.zeros(len(sums)))
    given = Affine.identity(form.width)[:width]
    return _solve(form, settings.after(given), start, ranking, on_progress).restored(given)


def _solve(form: Form, settings: Settings, start: Floats, ranking: Floats, on_progress: Listener) -> Outcome:
    first = _complete(form, settings, start, ranking)
    if first.stop_reason in _STOPS:
        return first
    if settings.cuts and settings.fixing and not settings.relax and (fixing := Fixing.of(form, first.x)):
        return _solve_fixed(fixing, settings, first.x, ranking, on_progress)
    return run_scip(form, settings, first.x, ranking, on_progress)


def _complete(form: Form, settings: Settings, start: Floats, ranking: Floats) -> Outcome:
    """The best values of the other variables, for the integers that the start gives. It proves nothing."""
    given = form.integer & ~np.isnan(start)
    if not given.any():
        return Outcome("unknown", "completed")
    found = _run_restricted(fixed_at(form, given, start), for_completion(settings), None, ranking)
    return Outcome("unknown" if found.x is None else "feasible", found.stop_reason, found.x, found.objective)


def _run_restricted(
    form: Form, settings: Settings, start: Floats | None, ranking: Floats, on_progress: Listener | None = None
) -> Outcome:
    """SCIP on what is left of a program in which many variables are fixed."""
    try:
        rest, restore = presolve(form)
    except Infeasible:
        return Outcome("infeasible", "completed")
    kept = restore.terms > 0
    start = None if start is None else start[kept]
    return run_scip(rest, settings.after(restore), start, ranking[kept], on_progress).restored(restore)


def _solve_fixed(
    fixing: Fixing, settings: Settings, start: Floats | None, ranking: Floats, on_progress: Listener
) -> Outcome:
    """Fixing keeps every solution as good as the start, so a bound on what is left bounds the whole."""
    form, target = fixing.form, math.inf

    def proved(bound: float | None) -> float | None:
        best = min(fixing.bound if bound is None else max(bound, fixing.bound), target)
        return best if math.isfinite(best) else None

    def announce(objective: float | None, bound: float | None) -> None:
        on_progress(objective, proved(bound))

    try:
        # Half of the time is kept for finding a solution.
        fixing.ascend(start, (time.perf_counter() + settings.deadline) / 2)
        for size in _CORES:
            if start is not None and not fixing.worth_a_core(start, size):
                break
            announce(None if start is None else form.value(start), None)
            heuristic = replace(settings, verbose=False, scip_params=_CORE_LIMITS)
            found = _run_restricted(fixing.core(size), heuristic, None, ranking)
            if found.x is not None and (start is None or form.value(found.x) < form.value(start)):
                start = found.x
                fixing.ascend(start, settings.deadline)
            if found.stop_reason == "interrupted":
                raise KeyboardInterrupt
    except KeyboardInterrupt:
        return replace(unsolved(form, start, "interrupted"), bound=proved(None))
    outcome = None
    if start is not None:
        target = form.value(start)
        outcome = _run_restricted(fixing.fixed(start), settings, start, ranking, announce)
        value = math.inf if outcome.objective is None else outcome.objective
        worse = value > target and not math.isclose(value, target, rel_tol=1e-8, abs_tol=1e-8)
        if worse and outcome.stop_reason == "completed":
            # The start was feasible only within a tolerance, so it rules nothing out.
            outcome, target = None, math.inf
    outcome = outcome or run_scip(form, settings, start, ranking, announce)
    return replace(outcome, bound=proved(outcome.bound), root_bound=proved(outcome.root_bound))
