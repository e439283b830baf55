"""Freight, service targets, echelons and products: values worked by hand, results' tables, and refusals."""

import csv
import os
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from conicloc import InputError, PolymatroidSCIP, Study, evaluate, formulate, read_study, solve
from conicloc.formulations.catalog import model_of
from tests.stock_formulas import loss

METHODS = pytest.mark.parametrize("method", ["auto", "cuts"])
CENTRAL = {"id": "central", "holding_cost": 1, "replenishment_time": 4}


def depot(**changes):
    given = {"lead_time": 4, "periods_per_year": 52, "order_cost": 50, "holding_cost": 10, "fill_rate": 0.98}
    return Study([{"demand": 100, "variance": 900}], [{"fixed_cost": 0}], [[0]], **given | changes)


def shops(**changes):
    customers = {"id": ["a", "b", "c"], "demand": [10, 20, 30], "variance": [100, 400, 225]}
    given = {
        "holding_cost": 4,
        "safety_factor": 2,
        "model": "integrated",
        "distances": [[1, 9], [4, 5], [8, 1]],
    }
    return Study(**{"customers": customers, "sites": {"fixed_cost": [30, 40]}} | given | changes)


def goods(count):
    return [{"id": f"k{k}", "demand": [1 + k, 2, 3]} for k in range(count)]


@METHODS
def test_a_fill_rate(method):
    result = solve(depot(), method)
    policy = result.policies[0]
    assert (result.status, result.objective) == ("optimal", approx(2887.457, abs=5e-4))
    assert (policy["order_quantity"], policy["safety_stock"]) == approx((262.05, 58.50), abs=5e-3)
    assert (policy["cycle_service"], policy["fill_rate"]) == (approx(0.835, abs=5e-4), approx(0.98))
    assert solve(depot(fill_rate=None, service_level=0.98)).objective == approx(3512.60, abs=5e-3)


@METHODS
@pytest.mark.parametrize(
    "changes", [{"order_cost": 0}, {"fill_rate": 0.6}, {"capacity": 620}, {"lead_time_sd": 0.5}], ids=str
)
def test_a_fill_rate_against_a_grid_of_policies(changes, method):
    given = depot(**changes).parameters
    sigma = np.hypot(60, 100 * given.lead_time_sd)
    S = np.linspace(0, 200, 400_001)
    room = (given.capacity or np.inf) - 400 - S
    least = sigma * loss(S / sigma) / (1 - given.fill_rate)
    Q = np.maximum(np.minimum(np.sqrt(2 * given.order_cost * 520), room), least)
    cost = np.where(room >= Q, given.order_cost * 5200 / Q + 10 * (Q / 2 + S), np.inf)
    result = solve(depot(model="integrated", **changes), method)
    assert (result.status, result.objective) == ("optimal", approx(cost.min(), rel=3e-6))


@METHODS
def test_a_fill_rate_that_does_not_fit(method):
    # Lead-time demand takes 400, and Q + S at least 145.
    assert solve(depot(model="cscd", capacity=540), method, explain=False).status == "infeasible"
    assert solve(depot(model="cscd", capacity=550), method).status == "optimal"


def test_free_holding_and_certain_demand_need_no_safety_stock():
    assert solve(depot(holding_cost=0)).objective == 0
    policy = solve(depot(lead_time=0)).policies[0]
    assert (policy["safety_stock"], policy["cycle_service"], policy["fill_rate"]) == (0, 1, 1)


def test_the_first_tangents_bound_a_fill_rate_closely():
    study = shops(fill_rate=0.98, order_cost=5)
    value = formulate(study).problem.solve(solver=PolymatroidSCIP(time_limit=60))
    assert 1 - 1e-4 < value / solve(study).objective < 1 + 1e-6


def test_proportional_variances_keep_a_fill_rate_decomposed():
    study = shops(fill_rate=0.98, order_cost=5)
    proportional = study.replace(customers={"id": list("abc"), "demand": [10, 20, 30]}, variance_to_mean=7)
    assert model_of(proportional).decomposition().scale.shape[1] == 1
    assert solve(proportional, "lagrangian", branch=True).objective == approx(
        solve(proportional, "cuts").objective
    )
    with pytest.raises(InputError, match=r"a fill rate's cost is no sum of square roots\. These do: auto"):
        solve(study, "lagrangian")


