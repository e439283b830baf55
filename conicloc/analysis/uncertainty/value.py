"""The value of the stochastic solution, and of perfect information."""

import math
from dataclasses import dataclass

import numpy as np

from conicloc.analysis.budget import Budget
from conicloc.analysis.uncertainty.scenario_costs import scenario_costs, scenario_model, variant
from conicloc.common.arrays import Floats
from conicloc.common.interrupts import second_press_raises
from conicloc.data.study import Study
from conicloc.formulations.stochastic import Scenarios
from conicloc.methods.options import DEFAULT_GAP
from conicloc.result import Row, StopReason

_FIGURES = ("wait_and_see", "stochastic", "mean_value", "vss", "evpi")


@dataclass(frozen=True)
class Figure:
    """A number that is proved to lie from `low` to `high`."""

    value: float | None
    """By the best designs found; None where one is missing. Infinity means infeasible."""
    low: float
    high: float


@dataclass(frozen=True)
class Value:
    """What `value` returns. Each cost is by the study's own objective, risk measure included."""

    wait_and_see: Figure
    """The cost if sites could be chosen once the scenario is known."""
    stochastic: Figure
    """The study's optimum."""
    mean_value: Figure
    """The cost, over the scenarios, of the sites that are best for mean demand."""
    vss: Figure
    """The value of the stochastic solution: `mean_value` − `stochastic`."""
    evpi: Figure
    """The value of perfect information: `stochastic` − `wait_and_see`."""
    stochastic_sites: tuple[str, ...]
    mean_value_sites: tuple[str, ...]
    stop_reason: StopReason
    seconds: float
    notes: tuple[str, ...]

    def rows(self) -> list[Row]:
        """A row a figure."""
        return [{"figure": name} | vars(getattr(self, name)) for name in _FIGURES]


@second_press_raises()
def value(
    study: Study, *, time_limit: float | None = None, gap: float = DEFAULT_GAP, threads: int | None = None
) -> Value:
    """What it saves to plan for the scenarios rather than their mean, and what a perfect forecast would.

    Args:
        study: A study with scenarios.
        time_limit: Seconds for the whole call. After it, or after Ctrl-C, the intervals are wider.
        gap: The relative gap of each solve.
        threads: Threads for the search; by default one a core.
    """
    budget = Budget(time_limit, gap, threads)
    whole, model = scenario_model(variant(study, "stochastic"))
    notes = whole.notices()
    regret = model.study.parameters.regret
    plan = budget.solve(_mean_study(model), 1 / 4)
    planned = np.zeros(len(model.probability)), np.full(len(model.probability), np.inf)
    if plan.open_sites:
        planned = scenario_costs(model.study, np.isin(study.sites.ids, plan.open_sites), budget, 1 / 3)
    foreseen = scenario_costs(model.study, None, budget, 1 / 2)
    best = budget.solve(model.study)

    wait_and_see: tuple[float, ...]
    if regret:
        wait_and_see, mean_value = (0.0, 0.0), _objective(model, *_regrets(planned, foreseen))
    else:
        wait_and_see, mean_value = _objective(model, *foreseen), _objective(model, *planned)
    # wait and see ≤ stochastic ≤ mean value, so each one's bounds serve its neighbours too.
    highs = np.minimum.accumulate([mean_value[1], best.high, wait_and_see[1]])[::-1]
    lows = np.minimum(np.maximum.accumulate([wait_and_see[0], best.low, mean_value[0]]), highs)
    informed, hedged, naive = map(_cost, lows.tolist(), highs.tolist())
    if hedged.value == math.inf:
        notes.append("infeasible: no set of sites serves every scenario")
    elif naive.value == math.inf:
        notes.append("the mean-value sites cannot serve every scenario, so their cost is infinite")
    if plan.open_sites and plan.stop_reason != "completed":
        notes.append("the mean-value sites are the best found for mean demand, and not proved optimal for it")
    return Value(
        wait_and_see=informed,
        stochastic=hedged,
        mean_value=naive,
        vss=_excess(naive, hedged),
        evpi=_excess(hedged, informed),
        stochastic_sites=plan.open_sites if mean_value[1] < best.high else best.open_sites,
        mean_value_sites=plan.open_sites,
        stop_reason=budget.stop_reason,
        seconds=budget.seconds,
        notes=tuple(notes),
    )


def _mean_study(model: Scenarios) -> Study:
    """The study at mean demand and variance. A lane's length is its mean over the scenarios that have it."""
    studies = [model.study.scenario(s) for s in range(len(model.probability))]
    chance = model.probability
    mean: dict[str, object] = {
        "id": "mean",
        "demand": chance @ [study.customers.demand for study in studies],
        "variance": chance @ [study.customers.variance for study in studies],
    }
    if any(study.lanes is not model.study.lanes for study in studies):
        total, weight = np.zeros((2, len(model.study.customers), len(model.study.sites)))
        for study, probability in zip(studies, chance, strict=True):
            lanes = study.lanes.customer, study.lanes.site
            total[lanes] += probability * study.lanes.distance
            weight[lanes] += probability
        length = np.divide(total, weight, out=np.full_like(total, np.nan), where=weight > 0)
        # Rounding must not push a mean past the cut-off that every scenario's lane meets.
        limit = model.study.parameters.max_distance
        mean["distances"] = length if limit is None else np.minimum(length, limit)
    return model.study.replace(scenarios=[mean], scenario_count=None).scenario(0)


def _regrets(costs: tuple[Floats, Floats], optima: tuple[Floats, Floats]) -> tuple[Floats, Floats]:
    """Bounds on costs − optima, which is never negative."""
    low = np.where(np.isinf(optima[1]), 0, costs[0] - np.nan_to_num(optima[1]))
    return np.maximum(low, 0), costs[1] - np.nan_to_num(optima[0])


def _objective(model: Scenarios, *bounds: Floats) -> tuple[float, ...]:
    """The risk measure at each bound on the scenarios' costs. It is monotone, so they bound it too."""
    return tuple(
        model.risk.value(costs, model.probability) if np.isfinite(costs).all() else math.inf
        for costs in bounds
    )


def _cost(low: float, high: float) -> Figure:
    return Figure(high if high < math.inf or low == math.inf else None, low, high)


def _excess(larger: Figure, smaller: Figure) -> Figure:
    """The difference of two costs whose order is known."""
    if smaller.value is None or smaller.value == math.inf:
        return Figure(None, 0.0, larger.high - smaller.low if smaller.low < math.inf else math.inf)
    value = None if larger.value is None else larger.value - smaller.value
    return Figure(value, max(larger.low - smaller.high, 0.0), larger.high - smaller.low)
