"""Solving on each customer's nearest lanes: the same optima as on all lanes, which are never built."""

from random import Random

import numpy as np
import pytest

import conicloc
from conicloc.generators import random_places
from conicloc.methods import nearest
from tests import enumeration, random_studies
from tests.solves import solved

FEATURES = ["handling", "closing", "unserved", "max_throughput", "options", "congestion", "lead_time_sd"]


@pytest.fixture
def short_lists(monkeypatch):
    for name, value in {"MANY_PAIRS": 0, "MOST": 0.999, "FIRST_LANES": 1, "SAMPLE": (3, 3)}.items():
        monkeypatch.setattr(nearest, name, value)


def located(seed):
    random = Random(seed)
    model = random.choice(["scd", "scd", "cscd", "ufl", "cfl", "p-median"])
    document = random_studies.combined(seed, random.sample(FEATURES, seed % 3), model, size=(5, 5))
    document.pop("distances", None)
    return document


def test_lists_give_the_optimum_of_all_pairs(short_lists):
    listed = 0
    for seed in range(80):
        result = solved(document := located(seed))
        enumeration.assert_solved(document, result)
        listed += "lanes_listed" in result.statistics
    assert listed >= 60


@pytest.mark.parametrize("inventory", ["light", "heavy"])
@pytest.mark.parametrize("sample", [(40, 60), (300, 300)])
def test_lists_agree_with_all_lanes_and_never_build_them(monkeypatch, inventory, sample):
    best = conicloc.solve(random_places(300, inventory=inventory, seed=2), time_limit=60)
    for name, value in {"MANY_PAIRS": 0, "MOST": 0.9, "FIRST_LANES": 2, "SAMPLE": sample}.items():
        monkeypatch.setattr(nearest, name, value)
    study = random_places(300, inventory=inventory, seed=2)
    result = conicloc.solve(study, time_limit=60)
    assert result.status == best.status == "optimal"
    assert result.objective == pytest.approx(best.objective, rel=2e-6)
    assert result.bound <= best.objective * (1 + 1e-9)
    assert result.statistics["lanes_listed"] < 300**2 / 2
    assert conicloc.evaluate(study, result).objective == pytest.approx(result.objective)
    assert study.distances.unbuilt


@pytest.mark.parametrize("rounding", ["none", "down", "up"])
def test_no_unlisted_lane_is_shorter_than_the_horizon(rounding):
    study = random_places(60, seed=1).replace(rounding=rounding, detour_factor=1.3)
    count = np.random.default_rng(0).integers(1, 61, 60)
    listed, horizon = study.distances.nearest(count)
    pairs = np.arange(60)[:, None], np.arange(60)
    own, every = listed.lanes().lookup(*pairs), study.lanes.lookup(*pairs)
    assert (np.isfinite(own).sum(axis=1) == count).all()
    assert own[np.isfinite(own)] == pytest.approx(every[np.isfinite(own)])
    assert (np.where(np.isinf(own), every, np.inf).min(axis=1) >= horizon).all()


def test_lists_too_long_for_memory_give_a_design_and_claim_no_proof(monkeypatch):
    monkeypatch.setattr(nearest, "MANY_PAIRS", 0)
    monkeypatch.setattr(nearest, "lane_limit", lambda: 500)
    result = conicloc.solve(random_places(100), time_limit=60)
    assert (result.status, result.stop_reason) == ("feasible", "stalled")
    assert result.bound <= conicloc.solve(random_places(100), "lagrangian", time_limit=60).objective
    assert any("more lanes than memory holds" in note for note in result.notes)


@pytest.mark.parametrize("case", ["unused scenarios", "every site closed"])
def test_a_study_that_its_sample_cannot_repeat(request, case):
    study = random_places(30)
    if case == "unused scenarios":
        study = study.replace(scenarios=[{"id": "high", "demand": list(2 * study.customers.demand)}])
    else:
        study = study.replace(unserved_cost=5).with_status(np.full(30, -1))
    best = conicloc.solve(study, time_limit=60)
    request.getfixturevalue("short_lists")
    result = conicloc.solve(study, time_limit=60)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(best.objective, rel=2e-6)