@METHODS
@pytest.mark.parametrize(("holding_cost", "objective", "holds"), [(1, 583.110, True), (4, 741.664, False)])
def test_a_central_warehouse_holds_or_passes(holding_cost, objective, holds, method):
    result = solve(shops(suppliers=[CENTRAL | {"holding_cost": holding_cost}]), method)
    assert (result.objective, result.open_sites) == (approx(objective, abs=5e-4), ["2"])
    (supplier,), (policy,) = result.tables["suppliers"], result.tables["supplier_policies"]
    assert supplier["holds_stock"] is policy["holds_stock"] is holds
    assert policy["safety_stock"] == approx(2 * np.sqrt(4 * 725) * holds)
    assert result.policies[0]["lead_time"] == (1 if holds else 5)
    assert sum(row["cost"] for row in result.assignments) == approx(result.objective)


def test_evaluate_keeps_a_choice_that_is_no_longer_the_best():
    holding = solve(shops(suppliers=[CENTRAL]))
    dear = evaluate(shops(suppliers=[CENTRAL | {"holding_cost": 4}]), holding)
    assert dear.objective == approx(holding.objective + 3 * holding.costs["supplier_stock"])


def test_a_cross_dock():
    result = solve(shops(customer_holding_cost=1, delivery_time=1, max_sites=1))
    assert result.costs["safety_stock"] == 0
    assert result.costs["customer_stock"] == approx(2 * (10 * 10**0.5 + 20 * 6**0.5 + 15 * 2**0.5))
    assert [result.policies[0][name] for name in ("holds_stock", "fill_rate")] == [False, None]
    assert [row["lead_time"] for row in result.tables["customer_policies"]] == [10, 6, 2]
    assert sum(row["cost"] for row in result.assignments) == approx(result.objective)


def test_a_site_that_passes_serves_only_customers_with_stock():
    customers = {"demand": [10, 20, 30], "customer_holding_cost": [None, 1, 1]}
    result = solve(shops(customers=customers, sites={"fixed_cost": [30, 40], "holds_stock": ["no", "no"]}))
    assert result.status == "infeasible"
    assert any('customer "1" has no usable lane' in note for note in result.notes)


@pytest.mark.parametrize(
    ("demand", "cost"),
    [(0, 0), (3, 50), (8, 80), (24, 200), (26, 200), (27, 250), (0.1 * 3 * 260, 600)],
)
def test_a_tariff(demand, cost):
    tariff = {"deliveries": 1, "truck_size": 26, "truck_rate": 2, "min_charge": 50}
    study = Study(
        [{"demand": demand}], [{"fixed_cost": 1}], [[100]], model="ufl", transport_weight=0.1, **tariff
    )
    assert solve(study).costs["transport"] == approx(cost)


@pytest.mark.parametrize(("shared", "cost", "note"), [(True, 3, "share their"), (False, 6, "of its own")])
def test_commodities_share_deliveries_if_they_are_assigned_together(shared, cost, note):
    result = solve(shops(commodities=goods(2), deliveries=1, min_charge=1000, shared_assignment=shared))
    assert result.costs["transport"] == approx(1000 * cost)
    assert any(note in text for text in result.notes)


@METHODS
def test_a_lane_that_carries_one_commodity(method):
    lanes = [{"customer": c, "site": "1", "commodity": "k0", "distance": 1} for c in "abc"]
    lanes += [{"customer": c, "site": "2", "distance": 50} for c in "abc"]
    study = shops(commodities=goods(2), distances=lanes)
    result = solve(study, method)
    assert {(row["commodity"], row["site"]) for row in result.assignments} == {("k0", "1"), ("k1", "2")}
    assert solve(study.replace(shared_assignment=True), method).open_sites == ["2"]
    wrong = evaluate(study, [{"customer": c, "site": "1"} for c in "abc"])
    assert 'does not carry "k1"' in wrong.tables["violations"][0]["violation"]


