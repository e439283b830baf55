"""Branch and bound over relaxations that decompose, for fill rates and for suppliers' stock and fixed costs.

None of these costs is a sum of roots at one site, but each has *minorants* that are: lower bounds that hold
for every design, and are exact at a chosen one. A node puts minorants in their place, and `auto` solves the
ordinary model that results. If its optimum truly costs more, the minorants are moved, and once that gains
little the node branches: on the suppliers' switches first, then on a facility, then on a lane.
"""

import numpy as np

from conicloc.formulations.base.composite import Composite
from conicloc.methods.common.best_first import best_first
from conicloc.methods.minorants.tree import Impatient, Method, Tree
from conicloc.methods.options import Options
from conicloc.methods.search import Search
from conicloc.result import StopReason


def solve(search: Search, options: Options, method: Method) -> StopReason | None:
    """Solve a model that is `minorized`, by a `method` for one that decomposes. None if SCIP should go on."""
    assert isinstance(search.model, Composite)
    tree = Tree(search, search.model, options, method, patient=False)
    try:
        best_first(search, tree.root(), tree.expand)
    except Impatient:
        return None
    return "completed"


def assign_each_scenario(search: Search, options: Options, method: Method) -> None:
    """Give every scenario its best assignment to the design's facilities: the one that is best on average."""
    model, design = search.model, search.design
    assert isinstance(model, Composite) and design is not None
    if not model.decomposition().weighting.mass:
        return
    average = model.on(model.study.replace(risk_weight=0))
    inner = Search(average, search.remaining, search.gap)
    inner.offer(design)
    tree = Tree(inner, average, options, method, patient=True)
    status = np.where(tree.whole.opened(design), 1, -1).astype(np.int8)
    try:
        best_first(inner, tree.root(status), tree.expand)
    finally:
        search.offer(inner.design or design, ties=True)
