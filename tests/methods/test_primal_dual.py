"""Primal-dual steps and rounding, forced onto studies that are small enough to enumerate."""

import math
from random import Random

import pytest

import conicloc
from conicloc.formulations.catalog import model_of
from conicloc.generators import everyday, random_places
from conicloc.methods import plan
from conicloc.methods.lagrangian.heuristics.rounding import Rounding
from conicloc.methods.lagrangian.primal_dual import PrimalDualIteration, PrimalDualSteps
from tests import enumeration
from tests.random_studies import as_study, combined

ALWAYS = {"primal_dual": {"under_rules": 0, "under_limits": 0, "under_knapsacks": 0, "otherwise": 0}}
LIMITS = ["max_throughput", "min_throughput", "capacity", "service", "correlation", "congestion", "budget"]
OTHERS = [
    "options",
    "suppliers",
    "scenarios",
    "commodities",
    "failures",
    "unserved",
    "site_limits",
    "closing",
]


def mixed(seed):
    random = Random(seed)
    return combined(seed, random.sample(LIMITS, 1 + seed % 2) + random.sample(OTHERS, seed % 3), regret=False)


def stages(result):
    return {row["name"] for row in result.tables["plan"]}


def test_random_mixes_meet_the_enumeration_and_no_bound_passes_it():
    ran = 0
    for document in map(mixed, range(36)):
        best = enumeration.optimum(document)
        result = conicloc.solve(as_study(document), settings=ALWAYS, time_limit=60)
        enumeration.assert_solved(document, result, best)
        if result.objective is not None and result.multipliers:
            assert result.statistics["lagrangian_bound"] <= best + 1e-7 * abs(best)
        ran += "primal_dual" in stages(result)
    assert ran >= 18


@pytest.mark.parametrize("features", [("sizes", "least", "moves"), ("suppliers", "failures", "service")])
def test_a_mixed_study_is_proved_to_three_percent_alike_on_any_threads(monkeypatch, features):
    monkeypatch.setattr("conicloc.methods.lagrangian.relaxation.LANES_A_THREAD", 2000)
    study = everyday(0, size=(200, 20), features=features)
    one, two = (conicloc.solve(study, gap=0.03, threads=threads, time_limit=120) for threads in (1, 2))
    assert one.status == "optimal"
    assert {"primal_dual", "rounding"} <= stages(one)
    assert (one.objective, one.bound) == (two.objective, two.bound)


def test_a_rules_price_is_within_a_factor_of_two_of_the_costs_slope():
    study = random_places(200, sites=40, inventory="heavy")
    free = conicloc.solve(study, time_limit=60).measures["average_distance"]

    def solved(share):
        rules = [{"rule": "average_distance", "max": share * free}]
        return conicloc.solve(study.replace(rules=rules), gap=2e-3, time_limit=60)

    slope = (solved(0.75).objective - solved(0.85).objective) / (0.1 * free)
    assert slope / 2 < solved(0.8).tables["rules"][0]["price"] < 2 * slope


def test_a_rule_that_saves_only_by_whole_sites_has_no_price():
    study = everyday(1, size=(300, 12), features="moves")
    assert conicloc.solve(study, gap=1e-3, time_limit=60).tables["rules"][0]["price"] is None


@pytest.mark.parametrize(
    ("size", "features", "taken"),
    [
        ((30, 20), "throughput,service", False),
        ((50, 20), "sizes", False),
        ((150, 20), "throughput,service", True),
        ((50, 20), "storage", True),
    ],
)
def test_knapsacks_of_few_customers_are_priced_exactly(size, features, taken):
    problem = model_of(everyday(3, size, features)).decomposition()
    assert plan.takes_primal_dual_steps(problem, conicloc.Settings()) == taken


