"""A user's own method, `f(study, run)`: its designs are checked and costed here, its bounds only recorded."""

import ctypes
import math
import threading
import traceback
from collections.abc import Callable, Iterable
from contextlib import suppress
from numbers import Real
from pathlib import Path
from typing import Any

from conicloc.analysis.comparison.agreement import Claim, passes
from conicloc.analysis.comparison.offers import Offer, Offers, Rejected
from conicloc.common.deadline import GRACE_SECONDS
from conicloc.common.text import printable
from conicloc.errors import InputError
from conicloc.methods.search import Search
from conicloc.result import Progress, Result, StopReason
from conicloc.solving.conclusion import conclude

OwnMethod = Callable[[Any, "Run"], object]
_FAILED = "the method raised "
_POLL_SECONDS = 0.05
_DESIGN = ("objective", "open_sites", "assignments", "costs", "policies", "measures")


class RunEnded(BaseException):
    """Unwinds a method whose time is up. It is no `Exception`, so that the method's handlers let it pass."""


class Run:
    """What a method of your own reports to. After the time limit, `offer` and `bound` end the method."""

    def __init__(self, search: Search, offers: Offers) -> None:
        self._search, self._offers = search, offers
        self._best: Offer | None = None
        self._objective: float | None = None
        self._bound: float | None = None
        self._trace: list[Progress] = []
        self._rejections, self._first_rejection = 0, ""
        self._lock = threading.Lock()
        self._ended = False

    @property
    def gap(self) -> float:
        """The relative gap that was asked for."""
        return self._search.gap

    @property
    def remaining(self) -> float:
        """Seconds left; infinite without a limit."""
        return max(self._search.remaining, 0.0)

    @property
    def objective(self) -> float:
        """That of the best design offered so far; infinitely bad until there is one."""
        return self._search.sign * math.inf if self._objective is None else self._objective

    def offer(self, design: Any, open_sites: Iterable[Any] | None = None) -> float | None:
        """Have a design checked and costed. Returns its objective, or None if it is not feasible.

        Args:
            design: `{customer: site}` by id, with a list of sites where there are levels; or a table of
                assignments or a result, as `evaluate` takes them.
            open_sites: The ids of the open sites. By default those that the design uses or that must open.
        """
        self._require_time()
        offer = self._offers.read(design, open_sites)
        sign = self._search.sign
        try:
            objective = self._offers.cost(offer, self.remaining if self.remaining < math.inf else None)
        except Rejected as cause:
            self._rejections += 1
            self._first_rejection = self._first_rejection or str(cause)
            return None
        with self._lock:
            if not self._ended and sign * objective < sign * self.objective:
                self._best, self._objective = offer, objective
                self._record()
        return objective

    def bound(self, value: float) -> None:
        """Record that no design beats this value. It is shown as the method's own word."""
        self._require_time()
        sign = self._search.sign
        if not isinstance(value, Real) or not sign * value < math.inf:
            raise InputError(f"the bound is {value!r:.60}; give a finite number")
        with self._lock:
            if not self._ended and sign * value > (-math.inf if self._bound is None else sign * self._bound):
                self._bound = float(value)
                self._record()

    def _require_time(self) -> None:
        if self._ended or self._search.remaining <= 0:
            raise RunEnded

    def _record(self) -> None:
        self._trace.append(Progress(self._search.seconds, self._objective, self._bound))

    def _end(self) -> None:
        with self._lock:
            self._ended = True

    def _result(self, label: str, reason: StopReason) -> Result:
        """The search holds only the clock and the notes: it would take a claimed bound for a proof."""
        notes = self._search.notes
        if self._rejections:
            notes.append(f"offers rejected: {self._rejections:,}; the first because {self._first_rejection}")
        if self._bound is not None:
            notes.append("the bound is the method's own word, and was not checked")
        best = None
        try:
            best = self._best and self._offers.result(self._best, None)
        except Rejected as cause:
            notes.append(f"the best design is left out because {cause}")
        result = conclude(self._search, label, reason)
        update: dict[str, Any] = {
            "stop_reason": reason,
            "bound": self._bound,
            "trace": self._trace,
            "statistics": {"claimed_bound": self._bound},
        }
        if best is not None:
            tables = {name: rows for name, rows in best.tables.items() if name != "violations"}
            update |= {name: getattr(best, name) for name in _DESIGN} | {
                "status": "feasible",
                "tables": tables,
            }
            if best.objective and self._bound is not None and not passes(self._bound, Claim.of(best)):
                update["gap"] = abs(best.objective - self._bound) / abs(best.objective)
        return result.model_copy(update=update)


def run_own(study: Any, method: OwnMethod, label: str, time_limit: float | None, gap: float) -> Result:
    """Run `method(study, run)`. Whatever it does, the result holds what it reported in time.

    Its status is never `optimal`, and its `bound` is also `statistics["claimed_bound"]`.
    """
    offers = Offers(study)
    search = Search(offers.model, time_limit, gap)
    run = Run(search, offers)
    return run._result(label, _supervise(lambda: method(study, run), run, search))


def failure(result: Result) -> str | None:
    """What a user's method raised, if it did."""
    return next((note for note in result.notes if note.startswith(_FAILED)), None)


def _supervise(work: Callable[[], object], run: Run, search: Search) -> StopReason:
    """The method runs in a thread, which can be left behind if it never looks at the clock."""
    errors: list[BaseException] = []
    done = threading.Event()

    def attempt() -> None:
        # The order to stop may arrive while the method is already ending.
        with suppress(RunEnded):
            try:
                work()
            except BaseException as error:
                errors.append(error)
            finally:
                done.set()

    thread = threading.Thread(target=attempt, name="conicloc-own-method", daemon=True)
    interrupted = False
    try:
        thread.start()
        while not done.wait(_POLL_SECONDS) and search.remaining > -GRACE_SECONDS:
            pass
    except KeyboardInterrupt:
        interrupted = True
    run._end()
    if not done.is_set():
        if not interrupted:
            search.notes.append("the method overran its time limit, and was stopped")
        # CPython raises this at the thread's next instruction, so compiled code or a sleep ends first.
        target = ctypes.c_ulong(thread.ident or 0)
        ctypes.pythonapi.PyThreadState_SetAsyncExc(target, ctypes.py_object(RunEnded))
        if not done.wait(GRACE_SECONDS):
            search.notes.append("the method has not returned yet, and may slow those after it")
    error = errors[0] if errors else None
    if interrupted or isinstance(error, KeyboardInterrupt):
        return "interrupted"
    if error is not None and not isinstance(error, RunEnded):
        search.notes.append(_FAILED + _described(error))
        return "stalled"
    return "time_limit" if search.remaining <= 0 else "completed"


def _described(error: BaseException) -> str:
    """The error, and the last line of the method's own file on the way to it."""
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename != __file__]
    own = [frame for frame in frames if frame.filename == frames[0].filename]
    place = f" ({Path(own[-1].filename).name}, line {own[-1].lineno})" if own else ""
    return printable(traceback.format_exception_only(error)[-1].strip()[:500] + place)
