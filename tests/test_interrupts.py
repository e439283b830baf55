"""Real presses of Ctrl-C, in a user's loop."""

import signal
from concurrent.futures import ThreadPoolExecutor

import pytest

import conicloc
from conicloc.common import interrupts
from conicloc.generators import random_places
from conicloc.methods.search import Search


def pressed(method="auto"):
    """A solve in which Ctrl-C is pressed once, at the first bound."""
    waiting = [signal.SIGINT]

    def press(point):
        if point.bound is not None and waiting:
            signal.raise_signal(waiting.pop())

    return conicloc.solve(random_places(6), method, progress=press, time_limit=60)


@pytest.mark.parametrize("method", ["auto", "conic"])
def test_one_press_returns_and_a_second_ends_the_loop(method):
    reasons = []
    with pytest.raises(KeyboardInterrupt):
        for _ in range(3):
            reasons.append(pressed(method).stop_reason)
    assert reasons == ["interrupted"]
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    assert pressed(method).stop_reason == "interrupted"


def test_presses_far_apart_each_end_one_solve(monkeypatch):
    monkeypatch.setattr(interrupts, "GRACE_SECONDS", 0)
    assert [pressed().stop_reason for _ in range(2)] == ["interrupted"] * 2


def test_a_loop_of_analyses_ends_too(monkeypatch):
    monkeypatch.setattr(Search, "prove", lambda *_: signal.raise_signal(signal.SIGINT))
    assert conicloc.compare(random_places(6), ["auto"]).interrupted
    with pytest.raises(KeyboardInterrupt):
        conicloc.compare(random_places(6), ["auto"])


def test_a_programs_own_handler_is_left_alone():
    heard = []
    signal.signal(signal.SIGINT, lambda *_: heard.append(True))
    try:
        assert [pressed().stop_reason for _ in range(2)] == ["completed"] * 2
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
    assert len(heard) == 2


def test_another_thread_can_solve():
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(conicloc.solve, random_places(6)).result().status == "optimal"
