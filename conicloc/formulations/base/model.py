"""What every model offers to the methods."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Generic, Literal, TypeVar

import numpy as np

from conicloc.common.arrays import Bools, Floats
from conicloc.formulations.base.design import Design
from conicloc.formulations.base.program import Program
from conicloc.formulations.base.valuation import Valuation
from conicloc.formulations.decomposition import Decomposition
from conicloc.result import Layout, Row

StudyT = TypeVar("StudyT")


@dataclass(frozen=True)
class Description:
    """A design in the user's ids: the fields of a result that depend on the model."""

    open_sites: list[str]
    assignments: list[Row]
    policies: list[Row] = field(default_factory=list)
    measures: dict[str, float | None] = field(default_factory=dict)
    tables: dict[str, list[Row]] = field(default_factory=dict)


class Model(ABC, Generic[StudyT]):
    """One model applied to one study. The constructor refuses data that the model cannot use."""

    name: ClassVar[str]
    sense: ClassVar[Literal["minimize", "maximize"]] = "minimize"
    methods: ClassVar[tuple[str, ...]] = ("auto", "conic", "cuts")
    nonnegative: ClassVar[bool] = True
    """Whether no design's objective is below 0."""

    def __init__(self, study: StudyT) -> None:
        self.study = study

    @abstractmethod
    def program(self) -> Program:
        """The cvxpy program."""

    @abstractmethod
    def costs(self, design: Design) -> dict[str, float]:
        """The plain formula: named parts that add up to the objective."""

    @abstractmethod
    def violations(self, design: Design) -> list[str]:
        """Every constraint that the design breaks, checked without a solver."""

    @abstractmethod
    def describe(self, design: Design) -> Description:
        """The design in the user's ids."""

    @abstractmethod
    def parameters(self) -> tuple[dict[str, Any], list[str]]:
        """Every parameter that the model uses, and the names of those left at their defaults."""

    def valuation(self, design: Design, costs: Mapping[str, float]) -> Valuation:
        """The objective of a design with these `costs`, and its accuracy."""
        nonnegative = self.nonnegative and self.sense == "minimize" and design.own_cost is None
        return Valuation(costs, nonnegative=nonnegative)

    def avoidable_closing(self) -> Floats:
        """Each site's closing cost, or 0 where it is not free to open or close. Empty without such costs."""
        return np.zeros(0)

    def keeping_open(self, sites: Bools) -> "Model[StudyT]":
        """This model with these sites forced open, for one that has `avoidable_closing`."""
        study: Any = self.study
        return self.on(study.with_status(np.where(sites, 1, study.sites.status)))

    def on(self, study: StudyT) -> "Model[StudyT]":
        """This model on a variant of its study, which differs in the sites' status alone."""
        return type(self)(study)

    @property
    def rebate(self) -> float:
        """The most by which an objective can lie below one of its own costs, as regret does."""
        return 0.0

    def refusal(self, method: str) -> str | None:
        """Why a method does not fit, if it does not."""
        return None if method in self.methods else f"it does not apply to {self.name}"

    def obstacle(self) -> str | None:
        """A simple proof of infeasibility, in words, where there is one."""
        return None

    def notices(self) -> list[str]:
        """Remarks for the user, such as data left unused."""
        return []

    def layout(self) -> Layout | None:
        """What a map needs, where the study has coordinates."""
        return None

    def decomposition(self) -> Decomposition | None:
        """The model split by site, where it splits."""
        return None

    def trivial_bound(self) -> float | None:
        """A bound that takes no search, so that even the shortest run has one."""
        return None

    def start(self) -> Design | None:
        """A quick heuristic design, for a model without pools."""
        return None

    def prerequisites(self) -> Sequence["Model[Any]"]:
        """Models whose optima this one is defined by; `given` receives them."""
        return ()

    def given(self, optima: Sequence[float]) -> "Model[StudyT]":
        """This model, once the optima of its prerequisites are known."""
        return self
