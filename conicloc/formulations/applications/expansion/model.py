"""Retail expansion with demand learning (Mak and Shen 2016, section 5.3).

Stores A cover c(A) people and reveal the adoption rate after T = effort / c(A) years. Then stores may be
added. With W = exp(−αT), the value is ((1 − W) × the profit of A + W × the mean profit afterwards) / α.
"""

import math
from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass, replace
from typing import NoReturn, Self

import numpy as np

from conicloc.common.arrays import Bools, Floats, Ints
from conicloc.data.study import Study
from conicloc.errors import InputError
from conicloc.formulations.applications.two_stage import TwoStageModel
from conicloc.formulations.base.design import Design
from conicloc.formulations.base.location import finite
from conicloc.formulations.base.model import Description
from conicloc.formulations.base.valuation import NOISE, Valuation
from conicloc.formulations.greedy import add_sites
from conicloc.result import Row

_REQUIRED = ("margin", "discount_rate", "learning_effort", "coverage_distance")


@dataclass(frozen=True, kw_only=True)
class Rollout(Design):
    """`open` is what opens now. It has no rows, as each place goes to its nearest store."""

    later: Bools
    """Scenarios × sites: the stores once the rate is known."""


def rollout(open: Bools, later: Bools) -> Rollout:
    none = np.arange(0)
    return Rollout(open, none, none, none, np.zeros(0), later=later | open)


