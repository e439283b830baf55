"""Compiling the kernels, or loading them from the cache, before they are needed."""

import os
import sys
import threading
from contextlib import suppress

import numba

from conicloc.common.lazy import passed_over
from conicloc.kernels.compiling import ROUTE
from conicloc.kernels.runtime import cache, machine_code
from conicloc.kernels.runtime.warm_up import run_every_kernel

_loading = threading.Lock()
# Without the compiler there is nothing to load.
_loaded = bool(numba.config.DISABLE_JIT)


def load() -> None:
    """Have every kernel ready, unless this thread's calls take another route."""
    global _loaded
    if _loaded or ROUTE.get():
        return
    with _loading:
        if _loaded:
            return
        if cache.awaits_kernels():
            _compile()
        # Numba imports these only to see whether they are there. No kernel uses them.
        with passed_over("scipy.linalg.cython_blas", "cffi"):
            run_every_kernel()
        _loaded = True


def _compile() -> None:
    from conicloc.kernels.runtime.parallel import compile_together, spare_cores, start_helpers

    obstacle = cache.obstacle()
    _announce(obstacle)
    if not obstacle:
        helpers = start_helpers(spare_cores())
        try:
            # Some file systems have no locks. The kernels then compile below, in turn.
            with suppress(OSError, NotImplementedError):
                compile_together(run_every_kernel)
        finally:
            for helper in helpers:
                helper.kill()
                helper.wait()
    run_every_kernel()
    cache.mark_complete(machine_code.requested)


def _announce(obstacle: str | None) -> None:
    """A wait this long is explained in a log as well as at a terminal."""
    remark = "This happens once."
    if obstacle:
        remark = f"They cannot be kept in {cache.HOME} ({obstacle}); set NUMBA_CACHE_DIR to another folder."
    with suppress(OSError, ValueError):
        if sys.stderr:
            print(f"Compiling conicloc's kernels, for about a minute. {remark}", file=sys.stderr, flush=True)


def help_compile(seat: int, background: bool) -> None:
    """The work of a helper process, unless another has its seat."""
    from conicloc.kernels.runtime.parallel import compile_together, lock

    if background and hasattr(os, "nice"):
        # On one core, the solve that started it comes first.
        os.nice(10)
    with suppress(TimeoutError), lock(f"helper-{seat}", wait=False):
        compile_together(run_every_kernel)
        cache.mark_complete(machine_code.requested)
