import csv
import json
import pickle
import time
from contextlib import closing

import psutil
import pytest

from conicloc import solve
from conicloc.bench.batch import run_batch
from conicloc.bench.grid import read_grid
from conicloc.bench.processes import Task, Workers
from conicloc.generators import random_places

# Plain SCIP needs minutes for the second size.
GRID = """
time_limit = 600
methods = ["conic"]
instances = [{ generator = "random-places", size = [3, 70, 4], inventory = "heavy", roots = 2 }]
"""


def rows_of(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def solvers():
    """The worker processes that this test has started."""
    children = [child for child in psutil.Process().children() if child.status() != psutil.STATUS_ZOMBIE]
    return [child for child in children if "conicloc.bench.worker" in child.cmdline()]


def once_busy(process):
    start = process.cpu_times().user
    while process.cpu_times().user < start + 0.1:
        time.sleep(0.05)
    return process


def test_ctrl_c_then_a_crash_then_a_changed_grid(tmp_path, cli):
    path, runs = tmp_path / "grid.toml", tmp_path / "grid-runs.csv"
    path.write_text(GRID)

    def press_ctrl_c(line):
        if line.startswith("[1/3]"):
            assert len(rows_of(runs)) == 1
            once_busy(*solvers())
            raise KeyboardInterrupt

    batch = run_batch(read_grid(path), runs, workers=1, tell=press_ctrl_c)
    assert (batch.interrupted, len(batch.outcomes), solvers()) == (True, 1, [])

    def kill_the_second(line):
        if line.startswith("[2/4]"):
            once_busy(*solvers()).kill()

    path.write_text(GRID.replace("[3, 70", "[3, 2, 70"))
    run_batch(read_grid(path), runs, workers=1, tell=kill_the_second)
    rows = rows_of(runs)
    assert [(row["size"], row["status"]) for row in rows] == [
        ("3", "optimal"),
        ("2", "optimal"),
        ("70", "failed"),
        ("4", "optimal"),
    ]
    assert rows[2]["stop_reason"] == "crashed"
    expected = solve(random_places(4, inventory="heavy", roots=2))
    assert float(rows[3]["objective"]) == pytest.approx(expected.objective, rel=1e-6)
    assert all(rows[3][name] for name in ("conicloc", "scip", "python", "processor", "cores", "cost_fixed"))

    code, out, _ = cli("bench", path, "--json", "--out", tmp_path / "report")
    (summary,) = json.loads(out)["methods"]
    assert (code, summary["solved"], summary["failed"], rows_of(runs)) == (1, 3, 1, rows)
    assert "<img" in (tmp_path / "report" / "bench.html").read_text(encoding="utf-8")

    path.write_text(GRID.replace("70, ", ""))
    code, out, _ = cli("bench", path, "--json", "--retry-failed")
    assert (code, json.loads(out)["ended"], rows_of(runs)) == (0, 2, rows)


def test_failed_rows_are_replaced_on_request(tmp_path, cli, monkeypatch):
    answers = iter([{"status": "failed"}, {"status": "optimal", "seconds": 1.0}])
    monkeypatch.setattr(Workers, "run", lambda self, task: next(answers))
    (tmp_path / "grid.toml").write_text(GRID.replace("[3, 70, 4]", "3"))
    codes = [cli("bench", tmp_path / "grid.toml", *flag).code for flag in ([], [], ["--retry-failed"])]
    assert codes == [1, 1, 0]
    assert [row["status"] for row in rows_of(tmp_path / "grid-runs.csv")] == ["optimal"]


def test_an_exception_and_an_overrun_each_cost_a_row():
    hard = pickle.dumps(random_places(70, inventory="heavy", roots=2))
    with closing(Workers()) as workers:
        raised = workers.run(Task(hard, {"method": "conic", "solver": "absent"}, 600))
        overrun = workers.run(Task(hard, {"method": "conic"}, 0.1))
    assert (raised["status"], raised["stop_reason"]) == ("failed", "error")
    assert raised["message"].startswith("InputError: ")
    assert (overrun["status"], overrun["stop_reason"], solvers()) == ("failed", "killed", [])


@pytest.mark.parametrize(
    ("flags", "message"),
    [(["--workers", "0"], "workers is 0"), (["--workers", "1", "--scheduler", ""], "drop it or --scheduler")],
)
def test_bad_flags_leave_no_file(tmp_path, cli, flags, message):
    (tmp_path / "grid.toml").write_text(GRID)
    code, _, err = cli("bench", tmp_path / "grid.toml", *flags)
    assert (code, message in err, len(list(tmp_path.iterdir()))) == (2, True, 1)
