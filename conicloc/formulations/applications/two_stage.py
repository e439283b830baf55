"""What the applications on an ordinary `Study` share: sites come first, and the rest follows the scenario."""

from typing import TYPE_CHECKING, ClassVar, Self

import numpy as np

from conicloc.common.arrays import Bools, Floats
from conicloc.data.settings import quoted
from conicloc.data.study import Study
from conicloc.errors import InputError
from conicloc.formulations.applications.model import Application
from conicloc.formulations.base.design import Design
from conicloc.formulations.base.location import SITE_LIMITS, StudyModel
from conicloc.formulations.parts.site_rules import (
    SITE_RULES,
    site_rule_checks,
    site_rule_rows,
    site_rule_violations,
)
from conicloc.result import Row

if TYPE_CHECKING:
    import cvxpy as cp

_SAMPLING = ("scenario_count", "demand_spread", "common_spread", "scenario_seed")


class TwoStageModel(StudyModel, Application[Study]):
    """Scenarios, and the limits and rules on sites: `site_matrix @ open <= site_limits`."""

    scenario_advice: ClassVar[str]
    _ruled = True

    def __init__(self, study: Study) -> None:
        Application.__init__(self, study, study.customers.ids, study.sites)
        study.require_fixed_costs()
        if study.scenarios is None:
            raise InputError(f"{self.name} needs scenarios; {self.scenario_advice}")
        self.scenarios, self.lanes = study.scenarios, study.lanes
        for name, lanes in zip(self.scenarios.ids, self.scenarios.lanes, strict=True):
            if lanes is not self.lanes:
                raise InputError(
                    f"scenario {quoted(name)} has its own distances, and {self.name} takes none; remove them"
                )
        for rule in study.rules:
            if rule.rule not in SITE_RULES:
                raise InputError(
                    f"the rule {quoted(rule.name)} is about assignments, and {self.name} takes only rules on "
                    f"sites ({', '.join(SITE_RULES)}); remove it"
                )
        ones, (rows, limits) = np.ones(len(study.sites)), site_rule_rows(study)
        matrix = np.vstack([ones, -ones, rows.toarray()])
        size = np.where(matrix.any(axis=1), np.abs(matrix).max(axis=1), 1)
        self.site_matrix: Floats = matrix / size[:, None]
        self.site_limits: Floats = np.append([self.max_sites, -self.min_sites], limits) / size

    def with_sites(self, open: Bools) -> Self:
        fixed = super().with_sites(open)
        fixed.site_limits, fixed._ruled = self.site_matrix @ open + 1, False
        return fixed

    def site_constraints(self, open: "cp.Variable") -> list["cp.Constraint"]:
        return [
            open >= (self.status > 0),
            open <= (self.status >= 0),
            self.site_matrix @ open <= self.site_limits,
        ]

    def site_violations(self, design: Design) -> list[str]:
        broken = site_rule_violations(self.study, design.open) if self._ruled else []
        return super().site_violations(design) + broken

    def rule_rows(self, open: Bools) -> dict[str, list[Row]]:
        """The table of rules, if there are any."""
        return (
            {"rules": [check.row() for check in site_rule_checks(self.study, open)]}
            if self.study.rules
            else {}
        )

    def in_use(self) -> set[str]:
        sampling = () if self.study.parameters.scenario_count else _SAMPLING
        return {*self.uses, *SITE_LIMITS, "fixed_cost", "scenarios", "rules"}.difference(sampling)
