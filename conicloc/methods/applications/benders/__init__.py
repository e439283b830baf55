"""Benders decomposition by scenario, for the models that share stock: branch and cut on one master LP."""

import math
from collections import deque
from copy import copy

import numpy as np

from conicloc.common.arrays import Floats, Ints
from conicloc.formulations.applications.sharing import SharingModel, Stocked, scaled
from conicloc.methods.applications.benders.master import Master, Solution
from conicloc.methods.applications.benders.rounding import assigned, linked
from conicloc.methods.applications.benders.scenarios import Stages, load
from conicloc.methods.common.best_first import best_first, cutoff
from conicloc.methods.common.start import offer_start
from conicloc.methods.search import Search
from conicloc.result import StopReason

# In-out separation: cuts are made this fraction of the way from the best point to the LP's, which oscillates.
_IN_OUT = 0.4
# It gives way to Kelley's cuts if they are violated by less than this fraction of what the step promised.
_LEAST_VIOLATION = 0.1
# Tailing off: a node branches once further cuts can close no more than this fraction of its gap.
_TAILING_OFF = 0.25
# The first designs come from LPs that are solved to this relative gap, as rounding loses more than that.
_HEURISTIC_GAP = 1e-3
# The root takes new prices for the customers' cuts after this many rounds. Each set adds columns to the LP.
_REPRICE = 5
# The cuts at this many of the last points carry over from the problem with free links.
_CARRIED_POINTS = 12
# Unit costs are capped at this multiple of the first design's cost a unit. Steeper cuts would cancel in
# the master LP, and the cap only lowers a bound.
_PROHIBITIVE = 1e4
# The LP's tolerances follow the first design. If the best costs this many times less, it is proved again.
_RESCALE = 100


def solve(search: Search) -> StopReason:
    offer_start(search)
    if not search.closed:
        search.check()
        with search.paused():
            load()
        scale, trivial = math.inf, search.bound
        while search.magnitude < scale / _RESCALE:
            search.retract(trivial)
            scale = search.magnitude
            BranchAndCut(search).run()
    return "completed"


