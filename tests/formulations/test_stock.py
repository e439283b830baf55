"""Freight, service targets, echelons and products, alone and mixed with the older parts, by enumeration."""

import math
from random import Random

import pytest

from conicloc import evaluate, formulate, solve
from conicloc.formulations.base.part import Part
from conicloc.formulations.catalog import model_of
from conicloc.formulations.scd import SCD
from conicloc.methods import auto
from conicloc.methods.options import Options
from conicloc.methods.search import Search
from tests import enumeration
from tests.random_parts import FIVE
from tests.random_stock import STOCK_FEATURES, stocked
from tests.random_studies import FEATURES, as_study, changed
from tests.solves import fits, solved

ADDITIONS = [name for name in FEATURES if name not in FIVE]
NAMED = ("scd", "cscd", "rjil", "stochastic", "multi-commodity", "ufl", "cfl", "p-median")


def check(document, methods=("cuts", "auto"), **options):
    best = enumeration.optimum(document)
    for method in methods:
        if method in ("auto", "cuts") or fits(document, method):
            enumeration.assert_solved(document, result := solved(document, method, **options), best)
    if result.objective is not None:
        again = evaluate(as_study(document), result, time_limit=120)
        assert (again.status, again.objective) == ("feasible", pytest.approx(result.objective, rel=2e-6))
    return result


@pytest.mark.parametrize("feature", STOCK_FEATURES)
def test_each_feature_alone_where_it_changes_the_optimum(feature):
    def matters(seed):
        document = stocked(seed, [feature])
        older = document.keys() & {"suppliers", "commodities"}
        return enumeration.optimum(document) != enumeration.optimum(stocked(seed, [], older))

    check(
        stocked(next(filter(matters, range(20))), [feature]),
        ("lagrangian", "branch-and-price", "cuts", "auto"),
    )


@pytest.mark.parametrize("older", FIVE)
@pytest.mark.parametrize("features", [["fill_rate"], ["supplier_stock", "customer_stock"]], ids=" ".join)
def test_what_does_not_split_by_site_with_each_of_the_five(features, older):
    assert check(stocked(3, features, [older], regret=False)).status == "optimal"


@pytest.mark.parametrize("seed", range(9))
def test_random_mixes(seed):
    random = Random(seed)
    older = random.sample(FIVE, seed % 4) + random.sample(ADDITIONS, random.randint(0, 2))
    check(stocked(seed, random.sample(list(STOCK_FEATURES), random.randint(2, 5)), older))


@pytest.mark.parametrize(("seed", "model"), list(enumerate(NAMED)))
def test_the_named_models(seed, model):
    features = [name for name in STOCK_FEATURES if name != "products" or model == "multi-commodity"]
    features = [name for name in features if model != "rjil" or not name.endswith("_stock")]
    check(stocked(seed, Random(seed).sample(features, 4), model=model, regret=False))


@pytest.mark.parametrize("seed", range(3))
def test_the_tree_of_minorants_needs_no_other_solver(seed):
    older = [["capacity"], ["correlation", "unserved"], ["options"]][seed]
    document = stocked(seed, ["fill_rate", "supplier_stock", "supplier_fixed"], older)
    check(document, ["auto"], settings={"minorants.scip_lanes": 0})


def test_without_minorants_the_cuts_take_over():
    result = check(stocked(0, ["fill_rate", "supplier_fixed"]), ["auto"], settings={"minorants": False})
    stages = {row["name"] for row in result.tables["plan"]}
    assert "cuts" in stages and "minorants" not in stages


@pytest.mark.parametrize("older", [[], ["scenarios"], ["failures"]], ids=str)
def test_the_rows_that_a_suppliers_limit_implies_keep_the_optimum(older):
    def has_both(document):
        rows = model_of(as_study(document)).decomposition().rows
        return (
            rows is not None and (rows.scenario < 0).sum() == 2 and enumeration.optimum(document) < math.inf
        )

    limits = ["suppliers", "max_throughput", "min_throughput", *older]
    check(next(filter(has_both, (stocked(seed, [], limits, regret=False) for seed in range(200)))), ["auto"])


def test_auto_and_cuts_agree_beyond_enumeration():
    document = stocked(5, ["fill_rate", "supplier_stock", "customer_stock", "tariffs"], size=(10, 3))
    by_auto, by_cuts = solved(document), solved(document, "cuts")
    assert (by_auto.status, by_cuts.status) == ("optimal", "optimal")
    assert by_auto.objective == pytest.approx(by_cuts.objective, rel=2e-6)


def test_scenarios_outside_the_tail_get_their_best_assignment():
    given = {"risk": "worst-case", "risk_weight": 1, "regret": False}
    document = stocked(2, ["fill_rate", "supplier_stock"], ["scenarios"], **given)
    result = solved(document)
    # With the design's sites, suppliers and stocks fixed, the least mean has each scenario at its least.
    supplier = {row["site"]: row["supplier"] for row in result.policies}
    holds = {row["supplier"]: row["holds_stock"] for row in result.tables["suppliers"]}
    fixed = changed(document, risk="expectation") | {
        "sites": [
            row | {"status": "open" if row["id"] in supplier else "closed"} for row in document["sites"]
        ],
        "suppliers": [
            row | {"holds_stock": holds[row["id"]]} if "holding_cost" in row else row
            for row in document["suppliers"]
        ],
        "supply_distances": [
            [
                math.dist((a["x"], a["y"]), (b["x"], b["y"]))
                if supplier.get(a["id"], b["id"]) == b["id"]
                else None
                for b in document["suppliers"]
            ]
            for a in document["sites"]
        ],
    }
    assert result.measures["mean"] == pytest.approx(enumeration.optimum(fixed), rel=2e-6)


@pytest.mark.parametrize("method", ["auto", "cuts"])
def test_a_constraint_of_ones_own(method):
    document = stocked(1, ["fill_rate", "supplier_stock", "supplier_fixed"])
    barred = solved(document).open_sites[0]
    program = formulate(as_study(document))
    result = solve(program.constrain(program.total("assign", site=barred) <= 0), method, time_limit=120)
    enumeration.assert_solved(document, result, enumeration.optimum(document, lambda ids: barred not in ids))


def test_a_time_limit_and_ctrl_c_leave_a_sound_result():
    document = stocked(4, ["fill_rate", "supplier_stock", "supplier_fixed"])
    enumeration.assert_sound(document, solved(document, time_limit=0))
    pressed = []

    def press(point):
        if point.objective is not None and not pressed:
            pressed.append(point)
            raise KeyboardInterrupt

    result = solved(document, progress=press)
    assert (result.status, result.stop_reason) == ("feasible", "interrupted")
    enumeration.assert_sound(document, result)


def test_auto_turns_to_cuts_for_a_part_that_does_not_decompose():
    class Crowd(Part):
        """The square of the number of open sites."""

        def formulate(self, network):
            network.fixed += 300 * network.X.sum() ** 2

        def costs(self, operation):
            return {"crowd": 300.0 * operation.open * operation.open.sum()}

        def indecomposable(self):
            return "it counts all sites"

    class Crowded(SCD):
        kinds = (*SCD.kinds, Crowd)

    document = stocked(0, [], model="scd")
    search = Search(Crowded(as_study(document)), 120, 1e-6)
    auto.solve(search, Options())
    best = min(300 * n**2 + enumeration.optimum(document, lambda ids, n=n: len(ids) == n) for n in (1, 2, 3))
    assert search.closed and search.objective == pytest.approx(best)
    assert "it counts all sites" in search.model.refusal("lagrangian")
    assert model_of(as_study(document)).refusal("lagrangian") is None
