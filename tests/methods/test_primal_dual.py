"""Primal-dual steps and rounding, forced onto studies that are small enough to enumerate."""

from random import Random

import pytest

import conicloc
from conicloc.generators import everyday
from tests import enumeration
from tests.random_studies import as_study, combined

ALWAYS = {"primal_dual": {"under_rules": 0, "under_limits": 0, "otherwise": 0}}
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
