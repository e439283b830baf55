"""Every form of correlation is a diagonal plus factors."""

import re

import numpy as np
import pytest

from conicloc import InputError, Study, read_study, write_study

RNG = np.random.default_rng(0)
N = 12
PLACES = {"x": RNG.uniform(0, 9, N), "y": RNG.uniform(0, 9, N), "demand": RNG.uniform(1, 9, N)}
LOADINGS = RNG.uniform(-0.6, 0.6, (N, 2))
DISTANCE = np.hypot(*(PLACES[axis] - PLACES[axis][:, None] for axis in "xy"))
SINGULAR = np.corrcoef(RNG.normal(size=(N, 5)))


def unit(matrix):
    return np.where(np.eye(N, dtype=bool), 1, matrix)


@pytest.mark.parametrize(
    ("given", "matrix", "rank", "least"),
    [
        (0, unit(0), 0, 1),
        (0.3, unit(0.3), 1, 0.7),
        (unit(0.3), unit(0.3), 1, 0.7),
        (-0.05, unit(-0.05), N - 1, 0.45),
        (-1 / (N - 1), unit(-1 / (N - 1)), N - 1, 0),
        ({"factors": LOADINGS}, unit(LOADINGS @ LOADINGS.T), 2, 0.28),
        ({"factors": {k + 1: 0.5 for k in range(N)}}, unit(0.25), 1, 0.75),
        ({"peak": 0.6, "decay_distance": 4}, unit(0.6 * np.exp(-DISTANCE / 4)), N - 1, 0.3),
        (SINGULAR, SINGULAR, 4, 0),
        (0.8 * SINGULAR + 0.2 * np.eye(N), unit(0.8 * SINGULAR), 4, 0.2),
    ],
)
def test_the_split_is_exact_and_small(given, matrix, rank, least, tmp_path):
    study = Study(PLACES, correlation=given)
    write_study(study, tmp_path / "s.json")
    spread = np.sqrt(PLACES["demand"])
    for copy in (study, read_study(tmp_path / "s.json")):
        own, factor = copy.correlation.own, copy.correlation.factor
        np.testing.assert_allclose(np.diag(own) + factor @ factor.T, matrix, atol=1e-11)
        np.testing.assert_allclose(copy.covariance, matrix * np.outer(spread, spread), atol=1e-11)
        assert factor.shape[1] <= rank
        assert own.min() >= max(least - 1e-9, 0)


def test_the_factors_behind_a_matrix_are_found():
    loadings = np.random.default_rng(1).uniform(-0.5, 0.5, (40, 3))
    matrix = np.where(np.eye(40, dtype=bool), 1, loadings @ loadings.T)
    found = Study({"x": np.arange(40), "y": 0, "demand": 1}, correlation=matrix).correlation
    assert found.factor.shape == (40, 3)
    np.testing.assert_allclose(np.diag(found.own) + found.factor @ found.factor.T, matrix, atol=1e-11)


def test_a_customer_far_from_the_others_keeps_most_of_its_variance():
    study = Study(
        {"x": [0, 0.1, 0.2, 9], "y": 0, "demand": 1}, correlation={"peak": 0.6, "decay_distance": 3}
    )
    assert study.correlation.own[3] > 0.9 > 0.5 > study.correlation.own[0]


def test_a_covariance_may_hold_a_constant_demand():
    study = Study({"x": [0, 1, 2], "y": 0, "demand": 1}, covariance=[[4, -3, 0], [-3, 9, 0], [0, 0, 0]])
    own, factor = study.correlation.own, study.correlation.factor
    np.testing.assert_allclose(np.diag(own) + factor @ factor.T, [[1, -0.5, 0], [-0.5, 1, 0], [0, 0, 1]])


def test_many_customers_need_no_matrix():
    study = Study({"x": np.arange(30_000), "y": 0, "demand": 1}, correlation=0.36)
    assert (study.correlation.factor == 0.6).all()
    assert study.to_dict()["correlation"] == 0.36
    with pytest.raises(InputError, match="up to 10,000 customers"):
        study.replace(correlation={"decay_distance": 1}).correlation.factor.any()


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (-0.2, "give -0.0909091 or more"),
        ({"factors": 2 * np.ones((N, 1))}, 'loadings of "1" sum to 4'),
        ({"factors": [0.1]}, "give 12, one a customer"),
        ({"factors": {"1": 0.1}}, 'no row for "2"'),
        ({"peak": 0.5}, "a peak and a decay_distance"),
        ({"peak": 2, "decay_distance": 1}, "correlation: peak is 2; give 1 or less"),
        ({"decay": 1}, 'unknown key "decay"'),
    ],
)
def test_bad_input_is_named(given, message):
    with pytest.raises(InputError, match=re.escape(message)):
        Study(PLACES, correlation=given)
