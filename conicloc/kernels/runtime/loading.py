"""Compiling the kernels, or loading them from the cache, before they are needed."""

from contextlib import suppress
from functools import cache

from conicloc.common.lazy import passed_over
from conicloc.common.text import tell_terminal
from conicloc.kernels.cache import awaits_kernels
from conicloc.kernels.compiling import Kernel
from conicloc.kernels.warm_up import run_every_kernel


def load() -> None:
    """Have every kernel ready, unless their calls take another route."""
    if not Kernel.route:
        _load()


@cache
def _load() -> None:
    if awaits_kernels():
        from conicloc.kernels.runtime.parallel import compile_together, spare_cores, start_helpers

        tell_terminal("Compiling conicloc's kernels, for up to a minute. This happens once.")
        helpers = start_helpers(spare_cores())
        try:
            # Some file systems have no locks. The kernels then compile here, in turn.
            with suppress(OSError, NotImplementedError):
                compile_together(run_every_kernel)
        finally:
            for helper in helpers:
                helper.kill()
                helper.wait()
    # Numba imports these only to see whether they are there. No kernel uses them.
    with passed_over("scipy.linalg.cython_blas", "cffi"):
        run_every_kernel()


def help_compile(seat: int) -> None:
    """The work of a helper process, unless another has its seat."""
    from conicloc.kernels.runtime.parallel import compile_together, lock

    with suppress(TimeoutError), lock(f"helper-{seat}", wait=False):
        compile_together(run_every_kernel)
