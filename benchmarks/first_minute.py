"""The first solve after installing, with nothing compiled: by the command, in a script and in a notebook."""

import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

from benchmarks.harness import Table, ratio

ROOT = Path(__file__).parent.parent
EXAMPLE = 'import conicloc; conicloc.solve(conicloc.read_study("examples/us-cities.toml"))'
IN_NOTEBOOK = """
import sys, nbclient, nbformat
nbclient.execute(nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(sys.argv[1])]))
"""


def _cold(arguments: list[str]) -> float:
    """The seconds of a Python process with an empty cache."""
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"NUMBA_CACHE_DIR": cache}
        started = time.perf_counter()
        try:
            command = [sys.executable, *arguments]
            subprocess.run(command, cwd=ROOT, env=environment, check=True, capture_output=True, timeout=600)
            return time.perf_counter() - started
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
    }
    times = {name: _cold(arguments) for name, arguments in ways.items()}
    rows = [
        {"run": name, "seconds": seconds, "time": ratio(seconds, unit)} for name, seconds in times.items()
    ]
    yield Table("With nothing compiled", rows)
