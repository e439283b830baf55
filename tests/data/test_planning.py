"""Options, suppliers and rules as data."""

import json
import pickle
import re

import numpy as np
import pandas as pd
import pytest

from conicloc import InputError, Study, read_study, write_study

CUSTOMERS = [
    {"id": "a", "x": 0, "y": 0, "demand": 10, "tier": "gold", "current_site": "w"},
    {"id": "b", "x": 3, "y": 4, "demand": 20, "tier": "plain", "unserved_cost": 7},
    {"id": "c", "x": 6, "y": 8, "demand": 30, "tier": "gold", "current_site": "e"},
]
SITES = [
    {"id": "w", "x": 0, "y": 0, "fixed_cost": 5, "region": "West", "max_throughput": 45},
    {"id": "e", "x": 6, "y": 8, "fixed_cost": 6, "region": "East", "closing_cost": 2},
]
TABLES = {
    "customers": CUSTOMERS,
    "sites": SITES,
    "options": [
        {"id": "large", "site": "e", "added_cost": 9, "max_throughput": "unlimited"},
        {"id": "small", "max_throughput": 25},
    ],
    "suppliers": [
        {"id": "port", "x": 0, "y": 8, "unit_cost": 2, "max_supply": 40},
        {"id": "mill", "x": 3, "y": 4, "lead_time": 3},
    ],
    "rules": [
        {"rule": "service", "within": 5, "customers": {"tier": "gold"}},
        {"rule": "count", "sites": {"region": "East"}, "min": 1},
        {"rule": "count", "max": 2},
        {"rule": "apart", "name": "rivals", "customers": ["b", "c"]},
        {"rule": "spacing", "min": 4},
    ],
}
GOODS = [{"id": "tea", "demand": [4, 5, 30]}, {"id": "rice", "demand": [6, 15, 0], "holding_cost": 3}]


def made(**changes):
    return Study(**TABLES | changes)


def check(study):
    options, suppliers = study.options, study.suppliers
    assert (options.site.tolist(), options.ids) == ([0, 1, 1], ("small", "large", "small"))
    assert options.added_cost.tolist() == [0, 9, 0]
    assert {name: own.tolist() for name, own in options.values.items()} == {
        "max_throughput": [25, np.inf, 25]
    }
    assert suppliers.distance.tolist() == [[8, 5], [6, 5]]
    assert (suppliers.unit_cost.tolist(), suppliers.lead_time.tolist()) == ([2, 0], [0, 3])
    assert (suppliers.max_supply.tolist(), suppliers.commodity.tolist()) == ([40, np.inf], [-1, -1])
    assert [(r.name, r.customers.tolist(), r.sites.tolist(), r.share, r.min, r.max) for r in study.rules] == [
        ("service", [1, 0, 1], [1, 1], 1, None, None),
        ("count 1", [1, 1, 1], [0, 1], None, 1, None),
        ("count 2", [1, 1, 1], [1, 1], None, None, 2),
        ("rivals", [0, 1, 1], [1, 1], None, None, None),
        ("spacing", [1, 1, 1], [1, 1], None, 4, None),
    ]
    assert study.customers.current_site.tolist() == [0, -1, 1]
    assert study.customers.unserved_cost.tolist() == [np.inf, 7, np.inf]
    assert (study.sites.max_throughput.tolist(), study.sites.closing_cost.tolist()) == ([45, np.inf], [0, 2])
    assert study.site_distances().tolist() == [[0, 10], [10, 0]]
    assert study.notices == ()


def test_the_tables_survive_every_copy(tmp_path):
    study = made(scenario_count=2)
    write_study(study, tmp_path / "s.json")
    stored = read_study(tmp_path / "s.json")
    again = study.replace(rules=study.rules, options=study.options, suppliers=study.suppliers)
    for copy in (study, stored, again, study.with_status([1, 0]), study.scenario(1)):
        check(pickle.loads(pickle.dumps(copy)))
    assert stored.to_dict() == study.to_dict()
    assert study.replace(rules=[], options=[], suppliers=None).given == set()


