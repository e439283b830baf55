"""A first answer before the kernels are compiled."""

import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, ParamSpec

from conicloc.common.text import tell_terminal
from conicloc.kernels.cache import awaits_kernels
from conicloc.result import Result

P = ParamSpec("P")

# Past this much interpreting, or with a longer array, waiting for the compiler is the quicker way.
_PATIENCE_SECONDS = 10.0
_LONGEST_ARRAY = 25_000


class _TooSlow(Exception):
    pass


class _Trial:
    """The route that interprets kernels, while another process compiles them."""

    def __init__(self) -> None:
        self.helped, self.seconds = False, 0.0

    def __call__(self, compiled: Any, arguments: tuple[Any, ...]) -> Any:
        from conicloc.kernels.runtime.interpreting import interpret
        from conicloc.kernels.runtime.parallel import spare_cores, start_helpers

        if _longest(arguments) > _LONGEST_ARRAY or self.seconds > _PATIENCE_SECONDS:
            raise _TooSlow
        if not self.helped:
            tell_terminal("The first solve is slower: conicloc's kernels are compiling in the background.")
            start_helpers(max(spare_cores(), 1))
            self.helped = True
        began = time.thread_time()
        try:
            return interpret(compiled, arguments)
        except (ArithmeticError, ValueError) as error:
            # Python refuses some arithmetic that compiled code answers with infinity or NaN.
            raise _TooSlow from error
        finally:
            self.seconds += time.thread_time() - began


def _longest(value: Any) -> int:
    if isinstance(value, tuple):
        return max(map(_longest, value), default=0)
    return int(value.shape[0]) if getattr(value, "shape", ()) else 0


def without_waiting(solve: Callable[P, Result]) -> Callable[P, Result]:
    """`solve`, tried first on interpreted kernels if there are no compiled ones yet."""
    if not awaits_kernels():
        return solve
    from conicloc.kernels.compiling import routed

    def attempt(*arguments: P.args, **options: P.kwargs) -> Result:
        trial = _Trial()
        with suppress(_TooSlow), routed(trial):
            result = solve(*arguments, **options)
            # A time limit is meant for compiled kernels.
            if result.stop_reason != "time_limit" or trial.seconds <= 0.1 * result.seconds:
                return result
        return solve(*arguments, **options)

    return attempt
