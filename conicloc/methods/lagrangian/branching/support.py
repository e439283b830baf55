"""Multiway branching where the sites are nearly whole. Child k opens unused site k, and closes those before.

The last child closes them all. Sites that just miss a rule need only a small fraction of another, and when
that is closed, of the next. One site at a time, the tree would solve the same point again and again.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from conicloc.formulations.decomposition import Decomposition
from conicloc.methods.lagrangian.branching.rule import BranchingRule, Node, Solved
from conicloc.methods.lagrangian.fixing import penalties
from conicloc.methods.lagrangian.propagation import refuted


class SupportBranching(BranchingRule):
    def split(self, solved: Solved) -> list[Node] | None:
        problem, node, relaxation = solved.sites, solved.node, self.solver.relaxation
        unused = np.flatnonzero((problem.status == 0) & (solved.mean_open < 0.5))
        if solved.fraction.max() > self.settings.support_branching.fractional or not len(unused):
            return None
        bounds = float(relaxation.state["value"]) + penalties(relaxation)[0]
        unused = unused[np.argsort(bounds[unused], kind="stable")]

        def child(place: int) -> Decomposition:
            status = problem.status.copy()
            status[unused[:place]], status[unused[place : place + 1]] = -1, 1
            return problem.deciding(status)

        # The children share their lanes and multipliers.
        node = replace(node, size=2 * node.size // len(unused))
        children = [
            replace(node, bound=max(node.bound, bounds[site]), problem=partial(child, place))
            for place, site in enumerate(unused)
        ]
        if not refuted(child(len(unused)).restrict(), node.start.row):
            children.append(replace(node, problem=partial(child, len(unused))))
        return children
