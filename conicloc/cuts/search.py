"""One attempt at a program: reduce, scale, complete the start, fix, run SCIP, and map the answer back."""

import math
from dataclasses import replace
from numbers import Real

import numpy as np

from conicloc.common.arrays import Bools, Floats
from conicloc.cuts.continuous import has_ray, is_bounded_below
from conicloc.cuts.form import Affine, Form
from conicloc.cuts.outcome import Outcome, times
from conicloc.cuts.reduction.centring import recentre
from conicloc.cuts.reduction.fixing import Fixing
from conicloc.cuts.reduction.presolve import Infeasible, presolve
from conicloc.cuts.reduction.propagation import tighten
from conicloc.cuts.reduction.roots import linearize_squares
from conicloc.cuts.reduction.scaling import scale
from conicloc.cuts.reduction.strengthening import disaggregate_links, name_binary_sums
from conicloc.cuts.scip.running import Listener
from conicloc.cuts.scip.session import run_scip, unsolved
from conicloc.cuts.scip.settings import Settings
from conicloc.cuts.tolerances import EPSILON, WIDE, bound_error, drop_small_terms, out_of_range, spread

# Completing a start is a means to an end, so it gets few nodes; so does a search that can prove nothing.
_COMPLETION, _UNRELIABLE = {"limits/totalnodes": 50}, {"limits/stallnodes": 500}
_COMPLETION_GAP = 1e-7
# The members that each choice keeps in the cores that are tried, and the limits of each try.
_CORES, _CORE_LIMITS = (3, 10), {"limits/totalnodes": 100}
_STOPS = ("interrupted", "time_limit")
# SCIP gets this part of the gap. The rest is room for its tolerances.
_GAP_SHARE = 0.9
_MOST_ROOM = 1e-5
# Solutions this much dearer than the best are kept too, since it was costed only within a tolerance.
_MARGIN = 1e-6
# Terms that cancel widen the tolerance only up to this size, at which it is a thousandth of a unit of cost.
_RESOLUTION = 1e5


class Attempt:
    """A program made ready for SCIP, perhaps without the solutions that cost more than `best`.

    Raises `Infeasible` if that leaves none. `near` is where solutions are expected, or NaN.
    """

    def __init__(self, form: Form, settings: Settings, best: float, near: Floats) -> None:
        self._given = form
        form, restore = recentre(form, near, settings.deadline)
        form, step = presolve(form)
        restore = restore.after(step)
        if not settings.relax and (settings.strict or spread(form) > WIDE):
            form, step = tighten(form, best + _MARGIN * abs(best))
            restore = restore.after(step)
        if settings.cuts:
            form, step = presolve(linearize_squares(form))
            restore = restore.after(step)
        scaled, unit, self._cost_unit = scale(form)
        self._restore = restore.after(Affine.identity(form.width) * unit)
        self.unit = self._restore.extremes()[1]
        """The size that each variable was taken to have; zero if it is fixed."""
        gains = (form.objective * -1.0).greatest_terms(form.lower, form.upper)
        self._trivial_bound = form.offset - math.fsum(gains)
        self._wide = spread(scaled) > WIDE
        self.unbounded = has_ray(scaled, settings.deadline)
        """Whether the program is unbounded, if it has any solution."""
        if self.unbounded:
            scaled = replace(scaled, cost=np.zeros(form.width))
        self._form, self._reliable = drop_small_terms(scaled)
        self._error = (
            bound_error(self._form) * self._cost_unit
            if len(form.rows) or len(form.cones) or settings.lazy
            else 0.0
        )
        params = dict(settings.scip_params)
        if isinstance(params.get("limits/absgap"), Real):
            params["limits/absgap"] /= self._cost_unit
        self._settings = replace(
            settings.after(self._restore),
            gap=max(_GAP_SHARE * settings.gap, settings.gap - _MOST_ROOM),
            wide=self._wide,
            absolute_gap=_GAP_SHARE * settings.absolute_gap / self._cost_unit,
            scip_params=params if self._reliable else _UNRELIABLE | params,
        )

    def run(self, start: Floats, ranking: Floats, on_progress: Listener | None) -> Outcome:
        """SCIP's word, in the given program's terms. Its bound is infinite if it finds no solution."""

        # Along a parabola the cost may fall for ever, which shows only at the end of the search.
        early = not self._form.cones.rotated.any() or is_bounded_below(self._form)

        def announce(objective: float | None, bound: float | None) -> None:
            if on_progress and self._reliable and not self.unbounded:
                bound = times(bound, self._cost_unit) if early else None
                bound = None if bound is None else self.proved(bound, 1e-8 * abs(bound))
                on_progress(times(objective, self._cost_unit), bound)

        kept = self._restore.terms > 0
        outcome = _search(
            self._form, self._settings, (start - self._restore.constant)[kept], ranking[kept], announce
        )
        if outcome.status == "infeasible":
            outcome = replace(outcome, bound=math.inf)
        if not self._reliable and outcome.stop_reason == "iteration_limit":
            outcome = replace(outcome, stop_reason="stalled")
        if outcome.note or (
            outcome.x is not None and (self.unbounded or out_of_range(self._form, outcome.x))
        ):
            self._reliable = False
        return outcome.restored(self._restore, self._cost_unit)

    def proved(self, bound: float | None, rounding: float) -> float:
        """What SCIP's bound proves, apart from `rounding`."""
        if bound is None or not self._reliable or (self.unbounded and bound < math.inf):
            return self._trivial_bound
        # SCIP compares objective values, less their constant, with a relative tolerance.
        compared = (
            abs(bound - self._form.offset * self._cost_unit) if self._error and math.isfinite(bound) else 0
        )
        error = max(self._error, EPSILON * compared)
        return bound if error <= rounding < math.inf else max(bound - error, self._trivial_bound)

    def size(self, x: Floats) -> float:
        """What the tolerance on a solution's cost is relative to: its terms, unless they cancel."""
        form, free = self._given, self.unit > 0
        value = abs(form.value(x))
        # Beside small costs, large ones that cancel are no excuse.
        terms = value + float(abs(form.cost * x) @ (free & ~(form.integer & self._wide)))
        costs = np.unique(abs(form.cost * self.unit)[free & (form.cost != 0)])
        if not len(costs):
            return terms
        resolution = _RESOLUTION * min(costs[0], 1)
        if not self._wide and terms <= _MARGIN * min(costs[0], _RESOLUTION / 100):
            # The objective is 0 with no term in play, so the costs and the steps between them set the scale.
            step = np.diff(costs, prepend=0).min()
            return float(min(max(100 * costs[0], costs[-1]), max(_RESOLUTION * step, resolution)))
        return float(min(terms, max(100 * value, resolution)))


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


def _search(form: Form, settings: Settings, start: Floats, ranking: Floats, on_progress: Listener) -> Outcome:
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
    if settings.cuts and settings.fixing and not settings.relax and (fixing := Fixing.of(form)):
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
        fixing.ascend(start, settings.deadline)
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
