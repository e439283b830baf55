"""The Lagrangian relaxation of the assignment and coupling rows, for any model that has `Decomposition`."""

import math
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from conicloc.common.arrays import Bools, Floats, Ints
from conicloc.common.deadline import checkpoint
from conicloc.formulations.decomposition import Decomposition
from conicloc.kernels.cells import set_tangents
from conicloc.kernels.compiling import INDEX
from conicloc.kernels.core import Core
from conicloc.kernels.dual import ascent
from conicloc.kernels.dual.secants import set_lowest_tangents
from conicloc.kernels.dual.state import Dual
from conicloc.kernels.dual.steps import FORGETTING
from conicloc.kernels.packed import Packed
from conicloc.kernels.pricing.pools import Scratch
from conicloc.kernels.pricing.wolfe import MANY_ROOTS
from conicloc.methods import plan
from conicloc.methods.lagrangian.propagation import total_demand
from conicloc.methods.options import Options

# With fewer lanes than this a thread, handing over a pricing pass costs more than it saves.
LANES_A_THREAD = 30_000
# The clock and Ctrl-C are heard after so many lanes a thread.
_LANES_A_TURN = 4_000_000
# What a root adds to the time of a lane, in a proof by branch and reduce.
_EFFORT_A_ROOT = 10
# Pricing a lane of a knapsack can take so many times as long, which only the clock need allow for.
_KNAPSACK_EFFORT = 100
# What Python spends around one iteration, as work.
_CALL = 1000


class Multipliers(NamedTuple):
    """A point of the dual. What is None stays as it is."""

    item: Floats
    tail: Floats | None = None
    """As in `Weighting`."""
    row: Floats | None = None
    tangent: Floats | None = None
    """See `kernels.cells`."""
    sites: Floats | None = None
    """After primal-dual steps: how far each site is open, and −1 for those that need no pricing."""


