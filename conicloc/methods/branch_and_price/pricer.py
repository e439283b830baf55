"""Column generation at one node, with duals smoothed around the best Lagrangian point (Wentges 1997)."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from pyscipopt import SCIP_RESULT, Pricer

from conicloc.common.arrays import Floats
from conicloc.cuts.scip.running import Watch, guarded
from conicloc.formulations.decomposition import Decomposition
from conicloc.methods.branch_and_price.columns import Columns
from conicloc.methods.branch_and_price.master import Duals, Master
from conicloc.methods.lagrangian.ascent import NodeSteps
from conicloc.methods.lagrangian.relaxation import Multipliers
from conicloc.methods.lagrangian.solver import LagrangianSolver
from conicloc.methods.search import NOISE

# A repair takes about as long as so many pricing rounds.
_ROUNDS_A_REPAIR = 10
_STOPPED = {"result": SCIP_RESULT.DIDNOTRUN}


@dataclass(frozen=True)
class Point:
    """Multipliers and tail weights, with the bound that they prove."""

    bound: float
    multiplier: Floats
    tail: Floats


class Generator(Pricer):  # type: ignore[misc]
    """SCIP's pricer. Every pricing pass proves a Lagrangian bound, and `centre` holds the node's best."""

    def __init__(
        self,
        watch: Watch,
        master: Master,
        solver: LagrangianSolver,
        on_bound: Callable[[], None],
        to_the_end: bool,
    ) -> None:
        self.watch, self.master, self.solver = watch, master, solver
        self._on_bound, self._to_the_end = on_bound, to_the_end
        self.problem = solver.problem
        self._steps = NodeSteps(solver.relaxation, solver.bounding, solver.settings.node)
        self.centre = Point(
            -math.inf, solver.relaxation.best().item, solver.relaxation.dual.scenarios["best"].copy()
        )
        self.converged = False
        """Whether the bound has reached the node's LP."""
        self._trust, self._rounds = 0.2, 0
        watch.model.includePricer(self, "pools", "the best set of customers of each site")

    def begin(self, problem: Decomposition, start: Point, steps: int) -> None:
        """Go to a node, and move its parent's best point by a few subgradient steps."""
        self.problem, self.centre, self.converged = problem, start, False
        self.price(start.multiplier, start.tail)
        if steps:
            relaxation = self.solver.relaxation
            self._steps.take(steps, self.solver.settings.ascent.overshoot)
            self.price(relaxation.best().item, relaxation.dual.scenarios["best"].copy())

    def price(self, multiplier: Floats, tail: Floats) -> float:
        """Price every pool of the node, and return the bound."""
        relaxation = self.solver.relaxation
        self.solver.bounding.search.check()
        self._steps.begin(self.problem, Multipliers(multiplier, tail))
        relaxation.state["slack"] = 0
        relaxation.price_best()
        if relaxation.bound > self.centre.bound:
            self.centre = Point(relaxation.bound, relaxation.dual.prices.item.copy(), tail)
            self._on_bound()
        return relaxation.bound

    @guarded()
    def pricerinit(self) -> None:
        self.master.transform()

    @guarded(_STOPPED)
    def pricerfarkas(self) -> dict[str, Any]:
        """The master is never infeasible. Should the LP solver say so, the node keeps its bound for good."""
        return {"result": SCIP_RESULT.SUCCESS}

    @guarded(_STOPPED)
    def pricerredcost(self) -> dict[str, Any]:
        value = self.master.value
        duals = self.master.duals()
        self._rounds += 1
        self.solver.bounding.search.count("pricing_rounds", 1)
        added = self._generate(value, duals)
        if added and self._rounds % _ROUNDS_A_REPAIR == 0:
            self.solver.repair.run()
        if not added and self.master.pays_penalty(duals):
            self._extrapolate(duals)
        elif not added:
            self.converged = value - self.centre.bound <= 100 * NOISE * self.master.typical
        bound = self.master.in_lp(min(self.centre.bound, value))
        return {"result": SCIP_RESULT.SUCCESS if added else SCIP_RESULT.DIDNOTRUN, "lowerbound": bound}

    def _settled(self, value: float) -> bool:
        """Whether more columns would change nothing that matters."""
        bounding, bound = self.solver.bounding, self.centre.bound
        # Once the LP is nearer the bound than the cutoff, branching gains more than pricing can.
        shortfall = 0 if self._to_the_end or bounding.upper == math.inf else bounding.cutoff - value
        return bound >= bounding.cutoff or value - bound <= max(shortfall, 0.01 * NOISE * self.master.typical)

    def _generate(self, value: float, duals: Duals) -> bool:
        """Price between the centre and the duals, ever nearer the duals until a column improves the LP."""
        trust, first = self._trust, True
        while not self._settled(value):
            centre = self.centre
            self.price(*self._between(centre, duals, trust))
            if first:
                # Pessoa et al. (2018): trust the duals more if the bound still rises towards them.
                rising = self._slope(centre, duals) > 0
                self._trust = min(trust * 1.3, 1.0) if rising else max(trust * 0.9, 0.01)
            columns = Columns.priced(self.solver.relaxation)
            chosen = self.master.improving(columns, duals, self.problem.status)
            if trust < 1:
                # Every column slows the LP down, so only the relaxed solution's own go in.
                chosen = chosen[self.solver.relaxation.open[chosen // self.problem.scenarios]]
            if added := self.master.add(columns, chosen):
                self.solver.bounding.search.count("columns", added)
                return True
            if trust == 1:
                break
            trust = min(2 * trust, 1.0)
            first = False
        return False

    def _weights(self, tail: Floats) -> Floats:
        """Each item's scenario's weight."""
        weighting = self.problem.weighting
        return (weighting.base + weighting.mass * tail).repeat(self.problem.items // self.problem.scenarios)

    def _between(self, centre: Point, duals: Duals, trust: float) -> tuple[Floats, Floats]:
        """The bound is concave in the weighted multipliers, so those are mixed."""
        tail = (1 - trust) * centre.tail + trust * duals.tail
        cover = (1 - trust) * self._weights(centre.tail) * centre.multiplier + trust * duals.cover
        weights = self._weights(tail)
        multiplier = np.divide(cover, weights, out=centre.multiplier.copy(), where=weights > 1e-12)
        return np.minimum(multiplier, self.master.penalty), tail

    def _slope(self, centre: Point, duals: Duals) -> float:
        """Of the bound at the last pricing, along the way from the centre to the duals."""
        dual, problem = self.solver.relaxation.dual, self.problem
        gradient = dual.items["gradient"]
        costs = dual.scenarios["cost"] - (gradient * dual.prices.item).reshape(problem.scenarios, -1).sum(
            axis=1
        )
        slope = gradient @ (duals.cover - self._weights(centre.tail) * centre.multiplier)
        return float(slope + problem.weighting.mass * costs @ (duals.tail - centre.tail))

    def _extrapolate(self, duals: Duals) -> None:
        """Where the LP pays the penalty, its duals are nearly a Farkas ray: the bound grows along them."""
        multiplier, tail = self._between(self.centre, duals, 1.0)
        last = -math.inf
        while self.centre.bound < self.solver.bounding.cutoff:
            multiplier = 10 * multiplier
            bound = self.price(multiplier, tail)
            if bound <= max(2 * last, 0):
                break
            last = bound
