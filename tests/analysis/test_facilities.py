"""The options and suppliers of a given design."""

from itertools import product

import numpy as np
import pytest

from conicloc import InputError, Study, evaluate, solve

PLAN = {"customer": ["a", "b"], "site": ["S", "T"]}


def two_depots(**customers):
    return Study(
        {"id": ["a", "b"], "x": [0, 100], "y": [0, 0], "demand": [100, 100]} | customers,
        {"id": ["S", "T"], "x": [0, 100], "y": [0, 0], "fixed_cost": [10, 10]},
        model="ufl",
        suppliers=[
            {"id": name, "x": 0, "y": 0, "unit_cost": cost, "max_supply": most}
            for name, cost, most in (("shut", 1, 0), ("small", 2, 150), ("live", 5, None))
        ],
    )


def suppliers(result):
    return [row["supplier"] for row in result.policies]


def test_todays_network_gets_suppliers_that_can_supply():
    result = solve(two_depots(current_site=["S", "T"]))
    assert result.measures["baseline_cost"] == result.objective == 720
    assert not result.tables.get("baseline_violations")


def test_newcomers_count_in_the_choice_of_suppliers():
    study = two_depots(current_site=["S", None], x=[0, 0])
    assert solve(study).measures["baseline_cost"] == 10 + 5 * 200


@pytest.mark.parametrize("seed", range(6))
def test_tight_suppliers_against_enumeration(seed):
    random = np.random.default_rng(seed)
    demand, cost, home = random.integers(10, 99, 6), random.uniform(1, 5, (6, 3)), np.arange(6) % 3
    most = np.bincount(home, demand) + random.integers(0, 4, 3)
    study = Study(
        {"x": range(6), "y": [0] * 6, "demand": demand},
        model="ufl",
        fixed_cost=0,
        suppliers={"id": list("ABC"), "max_supply": most},
        supply_distances=cost,
        supply_rate=1,
    )
    plans = (list(plan) for plan in product(range(3), repeat=6))
    least = min(
        demand @ cost[range(6), plan] for plan in plans if (np.bincount(plan, demand, 3) <= most).all()
    )
    result = evaluate(study, {"customer": study.sites.ids, "site": study.sites.ids})
    assert (result.status, result.objective) == ("feasible", pytest.approx(least))


@pytest.mark.parametrize("design", [PLAN, {"site": ["S", "T"]}])
def test_a_supplier_column_counts(design):
    result = evaluate(two_depots(), design | {"supplier": ["live", "live"]})
    assert (suppliers(result), result.objective) == (["live", "live"], 1020)
    assert suppliers(evaluate(two_depots(), design | {"supplier": ["live", ""]})) == ["live", "small"]
    assert solve(two_depots(), baseline=design | {"supplier": ["live"] * 2}).measures["baseline_cost"] == 1020


def test_a_supplier_column_is_checked():
    assert evaluate(two_depots(), PLAN | {"supplier": ["shut", "live"]}).status == "infeasible"
    with pytest.raises(InputError, match=r'row 2.*"lvie".*live'):
        evaluate(two_depots(), PLAN | {"supplier": ["live", "lvie"]})
    with pytest.raises(InputError, match='site "S" cannot have it, or has another above'):
        evaluate(two_depots(), PLAN | {"site": ["S", "S"], "supplier": ["live", "small"]})
