"""`oracle`: a model's coefficients, and its Lagrangian subproblem at any prices."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from conicloc.analysis.oracle.prices import read_prices
from conicloc.analysis.programs import split_form
from conicloc.common.arrays import Bools, Floats
from conicloc.data.geography.lanes import require_room
from conicloc.data.study import Study
from conicloc.errors import InputError
from conicloc.formulations.base.composite import Composite
from conicloc.formulations.base.program import Program
from conicloc.formulations.base.variables import facility_labels
from conicloc.methods.search import Search, Stop
from conicloc.result import Row
from conicloc.solving.running import prepared
from conicloc.solving.subproblem import Pricing, Relaxed


@dataclass(frozen=True)
class Answer:
    """The subproblem's solution at some prices."""

    value: float
    """L at those prices: no design costs less."""
    subgradient: Floats = field(repr=False)
    """1 − Σ_j Y_ij for each row of `lane_costs`, times its scenario's weight."""
    open: Bools = field(repr=False)
    """X."""
    site_values: Floats = field(repr=False)
    """What opening each site adds to L: its fixed cost and its best set of customers, less their prices."""
    rule_subgradient: Floats = field(repr=False)
    """By how much each of the oracle's `rules` is exceeded, times its scenario's weight."""
    _relaxed: Relaxed = field(repr=False)

    @cached_property
    def assign(self) -> Floats:
        """Y, in the shape of `lane_costs`. A customer may have no site, or several."""
        assign = np.zeros((len(self.subgradient), len(self.open)))
        assign[self._relaxed.item, self._relaxed.site] = self._relaxed.share
        return assign


class Oracle:
    """What `oracle` returns. Call it with prices, from one thread at a time.

    A *row* is a customer, once for each scenario, separately assigned commodity and level. A *column* is a
    site, once for each way to run it. With several commodities, `cycle` and `safety` have an axis for them,
    and so have `demand` and `variance` if they are assigned together.
    """

    fixed: Floats
    """f, for each column."""
    cycle: Floats
    """K, the cost of √(Σ μ) at each column."""
    safety: Floats
    """q, the cost of √(Σ σ²) at each column."""
    demand: Floats
    """μ, for each row."""
    variance: Floats
    """σ², for each row."""
    customers: tuple[str, ...]
    """Each row's id. `rows` says the rest."""
    sites: tuple[str, ...]
    """Each column's id; empty for the column that stands for no service. `columns` says the rest."""
    rules: tuple[str, ...]
    """The owner of each row that couples the sites: a rule's name, or a supplier."""
    exact: bool
    """If not, the sites' costs are bounded by tangents, and `value` is a lower bound on L."""

    def __init__(self, model: Composite, threads: int | None = None) -> None:
        problem = model.decomposition()
        terms = model.terms()
        instance = model.instance
        self._model, self._problem = model, problem
        self._pricing = Pricing(problem, threads)
        self.exact = self._pricing.exact
        self.fixed = _read_only(problem.fixed)
        self.cycle = _read_only(terms.rates.cycle_cost.T)
        self.safety = _read_only(terms.rates.safety_cost.T)
        self.demand = _read_only(instance.by_item(instance.demand))
        self.variance = _read_only(instance.by_item(instance.variance))
        by_block = np.array(model.study.customers.ids, object).repeat(problem.levels)
        self.customers = tuple(by_block) * problem.blocks
        self.sites = tuple(facility_labels(instance)["site"].tolist())
        self.rules = () if problem.rows is None else problem.rows.owner

    @cached_property
    def lane_costs(self) -> Floats:
        """c, as rows × columns; infinite where there is no lane, or the site must stay closed."""
        problem = self._problem
        require_room(problem.items * len(problem.fixed))
        costs = np.full((problem.items, len(problem.fixed)), np.inf)
        costs[problem.item, problem.site] = problem.cost
        costs.flags.writeable = False
        return costs

    @cached_property
    def rows(self) -> list[Row]:
        """What each row stands for: `customer`, and any `scenario`, `commodity` and `level`."""
        layers, levels = self._model.layers, self._problem.levels
        block, within = np.divmod(np.arange(len(self.customers)), len(self.customers) // self._problem.blocks)
        layer = block * levels + within % levels
        return [{"customer": name} | layers[k] for name, k in zip(self.customers, layer, strict=True)]

    @cached_property
    def columns(self) -> list[Row]:
        """What each column stands for: `site`, and any `option` and `supplier`."""
        labels = {name: values.tolist() for name, values in facility_labels(self._model.instance).items()}
        return [dict(zip(labels, column, strict=True)) for column in zip(*labels.values(), strict=True)]

    def __call__(self, prices: ArrayLike | Mapping[str, Any], rules: ArrayLike | None = None) -> Answer:
        """Solve the subproblem.

        Args:
            prices: One for each row, or a dict by customer id, or a result's `multipliers`.
            rules: A multiplier, 0 or more, for each of the oracle's `rules`. By default they are 0.
        """
        relaxed = self._pricing(*read_prices(self._model, prices, rules))
        return Answer(
            value=relaxed.value,
            subgradient=relaxed.subgradient,
            open=relaxed.open,
            site_values=relaxed.site_values,
            rule_subgradient=relaxed.row_subgradient,
            _relaxed=relaxed,
        )

    def __repr__(self) -> str:
        return f"<Oracle of {self._model.name}: {len(self.customers)} rows, {len(self.sites)} columns>"


def oracle(study: Study | Program, *, threads: int | None = None) -> Oracle:
    """The Lagrangian relaxation of the rows that assign each customer once, for a method of your own.

    L(π) = Σ_i π_i + min Σ_j X_j (f_j + Σ_i (c_ij − π_i) Y_ij + K_j √(Σ_i μ_i Y_ij) + q_j √(Σ_i σ²_i Y_ij)),
    over binary X and Y that meet the sites' status and the limits on their number.

    Args:
        study: A study whose model splits by site, or a `Program` of one with linear constraints added.
        threads: Threads for pricing; by default one a core.
    """
    model, program = split_form(study)
    if program:
        raise InputError("the program does not split by site; add only linear constraints on open and assign")
    if not isinstance(model, Composite):
        raise InputError(f"{model.name} does not split by site, so it has no oracle; use formulate")
    if cause := model.refusal("lagrangian"):
        raise InputError(f"the study has no oracle: {cause}")
    model = with_optima(model)
    if not np.diff(model.decomposition().start).all():
        raise InputError("the study has no oracle: a customer is left without a site; solve says why")
    return Oracle(model, threads)


def with_optima(model: Composite) -> Composite:
    """Regret is measured from each scenario's optimum, so those are solved first."""
    search = Search(model, None, 0)
    try:
        ready = prepared(search)
    except Stop as stop:
        if stop.reason == "interrupted":
            raise KeyboardInterrupt from None
        raise InputError(f"the study has no oracle: {search.notes[-1]}") from None
    assert isinstance(ready, Composite)
    return ready


def _read_only(values: Floats) -> Floats:
    """A copy, without the axis of commodities if there is only one."""
    copy = np.array(values[:, 0] if values.ndim == 2 and values.shape[1] == 1 else values, float)
    copy.flags.writeable = False
    return copy
