"""The step rule for limits and rows: primal-dual steps on an active set of sites, checked on all of them.

The steps are those of `kernels.dual.primal_dual`. They run in a relaxation of their own, on few sites and
lanes, whose value is only an *estimate*. A bound comes from pricing every site at their best multipliers,
which also shows the sites that should be active.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from conicloc.common.arrays import Floats, Ints
from conicloc.formulations.decomposition import Decomposition
from conicloc.kernels.dual import primal_dual
from conicloc.kernels.dual.estimate import BOUNDED
from conicloc.methods.common.estimates import expected_sites, item_sizes
from conicloc.methods.lagrangian.ascent import StepRule
from conicloc.methods.lagrangian.bounding import Bounding
from conicloc.methods.lagrangian.fixing import penalties
from conicloc.methods.lagrangian.relaxation import Multipliers, Relaxation
from conicloc.methods.options import Options

# As fractions of a site's margins: what pricing may lose, and the penalty below which any site is active.
_SLACK, _TIED = 0.000125, 0.0005
# The tail's step for each part of the cost that a scenario is dearer. A longer one swings with the sites.
_TAIL_STEP = 0.1
# The core is stale once a row's multiplier is below this part, and has fallen by more than the headroom.
_FALLEN = 0.8
# The growth of a core's headroom with each renewal, and the least factor on a step that it allows for.
_WIDER, _LEAST_FACTOR = 1.4, 0.35
# A site with few items steps as if it had this fraction of an open one's, which limits its step.
_LEAST_MASS = 0.3
# What a step costs beside its lanes and items, as work.
_CALL = 3000


class PrimalDualIteration:
    """The steps alone. `estimate` is a bound only for the active sites, and only roughly."""

    def __init__(self, outer: Relaxation, bounding: Bounding) -> None:
        options = Options(threads=outer.threads, settings=outer.settings.changed({"skipping": False}))
        self.relaxation = Relaxation(outer.problem, outer.packed, options, outer.problem.cheapest)
        self.primal = primal_dual.Primal.of(outer.packed, self.relaxation.dual)
        self.charged, self._bounding, self._settings = outer, bounding, outer.settings
        """The relaxation to whose `work` these steps add."""
        self._sites = expected_sites(outer.problem)
        self._size = 0.0
        self.site_margin = 0.0
        """What the items of an open site pay beyond their cheapest lanes, on average."""

    @property
    def estimate(self) -> float:
        """The best of the last batch."""
        return self.relaxation.bound

    @property
    def at_last_step(self) -> bool:
        return self._size <= self._settings.primal_dual.last_step

    def begin(
        self, problem: Decomposition, start: Multipliers, size: float, linearized: int = BOUNDED
    ) -> None:
        """`size` is the first step. For `linearized`, see `kernels.dual.estimate`."""
        primal = self.primal
        usable = problem.status >= 0
        self.sites = usable * self._sites / usable.sum() if start.sites is None else start.sites
        """As in `Multipliers`."""
        for table in (primal.items, primal.sites, primal.limits, primal.rows):
            table[:], table["factor"] = 0, 1
        primal.items["pool"], primal.sites["value"], primal.sites["moving"] = -1, math.inf, True
        primal.sites["open"] = np.maximum(self.sites, 0)
        self.relaxation.restart(problem, start)
        self.relaxation.dual.mean_loads[:] = 0
        self.relaxation.state["linearized"] = linearized
        self._size = 2 * size
        self._last: Decomposition | None = None
        """The problem of the last batch, whose core may serve the next."""

    def take_batch(self, problem: Decomposition, count: int, least_size: float = 0.0) -> None:
        """On this problem, which may decide more sites than the last. The step size halves each time."""
        relaxation, primal = self.relaxation, self.primal
        self._size = max(self._size / 2, self._settings.primal_dual.last_step, least_size)
        status = np.where((self.sites < 0) & (problem.status == 0), -1, problem.status)
        # A site that must open in some configuration needs one to choose from.
        if problem.required is not None:
            lost = problem.required & (problem.with_siblings(status >= 0) == 0)
            status[lost] = problem.status[lost]
        outgrown = problem is not self._last or not np.array_equal(status, relaxation.problem.status)
        if outgrown:
            # The steps change the packed status, so it is made anew.
            relaxation.restart(replace(problem, status=status.astype(np.int8)), relaxation.current())
        else:
            relaxation.forget()
        self._last, headroom, kernel = problem, self._rescale(), partial(primal_dual.take_steps, primal)
        renewals = 0
        # The sites' shares are those of the second half.
        for steps in (count // 2, count - count // 2):
            primal.sites["summed"] = 0
            last = relaxation.iterations + steps
            while (before := relaxation.iterations) < last:
                self._bounding.search.check()
                if outgrown:
                    self._choose_core(status, headroom, renewals)
                    renewals += 1
                outgrown = relaxation.run(kernel, last - before, self._bounding.search.check)
                lanes = len(relaxation.core.lanes) + problem.items + _CALL
                self.charged.work += (relaxation.iterations - before) * lanes // 2
        self.sites = np.where(status < 0, -1, primal.sites["summed"] / (count - count // 2))
        self._bounding.search.count("iterations", count)

    def _choose_core(self, status: Ints, headroom: Floats, renewals: int) -> None:
        """It is wider with each of a batch's `renewals`, and for the prices that take long steps."""
        relaxation, primal = self.relaxation, self.primal
        relaxation.packed.sites["status"], primal.sites["resting"] = status, False
        factor = _WIDER ** (renewals + 1) * np.maximum(primal.items["factor"], _LEAST_FACTOR)
        core = relaxation.choose_core(factor * headroom)
        price, size = relaxation.dual.prices.row, relaxation.dual.rows["size"]
        primal.rows["floor"] = np.minimum(_FALLEN * price, price - 2**renewals * headroom.mean() / size)
        # The anchors' columns were the old core's.
        primal.items["column"] = -1
        self.charged.work += len(relaxation.problem.site) // 8 + len(core.lanes)

    def _rescale(self) -> Floats:
        """Set the steps in proportion to the margins over the cheapest lanes. Returns the core's headroom."""
        relaxation, primal, problem = self.relaxation, self.primal, self.relaxation.problem
        dual = relaxation.dual
        margin = np.abs(dual.prices.item - problem.cheapest) * (np.diff(problem.start) > 1)
        if not (mean := float(margin.mean())):
            mean = 1e-3 * float(np.abs(problem.cost).mean() + np.abs(problem.fixed).mean())
        size = item_sizes(problem)
        scale: Floats = (margin + size * mean / size.mean()) / 2 + 1e-3 * (mean or 1.0)
        dual.items["scale"] = scale
        primal.items["step"] = self._size * scale * primal.items["factor"]
        weights = dual.scenarios["weight"]
        self.site_margin = float(weights @ scale.reshape(problem.scenarios, -1).sum(axis=1)) / self._sites
        primal.state["size"] = self._size
        least_mass = _LEAST_MASS * self._size * self.site_margin * primal.items["factor"].mean()
        primal.state["least_mass"] = least_mass + 1e-300
        primal.rows["least_curvature"] = dual.rows["size"] ** 2 / (self._size * scale.mean())
        if problem.stocks is not None and not primal.limits["unit"].any():
            demand = float(problem.stocks["demand_unit"].sum(axis=1).mean() * size.mean()) or 1.0
            primal.limits["unit"] = self._size * scale.mean() / demand
        total = abs(weights @ dual.prices.item.reshape(problem.scenarios, -1).sum(axis=1))
        relaxation.state["tail_step"] = _TAIL_STEP / (total + self.site_margin + 1e-300)
        return scale * max(self._settings.screening.headroom, 2 * self._size)

    def slopes(self) -> Floats:
        """The tangents' cost of each weight, by pool."""
        slopes: Floats = self.relaxation.dual.prices.slope[:, :-1].copy()
        return slopes

    def current(self) -> Multipliers:
        return self.relaxation.current()._replace(sites=self.sites)

    def best(self) -> Multipliers:
        return self.relaxation.best()._replace(sites=self.sites)


