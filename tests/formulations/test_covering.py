"""`p-center` and the covering models under limits and rules, and their own methods."""

import math
from itertools import combinations
from random import Random

import numpy as np
import pytest

from conicloc import InputError, Study, evaluate, read_study, solve
from conicloc.formulations.catalog import model_of
from conicloc.generators import random_places
from conicloc.methods.covering import p_center
from conicloc.methods.covering.annealing import anneal
from conicloc.methods.search import Search
from tests import enumeration
from tests.random_parts import applies
from tests.random_studies import FEATURES, as_study, combined
from tests.solves import solved

MODELS = ("p-center", "set-cover", "max-cover", "mexclp")
ANY_SIZE = {"covering_tree.least_lanes": 0, "row_generation.least_customers": 0}
# Without annealing the designs are poor at first, so a node that is wrongly pruned would show.
TREE_ALONE = ANY_SIZE | {"annealing": False}


@pytest.mark.parametrize("model", MODELS)
def test_limits_and_rules_meet_enumeration(model):
    features = [name for name in FEATURES if applies(name, model)]
    Random(model).shuffle(features)
    for seed, chosen in enumerate([[], *(features[k : k + 2] for k in range(0, len(features), 2))]):
        document = combined(seed, chosen, model)
        for method in ("auto", "conic") if model == "p-center" else [("auto", "conic")[seed % 2]]:
            enumeration.assert_solved(document, result := solved(document, method))
        if result.objective is not None:
            assert len(result.tables.get("rules", [])) == len(document.get("rules", []))
            for again in (evaluate(as_study(document), result, reassign=fresh) for fresh in (False, True)):
                assert (again.status, again.objective) == ("feasible", pytest.approx(result.objective))


RULES = [
    [],
    [{"rule": "spacing", "min": 25}, {"rule": "budget", "max": 30_000}],
    [{"rule": "count", "sites": ["s1", "s2", "s3"], "min": 2}],
]


def middling(model, seed, **given):
    """A study of 12 sites, and the objective of every three or fewer that keep its rules."""
    study = random_places(60, sites=12, seed=seed, model=model, p=3, rules=RULES[seed % 3], **given)
    sites, places = study.sites, study.customers
    distance = np.linalg.norm(places.coordinates[:, None] - sites.coordinates, axis=2)
    values = {}
    for chosen in (list(own) for size in (1, 2, 3) for own in combinations(range(12), size)):
        apart = all(math.dist(*pair) >= 25 for pair in combinations(sites.coordinates[chosen], 2))
        keeps = True, apart and sites.fixed_cost[chosen].sum() <= 30_000, sum(j < 3 for j in chosen) >= 2
        if keeps[seed % 3]:
            covered = 1 - given.get("busy_probability", 0) ** (distance[:, chosen] <= 22).sum(axis=1)
            longest = distance[:, chosen].min(axis=1).max()
            values[*chosen] = longest if model == "p-center" else places.demand @ covered
    return study, values


@pytest.mark.parametrize("seed", range(6))
def test_p_center_with_annealing_and_few_customers_at_a_time(monkeypatch, seed):
    # Without a good design, SCIP has to find one.
    monkeypatch.setattr(p_center, "_BISECTION_GAP", 0.5 if seed > 2 else 0)
    study, values = middling("p-center", seed)
    result = solve(study, time_limit=120, settings=ANY_SIZE)
    assert (result.status, result.objective) == ("optimal", pytest.approx(min(values.values())))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("busy", [0, 0.4])
def test_the_priced_bound_holds_and_annealing_keeps_the_rules(seed, busy):
    study, values = middling("mexclp", seed, coverage_distance=22, busy_probability=busy)
    best, model = max(values.values()), model_of(study)
    result = solve(study, time_limit=120, settings=ANY_SIZE)
    assert (result.status, result.objective) == ("optimal", pytest.approx(best))
    assert all(point.bound >= best * (1 - 1e-9) for point in result.trace)
    start = np.isin(range(12), min((own for own in values if len(own) == 3), key=values.get))
    demand, benefit = study.customers.demand, model.benefit(np.arange(13))
    *_, found = anneal(Search(model, None, 0), model, demand, benefit, start, 300)
    assert values[*np.flatnonzero(found)] > values[*np.flatnonzero(start)]


