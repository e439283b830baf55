"""Branch and bound over relaxations that decompose, for fill rates and for suppliers' stock and fixed costs.

None of these costs is a sum of roots at one site, but each has *minorants* that are: lower bounds that hold
for every design, and are exact at a chosen one. A node puts minorants in their place, and `auto` solves the
ordinary model that results. If its optimum truly costs more, the minorants are moved, and once that gains
little the node branches: on the suppliers' switches first, then on a facility, then on a lane.
"""

from conicloc.formulations.base.composite import Composite
from conicloc.methods import conic
from conicloc.methods.common.best_first import best_first
from conicloc.methods.minorants.tree import Impatient, Method, Tree
from conicloc.methods.options import Options
from conicloc.methods.search import Search
from conicloc.result import StopReason


def solve(search: Search, options: Options, method: Method) -> StopReason:
    """Solve a model that is `minorized`. The `method` solves one that decomposes."""
    assert isinstance(search.model, Composite)
    tree = Tree(search, search.model, options, method)
    try:
        best_first(search, tree.root(), tree.expand)
    except Impatient:
        return conic.solve_with_cuts(search, options)
    return "completed"