def test_sheets_and_flags_give_the_same(tmp_path):
    frames = {name: pd.DataFrame(rows) for name, rows in TABLES.items()}
    frames["rules"]["customers"] = ["Tier = gold", None, None, "b; c", None]
    frames["rules"]["sites"] = [None, "region=East", None, None, None]
    with pd.ExcelWriter(tmp_path / "s.xlsx") as book:
        for name, frame in frames.items():
            frame.to_excel(book, sheet_name=name.title(), index=False)
            frame.to_csv(tmp_path / f"{name}.csv", index=False)
    check(read_study(tmp_path / "s.xlsx"))
    files = {name: tmp_path / f"{name}.csv" for name in TABLES if name != "customers"}
    check(read_study(tmp_path / "customers.csv", **files))
    (tmp_path / "r.json").write_text(json.dumps({"rules": TABLES["rules"]}))
    check(read_study(tmp_path / "s.xlsx", rules=tmp_path / "r.json").replace(options=frames["options"]))


def test_a_rule_on_a_column_that_is_read_keeps_its_places():
    sites = [SITES[0] | {"status": "open"}, SITES[1]]
    study = made(sites=sites, rules=[{"rule": "count", "sites": {"status": "open"}, "max": 1}])
    assert study.with_status([0, 1]).rules[0].sites.tolist() == [True, False]


def test_a_key_that_nothing_reads_gets_a_notice_and_is_not_saved():
    study = made(rules=None)
    assert study.notices == ('customers: not read: "tier"', 'sites: not read: "region"')
    assert "tier" not in study.to_dict()["customers"][0]
    check(study.replace(rules=TABLES["rules"]).replace(sites=SITES, customers=CUSTOMERS))


def rule(**keys):
    return {"rules": [{"rule": "budget", "max": 1}, keys]}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (rule(rule="servise"), 'rules, row 2: unknown rule "servise"; did you mean "service"?'),
        (rule(rule="service", whithin=3), 'unknown key "whithin"; did you mean "within"?'),
        (rule(rule="service"), "rules, row 2: service has no within"),
        (rule(rule="service", within=1, share=95), "rules, row 2: share is 95; give 1 or less"),
        (rule(rule="budget", max=1, min=0), "budget takes no min"),
        (rule(rule="count"), "neither a min nor a max"),
        (rule(rule="count", min=1.5), "give a whole number"),
        (rule(rule="count", min=2, max=1), "min is 2, above max"),
        (rule(rule="count", min=1, sites=["a"]), 'rules, row 2: none of the sites has the id "a"'),
        (rule(rule="count", min=1, sites=[]), "sites is empty"),
        (
            rule(rule="count", min=1, sites={"regoin": "East"}),
            'unknown column "regoin"; did you mean "region"',
        ),
        (rule(rule="count", min=1, sites={"region": "Eats"}), 'did you mean "East"?'),
        (rule(rule="moves", max=1) | {"customers": {"x": [0], "y": [0], "demand": [1]}}, "current_site"),
        (
            {"sites": SITES[:1], "options": None, "rules": None},
            'row 3 (c): current_site is "e"; there is no such site',
        ),
        ({"min_throughput": 50}, "sites, row 1 (w): min_throughput is 50, above max_throughput"),
        ({"options": [{"id": "s", "min_throughput": 2, "max_throughput": 1}]}, "options, row 1 (s): min_"),
        ({"options": [{"id": "s", "site": "n"}]}, 'site is "n"; there is no such site'),
        ({"options": [{"id": "s"}, {"id": "s", "site": "e"}]}, 'site "e" is offered it twice'),
        ({"options": [{"id": "s", "colour": 1}]}, 'options: unknown key "colour"'),
        ({"options": pd.DataFrame([{"id": "s", "aded_cost": 1}])}, 'did you mean "added_cost"?'),
        ({"suppliers": [{"id": "p"}], "supply_rate": 1}, "--supply-distances"),
        ({"suppliers": [{"id": "p", "commodity": "tea"}]}, "there is no such commodity"),
        (
            {"suppliers": [{"id": "p", "commodity": "tea"}], "commodities": GOODS},
            'carries the commodity "rice"',
        ),
        ({"suppliers": None, "supply_distances": [[1], [1]]}, "but no suppliers"),
        ({"supply_distances": [[1, 1]]}, "give 2 rows of 2"),
        ({"model": "integrated", "failure_probability": 0.1}, "unserved_cost cannot go with failures"),
        ({"link_cost": -1}, "link_cost is -1"),
        ({"title": "two\nlines"}, "give one line"),
    ],
)
def test_bad_input_is_named(changes, message):
    with pytest.raises(InputError, match=re.escape(message)):
        made(**changes)


