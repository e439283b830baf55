"""Start-up: the first solve after installing, by the command, a script and a notebook; and later ones."""

import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from statistics import median

import psutil

from benchmarks.harness import Table, ratio

ROOT = Path(__file__).parent.parent
EXAMPLE = 'import conicloc; conicloc.solve(conicloc.read_study("examples/us-cities.toml"))'
COMPILE = "from conicloc.kernels.runtime.loading import load; load()"
IN_NOTEBOOK = """
import sys, nbclient, nbformat
nbclient.execute(nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(sys.argv[1])]))
"""


def _seconds(arguments: list[str], **environment: str) -> float:
    started = time.perf_counter()
    command = [sys.executable, *arguments]
    subprocess.run(
        command, cwd=ROOT, env=os.environ | environment, check=True, capture_output=True, timeout=600
    )
    return time.perf_counter() - started


def _cold(arguments: list[str]) -> float:
    """The seconds of a Python process with an empty cache."""
    with tempfile.TemporaryDirectory() as cache:
        try:
            return _seconds(arguments, NUMBA_CACHE_DIR=cache)
        finally:
            _stop_compiling(cache)


def _stop_compiling(cache: str) -> None:
    """The run's helpers work in its cache folder. They would slow the next measurement."""
    for process in psutil.process_iter():
        with suppress(psutil.Error):
            if Path(process.cwd()).is_relative_to(Path(cache).resolve()):
                process.kill()


def run(unit: float) -> Iterator[Table]:
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    block = "\n".join(re.findall(r"^```python\n(.*?)^```$", readme, re.MULTILINE | re.DOTALL))
    ways = {
        "the example, by the command": ["-m", "conicloc", "solve", "examples/us-cities.toml"],
        "the example, in a script": ["-c", EXAMPLE],
        "the README's Python, in a script": ["-c", block],
        "the same in a notebook, with the start of Jupyter": ["-c", IN_NOTEBOOK, block],
        "compiling, for which a large study waits": ["-c", COMPILE],
    }
    later = {"conicloc --help": ["-m", "conicloc", "--help"], **dict(list(ways.items())[:2])}
    yield _table("With nothing compiled", {name: _cold(way) for name, way in ways.items()}, unit)
    times = {name: median(_seconds(way) for _ in range(3)) for name, way in later.items()}
    yield _table("Afterwards", times, unit)


def _table(title: str, times: dict[str, float], unit: float) -> Table:
    return Table(
        title, [{"run": name, "seconds": each, "time": ratio(each, unit)} for name, each in times.items()]
    )
