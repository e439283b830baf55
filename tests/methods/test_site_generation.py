"""Clusters and a working set of sites, forced onto studies that are small enough to enumerate."""

from functools import partial

import numpy as np
import pytest

import conicloc
from conicloc.formulations.catalog import model_of
from conicloc.generators import everyday
from conicloc.methods.common import estimates
from conicloc.methods.lagrangian import primal_dual
from conicloc.methods.lagrangian.aggregation import Aggregation
from conicloc.methods.lagrangian.clustering import by_place
from conicloc.methods.large import site_generation
from tests import enumeration
from tests.methods.test_primal_dual import ALWAYS, mixed, stages
from tests.random_studies import as_study


def test_random_mixes_meet_the_enumeration_and_no_bound_passes_it(monkeypatch):
    # Sets that leave out every site which is not in use, however small the study.
    monkeypatch.setattr(site_generation, "_NEAR", 0)
    for module in (site_generation, site_generation.plan, estimates, primal_dual):
        monkeypatch.setattr(module, "expected_sites", lambda problem: 0.5)
    settings = ALWAYS | {"site_generation": {"lanes": 1, "customers_per_site": 0}, "aggregation": False}
    priced = 0
    for document in map(mixed, range(40, 70)):
        best = enumeration.optimum(document)
        result = conicloc.solve(as_study(document), settings=settings, time_limit=60)
        enumeration.assert_solved(document, result, best)
        assert all(
            point.bound <= best + 1e-7 * abs(best) for point in result.trace if point.bound is not None
        )
        priced += "passes_over_sites" in result.statistics
    assert priced >= 8


@pytest.mark.parametrize("scenarios", [False, True])
def test_its_bound_and_design_agree_with_those_on_all_lanes(scenarios):
    study = everyday(1, size=(900, 30), features=("suppliers", "service", *["scenarios"] * scenarios))
    if scenarios:
        # The rows of each scenario then have a weight of their own.
        study = study.replace(risk="cvar", confidence=0.75, risk_weight=0.5)
    few = {"site_generation": {"lanes": 60_000 * len(model_of(study).layers), "clusters": 200}}
    own, whole = (conicloc.solve(study, gap=0.02, settings=each, time_limit=120) for each in (few, {}))
    assert own.statistics["passes_over_sites"] >= 1
    assert "site_generation" not in stages(whole)
    assert own.status == whole.status == "optimal"
    assert max(own.bound, whole.bound) <= min(own.objective, whole.objective)
    assert own.statistics["lagrangian_bound"] == pytest.approx(conicloc.oracle(study)(own.multipliers).value)


def test_rows_keep_their_scenarios_without_any_lanes():
    model = model_of(everyday(2, size=(60, 10), features=("suppliers", "service", "moves", "scenarios")))
    empty = model.decomposition_on(np.zeros(len(model.instance.facilities), bool))
    assert empty.rows.scenario.tolist() == model.decomposition().rows.scenario.tolist()


def test_clusters_add_up_their_customers_however_the_lanes_come():
    model = model_of(everyday(2, size=(120, 10), features=("moves", "scenarios", "failures")))
    halves = [model.decomposition_on(np.arange(10) % 2 == side) for side in (0, 1)]
    whole, clusters = model.decomposition(), partial(by_place, count=15)
    for aggregation in (Aggregation(halves, clusters), Aggregation([whole], clusters)):
        coarse = aggregation.problem
        assert coarse.items == 15 * whole.blocks * whole.levels
        for site in range(10):
            own, fine = coarse.site == site, whole.site == site
            assert coarse.cost[own] == pytest.approx(np.bincount(aggregation.item, whole.cost[fine]))
            activity = coarse.rows.lanes[coarse.lane[own]].sum(axis=0)
            assert activity == pytest.approx(whole.rows.lanes[fine].sum(axis=0))
        assert aggregation.floor() == pytest.approx(whole.floor())
