"""What follows from the sites and lanes that are decided."""

import numpy as np

from conicloc.formulations.decomposition import Decomposition


def propagate(problem: Decomposition) -> Decomposition | None:
    """The same problem with every plain consequence drawn; None if it is plainly infeasible.

    Afterwards, an item with one lane has its site open, and a closed site has no lanes.
    """
    while True:
        counts, status = np.diff(problem.start), problem.status.copy()
        if not counts.all():
            return None
        pinned = np.flatnonzero(counts == 1)
        taken = problem.site[problem.start[pinned]]
        status[taken] = 1
        forced, usable = np.count_nonzero(status > 0), np.count_nonzero(status >= 0)
        if forced > problem.max_sites or usable < problem.min_sites or problem.min_sites > problem.max_sites:
            return None
        if usable == problem.min_sites:
            status[status == 0] = 1
        elif forced == problem.max_sites < usable:
            status[status == 0] = -1
            problem = problem.restrict(status=status)
            continue
        if problem.levels > 1 and len(pinned):
            pairs = pinned // problem.levels * len(status) + taken
            if len(np.unique(pairs)) < len(pairs):
                return None
            clash = np.isin(
                problem.item.astype(np.int64) // problem.levels * len(status) + problem.site, pairs
            )
            clash[problem.start[pinned]] = False
            if clash.any():
                problem = problem.restrict(~clash, status)
                continue
        return problem.deciding(status)
