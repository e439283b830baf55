"""Solving on each customer's nearest lanes: the same optima as on all lanes, which are never built."""

import math
from random import Random

import numpy as np
import pytest

import conicloc
from conicloc.formulations.catalog import model_of
from conicloc.generators import random_places
from conicloc.methods.large.candidates import lists, pricing, working_set
from conicloc.methods.search import Search
from tests import enumeration, random_studies
from tests.solves import solved

FEATURES = ["handling", "closing", "unserved", "max_throughput", "options", "congestion", "lead_time_sd"]
LISTS = {"candidate_lists.pairs": 0}
WORKING_SET = LISTS | {"working_set": {"lanes_per_item": 1, "lanes": 0}}


def sample(customers, sites):
    return {"sampling": {"customers": customers, "sites": sites}}


@pytest.fixture
def short_lists(monkeypatch):
    monkeypatch.setattr(lists, "FIRST_LANES", 1)
    return LISTS | sample(3, 3) | {"candidate_lists.most_listed": 0.999}


@pytest.fixture
def few_sites(monkeypatch):
    monkeypatch.setattr(lists, "FIRST_LANES", 1)
    monkeypatch.setattr(working_set, "GROUPS", 0.5)
    monkeypatch.setattr(pricing, "PAIRS", 8)
    return WORKING_SET | {"candidate_lists.most_listed": 1}


def located(seed):
    random = Random(seed)
    model = random.choice(["scd", "scd", "cscd", "ufl", "cfl", "p-median"])
    document = random_studies.combined(seed, random.sample(FEATURES, seed % 3), model, size=(5, 5))
    document.pop("distances", None)
    return document


def constrained(seed):
    """With more sites, some forced or closed, limits on their number, and every way to measure."""
    random = Random(seed)
    model = random.choice(["scd", "scd", "cscd", "ufl", "cfl", "p-median"])
    document = random_studies.combined(seed, random.sample(FEATURES, seed % 3), model, size=(4, 6))
    document.pop("distances", None)
    for site, status in zip(random.sample(document["sites"], 2), ("open", "closed"), strict=True):
        if random.random() < 0.3:
            site["status"] = status
    if random.random() < 0.3:
        document["customers"][0]["demand"] = 0
    given = {"rounding": random.choice(["none", "down", "up", "nearest"]), "detour_factor": 1 + seed % 2 / 4}
    if model != "p-median":
        given |= random.choice([{}, {"max_sites": 1}, {"max_sites": 2}, {"min_sites": 3}])
    if random.random() < 0.5:
        for place in document["customers"] + document["sites"]:
            place["longitude"], place["latitude"] = place.pop("x") / 60, 50 + place.pop("y") / 100
    return random_studies.changed(document, **given)


def measured(document):
    """The same study with its distances written out, as the enumeration knows only the plane."""
    given = dict(document["parameters"])
    factor, rounding = given.pop("detour_factor"), given.pop("rounding")
    whole = {"none": float, "down": math.floor, "up": math.ceil, "nearest": round}[rounding]

    def length(a, b):
        if "x" in a:
            return math.dist((a["x"], a["y"]), (b["x"], b["y"]))
        (x, y), (u, v) = (np.radians([own["longitude"], own["latitude"]]) for own in (a, b))
        return (
            2
            * 6371
            * math.asin(
                math.sqrt(np.sin((y - v) / 2) ** 2 + np.cos(y) * np.cos(v) * np.sin((x - u) / 2) ** 2)
            )
        )

    rows = [[whole(factor * length(a, b)) for b in document["sites"]] for a in document["customers"]]
    return document | {"distances": rows, "parameters": given}


def test_lists_give_the_optimum_of_all_pairs(short_lists):
    listed = 0
    for seed in range(80):
        result = solved(document := located(seed), settings=short_lists)
        enumeration.assert_solved(document, result)
        listed += "lanes_listed" in result.statistics
    assert listed >= 60


SEEDS = range(48)


def test_a_working_set_of_sites_gives_the_optimum_of_all_pairs(few_sites):
    priced = 0
    for seed in SEEDS:
        result = solved(document := constrained(seed), settings=few_sites)
        enumeration.assert_solved(measured(document), result)
        priced += "passes_over_sites" in result.statistics
    assert priced >= len(SEEDS) / 2


def test_any_prices_give_a_bound_on_all_designs_and_on_those_that_open_a_site(few_sites):
    for seed in SEEDS[::2]:
        model = model_of(random_studies.as_study(document := constrained(seed)))
        search, status, sites = Search(model, 60, 0), model.study.sites.status, np.arange(6)
        shortest = lists.CandidateSearch(
            search, model, np.ones(4, int), sites, math.inf
        ).model.decomposition()
        priced, whole = pricing.Pricing(search, shortest, 2), model.decomposition()
        site = np.flatnonzero(status == 0)[seed % 4]
        best = enumeration.optimum(measured(document))
        opening = enumeration.optimum(measured(document), {model.study.sites.ids[site]}.issubset)
        for rise in np.random.default_rng(seed).exponential(whole.cost.mean(), (8, 4)):
            prices = priced.allowed(whole.cheapest + rise)
            value = priced.price(prices, sites)[0]
            bound = priced.bound(prices, value)
            assert bound <= best * (1 + 1e-9)
            assert bound + value[site] - priced.level(value) <= opening * (1 + 1e-9)


