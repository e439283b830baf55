"""What only a real process shows: signals, pipes, terminals and imports."""

import json
import os
import re
import signal
import subprocess
import sys
from contextlib import contextmanager

import pytest

from conicloc.kernels.runtime.loading import load
from tests import enumeration, random_studies
from tests.solves import depot

CONICLOC = [sys.executable, "-m", "conicloc"]
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and terminals")


def saved(folder, document):
    path = folder / "study.json"
    path.write_text(json.dumps(document))
    return str(path)


def after(prelude, *arguments, **options):
    """Run the program after some lines of Python."""
    script = f"{prelude}\nfrom conicloc.cli import main\nmain()"
    command = [sys.executable, "-c", script, *arguments]
    return subprocess.run(command, capture_output=True, text=True, timeout=300, **options)


def imports_of(*arguments):
    done = after(
        "import atexit, sys\natexit.register(lambda: print(*sys.modules, file=sys.stderr))", *arguments
    )
    assert done.returncode == 0
    return set(done.stderr.split())


@contextmanager
def running(*arguments, **options):
    with subprocess.Popen([*CONICLOC, *arguments], stdout=subprocess.PIPE, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def test_help_imports_nothing_heavy():
    assert not imports_of("--help") & {"numpy", "pandas", "cvxpy", "numba", "matplotlib", "scipy"}


def test_a_plain_solve_imports_no_tables_graphs_or_plots(pytestconfig):
    load()
    imported = imports_of("solve", str(pytestconfig.rootpath / "examples" / "us-cities.toml"))
    assert not imported & {"pandas", "networkx", "matplotlib", "scipy.sparse", "scipy.linalg"}
    assert not imported & {"filelock", "conicloc.formulations.applications.model"}
    # What was hidden from numba can be imported again.
    assert "scipy.linalg.cython_blas" not in imported


@posix
@pytest.mark.parametrize("module", ["typer", "numpy"])
@pytest.mark.parametrize("disguise", ["raise", "raise ImportError('half loaded')"])
def test_ctrl_c_during_imports_is_quiet(tmp_path, module, disguise):
    prelude = f"""
import signal, sys
class Finder:
    def find_spec(name, *_):
        try:
            name == {module!r} and signal.raise_signal(signal.SIGINT)
        except KeyboardInterrupt:
            {disguise}
sys.meta_path.insert(0, Finder)"""
    done = after(prelude, "solve", saved(tmp_path, depot()))
    assert (done.returncode, done.stdout, done.stderr) == (130, "", "")


@posix
def test_a_terminal_shows_progress_and_ctrl_c_prints_the_best_design(tmp_path):
    # Far beyond the textbook program, so that it is still running when the signal comes.
    document = random_studies.stochastic(
        1, 40, 25, 8, plain=True, risk="cvar", regret=False, inventory_weight=300, safety_factor=2
    )
    document["parameters"].pop("service_level", None)
    arguments = ["solve", saved(tmp_path, document), "--method", "conic", "--time-limit", "200", "--json"]
    screen, terminal = os.openpty()
    with running(*arguments, stderr=terminal, env=os.environ | {"TERM": "xterm"}) as process:
        os.close(terminal)
        seen = b""
        # The advice on Ctrl-C has that word too, and may come before any design.
        while not re.search(rb"best \d", seen):
            seen += os.read(screen, 4096)
        process.send_signal(signal.SIGINT)
        result = json.loads(process.communicate(timeout=100)[0])
    os.close(screen)
    assert (process.returncode, result["status"], result["stop_reason"]) == (130, "feasible", "interrupted")
    assert sum(result["costs"].values()) == pytest.approx(result["objective"])
    assert enumeration.cost_of(document, result["open_sites"], result["assignments"]) == pytest.approx(
        result["objective"]
    )


def test_a_closed_pipe_changes_neither_the_exit_status_nor_the_files(tmp_path):
    with running("examples", str(tmp_path), stderr=subprocess.PIPE) as process:
        process.stdout.close()
        assert (process.stderr.read(), process.wait(100)) == (b"", 0)
    assert (tmp_path / "us-cities.toml").exists()


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
def test_a_full_disk_is_one_message():
    with open("/dev/full", "w") as full:
        done = subprocess.run([*CONICLOC, "--version"], stdout=full, stderr=subprocess.PIPE, timeout=100)
    assert (done.returncode, done.stderr.count(b"\n")) == (2, 1)


def test_a_console_without_unicode(tmp_path):
    document = depot() | {"sites": [{"id": "東京", "fixed_cost": 1}]}
    narrow = os.environ | {"PYTHONIOENCODING": "ascii"}
    assert "\\u6771\\u4eac" in after("", "solve", saved(tmp_path, document), env=narrow).stdout
    assert "--variance-to-mean" in after("", "solve", "--help", env=narrow | {"COLUMNS": "150"}).stdout


def test_what_a_library_prints_stays_out_of_the_json(tmp_path):
    prelude = """
import os, conicloc.solving.solve as solving
def chatty(*arguments, solve=solving.solve, **options):
    os.write(1, b"from C\\n")
    print("from Python")
    return solve(*arguments, **options)
solving.solve = chatty"""
    done = after(prelude, "solve", saved(tmp_path, depot()), "--json")
    assert json.loads(done.stdout)["status"] == "optimal"
    assert done.stderr.splitlines() == ["from C", "from Python"]
