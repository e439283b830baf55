"""Pricing one pool, against every choice of its items."""

import math
from itertools import product

import numpy as np
import pytest

from conicloc.formulations.decomposition import LIMITS, STOCK, Decomposition
from conicloc.formulations.risk import Weighting
from conicloc.kernels.core import Core
from conicloc.kernels.dual.ascent import advance
from conicloc.kernels.dual.state import Dual
from conicloc.kernels.packed import Packed
from conicloc.kernels.pricing.pools import IMPOSSIBLE, Scratch


def priced(gain, weight, scale, pinned=0, slack=0.0, marginal=math.inf, **more):
    """The first site's value and items. The first `pinned` items have no other lane.

    Its fixed cost is 1, and it opens if that and its value are below `marginal`.
    """
    counts = np.where(np.arange(len(gain)) < pinned, 1, 2)
    site = np.concatenate([np.arange(count) for count in counts])
    start, scales = np.concatenate([[0], counts.cumsum()]), np.array([scale, scale])
    problem = Decomposition(
        np.ones(2), np.zeros(2), 0, 2, start, site, 1.0 * site, weight, scales, Weighting.total(1), **more
    )
    packed = Packed.of(problem)
    core, dual = Core.of(packed, np.full(len(gain), np.inf)), Dual.of(packed)
    dual = dual._replace(picked=np.zeros(len(site), dual.picked.dtype))
    dual.prices.item[:], dual.state["exact"], dual.state["slack"] = -gain, 1, slack
    dual.state["marginal"] = marginal
    advance(packed, core, Scratch.of(packed), dual, 0, 1, 0)
    chosen = np.zeros(len(gain))
    items = core.lanes["item"][dual.picked[: dual.pools["count"][0]]]
    chosen[items] = 1
    chosen[items[-1:]] = dual.pools["share"][0]
    return dual.pools["value"][0], chosen


def stocked(store, roots, least=0, most=math.inf, congestion=0, threshold=0):
    """Both sites with one stock, whose demand is the first weight and whose variance is the last."""
    stock = (*store[1:], 0, congestion, threshold, 1, 1, 0, roots - 1)
    limits = np.array(2 * [(store[0], least, most)], LIMITS)
    return {"stocks": np.array(2 * [[stock]], STOCK), "limits": limits, "knapsack": True}


def draws(seed, items, roots):
    """Gains and weights with zeros and, for every third seed, ties."""
    rng = np.random.default_rng(seed)
    weight = 3 * rng.random((items, roots)) ** 2 * (rng.random((items, roots)) < 0.85)
    gain = rng.uniform(-1, 0.2, items) * rng.choice([0.5, 1, 2]) * max(roots, 1)
    return (rng, gain.round(1), weight.round()) if seed % 3 == 0 else (rng, gain, weight)


@pytest.mark.parametrize("roots", [0, 1, 2, 3, 4, 5, 8, 30])
def test_roots(roots):
    subsets = np.array(list(product((0.0, 1.0), repeat=9)))
    for seed in range(120):
        (rng, gain, weight), pinned = draws(seed, 9, roots), seed % 2
        scale = rng.uniform(0.5, 2, roots)
        gain[:pinned] = 0

        def cost(y, gain=gain, weight=weight, scale=scale, pinned=pinned):
            return y @ gain + np.sqrt(np.maximum(y, np.arange(9) < pinned) @ weight) @ scale

        value, chosen = priced(gain, weight, scale, pinned)
        assert value == pytest.approx(cost(subsets).min(), abs=1e-12 if roots < 5 else 1e-9)
        assert value == pytest.approx(cost(chosen), abs=1e-12 if roots < 5 else 1e-9)


