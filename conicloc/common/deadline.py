"""The time limit of the solve at hand, for large steps that know nothing of the search.

They are given up by an exception, before they have kept anything. Small steps always finish, so that a
small study gets its first design under any limit.
"""

import math
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

T = TypeVar("T")

# A step that is nearly done is worth this much lateness, as it may bring the first design.
GRACE_SECONDS = 0.3
# Sizes count the numbers that a step handles. From the second on, a thread costs next to nothing.
LARGE, WORTH_A_THREAD = 1 << 16, 1 << 19
LP_PASSES = 30
"""An LP counts as at least this many passes over its numbers."""
_POLL_SECONDS = 0.05
_THREAD = "conicloc-step"
_remaining: ContextVar[Callable[[], float]] = ContextVar("remaining", default=lambda: math.inf)


class OutOfTime(Exception):
    """A step was given up at the time limit."""


@contextmanager
def watched(remaining: Callable[[], float] = lambda: math.inf) -> Iterator[None]:
    """Hold the steps inside to this clock, which tells the seconds left; by default to none."""
    previous = _remaining.set(remaining)
    try:
        yield
    finally:
        _remaining.reset(previous)


def checkpoint(size: int) -> None:
    """Give up a step of this size, if time is up."""
    if size > LARGE and _remaining.get()() < -GRACE_SECONDS:
        raise OutOfTime


def abandonable(size: int, step: Callable[[], T]) -> T:
    """Run compiled code, which hears neither the clock nor Ctrl-C, in a thread that can be left behind.

    The step must release the GIL, and write to nothing that outlives the method that it serves.
    """
    checkpoint(size)
    if size < WORTH_A_THREAD:
        return step()
    pool = ThreadPoolExecutor(1, _THREAD)
    running = pool.submit(step)
    pool.shutdown(wait=False)
    while not wait([running], _POLL_SECONDS).done:
        checkpoint(size)
    return running.result()


def left_behind() -> bool:
    """Whether an abandoned step still runs. Python would wait for it before it exits."""
    return any(thread.name.startswith(_THREAD) for thread in threading.enumerate())
