"""A model made of parts."""

from __future__ import annotations

import copy
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar, TypeVar

import numpy as np

from conicloc.common.arrays import Bools, Floats
from conicloc.common.deadline import abandonable
from conicloc.data.study import Study
from conicloc.errors import InputError
from conicloc.formulations.base.description import described
from conicloc.formulations.base.design import Design
from conicloc.formulations.base.instance import Instance
from conicloc.formulations.base.location import LocationModel
from conicloc.formulations.base.model import Description
from conicloc.formulations.base.network import Network
from conicloc.formulations.base.operation import Operation
from conicloc.formulations.base.part import Part
from conicloc.formulations.base.program import Program
from conicloc.formulations.base.valuation import Valuation
from conicloc.formulations.base.variables import program_of
from conicloc.formulations.decomposition import Decomposition
from conicloc.formulations.decomposition.coupling import Rows
from conicloc.formulations.decomposition.lane_table import LaneTable
from conicloc.formulations.decomposition.splitting import pool_fields, split, with_lanes
from conicloc.formulations.decomposition.terms import Terms
from conicloc.formulations.inventory import Rates

PartT = TypeVar("PartT", bound=Part)


class Composite(LocationModel):
    """Takes those of its `kinds` of parts for which the study has data, and asks each in turn."""

    kinds: ClassVar[tuple[type[Part], ...]]
    methods: ClassVar[tuple[str, ...]] = ("auto", "conic", "cuts", "lagrangian", "branch-and-price")

    def __init_subclass__(cls) -> None:
        cls.uses = (*getattr(cls, "uses", ()), *(name for kind in cls.kinds for name in kind.uses))

    def __init__(
        self,
        study: Study,
        own: Sequence[Callable[[Instance], Part]] = (),
        optima: Floats | None = None,
        only: int | None = None,
    ) -> None:
        """`own` makes the user's parts. For `optima` and `only`, see `Instance`."""
        super().__init__(study)
        self.own = own
        self.instance = Instance(study, self.uses, optima, only)
        self.parts = self.instance.parts
        makers: list[Callable[[Instance], Part]] = [kind for kind in self.kinds if kind.wanted(study)]
        for make in makers + list(own):
            self.parts.append(make(self.instance))
        self.divisible = self.instance.divisible
        self._last: Operation | None = None

    @property
    def axes(self) -> dict[str, tuple[Any, ...]]:
        labels = self.instance.axes
        names = ("scenario", "level") if self.instance.shared else ("scenario", "commodity", "level")
        return {name: labels[name] for name in names if name in labels}

    # As cvxpy.

    def program(self) -> Program:
        return self.program_on(self.decomposition())

    def program_on(self, problem: Decomposition) -> Program:
        """The program over these lanes: all of them, or those that a reduction has left."""
        return program_of(self, self.network(problem))

    def network(self, problem: Decomposition) -> Network:
        network = Network(self.instance, problem)
        for part in self.parts:
            part.formulate(network)
        return network

    # As a plain formula.

    def operation(self, design: Design) -> Operation:
        # Each design is checked and then costed.
        if self._last is None or self._last.design is not design:
            self._last = Operation(self.instance, design)
        return self._last

    def costs(self, design: Design) -> dict[str, float]:
        operation = self.operation(design)
        costs = {}
        running = np.zeros(operation.shape[0])
        for name, table in operation.costs().items():
            if table.ndim > 1:
                running += (table := table.reshape(len(running), -1).sum(axis=1))
                table = operation.expected(table)
            costs[name] = float(table.sum())
        for part in self.parts:
            costs |= part.premiums(running)
        return costs

    def valuation(self, design: Design, costs: Mapping[str, float]) -> Valuation:
        valuation = super().valuation(design, costs)
        for part in self.parts:
            valuation = part.revalue(self.operation(design), valuation)
        return valuation

    def avoidable_closing(self) -> Floats:
        return np.where(self.study.sites.status == 0, self.study.sites.closing_cost, 0.0)

    @property
    def rebate(self) -> float:
        return 0.0 if self.instance.optima is None else float(self.instance.optima.max())

    def violations(self, design: Design) -> list[str]:
        operation = self.operation(design)
        return super().violations(design) + [
            fault for part in self.parts for fault in part.violations(operation)
        ]

    def distances(self, design: Design) -> Floats:
        return self.operation(design).distance[:: self.instance.demand.shape[1] // self.instance.goods]

    def optional(self) -> Bools:
        return np.isfinite(self.study.customers.unserved_cost)

    def obstacle(self) -> str | None:
        return next(filter(None, (part.obstacle() for part in self.parts)), None) or self._stranded()

    def _stranded(self) -> str | None:
        """Names a customer all of whose lanes the parts have barred."""
        if not any(part.bars_lanes for part in self.parts):
            return None
        problem = self.decomposition()
        customers = self.study.customers.ids
        for item in np.flatnonzero(np.diff(problem.start) == 0) // problem.levels:
            return (
                f'customer "{customers[item % len(customers)]}" has no usable lane: each one lacks a '
                "commodity that it needs, or comes from a site without stock"
            )
        return None

    def _overriding(self, method: str) -> list[Part]:
        return [part for part in self.parts if getattr(type(part), method) is not getattr(Part, method)]

    def describe(self, design: Design) -> Description:
        return described(self.operation(design))

    def notices(self) -> list[str]:
        return super().notices() + [notice for part in self.parts for notice in part.notices()]

    def in_use(self) -> set[str]:
        idle = {name for kind in self.kinds if not kind.wanted(self.study) for name in kind.uses}
        return set(self.uses).difference(idle, *(part.supersedes() for part in self.parts))

    def unused(self) -> set[str]:
        # A part is left out if the first thing that it reads makes no difference, which needs no remark.
        unused = super().unused() - {kind.uses[0] for kind in self.kinds if kind.uses}
        offered = self.study.options.values.keys() if self.study.options else set()
        return unused | {f"the options' {name}" for name in offered - (set(self.uses) - {"closing_cost"})}

    # Split by site.

    def decomposition(self) -> Decomposition:
        return self._decomposition

    @cached_property
    def _decomposition(self) -> Decomposition:
        return self._built_on(np.ones(len(self.instance.facilities), bool))

    def decomposition_on(self, facilities: Bools, reach: Floats | None = None) -> Decomposition:
        """The decomposition in which only these facilities have lanes. The others are closed.

        It is built anew, unless the whole is there already. Rows keep their number, order and limits, but for
        those of the rules `together` and `apart`, which are written lane by lane. An item may have no lane.
        Lanes that cost their item's `reach` or more may be left out.
        """
        if (whole := vars(self).get("_decomposition")) is None:
            return self._built_on(facilities, reach)
        status = np.where(facilities, whole.status, -1).astype(np.int8)
        restricted: Decomposition = whole.restrict(status=status)
        return restricted

    def _built_on(self, facilities: Bools, reach: Floats | None = None) -> Decomposition:
        terms, problem = self._without_lanes
        problem = with_lanes(problem, terms, facilities)
        if reach is not None:
            problem = problem.restrict(problem.cost < reach.repeat(np.diff(problem.start)))
        return self._with_rows(problem, self.parts)

    @cached_property
    def _without_lanes(self) -> tuple[Terms, Decomposition]:
        terms = self.terms()
        return terms, split(terms, self.min_sites, self.max_sites)

    def terms(self) -> Terms:
        terms = Terms(self.instance)
        for part in self.parts:
            part.decompose(terms)
        terms.lane_costs = [part.lane_costs for part in self._overriding("lane_costs")]
        return terms

    def _with_rows(self, problem: Decomposition, parts: Sequence[Part]) -> Decomposition:
        writers = [part for part in parts if type(part).rows is not Part.rows]
        return abandonable(len(problem.site), lambda: self._written(problem, writers)) if writers else problem

    def _written(self, problem: Decomposition, writers: Sequence[Part]) -> Decomposition:
        lanes = LaneTable(self.instance, problem)
        added = [rows for part in writers for rows in part.rows(lanes) if len(rows.limit)]
        if not added:
            return problem
        rows = Rows.joined(added if problem.rows is None else [problem.rows, *added])
        nonmonotone = (
            np.zeros(problem.items, bool) if problem.nonmonotone is None else problem.nonmonotone.copy()
        )
        easing = np.flatnonzero(rows.lanes.data < 0)
        nonmonotone[problem.item[rows.lanes.indptr.searchsorted(easing, side="right") - 1]] = True
        return replace(problem, rows=rows, lane=np.arange(len(problem.site)), nonmonotone=nonmonotone)

    def with_rows(self, part: Part) -> Composite:
        """This model with one more part, which only adds rows."""
        model = copy.copy(self)
        model.parts = [*self.parts, part]
        model._decomposition = self._with_rows(self.decomposition(), [part])
        return model

    def relaxed(
        self, problem: Decomposition, rates: Rates, more: Sequence[Callable[[Instance], Part]]
    ) -> Composite:
        """A model that decomposes: other `rates`, and `more` parts in place of those that do not.

        `problem` has its lanes and their costs. Its pools are made anew.
        """
        model, instance = copy.copy(self), copy.copy(self.instance)
        instance.rates = rates
        kept = {part: copy.copy(part) for part in self.parts if not part.indecomposable()}
        for part in kept.values():
            part.instance = instance
        instance.parts = [kept.pop(part) for part in self.instance.parts if part in kept]
        instance.parts += [make(instance) for make in more]
        model.instance, model.parts, model._last = instance, [*instance.parts, *kept.values()], None
        model._decomposition = replace(problem, **pool_fields(model.terms()))
        return model

    def on(self, study: Study) -> Composite:
        model = type(self)(study, self.own, self.instance.optima, self.instance.only)
        for part in self.parts[len(self.instance.parts) :]:
            model = model.with_rows(part)
        return model

    @property
    def indecomposable(self) -> str | None:
        """Why the decomposition is only a relaxation of the model, if it is."""
        return next(filter(None, (part.indecomposable() for part in self.parts)), None)

    @property
    def minorized(self) -> bool:
        """Whether the model does not decompose, but is the maximum of models that do."""
        inexact = [part.minorized for part in self.parts if part.indecomposable()]
        return bool(inexact) and all(inexact) and not self.divisible

    @property
    def separable(self) -> bool:
        """Whether the decomposition methods apply. With shares, they know of upper limits only."""
        if self.indecomposable:
            return False
        if not self.divisible:
            return True
        problem = self.decomposition()
        return (
            problem.location is None
            and problem.nonmonotone is None
            and not self.instance.facilities["closing_cost"].any()
        )

    def trivial_bound(self) -> float:
        return self.decomposition().floor()

    def refusal(self, method: str) -> str | None:
        if method in ("lagrangian", "branch-and-price", "linearized") and self.indecomposable:
            return f"it solves each site apart, and {self.indecomposable}"
        if method in ("lagrangian", "branch-and-price"):
            given = self.study.parameters
            if "scenario" in self.axes and given.risk == "var" and given.risk_weight:
                return "VaR is not convex, so no scenario weights bound it"
            if method != "lagrangian" and self.decomposition().rows is not None:
                return "its master has no rows for rules or for suppliers' limits"
        return next(filter(None, (part.refusal(method) for part in self.parts)), super().refusal(method))

    def prerequisites(self) -> Sequence[Composite]:
        if (
            "scenario" not in self.axes
            or not self.study.parameters.regret
            or self.instance.optima is not None
        ):
            return ()
        return [type(self)(self.study, self.own, only=s) for s in range(len(self.instance.probability))]

    def given(self, optima: Sequence[float]) -> Composite:
        return type(self)(self.study, self.own, np.array(optima))

    def require(self, kind: type[PartT], message: str) -> PartT:
        """The part of this kind. A study that has no data for it is refused."""
        for part in self.parts:
            if isinstance(part, kind):
                return part
        raise InputError(message)
