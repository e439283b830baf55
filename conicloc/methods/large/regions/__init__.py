"""Large problems, a region at a time. One tree would multiply the nodes of far-apart spots; these add them.

The Lagrangian bound solves each site alone, and prices every item. Here each region of sites is solved alone,
and only the items on its borders are priced. Two regions that disagree about an item merge. Once none do,
their designs make up an optimum.
"""

from conicloc.formulations.decomposition import Decomposition

LEAST_ITEMS = 1000


def suits(problem: Decomposition) -> bool:
    """Whether it is large, and its sites affect each other only through their items and their number."""
    one_way = problem.home is None or problem.home[-1] + 1 == len(problem.home)
    return problem.simple and problem.signed is None and one_way and problem.items >= LEAST_ITEMS
