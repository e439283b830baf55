"""A part is one idea of a model, stated three ways: as cvxpy, as a plain formula, and split by site."""

from collections.abc import Callable
from typing import ClassVar

import numpy as np

from conicloc.common.arrays import Bools, Floats
from conicloc.data.study import Study
from conicloc.formulations.base.instance import Instance
from conicloc.formulations.base.model import Description
from conicloc.formulations.base.network import Network
from conicloc.formulations.base.operation import Operation
from conicloc.formulations.base.valuation import Valuation
from conicloc.formulations.decomposition.coupling import Rows
from conicloc.formulations.decomposition.lane_table import LaneTable
from conicloc.formulations.decomposition.terms import BlockLanes, Terms
from conicloc.result import Row


class Part:
    """A part overrides what it needs. Its constructor may reshape the instance, and refuses bad data."""

    uses: ClassVar[tuple[str, ...]] = ()
    """The parameters, columns and tables that it reads."""
    monotone: ClassVar[bool] = False
    """Whether taking a customer from a site can never raise the part's cost, or break its limits, and
    no lane costs less than β × its distance. Only then may a large study be solved on its nearest lanes."""
    minorized: ClassVar[bool] = False
    """Whether `methods/minorants` can bound what `decompose` leaves out. If not, `auto` turns to `cuts`."""
    bars_lanes = False
    """Whether its `lane_costs` may leave a customer without any lane."""

    @classmethod
    def wanted(cls, study: Study) -> bool:
        """Whether the study has data for it."""
        return True

    def __init__(self, instance: Instance) -> None:
        self.instance, self.study = instance, instance.study

    # As cvxpy. Costs that are linear in X and Y, and `rows`, reach the program from the decomposition.

    def formulate(self, network: Network) -> None:
        """Add to the program's costs and constraints, or replace an earlier part's."""

    # As a plain formula.

    def operate(self, operation: Operation) -> None:
        """Correct the operation, before anything is costed."""

    def costs(self, operation: Operation) -> dict[str, Floats]:
        """By site, by scenario × commodity × site, or if no site is the cause, scenario × commodity."""
        return {}

    def premiums(self, running: Floats) -> dict[str, float]:
        """What the objective adds to the mean of the scenarios' costs."""
        return {}

    def revalue(self, operation: Operation, valuation: Valuation) -> Valuation:
        """Restate the objective, where `premiums` would cancel against the costs."""
        return valuation

    def violations(self, operation: Operation) -> list[str]:
        return []

    def obstacle(self) -> str | None:
        """A simple proof of infeasibility."""
        return None

    # Split by site.

    def decompose(self, terms: Terms) -> None:
        """Add to the sites' subproblems."""

    def indecomposable(self) -> str | None:
        """Why `decompose` gives only a lower bound on the part's cost, if it does."""
        return None

    def lane_costs(self, lanes: BlockLanes) -> Floats:
        """What it adds to each lane's yearly cost, which need not follow demand. Infinity bars the lane."""
        return np.zeros(len(lanes.site))

    def rows(self, lanes: LaneTable) -> list[Rows]:
        """The linear rows by which it couples the sites."""
        return []

    # For the result.

    def policies(self, operation: Operation) -> dict[str, Floats]:
        """Columns by site, or by scenario × commodity × site."""
        return {}

    def describe(self, operation: Operation, costs: dict[str, Floats], description: Description) -> None:
        """Add measures and tables."""

    def refusal(self, method: str) -> str | None:
        """Why a method cannot take this part, if it cannot."""
        return None

    def supersedes(self) -> set[str]:
        """The parameters of other parts that it leaves without effect."""
        return set()

    def notices(self) -> list[str]:
        """Remarks for the user."""
        return []

    def recognize(self, rows: Callable[[str], list[Row]]) -> Bools | None:
        """The facilities that agree with what a result says of this part. `rows` gives a table by name."""
        return None


def has(study: Study, name: str, neutral: float = 0.0) -> bool:
    """Whether any site, or any option, has a value in this column that makes a difference."""
    options = study.options.column(name, study.sites) if study.options else getattr(study.sites, name)
    return bool((getattr(study.sites, name) != neutral).any() or (options != neutral).any())
