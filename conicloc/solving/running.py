"""Running a method on a search, up to whatever ends it."""

from collections.abc import Callable
from functools import partial
from importlib import import_module
from typing import Any

from conicloc.common.deadline import OutOfTime
from conicloc.formulations.base.composite import Composite
from conicloc.formulations.base.design import Design
from conicloc.formulations.base.model import Model
from conicloc.formulations.base.program import Program
from conicloc.methods.options import Options
from conicloc.methods.search import Search, Stop
from conicloc.result import StopReason
from conicloc.solving.prohibitive import search_in_branches
from conicloc.solving.restricted_start import offer_restricted_start


def run_method(
    search: Search, method: str, options: Options, program: Program | None, incumbent: Design | None = None
) -> StopReason:
    if cause := search.model.obstacle():
        search.prove_infeasible(cause)
        return "completed"
    if isinstance(prepared(search, options), Composite):
        load_kernels(search)
    if incumbent:
        search.offer(incumbent)
    if program:
        from conicloc.methods.conic import solve_given

        return solve_given(search, program, options, cuts=method != "conic")
    with search.paused():
        function = _method_named(method)
    if options.settings.start.enabled and not options.pure:
        offer_restricted_start(search)
    return search_in_branches(search, partial(function, search, options))


def _method_named(name: str) -> Callable[[Search, Options], StopReason]:
    """Each loads only the libraries that it needs."""
    match name:
        case "conic":
            from conicloc.methods.conic import solve_plain as solve
        case "cuts":
            from conicloc.methods.conic import solve_with_cuts as solve
        case "lagrangian":
            from conicloc.methods.lagrangian.method import solve
        case "branch-and-price":
            from conicloc.methods.branch_and_price import solve
        case "linearized":
            from conicloc.methods.conic.linearized import solve
        case _:
            from conicloc.methods.auto import solve
    return solve


def prepared(search: Search, options: Options | None = None) -> Model[Any]:
    """The run's model, once the optima that define it are proved."""
    optima = []
    for model in search.model.prerequisites():
        load_kernels(search)
        inner = Search(model, search.remaining, 0)
        reason = guarded(partial(run_method, inner, "auto", (options or Options()).for_subproblem(), None))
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


def load_kernels(search: Search) -> None:
    """Imports and compilation happen once, so no solve's clock counts them."""
    with search.paused():
        from conicloc.kernels.runtime.loading import load

        load()
        import_module("conicloc.methods.lagrangian.method")


def guarded(work: Callable[[], StopReason]) -> StopReason:
    """Why the work ended, be it by itself, by a limit or by Ctrl-C."""
    try:
        return work()
    except (Stop, OutOfTime, KeyboardInterrupt) as stop:
        return reason_of(stop)


def reason_of(stop: BaseException) -> StopReason:
    if isinstance(stop, Stop):
        return stop.reason
    return "time_limit" if isinstance(stop, OutOfTime) else "interrupted"