class Expansion(TwoStageModel):
    """The limits and rules on sites hold now, and later in every scenario."""

    name = "expansion"
    sense = "maximize"
    methods = ("auto",)
    uses = _REQUIRED
    scenario_advice = "give each an adoption_rate and a probability"

    def __init__(self, study: Study) -> None:
        super().__init__(study)
        if self.scenarios.adoption_rate is None:
            raise InputError(f"the scenarios have no adoption_rate; {self.scenario_advice}")
        values = [getattr(study.parameters, name) for name in _REQUIRED]
        for name in (name for name, value in zip(_REQUIRED, values, strict=True) if value is None):
            raise InputError(
                f"expansion needs {name}; give it in the study, or with --{name.replace('_', '-')}"
            )
        margin, discount, effort, reach = map(float, values)
        if not reach:
            raise InputError("coverage_distance is 0, so no store has customers; give a number above 0")
        self.discount, self.effort = discount, effort
        self.worth: Floats = margin * self.scenarios.adoption_rate
        self.mean_worth = float(self.scenarios.probability @ self.worth)
        self.share = np.zeros((len(study.customers), len(study.sites)))
        self.share[self.lanes.customer, self.lanes.site] = np.maximum(1 - self.lanes.distance / reach, 0)
        self.won: Floats = study.customers.population[:, None] * self.share
        self.allowed = self.status >= 0

    def program(self) -> NoReturn:
        raise InputError("expansion is not convex, so it has no cone program; solve it with the method auto")

    def with_sites(self, open: Bools) -> Self:
        """Only what opens now is fixed."""
        fixed = copy(self)
        fixed.status = np.where(open, 1, -1)
        return fixed

    def coverage(self, stores: Bools) -> float:
        """c(A) = Σ_i n_i max_j g(d_ij)."""
        return float(self.won[:, stores].max(axis=1, initial=0).sum())

    def learning_time(self, coverage: float) -> float:
        """Without customers nothing is learned, however little effort it takes."""
        return self.effort / coverage if coverage else math.inf

    def weight(self, coverage: float) -> float:
        """W, the share of all discounted time that comes after learning."""
        return math.exp(-self.discount * self.learning_time(coverage))

    def costs(self, design: Design) -> dict[str, float]:
        assert isinstance(design, Rollout)
        weight = self.weight(self.coverage(design.open))
        chance = self.scenarios.probability
        before, after = (1 - weight) / self.discount, weight / self.discount
        fixed = self.sites.fixed_cost
        return {
            "margin_while_learning": before * self.mean_worth * self.coverage(design.open),
            "stores_while_learning": 0 - before * float(fixed @ design.open),
            "margin_afterwards": after * float(chance @ (self.worth * [*map(self.coverage, design.later)])),
            "stores_afterwards": 0 - after * float(chance @ (design.later @ fixed)),
        }

    def valuation(self, design: Design, costs: Mapping[str, float]) -> Valuation:
        # Margins and stores cancel, and the bounds come from LPs whose tolerances follow each of the two.
        return Valuation(costs, NOISE * sum(map(abs, costs.values())))

    def violations(self, design: Design) -> list[str]:
        assert isinstance(design, Rollout)
        # Later stores may stand where `with_sites` has closed the first stage.
        found, free = self.site_violations(design), copy(self)
        free.status = self.sites.status
        return found + [
            f'in scenario "{name}", {fault}'
            for name, stores in zip(self.scenarios.ids, design.later, strict=True)
            for fault in free.site_violations(replace(design, open=stores))
            if fault not in found
        ]

    def trivial_bound(self) -> float:
        return self.mean_worth * self.coverage(self.allowed) / self.discount

    def start(self) -> Design:
        """A heuristic: open now what would pay at one of the rates, or the one store that covers most."""
        forced, free = self.status > 0, self.status == 0
        plans = [self._grown(forced, worth, free) for worth in {0.0, self.mean_worth, *self.worth.tolist()}]
        plans.append(self._grown(forced, 0, free, at_least=1))
        designs = [
            rollout(now, np.array([self._grown(now, worth, self.allowed) for worth in self.worth]))
            for now in {plan.tobytes(): plan for plan in plans}.values()
        ]
        return max(
            designs, key=lambda design: (not self.violations(design), sum(self.costs(design).values()))
        )

    def _grown(self, stores: Bools, worth: float, allowed: Bools, at_least: int = 0) -> Bools:
        """Add the best store for as long as that pays, or a lower limit calls for it."""

        def gain(open: Bools) -> Floats:
            covered = self.won[:, open].max(axis=1, initial=0)
            return np.asarray(
                worth * np.maximum(self.won - covered[:, None], 0).sum(axis=0) - self.sites.fixed_cost
            )

        return add_sites(gain, stores, allowed, (max(at_least, self.min_sites), self.max_sites), self.rules)

    def describe(self, design: Design) -> Description:
        assert isinstance(design, Rollout)
        fixed, ids, chance = self.sites.fixed_cost, self.sites.ids, self.scenarios.probability
        added = design.later & ~design.open
        coverage = self.coverage(design.open)
        served = self._served(design.open)
        covered = np.zeros(len(ids))
        np.add.at(covered, served[1], self.won[served])
        rates: Floats = np.asarray(self.scenarios.adoption_rate)
        scenarios: list[Row] = [
            {
                "scenario": name,
                "probability": float(chance[s]),
                "adoption_rate": float(rates[s]),
                "added_sites": int(added[s].sum()),
                "coverage": self.coverage(design.later[s]),
                "yearly_profit": float(
                    self.worth[s] * self.coverage(design.later[s]) - fixed @ design.later[s]
                ),
            }
            for s, name in enumerate(self.scenarios.ids)
        ]
        return Description(
            open_sites=self.open_ids(design),
            assignments=[
                {
                    "customer": self.customer_ids[i],
                    "site": ids[j],
                    "share": float(self.share[i, j]),
                    "distance": float(self.lanes.lookup(i, j)),
                }
                for i, j in zip(*served, strict=True)
            ],
            policies=self.site_rows(
                design, {"coverage": covered, "yearly_profit": self.mean_worth * covered - fixed}
            ),
            measures={
                "learning_time": finite(self.learning_time(coverage)),
                "coverage": coverage,
                "value_without_expansion": float(self.mean_worth * coverage - fixed @ design.open)
                / self.discount,
            },
            tables={
                "scenarios": scenarios,
                "later_sites": self._later_sites(added),
                "openings": [
                    {"scenario": self.scenarios.ids[s], "site": ids[j]} for s, j in np.argwhere(added)
                ],
                **self.rules.tables(design.open),
            },
        )

    def _later_sites(self, added: Bools) -> list[Row]:
        """Each store that may be added, and how likely that is. Its coordinates put it on the map."""
        points = self.sites.coordinates
        chance = self.scenarios.probability @ added
        return [
            {"later_site": self.sites.ids[j], "probability": float(chance[j])}
            | ({} if points is None else dict(zip("xy", points[j].tolist(), strict=True)))
            for j in np.flatnonzero(added.any(axis=0))
        ]

    def _served(self, stores: Bools) -> tuple[Ints, Ints]:
        """The places that these stores reach, and the nearest store of each."""
        share = self.share * stores
        reached = np.flatnonzero(share.any(axis=1))
        return reached, share[reached].argmax(axis=1)
