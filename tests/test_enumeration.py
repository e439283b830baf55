"""The enumeration itself, on values that were worked out apart from it."""

import math

import numpy as np
import pytest

from tests import enumeration
from tests.random_studies import FEATURES, combined


def eight_shops(model, columns=None, **given):
    rng = np.random.default_rng(3)
    shops, depots, demand = rng.uniform(0, 100, (8, 2)), rng.uniform(0, 100, (4, 2)), rng.integers(5, 40, 8)
    customers = [{"id": f"c{i}", "x": x, "y": y, "demand": demand[i]} for i, (x, y) in enumerate(shops)]
    sites = [{"id": "wkzb"[j], "x": x, "y": y} for j, (x, y) in enumerate(depots)]
    for name, values in ({"fixed_cost": [300, 420, 350, 280]} | (columns or {})).items():
        sites = [site | {name: value} for site, value in zip(sites, values, strict=True)]
    return {"model": model, "customers": customers, "sites": sites, **given}


SIZES = [
    {"id": name, "site": site, "fixed_cost": part * cost, "capacity": capacity}
    for site, cost in zip("wkzb", [300, 420, 350, 280], strict=True)
    for name, part, capacity in [("small", 0.3, 35), ("large", 1, 70)]
]
WISHES = [
    (eight_shops("ufl", min_throughput=60), 6067.30),
    (eight_shops("p-median", p=2, max_throughput=89), 5608.38),
    (eight_shops("max-cover", p=2, coverage_distance=50, max_throughput=30), 58),
    (eight_shops("cfl", capacity=40, unserved_cost=100), 9216.96),
    (eight_shops("p-center", p=2), 54.82),
    (eight_shops("cfl", options=SIZES), 6023.80),
    (eight_shops("ufl", {"closing_cost": [0, 0, 500, 0]}), 6373.80),
    (eight_shops("ufl", max_distance=55, max_sites=1), math.inf),
]


@pytest.mark.parametrize(("study", "value"), WISHES)
def test_planners_examples(study, value):
    assert enumeration.optimum(study) == pytest.approx(value, abs=0.005)


@pytest.mark.parametrize(("cost", "value"), [(0, 57), (1, 77.96602)])
def test_congestion(cost, value):
    study = {
        "model": "multi-commodity",
        "customers": [{"id": name, "demand": demand} for name, demand in zip("abc", [5, 8, 5], strict=True)],
        "sites": [{"id": "s", "fixed_cost": 10}, {"id": "t", "fixed_cost": 12}],
        "distances": [[1, 2], [1, 2], [2, 1]],
        "commodities": [{"id": "k", "demand": [4, 3, 2]}, {"id": "l", "demand": [1, 5, 3]}],
        "parameters": {"shared_assignment": True, "order_cost": 8, "safety_factor": 0},
    }
    assert enumeration.optimum(study | {"congestion_cost": cost, "congestion_threshold": 5}) == pytest.approx(
        value
    )


@pytest.mark.parametrize("feature", FEATURES)
def test_each_random_feature_changes_some_optimum(feature):
    def bites(seed):
        free = enumeration.optimum(combined(seed, []))
        return free != enumeration.optimum(combined(seed, [feature])) < math.inf

    assert any(map(bites, range(6)))
