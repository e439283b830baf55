"""`solve` and `formulate`: from a study to a result."""

import math
import time
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

from conicloc.common.deadline import OutOfTime, watched
from conicloc.common.interrupts import second_press_raises
from conicloc.data.any_study import AnyStudy
from conicloc.errors import InputError
from conicloc.formulations.base.composite import Composite
from conicloc.formulations.base.location import LocationModel
from conicloc.formulations.base.model import Model
from conicloc.formulations.base.program import Program
from conicloc.formulations.catalog import model_class, model_of
from conicloc.formulations.parts.own import RootCost, with_own_rows
from conicloc.methods.common.polish import assign_each_scenario, close_idle_sites
from conicloc.methods.options import DEFAULT_GAP, Options, Tuning
from conicloc.methods.search import Search, Stop
from conicloc.methods.settings import Settings
from conicloc.result import Progress, Result, StopReason
from conicloc.solving import conflict, multipliers
from conicloc.solving.arguments import Incumbent, check_limits, options_of, require_fit, sites_of
from conicloc.solving.conclusion import conclude, unbegun
from conicloc.solving.provenance import provenance
from conicloc.solving.running import guarded, load_kernels, prepared, reason_of, run_method

# What a row of a result takes to make.
_ROW_SECONDS = 3e-6


def formulate(study: AnyStudy, *costs: RootCost) -> Program:
    """The study's model as plain cvxpy. Under regret this first solves each scenario alone.

    Args:
        study: Any study.
        *costs: Costs of your own, which `auto` decomposes like the model's.
    """
    model = model_of(study)
    for cost in costs:
        if not isinstance(cost, RootCost):
            raise InputError(
                f"{cost!s:.60} is not a RootCost; add any other cost with the program's add_cost"
            )
        if not isinstance(model, Composite):
            raise InputError(f"{model.name} takes no RootCost; add the cost with the program's add_cost")
    if costs and isinstance(model, Composite):
        model = type(model)(model.study, costs)
    search = Search(model, None, 0)
    try:
        return prepared(search).program()
    except Stop as stop:
        if stop.reason == "interrupted":
            raise KeyboardInterrupt from None
        raise InputError(f"there is no program: {search.notes[-1]}") from None


@second_press_raises()
def solve(
    study: AnyStudy | Program,
    method: str = "auto",
    *,
    time_limit: float | None = None,
    gap: float = DEFAULT_GAP,
    branch: bool = False,
    preset: str | Tuning = "fast",
    threads: int | None = None,
    explain: bool = True,
    solver: str | None = None,
    progress: Callable[[Progress], None] | None = None,
    start: Result | Iterable[Any] | None = None,
    settings: Settings | Mapping[str, Any] | None = None,
    pure: bool = False,
) -> Result:
    """Find the best design for a study, or for a `Program` with constraints of your own.

    A time limit and Ctrl-C both return the best design so far and a valid bound; see `stop_reason`.
    A second Ctrl-C within three seconds raises `KeyboardInterrupt`, and so ends a loop of solves.

    Args:
        study: A study, or a program from `formulate`.
        method: `auto`, `conic`, `cuts`, `lagrangian`, `branch-and-price` or `linearized`.
        time_limit: Seconds for the whole call.
        gap: The relative gap within which a design counts as optimal.
        branch: Let `lagrangian` close its gap by branch and bound.
        preset: The Lagrangian settings: `fast`, or `published` for those of Ozsen et al. (2008).
        threads: Threads for the search; by default one a core. The answer does not depend on it.
        explain: If the study is infeasible, take some time to find which of its limits conflict.
        solver: An installed cvxpy solver for `conic`, in place of SCIP.
        progress: Called whenever either bound improves.
        start: A result, or ids of sites, for the heuristic to begin with. It need not be feasible.
        settings: A `Settings`, or the changes to it as a dict, such as `{"tree.enabled": False}`.
        pure: Run the named method alone, with no heuristic start, warm ascent or fixing from another.
    """
    started = time.perf_counter()
    check_limits(time_limit, gap)
    options = options_of(method, branch, preset, threads, solver, settings, pure)
    program = study if isinstance(study, Program) else None
    asked: dict[str, Any] = {
        "method": method,
        "time_limit": time_limit,
        "preset": preset if isinstance(preset, str) else None,
    }
    asked |= _plain(options)
    limit = math.inf if time_limit is None else time_limit
    try:
        # A model may need the lanes, to check that everyone can be reached.
        with watched(lambda: started + limit - time.perf_counter()):
            model = program.model if program else model_of(study)
            require_fit(model, method, program)
    except (OutOfTime, KeyboardInterrupt) as stop:
        kind = type(study.model) if isinstance(study, Program) else model_class(study.model)
        record = provenance(program.model.study if program else study, gap, asked)
        return unbegun(kind, method, reason_of(stop), time.perf_counter() - started, record)
    whole = program
    record = provenance(model.study, gap, asked)
    if program and method == "auto" and (decomposed := with_own_rows(program)):
        model, whole = decomposed, None
    search = Search(model, time_limit, gap, progress, started)
    incumbent = None
    if isinstance(start, Incumbent):
        incumbent = start.design if method == "auto" and not pure else None
        start = start.result
    search.start = None if start is None else sites_of(start)
    if isinstance(start, Result) and isinstance(model, Composite) and not pure:
        search.multipliers = multipliers.item_prices(model, start.multipliers)
    # What only the program knows may forbid the last touches.
    polish = isinstance(model, Composite) and not (whole and whole.extended)
    scenarios = polish and isinstance(model, Composite) and "scenario" in model.axes
    # Some time is kept for describing the design, and some for assigning each scenario.
    limit = max(limit - _ROW_SECONDS * _rows(model), 0)
    search.time_limit = limit * (0.9 if scenarios else 1)
    with watched(lambda: search.remaining):
        with search.stage(method):
            reason = guarded(lambda: run_method(search, method, options, whole, incumbent))
        search.time_limit = limit
        if explain and search.infeasible and isinstance(model, LocationModel) and not program:
            settle = partial(run_method, method="auto", options=options.for_subproblem(), program=None)
            reason = guarded(lambda: conflict.explain(search, settle))
        if scenarios and search.design:
            reason = _assign_each_scenario(search, options, reason)
    try:
        if polish:
            close_idle_sites(search)
        if program and not whole and search.design:
            for variable, value in program.encode(search.design).items():
                variable.save_value(value)
        return conclude(search, method, reason, record)
    except KeyboardInterrupt:
        return conclude(search, method, "interrupted", record)


def _plain(options: Options) -> dict[str, Any]:
    """With only those settings that differ from the defaults."""
    names = ("branch", "pure", "solver", "threads")
    return {name: getattr(options, name) for name in names} | {"settings": options.settings.changes()}


def _rows(model: Model[Any]) -> int:
    """About how many rows the result will have: the places, and the assignments."""
    if not isinstance(model, LocationModel):
        return 0
    return len(model.study.sites) + len(model.study.customers) * (1 + len(model.layers))


def _assign_each_scenario(search: Search, options: Options, reason: StopReason) -> StopReason:
    def work() -> StopReason:
        load_kernels(search)
        with search.stage("assign_each_scenario"):
            assign_each_scenario(search, options)
        return "completed"

    ending = reason if reason == "interrupted" else guarded(work)
    if ending != "completed":
        search.notes.append("the run ended before each assignment was proved the best for the open sites")
    return ending if ending == "interrupted" else reason