@pytest.mark.parametrize("roots", [5, 8])
@pytest.mark.parametrize("alike", [False, True])
def test_one_root_bounds_many_and_is_exact_for_items_of_one_mix(roots, alike):
    subsets = np.array(list(product((0.0, 1.0), repeat=9)))
    for seed in range(120):
        (rng, gain, weight), pinned = draws(seed, 9, roots), seed % 2
        scale, gain[:pinned] = rng.uniform(0.5, 2, roots), 0
        if alike:
            weight = np.outer(weight[:, 0], rng.random(roots))
        best = (subsets @ gain + np.sqrt(np.maximum(subsets, np.arange(9) < pinned) @ weight) @ scale).min()
        value, _ = priced(gain, weight, scale, pinned, slack=math.inf)
        assert value == pytest.approx(best, abs=1e-9) if alike else value <= best + 1e-9


@pytest.mark.parametrize("roots", [1, 2])
@pytest.mark.parametrize("failure", [0, 0.3])
def test_one_level_a_customer(roots, failure):
    options = np.vstack([np.zeros(3), np.eye(3)])
    choices = np.array([np.concatenate(each) for each in product(options, repeat=4)])
    chance = np.tile((1 - failure) * failure ** np.arange(3), 4)
    for seed in range(100):
        rng, _, weight = draws(seed, 4, roots)
        weight = weight.repeat(3, axis=0) * chance[:, None]
        gain = rng.uniform(-1.5, 0.3, 12) * roots * (chance + 0.1)
        value, chosen = priced(gain, weight, np.ones(roots), levels=3)
        assert value == pytest.approx(
            (choices @ gain + np.sqrt(choices @ weight).sum(axis=1)).min(), abs=1e-12
        )
        assert value == pytest.approx(chosen @ gain + np.sqrt(chosen @ weight).sum(), abs=1e-12)
        assert chosen.reshape(4, 3).sum(axis=1).max() <= 1


def limited_cost(y, gain, weight, store):
    capacity, ordering, holding, pipeline, safety = store
    demand, deviation = y @ weight[:, 0], np.sqrt(y @ weight[:, -1])
    room = capacity - pipeline * demand - safety * deviation
    with np.errstate(all="ignore"):
        size = np.minimum(np.sqrt(2 * ordering * demand / holding), room)
        working = np.where(ordering * demand > 0, ordering * demand / size + holding * size / 2, 0)
    return np.where(room > 0, y @ gain + working + holding * safety * deviation, np.inf)


def limited(seed, items, roots):
    rng, gain, weight = draws(seed, items, roots)
    ordering, holding, safety = rng.choice([0, 0.1, 1]), rng.uniform(0.05, 1), rng.choice([0, 0.5, 2])
    store = (rng.uniform(0.2, 1) * items + 0.01, ordering, holding, rng.choice([0, 1, 1, 1]), safety)
    scale = np.zeros(roots)
    scale[0] += math.sqrt(2 * ordering * holding)
    scale[-1] += holding * safety
    return gain - weight[:, 0] * rng.choice([0, 3]), weight, scale, store


@pytest.mark.parametrize("roots", [1, 2])
@pytest.mark.parametrize("slack", [0, 0.3])
def test_limited_storage(roots, slack):
    subsets = np.array(list(product((0.0, 1.0), repeat=10)))
    for seed in range(200):
        (gain, weight, scale, store), pinned = limited(seed, 10, roots), seed % 2
        gain[:pinned] = 0
        best = limited_cost(subsets[subsets[:, 0] >= pinned], gain, weight, store).min()
        value, chosen = priced(gain, weight, scale, pinned, slack, **stocked(store, len(scale)))
        if best == math.inf:
            assert value == IMPOSSIBLE
            continue
        chosen[:pinned] = 1
        assert best - slack - 1e-8 <= value <= best + 1e-8
        assert limited_cost(chosen, gain, weight, store) <= best + slack + 1e-8


