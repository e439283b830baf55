"""A user's function in a grid, and what a row keeps for a researcher."""

import csv
import json
import sys
from pkgutil import resolve_name

import pytest

from conicloc import InputError, evaluate, solve
from conicloc.bench.grid import read_grid
from conicloc.bench.own_code import own_code
from conicloc.bench.runs_file import RunsFile
from conicloc.generators import random_places

METHODS = """
import sys

def one_site(study, run):
    from helpers.sites import FIRST
    print("this is no answer", sys.stdin.read())
    run.offer({customer: FIRST for customer in study.customers.ids})
    run.bound(1e9)
    1 / 0
"""
INSTANCE = 'instances = [{ generator = "random-places", size = 6 }]\n'


@pytest.fixture
def grid(tmp_path):
    (tmp_path / "helpers").mkdir()
    (tmp_path / "helpers" / "sites.py").write_text("FIRST = 'p1'")
    (tmp_path / "mine.py").write_text(METHODS)

    def write(methods):
        (tmp_path / "grid.toml").write_text(f"{INSTANCE}methods = {methods}")
        return tmp_path / "grid.toml"

    return write


def test_a_method_that_raises_keeps_its_design_and_costs_no_other_row(grid, cli, tmp_path):
    path = grid('["mine:one_site", { method = "lagrangian", pure = true, settings.tree.enabled = false }]')
    code, out, err = cli("bench", path, "--workers", 1, "--json", "--latex", tmp_path / "table.tex")
    with (tmp_path / "grid-runs.csv").open(encoding="utf-8") as file:
        own, ours = csv.DictReader(file)
    study = random_places(6)
    assert (code, own["status"], own["stop_reason"]) == (1, "failed", "error")
    assert "ZeroDivisionError: division by zero (mine.py, line 9)" in own["message"]
    assert float(own["objective"]) == pytest.approx(evaluate(study, open_sites=["p1"]).objective)
    assert (json.loads(out)["contradictions"], len(json.loads(out)["false_bounds"])) == ([], 1)
    assert "by mine:one_site: its bound 1000000000.0 is false" in err
    assert "own word" in (tmp_path / "table.tex").read_text(encoding="utf-8")

    expected = solve(study, "lagrangian", pure=True, settings={"tree.enabled": False}, threads=1)
    assert (ours["label"], ours["settings.tree.enabled"]) == ("lagrangian pure tree.enabled=false", "False")
    assert json.loads(ours["multipliers"]) == pytest.approx(expected.multipliers)
    assert json.loads(ours["provenance"])["study_hash"] == expected.provenance["study_hash"]
    assert {f"statistic_{name}" for name in expected.statistics} <= ours.keys()


def test_a_run_is_new_when_the_code_that_it_imports_changes(grid, tmp_path):
    def ids():
        return [job.id for job in read_grid(grid('["mine:one_site", "auto"]')).jobs]

    first = ids()
    (tmp_path / "unrelated.py").write_text("x = 1")
    assert ids() == first
    (tmp_path / "helpers" / "sites.py").write_text("FIRST = 'p2'")
    assert [new == old for new, old in zip(ids(), first, strict=True)] == [False, True]
    assert "mine" not in sys.modules


def test_a_package_is_imported_without_its_files(tmp_path):
    sources = {
        "__init__": "",
        "main": "import random\nfrom . import a\nfrom .b import B\nvalue = a.A + B",
        "a": "A = 1",
        "b": "B = 2",
    }
    (tmp_path / "lab").mkdir()
    (tmp_path / "random.py").write_text("raise SystemError")
    for name, source in sources.items():
        (tmp_path / "lab" / f"{name}.py").write_text(source)
    code = own_code("lab.main:value", tmp_path)
    (tmp_path / "lab").rename(tmp_path / "gone")
    with code.installed():
        assert (resolve_name("lab.main:value"), len(code.sources)) == (3, 4)


def test_settings_are_swept(grid):
    jobs = read_grid(grid('[{ method = "auto", settings = { tree.enabled = [true, false] } }]')).jobs
    assert [job.options["settings"] for job in jobs] == [{"tree.enabled": True}, {"tree.enabled": False}]


@pytest.mark.parametrize(
    ("methods", "message"),
    [
        ('["mine:absent"]', "method 1: .*absent"),
        ('["absent:f"]', "No module named 'absent'"),
        ('["mine.py:one_site"]', "names no module"),
        ('["broken:f"]', "SyntaxError"),
        ('["random:f"]', "rename it"),
        ('[{ method = "mine:one_site", branch = true }]', "takes no branch"),
        ('[{ method = "auto", settings.tre.enabled = false }]', "tree.enabled"),
        ('[{ method = "auto", settings = 3 }]', "give a table"),
        ('[{ method = "cuts", pure = "yes" }]', "give true or false"),
    ],
)
def test_a_bad_method_is_refused_before_any_run(grid, tmp_path, methods, message):
    (tmp_path / "broken.py").write_text("def f(:")
    (tmp_path / "random.py").write_text("def f(study, run): pass")
    with pytest.raises(InputError, match=message):
        read_grid(grid(methods))


def test_multipliers_that_no_cell_can_hold_go_into_a_file(tmp_path):
    multipliers, run = {f"customer {k}": k / 7 for k in range(9000)}, "r" + 16 * "0"
    row = {"instance": "a", "status": "optimal", "multipliers": json.dumps(multipliers), "run": run}
    RunsFile(tmp_path / "runs.csv").add(row)
    name = RunsFile(tmp_path / "runs.csv").rows[run]["multipliers"]
    assert json.loads((tmp_path / name).read_text()) == multipliers
