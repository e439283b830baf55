"""Some sites as a problem of their own, in which an item may be left to the others at a price."""

import math
from dataclasses import replace

import numpy as np

from conicloc.common.arrays import Bools, Floats, Ints
from conicloc.formulations.decomposition import Decomposition
from conicloc.formulations.decomposition.splitting import ranges
from conicloc.methods.lagrangian.bounding import Bounding
from conicloc.methods.lagrangian.heuristics.local_search import Solution
from conicloc.methods.lagrangian.propagation import propagate
from conicloc.methods.lagrangian.solver import LagrangianSolver
from conicloc.methods.lagrangian.tree import Tree
from conicloc.methods.options import Options
from conicloc.methods.search import Search


class Region:
    """Its value is what its sites cost, less the prices of the `items` that they can serve at a gain."""

    def __init__(self, whole: Decomposition, sites: Ints, items: Ints, prices: Floats, open: Bools) -> None:
        """The search starts from the `open` sites. Both they and the `prices` are the whole problem's."""
        self.sites, self.items = sites, items
        self.prices = prices[items]
        self.open = np.append(open[sites], True)
        self.problem = _cut_out(whole, sites, items, self.prices)
        self.spans = [Span(self, 0, len(sites), -math.inf)]

    @property
    def least(self) -> float:
        return min(span.bound for span in self.spans)

    def split(self) -> None:
        """Around each design that has been proved best, leave fewer sites and more to spans of their own."""
        for span in [span for span in self.spans if span.solved and span.fewest < span.most]:
            sides = (span.fewest, span.count - 1), (span.count + 1, span.most)
            self.spans += [Span(self, low, high, span.bound) for low, high in sides if low <= high]
            span.fewest = span.most = span.count


def _cut_out(whole: Decomposition, sites: Ints, items: Ints, prices: Floats) -> Decomposition:
    """The last site stands for all the others."""
    place = np.full(len(whole.fixed), len(sites), np.int32)
    place[sites] = np.arange(len(sites))
    count = np.diff(whole.start)[items]
    lanes, item = ranges(whole.start[items], count), np.arange(len(items)).repeat(count)
    site, cost = place[whole.site[lanes]], whole.cost[lanes]
    # Up to an item's cheapest lane elsewhere, no other region notices a higher price.
    elsewhere = np.minimum.reduceat(np.where(site == len(sites), cost, math.inf), count.cumsum() - count)
    leave = np.maximum(prices, elsewhere)
    kept = (site < len(sites)) & (cost < leave[item])
    may_leave = leave < math.inf
    ends = np.bincount(item[kept], minlength=len(items)).cumsum()
    return Decomposition(
        fixed=np.append(whole.fixed[sites], 0),
        status=np.append(whole.status[sites], 1).astype(np.int8),
        min_sites=0,
        max_sites=len(sites) + 1,
        start=np.append(0, ends + may_leave.cumsum()),
        site=np.insert(site[kept], ends[may_leave], len(sites)),
        cost=np.insert(cost[kept], ends[may_leave], leave[may_leave]),
        weight=whole.weight[items],
        scale=np.pad(whole.scale[sites], ((0, 1), (0, 0))),
        weighting=whole.weighting,
        unserved=True,
    )


class Span:
    """A region's designs with from `fewest` to `most` open sites, and the search for the best of them."""

    def __init__(self, region: Region, fewest: int, most: int, bound: float) -> None:
        self.region, self.fewest, self.most = region, fewest, most
        self.bound = bound
        """On the region's value."""
        self.best: Solution | None = None
        self.solved = False
        self._tree: Tree | None = None

    @property
    def count(self) -> int:
        """The sites that the best design opens."""
        assert self.best
        return int(self.best.open.sum()) - 1

    def advance(self, search: Search, options: Options, gap: float, work: float) -> int:
        """Solve the root, or search the tree for this much work. Returns the work done."""
        region = self.region
        paid = float(self.region.prices.sum())
        if self._tree:
            solver = self._tree.solver
            before = solver.relaxation.work
            ended = self._tree.search(work)
        else:
            problem = propagate(replace(region.problem, min_sites=self.fewest + 1, max_sites=self.most + 1))
            if problem is None:
                self.bound = math.inf
                return 0
            bounding = Bounding(search, problem, whole=False, gap=gap)
            bounding.prove(self.bound + paid)
            solver = LagrangianSolver(bounding, problem, options, region.prices)
            bounding.offer(solver.repair.improve(region.open, None))
            before = 0
            ended = solver.root() == "completed" or not solver.fix(probing=True)
            self._tree = Tree(solver)
        self.bound = solver.bounding.bound - paid
        self.best = solver.bounding.best
        self.solved = ended and self.best is not None
        if ended:
            self._tree = None
        return solver.relaxation.work - before
