"""A first answer before the kernels are compiled."""

import sys
import time
from collections.abc import Callable, Iterator
from functools import wraps
from typing import Any, ParamSpec

from conicloc.result import Result

P = ParamSpec("P")

# Past this much interpreting in one process, or with a longer array, it is quicker to help the compiler.
_PATIENCE_SECONDS = 20.0
_LONGEST_ARRAY = 25_000
# A person is told at once why the solve is slow, and a log after this long.
_SILENT_SECONDS = 4.0
# A time limit is meant for compiled kernels, so it counts only if they took less than this share of it.
_NEGLIGIBLE = 0.1


class _TooSlow(Exception):
    pass


class _Trial:
    """The route that interprets the kernels of one solve, while another process compiles them."""

    helped = False
    explained = False
    spent = 0.0
    """The seconds of all trials in this process."""

    def __init__(self) -> None:
        self.seconds = 0.0
        self.abandoned = False

    def __call__(self, compiled: Any, arguments: tuple[Any, ...]) -> Any:
        from conicloc.kernels.runtime.interpreting import interpret

        if self.abandoned or _longest(arguments) > _LONGEST_ARRAY or _Trial.spent > _PATIENCE_SECONDS:
            self.abandoned = True
            raise _TooSlow
        if not _Trial.helped:
            _Trial.helped = True
            _compile_in_background()
        if _Trial.spent > _SILENT_SECONDS:
            _explain()
        began = time.thread_time()
        try:
            return interpret(compiled, arguments)
        except (ArithmeticError, ValueError) as error:
            # Python refuses some arithmetic that compiled code answers with infinity or NaN.
            self.abandoned = True
            raise _TooSlow from error
        finally:
            seconds = time.thread_time() - began
            self.seconds += seconds
            _Trial.spent += seconds


def _longest(value: Any) -> int:
    if isinstance(value, tuple):
        return max(map(_longest, value), default=0)
    return int(value.shape[0]) if getattr(value, "shape", ()) else 0


def _compile_in_background() -> None:
    from conicloc.kernels.runtime import cache
    from conicloc.kernels.runtime.parallel import spare_cores, start_helpers

    if obstacle := cache.obstacle():
        _explain(f"cannot be kept in {cache.HOME} ({obstacle}); set NUMBA_CACHE_DIR to another folder")
        return
    start_helpers(max(spare_cores(), 1), background=True)
    if "ipykernel" in sys.modules or (sys.stderr and sys.stderr.isatty()):
        _explain()


def _explain(cause: str = "are compiling in the background, which happens once") -> None:
    if sys.stderr and not _Trial.explained:
        _Trial.explained = True
        print(f"This solve is slower than usual: conicloc's kernels {cause}.", file=sys.stderr, flush=True)


def without_waiting(solve: Callable[P, Result]) -> Callable[P, Result]:
    """`solve`, tried first on interpreted kernels while there are no compiled ones.

    If that proves too slow, the solve starts again and waits for the compiler.
    """

    @wraps(solve)
    def attempt(*arguments: P.args, **options: P.kwargs) -> Result:
        from conicloc.kernels.runtime.cache import awaits_kernels

        if not awaits_kernels():
            return solve(*arguments, **options)
        from conicloc.kernels.compiling import ROUTE, routed

        if ROUTE.get():
            return solve(*arguments, **options)
        # The first attempt must not use up an argument.
        options.update({name: list(value) for name, value in options.items() if isinstance(value, Iterator)})
        trial = _Trial()
        try:
            with routed(trial):
                result = solve(*arguments, **options)
        except Exception:
            # A solver's callback may have turned our exception into its own.
            if not trial.abandoned:
                raise
        else:
            hindered = result.stop_reason == "time_limit" and trial.seconds > _NEGLIGIBLE * result.seconds
            if not (trial.abandoned or hindered):
                if trial.seconds:
                    result.statistics["interpreted_seconds"] = trial.seconds
                return result
        from conicloc.kernels.runtime.loading import load

        load()
        return solve(*arguments, **options)

    return attempt