def first_assignments(monkeypatch, study, skipped=0):
    """The best cost after each of the root's quick assignments."""
    costs, assign = [], Rounding._assign_quickly

    def watched(rounding, *arguments):
        if len(costs) >= skipped:
            assign(rounding, *arguments)
        costs.append(rounding.bounding.upper)

    monkeypatch.setattr(Rounding, "_assign_quickly", watched)
    conicloc.solve(study, gap=0.99, threads=1, time_limit=60)
    return costs


def test_generous_sites_give_a_design_where_the_likely_ones_fail(monkeypatch):
    costs = first_assignments(monkeypatch, everyday(0, (200, 20), "sizes"), skipped=1)
    assert costs[0] == math.inf > costs[1]


def test_sites_that_are_over_their_limit_by_a_sliver_are_relieved(monkeypatch):
    assert first_assignments(monkeypatch, everyday(14))[0] < math.inf


def test_the_root_ends_although_its_estimate_stays_ahead_of_its_bound():
    study = everyday(0, (400, 20), "throughput,least,failures")
    settings = {"rounding": False, "repair": False, "primal_dual.polyak_gap": 0, "root.iterations": 2000}
    result = conicloc.solve(study, "lagrangian", settings=settings, threads=1, time_limit=60)
    assert result.frame("plan").set_index("name").loc["primal_dual", "calls"] == 1
    assert result.statistics["iterations"] < 1000


def test_reclustering_keeps_the_optimum():
    clusters = {
        "aggregation": {"clusters_per_site": 1, "customers_per_cluster": 0},
        "reclustering.clusters_per_site": 1,
    }
    settings, ran = ALWAYS | clusters | {"primal_dual.polyak_gap": 0}, 0
    for document in map(mixed, range(24, 60)):
        result = conicloc.solve(as_study(document), settings=settings, time_limit=60)
        enumeration.assert_solved(document, result, enumeration.optimum(document))
        ran += "reclustering" in stages(result)
    assert ran >= 5


def test_clusters_by_choice_cost_less_than_neighbours_under_a_rule(monkeypatch):
    estimates, dive_on = [], Rounding.dive_on

    def watched(rounding, coarse):
        estimates.append(coarse.estimate)
        dive_on(rounding, coarse)

    monkeypatch.setattr(Rounding, "dive_on", watched)
    study = everyday(0, (1200, 30), "sizes,moves")
    conicloc.solve(study, "lagrangian", branch=True, gap=0.005, threads=1, time_limit=60)
    by_place, by_choice = estimates
    assert by_choice < by_place


def test_a_rule_that_does_not_bind_has_no_price():
    priced = 0
    for seed in range(12):
        result = conicloc.solve(everyday(seed, (150, 20), "moves"), gap=1e-3, time_limit=60)
        (rule,) = result.tables["rules"]
        assert rule["binding"] or rule["price"] is None
        priced += rule["price"] is not None
    assert priced


def test_steps_do_not_diverge_at_sites_that_are_nearly_empty(monkeypatch):
    values, take_batch = [], PrimalDualIteration.take_batch

    def watched(iteration, *arguments):
        take_batch(iteration, *arguments)
        values.append(iteration.relaxation.state["value"])

    monkeypatch.setattr(PrimalDualIteration, "take_batch", watched)
    for seed in range(4):
        study = everyday(seed, (200, 40), "sizes,storage,commodities,failures", shared_assignment=False)
        values.clear()
        result = conicloc.solve(study, "lagrangian", gap=0.2, threads=1, time_limit=60)
        assert min(values) > -10 * result.objective


def test_a_correlated_stock_with_priced_storage_has_a_bound_near_its_estimate(monkeypatch):
    shortfalls, check = [], PrimalDualSteps._check_all_sites

    def watched(steps):
        check(steps)
        shortfalls.append(1 - steps.relaxation.bound / steps.iteration.estimate)

    monkeypatch.setattr(PrimalDualSteps, "_check_all_sites", watched)
    for seed in range(6):
        study = everyday(seed, (400, 40), "storage,least,correlation")
        conicloc.solve(study, "lagrangian", gap=1e-4, threads=1, time_limit=60)
        assert shortfalls[-1] < 0.003
