"""The Lagrangian relaxation of the assignment and coupling rows, for any model that has `Decomposition`."""

import math
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache
from typing import NamedTuple

import numpy as np

from conicloc.common.arrays import Bools, Floats, Ints
from conicloc.common.deadline import abandonable
from conicloc.formulations.decomposition import Decomposition
from conicloc.kernels import ascent
from conicloc.kernels.cells import MEANS
from conicloc.kernels.cover import reversals
from conicloc.kernels.dual import Dual
from conicloc.kernels.fixing import keep_lanes
from conicloc.kernels.packed import Core, Packed
from conicloc.kernels.sites import Scratch
from conicloc.kernels.steps import FORGETTING
from conicloc.methods.options import Options

# With fewer lanes than this a thread, handing over a pricing pass costs more than it saves.
LANES_A_THREAD = 30_000
# Lanes are screened this far beyond the multipliers, which leaves those room to rise.
_HEADROOM = 1.15
# The part of the gap that may be lost by not solving the limited sites' knapsacks to the end.
_SLACK = 0.1
# A scenario that is dearer by 1% of the objective gains weight as fast as a multiplier gains 10%.
_TAIL_STEP = 10.0
# Pricing every lane into its pool is done if it touches no more lanes than this.
_THOROUGH = 10_000_000
# Among more sites than this, whole ones cover the demand nearly as cheaply as parts of them do.
_COVER_SITES = 500
# Sites with less room than this for each unit of demand are as good as full.
_CROWDED = 1.05
# The points that `level` tries.
_LEVELLING = 16
_PACED_STEP, _PACED_DEFLECTION = 0.01, 0.975


class Multipliers(NamedTuple):
    """A point of the dual. What is None stays as it is."""

    item: Floats
    tail: Floats | None = None
    """As in `Weighting`."""
    row: Floats | None = None
    tangent: Floats | None = None
    """See `kernels.cells`."""


