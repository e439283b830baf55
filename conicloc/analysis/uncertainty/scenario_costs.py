"""What the analyses of uncertainty share: the models that they fit, and scenarios solved one by one."""

import numpy as np

from conicloc.analysis.budget import Budget
from conicloc.analysis.evaluation.violations import reach
from conicloc.common.arrays import Bools, Floats
from conicloc.data.study import Study
from conicloc.errors import InputError


def variant(study: Study, model: str, **changes: object) -> Study:
    """The study under `scd` or `stochastic`, which must not drop a part of its own model."""
    if study.model not in ("scd", "stochastic"):
        raise InputError(
            f"model is {study.model}, and scenarios belong to the models scd and stochastic; "
            "add --model stochastic if that one fits"
        )
    return study.replace(model=model, **changes)


def scenario_costs(
    study: Study, open: Bools | None, budget: Budget, fraction: float = 1.0
) -> tuple[Floats, Floats]:
    """Bounds on each scenario's least cost, fixed costs included: with these sites, or with its own."""
    if open is not None:
        study = study.replace(min_sites=None, max_sites=None).with_status(np.where(open, 1, -1))

    def alone(s: int) -> Study | None:
        scenario = study.scenario(s)
        return scenario if reach(scenario, scenario.sites.status >= 0).all() else None

    outcomes = budget.solve_each(range(len(study.scenarios.ids) if study.scenarios else 0), alone, fraction)
    low, high = np.array([(outcome.low, outcome.high) for outcome in outcomes]).T
    return np.maximum(low, 0), high
