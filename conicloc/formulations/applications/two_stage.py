"""What the applications on an ordinary `Study` share: sites come first, and the rest follows the scenario."""

from typing import TYPE_CHECKING, ClassVar, Self

import numpy as np

from conicloc.common.arrays import Bools, Floats, Ints
from conicloc.common.lazy import sparse
from conicloc.data.settings import quoted
from conicloc.data.study import Study
from conicloc.errors import InputError
from conicloc.formulations.applications.model import Application
from conicloc.formulations.base.design import Design
from conicloc.formulations.base.location import SITE_LIMITS, StudyModel
from conicloc.formulations.parts.site_rules import SITE_RULES, SiteRules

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
        self.rules, ones = SiteRules(study), sparse.csr_array(np.ones((1, len(study.sites))))
        matrix = sparse.vstack([ones, -ones, self.rules.matrix], format="csr")
        limits = self.rules.limits
        size = abs(matrix).max(axis=1).toarray().ravel()
        size[size == 0] = 1
        self.site_matrix = sparse.coo_array(sparse.diags_array(1 / size) @ matrix)
        self.site_limits: Floats = np.append([self.max_sites, -self.min_sites], limits) / size

    def with_sites(self, open: Bools) -> Self:
        fixed = super().with_sites(open)
        fixed.site_limits = self.site_matrix @ open + 1
        fixed._ruled = False
        return fixed

    def site_terms(self, columns: Ints) -> tuple[Ints, Ints, Floats]:
        """The rows, columns and coefficients of `site_matrix`, for an LP with the sites in `columns`."""
        return self.site_matrix.row, columns[self.site_matrix.col], self.site_matrix.data

    def site_constraints(self, open: "cp.Variable") -> list["cp.Constraint"]:
        return [
            open >= (self.status > 0),
            open <= (self.status >= 0),
            self.site_matrix.tocsr() @ open <= self.site_limits,
        ]

    def site_violations(self, design: Design) -> list[str]:
        broken = self.rules.violations(design.open) if self._ruled else []
        return super().site_violations(design) + broken

    def in_use(self) -> set[str]:
        sampling = () if self.study.parameters.scenario_count else _SAMPLING
        return {*self.uses, *SITE_LIMITS, "fixed_cost", "scenarios", "rules"}.difference(sampling)
