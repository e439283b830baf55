import json
import math
from random import Random

import pytest

import conicloc
from conicloc import InputError, Result, Study
from tests import enumeration, random_studies
from tests.random_studies import as_study


def line(current="WWWW", **changes):
    """Four customers on a line, and a site at either end and in the middle."""
    customers = [
        {"id": name, "x": x, "y": 0, "demand": 10, "current_site": site.strip()}
        for name, x, site in zip("abcd", (0, 1, 9, 10), current, strict=True)
    ]
    sites = [{"id": name, "x": x, "y": 0} for name, x in (("W", 0), ("M", 5), ("E", 10))]
    return Study(customers, sites, **{"model": "ufl", "fixed_cost": 30} | changes)


def violations(result):
    return [row["violation"] for row in result.tables["baseline_violations"]]


def test_before_and_after(tmp_path):
    result = conicloc.solve(line("WWMM"))
    assert (result.objective, result.measures["baseline_cost"], result.measures["saving"]) == (80, 160, 80)
    assert {"part": "transport", "today": 100, "proposed": 20, "saving": 80} in result.tables[
        "baseline_costs"
    ]
    changes = {row["site"]: row["change"] for row in result.tables["baseline_sites"]}
    assert changes == {"E": "opened", "M": "closed", "W": "kept"}
    moves = [(row["customer"], row["from_site"], row["to_site"]) for row in result.tables["moves"]]
    assert (moves, result.measures["customers_moved"]) == ([("c", "M", "E"), ("d", "M", "E")], 2)
    assert violations(result) == []
    result.save(tmp_path / "result.json")
    assert Result.load(tmp_path / "result.json") == result


@pytest.mark.parametrize("kind", ["scd", "stochastic", "multi_commodity", "correlated"])
@pytest.mark.parametrize("seed", range(2))
def test_todays_cost_is_that_of_the_enumeration(kind, seed):
    document = random_studies.MAKERS[kind](
        seed, plain=True, **{"regret": False} if kind == "stochastic" else {}
    )
    rng, rows = Random(seed), []
    for customer in document["customers"]:
        customer["current_site"] = rng.choice(document["sites"])["id"]
        rows.append({"customer": customer["id"], "site": customer["current_site"]})
    for name, key in (("scenario", "scenarios"), ("commodity", "commodities")):
        rows = [row | {name: layer["id"]} for row in rows for layer in document.get(key, [])] or rows
    result = conicloc.solve(as_study(document))
    today = enumeration.cost_of(document, {row["site"] for row in rows}, rows)
    assert result.measures["baseline_cost"] == pytest.approx(today)
    assert result.measures["saving"] == pytest.approx(today - enumeration.optimum(document), abs=2e-6 * today)
    assert sum(row["saving"] for row in result.tables["baseline_costs"]) == pytest.approx(
        result.measures["saving"]
    )


def test_a_network_that_breaks_limits_is_named_and_still_costed():
    result = conicloc.solve(line(max_distance=5, min_sites=2))
    assert result.measures["baseline_cost"] == 230
    assert sum("beyond the max_distance of 5" in each for each in violations(result)) == 2
    assert any("at least 2" in each for each in violations(result))
    assert any("breaks the study's rules" in note for note in result.notes)


def test_an_overfull_store_is_costed_as_if_it_had_room():
    result = conicloc.solve(line(model="cscd", capacity=35, order_cost=2))
    assert result.measures["baseline_cost"] == pytest.approx(230 + math.sqrt(160) + 1.959964 * math.sqrt(40))
    assert len(violations(result)) == 1


def test_today_is_costed_even_where_no_design_exists():
    result = conicloc.solve(line(max_distance=1, max_sites=1))
    assert (result.status, result.measures) == ("infeasible", {"baseline_cost": 230})


def test_a_lane_without_a_distance_cannot_be_costed():
    result = conicloc.solve(line(distances=[[0, 5, 10], [1, 4, 9], [9, 4, 1], [None, 5, 0]]))
    assert (result.objective, result.measures["baseline_cost"], result.measures["saving"]) == (80, None, None)
    assert any("cannot be costed" in note for note in result.notes)