class PrimalDualSteps(StepRule):
    """The last batch is checked on all sites, and so is one that may close the node."""

    name = "primal_dual"

    def __init__(
        self, relaxation: Relaxation, bounding: Bounding, iteration: PrimalDualIteration, root: bool
    ) -> None:
        super().__init__(relaxation, bounding, relaxation.settings.root)
        self.iteration, self._root, self._own = iteration, root, self.settings.primal_dual
        batches = self._own.batches if root else self._own.node_batches
        steps = self.settings.root if root else self.settings.node
        self.batch = min(self.batch, steps.iterations)
        self.iterations = min(self.batch * batches, steps.iterations)

    @property
    def averaged(self) -> Relaxation:
        return self.iteration.relaxation

    def begin(self, problem: Decomposition, start: Multipliers) -> None:
        self.relaxation.restart(problem, start)
        size = self._own.step if start.sites is None else self._own.node_step
        self.iteration.begin(problem, start, size)
        self.relaxation.sites = self.iteration.sites
        self._estimates = [-math.inf] * (2 if self._root else 1)
        self._slow = False

    def take_batch(self, done: int) -> None:
        relaxation, iteration, own, cutoff = self.relaxation, self.iteration, self._own, self.bounding.cutoff
        iteration.take_batch(relaxation.problem, self.batch)
        estimate = max(iteration.estimate, self._estimates[-1])
        gap = min(cutoff - estimate, own.widest_gap * (self.bounding.magnitude or abs(estimate)))
        # The root looks back two batches, since an ill-conditioned dual gains little in any one.
        enough = (2 * own.progress if self._root else own.node_progress) * gap
        # Long steps shake the multipliers, and shorter ones must first win back what that lost.
        shaken = not self._root and estimate - iteration.estimate > enough and not iteration.at_last_step
        self._slow = estimate - self._estimates[0] < enough and not shaken
        # A check costs as much as many steps, so the root's grow ever rarer: after 1, 2, 4, 7, … batches.
        regular = self._root and math.sqrt(8 * (done // self.batch) + 1) % 1 == 0
        if regular or self._slow or estimate >= cutoff or done + self.batch >= self.iterations:
            inactive = iteration.sites < 0
            self._check_all_sites()
            # Further steps can win back what inactive sites cost the bound, but not the estimate's own error.
            if -relaxation.dual.value[relaxation.open & inactive].sum() > max(enough, 0):
                estimate, self._slow = relaxation.bound, False
        self._estimates = [*self._estimates[1:], estimate]

    def _check_all_sites(self) -> None:
        relaxation, iteration = self.relaxation, self.iteration
        problem = relaxation.problem
        relaxation.state["slack"] = _SLACK * iteration.site_margin / problem.goods
        relaxation.state["marginal"] = iteration.relaxation.state["marginal"]
        relaxation.price_at(iteration.best())
        relaxation.work += len(problem.site) // 8
        penalty = penalties(relaxation)[0]
        count = int(self._own.active_per_site * iteration.sites.clip(0).sum())
        most = min(self._own.active * iteration.site_margin, np.sort(penalty)[min(count, len(penalty) - 1)])
        near = penalty < max(most, _TIED * iteration.site_margin)
        relaxation.sites = np.where(near | (iteration.sites > 0), np.maximum(iteration.sites, 0), -1)
        iteration.sites = relaxation.sites

    def stalled(self, done: int, gain: float) -> bool:
        return self._slow