@pytest.mark.parametrize("roots", [1, 2])
def test_shares_are_bounded_and_with_like_roots_attained(roots):
    grid = np.array(list(product(np.linspace(0, 1, 21), repeat=3)))
    for seed in range(150):
        gain, weight, scale, store = limited(seed, 3, roots)
        value, chosen = priced(gain, weight, scale, **stocked(store, len(scale)), divisible=True)
        assert value <= limited_cost(grid, gain, weight, store).min() + 1e-9
        if roots == 1:
            assert value == pytest.approx(limited_cost(chosen * (1 - 1e-9), gain, weight, store), abs=1e-6)


@pytest.mark.parametrize("roots", [1, 2])
def test_congestion_and_limits_on_throughput(roots):
    subsets = np.array(list(product((0.0, 1.0), repeat=9)))
    for seed in range(300):
        (gain, weight, scale, store), rng = limited(seed, 9, roots), np.random.default_rng(seed)
        store = (store[0] if seed % 4 == 0 else math.inf, *store[1:])
        least, most, congestion = rng.choice([0, 0, 4]), rng.choice([5.5, math.inf]), rng.choice([0, 0.1, 3])
        demand = subsets @ weight[:, 0]
        costs = limited_cost(subsets, gain, weight, store) + congestion * np.maximum(demand - 2, 0) ** 2
        best = costs[(least <= demand) & (demand <= most)].min(initial=math.inf)
        value, _ = priced(gain, weight, scale, **stocked(store, roots, least, most, congestion, 2))
        assert value <= best + 1e-8
        assert least or value == pytest.approx(best, abs=1e-8)


def test_the_sort_is_wrong_under_congestion():
    free, weight = (math.inf, 0, 0, 0, 0), np.array([[3.0], [2.0], [2.0]])
    crowded = stocked(free, 1, congestion=10, threshold=4)
    value, chosen = priced(np.array([-7.0, -4.0, -4.0]), weight, np.zeros(1), **crowded)
    assert (value, chosen.tolist()) == (pytest.approx(-8), [0, 1, 1])


def test_a_worse_ratio_and_a_smaller_gain_do_not_make_a_candidate_dominated():
    # As printed, Theorem 3 of Ozsen et al. leaves out the two small items along with the first.
    store = (2.0, 0.0, 0.0, 1.0, 0.0)
    gain, weight = np.array([-8.9, -3.0, -6.0]), np.array([[1.7], [0.7], [1.2]])
    value, chosen = priced(gain, weight, np.zeros(1), **stocked(store, 1))
    assert (value, chosen.tolist()) == (-9, [0, 1, 1])


@pytest.mark.parametrize("seed", range(6))
def test_a_knapsack_with_too_many_states_still_gives_a_bound(seed):
    # Gains in proportion to demands leave no state dominated, and none hopeless.
    weight = np.random.default_rng(seed).uniform(1, 2, (17, 1))
    demand = np.array(list(product((0.0, 1.0), repeat=17))) @ weight[:, 0]
    limits = stocked((math.inf, 0, 0, 0, 0), 1, most=12)
    value, chosen = priced(-weight[:, 0], weight, np.zeros(1), **limits)
    assert -12 - 1e-9 <= value <= -demand[demand <= 12].max() + 1e-12
    assert 11.9 < chosen @ weight[:, 0] <= 12


@pytest.mark.parametrize("seed", range(6))
def test_scarce_storage_is_priced_exactly_however_many_states_it_has(seed):
    weight, store = np.random.default_rng(seed).uniform(1, 2, (14, 1)), (14, 2, 0.1, 1, 0)
    gain, subsets = -3 * weight[:, 0], np.array(list(product((0.0, 1.0), repeat=14)))
    value, chosen = priced(gain, weight, np.array([math.sqrt(0.4)]), **stocked(store, 1))
    assert value == pytest.approx(limited_cost(subsets, gain, weight, store).min(), abs=1e-9)
    assert value == pytest.approx(limited_cost(chosen, gain, weight, store), abs=1e-9)
