"""The bounds that the methods rest on, side by side with the optimum."""

import math
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

from conicloc.analysis.bounds.relaxations import RELAXATIONS, Relaxed
from conicloc.analysis.programs import split_form
from conicloc.common.interrupts import second_press_raises
from conicloc.data.any_study import AnyStudy
from conicloc.errors import InputError
from conicloc.formulations.base.model import Model
from conicloc.formulations.base.program import Program
from conicloc.methods import conic
from conicloc.methods.common.start import offer_trivial_bound
from conicloc.methods.options import DEFAULT_GAP, Options
from conicloc.methods.search import NOISE, Search
from conicloc.result import Row, StopReason
from conicloc.solving.arguments import check_limits, options_of
from conicloc.solving.preloading import warm_up_for
from conicloc.solving.running import guarded, run_method

if TYPE_CHECKING:
    import pandas as pd

# As a rule the quickest come first, so that what they leave of their time goes to the slow ones.
_ORDER = ("lagrangian", "column_generation", "socp", "polymatroid")
_GRAVEST: tuple[StopReason, ...] = ("interrupted", "time_limit", "iteration_limit", "stalled")


@dataclass(frozen=True)
class Bound:
    """One relaxation."""

    name: str
    """`socp`, `polymatroid`, `lagrangian` or `column_generation`."""
    value: float | None
    """No design beats it, finished or not. None if nothing was proved in the time."""
    gap: float | None
    """Its distance from the best design's objective, as a fraction of that."""
    seconds: float
    finished: bool
    """If not, the relaxation's own value may lie nearer the optimum."""


@dataclass(frozen=True)
class Bounds:
    """What `bounds` returns. `result["socp"]` is the bound of that name."""

    model: str
    optimum: float | None
    """None unless it was proved, within the gap."""
    objective: float | None
    """Of the best design found."""
    bounds: tuple[Bound, ...]
    """Those that apply to the model; `notes` says why the others do not."""
    stop_reason: StopReason
    """`completed` only if the optimum and every bound were."""
    seconds: float
    notes: tuple[str, ...]

    def __getitem__(self, name: str) -> Bound:
        return {bound.name: bound for bound in self.bounds}[name]

    def rows(self) -> list[Row]:
        """A row a bound."""
        return [asdict(bound) for bound in self.bounds]

    def frame(self) -> "pd.DataFrame":
        """The rows as a DataFrame."""
        import pandas as pd

        return pd.DataFrame(self.rows(), columns=list(Bound.__annotations__))

    def _repr_html_(self) -> str:
        return str(self.frame().to_html(index=False, border=0, na_rep=""))


@second_press_raises()
def bounds(
    study: AnyStudy | Program,
    *,
    time_limit: float | None = None,
    gap: float = DEFAULT_GAP,
    threads: int | None = None,
) -> Bounds:
    """Solve a study, and then each relaxation that applies to its model.

    Imports and compilation are not timed. Ctrl-C ends the computation at hand and skips the rest.

    Args:
        study: Any study, or a program from `formulate`.
        time_limit: Seconds for all the computations together.
        gap: The relative gap within which a design counts as optimal. The bounds do not depend on it.
        threads: Threads for the search; by default one a core.

    Raises:
        ProofError: A bound is beyond a design by more than a solver's tolerance.
    """
    check_limits(time_limit, gap)
    options = options_of("auto", False, "fast", threads, None)
    model, program = split_form(study)
    best = Search(model, time_limit, gap)
    with best.paused():
        reasons = [guarded(lambda: _warm_up(best.model))]
    limit = best.time_limit
    refusals = _refusals(best.model, program)
    names = [name for name in _ORDER if name not in refusals]
    # The optimum gets two shares of the time, and each bound one.
    best.time_limit *= 2 / (len(names) + 2)
    if "interrupted" not in reasons:
        reasons.append(guarded(lambda: run_method(best, "auto", options, program)))
    found: dict[str, tuple[float, float, bool]] = {}
    if best.infeasible:
        names = []
    elif not best.model.prerequisites():
        for done, name in enumerate(names):
            if "interrupted" not in reasons:
                search = Search(best.model, (limit - best.seconds) / (len(names) - done), 0)
                reasons.append(_relax(RELAXATIONS[name], search, best, options, program))
                found[name] = search.bound, search.seconds, reasons[-1] == "completed"
    best.allow_for_error()
    rows = [
        _bound(best, name, *found.get(name, (math.nan, 0.0, False))) for name in RELAXATIONS if name in names
    ]
    notes = [f"{name} is left out: {cause}" for name, cause in refusals.items()]
    if not best.closed and not best.infeasible:
        reasons.append("stalled")
        notes += (
            ["the optimum was not proved, so gaps are measured from the best design"] if best.design else []
        )
    return Bounds(
        model=best.model.name,
        optimum=best.objective if best.closed else None,
        objective=best.objective if best.design else None,
        bounds=tuple(rows),
        stop_reason=next((reason for reason in _GRAVEST if reason in reasons), "completed"),
        seconds=best.seconds,
        notes=(*best.model.notices(), *best.notes, *notes),
    )


def _warm_up(model: Model[Any]) -> StopReason:
    for method in ("auto", "branch-and-price"):
        warm_up_for(model, method)
    return "completed"


def _refusals(model: Model[Any], program: Program | None) -> dict[str, str]:
    """Why each of the relaxations that do not apply does not."""
    causes = {name: model.refusal(relaxed.method) for name, relaxed in RELAXATIONS.items()}
    if program:
        cause = "what was added to the program does not split by site"
        causes |= {name: causes[name] or cause for name in ("lagrangian", "column_generation")}
    try:
        conic.require_size(conic.lanes_of(model))
    except InputError:
        causes |= dict.fromkeys(("socp", "polymatroid"), "there are too many lanes for one cvxpy program")
    return {name: cause for name, cause in causes.items() if cause}


def _relax(
    relaxation: Relaxed, search: Search, best: Search, options: Options, program: Program | None
) -> StopReason:
    """Each run gets the other's design, so that no bound can pass any design unnoticed."""
    if best.design:
        search.offer(best.design)
    if program:
        # An added cost may be negative, so the model's trivial bound does not hold.
        reason = guarded(lambda: relaxation.solve(search, options, program))
    else:
        offer_trivial_bound(search)
        reason = guarded(lambda: relaxation.solve(search, options))
    search.allow_for_error()
    if search.design:
        best.offer(search.design)
    best.prove(search.bound)
    return reason


def _bound(best: Search, name: str, value: float, seconds: float, finished: bool) -> Bound:
    if not math.isfinite(value):
        return Bound(name, None, None, seconds, finished)
    if not best.design:
        return Bound(name, float(value), None, seconds, finished)
    # The run has raised an error for any excess beyond the solvers' tolerance.
    value = best.sign * min(best.sign * float(value), best.sign * best.objective)
    distance = abs(best.objective - value)
    noise = NOISE * best.magnitude
    gap = (
        0.0 if distance <= noise else distance / abs(best.objective) if abs(best.objective) > noise else None
    )
    return Bound(name, value, gap, seconds, finished)
