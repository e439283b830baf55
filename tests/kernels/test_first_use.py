"""Answers before the kernels are compiled, and compiling them in several processes."""

import json
import os
import shutil
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

import conicloc
from conicloc.generators import random_places
from conicloc.kernels.compiling import ROUTE, Kernel, routed
from conicloc.kernels.runtime import cache, interpreting, loading, parallel
from conicloc.solving import first_answer
from tests import enumeration, random_studies


@pytest.fixture
def helpers(monkeypatch):
    """As on a fresh installation, but the calls for helper processes are only listed."""
    calls = []
    loading.load()
    monkeypatch.setattr(cache, "awaits_kernels", lambda: True)
    monkeypatch.setattr(parallel, "start_helpers", lambda count, background: calls.append(count))
    monkeypatch.setattr(first_answer._Trial, "helped", False)
    monkeypatch.setattr(first_answer._Trial, "spent", 0.0)
    return calls


@pytest.fixture
def first_solve(helpers):
    """`solve`, which also gives the number of attempts, and of calls for helpers."""

    def call(study, **options):
        attempts = []

        @first_answer.without_waiting
        def solve(**options):
            attempts.append(ROUTE.get())
            if len(attempts) > 1:
                monkeypatch.setattr(cache, "awaits_kernels", lambda: False)
            return conicloc.solve(study, **options)

        with pytest.MonkeyPatch.context() as monkeypatch:
            return solve(**{"time_limit": 60} | options), len(attempts), len(helpers)

    return call


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("kind", ["scd", "cscd", "rjil", "stochastic", "multi_commodity"])
def test_interpreted_kernels_equal_enumeration(first_solve, kind, seed):
    document = random_studies.MAKERS[kind](seed, plain=True)
    result, attempts, helpers = first_solve(random_studies.as_study(document))
    enumeration.assert_solved(document, result)
    assert (attempts, helpers, ROUTE.get()) == (1, 1, None)
    assert result.statistics["interpreted_seconds"] > 0


def test_the_readme_needs_no_compiled_kernel(first_solve, monkeypatch, tmp_path):
    """A kernel that is called in another thread would miss the route, and wait for the compiler."""
    routes, call = [], Kernel.__call__
    monkeypatch.setattr(Kernel, "__call__", lambda *both: routes.append(ROUTE.get()) or call(*both))
    # The sizes are checked as ever, but the kernels need not crawl.
    monkeypatch.setattr(interpreting, "interpret", lambda compiled, arguments: compiled(*arguments))
    conicloc.write_examples(tmp_path)
    study = conicloc.read_study(tmp_path / "us-cities.toml")
    for each in (study, study.replace(model="cscd", capacity=120_000)):
        assert first_solve(each)[1] == 1
    assert routes and all(routes)


def test_threads_keep_their_routes_apart(helpers):
    together = threading.Barrier(3, timeout=60)

    @first_answer.without_waiting
    def solve(seed):
        together.wait()
        return conicloc.solve(random_places(6, seed=seed), time_limit=60)

    with ThreadPoolExecutor(2) as pool:
        results = pool.map(solve, range(2))
        together.wait()
        assert ROUTE.get() is None
        assert [result.status for result in results] == ["optimal"] * 2
        assert list(pool.map(lambda _: ROUTE.get(), range(2))) == [None] * 2


def test_a_second_attempt_gets_the_same_start(helpers):
    seen = []

    @first_answer.without_waiting
    def solve(start):
        seen.append(list(start))
        return conicloc.solve(random_places(200), gap=0.1)

    solve(start=iter(["p1"]))
    assert seen == [["p1"], ["p1"]]


def test_a_log_is_told_of_a_long_wait_only(first_solve, monkeypatch, capsys):
    monkeypatch.setattr(first_answer._Trial, "explained", False)
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    for seconds, lines in [(1e9, 0), (0, 1)]:
        monkeypatch.setattr(first_answer, "_SILENT_SECONDS", seconds)
        first_solve(random_places(5))
        assert capsys.readouterr().err.count("compiling in the background") == lines


def test_a_large_study_waits_for_the_compiler(first_solve):
    result, attempts, helpers = first_solve(random_places(200))
    assert (result.status, attempts, helpers) == ("optimal", 2, 0)


def test_so_does_one_that_takes_too_long(first_solve, monkeypatch):
    monkeypatch.setattr(first_answer, "_PATIENCE_SECONDS", 0.01)
    result, attempts, _ = first_solve(random_places(30))
    assert (result.status, attempts) == ("optimal", 2)


def test_and_one_whose_arithmetic_python_refuses(first_solve, monkeypatch):
    monkeypatch.setattr(interpreting, "interpret", lambda *_: 1 / 0)
    result, attempts, _ = first_solve(random_places(5))
    assert (result.status, attempts) == ("optimal", 2)


def test_a_model_without_kernels_starts_no_helper(first_solve):
    result, attempts, helpers = first_solve(random_places(5, model="set-cover", coverage_distance=50))
    assert (result.status, attempts, helpers) == ("optimal", 1, 0)


def test_a_kernel_that_another_has_taken_is_passed_over(monkeypatch, tmp_path):
    monkeypatch.setattr(parallel, "FOLDER", tmp_path)
    monkeypatch.setattr(parallel, "interpret", lambda compiled, arguments: "interpreted")

    def step():
        return "compiled"

    with routed(parallel._unless_taken):
        with parallel.lock("step", wait=False):
            assert Kernel(step)() == "interpreted"
        assert Kernel(step)() == "compiled"


def test_compiling_goes_on_where_python_refuses_a_kernel_that_another_has_taken(monkeypatch, tmp_path):
    monkeypatch.setattr(parallel, "FOLDER", tmp_path)
    taken, calls = parallel.lock("step", wait=False), []
    taken.acquire()
    monkeypatch.setattr(parallel, "interpret", lambda *_: taken.release() or 1 / 0)

    def step():
        calls.append("compiled")

    parallel.compile_together(Kernel(step))
    assert calls == ["compiled"]


def test_a_helper_completes_the_cache_and_ends(monkeypatch, tmp_path):
    loading.load()
    # With the machine code at hand, it has only to find that out.
    copy = shutil.copytree(
        cache.FOLDER, tmp_path / cache.FOLDER.name, ignore=shutil.ignore_patterns("complete*")
    )
    monkeypatch.setattr(parallel, "HOME", tmp_path)
    (helper,) = parallel.start_helpers(1)
    assert helper.wait(timeout=300) == 0
    assert (copy / cache._COMPLETE.name).exists()


def test_the_command_works_without_the_compiler(tmp_path):
    conicloc.write_study(study := random_places(8), path := tmp_path / "study.json")
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1", "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    command = [sys.executable, "-m", "conicloc", "solve", path, "--json"]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=300)
    assert (done.returncode, done.stderr) == (0, "")
    assert json.loads(done.stdout)["objective"] == pytest.approx(conicloc.solve(study).objective)
    assert not (tmp_path / "cache").exists()
