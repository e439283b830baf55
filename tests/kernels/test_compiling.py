import gc

import numba
import numpy as np
from numba.core import event

import conicloc
from conicloc.generators import random_places
from conicloc.kernels import compiling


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
    kernels = [value for value in gc.get_objects() if type(value) is compiling.Kernel]
    counts = {
        kernel.__name__: len(kernel.signatures)
        for kernel in kernels
        if kernel.py_func.__module__.startswith("conicloc.kernels.")
    }
    assert max(counts.values()) == 1, counts