def test_a_new_customer_is_costed_at_the_nearest_site_and_does_not_move():
    result = conicloc.solve(line("WWM "))
    assert (result.measures["baseline_cost"], result.measures["customers_moved"]) == (160, 1)
    assert violations(result) == []
    assert any('such as "d"' in note for note in result.notes)


def test_without_any_current_site_there_is_no_baseline():
    assert "baseline_cost" not in conicloc.solve(line("    ")).measures


def test_a_saving_is_a_gain_where_the_model_maximises():
    result = conicloc.solve(line("MMMM", model="max-cover", p=1, coverage_distance=2))
    assert (result.measures["baseline_cost"], result.measures["saving"]) == (0, 20)


def test_backups_do_not_count_as_moves():
    result = conicloc.solve(line("WWEE", model="rjil", failure_probability=0.01))
    assert (result.measures["saving"], result.tables["moves"]) == (0, [])


def test_a_baseline_may_be_a_result_or_only_sites():
    study = line()
    assert conicloc.solve(study, baseline=conicloc.solve(study)).measures["saving"] == 0
    assert conicloc.solve(study, baseline={"site": ["M"]}).measures["baseline_cost"] == 210
    assert conicloc.solve(line(max_distance=4), baseline={"site": ["M"]}).measures["baseline_cost"] == 210
    with pytest.raises(InputError, match="Nowhere"):
        conicloc.solve(study, baseline={"site": ["Nowhere"]})


def test_the_flag_reads_a_file_and_never_overwrites_it(cli, tmp_path):
    conicloc.write_study(line("    "), tmp_path / "study.json")
    today = tmp_path / "assignments.csv"
    today.write_text("Customer,Depot\na,M\nb,M\nc,M\nd,M\n")
    code, out, _ = cli("solve", tmp_path / "study.json", "--baseline", today, "--json")
    assert (code, json.loads(out)["measures"]["saving"]) == (0, 130)
    code, _, err = cli("solve", tmp_path / "study.json", "--baseline", today, "--out", tmp_path)
    assert (code, "is an input" in err) == (2, True)


@pytest.mark.parametrize("seed", range(2))
def test_with_a_planners_parts_today_is_costed_and_each_sites_costs_add_up(seed):
    parts = ["commodities", "scenarios", "handling", "closing", "options", "suppliers", "service"]
    document = random_studies.combined(seed, parts, regret=False, risk="expectation")
    today = conicloc.solve(as_study(random_studies.changed(document, transport_weight=0)))
    result = conicloc.solve(as_study(document), baseline=today)
    expected = enumeration.cost_of(document, today.open_sites, today.assignments, today.policies)
    assert result.measures["baseline_cost"] == pytest.approx(expected)
    by_part = result.frame("site_costs").set_index("site")
    assert by_part.sum(axis=1).tolist() == pytest.approx([row["cost"] for row in result.policies])
    assert by_part.sum().to_dict() == pytest.approx({name: result.costs[name] for name in by_part})


def test_a_broken_rule_is_named_and_a_customer_may_be_unserved_today():
    rules = [{"rule": "service", "within": 2, "share": 0.75, "name": "near"}]
    result = conicloc.solve(line("WWW ", unserved_cost=50, rules=rules))
    assert result.measures["baseline_cost"] == 30 + 100 + 500
    assert ["near" in each for each in violations(result)] == [True]
    assert [(row["from_site"], row["to_site"]) for row in result.tables["moves"]] == [("W", "E"), (None, "E")]


def test_ctrl_c_while_today_is_costed_ends_the_solve(monkeypatch):
    def press(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("conicloc.analysis.evaluation.carried", press)
    assert conicloc.solve(line()).stop_reason == "interrupted"


def test_a_feasible_network_of_today_is_the_first_design():
    study = line("WWMM")
    assert conicloc.solve(study).trace[0].objective == 160
    assert conicloc.solve(study, "lagrangian").trace[0].objective != 160
    # One that breaks a limit is no design.
    assert conicloc.solve(study.replace(max_sites=1)).trace[0].objective != 160


def test_a_network_of_today_that_is_optimal_is_proved_so():
    result = conicloc.solve(line("WWEE"))
    assert (result.status, result.objective, result.measures["saving"]) == ("optimal", 80, 0)
