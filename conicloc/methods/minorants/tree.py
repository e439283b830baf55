"""The work at one node: solve its relaxation, and then settle it, move its minorants, or branch."""

import math
from collections.abc import Callable

import numpy as np

from conicloc.common.arrays import Ints
from conicloc.formulations.base.composite import Composite
from conicloc.formulations.base.design import Design
from conicloc.formulations.decomposition import Decomposition
from conicloc.formulations.decomposition.joint import Switch
from conicloc.formulations.parts.fill_rate import FillRate
from conicloc.methods import plan
from conicloc.methods.common.best_first import cutoff
from conicloc.methods.common.start import offer_trivial_bound
from conicloc.methods.minorants import branching, tangents
from conicloc.methods.minorants.charges import Charges
from conicloc.methods.minorants.node import Node
from conicloc.methods.minorants.relaxation import Inner, relaxation
from conicloc.methods.options import Options
from conicloc.methods.search import Search, Stop
from conicloc.result import StopReason

Method = Callable[[Search, Options], StopReason]

# A relaxation's gap is this part of its node's, but at most the coarsest. At the least it is a part of the
# gap asked for, and the minorants have the rest.
_NODE_SHARE, _COARSEST, _FINAL_SHARE = 0.1, 0.01, 0.4
# A node is solved again, and not divided, while each round closes this fraction of its gap.
_PROGRESS = 0.25


class Impatient(Exception):
    """The problem is small, and the tree is not."""


class Tree:
    def __init__(
        self, search: Search, model: Composite, options: Options, method: Method, patient: bool
    ) -> None:
        """Unless `patient`, it gives up where SCIP is likely to be quicker."""
        self.search, self.model, self.options, self.method = search, model, options, method
        self.whole, terms = model.decomposition(), model.terms()
        self.switches = terms.switches
        self.charges = Charges(terms, self.whole)
        fill_rates = (part for part in model.parts if isinstance(part, FillRate) and part.indecomposable())
        self.fill_rate = next(fill_rates, None)
        self.solved = 0
        self.patience = math.inf if patient else plan.minorant_relaxations(self.whole, options.settings)

    def root(self, status: Ints | None = None) -> Node:
        """The node of all designs, or of those with these facilities open and closed."""
        offer_trivial_bound(self.search)
        status = self.whole.status if status is None else status
        return Node(status, reference=self.search.design, multipliers=self.search.multipliers)

    def expand(self, node: Node) -> list[tuple[float, Node | None]]:
        search, before, known = self.search, node.bound, node.cost
        search.check()
        if node.bound >= cutoff(search):
            return [(node.bound, None)]
        if self.solved >= self.patience:
            raise Impatient
        problem = node.restricted(self.whole)
        if not np.diff(problem.start).all():
            return []
        gap = self._gap(node)
        inner, stalled = self._solve(node, problem, gap)
        if node.bound >= cutoff(search) or (design := inner.design) is None:
            return [(node.bound, None)]

        load = branching.loads(self.charges, design)
        if switch := branching.unsettled_switch(node, self.switches, load):
            return [
                (node.bound, child) for on in (False, True) if (child := self._switched(node, switch, on))
            ]
        error = self._offer(node, design) - inner.objective
        tolerance = max(search.tolerance, inner.tolerance)
        if error <= _NODE_SHARE * tolerance:
            final = stalled or (inner.closed and gap <= _FINAL_SHARE * search.gap)
            return [(node.bound, None if final else node)]
        improved = node.cost < known - _NODE_SHARE * tolerance
        if improved or node.bound - before > _PROGRESS * (search.objective - before) or before == -math.inf:
            return [(node.bound, node)]
        if not (children := branching.children(node, problem, self.charges, design)):
            return [(inner.objective + error, None)]
        return [(node.bound, child) for child in children]

    def _gap(self, node: Node) -> float:
        search = self.search
        final = _FINAL_SHARE * self.search.gap
        left = (search.objective - node.bound) / (search.magnitude or 1.0)
        gap = min(_NODE_SHARE * left, _COARSEST)
        # Under regret the objective is far below the costs, so a coarse gap may never get fine enough.
        return gap if gap > max(2 * final, 1e-5) else final

    def _switched(self, node: Node, switch: Switch, on: bool) -> Node | None:
        if (child := node.switching(switch, on)) and child.reference:
            child.reference = self._consistent(child, child.reference)
        return child

    def _solve(self, node: Node, problem: Decomposition, gap: float) -> tuple[Search, bool]:
        """Solve the node's relaxation, and learn from its optimum. Also says whether the method gave up."""
        search = self.search
        charges, estimate = self.charges.of(node, problem)
        if self.fill_rate and node.reference:
            tangents.touch(node, self.fill_rate, self.model.operation(node.reference))
        rates = tangents.rates(node, self.fill_rate) if self.fill_rate else self.model.instance.rates
        paid = sum(switch.cost for switch, on in node.switched.items() if on)
        model = relaxation(self.model, problem, rates, charges, self.charges.group, paid)
        known = node.cost - _NODE_SHARE * search.tolerance

        def found(design: Design) -> float:
            return cost if (cost := self._offer(node, design)) < known else math.inf

        inner = Inner(search, model, gap, found, whole=not node.depth)
        inner.start = set(self.model.open_ids(node.reference)) if node.reference else search.start
        inner.multipliers = node.multipliers
        self.solved += 1
        search.count("relaxations", 1)
        try:
            with search.stage("minorants"):
                reason = self.method(inner, self.options)
        except Stop as stop:
            reason = stop.reason
        search.count("iterations", int(inner.statistics.get("iterations") or 0))
        if reason in ("interrupted", "time_limit"):
            raise Stop(reason)
        node.bound = max(node.bound, inner.bound)
        node.multipliers = inner.multipliers
        if not node.depth:
            search.prices = inner.prices
        if inner.design and node.bound < cutoff(search):
            self.charges.learn(node, inner.design, charges, estimate)
            if self.fill_rate:
                tangents.touch(node, self.fill_rate, self.model.operation(inner.design))
        return inner, reason != "completed"

    def _consistent(self, node: Node, design: Design) -> Design:
        load = branching.loads(self.charges, design)
        return branching.consistent(design, node.status, self.switches, load, self.model.instance.facilities)

    def _offer(self, node: Node, design: Design) -> float:
        """The true cost of a relaxation's design, once its sites agree on the switches."""
        model = self.model
        design = self._consistent(node, design)
        cost = (
            math.inf if model.violations(design) else model.valuation(design, model.costs(design)).objective
        )
        if cost < self.search.objective:
            self.search.offer(design)
        if cost < node.cost or node.cost == math.inf:
            node.reference, node.cost = design, cost
        return cost
