import json

import pytest
from pytest import approx

from conicloc.cli.parameters import parameter_flags
from conicloc.data.parameters import Parameters
from tests import enumeration, random_studies
from tests.solves import depot

FIXED_KEYS = {
    *("format", "model", "method", "parameters", "status", "stop_reason", "objective", "bound", "gap"),
    *("seconds", "open_sites", "assignments", "costs", "policies"),
}


def strict(text):
    return json.loads(text, parse_constant=pytest.fail)


@pytest.fixture
def saved(tmp_path):
    def save(document):
        path = tmp_path / "study.json"
        path.write_text(json.dumps(document))
        return path

    return save


def test_json_is_one_strict_object_and_notices_go_to_stderr(cli, saved):
    code, out, err = cli("solve", saved(depot(capacity=1, holding_cost=0)), "--json")
    result = strict(out)
    assert (code, result["status"], result["objective"]) == (0, "optimal", approx(1420))
    assert set(result) >= FIXED_KEYS
    assert err == "scd does not use: capacity; the model integrated uses capacity\n"


def test_people_get_tables(cli, saved):
    code, out, err = cli("solve", saved(depot()))
    assert (code, err) == (0, "")
    assert out.startswith("optimal")
    assert "1,492" in out


def test_flags_override_the_study(cli, saved):
    document = random_studies.scd(2, plain=True)
    flags = ["--model", "rjil", "--levels", 2, "--failure-probability=0.2", "--service-level", 0.8]
    result = strict(cli("solve", saved(document), *flags, "--method", "cuts", "--json").out)
    document["parameters"].pop("safety_factor", None)
    changed = random_studies.changed(document, "rjil", levels=2, failure_probability=0.2, service_level=0.8)
    assert (result["model"], result["method"]) == ("rjil", "cuts")
    assert result["objective"] == approx(enumeration.optimum(changed))


def test_every_parameter_is_a_flag():
    assert {flag.name for flag in parameter_flags()} > set(Parameters.model_fields)


@pytest.mark.parametrize(
    ("flags", "in_study", "regret"),
    [
        ("", True, True),
        ("--regret", False, True),
        ("--regret true", False, True),
        ("--regret=True", False, True),
        ("--no-regret", True, False),
        ("--regret false", True, False),
        ("--regret=0", True, False),
    ],
)
def test_a_switch_in_every_spelling(cli, saved, flags, in_study, regret):
    path = saved(depot("stochastic", regret=in_study, scenario_count=1))
    assert strict(cli("solve", *flags.split(), path, "--json").out)["parameters"]["regret"] is regret


def test_reading_flags_reach_the_reader(cli, tmp_path):
    path = tmp_path / "places.csv"
    path.write_text("id;x;y;Köpfe\na;0;0;1,5\nb;3;4;2,5\ntotal;;;4\n", encoding="cp1252")
    flags = ["--column", "demand=Köpfe", "--skip-row", 4, "--decimal", ",", "--encoding", "cp1252"]
    result = strict(cli("solve", path, *flags, "--fixed-cost", 100, "--safety-factor", 0, "--json").out)
    assert (result["open_sites"], result["objective"]) == (["b"], approx(107.5))


def test_no_design_is_exit_1(cli, saved):
    code, out, err = cli("solve", saved(depot("cscd", capacity=1)), "--json")
    result = strict(out)
    assert (code, result["status"], result["objective"], result["bound"]) == (1, "infeasible", None, None)
    assert "fits nowhere" in err


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--transport-wieght 1", "--transport-weight"),
        ("--circuity 1.2", "did you mean --detour-factor?"),
        ("--min-distance 1", "--min-distance; --help lists them"),
        ("--order-cost many", "many"),
        ("--order-cost nan", "order_cost is nan"),
        ("--order-cost -1", "order_cost is -1"),
        ("--levels 1.5", "1.5"),
        ("--risk cvr", "cvar"),
        ("--regret=perhaps", "give true or false"),
        ("--service-level 0.4", "service_level is 0.4"),
        ("--min-sites 3 --max-sites 2", "min_sites is 3"),
        ("--model cssd", 'did you mean "cscd"'),
        ("--method [red]", '"[red]"'),
        ("--time-limit -1", "time_limit is -1"),
        ("--column Population", "NAME=HEADING"),
        ("--column demand=a --column demand=b", "keep one"),
        ("--skip-rows 2,last", "give row numbers"),
        ("--sites missing.csv", "missing.csv"),
        ("--gap", "--gap"),
    ],
)
def test_bad_input_is_one_message_and_exit_2(cli, saved, flags, message):
    code, out, err = cli("solve", saved(depot()), "--json", *flags.split())
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert message in err


def test_out_writes_a_report(cli, saved, tmp_path):
    code, out, _ = cli("solve", saved(depot()), "--json", "--out", tmp_path / "report")
    assert code == 0
    assert strict((tmp_path / "report" / "result.json").read_text()) == strict(out)


def test_out_is_checked_before_the_solve(cli, saved, monkeypatch):
    monkeypatch.setattr("conicloc.solving.solve.solve", lambda *_, **__: pytest.fail("the solve began"))
    path = saved(depot())
    code, _, err = cli("solve", path, "--out", path / "report")
    assert code == 2
    assert "report" in err


def test_one_correlation_for_every_pair_is_a_flag(cli, saved):
    customers = [{"demand": 1, "variance": 9}, {"demand": 1, "variance": 16}]
    path = saved({"customers": customers, "sites": [{"fixed_cost": 0}], "distances": [[0], [0]]})
    _, out, _ = cli("solve", path, "--correlation", "-0.5", "--safety-factor", "1", "--json")
    assert strict(out)["objective"] == approx((9 + 16 - 12) ** 0.5)


def test_a_result_given_for_a_study_points_to_report(cli, saved):
    _, out, _ = cli("solve", saved(depot()), "--json")
    code, _, err = cli("solve", saved(strict(out)))
    assert code == 2
    assert "is a result; give the study, or show the result with conicloc report" in err
