"""Designs by local search: the start of every method, and the Lagrangian method's repair."""

from dataclasses import dataclass

import numpy as np

from conicloc.common.arrays import Bools, Floats, Ints
from conicloc.formulations.decomposition import Decomposition
from conicloc.kernels.local_search import improve
from conicloc.kernels.moves import Plan
from conicloc.kernels.packed import Core, Packed

NO_SITES = np.zeros(0, dtype=np.int64)


@dataclass(frozen=True)
class Solution:
    """A design in the pools' own terms. Only the model's check says whether it is feasible."""

    open: Bools
    site: Ints
    """Of each item."""
    value: float
    block_costs: Floats
    savings: Floats
    """What each item adds to the cost."""


class LocalSearch:
    """Local search on one problem, or on any part of it."""

    def __init__(self, problem: Decomposition, packed: Packed) -> None:
        self.problem, self.plan = problem, Plan.of(packed)
        # Large customers choose first, and each takes its levels in order.
        size = problem.weight[:: problem.levels].sum(axis=1)
        first = np.argsort(-size, kind="stable") * problem.levels
        self.sequence = (first[:, None] + np.arange(problem.levels)).ravel()
        cheapest, dearest = problem.cost_range()
        self.plan.state["penalty"] = 1e3 * (problem.fixed.sum() + dearest.sum()) + _ordering(problem) + 1
        self.plan.state["noise"] = 1e-12 * (problem.fixed.min() + cheapest.mean()) + 1e-300

    def search(
        self,
        packed: Packed,
        core: Core,
        open: Bools,
        hint: Ints | None = None,
        candidates: Ints = NO_SITES,
        weights: Floats | None = None,
    ) -> Solution | None:
        """Open these sites, assign each item to its hint or its best, and improve until no move helps."""
        problem, plan = self.problem, self.plan
        status = packed.sites["status"]
        plan.clear((open & (status >= 0)) | (status > 0))
        plan.weight[:] = weights if weights is not None else self.even_weights()
        hint = np.full(problem.items, -1) if hint is None else hint.astype(np.int64)
        savings = np.empty(problem.items)
        if not improve(packed, core, plan, self.sequence, hint, candidates, savings):
            return None
        open, costs = plan.sites["open"] > 0, plan.pools[:, -1].reshape(-1, problem.blocks).sum(axis=0)
        if plan.pools[:, -1].max() >= plan.state["penalty"][0]:
            return None
        costs += plan.items["cost"].reshape(problem.blocks, -1).sum(axis=1)
        value = problem.constant + float(problem.fixed @ open) + problem.weighting.value(costs)
        return Solution(open, plan.items["site"].copy(), value, costs, savings)

    def even_weights(self) -> Floats:
        """Block weights that favour no scenario, and neglect none."""
        weighting = self.problem.weighting
        tail = weighting.mass * weighting.cap / weighting.cap.sum() if weighting.mass else 0
        weights: Floats = weighting.base + tail + 1e-6
        return weights


def _ordering(problem: Decomposition) -> float:
    """The cost of ordering all demand through a millionth of the smallest store."""
    if problem.storage is None:
        return 0.0
    capacity, ordering = problem.storage[problem.storage[:, 0] > 0, :2].T
    return float(1e6 * (ordering / capacity).max(initial=0) * problem.weight[:, 0].sum())
