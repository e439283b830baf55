"""Maximum covering (Church and ReVelle 1974; Mak and Shen 2016, equations 1.11 to 1.13).

max Σ_i μ_i U_i, with U_i ≤ Σ_j a_ij X_j, U_i ≤ 1 and Σ_j X_j ≤ p

Where the assignment is limited, also U_i ≤ Σ_j Y_ij: a customer counts only if it is assigned, whole.
"""

from dataclasses import replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from conicloc.common.arrays import Floats, Ints
from conicloc.data.study import Study
from conicloc.formulations.base.design import Design
from conicloc.formulations.base.model import Description
from conicloc.formulations.base.program import Program
from conicloc.formulations.classical.covering import LIMITS, CoveringModel
from conicloc.formulations.classical.required import site_budget

# Once less than this part of a demand is missed, further sites get no variables.
_ROUNDING = 1e-14


class MaxCover(CoveringModel):
    """At most p sites, placed to cover the most demand."""

    name = "max-cover"
    sense = "maximize"
    uses: ClassVar[tuple[str, ...]] = ("p", "coverage_distance", *LIMITS)
    objective_name: ClassVar[str] = "covered_demand"

    def __init__(self, study: Study) -> None:
        super().__init__(study)
        self.p = site_budget(study, exact=False)

    @property
    def max_sites(self) -> int:
        return min(self.p, super().max_sites)

    def missed(self, coverage: Ints) -> Floats:
        """The part of a customer's demand that is lost if so many sites cover it."""
        return np.where(coverage > 0, 0.0, 1.0)

    def benefit(self, coverage: Ints) -> Floats:
        """The part that one more site gains."""
        return self.missed(coverage) - self.missed(coverage + 1)

    @cached_property
    def depth(self) -> int:
        """How many sites can be of use to one customer."""
        return int((self.missed(np.arange(self.max_sites)) > _ROUNDING).sum())

    def program(self) -> Program:
        import cvxpy as cp

        from conicloc.formulations.base.network import totals
        from conicloc.formulations.classical.reach import Reach

        customers, sites = self.study.customers, self.study.sites
        depth = np.clip(self.coverage(sites.status >= 0), 1, self.depth)
        customer, earlier = np.nonzero(np.arange(depth.max()) < depth[:, None])
        reach = Reach(self, assigning=self.limited)
        # An entry for each time that a customer can be covered. Benefits fall, so the entries fill in order
        # and are whole wherever the sites are.
        covered = cp.Variable(len(customer), bounds=[0, 1], name="covered")
        gain = (customers.demand[customer] * self.benefit(earlier)) @ covered
        constraints = [totals(customer, len(customers)) @ covered <= self.covers @ reach.open]
        if self.limited:
            constraints.append(covered <= reach.served[customer])
        program = reach.program(cp.Maximize(gain), constraints)
        labels = {"covered": lambda: {"customer": np.array(customers.ids)[customer], "times": earlier + 1}}
        return replace(program, labels={**program.labels, **labels})

    def costs(self, design: Design) -> dict[str, float]:
        served = 1 - self.missed(self.coverage(design.open) * self.served(design))
        return {self.objective_name: float(self.study.customers.demand @ served)}

    def trivial_bound(self) -> float:
        """The lesser of two: every site is open, or the best p sites share no customer."""
        demand, sites = self.study.customers.demand, self.study.sites
        most = np.minimum(self.coverage(sites.status >= 0), self.max_sites)
        alone = (demand * self.benefit(most * 0)) @ self.covers
        return float(min(demand @ (1 - self.missed(most)), np.sort(alone)[::-1][: self.max_sites].sum()))

    def start(self, favour: Floats | float = 1.0) -> Design:
        """The greedy heuristic: the site that gains most, times its `favour`, again and again."""
        demand = self.study.customers.demand
        return self.greedy(lambda open: favour * ((demand * self.benefit(self.coverage(open))) @ self.covers))

    def describe(self, design: Design) -> Description:
        customers = self.study.customers
        coverage = self.coverage(design.open)
        total = float(customers.demand.sum())
        gained = self.costs(design)[self.objective_name]
        rows = zip(customers.ids, customers.demand.tolist(), coverage.tolist(), strict=True)
        table = [{"customer": i, "demand": demand, "sites": n} for i, demand, n in rows]
        description = super().describe(design)
        return replace(
            description,
            measures=description.measures
            | {
                "covered_share": gained / total if total else None,
                "uncovered_demand": float(customers.demand[~self.served(design)].sum()),
            },
            tables=description.tables | {"coverage": table},
        )
