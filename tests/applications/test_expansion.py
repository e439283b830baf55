import math
from itertools import combinations

import numpy as np
import pytest

import conicloc
from conicloc import InputError, Study

BOOK = {
    "customers": {"x": [0, 5, 20], "y": [0, 0, 0], "population": [100, 60, 80], "fixed_cost": [70, 48, 50]},
    "model": "expansion",
    "scenarios": [{"adoption_rate": 0.1, "probability": 0.6}, {"adoption_rate": 0.9, "probability": 0.4}],
    "coverage_distance": 10,
    "margin": 1,
    "discount_rate": 0.1,
    "learning_effort": 500,
}


def values(study, allowed=lambda stores: True):
    """The value of every set of first stores that is allowed."""
    given, sites, places = study.parameters, study.sites, study.customers
    share = [
        [max(1 - math.dist(a, b) / given.coverage_distance, 0) for b in sites.coordinates]
        for a in places.coordinates
    ]
    sizes = range(given.min_sites or 0, (given.max_sites or len(sites)) + 1)
    covers = {
        frozenset(stores): sum(
            n * max((row[j] for j in stores), default=0)
            for n, row in zip(places.population, share, strict=True)
        )
        for size in sizes
        for stores in combinations(range(len(sites)), size)
        if allowed(stores)
        and all(status == 0 or (j in stores) == (status > 0) for j, status in enumerate(sites.status))
    }

    def profit(stores, rate):
        return given.margin * rate * covers[stores] - sum(sites.fixed_cost[j] for j in stores)

    def value(first):
        weight = (
            math.exp(-given.discount_rate * given.learning_effort / covers[first]) if covers[first] else 0
        )
        return sum(
            p
            * (
                (1 - weight) * profit(first, rate)
                + weight * max(profit(all, rate) for all in covers if all >= first)
            )
            for p, rate in zip(study.scenarios.probability, study.scenarios.adoption_rate, strict=True)
        )

    return {first: value(first) / given.discount_rate for first in covers}


def random_study(seed, **more):
    random, money = np.random.default_rng(seed), 1000.0 ** (seed % 3 - 1)
    places, sites = (dict(zip("xy", random.uniform(0, 20, (2, n)), strict=True)) for n in (8, 6))
    rates = zip(
        random.random(3) ** 2, random.dirichlet(np.ones(3)) if seed % 4 else (0.5, 0, 0.5), strict=True
    )
    status = [0] * 5 + [[0, 0, 0, 1, -1][seed % 5]]
    return Study(
        places | {"population": random.uniform(0, 100, 8)},
        sites | {"fixed_cost": money * random.uniform(5, 50, 6), "status": status},
        model="expansion",
        scenarios=[{"adoption_rate": rate, "probability": p} for rate, p in rates],
        parameters={
            "margin": money,
            "discount_rate": random.uniform(0.02, 0.3),
            "coverage_distance": random.uniform(3, 15),
        },
        learning_effort=[0, 30, 200, 500, 1000, 3000, 1e7][seed % 7],
        **[{}, {}, {"max_sites": 2}, {"min_sites": 2}][seed // 2 % 4] | more,
    )


@pytest.mark.parametrize("seed", range(21))
def test_against_enumeration(seed):
    study = random_study(seed)
    result, known = conicloc.solve(study, time_limit=60), values(study)
    assert (result.status, result.objective) == ("optimal", pytest.approx(max(known.values()), rel=2e-6))
    assert conicloc.evaluate(study, result).objective == pytest.approx(result.objective)
    other = list(known)[seed % len(known)]
    given = {"open_sites": [study.sites.ids[j] for j in other], "objective": 0}
    assert conicloc.evaluate(study, given).objective == pytest.approx(known[other], rel=2e-6)


@pytest.mark.parametrize("seed", range(6))
def test_rules_hold_now_and_later(seed):
    sites = random_study(seed).sites
    budget, points = 0.6 * sites.fixed_cost.sum(), sites.coordinates
    rules = [{"rule": "count", "sites": ["1", "2"], "min": 1}, {"rule": "spacing", "min": 5}]
    study = random_study(seed, rules=[*rules, {"rule": "budget", "max": budget}])

    def allowed(stores):
        apart = all(math.dist(points[j], points[k]) >= 5 for j, k in combinations(stores, 2))
        return apart and {0, 1} & set(stores) and sites.fixed_cost[list(stores)].sum() <= budget

    result = conicloc.solve(study, time_limit=60)
    assert result.status in ("optimal", "infeasible")
    assert result.objective == pytest.approx(max(values(study, allowed).values(), default=None), rel=2e-6)


def test_a_store_that_loses_money_is_opened_to_learn():
    result = conicloc.solve(Study(**BOOK))
    assert (result.objective, result.open_sites) == (pytest.approx(37.8568, abs=1e-4), ["2"])
    assert result.tables["openings"] == [{"scenario": "2", "site": "3"}]
    assert result.tables["later_sites"] == [{"later_site": "3", "probability": 0.4, "x": 20, "y": 0}]
    assert result.measures == pytest.approx(
        {"learning_time": 500 / 110, "coverage": 110, "value_without_expansion": -18}
    )


def test_evaluate_keeps_the_later_stores_of_a_result():
    study = Study(**BOOK)
    limited = conicloc.evaluate(study.replace(max_sites=1), conicloc.solve(study))
    (row,) = limited.tables["violations"]
    assert row["violation"].startswith('in scenario "2", the number of open sites is 2')


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"margin": None}, "needs margin"),
        ({"coverage_distance": 0}, "coverage_distance is 0"),
        ({"scenarios": None}, "needs scenarios"),
        ({"scenarios": None, "scenario_count": 3}, "no adoption_rate"),
    ],
)
def test_bad_input(change, message):
    with pytest.raises(InputError, match=message):
        conicloc.solve(Study(**BOOK | change))
