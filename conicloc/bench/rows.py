"""One run, inside a worker process: from its task to the cells of its row."""

import os
import pickle
import platform
import time
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path

import psutil

from conicloc.analysis.comparison import own_method
from conicloc.analysis.comparison.entries import Entry
from conicloc.bench.processes import LONGEST_CELL, Task, failure
from conicloc.common.text import shortened, strict_json
from conicloc.common.version import __version__
from conicloc.result import Result, Row

_PACKAGES = ("pyscipopt", "cvxpy", "numba", "numpy")


class Run:
    """Making one does all that the clock does not count."""

    def __init__(self, task: Task) -> None:
        if task.code:
            task.code.install()
        self._study = pickle.loads(task.study)
        self._entry = Entry.of(task.options, {"time_limit": None, "gap": 0, "threads": 1})
        self._entry.warm_up(self._study)

    def row(self) -> Row:
        started = time.process_time()
        result = self._entry.run(self._study)
        row = _cells(result, time.process_time() - started)
        raised = own_method.failure(result)
        return row | failure("error", raised) if raised else row


def _cells(result: Result, cpu_seconds: float) -> Row:
    return {
        **{name: getattr(result, name) for name in ("status", "stop_reason", "sense", "objective", "bound")},
        "final_gap": result.gap,
        "seconds": result.seconds,
        "cpu_seconds": cpu_seconds,
        "site_count": None if result.objective is None else len(result.open_sites),
        "open_sites": shortened("; ".join(result.open_sites), LONGEST_CELL),
        **{f"cost_{name}": value for name, value in result.costs.items()},
        **{f"measure_{name}": value for name, value in result.measures.items()},
        **{f"statistic_{name}": value for name, value in result.statistics.items()},
        "multipliers": strict_json(result.multipliers) if result.multipliers else None,
        "provenance": strict_json(result.provenance),
        "message": shortened("; ".join(result.notes), LONGEST_CELL),
    }


@cache
def machine() -> Row:
    import pyscipopt

    scip = pyscipopt.Model()
    return {
        "conicloc": __version__,
        **{name: version(name) for name in _PACKAGES},
        "scip": f"{scip.getMajorVersion()}.{scip.getMinorVersion()}.{scip.getTechVersion()}",
        "python": platform.python_version(),
        "system": platform.platform(),
        "host": platform.node(),
        "processor": _processor(),
        "cores": os.cpu_count(),
        "memory_gb": round(psutil.virtual_memory().total / 2**30, 1),
    }


def _processor() -> str:
    # On Linux, platform knows only the architecture.
    with suppress(OSError):
        for line in Path("/proc/cpuinfo").read_text().splitlines():
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()
