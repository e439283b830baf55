import json

import pytest

from conicloc import InputError, compare, formulate, solve, write_study
from conicloc.analysis.comparison import entries
from conicloc.errors import ProofError
from conicloc.generators import random_places
from conicloc.methods.options import METHODS
from tests import enumeration, random_studies


@pytest.fixture
def path(tmp_path):
    write_study(random_places(6), tmp_path / "study.json")
    return tmp_path / "study.json"


def tamper(monkeypatch, method, **changes):
    def tampered(study, name, **options):
        result = solve(study, name, **options)
        return result.model_copy(update=changes) if name == method else result

    monkeypatch.setattr(entries, "solve", tampered)


def test_all_that_fit_are_run_and_meet_enumeration():
    data = random_studies.scd(1, plain=True)
    compared = compare(random_studies.as_study(data), time_limit=300, branch=True)
    assert list(compared.results) == [name for name in METHODS if name != "linearized"]
    frame = compared.frame()
    assert frame["objective"].tolist() == pytest.approx([enumeration.optimum(data)] * 5, rel=1e-6)
    assert set(frame["status"]) == {"optimal"}
    assert all(result.trace for result in compared.results.values())
    assert not compared.interrupted


def test_every_method_gets_the_same_limits(monkeypatch):
    limits = []

    def spy(study, name, **options):
        limits.append((name, options["time_limit"], options["gap"]))
        return solve(study, name, **options)

    monkeypatch.setattr(entries, "solve", spy)
    compare(random_places(5), ["cuts", "auto", "cuts"], time_limit=7, gap=0.01)
    assert limits == [("cuts", 7, 0.01), ("auto", 7, 0.01)]


@pytest.mark.parametrize(
    ("parameters", "changes", "message"),
    [
        ({}, {"bound": 1e9}, "cuts proved the bound 1000000000.0, but auto found"),
        ({}, {"objective": 1.0}, "auto proved the bound .*, but cuts found a design of 1.0"),
        ({}, {"status": "infeasible", "objective": None}, "cuts proved the study infeasible"),
        ({"model": "max-cover", "p": 1, "coverage_distance": 5}, {"bound": 1.0}, "cuts proved the bound 1.0"),
    ],
)
def test_a_bound_beyond_another_design_is_an_error(monkeypatch, parameters, changes, message):
    tamper(monkeypatch, "cuts", **changes)
    with pytest.raises(ProofError, match=message):
        compare(random_places(5, **parameters), ["auto", "cuts"])


@pytest.mark.parametrize(
    ("methods", "options", "message"),
    [
        (["auto", "cutz"], {}, 'did you mean "cuts"'),
        (["auto", "linearized"], {}, "needs identical customers"),
        ([], {}, "methods is empty"),
        (["auto"], {"branch": True}, "belong to the method lagrangian"),
        (None, {"time_limit": -1}, "time_limit is -1"),
    ],
)
def test_bad_requests_are_refused_before_any_run(methods, options, message):
    ended = []
    with pytest.raises(InputError, match=message):
        compare(random_places(5), methods, on_result=ended.append, **options)
    assert ended == []


def test_command_prints_json_and_writes_a_report(cli, path, tmp_path):
    code, out, _ = cli("compare", path, "--method", "auto,cuts", "--json", "--out", tmp_path / "report")
    document = json.loads(out)
    assert (code, document["format"], document["analysis"]) == (0, "conicloc/1", "compare")
    assert [row["method"] for row in document["methods"]] == ["auto", "cuts"]
    assert all(result["trace"] for result in document["results"])
    assert "<img" in (tmp_path / "report" / "compare.html").read_text(encoding="utf-8")


def test_ctrl_c_skips_the_remaining_methods(cli, path, monkeypatch):
    tamper(monkeypatch, "auto", stop_reason="interrupted")
    code, out, _ = cli("compare", path, "--json")
    assert (code, [row["method"] for row in json.loads(out)["methods"]]) == (130, ["auto"])


def test_command_fails_loudly_on_a_contradiction(cli, path, monkeypatch):
    tamper(monkeypatch, "cuts", bound=1e9)
    code, _, err = cli("compare", path, "--method", "auto", "--method", "cuts")
    assert code == 1
    assert "contradict" in err


def test_the_rows_say_which_methods_ran_alone():
    methods = {"auto": "auto", "alone": "lagrangian", "helped": {"method": "lagrangian", "pure": False}}
    compared = compare(random_places(5), methods, pure=True)
    assert [row["pure"] for row in compared.rows()] == [False, True, False]
    ran = [result.provenance["options"].get("pure", False) for result in compared.results.values()]
    assert ran == [False, True, False]


def test_a_program_is_compared_with_what_was_added():
    study = random_places(6, fixed_cost=1)
    program = formulate(study)
    program = program.constrain(program.total("open", site="p2") == 1, program.total("open") == 1)

    def mine(program, run):
        for site in study.sites.ids:
            run.offer(dict.fromkeys(study.customers.ids, site))

    assert list(compare(program).results) == ["auto", "conic", "cuts"]
    assert [result.open_sites for result in compare(program, ["cuts", mine]).results.values()] == [["p2"]] * 2
