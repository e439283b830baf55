import json
import sys
import threading
import time

import pytest
from pytest import approx

from conicloc import InputError, Result, compare, solve, write_study
from conicloc.generators import random_places
from tests import enumeration, random_studies
from tests.random_studies import as_study

STUDY = random_places(6)


def one_site(study, run):
    run.offer(dict.fromkeys(study.customers.ids, "p1"))


def rows_by_label(comparison):
    return {row["method"]: row for row in comparison.rows()}


@pytest.mark.parametrize("model", ["scd", "rjil", "stochastic"])
def test_an_offer_is_costed_as_the_enumeration_costs_it(model):
    document = getattr(random_studies, model)(2, plain=True)
    first, second = (site["id"] for site in document["sites"][:2])
    if model == "rjil":
        document = random_studies.changed(document, levels=2)
    costs = []

    def fixed(study, run):
        costs.append(
            run.offer(dict.fromkeys(study.customers.ids, [first, second] if model == "rjil" else first))
        )

    result = compare(as_study(document), {"mine": fixed}).results["mine"]
    expected = enumeration.cost_of(document, result.open_sites, result.assignments)
    assert [*costs, result.objective] == approx([expected] * 2)
    assert (result.method, result.status, result.stop_reason) == ("mine", "feasible", "completed")


def test_a_design_that_is_not_feasible_is_rejected_and_the_best_is_kept():
    answers = []

    def careless(study, run):
        design = dict.fromkeys(study.customers.ids, "p2")
        answers.append(run.offer({"p1": "p1"}))
        answers.append(run.offer(design | {"p1": "nowhere"}))
        answers.append(run.offer(design | {"p1": "p1"}))
        answers.append(run.offer(design))
        design["p1"] = "p1"

    result = compare(STUDY.replace(max_sites=1), [careless]).results["careless"]
    assert answers == [None, None, None, approx(result.objective)]
    assert result.open_sites == ["p2"]
    assert 'offers rejected: 3; the first because customer "p2" has 0 of its demand' in result.notes[-1]


def test_a_claimed_bound_proves_nothing_and_a_false_one_is_flagged(tmp_path):
    best = solve(STUDY)

    def claiming(bound, design):
        def method(study, run):
            run.bound(bound / 2)
            run.offer(design)
            run.bound(bound)
            run.bound(0)

        return method

    every_site = {name: name for name in STUDY.customers.ids}
    methods = {"true": claiming(best.objective, best), "false": claiming(1.01 * best.objective, every_site)}
    compared = compare(STUDY, methods | {"exact": "auto"})
    rows = rows_by_label(compared)
    assert [row["bound_by"] for row in rows.values()] == ["own word", "refuted", "proof"]
    assert [row["status"] for row in rows.values()] == ["feasible", "feasible", "optimal"]
    assert (rows["true"]["gap"], rows["false"]["gap"]) == (approx(0, abs=1e-12), None)
    assert any(note.startswith("false: its bound") and "true found" in note for note in compared.notes)
    half, whole = best.objective / 2, best.objective
    trace = [point[1:] for point in compared.results["true"].trace]
    assert trace == [(None, half), (approx(whole), half), (approx(whole), whole)]
    compared.results["false"].save(tmp_path / "result.json")
    assert Result.load(tmp_path / "result.json").statistics == {"claimed_bound": 1.01 * whole}


@pytest.mark.parametrize("fault", [lambda run: 1 / 0, lambda run: sys.exit(3), lambda run: run.bound("high")])
def test_a_method_that_raises_loses_only_its_own_row(fault):
    def broken(study, run):
        one_site(study, run)
        fault(run)

    compared = compare(STUDY, [broken, "auto"])
    rows = rows_by_label(compared)
    assert (rows["broken"]["status"], rows["auto"]["status"]) == ("error", "optimal")
    assert rows["broken"]["objective"] is not None
    assert any("raised" in note and "test_own_method.py, line" in note for note in compared.notes)


def test_a_method_that_overruns_is_stopped_and_what_comes_late_does_not_count():
    wake = threading.Event()

    def polite(study, run):
        while True:
            try:
                run.bound(1.0)
            except Exception:
                continue

    def spinning(study, run):
        while True:
            time.sleep(0.001)

    def blocked(study, run):
        wake.wait(60)
        one_site(study, run)

    methods = [
        {"method": method, "time_limit": 0.05, "label": method.__name__}
        for method in (polite, spinning, blocked)
    ]
    compared = compare(STUDY, [*methods, "auto"])
    wake.set()
    assert [row["stop_reason"] for row in compared.rows()] == [*["time_limit"] * 3, "completed"]
    assert compared.results["blocked"].objective is None
    for thread in threading.enumerate():
        if thread.name == "conicloc-own-method":
            thread.join(10)
            assert not thread.is_alive()


def test_methods_as_dicts_get_labels_and_their_own_options():
    methods = [
        {"method": "lagrangian", "preset": "published"},
        {"method": "auto", "label": "ours", "gap": 0.5},
    ]
    assert list(compare(STUDY, methods).results) == ["lagrangian preset=published", "ours"]


@pytest.mark.parametrize(
    ("methods", "message"),
    [
        ([{"method": "auto", "gapp": 1}], 'did you mean "gap"'),
        ([{"gap": 1}], "has no name"),
        ([3], "a method is 3"),
        (["no_such_module:f"], "cannot be loaded"),
        (["math:pi"], "not a function"),
        ([{"method": one_site, "branch": True}], "takes no branch"),
        ([lambda study, run: 1, lambda study, run: 2], "two methods are called"),
    ],
)
def test_a_bad_method_is_refused(methods, message):
    with pytest.raises(InputError, match=message):
        compare(STUDY, methods)


def test_the_command_runs_a_function_by_name(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    write_study(STUDY, tmp_path / "study.json")
    code, out, _ = cli("compare", tmp_path / "study.json", "--method", f"{__name__}:one_site,auto", "--json")
    assert (code, [row["status"] for row in json.loads(out)["methods"]]) == (0, ["feasible", "optimal"])
