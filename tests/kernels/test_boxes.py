"""The bound of branch and reduce, against every subset."""

from itertools import product

import numpy as np
import pytest

from conicloc.kernels.compiling import kernel
from conicloc.kernels.pricing.boxes import MOST_VISITS, SCALE, SLOPE, Boxes, Goal, least_value
from conicloc.kernels.pricing.subsets import Subsets
from tests.kernels.test_sites import priced

ITEMS = 9
SUBSETS = np.array(list(product((0.0, 1.0), repeat=ITEMS)))


def drawn(seed, roots=(5, 6, 9)):
    """Gains, loads and bases. The gains are about what the items add to the roots, so many sets compete."""
    rng = np.random.default_rng(seed)
    roots = rng.choice(roots)
    load = rng.random((ITEMS, roots)) ** 2 * (rng.random((ITEMS, roots)) < rng.choice([0.3, 0.9]))
    base = rng.choice([0, 1e-16, 0.1, 3]) * rng.random(roots)
    slope = 1 / (np.sqrt(base) + np.sqrt(base + load.sum(axis=0)) + 1e-9)
    return -(load @ slope) * rng.uniform(0.5, 1.6, ITEMS), load, base


@kernel
def bounded(s, b, count, functions, goal):
    return least_value(s, b, b.functions[:functions], count, goal)


def bound_and_values(seed, functions, money=1.0, **changes):
    """The others of three functions add a limit on the loads, at a multiplier below 0 and at one above."""
    gain, load, base = drawn(seed, (1, 2, 4, 9))
    gain, load, base = money * gain, money**2 * load, money**2 * base
    s, b = Subsets.sized(*load.shape), Boxes.sized(*load.shape)
    s.gain[0], s.load[:], s.base[0] = gain, load.T, base
    factor, values = np.array([[0], [-0.3], [1.5]]), []
    b.functions[:, SCALE], b.functions[:, SLOPE] = 1 + factor * (seed % 2), factor / money
    b.functions[:, SLOPE, -1:] = -factor * load.sum() / money / 2
    for scale, slope in b.functions[:functions]:
        loads = SUBSETS @ load
        values.append(SUBSETS @ gain + np.sqrt(base + loads) @ scale[:-1] + loads @ slope[:-1] + slope[-1])
    goal = Goal(-np.inf, np.inf, 1e-3 * money, np.inf, MOST_VISITS, True)._replace(**changes)
    return bounded(s, b, ITEMS, functions, goal), np.max(values, axis=0)


@pytest.mark.parametrize("money", [1e-9, 1, 1e12])
def test_the_bound_of_one_function_is_its_least_value(money):
    for seed in range(120):
        bound, values = bound_and_values(seed, 1, money)
        assert values.min() - 1.01e-3 * money <= bound <= values.min()


@pytest.mark.parametrize("money", [1e-9, 1, 1e12])
@pytest.mark.parametrize(
    "changes", [{}, {"binary": False}, {"visits": 3}, {"slack": 0.0}, {"irrelevant": 0.0}]
)
def test_no_subset_is_below_the_bound_of_three_functions(money, changes):
    raised = 0
    for seed in range(60):
        bound, values = bound_and_values(seed, 3, money, **changes)
        assert bound <= values.min()
        raised += bound > bound_and_values(seed, 1, money)[1].min() + 1e-3 * money
    assert raised >= 5


@pytest.mark.parametrize("slack", [0.01, 0.3, 3])
def test_a_pool_priced_with_slack_keeps_a_bound_and_a_choice_within_it(slack):
    inexact = 0
    for seed in range(150):
        gain, load, base = drawn(seed)
        values = SUBSETS @ gain + np.sqrt(base + SUBSETS @ load).sum(axis=1)
        value, chosen = priced(np.append(0, gain), np.vstack([base, load]), np.ones(len(base)), 1, slack)
        assert value <= values.min() + 1e-12
        assert chosen[1:] @ gain + np.sqrt(base + chosen[1:] @ load).sum() <= value + slack + 1e-12
        inexact += value < values.min() - 1e-9
    assert inexact


def test_only_a_site_that_stays_closed_gets_a_looser_bound():
    looser = 0
    for seed in range(150):
        gain, load, base = drawn(seed)
        least = (SUBSETS @ gain + np.sqrt(base + SUBSETS @ load).sum(axis=1)).min()
        value, _ = priced(
            np.append(0, gain), np.vstack([base, load]), np.ones(len(base)), 1, 0.01, marginal=0
        )
        assert value <= least + 1e-12
        if value < least - 0.01 - 1e-12:
            assert 1 + value > 0
            looser += 1
    assert looser
