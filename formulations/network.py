"""The variables and constraints that all assignment programs share."""

from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from conicloc.common.arrays import Floats, Ints
from conicloc.formulations.cones import deviations_at_most, roots_at_most
from conicloc.formulations.decomposition import Decomposition
from conicloc.formulations.design import Design
from conicloc.formulations.location import LocationModel
from conicloc.formulations.program import Program

# A solver's share below this is rounding, not a shipment.
_DUST = 1e-9


def totals(group: Ints, count: int, weight: Floats | None = None) -> sparse.csr_array:
    """The matrix that adds up a vector's entries, weighted, by group."""
    weight = np.ones(len(group)) if weight is None else weight
    return sparse.csr_array((weight, (group, np.arange(len(group)))), shape=(count, len(group)))


def site_constraints(open: cp.Variable, status: Ints, min_sites: int, max_sites: int) -> list[cp.Constraint]:
    """Forced sites, and the limits on their number."""
    decided = np.flatnonzero(status)
    constraints = [open[decided] == (status[decided] > 0).astype(float)] if len(decided) else []
    if min_sites > 0:
        constraints.append(cp.sum(open) >= min_sites)
    if max_sites < len(status):
        constraints.append(cp.sum(open) <= max_sites)
    return constraints


class Network:
    """X (`open`), Y (`assign`) over a list of lanes, Σ_j Y_ij = 1, Y_ij ≤ X_j, and the site constraints."""

    def __init__(self, model: LocationModel, pools: Decomposition) -> None:
        self.model, self.pools = model, pools
        self.open = cp.Variable(len(pools.fixed), boolean=True, name="open")
        self.assign = cp.Variable(
            len(pools.site), boolean=not pools.divisible, nonneg=pools.divisible, name="assign"
        )
        self.pool = pools.site.astype(np.int64) * pools.blocks + pools.block
        self.constraints = [
            totals(pools.item, pools.items) @ self.assign == 1,
            self._served_from_open_sites(),
            *site_constraints(self.open, pools.status, pools.min_sites, pools.max_sites),
        ]

    def _served_from_open_sites(self) -> cp.Constraint:
        pools, sites = self.pools, len(self.pools.fixed)
        if pools.levels == 1:
            return self.assign <= self.open[pools.site]
        # Summed over levels, the same row also keeps a customer's sites distinct.
        pairs, pair = np.unique(
            pools.item.astype(np.int64) // pools.levels * sites + pools.site, return_inverse=True
        )
        return totals(pair, len(pairs)) @ self.assign <= self.open[pairs % sites]

    def load(self, weight: Floats) -> cp.Expression:
        """Σ_i weight_i Y_ij for each pool."""
        return totals(self.pool, len(self.pools.scale), weight[self.pools.item]) @ self.assign

    def root(self, weight: Floats, name: str) -> cp.Variable:
        """A variable for each pool, at least √(Σ_i weight_i Y_ij²)."""
        heads = cp.Variable(len(self.pools.scale), nonneg=True, name=name)
        self.constraints += roots_at_most(heads, self.pool, weight[self.pools.item], self.assign)
        return heads

    def roots(self) -> list[cp.Variable]:
        """One `root` for each of the pools' unlike weights."""
        return [self.root(weight, f"root_{t + 1}") for t, weight in enumerate(self.pools.weight.T)]

    def deviation(self, covariance: Floats, name: str) -> cp.Variable:
        """A variable for each pool, at least √(Y_jᵀ Σ Y_j)."""
        heads = cp.Variable(len(self.pools.scale), nonneg=True, name=name)
        self.constraints += deviations_at_most(heads, self.pool, self.pools.item, covariance, self.assign)
        return heads

    def block_costs(self) -> cp.Expression:
        """Each block's lanes and square roots."""
        pools = self.pools
        block = np.arange(len(pools.scale)) % pools.blocks
        costs = totals(pools.block, pools.blocks, pools.cost) @ self.assign
        for scale, root in zip(pools.scale.T, self.roots(), strict=True):
            costs += totals(block, pools.blocks, scale) @ root
        return costs

    def minimize(self, cost: cp.Expression, constraints: list[cp.Constraint] | None = None) -> Program:
        """The finished program."""
        problem = cp.Problem(cp.Minimize(cost), self.constraints + (constraints or []))
        sites = self.model.study.sites.ids
        return Program(
            model=self.model,
            problem=problem,
            variables={"open": self.open, "assign": self.assign},
            decode=self._decode,
            encode=self._encode,
            labels={"open": lambda: {"site": sites}, "assign": self._lane_labels},
            ranking={self.assign: self.pools.cost},
        )

    def _lane_labels(self) -> dict[str, Any]:
        model, lanes = self.model, self.pools.design(self.pools.status > 0, self.pools.site, self.pools.item)
        labels = {
            "customer": np.array(model.study.customers.ids)[lanes.customer],
            "site": np.array(model.study.sites.ids)[lanes.site],
        }
        return labels | ({model.layer_name: np.array(model.layers)[lanes.layer]} if model.layer_name else {})

    def _decode(self) -> Design:
        pools, is_open, value = self.pools, self.open.value > 0.5, self.assign.value
        used = np.flatnonzero((value > _DUST) & is_open[pools.site] if pools.divisible else value > 0.5)
        design = pools.design(is_open, pools.site[used], pools.item[used])
        if not pools.divisible:
            return design
        return replace(
            design, share=value[used] / np.bincount(pools.item[used], value[used])[pools.item[used]]
        )

    def _encode(self, design: Design) -> dict[cp.Variable, Floats]:
        return {self.open: design.open.astype(float), self.assign: self.pools.shares_of(design)}
