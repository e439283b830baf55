"""What the applications have in common: sites with a status, and limits on their number."""

from collections.abc import Callable, Mapping
from copy import copy
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar, Self, TypeVar

import numpy as np

from conicloc.common.arrays import Bools, Floats
from conicloc.data.applications.study import ApplicationStudy, Candidates
from conicloc.data.places import Sites
from conicloc.data.study import Study
from conicloc.formulations.base.design import Design
from conicloc.formulations.base.location import finite, in_effect, site_violations
from conicloc.formulations.base.model import Model
from conicloc.formulations.base.program import Program
from conicloc.result import Row

if TYPE_CHECKING:
    import cvxpy as cp

StudyT = TypeVar("StudyT", bound=ApplicationStudy[Any] | Study)


class Application(Model[StudyT]):
    """Site constraints and reporting, whatever the class of the study."""

    kinds: ClassVar[tuple[str, ...]] = ()
    """The ways in which a site can be built, if there are several. A design's layer is then a kind."""

    def __init__(self, study: StudyT, customer_ids: tuple[str, ...], sites: Candidates | Sites) -> None:
        super().__init__(study)
        self.customer_ids, self.sites = customer_ids, sites
        self.status = sites.status
        self.min_sites: int = study.parameters.min_sites or 0
        self.max_sites: int = study.parameters.max_sites or len(sites.ids)

    def trivial_bound(self) -> float:
        return 0.0

    def with_sites(self, open: Bools) -> Self:
        """This model with exactly these sites open, whatever limits they break."""
        fixed = copy(self)
        fixed.status = np.where(open, 1, -1)
        fixed.min_sites = 0
        fixed.max_sites = len(open)
        return fixed

    def site_constraints(self, open: "cp.Variable") -> list["cp.Constraint"]:
        from conicloc.formulations.base.network import site_constraints

        return site_constraints(open, self.status, self.min_sites, self.max_sites)

    def site_violations(self, design: Design) -> list[str]:
        return site_violations(design.open, self.sites.ids, self.status, self.min_sites, self.max_sites)

    def obstacle(self) -> str | None:
        forced, allowed = int((self.status > 0).sum()), int((self.status >= 0).sum())
        if forced > self.max_sites:
            return f"{forced} sites must be open, and max_sites is {self.max_sites}"
        if allowed < self.min_sites:
            return f"only {allowed} sites may open, and min_sites is {self.min_sites}"
        return None

    def minimize(
        self,
        cost: "cp.Expression",
        constraints: list["cp.Constraint"],
        decode: Callable[[], Design],
        encode: Callable[[Design], Mapping["cp.Variable", Floats]],
        **labels: Mapping[str, Any],
    ) -> Program:
        """The finished program. `labels` says what the entries of each decision but `open` stand for."""
        import cvxpy as cp

        problem = cp.Problem(cp.Minimize(cost), constraints)
        labels = {"open": {"site": self.sites.ids}, **labels}
        return Program(
            model=self,
            problem=problem,
            variables={name: problem.var_dict[name] for name in labels},
            decode=decode,
            encode=encode,
            labels={name: partial(dict, columns) for name, columns in labels.items()},
        )

    def open_ids(self, design: Design) -> list[str]:
        return [self.sites.ids[j] for j in np.flatnonzero(design.open)]

    def site_rows(self, design: Design, columns: Mapping[str, Floats]) -> list[Row]:
        """A row for each open site."""
        return [
            {"site": self.sites.ids[j]} | {name: finite(values[j]) for name, values in columns.items()}
            for j in np.flatnonzero(design.open)
        ]

    def parameters(self) -> tuple[dict[str, Any], list[str]]:
        given = self.study.parameters
        values = in_effect(given, type(given).model_fields, self.sites)
        return values, [name for name in values if name not in given.model_fields_set | self.sites.columns]

    def notices(self) -> list[str]:
        return list(self.study.notices)
