import re
from itertools import pairwise

import pytest

import conicloc
from conicloc.output.html.pages import report_page, summary_page
from conicloc.output.summary import headline
from conicloc.output.summary.sweep_summary import SweepSummary
from conicloc.output.summary.tables import sections
from conicloc.output.summary.units import Units
from tests.output import samples

PLACES = {"x": [0, 10, 30, 70], "y": [0, 0, 0, 0], "demand": [5, 7, 3, 4]}
WORDS = {"currency": "$", "unit": "pallets", "periods_per_year": 52, "fixed_cost": 4000, "order_cost": 9}


def units_under(title, page):
    """Each heading of the first table after a title, with its unit."""
    head = page[page.index(f"<h2>{title}") :].partition("</thead>")[0]
    return dict(re.findall(r"<span>(.*?)</span>(?: <small>(.*?)</small>)?", head))


def test_a_cost_part_is_money_whatever_its_name():
    parts = dict.fromkeys(("fixed", "safety_stock", "supply", "demand", "detour_distance", "gap"), 7.0)
    tables = {"site_costs": [{"site": "p0"} | parts], "commodities": [{"commodity": "tea"} | parts]}
    tables["commodity_policies"] = [{"commodity": "tea", "site": "p0", "safety_stock": 3.0}]
    result = samples.design(samples.scattered(4), costs=parts, tables=tables, parameters=WORDS, trace=[])
    page = report_page(result)
    for title in ("Costs by site", "Commodities"):
        assert list(units_under(title, page).values())[1:] == ["$ a year"] * len(parts)
    assert units_under("Open sites", page)["Safety stock"] == "pallets"
    assert units_under("Commodity policies", page)["Safety stock"] == "units"
    assert "700%" not in page


def test_costs_are_money_under_regret_too():
    study = conicloc.Study(PLACES, model="stochastic", scenario_count=2, regret=True, **WORDS)
    result = conicloc.solve(study, time_limit=30)
    units = Units.of(result)
    for name, skipped in (("site_costs", 1), ("scenarios", 2)):
        assert {units.of_column(key) for key in list(sections(result)[name].rows[0])[skipped:]} == {
            "$ a year"
        }
    assert headline.key_figures(result)[0].name == "Regret"
    assert headline.other_measures(result)["cvar"].endswith(" a year")


def test_a_sweep_gives_each_steps_cost_in_money():
    found = conicloc.sweep(conicloc.Study(PLACES, **WORDS), "sites", [1, 2, 3, 4], time_limit=30)
    costs = [result.objective for result in found.results]
    steps = [after - before for before, after in pairwise(costs)]
    assert [row["step_cost"] for row in found.rows()] == [None, *steps]
    summary = SweepSummary(found)
    best = costs.index(min(costs))
    assert summary.lead.findings[1].startswith(
        f"One site more costs ${steps[best]:,.2f} a year more, and takes"
    )
    page = summary_page(summary.title, summary.tables(), summary.charts(), summary.lead)
    assert (
        units_under("Sweep", page)["Step cost"] == units_under("Costs by", page)["Safety stock"] == "$ a year"
    )


def test_a_sweep_calls_no_limit_none():
    summary = SweepSummary(conicloc.sweep(conicloc.Study(PLACES, **WORDS), "max_distance", [5, None]))
    assert "max_distance = none" in summary.lead.findings[0]
    assert summary.tables()["sweep"].rows[1]["max_distance"] == "none"


@pytest.mark.parametrize(
    ("kind", "value", "shown", "price"),
    [
        ("service", 0.903, "90.3%", "£12 a year per point of share"),
        ("average_distance", 80, "80 mi", "£1,200 a year per mi"),
        ("moves", 15, "15", "£1,200 a year per customer"),
        ("budget", 900, "900 £", "£1,200 a year per £1 of budget"),
    ],
)
def test_a_rules_figures_and_price_have_units(kind, value, shown, price):
    rule = {"name": "mine", "rule": kind, "value": value, "limit": value, "slack": 0, "price": 1200.0}
    result = samples.planned().model_copy(update={"tables": {"rules": [rule]}})
    (row,) = sections(result)["rules"].rows
    assert (row["value"], row["estimated_price"]) == (shown, price)
