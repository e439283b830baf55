import itertools

import numpy as np
import pytest
from scipy.optimize import linprog, minimize

from conicloc.data.applications.factors import Factors


def random_factors(random, count):
    mean = random.uniform(0.5, 3, count)
    high = mean * random.uniform(1.05, 8, count)
    deviation = np.sqrt(mean * (high - mean)) * random.uniform(0.05, 1, count)
    return Factors(tuple("abcdefgh"[:count]), mean, deviation, high)


def extreme_law(factors, k, score):
    """The law of factor k on a grid, with its mean and variance, that maximises E score(z)."""
    mean, variance, high = factors.mean[k], factors.deviation[k] ** 2, factors.high[k]
    grid = np.append(np.linspace(0, high, 80), [mean, mean - variance / (high - mean)])
    moments = [grid**0, grid, (grid - mean) ** 2]
    chances = linprog(-score(grid), A_eq=moments, b_eq=[1, mean, variance]).x
    return grid[chances > 1e-12], chances[chances > 1e-12]


def outcomes(laws, weights):
    """Every value of the weighted sum of independent laws, and its chance."""
    values = np.array(list(itertools.product(*(law[0] for law in laws)))).reshape(-1, len(laws))
    return values @ weights[: len(laws)], np.prod(list(itertools.product(*(law[1] for law in laws))), axis=1)


def worst_expectation(factors, weights, score):
    """Let each factor in turn take the law that does most harm, given the others."""
    laws = [(np.array([mean]), np.ones(1)) for mean in factors.mean]
    for k in [*range(len(laws))] * 2:
        laws[k] = (np.zeros(1), np.ones(1))
        rest, chances = outcomes(laws, weights)
        laws[k] = extreme_law(factors, k, lambda z: score(weights[k] * z[:, None] + rest) @ chances)  # noqa: B023
    values, chances = outcomes(laws, weights)
    return score(values) @ chances


@pytest.mark.parametrize("seed", range(12))
def test_proposition_5_1_brackets_the_worst_expected_root(seed):
    random = np.random.default_rng(seed)
    factors = random_factors(random, 2 + seed % 3)
    weights = random.uniform(0, 2, len(factors.ids))
    ratio = worst_expectation(factors, weights, np.sqrt) / np.sqrt(weights @ factors.mean)
    assert ratio <= factors.root_ratio + 1e-9 < 1
    a, b = (factors.high / factors.mean).min(), (factors.deviation / factors.mean).max()
    if a >= b**2 + 1:
        assert ratio >= np.sqrt(a) - (a - 1) / (np.sqrt(a) + np.sqrt(1 - b**2 / (a - 1))) - 1e-9


@pytest.mark.parametrize("seed", range(5))
def test_proposition_5_1_is_exact_for_one_factor(seed):
    factors = random_factors(np.random.default_rng(seed), 1)
    worst = worst_expectation(factors, np.ones(1), np.sqrt)
    assert worst == pytest.approx(factors.root_ratio * np.sqrt(factors.mean[0]), rel=1e-7)


def test_known_rates_have_no_margin():
    known = Factors(("rate",), np.ones(1), np.zeros(1), np.ones(1))
    assert known.root_ratio == 1
    assert known.peak(np.array([[3.0], [0.0]]), 0.01).tolist() == [3, 0]


@pytest.mark.parametrize("risk", [0.01, 0.1, 0.45])
@pytest.mark.parametrize("seed", range(6))
def test_no_law_exceeds_the_peak_more_often_than_promised(seed, risk):
    random = np.random.default_rng(seed)
    factors = random_factors(random, 1 + seed)
    weights = random.uniform(0, 2, len(factors.ids))
    peak = factors.peak(weights[None], risk)[0]
    assert weights @ factors.mean < peak <= weights @ factors.high * (1 + 1e-12)
    assert worst_expectation(factors, weights, lambda rate: 1.0 * (rate > peak * (1 + 1e-12))) <= risk + 1e-9


@pytest.mark.parametrize("high", [1.05, 1.2, 1.2000001, 1.6, 2])
def test_the_chernoff_radius_bounds_the_moment_generating_function(high):
    factors, risk = Factors(("a",), np.ones(1), np.array([0.2]), np.array([high])), 1e-4
    forward = factors.radii(risk)[0] / np.sqrt(-2 * np.log(risk))
    for s in (0.1, 1, 3, 10):
        worst = worst_expectation(factors, np.array([s]), np.exp)
        assert np.log(worst) - s <= (s * forward) ** 2 / 2 + 1e-9


@pytest.mark.parametrize("seed", range(8))
def test_water_filling_finds_the_best_split(seed):
    random = np.random.default_rng(seed)
    factors = random_factors(random, 6)
    weights, radius = random.uniform(0.1, 2, 6), factors.radii(0.2)

    def bound(pooled):
        return (weights - pooled) @ factors.high + pooled @ factors.mean + np.linalg.norm(radius * pooled)

    best = minimize(bound, weights / 2, bounds=[(0, weight) for weight in weights], tol=1e-12).fun
    assert factors.peak(weights[None], 0.2)[0] == pytest.approx(best, rel=1e-5)
