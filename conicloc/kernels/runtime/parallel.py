"""Compiling on several cores. Each process takes the kernels that no other has locked."""

import os
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from threading import Thread
from typing import Any

import numba
from filelock import FileLock, Timeout

from conicloc.kernels.compiling import routed
from conicloc.kernels.runtime.cache import FOLDER, HOME
from conicloc.kernels.runtime.interpreting import interpret

# The largest kernel takes as long as all the others, so more would not help.
_MOST_HELPERS = 2


def spare_cores() -> int:
    return min(int(numba.config.NUMBA_NUM_THREADS) - 1, _MOST_HELPERS)


def start_helpers(count: int, background: bool = False) -> list["subprocess.Popen[bytes]"]:
    """Processes that compile, and end by themselves. They hold none of our streams, and hear no Ctrl-C."""
    # In a program that embeds Python, the executable is that program.
    if not Path(sys.executable or "").name.lower().startswith("python"):
        return []
    paths = os.pathsep.join(os.path.abspath(path) for path in sys.path)
    helpers = []
    with suppress(OSError):
        for seat in range(count):
            code = f"from conicloc.kernels.runtime import loading; loading.help_compile({seat}, {background})"
            helper = subprocess.Popen(
                [sys.executable, "-P", "-c", code],
                env=os.environ | {"PYTHONPATH": paths, "NUMBA_CACHE_DIR": str(HOME)},
                cwd=FOLDER,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                process_group=0 if os.name == "posix" else None,
                creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
            )
            Thread(target=helper.wait, daemon=True).start()
            helpers.append(helper)
    return helpers


def lock(name: str, wait: bool) -> FileLock:
    """The system releases it when its holder dies."""
    return FileLock(FOLDER / f"{name}.lock", timeout=-1 if wait else 0)


def compile_together(run_every_kernel: Callable[[], None]) -> None:
    """Compile what nobody else is compiling, and then wait for the rest."""
    # Python refuses some arithmetic that compiled code answers with infinity or NaN.
    with suppress(ArithmeticError, ValueError), routed(_unless_taken):
        run_every_kernel()
    with routed(_in_turn):
        run_every_kernel()


def _unless_taken(compiled: Any, arguments: tuple[Any, ...]) -> Any:
    try:
        with lock(compiled.__name__, wait=False):
            return compiled(*arguments)
    except Timeout:
        # The next kernel needs what this one computes.
        return interpret(compiled, arguments)


def _in_turn(compiled: Any, arguments: tuple[Any, ...]) -> Any:
    with lock(compiled.__name__, wait=True):
        return compiled(*arguments)
