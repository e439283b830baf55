"""Strong branching on clusters of customers: their gains are nearly the true ones, in a tenth of the time."""

import math

from conicloc.formulations.decomposition import Decomposition
from conicloc.methods.lagrangian.aggregation import CoarseRoot
from conicloc.methods.lagrangian.branching.rule import Solved
from conicloc.methods.lagrangian.propagation import counted
from conicloc.methods.lagrangian.relaxation import Multipliers
from conicloc.methods.settings import Settings


class Probes:
    """Estimates for the children of one node, which may differ from it only in their sites."""

    def __init__(self, coarse: CoarseRoot, solved: Solved, settings: Settings) -> None:
        self._coarse, self._settings = coarse, settings
        self._step = settings.strong_branching.step
        start = coarse.aggregation.down(solved.node.start)
        self._parent = self._estimate(solved.sites, start, self._step / 2)
        self._start = coarse.iteration.current()

    def gain(self, child: Decomposition) -> float:
        return self._estimate(child, self._start, self._step) - self._parent

    def _estimate(self, problem: Decomposition, start: Multipliers, step: float) -> float:
        if (status := counted(problem, problem.status.copy())) is None:
            return math.inf
        iteration = self._coarse.iteration
        clusters = self._coarse.aggregation.coarse(problem.deciding(status))
        iteration.begin(clusters, start, step)
        for _ in range(self._settings.strong_branching.batches):
            iteration.take_batch(clusters, self._settings.ascent.batch)
        return iteration.estimate