@pytest.mark.parametrize("rounding", ["none", "down", "up"])
def test_blocks_price_each_site_as_all_its_lanes_would(monkeypatch, rounding):
    monkeypatch.setattr(pricing, "PAIRS", 300)
    model = model_of(random_places(150, seed=3).replace(model="ufl", rounding=rounding, detour_factor=1.3))
    whole, sites = model.decomposition(), np.arange(150)
    prices = whole.cost[whole.start[:-1] + np.random.default_rng(0).integers(0, 30, 150)] * 1.001
    priced = pricing.Pricing(Search(model, 60, 0), whole, 2)
    value, cut = priced.price(prices, sites, 0)
    gains = np.bincount(whole.site, np.minimum(whole.cost - prices[whole.item], 0))
    assert value == pytest.approx(whole.fixed + gains)
    assert value.min() < -1 < -1e-6 < priced.price(prices - cut, sites)[0].min()


@pytest.mark.parametrize("changes", [{}, {"model": "p-median", "p": 6}, {"max_sites": 5}])
def test_a_working_set_agrees_with_all_lanes_on_any_number_of_threads(monkeypatch, changes):
    best = conicloc.solve(random_places(300, seed=2).replace(**changes), time_limit=60)
    monkeypatch.setattr(working_set, "GROUPS", 5)
    monkeypatch.setattr(pricing, "PAIRS", 2000)
    settings = WORKING_SET | sample(60, 60)
    study = random_places(300, seed=2).replace(**changes)
    one, two = (
        conicloc.solve(study, time_limit=60, threads=threads, settings=settings) for threads in (1, 2)
    )
    assert one.status == best.status == "optimal"
    assert one.objective == pytest.approx(best.objective, rel=2e-6)
    assert one.bound <= best.objective * (1 + 1e-9)
    assert (one.bound, one.open_sites, one.statistics) == (two.bound, two.open_sites, two.statistics)
    assert one.statistics["passes_over_sites"] > 0
    assert study.distances.unbuilt


@pytest.mark.parametrize("inventory", ["light", "heavy"])
@pytest.mark.parametrize("sampled", [(40, 60), (300, 300)])
def test_lists_agree_with_all_lanes_and_never_build_them(monkeypatch, inventory, sampled):
    best = conicloc.solve(random_places(300, inventory=inventory, seed=2), time_limit=60)
    monkeypatch.setattr(lists, "FIRST_LANES", 2)
    settings = LISTS | sample(*sampled) | {"candidate_lists.most_listed": 0.9}
    study = random_places(300, inventory=inventory, seed=2)
    result = conicloc.solve(study, time_limit=60, settings=settings)
    assert result.status == best.status == "optimal"
    assert result.objective == pytest.approx(best.objective, rel=2e-6)
    assert result.bound <= best.objective * (1 + 1e-9)
    assert result.statistics["lanes_listed"] < 300**2 / 2
    assert conicloc.evaluate(study, result).objective == pytest.approx(result.objective)
    assert study.distances.unbuilt


@pytest.mark.parametrize("rounding", ["none", "down", "up"])
def test_no_unlisted_lane_is_shorter_than_the_next_length(rounding):
    study = random_places(60, seed=1).replace(rounding=rounding, detour_factor=1.3)
    count = np.random.default_rng(0).integers(1, 61, 60)
    listed, dummy = study.distances.nearest(count, np.arange(60))
    pairs = np.arange(60)[:, None], np.arange(60)
    own, every = listed.lanes().lookup(*pairs), study.lanes.lookup(*pairs)
    assert (np.isfinite(own).sum(axis=1) == count).all()
    assert own[np.isfinite(own)] == pytest.approx(every[np.isfinite(own)])
    assert (np.where(np.isinf(own), every, np.inf).min(axis=1) >= dummy).all()


def test_lists_too_long_for_memory_give_a_design_and_claim_no_proof(monkeypatch):
    monkeypatch.setattr(lists, "lane_limit", lambda: 500)
    result = conicloc.solve(random_places(100), time_limit=60, settings=LISTS)
    assert (result.status, result.stop_reason) == ("feasible", "stalled")
    assert result.bound <= conicloc.solve(random_places(100), "lagrangian", time_limit=60).objective
    assert any("more lanes than memory holds" in note for note in result.notes)


@pytest.mark.parametrize("case", ["unused scenarios", "every site closed"])
def test_a_study_that_its_sample_cannot_repeat(short_lists, case):
    study = random_places(30)
    if case == "unused scenarios":
        study = study.replace(scenarios=[{"id": "high", "demand": list(2 * study.customers.demand)}])
    else:
        study = study.replace(unserved_cost=5).with_status(np.full(30, -1))
    best = conicloc.solve(study, time_limit=60)
    result = conicloc.solve(study, time_limit=60, settings=short_lists)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(best.objective, rel=2e-6)


@pytest.mark.parametrize("off", ["sampling", "working_set"])
def test_lists_need_neither_a_sample_nor_a_working_set(few_sites, off):
    for seed in SEEDS[::4]:
        result = solved(document := constrained(seed), settings=few_sites | {f"{off}.enabled": False})
        enumeration.assert_solved(measured(document), result)
        assert off not in {row["name"] for row in result.tables["plan"]}


def test_lists_that_outgrow_memory_before_any_ascent_go_on_with_a_working_set(monkeypatch):
    # No site pays for the 16 customers that list it, so each relaxation ends at once with all unserved.
    study = random_places(200).replace(model="ufl")
    study = study.replace(sites=study.sites.table.with_columns(fixed_cost=100 * study.sites.fixed_cost))
    best = conicloc.solve(study, time_limit=60)
    monkeypatch.setattr(lists, "lane_limit", lambda: 12_000)
    monkeypatch.setattr(working_set, "GROUPS", 2)
    result = conicloc.solve(study.replace(), time_limit=60, settings=LISTS | {"sampling": False})
    assert result.bound <= best.objective * (1 + 1e-9)
    assert result.objective == pytest.approx(best.objective, rel=0.05)
