"""The Lagrangian method at one node: ascend, look for designs, and fix what the reduced costs allow."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

from conicloc.common.arrays import Floats
from conicloc.formulations.decomposition import Decomposition
from conicloc.kernels.packed import Packed
from conicloc.methods import plan
from conicloc.methods.common.estimates import first_prices
from conicloc.methods.lagrangian import clustering, fixing
from conicloc.methods.lagrangian.aggregation import Aggregation, CoarseRoot
from conicloc.methods.lagrangian.ascent import AdaptiveSteps, NodeSteps, RootSteps, StepRule, ascend
from conicloc.methods.lagrangian.bounding import Bounding
from conicloc.methods.lagrangian.heuristics.local_search import LocalSearch, Solution, row_units
from conicloc.methods.lagrangian.heuristics.repair import Repair
from conicloc.methods.lagrangian.heuristics.rounding import Rounding
from conicloc.methods.lagrangian.heuristics.scheduler import Scheduler
from conicloc.methods.lagrangian.heuristics.start import prices_of, scales_of, starting_design
from conicloc.methods.lagrangian.primal_dual import PrimalDualIteration, PrimalDualSteps
from conicloc.methods.lagrangian.propagation import propagate
from conicloc.methods.lagrangian.relaxation import Multipliers, Relaxation
from conicloc.methods.options import Options
from conicloc.result import StopReason


class LagrangianSolver:
    """The relaxation and the heuristics of one problem, which the root and every node of the tree share."""

    def __init__(
        self, bounding: Bounding, problem: Decomposition, options: Options, start: Floats | None = None
    ) -> None:
        self.bounding, self.options, self.settings = bounding, options, options.settings
        self.primal_dual = primal_dual = plan.takes_primal_dual_steps(problem, self.settings)
        if primal_dual:
            problem = replace(problem, knapsack=False)
        packed = Packed.of(problem)
        self.local_search = LocalSearch(problem, packed)
        self.relaxation = relaxation = Relaxation(problem, packed, options, problem.cheapest)
        self.scheduler = Scheduler(bounding, relaxation, self.local_search)
        self.repair = Repair(bounding, relaxation, self.local_search, self.scheduler)
        self.iteration = PrimalDualIteration(relaxation, bounding) if primal_dual else None
        self.rounding = self.iteration and Rounding(relaxation, bounding, self.local_search, self.scheduler)
        self.repair.last_resort = primal_dual and self.settings.rounding.enabled
        bounding.prove(problem.floor())

        solution = None
        if plan.needs_start(primal_dual, options.pure, self.settings):
            with self.repair.turn("start"):
                solution = starting_design(bounding, packed, self.local_search, exchange=False)
        bounding.search.stages.count(*plan.modifiers(problem, solution is not None, self.settings))
        weights = self.local_search.even_weights()
        prices = first_prices(problem) if primal_dual else prices_of(solution, problem, weights)
        scale = scales_of(solution, problem, prices)
        margin = self.local_search.margin = float(scale.mean())
        if not self.settings.scaling.enabled:
            # So large that the limit on a step's length never binds.
            scale[:] = 1e6 * scale.max()
        relaxation.rescale(scale, 0.0 if problem.rows is None else row_units(problem, margin))
        self.rule = self._rule(RootSteps(relaxation, bounding, self.settings.root), root=True)
        """The step rule that ran last."""
        self.rule.begin(problem, relaxation.best()._replace(item=prices if start is None else start))
        self.unreduced: Multipliers | None = None
        """The root's best multipliers before anything was fixed."""

    @property
    def problem(self) -> Decomposition:
        """What is left of the current node."""
        return self.relaxation.problem

    def _rule(self, subgradient: StepRule, root: bool = False) -> StepRule:
        if self.iteration is None:
            return subgradient
        return PrimalDualSteps(self.relaxation, self.bounding, self.iteration, root)

    def node_steps(self, rules: Sequence[str] = ()) -> NodeSteps:
        """The subgradient rule for the nodes below the present one, which these branching rules split."""
        bounding = self.bounding
        gap = (bounding.upper - bounding.bound) / (bounding.magnitude or 1e-300)
        kind = NodeSteps
        if plan.takes_adaptive_steps(self.problem, gap, self.settings):
            kind = AdaptiveSteps
            bounding.search.stages.count("adaptive_steps")
        return kind(self.relaxation, bounding, *plan.node_steps(rules, self.settings))

    def root(
        self, coarse: CoarseRoot | None = None, start: Multipliers | None = None, brief: bool = False
    ) -> StopReason:
        """Ascend until the gap closes or the steps stall; with many customers, from the root of clusters.

        A `brief` root ends with a quick design and one batch.
        """
        self._gap_at_fixing, search, problem = math.inf, self.bounding.search, self.problem
        if self.rounding and not coarse and (count := plan.cluster_count(problem, self.settings)):
            with search.stage("aggregation"):
                aggregation = Aggregation([problem], partial(clustering.by_place, count=count))
                coarse = CoarseRoot.of(aggregation, search, self.options)
        if self.rounding and coarse:
            point = start or coarse.aggregation.up(coarse.point, coarse.slopes, problem)
            self.rule.begin(problem, point)
            self.rounding.dive_on(coarse)
            self.rounding.at_root(problem, point)
        if brief:
            self.rule.iterations = self.rule.batch
        reason = self._ascend_at_root()
        if self.rounding and reason != "completed" and not brief:
            self.rounding.at_root(self.problem, self.relaxation.best(), last=True)
            if self.bounding.closed:
                return "completed"
            if self.bounding.upper == math.inf or self._nearly_closed:
                if not self._fix_early():
                    return "completed"
                steps = replace(self.settings.root, step=self.settings.root.step / 4)
                self._change_to(RootSteps(self.relaxation, self.bounding, steps))
                reason = self._ascend_at_root()
        return reason

    def recluster(self) -> None:
        """Before a long search: form the clusters anew, from what the root has shown."""
        if not (self.rounding and self.rounding.coarse and self.settings.reclustering.enabled):
            return
        search, relaxation = self.bounding.search, self.relaxation
        with search.stage("reclustering"):
            relaxation.price_best()
            point = relaxation.best()
            penalty = fixing.penalties(relaxation)[0]
            count = self.settings.reclustering.clusters_per_site * relaxation.mean_open().sum()
            # A cluster has only the lanes of all its members, so none may have been fixed.
            problem = self.bounding.problem.restrict(status=self.problem.status)
            clusters = partial(clustering.by_choice, count=count, point=point, penalty=penalty)
            if coarse := CoarseRoot.of(Aggregation([problem], clusters), search, self.options, point):
                self.rounding.dive_on(coarse)

    def _ascend_at_root(self) -> StopReason:
        try:
            with self.bounding.search.stage(self.rule.name):
                return ascend(self.rule, self._at_root)
        finally:
            self.bounding.prove(self.relaxation.bound)

    def _at_root(self) -> bool:
        bounding, relaxation = self.bounding, self.relaxation
        bounding.prove(relaxation.bound)
        if bounding.whole and not bounding.closed:
            bounding.search.record_multipliers(relaxation.dual.items["best"], self.rule.stalled(0, 0.0))
        if bounding.closed:
            return True
        if self.rounding and isinstance(self.rule, PrimalDualSteps):
            self.rounding.at_root(self.problem, relaxation.best())
            return bounding.closed
        self.repair.at_root()
        return bounding.closed or not self._fix_early()

    def _fix_early(self) -> bool:
        """Whenever the gap has halved. Says whether anything is left to search."""
        own, gap = self.settings.fixing, self.rule.gap
        if not (own.early and gap < min(self._gap_at_fixing / 2, own.gap * self.bounding.magnitude)):
            return True
        self._gap_at_fixing = gap
        return self.fix(probing=False)

    @property
    def _nearly_closed(self) -> bool:
        relaxation = self.relaxation
        gains = relaxation.dual.pools["secant_gain"].reshape(len(self.problem.fixed), -1).mean(axis=1)
        return plan.takes_polyak_steps(
            self.rule.gap, relaxation.open @ gains, self.bounding.magnitude, self.settings
        )

    def _change_to(self, rule: StepRule) -> None:
        """Go on from the best multipliers by subgradient steps, at the scales of the primal-dual ones."""
        assert self.iteration
        best = self.relaxation.best()
        scale = self.iteration.relaxation.dual.items["scale"]
        self.relaxation.rescale(scale, self.relaxation.dual.rows["unit"])
        self.rule = rule
        rule.begin(self.problem, best)
        self.relaxation.price_best()

    def node(self, problem: Decomposition, start: Multipliers, steps: NodeSteps) -> Solution | None:
        """Ascend at a node of the tree, from its parent's multipliers. Returns the design found there."""
        self.repair.nodes += 1
        self.rule = self._rule(steps)
        self.rule.begin(problem, start)

        def between() -> bool:
            # Whether a repair fits is much a matter of luck, and it is cheap beside pricing knapsacks.
            if problem.knapsack and steps.gap > 0 and not steps.choosing_sites and self.repair.due:
                self.repair.run()
            return False

        ascend(self.rule, between)
        if self.rounding and steps.gap > 0:
            self.rounding.at_node(problem, self.relaxation.best())
            if self._nearly_closed:
                self._change_to(steps)
                ascend(steps)
        if steps.gap <= 0:
            return None
        # Under a risk measure the scenarios' costs are needed for branching.
        wanted = (problem.weighting.mass and not self.iteration) or (
            self.repair.due and not steps.choosing_sites
        )
        return self.repair.at_node() if wanted else None

    @property
    def wide(self) -> bool:
        """Whether the node's gap is more than moving an item costs, so that few lanes can be fixed."""
        return self.bounding.cutoff - self.relaxation.bound > self.local_search.margin

    def reduce(self, probing: bool, lanes: bool = True, keep_best: bool = False) -> Decomposition | None:
        """What can still hold a design better than the cutoff; None if nothing can.

        With `keep_best`, the best design stays too, for a solver that wants to start from it.
        """
        bounding, relaxation, cutoff = self.bounding, self.relaxation, self.bounding.cutoff
        probing &= not (self.iteration and self.wide)
        with bounding.search.stage("fixing" if self.settings.fixing.enabled else "ascent"):
            relaxation.price_best()
            if relaxation.bound >= cutoff:
                bounding.prune(relaxation.bound)
                return None
            if not self.settings.fixing.enabled:
                return self.problem
            status, slack = fixing.fixed_sites(relaxation, cutoff)
            keep = None
            if lanes and not self.problem.divisible:
                keep = fixing.usable_lanes(relaxation, slack, probing, bounding.search.check)
            if keep_best:
                bounding.spare_best(self.problem, keep, status)
            bounding.prune(cutoff)
            return propagate(self.problem.restrict(keep, status))

    def fix(self, probing: bool) -> bool:
        """Reduce the root problem. Says whether anything is left to search."""
        self.unreduced = self.unreduced or self.relaxation.best()
        problem = self.reduce(probing, keep_best=True)
        if problem is None:
            self.bounding.prove(math.inf)
            return False
        self.relaxation.narrow(problem)
        return True

    @contextmanager
    def excursion(self) -> Iterator[None]:
        """A search that may be given up. On exit, restore the present node and the bound on what was pruned.

        The next search covers the pruned branches again, so their bounds must not cap its own.
        """
        problem = self.problem
        start = self.relaxation.best()
        pruned = self.bounding.pruned
        try:
            yield
        finally:
            self.bounding.pruned = pruned
            self.relaxation.restart(problem, start)
