"""The last touches to a design, none of which raises its cost."""

from conicloc.methods.options import Options
from conicloc.methods.search import Search


def close_idle_sites(search: Search) -> None:
    """A site that costs nothing may be open for no reason."""
    if search.design and (problem := search.model.decomposition()) is not None:
        tidy = search.design.without_idle(problem.status, problem.min_sites)
        if (tidy.open != search.design.open).any():
            search.offer(tidy, ties=True)


def assign_each_block(search: Search, options: Options) -> None:
    """Give every scenario its best assignment, which a risk measure asks only of those in its tail."""
    from conicloc.methods.lagrangian.tree import solve_blocks

    problem = search.model.decomposition()
    assert search.design and problem is not None
    solution, _ = solve_blocks(search, problem.with_sites(search.design.open), options)
    search.offer(problem.design(solution.open, solution.site), ties=True)
