"""What a choice of sites costs on scenarios that it was not chosen for."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np

from conicloc.analysis.budget import Budget
from conicloc.analysis.evaluation.fixed_design import read_given
from conicloc.analysis.uncertainty.scenario_costs import require_scenario_model, scenario_costs, variant
from conicloc.common.arrays import Floats
from conicloc.common.checks import require_whole
from conicloc.common.interrupts import second_press_raises
from conicloc.common.text import is_number
from conicloc.data.study import Study
from conicloc.errors import InputError
from conicloc.formulations.base.location import site_violations
from conicloc.formulations.risk import CVaR, VaR
from conicloc.methods.options import DEFAULT_GAP
from conicloc.reading.sources import Sources
from conicloc.result import Row, StopReason

DEFAULT_COUNT = 100


@dataclass(frozen=True)
class OutOfSample:
    """What `out_of_sample` returns. Costs include the fixed ones; infinity means infeasible."""

    open_sites: tuple[str, ...]
    level: float
    scenarios: tuple[Row, ...]
    """The `scenario`, `probability` and `cost` of each one that was costed."""
    stop_reason: StopReason
    seconds: float
    notes: tuple[str, ...]
    mean: float | None = None
    standard_error: float | None = None
    interval: tuple[float, float] | None = None
    """Student's interval for the mean, at `level`. It takes the scenarios for independent draws."""
    var: float | None = None
    cvar: float | None = None
    worst_case: float | None = None

    def rows(self) -> list[Row]:
        """A row a figure."""
        low, high = self.interval or (None, None)
        figures = {"mean": self.mean, "interval_low": low, "interval_high": high}
        figures |= {name: getattr(self, name) for name in ("standard_error", "var", "cvar", "worst_case")}
        return [{"figure": name, "value": value} for name, value in figures.items()]


@second_press_raises()
def out_of_sample(
    study: Study,
    design: Any = None,
    *,
    open_sites: Iterable[Any] | None = None,
    scenarios: Any = None,
    count: int | None = None,
    seed: int | None = None,
    level: float = 0.95,
    time_limit: float | None = None,
    gap: float = DEFAULT_GAP,
    threads: int | None = None,
) -> OutOfSample:
    """Keep a design's sites, assign the customers anew in each fresh scenario, and estimate the mean cost.

    Args:
        study: A study of the model `scd`, `stochastic` or `integrated`.
        design: As for `evaluate`. With neither this nor `open_sites`, the study is solved first,
            over its own scenarios if it has any.
        open_sites: The ids of the sites.
        scenarios: The fresh scenarios, as for `Study` or as a path. By default they are sampled, with the
            study's `demand_spread` and `common_spread`.
        count: How many to sample; by default 100.
        seed: The seed of the sample; by default the study's `scenario_seed` plus 1.
        level: The confidence level of the interval.
        time_limit: Seconds for the whole call. After it, or after Ctrl-C, the sample is smaller.
        gap: The relative gap of each solve.
        threads: Threads for the search; by default one a core.
    """
    budget = Budget(time_limit, gap, threads)
    if not (is_number(level) and 0 < level < 1):
        raise InputError(f"level is {level!r}; give a number between 0 and 1, such as 0.95")
    # Under scd the scenarios are not held side by side, so memory does not limit their number.
    require_scenario_model(study)
    fresh = variant(study, "scd", **_fresh(study, scenarios, count, seed))
    sample = fresh.scenarios
    notes = list(fresh.notices)
    assert sample is not None
    if study.correlation is not None and study.model != "integrated":
        notes.append("within a scenario demands are independent, so their correlation is not used")
    if scenarios is None and not study.parameters.scenario_count:
        spread = study.parameters.demand_spread
        notes.append(f"the fresh scenarios are sampled around each demand, with demand_spread {spread:g}")
    if design is None and open_sites is None:
        solved = budget.solve(study if study.scenarios is None else variant(study, "stochastic"), 1 / 2)
        if not (open_sites := solved.open_sites):
            notes.append("solving the study gave no design to test")
            return OutOfSample((), level, (), budget.stop_reason, budget.seconds, tuple(notes))
        if solved.stop_reason != "completed":
            notes.append("the sites are the best found for the study, and not proved optimal for it")
    given = read_given(design, open_sites, study.sites.ids)
    limits = study.parameters.min_sites or 0, study.parameters.max_sites or len(study.sites)
    notes += [*given.notices, *site_violations(given.open, study.sites.ids, study.sites.status, *limits)]

    low, high = scenario_costs(fresh, given.open, budget)
    costed = np.flatnonzero(((high < math.inf) | (low == math.inf)) & (sample.probability > 0))
    if budget.stop_reason != "completed":
        notes.append(f"{len(costed)} of {len(high)} scenarios were costed, each by the best assignment found")
    if unserved := int((low == math.inf).sum()):
        notes.append(
            f"in {unserved} of {len(high)} scenarios a customer has no lane to an open site, or no room there"
        )
    rows = tuple(
        {"scenario": sample.ids[s], "probability": float(sample.probability[s]), "cost": float(high[s])}
        for s in costed
    )
    figures = (
        _figures(high[costed], sample.probability[costed], study.parameters.confidence, level) if rows else {}
    )
    ids = tuple(compress(study.sites.ids, given.open))
    return OutOfSample(ids, level, rows, budget.stop_reason, budget.seconds, tuple(notes), **figures)


def _fresh(study: Study, scenarios: Any, count: int | None, seed: int | None) -> dict[str, Any]:
    """The changes that put the fresh scenarios in the place of the study's."""
    given = study.parameters
    if scenarios is not None:
        if count is not None or seed is not None:
            raise InputError(
                "count and seed belong to sampling, and the fresh scenarios are given; drop them"
            )
        return {"scenarios": Sources(Path()).data(scenarios, "scenarios")}
    count = DEFAULT_COUNT if count is None else count
    seed = given.scenario_seed + 1 if seed is None else seed
    require_whole("count", count, 2)
    require_whole("seed", seed, 0)
    if given.scenario_count and seed == given.scenario_seed:
        raise InputError(f"seed is {seed}, which would repeat the study's own scenarios; give another")
    return {"scenario_count": int(count), "scenario_seed": int(seed)}


def _figures(costs: Floats, probability: Floats, confidence: float, level: float) -> dict[str, Any]:
    from scipy.special import stdtrit

    if np.isinf(costs).any():
        return {"mean": math.inf, "worst_case": math.inf}
    weight = probability / probability.sum()
    mean = float(weight @ costs)
    figures: dict[str, Any] = {"mean": mean, "worst_case": float(costs.max())}
    figures |= {"var": VaR(confidence).value(costs, weight), "cvar": CVaR(confidence).value(costs, weight)}
    # Kish's effective sample size, less one: n − 1 where the probabilities are equal.
    freedom = 1 / float(weight @ weight) - 1
    if freedom > 0:
        error = math.sqrt(weight @ (costs - mean) ** 2 / freedom)
        margin = float(stdtrit(freedom, (1 + level) / 2)) * error
        figures |= {"standard_error": error, "interval": (mean - margin, mean + margin)}
    return figures