class BranchAndCut:
    """A node is a matrix of the binaries' lower and upper limits."""

    def __init__(self, search: Search) -> None:
        model = search.model
        assert isinstance(model, SharingModel)
        if search.magnitude and model.mean.any():
            model = model.capped(_PROHIBITIVE * search.magnitude / float(model.mean.sum()))
        self.search = search
        self.stages = Stages(model)
        self.master = Master(search, self.stages)
        self.root = np.array([[0], [1]], np.int8).repeat(self.stages.binaries.stop, axis=1)
        self.root[:, self.stages.sites] = model.status > 0, model.status >= 0
        self._visited: deque[Floats] = deque(maxlen=_CARRIED_POINTS)
        self._polish = max(search.gap, _HEURISTIC_GAP) / 10
        self._rounded: set[bytes] = set()

    @property
    def cutoff(self) -> float:
        return cutoff(self.search)

    @property
    def incumbent(self) -> Floats | None:
        design = self.search.design
        return self.stages.point(design) if isinstance(design, Stocked) else None

    def settles(self, bound: float) -> bool:
        return bound >= self.cutoff or self.search.closed

    def run(self) -> None:
        if self.stages.links:
            self.learn_from_free_links()
        else:
            self.solve_root()
        best_first(self.search, self.root, self.expand)

    def solve_root(self) -> Floats:
        """Bound it roughly, and dive. Returns the values of stock behind that bound."""
        solution = self.converge(self.root, _HEURISTIC_GAP, self.incumbent, proves=True)
        prices = self.master.prices()
        self.dive(self.root, solution)
        return prices

    def learn_from_free_links(self) -> None:
        """With free links the master is far smaller. It finds good sites, and what their stock is worth."""
        search = self.search
        stages = self.stages
        model = copy(self.stages.model)
        model.lane_cost = scaled(0, model.lane_cost)
        offer_start(inner := Search(model, search.remaining, _HEURISTIC_GAP))
        free = BranchAndCut(inner)
        try:
            prices = free.solve_root()
        finally:
            search.prove(inner.bound)
            if inner.design:
                search.offer(inner.design)
        for x in free._visited:
            every_link = np.concatenate([x[stages.sites], x[stages.site], x[free.stages.stock]])
            self.master.add(stages.evaluate(every_link)[1])
        self.master.watch(prices)
        if isinstance(inner.design, Stocked):
            x = stages.point(inner.design)
            use = model.lane_use(inner.design)[stages.customer, stages.site]
            x[stages.lanes] = use / model.mean[stages.customer]
            self.round_lanes(self.root, x)

    def converge(
        self, node: Ints, gap: float | None = None, best: Floats | None = None, proves: bool = False
    ) -> Solution | None:
        """Add cuts until the node is settled or should branch, or else until its LP is solved to `gap`."""
        least = math.inf
        step = _IN_OUT
        rounds = 0
        point = np.zeros(0)
        if best is not None:
            least, cuts = self.stages.evaluate(best)
            self.master.add(cuts)
        while solution := self.master.solve(node):
            bound, x = solution.bound, solution.x
            if proves:
                self.search.prove(bound)
            integral = not len(self.stages.fractional(x))
            rest = least - bound
            near = rest <= (_TAILING_OFF * (self.cutoff - bound) if gap is None else gap * abs(bound))
            if self.settles(bound) or (near and (gap is not None or not integral)):
                break
            if np.array_equal(x, point):
                break  # Its cuts are in the LP already.
            if near and best is not None and (best != x)[self.stages.binaries].any():
                best, least = None, math.inf
            point = x if best is None or step == 1 else best + step * (x - best)
            value, cuts = self.stages.evaluate(point)
            self.search.count("iterations", 1)
            self._visited.append(point)
            if value < least:
                best, least = point, value
            if value < self.search.objective and not len(self.stages.fractional(point)):
                self.search.offer(self.stages.design(point))
            violation = self.master.add(cuts, solution)
            if proves and (rounds := rounds + 1) % _REPRICE == 0:
                self.master.watch(self.master.prices())
            self.master.add_by_customer(solution)
            if not violation and point is x:
                break
            step = _IN_OUT if violation > _LEAST_VIOLATION * _IN_OUT * (least - bound) else 1
        return solution

    def expand(self, node: Ints) -> list[tuple[float, Ints | None]]:
        """A node's children, after reduced-cost fixing. It dives where the node count is a power of 2."""
        root = node is self.root
        if (solution := self.converge(node, best=self.incumbent if root else None, proves=root)) is None:
            return []
        number = int(self.search.statistics["nodes"] or 0)
        bound = solution.bound
        x = solution.x
        if not self.settles(bound) and number.bit_count() == 1:
            self.dive(node, solution)
        if self.settles(bound) or not len(fractional := self.stages.fractional(x)):
            return [(bound, None)]
        flipped = bound + np.abs(solution.reduced_cost)
        fixed = (flipped >= self.cutoff) & (node[0] < node[1]) & (x == x.round())[self.stages.binaries]
        node = np.where(fixed, x[self.stages.binaries], node).astype(np.int8)
        weight = np.abs(self.stages.price[fractional])
        chosen = fractional[(x[fractional] * (1 - x[fractional]) * (weight + 0.1 * weight.mean())).argmax()]
        children = [(bound, _with(node, chosen, value)) for value in (0, 1)]
        return [(flipped[fixed].min(initial=math.inf), None), *children]

    def dive(self, node: Ints, solution: Solution | None) -> None:
        """A heuristic: round the sites one by one, and then the lanes."""
        stages = self.stages
        while solution and len(sites := self.stages.fractional(solution.x)) and sites[0] < stages.sites.stop:
            j = sites[solution.x[sites].argmax()]
            tried = [(self.master.solve(child), child) for child in (_with(node, j, 1), _with(node, j, 0))]
            solution, node = min(tried, key=lambda pair: pair[0].bound if pair[0] else math.inf)
        if solution is None:
            return
        node = _with(node, stages.sites, solution.x[stages.sites].round())
        if (solution := self.converge(node, self._polish)) is None or solution.bound >= self.cutoff:
            return
        self.round_lanes(node, solution.x)

    def round_lanes(self, node: Ints, x: Floats) -> None:
        """A heuristic: round the lanes of a point with whole sites, and find the best stocks for them."""
        stages = self.stages
        x = assigned(stages, x) if stages.model.assigns else linked(self.search, stages, x)
        node = _with(node, stages.binaries, x[stages.binaries])
        if node.tobytes() not in self._rounded:
            self._rounded.add(node.tobytes())
            self.converge(node, self._polish, x)


def _with(node: Ints, binaries: int | slice, value: Floats | int) -> Ints:
    """The node with these binaries fixed."""
    child = node.copy()
    child[:, binaries] = value
    return child
