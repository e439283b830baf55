import cvxpy as cp
import numpy as np
import pytest
from pytest import approx

from conicloc.formulations.base.cones import deviations_at_most, roots_at_most, split_diagonal


def least_heads(count, constraints_for):
    heads = cp.Variable(count, nonneg=True)
    cp.Problem(cp.Minimize(cp.sum(heads)), constraints_for(heads)).solve(solver="CLARABEL")
    return heads.value


def test_cones_of_very_different_sizes_each_bound_their_own_head():
    rng = np.random.default_rng(0)
    owner = rng.permutation(np.repeat(np.arange(6), [0, 1, 2, 7, 40, 3]))
    weight, y = rng.integers(0, 5, len(owner)).astype(float), rng.integers(0, 2, len(owner))
    heads = least_heads(6, lambda heads: roots_at_most(heads, owner, weight, cp.Constant(y)))
    assert heads == approx(np.sqrt(np.bincount(owner, weight * y)), abs=1e-6)


def test_deviations_follow_the_covariance():
    rng = np.random.default_rng(1)
    factor = rng.normal(size=(4, 5))
    covariance, served = factor @ factor.T, rng.integers(0, 2, (3, 4))
    owner, member = np.divmod(np.arange(12), 4)
    y = cp.Constant(served.ravel())
    heads = least_heads(3, lambda heads: deviations_at_most(heads, owner, member, covariance, y))
    assert heads == approx([np.sqrt(row @ covariance @ row) for row in served], abs=1e-6)


@pytest.mark.parametrize("rank", [1, 3, 8])
def test_the_split_adds_up_to_the_covariance(rank):
    factor = np.random.default_rng(rank).normal(size=(6, rank)) * np.array(
        [[0], [1e-3], [1], [1], [5], [1e4]]
    )
    covariance = factor @ factor.T
    diagonal, rest = split_diagonal(covariance)
    assert (diagonal >= 0).all()
    assert np.diag(diagonal) + rest @ rest.T == approx(covariance, rel=1e-8)


def test_an_independent_customer_stays_wholly_in_the_diagonal():
    diagonal, rest = split_diagonal(np.array([[4, 1, 0], [1, 1, 0], [0, 0, 9.0]]))
    assert diagonal == approx([2, 0.5, 9])
    assert rest.shape == (3, 1)
