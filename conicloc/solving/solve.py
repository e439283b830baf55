"""`solve` and `formulate`: from a study to a result."""

import math
import time
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from importlib import import_module
from numbers import Integral, Real
from pkgutil import resolve_name
from typing import Any

from conicloc.common.deadline import OutOfTime, watched
from conicloc.common.interrupts import second_press_raises
from conicloc.data.settings import quoted
from conicloc.errors import InputError, unknown
from conicloc.formulations.base.composite import Composite
from conicloc.formulations.base.location import LocationModel
from conicloc.formulations.base.model import Model
from conicloc.formulations.base.program import Program
from conicloc.formulations.catalog import model_class, model_of
from conicloc.formulations.parts.own import RootCost, with_own_rows
from conicloc.methods.common.polish import assign_each_scenario, close_idle_sites
from conicloc.methods.options import DEFAULT_GAP, METHODS, PRESETS, Options, Tuning
from conicloc.methods.search import Search, Stop
from conicloc.methods.settings import Settings
from conicloc.result import Progress, Result, Status, StopReason
from conicloc.solving import conflict, multipliers
from conicloc.solving.prohibitive import search_in_branches
from conicloc.solving.provenance import provenance
from conicloc.solving.restricted_start import offer_restricted_start

# What a row of a result takes to make.
_ROW_SECONDS = 3e-6


def formulate(study: Any, *costs: RootCost) -> Program:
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
    search = Search(type(model)(study, costs) if costs and isinstance(model, Composite) else model, None, 0)
    try:
        return prepared(search).program()
    except Stop as stop:
        if stop.reason == "interrupted":
            raise KeyboardInterrupt from None
        raise InputError(f"there is no program: {search.notes[-1]}") from None