def test_a_wide_gap_is_closed_without_a_program():
    study = random_places(300, model="mexclp", p=8, coverage_distance=30, busy_probability=0.3)
    result = solve(study, gap=0.005, time_limit=120)
    assert result.status == "optimal" and "cuts" not in result.statistics


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("busy", [0, 0.1])
def test_the_tree_alone_proves_what_scip_does(seed, busy):
    study = random_places(120, seed=seed, model="mexclp", p=9, coverage_distance=21, busy_probability=busy)
    study = study.with_status(np.append([1, -1, -1], np.zeros(117, int)))
    best = solve(study, "conic", gap=0, time_limit=120).objective
    result = solve(study, time_limit=120, settings=TREE_ALONE)
    assert (result.status, result.objective) == ("optimal", pytest.approx(best))
    assert all(point.bound >= best * (1 - 1e-9) for point in result.trace)
    assert "cuts" not in result.statistics


@pytest.mark.parametrize("busy", [0, 0.1])
def test_the_tree_alone_meets_enumeration(busy):
    sets, branched = np.array(list(combinations(range(20), 5))), 0
    for seed in range(6):
        # Coverage without geometry leaves the relaxation a gap on so few sites.
        random = np.random.default_rng(seed)
        covers, demand = random.random((80, 20)) < 0.25, random.uniform(1, 2, 80)
        best = (demand @ (1 - busy ** covers[:, sets].sum(axis=2))).max()
        settings = {"model": "mexclp", "p": 5, "coverage_distance": 1, "busy_probability": busy}
        study = Study({"demand": demand}, {"id": list(range(20))}, 2.0 * ~covers, **settings)
        result = solve(study, time_limit=120, settings=TREE_ALONE)
        assert (result.status, result.objective) == ("optimal", pytest.approx(best))
        assert all(point.bound >= best * (1 - 1e-9) for point in result.trace)
        branched += result.statistics.get("nodes", 0) > 1 and "cuts" not in result.statistics
    assert branched >= 4


@pytest.mark.parametrize(
    ("model", "feature", "message"),
    [
        ("set-cover", "suppliers", "set-cover has no running costs to choose suppliers"),
        ("mexclp", "options", "mexclp has no running costs to choose options"),
        ("p-center", "unserved", "p-center must reach every customer"),
    ],
)
def test_what_has_no_meaning_is_refused(model, feature, message):
    with pytest.raises(InputError, match=message):
        solve(as_study(combined(0, [feature])).replace(model=model, p=2, coverage_distance=30))


@pytest.mark.parametrize("model", MODELS)
def test_limits_that_no_site_can_meet(model):
    document = combined(0, [], model, min_throughput=1e9)
    enumeration.assert_solved(document, solved(document))


def test_limits_where_nobody_is_in_reach():
    document = combined(0, ["min_throughput"], "max-cover", coverage_distance=0)
    assert (solved(document).objective, solved(document).open_sites) == (0, [])


def test_evaluate_lists_a_broken_limit():
    document = combined(0, [], "p-center")
    result = evaluate(as_study(document).replace(max_throughput=1e-3), solved(document))
    assert "above its max_throughput of 0.001" in result.tables["violations"][0]["violation"]


@pytest.mark.parametrize(("name", "published"), [("pmed1", 127), ("pmed6", 84), ("pmed10", 20)])
def test_published_p_centers(outside_data, name, published):
    study = read_study(outside_data / f"orlib/pmed/{name}.txt", format="orlib-pmed", model="p-center")
    result = solve(study, time_limit=120)
    assert (result.status, result.objective) == ("optimal", published)


@pytest.mark.parametrize("off", ["annealing", "covering_tree", "covering_lp", "row_generation"])
@pytest.mark.parametrize("model", ["p-center", "mexclp"])
def test_a_switch_costs_no_proof(model, off):
    study, values = middling(model, 1, **{"coverage_distance": 22} if model == "mexclp" else {})
    best = (max if model == "mexclp" else min)(values.values())
    result = solve(study, time_limit=120, settings=ANY_SIZE | {f"{off}.enabled": False})
    assert off not in {row["name"] for row in result.tables["plan"]}
    assert (result.status, result.objective) == ("optimal", pytest.approx(best))
