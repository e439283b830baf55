"""The process that solves: it reads pickled tasks from standard input, and answers on standard output."""

import os
import pickle
import platform
import sys
import threading
import time
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any, BinaryIO

import psutil

from conicloc.bench.processes import failure
from conicloc.common.version import __version__
from conicloc.formulations.catalog import model_of
from conicloc.result import Result, Row
from conicloc.solving.preloading import warm_up_for
from conicloc.solving.solve import solve

_PACKAGES = ("pyscipopt", "cvxpy", "numba", "numpy")
# A batch that was killed cannot close the processes that it started on a cluster.
_IDLE_SECONDS = 300
_LONGEST_CELL = 30_000


def main() -> None:
    # Whatever a library prints must stay out of the answers.
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    tasks: SimpleQueue[Any] = SimpleQueue()
    threading.Thread(target=_listen, args=(tasks,), daemon=True).start()
    with suppress(Empty, BrokenPipeError):
        while True:
            study, options = tasks.get(timeout=_IDLE_SECONDS)
            try:
                row = _solve(study, options, answers)
            except Exception as error:
                row = failure("error", f"{type(error).__name__}: {error}")
            _send(answers, row)
    os._exit(0)


def _listen(tasks: "SimpleQueue[Any]") -> None:
    """Pass tasks on. The end of the input means that the batch is gone, so the process ends, even mid-run."""
    with suppress(EOFError, pickle.UnpicklingError):
        while True:
            tasks.put(pickle.load(sys.stdin.buffer))
    os._exit(0)


def _send(answers: BinaryIO, message: object) -> None:
    pickle.dump(message, answers)
    answers.flush()


def _solve(pickled: bytes, options: dict[str, Any], answers: BinaryIO) -> Row:
    study = pickle.loads(pickled)
    warm_up_for(model_of(study), options["method"])
    _send(answers, _machine())
    started = time.process_time()
    result = solve(study, explain=False, **options)
    return _outcome(result, time.process_time() - started)


def _outcome(result: Result, cpu_seconds: float) -> Row:
    sites = "; ".join(result.open_sites)
    return {
        **{name: getattr(result, name) for name in ("status", "stop_reason", "sense", "objective", "bound")},
        "final_gap": result.gap,
        "seconds": result.seconds,
        "cpu_seconds": cpu_seconds,
        "site_count": None if result.objective is None else len(result.open_sites),
        "open_sites": sites if len(sites) <= _LONGEST_CELL else sites[:_LONGEST_CELL] + "…",
        **{f"cost_{name}": value for name, value in result.costs.items()},
        **{f"measure_{name}": value for name, value in result.measures.items()},
        **{f"statistic_{name}": value for name, value in result.statistics.items()},
        "message": "; ".join(result.notes)[:_LONGEST_CELL],
    }


@cache
def _machine() -> Row:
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


if __name__ == "__main__":
    main()
