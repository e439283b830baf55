"""The last touches to a design, none of which raises its cost."""

from dataclasses import replace

import numpy as np

from conicloc.formulations.base.composite import Composite
from conicloc.methods.options import Options
from conicloc.methods.search import Search


def close_idle_sites(search: Search) -> None:
    """A site that costs nothing may be open for no reason."""
    if search.design and isinstance(search.model, Composite):
        idle = search.design.open & (search.model.study.sites.status <= 0)
        idle[search.design.site] = False
        # One at a time, as a limit or a closing cost may keep any of them open.
        spare = int(search.design.open.sum()) - search.model.min_sites
        for site in np.flatnonzero(idle)[: None if spare > 0 else 0]:
            open = search.design.open.copy()
            open[site] = False
            search.offer(replace(search.design, open=open), ties=True)


def assign_each_scenario(search: Search, options: Options) -> None:
    """Give every scenario its best assignment, which a risk measure asks only of those in its tail."""
    from conicloc.methods.lagrangian.subproblems import Subproblems
    from conicloc.methods.lagrangian.tree import Tree

    if isinstance(search.model, Composite) and search.model.minorized:
        from conicloc.methods import auto, minorants

        minorants.assign_each_scenario(search, options, auto.solve)
        return
    model = search.model
    assert search.design and isinstance(model, Composite)
    open = model.decomposition_on(np.zeros(len(model.instance.facilities), bool)).opened(search.design)
    problem = model.decomposition_on(open).with_sites(open)
    start = problem.site[problem.shares_of(search.design) == 1]
    subproblems = Subproblems(
        search, problem, options, Tree, start=start if len(start) == problem.items else None
    )
    try:
        while not subproblems.done:
            subproblems.take_turn()
    finally:
        if solution := subproblems.solution():
            search.offer(problem.design(solution.open, solution.site), ties=True)