class Relaxation:
    """Multipliers for one problem, which `narrow` replaces by ever smaller parts of it."""

    def __init__(self, problem: Decomposition, packed: Packed, options: Options, multiplier: Floats) -> None:
        self.settings, self.threads = options.settings, options.cores
        self.problem, self.packed = problem, packed
        self.dual = Dual.of(packed, 0 if problem.rows is None else len(problem.rows.limit))
        if (rows := problem.rows) is not None:
            for name, values in (("limit", rows.allowed), ("size", rows.size), ("scenario", rows.scenario)):
                self.dual.rows[name] = values
        self.state = self.dual.state[0]
        self.scratch = [Scratch.of(packed)]
        self.state["secants"] = plan.has_secant_bound(problem, self.settings)
        self.work = 0
        """Lanes priced: a measure of effort that, unlike time, is the same on every run."""
        self.restart(problem, Multipliers(multiplier), self.settings.root.step, self.settings.root.patience)

    @property
    def bound(self) -> float:
        """The highest so far."""
        return float(self.state["bound"])

    @property
    def step(self) -> float:
        return float(self.state["step"])

    @property
    def iterations(self) -> int:
        return int(self.state["iterations"])

    @property
    def open(self) -> Bools:
        """The sites that the relaxed solution opens."""
        is_open: Bools = self.dual.sites["open"] > 0
        return is_open

    @property
    def core(self) -> Core:
        """Read it before `dual`, which choosing a core may replace."""
        return self._core or self.choose_core()

    def restart(self, problem: Decomposition, start: Multipliers, step: float = 0, patience: int = 0) -> None:
        """Begin anew on another part of the problem."""
        weighting, scenarios, state, tail = problem.weighting, self.dual.scenarios, self.state, start.tail
        scenarios["base"] = weighting.base
        scenarios["cap"] = weighting.cap
        scenarios["offset"] = weighting.offset
        if weighting.mass:
            # Weights beyond the caps would give no bound.
            allowed = tail is not None and (tail <= weighting.cap).all()
            scenarios["best"] = tail if allowed else weighting.cap / weighting.cap.sum()
        state["mass"], state["constant"] = weighting.mass, problem.constant
        state["deflection"] = self.settings.ascent.deflection
        state["progress"] = self.settings.ascent.progress
        state["skipping"], state["adaptive"] = self.settings.skipping.enabled, False
        state["step"], state["patience"], state["idle"] = step, patience, 0
        state["bound"] = state["last_progress"] = -math.inf
        scenarios["direction"] = self.dual.items["direction"] = self.dual.rows["direction"] = 0
        self.dual.sites["mean_open"], self._restarted, self.sites = 0, self.iterations, start.sites
        self.dual.items["best"] = start.item
        if start.row is not None and start.tangent is not None:
            self.dual.rows["best"], self.dual.points[1] = start.row, start.tangent
        self.narrow(problem)
        self._move_to(self.best(copy=False))

    def forget(self) -> None:
        """Go on with the same core, but start the best bound and the `shares` anew."""
        self.state["bound"], self.state["outgrown"] = -math.inf, 0
        self.core.lanes["tally"], self._core_age = 0, self.iterations

    def narrow(self, problem: Decomposition) -> None:
        """Go on with fewer sites and lanes."""
        if problem is not self.problem:
            self.problem, self.packed = problem, self.packed.narrowed(problem)
        self._core: Core | None = None
        self._priced_best = False

    def _move_to(self, point: Multipliers) -> None:
        scenarios, prices = self.dual.scenarios, self.dual.prices
        scenarios["tail"] = 0 if point.tail is None else point.tail
        scenarios["weight"] = scenarios["base"] + self.state["mass"] * scenarios["tail"]
        prices.item[:] = np.where(
            self.packed.nonmonotone, point.item, np.maximum(point.item, self.problem.cheapest)
        )
        prices.row[:], self.dual.points[0], self._core = point.row, point.tangent, None

    def choose_core(self, headroom: Floats | float | None = None, lowest: bool = False) -> Core:
        """With `headroom`, only the lanes whose reduced cost is below that: no core for Polyak's steps.

        With `lowest`, that is the least reduced cost at any of the tangents of `secant_bound`.
        """
        dual, cheapest, screening = self.dual, self.problem.cheapest, self.settings.screening
        if headroom is not None:
            tangents = set_lowest_tangents if lowest else set_tangents
            tangents(self.packed, dual.prices, dual.points[0])
        if headroom is not None and screening.enabled:
            core = Core.of(self.packed, dual.prices.item + headroom, len(dual.rows), dual.prices)
        else:
            reach = cheapest + (1 + screening.headroom) * np.maximum(dual.prices.item - cheapest, 0)
            core = Core.of(self.packed, reach if screening.enabled else reach + math.inf, len(dual.rows))
        # The picks are places in the old core.
        dual.pools[:] = 0
        self.state["outgrown"], self.state["skip_above"] = 0, math.inf
        self._core, self._core_age, self._screened = core, self.iterations, headroom is not None
        if len(dual.picked) < len(core.lanes):
            self.dual = dual._replace(picked=np.empty(2 * len(core.lanes), INDEX))
        return core

    def keep_capacity_constraint(self) -> None:
        """From now on, open only sites whose throughputs cover the demand of the busiest scenario.

        Storage is left out. It grows dear long before it is full, so its row would only slow the ascent.
        """
        most = self.packed.sites["most"]
        need = total_demand(self.problem).max()
        if most.min() < need:
            # The margin is for the rounding in a sum of capacities.
            self.dual.sites["room"] = np.minimum(most, need) * (1 + 1e-9)
            self.state["total_demand"] = need

    @property
    def full(self) -> bool:
        """Whether the capacity constraint has been tight of late."""
        need = float(self.state["total_demand"])
        tight = self.settings.capacity_constraint.tight
        return need > 0 and float(self.mean_open() @ self.dual.sites["room"]) < tight * need

    def rescale(self, items: Floats, rows: Floats | float) -> None:
        """Set how far each multiplier moves in a step."""
        self.dual.items["scale"], self.dual.rows["unit"] = items, rows

    def ascend(
        self, steps: int, target: float, cutoff: float, known: float, check: Callable[[], None]
    ) -> None:
        """Subgradient steps towards `target`, until the bound reaches `cutoff`. `known` is another bound."""
        if self._core is None or self.state["outgrown"] or self._screened:
            self.choose_core()
        state, settings = self.state, self.settings.ascent
        state["target"], state["cutoff"], state["exact"] = target, cutoff, False
        size = abs(target) + abs(self.dual.scenarios["offset"].mean())
        state["tail_step"] = settings.tail_step / max(size, 1e-300)
        gap = max(target - max(self.bound, known), 0)
        state["slack"] = settings.knapsack_slack * gap / max(int(self.open.sum()), 1)
        self._priced_best = False
        self.advance(steps, check)

    def price_at(self, point: Multipliers) -> None:
        """Price every site in full at these multipliers, which become the best if their bound is."""
        before = self.bound
        self._move_to(point)
        if point.sites is not None:
            # Pricing takes more care over the sites that it expects to open.
            self.dual.sites["open"] = point.sites > 0
        # A knapsack with a least throughput may need lanes that lose.
        screened = not (self.problem.unconstrained or self.problem.knapsack)
        self.choose_core(0.0 if screened else None, lowest=bool(self.state["secants"]))
        self.state["exact"] = True
        self.advance(1)
        self._priced_best = self.bound > before

    def price_best(self) -> None:
        if not self._priced_best:
            self.price_at(self.best(copy=False))
            self._priced_best = True

    def advance(self, steps: int, check: Callable[[], None] = lambda: None) -> None:
        """Price and measure so many times, with a subgradient step after each unless the state is `exact`."""
        self.work += steps * (len(self.core.lanes) + self.problem.items + _CALL)
        self.run(ascent.advance, steps, check)

    def run(self, kernel: Callable[..., bool], steps: int, check: Callable[[], None]) -> bool:
        """Take steps of a kernel like `ascent.advance`, on as many threads as pay. Says if it ended early."""
        core = self.core
        sites = len(self.problem.fixed)
        effort = len(core.lanes) * self._lane_effort(kernel)
        given = (self.packed, core, self.scratch[0], self.dual)
        threads = max(min(self.threads, effort // LANES_A_THREAD), 1)
        longest = effort * (_KNAPSACK_EFFORT if self.problem.knapsack else 1)
        turns = longest // (threads * _LANES_A_TURN) + 1
        if threads * turns == 1:
            at_once = _LANES_A_TURN // (longest + 1)
            while steps > at_once:
                if kernel(*given, 0, sites, at_once):
                    return True
                check()
                steps -= at_once
            return kernel(*given, 0, sites, steps)
        self.scratch += [Scratch.of(self.packed) for _ in range(threads - len(self.scratch))]
        lanes = np.linspace(0, len(core.lanes), threads * turns, endpoint=False)
        cuts = [*np.searchsorted(core.start[:: self.problem.blocks], lanes).tolist(), sites]
        shares = [
            (self.packed, core, self.scratch[k % threads], self.dual, first, last, 0)
            for k, (first, last) in enumerate(pairwise(cuts))
        ]
        for _ in range(steps):
            for turn in range(turns):
                _together(kernel, shares[turn * threads : (turn + 1) * threads])
                checkpoint(longest)
            if kernel(*given, 0, 0, 1):
                return True
            check()
        return False

    def _lane_effort(self, kernel: Callable[..., bool]) -> int:
        """The time of one lane, in those of the sort. Proofs by branch and reduce take long."""
        roots = self.problem.scale.shape[1]
        branching = self.state["exact"] and (roots >= MANY_ROOTS or self.state["secants"])
        return _EFFORT_A_ROOT * roots if kernel is ascent.advance and branching else 1

    def best(self, copy: bool = True) -> Multipliers:
        """Those of the best bound."""
        dual = self.dual
        return self._point(
            dual.items["best"], dual.scenarios["best"], dual.rows["best"], dual.points[1], copy
        )

    def current(self) -> Multipliers:
        dual = self.dual
        return self._point(dual.prices.item, dual.scenarios["tail"], dual.prices.row, dual.points[0], True)

    def _point(self, item: Floats, tail: Floats, row: Floats, tangent: Floats, copy: bool) -> Multipliers:
        item, tail, row, tangent = (part.copy() if copy else part for part in (item, tail, row, tangent))
        return Multipliers(item, tail if tail.any() else None, row, tangent, self.sites)

    def row_multipliers(self) -> Floats:
        """Those of the best bound, each times its scenario's weight."""
        scenarios, rows = self.dual.scenarios, self.dual.rows
        weights = scenarios["base"] + self.state["mass"] * scenarios["best"]
        weighted: Floats = np.where(rows["scenario"] < 0, 1.0, weights[rows["scenario"]]) * rows["best"]
        return weighted

    def mean_open(self) -> Floats:
        """The averaged primal solution: how often each site was open of late."""
        steps = self.iterations - self._restarted
        if not steps and self.sites is not None:
            return np.maximum(self.sites, 0)
        mean_open: Floats = self.dual.sites["mean_open"] / (1 - (1 - FORGETTING) ** max(steps, 1))
        return mean_open

    def shares(self) -> tuple[Ints, Floats]:
        """The core's lanes as ascending keys pool × items + item, and how often each was used of late."""
        core = self.core
        pool = np.arange(len(core.start) - 1).repeat(np.diff(core.start))
        steps = max(self.iterations - self._core_age, 1)
        return pool * self.problem.items + core.lanes["item"], core.lanes["tally"] / np.float64(steps)

    def hints(self) -> Ints:
        """For each item, the site that the relaxed solution suggests; −1 for none."""
        site = np.full(self.problem.items, -1)
        ascent.hints(self.packed, self.core, self.dual, site, np.full(len(site), math.inf))
        return site


def _together(kernel: Callable[..., bool], shares: list[tuple[Any, ...]]) -> None:
    """Call the kernel with each of these arguments, on a thread each."""
    others = [_workers(os.getpid(), len(shares) - 1).submit(kernel, *share) for share in shares[1:]]
    try:
        kernel(*shares[0])
    finally:
        wait(others)
    for other in others:
        other.result()


@cache
def _workers(process: int, count: int) -> ThreadPoolExecutor:
    """Kept for each process, as threads do not survive a fork."""
    return ThreadPoolExecutor(count, "conicloc")
