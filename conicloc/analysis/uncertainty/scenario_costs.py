"""What the analyses of uncertainty share: the models that they fit, and scenarios solved one by one."""

import numpy as np

from conicloc.analysis.budget import Budget
from conicloc.analysis.evaluation.violations import reach
from conicloc.common.arrays import Bools, Floats
from conicloc.data.study import Study
from conicloc.errors import InputError
from conicloc.formulations.base.composite import Composite
from conicloc.formulations.catalog import model_of
from conicloc.formulations.parts.site_rules import SITE_RULES
from conicloc.formulations.stochastic import Scenarios


def require_scenario_model(study: Study) -> None:
    if study.model not in ("scd", "stochastic", "integrated"):
        raise InputError(
            f"model is {study.model}, and scenarios belong to the models scd and stochastic; "
            "add --model stochastic or --model integrated"
        )


def variant(study: Study, model: str, **changes: object) -> Study:
    """The study under `scd` or `stochastic`, which must not drop a part of its own model, or `integrated`."""
    require_scenario_model(study)
    if study.model == "integrated":
        return study.replace(**changes)
    if study.sites.congestion_cost.any():
        raise InputError("the model stochastic has no congestion; add --model integrated")
    return study.replace(model=model, **changes)


def scenario_model(study: Study) -> tuple[Composite, Scenarios]:
    """The model of a `variant` that must have scenarios, and its part that holds them."""
    model = model_of(study)
    assert isinstance(model, Composite)
    return model, model.require(
        Scenarios, "the study has no scenarios; give a table, or sample with --scenario-count"
    )


def scenario_costs(
    study: Study, open: Bools | None, budget: Budget, fraction: float = 1.0
) -> tuple[Floats, Floats]:
    """Bounds on each scenario's least cost, fixed costs included: with these sites, or with its own."""
    if open is not None:
        rules = [rule for rule in study.rules if rule.rule not in SITE_RULES]
        study = study.replace(min_sites=None, max_sites=None, rules=rules).with_status(np.where(open, 1, -1))

    def alone(s: int) -> Study | None:
        scenario = study.scenario(s)
        reached = reach(scenario, scenario.sites.status >= 0) >= scenario.levels
        return scenario if (reached | np.isfinite(scenario.customers.unserved_cost)).all() else None

    outcomes = budget.solve_each(range(len(study.scenarios.ids) if study.scenarios else 0), alone, fraction)
    low, high = np.array([(outcome.low, outcome.high) for outcome in outcomes]).T
    return np.maximum(low, 0), high
