"""One attempt at a program: reduce it, scale it, search it, and say what SCIP's answer proves."""

import math
from dataclasses import replace
from numbers import Real

import numpy as np

from conicloc.common.arrays import Floats
from conicloc.cuts.continuous import has_ray, is_bounded_below
from conicloc.cuts.form import Affine, Form
from conicloc.cuts.outcome import Outcome, times
from conicloc.cuts.reduction.centring import recentre
from conicloc.cuts.reduction.presolve import presolve
from conicloc.cuts.reduction.propagation import tighten
from conicloc.cuts.reduction.roots import linearize_squares
from conicloc.cuts.reduction.scaling import scale
from conicloc.cuts.scip.running import Listener
from conicloc.cuts.scip.settings import Settings
from conicloc.cuts.search import search
from conicloc.cuts.tolerances import EPSILON, WIDE, bound_error, drop_small_terms, out_of_range, spread

# A search that can prove nothing gets few nodes.
_UNRELIABLE = {"limits/stallnodes": 500}
# SCIP gets this part of the gap. The rest is room for its tolerances.
_GAP_SHARE = 0.9
_MOST_ROOM = 1e-5
# Solutions this much costlier than the best are kept too, since it was costed only within a tolerance.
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
        outcome = search(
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
        form = self._given
        free = self.unit > 0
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