@second_press_raises()
def solve(
    study: Any,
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
        kind = type(program.model) if program else model_class(study.model)
        record = provenance(program.model.study if program else study, gap, asked)
        return _unbegun(kind, method, _reason(stop), time.perf_counter() - started, record)
    whole, record = program, provenance(model.study, gap, asked)
    if program and method == "auto" and (decomposed := with_own_rows(program)):
        model, whole = decomposed, None
    search = Search(model, time_limit, gap, progress, started)
    search.start = None if start is None else _sites_of(start)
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
            reason = guarded(lambda: _search(search, method, options, whole))
        search.time_limit = limit
        if explain and search.infeasible and isinstance(model, LocationModel) and not program:
            settle = partial(_search, method="auto", options=Options(threads=threads), program=None)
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


def _unbegun(
    kind: type[Model[Any]], method: str, reason: StopReason, seconds: float, record: dict[str, Any]
) -> Result:
    return Result(
        model=kind.name,
        method=method,
        sense=kind.sense,
        status="unknown",
        stop_reason=reason,
        objective=None,
        bound=None,
        gap=None,
        notes=["the run ended while the lanes were being built"],
        seconds=seconds,
        statistics={"closed_by": reason},
        provenance=record,
    )


def _sites_of(start: Result | Iterable[Any]) -> set[str]:
    if isinstance(start, str) or not isinstance(start, Result | Iterable):
        raise InputError(f"start is {start!r:.60}; give a result, or a list of ids")
    return set(map(str, start.open_sites if isinstance(start, Result) else start))


def _assign_each_scenario(search: Search, options: Options, reason: StopReason) -> StopReason:
    def work() -> StopReason:
        _load_kernels(search)
        assign_each_scenario(search, options)
        return "completed"

    ending = reason if reason == "interrupted" else guarded(work)
    if ending != "completed":
        search.notes.append("the run ended before each assignment was proved the best for the open sites")
    return ending if ending == "interrupted" else reason


def _load_kernels(search: Search) -> None:
    """Imports and compilation happen once, so no solve's clock counts them."""
    with search.paused():
        from conicloc.kernels.runtime.loading import load

        load()
        import_module("conicloc.methods.lagrangian.method")


def check_limits(time_limit: float | None, gap: float) -> None:
    if time_limit is not None and not (isinstance(time_limit, Real) and time_limit >= 0):
        raise InputError(f"time_limit is {quoted(time_limit)}; give a number of seconds, 0 or more")
    if not (isinstance(gap, Real) and 0 <= gap < math.inf):
        raise InputError(f"gap is {quoted(gap)}; give a fraction, 0 or more, such as 1e-4")


def options_of(
    method: str,
    branch: bool,
    preset: str | Tuning,
    threads: int | None,
    solver: str | None,
    settings: Settings | Mapping[str, Any] | None = None,
    pure: bool = False,
) -> Options:
    if not isinstance(method, str) or method not in METHODS:
        raise unknown("method", f"{method!s:.60}", METHODS)
    if not isinstance(preset, str | Tuning):
        raise InputError(f"preset is {preset!r:.60}; give one of {', '.join(PRESETS)}, or settings")
    if isinstance(preset, str) and preset not in PRESETS:
        raise unknown("preset", preset, PRESETS)
    if threads is not None and not (isinstance(threads, Integral) and threads >= 1):
        raise InputError(f"threads is {quoted(threads)}; give 1 or more")
    if solver is not None and method != "conic":
        raise InputError(f'solver "{solver}" runs the method conic only; add --method conic')
    if branch and method != "lagrangian":
        raise InputError("branch belongs to the method lagrangian; add --method lagrangian")
    if not isinstance(settings, Settings | Mapping | None):
        raise InputError(f"settings is {settings!r:.60}; give a Settings, or a dict of names and values")
    if not isinstance(pure, bool):
        raise InputError(f"pure is {pure!r:.60}; give true or false")
    tuning = PRESETS[preset] if isinstance(preset, str) else preset
    own = settings.changes() if isinstance(settings, Settings) else settings or {}
    return Options(branch, threads, solver, Settings().changed(tuning.changes()).changed(own), pure)


def require_fit(model: Model[Any], method: str, program: Program | None = None) -> None:
    def refusal(name: str) -> str | None:
        if program and name not in ("auto", "conic", "cuts"):
            return "it does not read the cvxpy program"
        return model.refusal(name)

    if cause := refusal(method):
        fitting = ", ".join(name for name in METHODS if not refusal(name))
        raise InputError(f"the method {method} does not fit: {cause}. These do: {fitting}")


def guarded(work: Callable[[], StopReason]) -> StopReason:
    """Why the work ended, be it by itself, by a limit or by Ctrl-C."""
    try:
        return work()
    except (Stop, OutOfTime, KeyboardInterrupt) as stop:
        return _reason(stop)


def _reason(stop: BaseException) -> StopReason:
    if isinstance(stop, Stop):
        return stop.reason
    return "time_limit" if isinstance(stop, OutOfTime) else "interrupted"


def prepared(search: Search) -> Model[Any]:
    """The run's model, once the optima that define it are proved."""
    optima = []
    for model in search.model.prerequisites():
        _load_kernels(search)
        inner = Search(model, search.remaining, 0)
        reason = guarded(partial(_search, inner, "auto", Options(), None))
        inner.allow_for_error()
        if inner.infeasible:
            search.prove_infeasible("one scenario alone has no feasible design")
            raise Stop("completed")
        if not inner.closed or reason == "interrupted":
            search.notes.append(
                "regret is measured from each scenario's optimum, and not all of those were proved"
            )
            raise Stop(reason)
        optima.append(inner.objective)
    if optima:
        search.model = search.model.given(optima)
    return search.model


def _search(search: Search, method: str, options: Options, program: Program | None) -> StopReason:
    if cause := search.model.obstacle():
        search.prove_infeasible(cause)
        return "completed"
    if isinstance(prepared(search), Composite):
        _load_kernels(search)
    if program:
        from conicloc.methods.conic import solve_given

        return solve_given(search, program, cuts=method != "conic", solver=options.solver, pure=options.pure)
    with search.paused():
        function = resolve_name(f"conicloc.methods.{METHODS[method]}")
    if not options.pure:
        offer_restricted_start(search)
    return search_in_branches(search, partial(function, search, options))


def conclude(search: Search, method: str, reason: StopReason, record: dict[str, Any] | None = None) -> Result:
    """The search as a result. `record` is its provenance."""
    search.allow_for_error()
    model, design = search.model, search.design
    status: Status = (
        "optimal"
        if search.closed
        else "feasible"
        if design
        else "infeasible"
        if search.infeasible
        else "unknown"
    )
    if reason != "interrupted" and status in ("optimal", "infeasible"):
        reason = "completed"
    elif reason == "completed":
        reason = "stalled"
    bound = float(search.bound) if math.isfinite(search.bound) else None
    parameters, defaults = model.parameters()
    fields = vars(model.describe(design)) if design else {}
    for table, column, prefix in (("rules", "name", ""), ("suppliers", "supplier", "supplier ")):
        for row in fields.get("tables", {}).get(table, ()):
            price, telling = search.prices.get(prefix + row[column], (0.0, 0.0))
            root_gap = search.objective - (search.statistics.get("root_bound") or search.bound)
            row["price"] = price if price and root_gap <= telling else None
    if stages := search.stages.rows():
        fields["tables"] = fields.get("tables", {}) | {"plan": stages}
        search.statistics["closed_by"] = (search.stages.last or method) if reason == "completed" else reason
    fields["multipliers"] = {}
    if search.dual and isinstance(model, Composite):
        fields["multipliers"], search.statistics["lagrangian_bound"] = multipliers.best(model, search.dual)
    return Result(
        provenance=record or {},
        model=model.name,
        method=method,
        sense=model.sense,
        status=status,
        stop_reason=reason,
        objective=search.objective if design else None,
        bound=bound,
        gap=_gap(search) if design and bound is not None else None,
        costs=search.costs,
        parameters=parameters,
        defaults=defaults,
        statistics=search.statistics,
        trace=search.trace,
        notes=model.notices() + search.notes,
        layout=model.layout(),
        **fields,
        seconds=search.seconds,
    )


def _gap(search: Search) -> float | None:
    difference = abs(search.objective - search.bound)
    if search.closed and difference > search.gap * abs(search.objective):
        return 0.0  # What is left is rounding.
    return difference / abs(search.objective) if search.objective else None if difference else 0.0
