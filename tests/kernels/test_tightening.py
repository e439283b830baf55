"""The loss that bound tightening proves for a choice among many roots, against every subset."""

from itertools import product

import numpy as np
import pytest

from conicloc.kernels.pricing import Subsets
from conicloc.kernels.tightening import loss_of
from tests.kernels.test_sites import priced

ITEMS = 9
SUBSETS = np.array(list(product((0.0, 1.0), repeat=ITEMS)))


def drawn(seed):
    """Gains, loads and bases. The gains are about what the items add to the roots, so many sets compete."""
    rng = np.random.default_rng(seed)
    roots = rng.choice([5, 6, 9])
    load = rng.random((ITEMS, roots)) ** 2 * (rng.random((ITEMS, roots)) < rng.choice([0.3, 0.9]))
    base = rng.choice([0, 1e-16, 0.1, 3]) * rng.random(roots)
    slope = 1 / (np.sqrt(base) + np.sqrt(base + load.sum(axis=0)) + 1e-9)
    return -(load @ slope) * rng.uniform(0.5, 1.6, ITEMS), load, base


def loss(gain, load, base, chosen, slack=0.0):
    s = Subsets.sized(*load.shape)
    s.gain[0], s.load[:], s.base[0], s.order[:] = gain, load.T, base, np.argsort(-chosen, kind="stable")
    return loss_of(s, int(chosen.sum()), len(gain), slack)


def tightened(seed, money):
    """Check the three best sets and a poor one. Says whether tightening has halved the best one's loss."""
    gain, load, base = drawn(seed)
    gain, load, base = money * gain, money**2 * load, money**2 * base
    values = SUBSETS @ gain + np.sqrt(base + SUBSETS @ load).sum(axis=1)
    order = values.argsort()
    losses = [loss(gain, load, base, SUBSETS[k]) for k in order[[0, 1, 2, 40]]]
    assert (losses >= values[order[[0, 1, 2, 40]]] - values.min() - 1e-12 * money).all()
    return losses[0] < loss(gain, load, base, SUBSETS[order[0]], np.inf) / 2


@pytest.mark.parametrize("money", [1e-9, 1, 1e12])
def test_no_subset_saves_more_than_the_loss(money):
    assert sum(tightened(seed, money) for seed in range(120)) >= 20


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
