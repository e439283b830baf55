import csv
import gzip
import json

import pytest
from pytest import approx

from tests.cuts.test_cbf import BEST, TEXT

UNBOUNDED = "VER\n3\nOBJSENSE\nMIN\nVAR\n2 1\nQ 2\nOBJACOORD\n1\n1 1\n"


@pytest.fixture
def path(tmp_path):
    (tmp_path / "p.cbf.gz").write_bytes(gzip.compress(TEXT.encode()))
    return tmp_path / "p.cbf.gz"


def test_solve_gives_a_result_as_for_a_study(cli, path, tmp_path):
    found = json.loads(cli("solve", path, "--json", "--out", tmp_path / "out").out)
    assert (found["status"], found["stop_reason"], found["sense"]) == ("optimal", "completed", "maximize")
    assert [found["objective"], found["bound"]] == approx([BEST, BEST], rel=1e-4)
    assert found["gap"] <= 1e-4 and found["seconds"] > 0
    assert found["tables"]["nonzero_variables"][0] == {"variable": "x0", "integer": True, "value": 2}
    assert found["notes"] == ["2 cones: 2 continuous; 1 of them rotated"]
    assert (tmp_path / "out" / "report.html").exists()


def test_bounds_and_methods_are_compared(cli, path):
    found = json.loads(cli("bounds", path, "--json").out)
    assert [bound["name"] for bound in found["bounds"]] == ["socp", "polymatroid"]
    assert all(bound["value"] >= found["optimum"] == approx(BEST, rel=1e-4) for bound in found["bounds"])
    rows = json.loads(cli("compare", path, "--json").out)["methods"]
    assert {row["method"]: row["objective"] for row in rows} == approx(
        dict.fromkeys(("auto", "conic", "cuts"), BEST), rel=1e-4
    )


def test_a_batch_takes_such_files(cli, path, tmp_path):
    (tmp_path / "grid.toml").write_text('instances = ["*.cbf.gz"]\nmethods = ["cuts"]\n')
    cli("bench", tmp_path / "grid.toml", "--workers", "1")
    with (tmp_path / "grid-runs.csv").open(encoding="utf-8") as file:
        (row,) = csv.DictReader(file)
    assert (row["model"], row["status"], float(row["objective"])) == (
        "cbf",
        "optimal",
        approx(BEST, rel=1e-4),
    )


def test_an_unbounded_program_is_called_so(cli, tmp_path):
    (tmp_path / "u.cbf").write_text(UNBOUNDED)
    outcome = cli("solve", tmp_path / "u.cbf", "--json")
    assert outcome.code == 1 and "the program is unbounded" in json.loads(outcome.out)["notes"]


@pytest.mark.parametrize(
    "flags", [("--fixed-cost", "3"), ("--model", "ufl"), ("--method", "lagrangian"), ("--baseline", "a")]
)
def test_what_belongs_to_a_study_is_refused(cli, path, flags):
    outcome = cli("solve", path, *flags)
    assert outcome.code == 2 and flags[0][2:].replace("-", "_") in outcome.err


@pytest.mark.parametrize("command", ["check", "frontier", "value"])
def test_commands_about_sites_refuse_a_program(cli, path, command):
    outcome = cli(command, path)
    assert outcome.code == 2 and "is a program with no sites" in outcome.err


def test_people_read_nothing_of_sites(cli, path):
    outcome = cli("solve", path)
    assert outcome.code == 0 and "x0" in outcome.out and "site" not in outcome.out
