"""Time limits and Ctrl-C inside large steps. The clocks are fake, so nothing here depends on speed."""

import itertools
import json
import signal
import subprocess
import sys
import threading
import time

import numpy as np
import pytest

import conicloc
from conicloc.common import deadline
from conicloc.data.geography import geometry, lanes
from conicloc.generators import random_places

STUDIES = {
    "all lanes": lambda: random_places(12),
    "short lanes": lambda: random_places(12, max_distance=20),
    "matrix": lambda: random_places(12).replace(distances=np.random.default_rng(0).random((12, 12))),
    "scenarios": lambda: random_places(12, model="stochastic", scenario_count=2, demand_spread=0.5),
    "rule": lambda: random_places(12, rules=[{"rule": "average_distance", "max": 4}]),
    "covering": lambda: random_places(12, model="max-cover", p=3, coverage_distance=8),
}


@pytest.fixture
def all_large(monkeypatch):
    """Every step counts as large, and the lanes come in many blocks."""
    monkeypatch.setattr(deadline, "LARGE", -1)
    monkeypatch.setattr(lanes, "BLOCK", 30)


@pytest.fixture
def ticking(monkeypatch):
    """A second passes at each look at the clock."""
    monkeypatch.setattr(time, "perf_counter", itertools.count(0.0).__next__)


@pytest.mark.parametrize("kind", STUDIES)
def test_a_limit_at_any_step_gives_a_true_result_and_spoils_nothing(kind, all_large, ticking):
    optimum, statuses = conicloc.solve(STUDIES[kind](), gap=0).objective, set()
    for limit in (*range(12), 15, 20, 30, 45, 65, 100):
        result = conicloc.solve(study := STUDIES[kind](), time_limit=limit)
        statuses.add(result.status)
        assert result.stop_reason == ("completed" if result.status == "optimal" else "time_limit")
        sign = 1 if result.sense == "minimize" else -1
        assert result.bound is None or sign * (result.bound - optimum) <= 1e-9 * optimum
        assert result.objective is None or sign * (optimum - result.objective) <= 1e-9 * optimum
        assert conicloc.solve(study, gap=0).objective == pytest.approx(optimum)
    assert "unknown" in statuses and statuses & {"feasible", "optimal"}


def test_no_block_of_lanes_is_begun_after_the_limit(all_large, ticking, monkeypatch):
    measured, length = [], geometry._length
    monkeypatch.setattr(geometry, "_length", lambda *block: measured.append(1) or length(*block))
    assert conicloc.solve(random_places(100), time_limit=10).status == "unknown"
    assert 0 < len(measured) <= 10


def test_a_small_study_gets_a_design_however_late(ticking):
    assert conicloc.solve(random_places(30), time_limit=0).status == "feasible"


def test_the_command_reports_a_run_that_ended_in_the_lanes(cli, all_large, ticking, tmp_path):
    conicloc.write_study(STUDIES["matrix"](), path := tmp_path / "study.json")
    code, out, _ = cli("solve", path, "--time-limit", 0, "--out", tmp_path / "out")
    saved = json.loads((tmp_path / "out" / "result.json").read_text())
    assert (saved["status"], saved["stop_reason"]) == ("unknown", "time_limit")
    assert code != 0 and "lanes were being built" in out


@pytest.mark.parametrize("kind", ["all lanes", "short lanes"])
def test_ctrl_c_while_lanes_are_built_gives_a_result(kind, monkeypatch):
    study = STUDIES[kind]()
    monkeypatch.setattr(geometry, "_length", lambda *_: signal.raise_signal(signal.SIGINT))
    result = conicloc.solve(study)
    assert (result.status, result.stop_reason) == ("unknown", "interrupted")


def test_a_step_that_hears_nothing_is_left_behind():
    begun, release = threading.Event(), threading.Event()
    try:
        with deadline.watched(lambda: -1 if begun.is_set() else 1), pytest.raises(deadline.OutOfTime):
            deadline.abandonable(10**9, lambda: begun.set() or release.wait())
        assert deadline.left_behind()
    finally:
        release.set()


def test_a_step_in_a_thread_passes_on_its_value_or_its_error():
    assert deadline.abandonable(10**9, threading.current_thread) is not threading.current_thread()
    with pytest.raises(ZeroDivisionError):
        deadline.abandonable(10**9, lambda: 1 / 0)


def test_the_command_does_not_wait_for_a_step_left_behind():
    code = """
import signal, threading
from conicloc.cli import app, main
from conicloc.common.deadline import abandonable
app.run = lambda _: abandonable(10**9, lambda: signal.raise_signal(signal.SIGINT) or threading.Event().wait())
main()
"""
    assert subprocess.run([sys.executable, "-c", code], timeout=120).returncode == 130
