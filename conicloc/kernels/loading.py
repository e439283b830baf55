"""Compiling the kernels, or loading them from the cache, before they are needed."""

from contextlib import suppress
from functools import cache

import numpy as np

from conicloc.common.lazy import passed_over
from conicloc.common.text import tell_terminal
from conicloc.formulations.decomposition import Decomposition
from conicloc.formulations.risk import Weighting
from conicloc.kernels.ascent import advance, hints
from conicloc.kernels.cache import awaits_kernels
from conicloc.kernels.cells import cell_costs
from conicloc.kernels.compiling import Kernel
from conicloc.kernels.cover import reversals
from conicloc.kernels.dual import Dual
from conicloc.kernels.fixing import keep_lanes
from conicloc.kernels.local_search import improve
from conicloc.kernels.moves import Plan
from conicloc.kernels.packed import Core, Packed
from conicloc.kernels.sites import Scratch


def load() -> None:
    """Have every kernel ready, unless their calls take another route."""
    if not Kernel.route:
        _load()


@cache
def _load() -> None:
    if awaits_kernels():
        from conicloc.kernels.sharing import compile_together, spare_cores, start_helpers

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
    from conicloc.kernels.sharing import compile_together, lock

    with suppress(TimeoutError), lock(f"helper-{seat}", wait=False):
        compile_together(run_every_kernel)


def run_every_kernel() -> None:
    """Once each, on one item and one site."""
    one, zero, table = np.ones(1), np.zeros(1, np.int64), np.ones((1, 1))
    p = Packed.of(
        Decomposition(one, zero + 1, 0, 1, np.arange(2), zero, one, table, table, Weighting.total(1))
    )
    core, scratch, dual = Core.of(p, one), Scratch.of(p), Dual.of(p)
    plan = Plan.of(p)
    plan.clear(one > 0)
    improve(p, core, plan, zero, zero, zero, one.copy())
    cell_costs(p, plan.pools, np.empty(0))
    advance(p, core, scratch, dual, 0, 1, 0)
    reversals(p, scratch, dual, one.copy())
    hints(p, core, dual, zero.copy(), one.copy())
    keep_lanes(p, core, scratch, dual, one, (0, 1), False, table.copy(), one > 0)
