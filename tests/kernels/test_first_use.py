"""Answers before the kernels are compiled, and compiling them in several processes."""

import json
import os
import shutil
import subprocess
import sys

import pytest

import conicloc
from conicloc.generators import random_places
from conicloc.kernels import cache
from conicloc.kernels.compiling import Kernel
from conicloc.kernels.runtime import interpreting, loading
from conicloc.kernels.runtime import parallel as sharing
from conicloc.solving import first_answer
from tests import enumeration, random_studies


@pytest.fixture
def first_solve(monkeypatch):
    """`solve` as on a fresh installation. It also gives the number of attempts, and of calls for helpers."""
    monkeypatch.setattr(first_answer, "awaits_kernels", lambda: True)

    def call(study, **options):
        attempts, helpers = [], []
        monkeypatch.setattr(sharing, "start_helpers", helpers.append)

        def solve():
            attempts.append(Kernel.route)
            return conicloc.solve(study, **{"time_limit": 60} | options)

        return first_answer.without_waiting(solve)(), len(attempts), len(helpers)

    return call


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("kind", ["scd", "cscd", "rjil", "stochastic", "multi_commodity"])
def test_interpreted_kernels_equal_enumeration(first_solve, kind, seed):
    document = random_studies.MAKERS[kind](seed, plain=True)
    result, attempts, helpers = first_solve(random_studies.as_study(document))
    enumeration.assert_solved(document, result)
    assert (attempts, helpers, Kernel.route) == (1, 1, None)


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
    monkeypatch.setattr(sharing, "FOLDER", tmp_path)
    passed = []
    monkeypatch.setattr(sharing, "interpret", lambda compiled, _: passed.append(compiled.__name__))
    with sharing.lock("advance", wait=False), sharing.routed(sharing._unless_taken):
        loading.run_every_kernel()
    assert passed == ["advance"]


def test_a_helper_completes_the_cache_and_ends(monkeypatch, tmp_path):
    loading.load()
    # With the machine code at hand, it has only to find that out.
    copy = shutil.copytree(
        cache.FOLDER, tmp_path / cache.FOLDER.name, ignore=shutil.ignore_patterns("complete-*")
    )
    monkeypatch.setattr(sharing, "HOME", tmp_path)
    (helper,) = sharing.start_helpers(1)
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
