import os
import subprocess
import sys

import numba
import numpy as np
from numba.core import event

import conicloc
from conicloc.generators import random_places
from conicloc.kernels import ascent, compiling, fixing, local_search, packed

PRICE = """
import numpy as np
from conicloc.kernels import pricing
chosen = pricing.best_subset(np.array([-3.0, 1.0]), np.ones((2, 2)))
print(chosen.tolist(), len(pricing._choose_all.stats.cache_hits))
"""


def run(code, folder):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder)}
    done = subprocess.run(
        [sys.executable, "-c", code], env=environment, capture_output=True, text=True, timeout=300
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def test_machine_code_is_kept_outside_the_install(tmp_path):
    assert run(PRICE, tmp_path) == "[True, False] 0"
    assert list(tmp_path.glob("kernels-*/*/*.nbi"))
    assert run(PRICE, tmp_path) == "[True, False] 1"


def test_kernels_work_where_nothing_can_be_written(tmp_path):
    # Permissions do not stop root, so the refusal is put where numba tries a folder out.
    refuse = "import tempfile\ndef no(*_, **__): raise PermissionError\ntempfile.TemporaryFile = no\n"
    assert run(refuse + PRICE, tmp_path) == "[True, False] 0"
    assert not list(tmp_path.rglob("*.nbi"))


@compiling.inner
def total(n):
    if n == 0:
        return 0
    return n + total(n - 1)


def test_literals_and_narrow_integers_share_one_copy_of_a_function():
    with event.install_recorder("numba:compile") as compilations:
        assert numba.njit(lambda n: total(n) + total(3))(np.int32(4)) == 16
    begun = [each.data["dispatcher"].__name__ for _, each in compilations.buffer if each.is_start]
    assert begun.count("total") == 1


def test_no_model_compiles_a_kernel_again():
    for settings in (
        {"roots": 2},
        {"model": "cscd", "capacity": 900},
        {"model": "rjil", "levels": 2, "failure_probability": 0.1},
        {"model": "stochastic", "scenario_count": 3, "demand_spread": 0.5, "risk": "var"},
        {"model": "p-median", "p": 3, "max_distance": 30},
    ):
        assert conicloc.solve(random_places(20, **settings), time_limit=60).status == "optimal"
    for kernel in (ascent.advance, ascent.hints, fixing.keep_lanes, packed._sift, local_search.improve):
        assert len(kernel.signatures) == 1
