"""Branching where lanes are all that an assignment costs, so that every item takes its nearest open site."""

import math

import numpy as np

from conicloc.common.arrays import Floats, Ints
from conicloc.formulations.decomposition import Decomposition
from conicloc.methods.lagrangian.branching import Child, fractionality, on_site
from conicloc.methods.lagrangian.propagation import propagate
from conicloc.methods.lagrangian.relaxation import Multipliers
from conicloc.methods.lagrangian.solver import NODE_OVERSHOOT
from conicloc.methods.lagrangian.tree import Node, Tree

# At a node, so many sites are probed for the first time, each side with so many steps.
_NEW, _STEPS = 4, 50
_DOUBT = 0.1


class RadiusTree(Tree):
    """Either an item is served within some radius, or every site within it is closed."""

    def _children(self, problem: Decomposition, usage: Floats, shares: tuple[Ints, Floats]) -> list[Child]:
        first, item = problem.start[problem.item], problem.item

        def so_far(values: Floats | Ints) -> Floats:
            total: Floats = np.append(0, np.cumsum(values))
            return total[1:] - total[first]

        doubt = fractionality(so_far(usage[problem.site]))
        doubt[(doubt < _DOUBT) | (so_far(problem.status[problem.site]) > 0)] = 0
        doubt[problem.start[1:] - 1] = 0
        # The radius should hold many sites, and leave much of the item's price unspent.
        unspent = self.solver.relaxation.dual.items["best"][item] - problem.cost
        score = doubt * unspent * np.sqrt(np.arange(len(item)) - first + 1)
        if score[lane := int(score.argmax())] <= 0:
            return super()._children(problem, usage, shares)
        within, beyond = slice(first[lane], lane + 1), slice(lane + 1, problem.start[item[lane] + 1])

        def near() -> Decomposition:
            keep = np.ones(len(problem.site), dtype=bool)
            keep[beyond] = False
            return problem.restrict(keep)

        status = problem.status.copy()
        status[problem.site[within]] = -1
        return [near, lambda: problem.restrict(status=status)]


class ProbingTree(Tree):
    """Strong branching. Where costs tie, a site may be open half the time, yet deciding it gains nothing."""

    def _begin(self, root: Node) -> None:
        super()._begin(root)
        # Short steps with a long memory lose less of the parent's bound.
        self.solver.retune(node_step=0.04, node_last_step=0.005, node_patience=15, deflection=0.93)
        self._rate = np.full((len(self.root.fixed), 2), np.nan)
        """What opening and closing each site gained when it was last probed, for each unit of its usage."""

    def _children(self, problem: Decomposition, usage: Floats, shares: tuple[Ints, Floats]) -> list[Child]:
        doubt = np.where(problem.status == 0, fractionality(usage), 0)
        sites = np.argsort(-doubt, kind="stable")[: np.count_nonzero(doubt > _DOUBT)]
        if len(sites) < 2:
            return super()._children(problem, usage, shares)
        relaxation, cutoff = self.solver.relaxation, self.bounding.cutoff
        start, bound, change = relaxation.best(), relaxation.bound, np.column_stack([1 - usage, usage])
        gap = max(cutoff - bound, math.ulp(bound))

        def score(among: Ints) -> Floats:
            product: Floats = np.clip(self._rate[among] * change[among] / gap, 0.01, 1).prod(axis=1)
            return product

        new = np.isnan(self._rate[sites, 0])
        favourite = sites[~new][np.argsort(-score(sites[~new]), kind="stable")[:1]]
        for site in [*favourite, *sites[new][:_NEW]]:
            children = on_site(problem, site)
            bounds = np.array([self._probe(child(), start) for child in children])
            self._rate[site] = np.clip(bounds - bound, 0, gap) / change[site]
            if bounds.max() >= cutoff:
                self.bounding.prune(cutoff)
                return [child for child, own in zip(children, bounds, strict=True) if own < cutoff]
        return on_site(problem, sites[np.nanargmax(score(sites))])

    def _probe(self, child: Decomposition, start: Multipliers) -> float:
        if (problem := propagate(child)) is None:
            return math.inf
        self.solver.restart(problem, start)
        self.solver.ascend(_STEPS, NODE_OVERSHOOT)
        return self.solver.relaxation.bound