def test_a_product_keeps_its_own_units():
    def solved(size):
        commodities = [
            {"id": "k", "demand": np.array([10, 20, 30]) / size, "variance": np.array([9, 4, 1]) / size**2}
        ]
        products = [{"id": "k", "size": size, "value": 20 * size, "fill_rate": 0.99}]
        return solve(
            shops(commodities=commodities, products=products, holding_rate=0.2, order_cost=9, capacity=60)
        )

    pallets, cases = solved(1), solved(0.01)
    assert cases.objective == approx(pallets.objective)
    assert cases.policies == [approx(row) for row in pallets.policies]
    for name in ("demand", "order_quantity", "reorder_point"):
        assert cases.tables["commodity_policies"][0][name] == approx(100 * pallets.policies[0][name])


def test_many_commodities_whose_choices_are_plain():
    assert (
        solve(shops(commodities=goods(12), suppliers=[CENTRAL], customer_holding_cost=None)).status
        == "optimal"
    )
    assert solve(shops(commodities=goods(12), customer_holding_cost=5)).status == "optimal"


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        (
            {"model": "cfl", "sourcing": "multiple", "deliveries": 1},
            "a tariff prices a customer's whole delivery",
        ),
        ({"model": "cscd", "sourcing": "multiple", "fill_rate": 0.9}, "cannot take fill_rate"),
        (
            {"model": "cscd", "sourcing": "multiple", "customer_holding_cost": 1},
            "cannot take customer_holding",
        ),
        ({"failure_probability": 0.1, "suppliers": [CENTRAL]}, "stock at suppliers cannot go with failures"),
        ({"model": "rjil", "customer_holding_cost": 1}, "stock at customers cannot go with failures"),
        ({"lead_time_sd": 1, "customer_holding_cost": 1}, 'site "1" has a lead_time_sd and may pass'),
        ({"sites": {"fixed_cost": [1, 1], "holds_stock": ["no", None]}}, 'site "1" has holds_stock "no"'),
        (
            {"commodities": goods(12), "customer_holding_cost": 1},
            "each of 12 commodities.*column holds_stock",
        ),
    ],
)
def test_a_refused_combination_gets_its_reason(changes, reason):
    with pytest.raises(InputError, match=reason):
        solve(shops(**changes))


@pytest.mark.parametrize("model", ["cfl", "cscd"])
def test_lane_costs_with_multiple_sourcing(model):
    costs, given = [[7, 2], [1, 5], [3, 3]], {"model": model, "sourcing": "multiple"}
    given["capacity"] = 35 if model == "cfl" else 80
    priced = solve(shops(lane_costs=costs, transport_weight=9, **given))
    assert (priced.status, priced.objective) == (
        "optimal",
        approx(solve(shops(distances=costs, **given)).objective),
    )


def test_a_suppliers_fixed_cost_with_multiple_sourcing():
    study = shops(model="cfl", sourcing="multiple", capacity=35)
    suppliers = [{"id": "a", "fixed_cost": 100}, {"id": "b", "fixed_cost": 10, "unit_cost": 1}]
    result = solve(study.replace(suppliers=suppliers))
    assert (result.status, result.objective) == ("optimal", approx(solve(study).objective + 70))


def test_a_service_level_is_reported_only_where_it_counts():
    assert "service_level" not in solve(shops(fill_rate=0.9)).parameters
    assert "service_level" in solve(shops(fill_rate=0.9, suppliers=[CENTRAL])).parameters


def test_a_model_without_stock_says_what_it_leaves_unused():
    result = solve(shops(model="ufl", suppliers=[CENTRAL], fill_rate=0.9, customer_holding_cost=1))
    (note,) = [note for note in result.notes if "does not use" in note]
    assert all(name in note for name in ("fill_rate", "customer_holding_cost", "the suppliers' holding_cost"))


@pytest.mark.skipif("CONICLOC_DATA" not in os.environ, reason="needs the published data")
def test_you_and_grossmanns_supply_chains():
    folder = Path(os.environ["CONICLOC_DATA"], "you-grossmann")
    for row in csv.DictReader((folder / "optima.csv").read_text(encoding="utf-8").splitlines()):
        result = solve(read_study(folder / f"{row['instance']}.json.gz"), time_limit=120)
        assert (result.status, result.objective) == ("optimal", approx(float(row["optimum"]), rel=1e-6))
