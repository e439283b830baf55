from itertools import combinations, product

import numpy as np
import pytest

from conicloc import InputError, roots
from conicloc.roots import submodular


def value_of(b, c, y):
    return y @ b + np.sqrt(y @ c).sum(axis=-1)


def least(b, c):
    return value_of(b, c, np.array(list(product((0.0, 1.0), repeat=len(b))))).min()


def instance(seed, count, items=9):
    """Gains close to a mix of marginal costs, so that no item is an obvious choice."""
    rng = np.random.default_rng([seed, count])
    c = rng.random((items, count)) * (rng.random((items, count)) < rng.choice([0.4, 1]))
    if seed % 3 == 0:
        c = rng.integers(0, 3, (items, count)).astype(float)
        c[1] = c[0]
        return -rng.integers(-1, 3, items) * count / 4, c
    c *= 10.0 ** rng.uniform(-4, 4, (items, 1) if seed % 3 == 1 else (1, count))
    b = np.zeros(items)
    for order in (rng.permutation(items) for _ in range(3)):
        b[order] -= np.diff(np.sqrt(c[order].cumsum(axis=0)).sum(axis=1), prepend=0) / 3
    return b * (1 + rng.choice([0, 0.01, 0.3]) * rng.normal(size=items)), c


def assert_least(b, c, chosen):
    assert value_of(b, c, chosen * 1.0) == pytest.approx(least(b, c), abs=1e-9 * np.abs(b).sum())


@pytest.mark.parametrize("count", [1, 2, 3, 4, 8])
def test_minimize_equals_enumeration(count):
    for seed in range(60):
        b, c = instance(seed, count)
        found = roots.minimize(b, c)
        assert_least(b, c, found.chosen)
        assert found.value == pytest.approx(value_of(b, c, found.chosen * 1.0))


@pytest.mark.parametrize("count", [1, 2, 3, 4, 8, 30])
def test_the_general_method_equals_enumeration(count):
    for seed in range(40):
        b, c = instance(seed, count)
        assert_least(b, c, submodular.minimize_submodular(b, c))


@pytest.mark.parametrize("count", [1, 3, 8])
def test_the_ellipsoid_method_finishes_what_wolfe_does_not(count, monkeypatch):
    monkeypatch.setattr(submodular, "wolfe", lambda search: (search.best, search.best))
    for seed in range(12):
        b, c = instance(seed, count, items=7)
        assert_least(b, c, submodular.minimize_submodular(b, c))


def test_both_methods_agree_beyond_enumeration():
    for seed in range(6):
        b, c = instance(seed, 3, items=60)
        general = value_of(b, c, submodular.minimize_submodular(b, c) * 1.0)
        assert roots.minimize(b, c).value == pytest.approx(general, abs=1e-9 * np.abs(b).sum())


def test_one_huge_gain_does_not_blur_the_other_items():
    b, c = instance(5, 8)
    found = roots.minimize([-1e18, *b], [np.zeros(8), *c])
    assert found.chosen[0]
    assert_least(b, c, found.chosen[1:])


def test_a_huge_weight_that_is_taken_does_not_blur_the_other_items():
    b, c = instance(4, 8)
    # Beside this item the last root is linear, with the slope 1 / (2 × 1e16).
    extra = np.random.default_rng(0).uniform(0, 0.5, len(b))
    found = roots.minimize([-1e18, *(b - extra)], [[*np.zeros(8), 1e32], *np.column_stack([c, 2e16 * extra])])
    assert found.chosen[0]
    assert_least(b, c, found.chosen[1:])


def test_very_many_roots_take_little_memory():
    b, c = instance(4, 8)
    assert_least(b, c, roots.minimize(b, np.tile(c, 10_000) / 10_000**2).chosen)


def test_the_sort_is_wrong_for_unlike_roots():
    # The first item sorts ahead, but only the second pays.
    b, c = [-0.75, -2.5], [[0, 1], [4, 0]]
    assert roots.sort_heuristic(b, c).value == pytest.approx(-0.25)
    assert roots.minimize(b, c).chosen.tolist() == [False, True]
    assert roots.minimize(b, c).value == pytest.approx(-0.5)
    assert not roots.li_condition(b, c)


def test_the_sort_is_exact_for_proportional_roots():
    for seed in range(30):
        b, c = instance(seed, 1)
        c = c * [0.25, 0.04, 0.09]
        assert_least(b, c, roots.sort_heuristic(b, c).chosen)


def nearly_proportional(seed):
    rng = np.random.default_rng(seed)
    items, count = rng.integers(2, 6), rng.integers(2, 4)
    c = rng.uniform(0.2, 1, (items, 1)) * np.exp(10 ** rng.uniform(-2, 0.3) * rng.normal(size=(items, count)))
    even = -c.sum(axis=1) * np.sqrt(c.sum(axis=0)).sum() / c.sum()
    return even * np.exp(rng.choice([0.01, 0.3]) * rng.normal(size=items)), c


def li_number(b, c):
    """R of Li's section 5.6, with R* taken over every pair of items and every set of the others."""
    first, ratios = c[np.argsort(b / c.sum(axis=1)), 0], c[:, :1] / c[:, 1:]
    margins = []
    for early, late in combinations(range(len(b)), 2):
        others = np.delete(first, [early, late])
        for y in product((0, 1), repeat=len(others)):
            low, middle, high = np.sqrt(others @ y + np.cumsum([0, first[late], first[early]]))
            margins.append((high + middle) / (middle + low))
    return min(margins) / (ratios.max() / ratios.min()) ** 2.5


def test_lis_theorem_and_conjecture_hold_by_enumeration():
    held = wrong = 0
    for seed in range(1200):
        b, c = nearly_proportional(seed)
        number, error = li_number(b, c), roots.sort_heuristic(b, c).value - least(b, c)
        assert roots.li_condition(b, c) == (number >= 1)
        assert error <= max(1 / number - 1, 0) * -b.min() + 1e-12
        held, wrong = held + (number >= 1), wrong + (error > 1e-12)
    assert held > 100
    assert wrong > 3


@pytest.mark.parametrize("method", [roots.minimize, roots.sort_heuristic])
def test_edges(method):
    assert method([], []).value == 0
    assert method([-1, 2], np.zeros((2, 0))).chosen.tolist() == [True, False]
    assert method([-3, -1, -1], [4, 100, -0.0]).chosen.tolist() == [True, False, True]
    assert method([1, 0], np.ones((2, 6))).value == 0


@pytest.mark.parametrize("method", [roots.minimize, roots.sort_heuristic, roots.li_condition])
@pytest.mark.parametrize(
    ("b", "c", "message"),
    [
        ([-1, -2], [[1, 2], [3, -4]], r"c\[1, 1\] is -4"),
        ([-1, np.nan], [1, 1], r"b\[1\] is nan"),
        ([-1, -1], [1, np.inf], r"c\[1\] is inf"),
        ([-1, -1], [[1, 2, 3]], "give 2 rows"),
        ([-1, -1], [[1, 2], [3]], "c is not a rectangular array"),
        (["a"], [1], "b is not a rectangular array"),
        ([1j], [1], "b is not a rectangular array"),
        (-1, [1], "b has the shape"),
    ],
)
def test_bad_input_is_named(method, b, c, message):
    with pytest.raises(InputError, match=message):
        method(b, c)
