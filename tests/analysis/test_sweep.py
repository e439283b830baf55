import json
import math

import pytest

import conicloc
from conicloc import InputError
from conicloc.analysis import sweep as module
from tests import enumeration, random_studies
from tests.analysis.test_baseline import line
from tests.random_studies import as_study, changed


def objectives(found):
    return [math.inf if row["status"] == "infeasible" else row["objective"] for row in found.rows()]


@pytest.mark.parametrize("kind", ["scd", "cscd", "rjil"])
@pytest.mark.parametrize("seed", range(2))
def test_each_row_is_the_optimum_of_its_question(kind, seed):
    document = random_studies.MAKERS[kind](seed, 4, 3, plain=True)
    study = as_study(document)
    counts = [enumeration.optimum(document, lambda ids, n=n: len(ids) == n) for n in range(1, 5)]
    assert objectives(conicloc.sweep(study, "sites", range(1, 5))) == pytest.approx(counts, rel=2e-6)
    times = [
        enumeration.optimum(changed(document, safety_factor=1, service_level=None, periods_per_year=n))
        for n in (1, 9)
    ]
    found = conicloc.sweep(study.replace(safety_factor=1), "periods_per_year", [1, 9])
    assert objectives(found) == pytest.approx(times, rel=2e-6)
    closures = conicloc.sweep(study, "closed")
    assert closures.values == (None, *closures.results[0].open_sites)
    without = [
        enumeration.optimum(document, lambda ids, site=site: site not in ids) for site in closures.values
    ]
    assert objectives(closures) == pytest.approx(without, rel=2e-6)


def test_sites_are_open_throughout_or_marginal():
    seen = []
    found = conicloc.sweep(line(), "sites", [2, 3], progress=lambda *counts: seen.append(counts))
    assert {row["site"]: row["throughout"] for row in found.sites()} == {"W": True, "E": True, "M": False}
    assert ([row["extra_cost"] for row in found.rows()], seen) == ([0, 30], [(0, 2), (1, 2)])
    assert found.frame()["costs.fixed"].tolist() == [60, 90]


def test_the_number_of_sites_is_p_where_the_model_has_one():
    assert objectives(conicloc.sweep(line(model="p-median"), "sites", [1, 2, 4])) == [180, 20, math.inf]
    covered = conicloc.sweep(line(model="max-cover", coverage_distance=1), "sites", [1, 2])
    assert [(row["objective"], row["extra_cost"]) for row in covered.rows()] == [(20, 20), (40, 0)]


def test_a_limit_that_nothing_meets_is_a_row_with_its_cause():
    found = conicloc.sweep(line(), "max_distance", [0.5, 1, None])
    assert objectives(found) == [math.inf, 80, 80]
    assert any(note.startswith("max_distance = 0.5: infeasible") for note in found.notes)
    assert objectives(conicloc.sweep(line(max_distance=1), "closed", ["W"])) == [80, math.inf]


def test_each_solve_starts_from_the_design_before(monkeypatch):
    starts = []

    def solve(study, start, real=module.solve, **limits):
        starts.append(start and start.open_sites)
        return real(study, start=start, **limits)

    monkeypatch.setattr(module, "solve", solve)
    conicloc.sweep(line(), "sites", [3, 2, 1])
    assert starts == [None, ["W", "M", "E"], ["W", "E"]]


def test_ctrl_c_keeps_what_is_done(monkeypatch):
    def solve(study, real=module.solve, **limits):
        if study.parameters.max_sites == 2:
            raise KeyboardInterrupt
        return real(study, **limits)

    monkeypatch.setattr(module, "solve", solve)
    found = conicloc.sweep(line(), "sites", [1, 2, 3])
    assert [row["status"] for row in found.rows()] == ["optimal", "unknown", "unknown"]
    assert found.stop_reason == "interrupted"


def test_a_study_that_no_value_can_mend_is_bad_input():
    with pytest.raises(InputError, match="fixed_cost"):
        conicloc.sweep(line(fixed_cost=None), "sites", [1, 2])


@pytest.fixture
def sweep(cli, tmp_path):
    conicloc.write_study(line(), tmp_path / "study.json")
    return lambda *flags: cli("sweep", tmp_path / "study.json", "--vary", *flags)


@pytest.mark.parametrize(
    ("vary", "values"),
    [
        ("sites=1:3", [1, 2, 3]),
        ("sites=3:2,1", [3, 2, 1]),
        ("transport-weight=0.1:0.3:0.1", [0.1, 0.2, 0.3]),
        ("max_sites = 1, none", [1, None]),
        ("closed", [None, "W", "E"]),
        ("closed=M", [None, "M"]),
    ],
)
def test_values_on_the_command_line(sweep, vary, values):
    code, out, _ = sweep(vary, "--json")
    rows = json.loads(out)["rows"]
    assert (code, [row["value"] for row in rows]) == (0, values)
    assert all(row.keys() >= {"status", "objective", "bound", "open_sites"} for row in rows)


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ("site=1", 'did you mean "sites"'),
        ("sites", "lacks a value"),
        ("sites=0:2", "sites is 0"),
        ("sites=1.5", "whole numbers"),
        ("sites=1:x", "is no range"),
        ("sites=1:5:0", "is no range"),
        ("sites=1:nan", "is no range"),
        ("fixed_cost=0.1:0.5", "only its first value"),
        ("fixed_cost=0:1e9", "more than 1,000 values"),
        ("fixed_cost=1,-1", "fixed_cost is -1"),
        ("closed=Z", "no site has that id"),
    ],
)
def test_bad_values_are_named(sweep, vary, message):
    code, out, err = sweep(vary)
    assert (code, out, message in err) == (2, "", True)


@pytest.mark.parametrize(
    ("vary", "finding"),
    [("sites=2:4", "Open throughout: W and E."), ("closed", "Closing W costs least: 80 a year more.")],
)
def test_the_findings_are_printed_and_drawn(sweep, tmp_path, vary, finding):
    code, out, _ = sweep(vary, "--out", tmp_path / "out")
    page = (tmp_path / "out" / "sweep.html").read_text(encoding="utf-8")
    assert (code, finding in out, finding in page, "<img" in page) == (0, True, True, True)


def test_with_no_time_there_is_no_answer(sweep):
    code, out, _ = sweep("sites=1:2", "--time-limit", 0, "--json")
    assert (code, [row["status"] for row in json.loads(out)["rows"]]) == (1, ["unknown", "unknown"])
