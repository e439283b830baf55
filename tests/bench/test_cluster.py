import csv
import json
import os
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil
import pytest

from conicloc import InputError, solve, write_study
from conicloc.bench import cluster
from conicloc.bench.batch import run_batch
from conicloc.bench.grid import read_grid
from conicloc.generators import random_places

distributed = pytest.importorskip("distributed")
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


def until(condition):
    deadline = time.monotonic() + 600
    while not (value := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return value


@pytest.fixture
def dask(tmp_path):
    """An address, and the processes of its scheduler and two workers, which run in an empty folder.

    The file `elsewhere/first/numba.py`, if a test writes it, breaks the first worker's numba.
    """
    folder = tmp_path / "elsewhere"
    folder.mkdir()
    processes = {}

    def start(name, program, *flags):
        command = [sys.executable, "-m", f"distributed.cli.dask_{program}", *LOOPBACK, *flags]
        paths = filter(None, [str(folder / name), os.environ.get("PYTHONPATH")])
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(paths)}
        processes[name] = subprocess.Popen(command, cwd=folder, env=environment, stderr=subprocess.DEVNULL)

    try:
        start("scheduler", "scheduler", "--port", "0", "--scheduler-file", "scheduler.json")
        file = folder / "scheduler.json"
        until(lambda: file.exists() and file.read_text().endswith("\n}"))
        address = json.loads(file.read_text())["address"]
        for name in ("first", "second"):
            start(
                name,
                "worker",
                address,
                "--name",
                name,
                "--nthreads",
                "1",
                "--no-nanny",
                "--local-directory",
                ".",
            )
        yield address, processes
    finally:
        for process in processes.values():
            process.kill()
            process.wait()


def test_a_worker_killed_mid_run_loses_and_doubles_no_row(dask, tmp_path, monkeypatch):
    address, processes = dask
    monkeypatch.chdir(tmp_path)
    study, costs = random_places(12), [100, 200, 400, 800, 1600, 3200]
    write_study(study, "study.json")
    Path("grid.toml").write_text(
        f'instances = ["study.json"]\nmethods = ["lagrangian"]\nparameters.order_cost = {costs}'
    )
    with distributed.Client(address) as client, ThreadPoolExecutor() as threads:
        client.wait_for_workers(2, timeout=600)
        batch = threads.submit(run_batch, read_grid(Path("grid.toml")), Path("runs.csv"), scheduler=address)
        victim = psutil.Process(processes["first"].pid)
        (solver,) = until(victim.children)
        victim.kill()
        assert not batch.result(timeout=900).interrupted
        assert len(client.nthreads()) == 1
    with open("runs.csv", encoding="utf-8", newline="") as file:
        rows = sorted(csv.DictReader(file), key=lambda row: int(row["order_cost"]))
    assert [int(row["order_cost"]) for row in rows] == costs
    expected = [solve(study.replace(order_cost=cost), "lagrangian").objective for cost in costs]
    assert [float(row["objective"]) for row in rows] == pytest.approx(expected)
    assert psutil.Process(processes["second"].pid).children() == []
    until(lambda: not solver.is_running() or solver.status() == psutil.STATUS_ZOMBIE)

    def press_ctrl_c(line):
        if line.startswith("[1/"):
            raise KeyboardInterrupt

    stopped = run_batch(read_grid(Path("grid.toml")), Path("cut.csv"), scheduler=address, tell=press_ctrl_c)
    assert (stopped.interrupted, len(stopped.outcomes)) == (True, 1)
    assert psutil.Process(processes["second"].pid).children() == []

    def kill_the_scheduler(line):
        processes["scheduler"].kill()

    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 2)
    with pytest.raises(InputError, match="run the same command to resume"):
        run_batch(read_grid(Path("grid.toml")), Path("more.csv"), scheduler=address, tell=kill_the_scheduler)
    assert len(Path("more.csv").read_text().splitlines()) == 1


def test_a_broken_worker_costs_no_row_and_a_method_travels(dask, tmp_path):
    address, _ = dask
    (tmp_path / "elsewhere" / "first").mkdir()
    (tmp_path / "elsewhere" / "first" / "numba.py").write_text("raise ImportError('broken here')")
    (tmp_path / "mine.py").write_text("def first(study, run):\n    run.bound(7)")
    (tmp_path / "grid.toml").write_text(
        'instances = [{ generator = "random-places", size = 5 }]\n'
        'methods = [{ method = "lagrangian", gap = [0.1, 0.2, 0.3] }, "mine:first"]'
    )
    grid, lines = read_grid(tmp_path / "grid.toml"), []
    (tmp_path / "mine.py").unlink()
    with distributed.Client(address) as client:
        client.wait_for_workers(2, timeout=600)
    outcomes = run_batch(grid, tmp_path / "runs.csv", scheduler=address, tell=lines.append).outcomes
    assert [outcome.status for outcome in outcomes] == ["optimal"] * 3 + ["unknown"]
    assert outcomes[3].claimed_bound == 7
    assert sum("could not set a run up: ImportError: broken here" in line for line in lines) == 1


def test_an_address_where_nobody_listens_is_bad_input(monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="cannot reach a Dask scheduler"):
            cluster.Cluster(f"tcp://127.0.0.1:{silent.getsockname()[1]}")