class Relaxation:
    """Multipliers for one problem, which `narrow` replaces by ever smaller parts of it."""

    def __init__(self, problem: Decomposition, packed: Packed, options: Options, multiplier: Floats) -> None:
        self.tuning, self.threads = options.tuning, options.cores
        self.problem, self.packed = problem, packed
        self.dual = Dual.of(packed, 0 if problem.rows is None else len(problem.rows.limit))
        if (rows := problem.rows) is not None:
            for name, values in (("limit", rows.allowed), ("size", rows.size), ("scenario", rows.scenario)):
                self.dual.rows[name] = values
        self.state = self.dual.state[0]
        self._scratch = [Scratch.of(packed)]
        self.work = 0
        """Lanes priced: a measure of effort that, unlike time, is the same on every run."""
        self.restart(problem, Multipliers(multiplier), self.tuning.step, self.tuning.patience)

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

    def restart(self, problem: Decomposition, start: Multipliers, step: float, patience: int) -> None:
        """Begin anew on another part of the problem."""
        weighting, scenarios, state, tail = problem.weighting, self.dual.scenarios, self.state, start.tail
        scenarios["base"], scenarios["cap"], scenarios["offset"] = (
            weighting.base,
            weighting.cap,
            weighting.offset,
        )
        if weighting.mass:
            # Weights beyond the caps would give no bound.
            allowed = tail is not None and (tail <= weighting.cap).all()
            scenarios["best"] = tail if allowed else weighting.cap / weighting.cap.sum()
        state["deflection"], state["skipping"] = self.tuning.deflection, self.tuning.skipping
        self.dual.sites["usage"], self._restarted, state["pacing"] = 0, self.iterations, False
        scenarios["direction"] = self.dual.items["direction"] = self.dual.rows["direction"] = 0
        state["bound"], state["step"], state["patience"], state["idle"] = -math.inf, step, patience, 0
        state["record"], state["progress"] = -math.inf, self.tuning.progress
        state["mass"], state["constant"] = weighting.mass, problem.constant
        self.dual.items["best"] = start.item
        if start.row is not None and start.tangent is not None:
            self.dual.rows["best"], self.dual.points[1] = start.row, start.tangent
        self._use(problem)
        self._return_to_best()

    def pace(self) -> None:
        """After a `restart` from multipliers that are right in most places, give each item its own pace.

        One length for all would be too long for the settled ones, and too short where something changed.
        """
        state, self.dual.items["pace"] = self.state, 1
        state["pacing"], state["patience"] = True, self.tuning.iterations
        state["step"], state["deflection"] = _PACED_STEP, _PACED_DEFLECTION

    def narrow(self, problem: Decomposition) -> None:
        """Go on with fewer sites and lanes."""
        self._use(problem)
        self._choose_core()

    def _use(self, problem: Decomposition) -> None:
        if problem is not self.problem:
            self.problem, self.packed = problem, self.packed.narrowed(problem)

    def _return_to_best(self) -> None:
        scenarios = self.dual.scenarios
        scenarios["tail"] = scenarios["best"]
        scenarios["weight"] = scenarios["base"] + self.state["mass"] * scenarios["tail"]
        best, prices = self.dual.items["best"], self.dual.prices
        prices.item[:] = np.where(self.packed.signed, best, np.maximum(best, self.problem.cheapest))
        prices.row[:], self.dual.points[0] = self.dual.rows["best"], self.dual.points[1]
        self._choose_core()

    def _choose_core(self) -> None:
        margin = self.dual.prices.item - self.problem.cheapest
        reach = (
            self.problem.cheapest + _HEADROOM * np.maximum(margin, 0)
            if self.tuning.screening
            else margin + math.inf
        )
        self.core = Core.of(self.packed, reach, len(self.dual.rows))
        # The picks are places in the old core.
        self.dual.pools[:] = 0
        self.state["capped"], self.state["bar"], self._core_age = 0, math.inf, self.iterations
        if len(self.dual.picked) < len(self.core.lanes):
            self.dual = self.dual._replace(picked=np.empty(2 * len(self.core.lanes), np.int32))

    def require_room(self) -> None:
        """From now on, open only sites whose throughputs cover the demand of the busiest scenario.

        Storage is left out. It grows dear long before it is full, so its row would only slow the ascent.
        """
        problem = self.problem
        if not problem.knapsack or problem.home is not None or np.sum(problem.status == 0) > _COVER_SITES:
            return
        stock, most = self.packed.stocks[: problem.blocks, 0], self.packed.sites["most"]
        weight = problem.weight.reshape(problem.blocks, -1, problem.weight.shape[1]).sum(axis=1)
        need = (stock["demand_unit"] * weight[np.arange(problem.blocks), stock["demand_root"]]).max()
        if most.min() < need:
            # The margin is for the rounding in a sum of rooms.
            self.dual.sites["room"], self.state["need"] = np.minimum(most, need) * (1 + 1e-9), need

    @property
    def crowded(self) -> bool:
        """Whether the sites that were open of late have little room to spare."""
        need = float(self.state["need"])
        return need > 0 and float(self.usage() @ self.dual.sites["room"]) < _CROWDED * need

    def lower(self) -> None:
        """Begin again from far lower multipliers and shorter steps."""
        cheapest = self.problem.cheapest
        start = self.best()._replace(item=cheapest + (self.dual.items["best"] - cheapest) / 5)
        self.dual.items["scale"] /= 3
        self.restart(self.problem, start, self.tuning.step, self.tuning.patience)

    def rescale(self, items: Floats, rows: Floats | float) -> None:
        """Set how far each multiplier moves in a step."""
        self.dual.items["scale"], self.dual.rows["unit"] = items, rows

    def adapt_scale(self) -> None:
        """Let the scales drift towards the multipliers' heights above their cheapest lanes."""
        scale, margin = self.dual.items["scale"], self.dual.items["best"] - self.problem.cheapest
        scale += 0.1 * (np.diff(self.problem.start) > 1) * (np.maximum(margin, scale / 4) - scale)

    def ascend(
        self, steps: int, target: float, cutoff: float, known: float, check: Callable[[], None]
    ) -> None:
        """Take steps towards `target`, until the bound reaches `cutoff`. `known` is any other bound."""
        if self.state["capped"]:
            self._choose_core()
        self.state["target"], self.state["cutoff"], self.state["exact"] = target, cutoff, False
        self.state["tail_step"] = _TAIL_STEP / max(
            abs(target) + abs(self.dual.scenarios["offset"].mean()), 1e-300
        )
        gap = target - (max(self.bound, known))
        self.state["slack"] = _SLACK * max(gap, 0) / max(int(self.open.sum()), 1)
        self._advance(steps, check)

    def price_best(self) -> None:
        """Return to the best multipliers, and price every site there in full."""
        self._return_to_best()
        self.state["exact"] = True
        self._advance(1, lambda: None)

    def extrapolate(self, cutoff: float) -> None:
        """Double the multipliers while that pays. On an infeasible problem, it may pay for ever."""
        items = self.dual.items
        while self.bound < cutoff:
            before, best = self.bound, items["best"].copy()
            self.dual.prices.item[:] = 2 * best - self.problem.cheapest
            self.dual.prices.row[:] = 2 * self.dual.rows["best"]
            self.dual.points[0, :, :MEANS] = 2 * self.dual.points[1, :, :MEANS]
            self._choose_core()
            self.state["exact"], self.state["slack"] = True, 2 * self.state["slack"]
            self._advance(1, lambda: None)
            if self.bound <= before + 1e-9 * abs(before):
                self.price_best()
                return
            items["scale"] *= 2
            self.dual.rows["unit"] *= 2

    def level(self, problem: Decomposition, start: Multipliers) -> Multipliers:
        """The best of `start` and of prices that differ from it by one rate on the items' sizes.

        With another number of sites that rate must change, which steps are slow to see: the bound gains
        little from it, beside what it gains or loses from any one price.
        """

        def bound_at(margin: Floats) -> float:
            self.restart(problem, start._replace(item=problem.cheapest + margin), 0, 0)
            self.price_best()
            return self.bound

        size, margin = problem.size, start.item - problem.cheapest
        even = size * margin.sum() / (size.sum() or 1.0)
        # Among sites that are alike, whatever sets one item's rate apart is noise.
        best, margin = max(((bound_at(own), own) for own in (margin, even)), key=lambda pair: pair[0])
        change = 0.04
        for _ in range(_LEVELLING):
            if (bound := bound_at(margin + change * even)) > best:
                best, margin, change = bound, margin + change * even, 1.5 * change
            else:
                change *= -0.6
        return start._replace(item=problem.cheapest + margin)

    def _advance(self, steps: int, check: Callable[[], None]) -> None:
        lanes, sites = len(self.core.lanes), len(self.problem.fixed)
        self.work += steps * (lanes + self.problem.items + 1000)
        if lanes < 2 * LANES_A_THREAD:
            ascent.advance(self.packed, self.core, self._scratch[0], self.dual, 0, sites, steps)
            return
        threads = min(self.threads, lanes // LANES_A_THREAD)
        self._scratch += [Scratch.of(self.packed) for _ in range(threads - len(self._scratch))]
        cuts = np.searchsorted(self.core.start[:: self.problem.blocks], np.arange(threads) * lanes / threads)
        shares = [
            (self.packed, self.core, scratch, self.dual, int(first), int(last), 0)
            for scratch, first, last in zip(self._scratch, cuts, [*cuts[1:], sites], strict=False)
        ]
        for _ in range(steps):
            others = [
                _workers(os.getpid(), threads - 1).submit(ascent.advance, *share) for share in shares[1:]
            ]
            try:
                ascent.advance(*shares[0])
            finally:
                wait(others)
            for other in others:
                other.result()
            ascent.advance(self.packed, self.core, self._scratch[0], self.dual, 0, 0, 1)
            if self.bound >= self.state["cutoff"]:
                return
            check()

    def best(self) -> Multipliers:
        """Those of the best bound."""
        dual, tail = self.dual, self.dual.scenarios["best"]
        rest = dual.rows["best"].copy(), dual.points[1].copy()
        return Multipliers(dual.items["best"].copy(), tail.copy() if tail.any() else None, *rest)

    def usage(self) -> Floats:
        """How often each site was open of late."""
        steps = max(self.iterations - self._restarted, 1)
        usage: Floats = self.dual.sites["usage"] / (1 - (1 - FORGETTING) ** steps)
        return usage

    def shares(self) -> tuple[Ints, Floats]:
        """The screened lanes as ascending keys pool × items + item, and how often each was used of late."""
        core = self.core
        pool = np.arange(len(core.start) - 1).repeat(np.diff(core.start))
        steps = max(self.iterations - self._core_age, 1)
        return pool * self.problem.items + core.lanes["item"], core.lanes["tally"] / np.float64(steps)

    def hints(self) -> Ints:
        """For each item, the site that the relaxed solution suggests; −1 for none."""
        site = np.full(self.problem.items, -1)
        ascent.hints(self.packed, self.core, self.dual, site, np.full(len(site), math.inf))
        return site

    def ruled_in(self, cutoff: float, thorough: bool, check: Callable[[], None]) -> tuple[Bools | None, Ints]:
        """After `price_best`: the lanes and site decisions of any design that costs less than `cutoff`."""
        slack = cutoff - float(self.state["value"])
        problem, (to_open, to_close) = self.problem, self._penalties()
        status = problem.status.copy()
        status[(status == 0) & (to_open > slack)] = -1
        status[(status == 0) & (to_close > slack)] = 1
        if problem.divisible:
            return None, status
        keep, left = np.zeros(len(problem.site), dtype=bool), np.where(status < 0, -1.0, slack - to_open)
        given, loads = (
            (self.packed, self.core, self._scratch[0], self.dual, left),
            np.empty(problem.scale.shape),
        )
        abandonable(len(keep), lambda: keep_lanes(*given, (0, problem.items), False, loads, keep))
        pool_size = len(self.core.lanes) / max(int((status >= 0).sum()) * problem.blocks, 1)
        if thorough and np.count_nonzero(keep) * pool_size < _THOROUGH:
            for first in range(0, problem.items, chunk := problem.items // 8 + 1):
                check()
                keep_lanes(*given, (first, min(first + chunk, problem.items)), True, loads, keep)
        return keep, status

    def _penalties(self) -> tuple[Floats, Floats]:
        """How much the bound rises if a site is made to open, and if it is made to close."""
        problem, value, is_open = self.problem, self.dual.value, self.open
        if self.state["covering"]:
            reversals(self.packed, self._scratch[0], self.dual, rise := np.zeros(len(value)))
            return np.where(is_open, 0, rise), np.where(is_open, rise, 0)
        free, count = self.packed.sites["required"] == 0, np.count_nonzero(is_open)
        home_open, rival, sibling = is_open, value, np.full(len(value), math.inf)
        if (home := problem.home) is not None:
            first = np.unique(self.packed.sites["first"])
            home_open, rival = problem.by_home(is_open)[home] > 0, np.minimum.reduceat(value, first)[home]
            sibling = np.minimum.reduceat(np.where(is_open, math.inf, value), first)[home]
        # At a limit on their number, another site must give way or step in.
        worst = value[free & is_open].max(initial=-math.inf)
        best = value[free & ~home_open].min(initial=math.inf)
        displaced = worst if count >= problem.max_sites else max(worst, 0.0)
        substitute = best if count <= problem.min_sites else min(best, 0.0)
        with np.errstate(invalid="ignore"):
            to_close = np.minimum(np.where(free, substitute, math.inf), sibling) - value
            return value - np.where(home_open, rival, displaced), np.where(is_open, to_close, 0)


@cache
def _workers(process: int, count: int) -> ThreadPoolExecutor:
    """Kept for each process, as threads do not survive a fork."""
    return ThreadPoolExecutor(count, "conicloc")
