"""Branching where lanes are all that an assignment costs, so that every item takes its nearest open site."""

import numpy as np

from conicloc.common.arrays import Floats, Ints
from conicloc.formulations.decomposition import Decomposition
from conicloc.methods.lagrangian.branching.disjunctions import fractionality
from conicloc.methods.lagrangian.branching.rule import BranchingRule, Node, Solved


class RadiusBranching(BranchingRule):
    """Either an item is served within some radius, or every site within it is closed."""

    def split(self, solved: Solved) -> list[Node] | None:
        problem = solved.problem
        first, item = problem.start[problem.item], problem.item

        def so_far(values: Floats | Ints) -> Floats:
            total: Floats = np.append(0, np.cumsum(values))
            return total[1:] - total[first]

        fraction = fractionality(so_far(solved.mean_open[problem.site]))
        fraction[(fraction < self.fractional) | (so_far(problem.status[problem.site]) > 0)] = 0
        fraction[problem.start[1:] - 1] = 0
        # The radius should hold many sites, and leave much of the item's price unspent.
        unspent = solved.node.start.item[item] - problem.cost
        score = fraction * unspent * np.sqrt(np.arange(len(item)) - first + 1)
        if score[lane := int(score.argmax())] <= 0:
            return None
        within, beyond = slice(first[lane], lane + 1), slice(lane + 1, problem.start[item[lane] + 1])

        def near() -> Decomposition:
            keep = np.ones(len(problem.site), dtype=bool)
            keep[beyond] = False
            return problem.restrict(keep)

        status = problem.status.copy()
        status[problem.site[within]] = -1
        return solved.into([near, lambda: problem.deciding(status)])
