"""Running any PySCIPOpt model with a deadline, Ctrl-C, a trace, and errors that leave their callbacks.

with scip_model() as model:
    watch = Watch(model, deadline)
    ...  # Build; plug-ins keep `self.watch` and mark their callbacks `@guarded(...)`.
    reason = watch.run()
"""

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from types import FrameType
from typing import Any

from pyscipopt import SCIP_EVENTTYPE, Eventhdlr, Model

from conicloc.result import StopReason

Listener = Callable[[float | None, float | None], None]

_REASONS: dict[str, StopReason] = {
    **dict.fromkeys(("optimal", "gaplimit", "infeasible", "unbounded", "inforunbd"), "completed"),
    "timelimit": "time_limit",
    "userinterrupt": "interrupted",
    "unknown": "stalled",
}
# Python sees a signal only while it runs, so SCIP calls back at every step of its work.
# The bound is read at these steps too, and not on DUALBOUNDIMPROVED: that event also comes while SCIP
# takes its tree apart to stop or restart, when the bound seems to have reached the best solution.
_STEPS = SCIP_EVENTTYPE.NODEFOCUSED | SCIP_EVENTTYPE.LPEVENT | SCIP_EVENTTYPE.ROWADDEDSEPA
_EVENTS = _STEPS | SCIP_EVENTTYPE.PRESOLVEROUND | SCIP_EVENTTYPE.BESTSOLFOUND
# A better bound is announced once the run is this much older, which keeps long traces short.
_PACE = 1.02


@contextmanager
def scip_model(verbose: bool = False) -> Iterator[Model]:
    """A silent model, or one that logs to `sys.stdout`, which a notebook shows. It is freed afterwards."""
    model = Model()
    try:
        if verbose:
            model.redirectOutput()
        else:
            model.hideOutput()
        yield model
    finally:
        model.free()


def failure_of(error: BaseException) -> str:
    """A note on an error inside SCIP. PySCIPOpt gives these no class, so any other is raised again here."""
    if not str(error).startswith("SCIP:"):
        raise error
    return f"SCIP failed ({str(error)[5:].strip(' !')}), most likely on numbers of very different sizes"


def guarded(fallback: Any = None) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """For a callback of a plug-in with a `watch`. PySCIPOpt would swallow its exceptions.

    On one, SCIP gets `fallback`, which must claim nothing, and stops; `Watch.run` then raises it again.
    """

    def decorate(callback: Callable[..., Any]) -> Callable[..., Any]:
        @wraps(callback)
        def call(plugin: Any, *arguments: Any, **keywords: Any) -> Any:
            try:
                return callback(plugin, *arguments, **keywords)
            except BaseException as error:
                plugin.watch.fail(error)
                return fallback

        return call

    return decorate


class Watch:
    """Looks after one solve. `deadline` is on the clock of `time.perf_counter`.

    `on_progress(objective, bound)` gets values in the model's own terms, None where there is none yet.
    """

    def __init__(self, model: Model, deadline: float = math.inf, on_progress: Listener | None = None) -> None:
        self.model, self.deadline, self._on_progress = model, deadline, on_progress
        self._error: BaseException | None = None
        self.failure: str | None = None
        """A note, if SCIP has failed."""
        self._proved: float | None = None
        self._started = self._due = time.perf_counter()
        model.includeEventhdlr(_Events(self), "watch", "progress and Ctrl-C")

    @property
    def objective(self) -> float | None:
        """The best solution's."""
        return float(self.model.getSolObjVal(self.model.getBestSol())) if self.model.getNSols() else None

    @property
    def bound(self) -> float | None:
        if self.failure:
            return self._proved
        bound = self.model.getDualbound()
        return None if self.model.isInfinity(abs(bound)) else float(bound)

    def run(self) -> StopReason:
        """Solve, and say why SCIP stopped."""
        remaining = max(self.deadline - time.perf_counter(), 0.0)
        self.model.setParam("limits/time", min(remaining, self.model.getParam("limits/time")))
        # SCIP's own handler would print to standard output, and hide the signal from the caller's.
        self.model.setParam("misc/catchctrlc", False)
        with self._deferred_signal():
            # The interpreter's lock stays held: once any model has redirected its output, as cvxpy's
            # do, PySCIPOpt prints SCIP's errors through Python without taking it.
            try:
                self.model.optimize()
            except Exception as failure:
                self._error = self._error or failure
        error, self._error = self._error, None
        if isinstance(error, KeyboardInterrupt):
            return "interrupted"
        if error:
            self.failure = failure_of(error)
        return "stalled" if self.failure else _REASONS.get(self.model.getStatus(), "iteration_limit")

    def fail(self, error: BaseException) -> None:
        """Stop SCIP, and keep the first error for the caller."""
        self._error = self._error or error
        self.model.interruptSolve()

    def notice(self, event: int) -> None:
        if self._error:
            # SCIP forgets an interruption that comes as it starts.
            self.model.interruptSolve()
        elif self._on_progress and event & SCIP_EVENTTYPE.BESTSOLFOUND:
            self._on_progress(self.objective, self._proved)
        elif self._on_progress and event & _STEPS and time.perf_counter() >= self._due:
            bound = self.bound
            if bound != self._proved and self.model.getStatus() == "unknown":
                self._due = self._started + _PACE * (time.perf_counter() - self._started)
                self._proved = bound
                self._on_progress(self.objective, bound)

    @contextmanager
    def _deferred_signal(self) -> Iterator[None]:
        """Keep what the handler of Ctrl-C raises, so that it cannot strike in the middle of a callback."""
        previous = signal.getsignal(signal.SIGINT)
        if not callable(previous) or threading.current_thread() is not threading.main_thread():
            yield
            return

        def handle(number: int, frame: FrameType | None) -> None:
            try:
                previous(number, frame)
            except BaseException as error:
                self.fail(error)

        signal.signal(signal.SIGINT, handle)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, previous)


class _Events(Eventhdlr):  # type: ignore[misc]
    def __init__(self, watch: Watch) -> None:
        self.watch = watch

    @guarded()
    def eventinit(self) -> None:
        self.model.catchEvent(_EVENTS & ~SCIP_EVENTTYPE.ROWADDEDSEPA, self)
        self.model.catchEvent(SCIP_EVENTTYPE.ROWADDEDSEPA, self)
        self._rows = True

    @guarded()
    def eventexec(self, event: Any) -> None:
        kind = event.getType()
        self.watch.notice(kind)
        if self._rows and kind == SCIP_EVENTTYPE.NODEFOCUSED and self.model.getDepth() > 0:
            # Below the root, nodes come often enough and rows far too often.
            self._rows = False
            self.model.dropEvent(SCIP_EVENTTYPE.ROWADDEDSEPA, self)
