"""One Ctrl-C ends the solve at hand, and a second ends whatever called it."""

import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NoReturn

from conicloc.common.text import tell_terminal

GRACE_SECONDS = 3
_last_interrupted = -math.inf


@contextmanager
def second_press_raises() -> Iterator[None]:
    """Around work that answers Ctrl-C with what it has, and so could never be stopped in a loop.

    A press is a second one if it comes in the same call, or soon after an interrupted call has returned.
    """
    global _last_interrupted
    in_main = threading.current_thread() is threading.main_thread()
    # Any other handler is the program's own, or that of an outer call.
    if not in_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    presses = 0

    def press(*_: object) -> NoReturn:
        nonlocal presses
        presses += 2 if time.monotonic() - _last_interrupted < GRACE_SECONDS else 1
        raise KeyboardInterrupt

    try:
        signal.signal(signal.SIGINT, press)
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
    if presses > 1:
        _last_interrupted = -math.inf
        raise KeyboardInterrupt
    if presses:
        _last_interrupted = time.monotonic()
        tell_terminal(f"Interrupted. Ctrl-C again within {GRACE_SECONDS} s stops the program.")