def test_supply_distances_may_be_a_matrix_or_a_list_of_lanes():
    lanes = [
        {"site": "e", "supplier": "port", "distance": 2},
        {"site": "w", "supplier": "mill", "distance": 1},
    ]
    labelled = pd.DataFrame({"mill": [None, 1], "port": [2, None]}, index=["e", "w"])
    for given in (lanes, labelled, [[None, 1], [2, None]]):
        study = made(supply_distances=given)
        assert study.to_dict()["supply_distances"] == [[None, 1], [2, None]]
        np.testing.assert_array_equal(study.suppliers.distance, [[np.nan, 1], [2, np.nan]])


def test_a_detour_lengthens_every_straight_distance_before_the_limit_applies():
    study = made(detour_factor=1.3, max_distance=6.5)
    assert study.lanes.distance.tolist() == [0, 6.5, 6.5, 0]
    assert (study.suppliers.distance[0, 1], study.site_distances()[0, 1]) == (6.5, 13)
    assert len(study.replace(max_distance=6.4).lanes) == 2


def test_only_a_customer_that_must_be_served_needs_a_lane():
    made(max_distance=1).require_lanes()
    with pytest.raises(InputError, match='"b" cannot be reached'):
        made(
            max_distance=1, customers=[*CUSTOMERS[::2], CUSTOMERS[1] | {"unserved_cost": None}]
        ).require_lanes()


def test_an_integrated_scenario_scales_the_commodities_and_keeps_the_rest():
    scenarios = [{"demand": [20, 10, 0], "distances": np.ones((3, 2))}, {}]
    study = made(model="integrated", commodities=GOODS, scenarios=scenarios, correlation=0.3)
    alone = study.scenario(0)
    check(alone)
    assert (alone.model, alone.scenarios, alone.correlation) == ("integrated", None, study.correlation)
    assert (
        alone.commodities.demand.tolist()
        == alone.commodities.variance.tolist()
        == [[8, 2.5, 0], [12, 7.5, 0]]
    )
    assert alone.commodities.holding_cost.tolist() == [[1, 1], [3, 3]]
    assert study.replace(model="stochastic").scenario(1).given == {"options", "suppliers", "rules"}


def test_integrated_has_levels_only_with_a_failure_probability():
    study = Study({"x": [0, 1], "y": 0, "demand": 1}, model="integrated")
    assert (study.levels, study.replace(failure_probability=0.05).levels) == (1, 2)


def test_the_data_of_the_further_models_is_saved(tmp_path):
    (tmp_path / "p.csv").write_text("id,x,y,Population\na,0,0,100\nb,3,4,60\n")
    (tmp_path / "r.csv").write_text("scenario,probability,adoption rate\nlow,0.6,0.1\nhigh,0.4,0.9\n")
    costs = {"link_cost": 0.5, "transshipment_cost": [[None, 2], [3, None]]}
    study = read_study(tmp_path / "p.csv", model="expansion", scenarios=tmp_path / "r.csv", **costs)
    write_study(study, tmp_path / "s.json")
    for copy in (study, read_study(tmp_path / "s.json")):
        assert (copy.customers.population.tolist(), copy.notices) == ([100, 60], ())
        assert copy.scenarios.adoption_rate.tolist() == [0.1, 0.9]
        assert (copy.link_cost.tolist(), copy.transshipment_cost.tolist()) == (
            [[0.5] * 2] * 2,
            [[0, 2], [3, 0]],
        )


def test_a_covering_model_builds_only_the_lanes_that_cover():
    study = Study({"x": [0, 1, 5], "y": 0, "demand": 1}, model="max-cover", coverage_distance=1)
    assert (len(study.lanes), len(study.replace(model="ufl").lanes)) == (5, 9)
    assert study.replace(max_distance=4).lanes.lookup([0, 1, 2], 2).tolist() == [np.inf, 4, 0]
