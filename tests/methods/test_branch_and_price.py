"""Branch and price against enumeration, with the work left to column generation and the tree."""

import math
from itertools import count

import pytest
from pytest import approx

from benchmarks.instances import ozsen, ozsen_rows
from conicloc import solve
from conicloc.methods import branch_and_price
from conicloc.methods.branch_and_price.pricer import Generator
from conicloc.methods.lagrangian.heuristics.local_search import LocalSearch
from conicloc.methods.search import Stop
from tests import enumeration, random_studies
from tests.methods.gapped import gapped
from tests.solves import solved

METHOD = "branch-and-price"


@pytest.fixture
def unaided(monkeypatch):
    """No subgradient steps and no local search, so that every design and bound comes from the master."""
    monkeypatch.setattr(branch_and_price, "_WARM_UP", 0)
    monkeypatch.setattr(LocalSearch, "search", lambda *arguments, **keywords: None)


@pytest.fixture
def cold(monkeypatch):
    monkeypatch.setattr(branch_and_price, "_WARM_UP", 0)


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("kind", ["scd", "cscd", "rjil"])
def test_the_master_alone_meets_enumeration(unaided, kind, seed):
    document = random_studies.MAKERS[kind](seed)
    enumeration.assert_solved(document, solved(document, METHOD))


@pytest.mark.parametrize("seed", range(5))
def test_commodities_meet_enumeration(cold, seed):
    document = random_studies.multi_commodity(seed)
    enumeration.assert_solved(document, solved(document, METHOD))


@pytest.mark.parametrize("regret", [False, True])
@pytest.mark.parametrize("risk", ["expectation", "cvar", "worst-case"])
@pytest.mark.parametrize("seed", range(3))
def test_risk_measures_meet_enumeration(cold, seed, risk, regret):
    weight = 1 if seed else 0.4
    document = gapped(seed, "stochastic", 5, 4, risk=risk, confidence=0.6, risk_weight=weight, regret=regret)
    enumeration.assert_solved(document, solved(document, METHOD))


def test_whole_sites_with_fractional_assignments_are_split_on_lanes(monkeypatch):
    splits, on_lane = [], branch_and_price.on_lane
    monkeypatch.setattr(branch_and_price, "on_lane", lambda *given: splits.append(given) or on_lane(*given))
    for seed in range(12):
        document = gapped(seed, "cscd", 7, 3)
        for site in document["sites"]:
            site["status"] = "open"
        enumeration.assert_solved(document, solved(document, METHOD))
    assert splits


@pytest.mark.parametrize("customers", [3, 5])
def test_room_in_all_but_no_packing_is_proved_infeasible(unaided, customers):
    document = {
        "model": "cscd",
        "customers": [{"id": f"c{i}", "demand": 10} for i in range(customers)],
        "sites": [{"id": name, "fixed_cost": 5, "capacity": 5 * customers + 3} for name in "st"],
        "distances": [[1 + i, 3] for i in range(customers)],
        "parameters": {"order_cost": 1, "safety_factor": 0},
    }
    assert enumeration.optimum(document) == math.inf
    assert solved(document, METHOD).status == "infeasible"


@pytest.mark.parametrize(
    ("stop", "reason"), [(KeyboardInterrupt(), "interrupted"), (Stop("time_limit"), "time_limit")]
)
def test_a_stop_in_any_pricing_pass_leaves_a_sound_result(cold, monkeypatch, stop, reason):
    document, price = gapped(1, "cscd", 6, 4), Generator.price
    best = enumeration.optimum(document)
    for moment in (2**power for power in count()):
        passes = count(1)

        def stopping(*given, passes=passes, moment=moment):
            if next(passes) == moment:
                raise stop
            return price(*given)

        monkeypatch.setattr(Generator, "price", stopping)
        result = solved(document, METHOD)
        enumeration.assert_sound(document, result, best)
        if result.status == "optimal":
            break
        assert result.stop_reason == reason
    assert moment > 4


def test_a_row_of_ozsen_is_proved(outside_data):
    result = solve(ozsen(21), METHOD, time_limit=120)
    assert (result.status, result.objective) == ("optimal", approx(float(ozsen_rows()[20]["optimum"])))
