import pytest

from conicloc import Study, solve
from conicloc.output.summary import headline
from conicloc.output.summary.assumptions import all_notes, used_parameters
from conicloc.output.summary.places import unserved
from conicloc.output.summary.service import service_curve
from conicloc.output.summary.units import Units
from tests.output import samples


def plain(**fields):
    return samples.design(samples.scattered(9), **fields)


def test_the_decision_and_its_figures_are_in_the_studys_words():
    result = samples.planned()
    assert headline.decision(result) == "Close Taunton, to save £1,234 a year"
    assert headline.key_figures(result) == [
        ("Total cost", "£1,234 a year", "for 90 pallets a week"),
        ("Saving", "£1,234 a year", "50% of today's £2,469"),
        ("Open sites", "2", "2 kept, 0 opened, 1 closed"),
        ("Customers moved", "1", ""),
        ("Average distance", "30 mi", ""),
        ("Not served", "1 customer", ""),
    ]
    dearer = result.model_copy(update={"measures": {"saving": -5.0}})
    assert headline.decision(dearer) == "Close Taunton, at £5 a year more than today"


def test_few_sites_are_named_and_many_are_counted():
    assert headline.decision(plain(sites=2, ids=list("123456789"))) == "Open site 1 and site 2"
    assert headline.decision(plain(sites=5)) == "Open 5 sites"
    assert headline.decision(samples.infeasible()) == "No design exists"


def test_the_first_screen_names_the_sites_that_the_decision_only_counts():
    changes = ["opened"] * 5 + ["closed"] * 25 + ["kept"]
    rows = [{"site": f"p{k}", "change": change} for k, change in enumerate(changes)]
    today = [{"measure": "average_distance", "today": 12.0}]
    tables = {"baseline_sites": rows, "baseline_service": today}
    result = plain(names=["Reno, NV", *"BCDEFGHI"], tables=tables, measures={"average_distance": 15.0})
    named = headline.named_places(result)
    assert (named["Open"], named["Keep"]) == ("Reno, NV; B; C; D and E", "p30")
    assert named["Close"].startswith("F, G, H, I, p9") and named["Close"].endswith("p24 and 5 others")
    assert headline.key_figures(result)[-1] == ("Average distance", "15", "12 today")


def test_patients_in_time_have_a_unit_and_those_left_out_are_named():
    rows = [{"customer": f"p{k}", "site": "p0", "share": 1 if k else 0.25} for k in range(7)]
    fields = {"objective": 1.5, "costs": {"by_road": 1.0, "by_air": 0.5}, "measures": {"share_in_time": 0.6}}
    result = plain(model="trauma", sense="maximize", assignments=rows, **fields)
    figures = headline.key_figures(result)
    assert figures[0] == ("Patients who arrive in time", "1.5 patients an hour", "60% of all patients")
    assert figures[-1] == ("Not served", "2 customers", "and 1 more only in part")
    assert headline.named_places(result)["Unserved"] == "p7 and p8"
    assert [(row["customer"], row["demand"]) for row in unserved(result)] == [
        ("p0", 0.75),
        ("p7", 1),
        ("p8", 2),
    ]


@pytest.mark.parametrize(("currency", "text"), [("R$", "-R$12,345"), ("EUR", "-12,345 EUR"), ("", "-12,345")])
def test_money(currency, text):
    assert Units(currency, priced=True).money(-12345.2) == text


def test_what_is_no_cost_has_no_currency():
    result = plain(sense="maximize", costs={"covered_demand": 1234.5}, parameters={"currency": "$"})
    assert headline.key_figures(result)[0] == ("Covered demand", "1,234.5", "")


@pytest.mark.parametrize(("gap", "words"), [(0.0, "0.0001%"), (0.01, "1%"), (0.01201, "1.3%")])
def test_the_gap_is_rounded_up(gap, words):
    assert headline.proof(plain(gap=gap)).endswith(f"no design is better by more than {words}")


def test_defaults_without_effect_are_not_listed():
    given = {
        "max_sites": None,
        "handling_cost": 0.0,
        "demand_spread": 0.3,
        "lead_time": 1.0,
        "order_cost": 0.0,
    }
    assert list(used_parameters(plain(parameters=given, defaults=list(given)[:4]))) == [
        "lead_time",
        "order_cost",
    ]


def test_default_rates_are_doubted():
    given = {"transport_weight": 1.0, "holding_cost": 1.0, "order_cost": 0.0}
    notes = all_notes(plain(parameters=given, defaults=list(given), notes=["mine"]))
    assert (notes[0].startswith("every cost rate is at its default"), notes[1:]) == (True, ["mine"])
    assert all_notes(plain(parameters=given, defaults=["order_cost"])) == []


def test_the_service_curve_counts_the_unserved():
    curve = service_curve(samples.planned())
    assert [curve.reach(percent) for percent in (50, 80, 90, 95)] == [0, 10, 240, None]


def test_the_service_curve_weighs_scenarios_and_leaves_out_backups():
    rows = [
        {
            "customer": "p0",
            "site": "p0",
            "scenario": name,
            "level": level,
            "distance": far * level,
            "demand": 10,
        }
        for name, far in (("low", 1), ("high", 5))
        for level in (1, 2)
    ]
    scenarios = [{"scenario": "low", "probability": 0.75}, {"scenario": "high", "probability": 0.25}]
    curve = service_curve(plain(assignments=rows, tables={"scenarios": scenarios}, layout=None))
    assert (curve.distance.tolist(), curve.percent.tolist()) == ([1, 5], [75, 100])


def test_what_the_data_overrule_is_neither_listed_nor_doubted():
    places = {"latitude": [50, 51], "longitude": [0, 1], "demand": [5, 7]}
    assumed = solve(Study(places, fixed_cost=1))
    given = solve(Study(places | {"sd": [1, 2]}, distances=[[0, 80], [80, 0]], fixed_cost=1))
    for result, used in ((assumed, True), (given, False)):
        assert [name in used_parameters(result) for name in ("variance_to_mean", "distance_unit")] == [
            used
        ] * 2
        assert any("equal the mean" in note for note in all_notes(result)) == used
        assert Units.of(result).distance == "km" * used
