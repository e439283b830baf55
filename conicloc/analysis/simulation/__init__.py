"""`simulate`: replay a design's stock policies, and set what was promised beside what happened."""

import time
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import numpy as np

from conicloc.analysis.simulation import demand as series
from conicloc.analysis.simulation import diagnosis
from conicloc.analysis.simulation.outcome import Simulation, run
from conicloc.analysis.simulation.stocks import Stocks, has_policies, stocks_of
from conicloc.common.checks import require_whole
from conicloc.common.interrupts import second_press_raises
from conicloc.data.requirements import WITH_STOCK
from conicloc.data.settings import quoted
from conicloc.data.study import Study
from conicloc.errors import InputError
from conicloc.methods.options import DEFAULT_GAP
from conicloc.result import Result

__all__ = ["Simulation", "simulate"]

MAX_PERIODS = 1_000_000
_DRAWS = 2_000_000
"""By default all stocks together get so many periods, as far as `_PERIODS` allows."""
_PERIODS = (1_000, 100_000)


@second_press_raises()
def simulate(
    study: Study,
    design: Any = None,
    *,
    open_sites: Iterable[Any] | None = None,
    demand: Literal["history", "drawn"] | None = None,
    periods: int | None = None,
    seed: int = 0,
    time_limit: float | None = None,
    gap: float = DEFAULT_GAP,
    threads: int | None = None,
) -> Simulation:
    """Run each stock's (r, Q) policy under continuous review, with backorders.

    Args:
        study: A study of a model with stock. It gives the demand.
        design: A `Result` or the path of a saved one, whose policies are run as they stand; or any other
            design that `evaluate` takes. With neither this nor `open_sites`, the study is solved first.
        open_sites: The ids of the sites, to which the customers are then assigned.
        demand: "history" for the study's orders, or "drawn" for normal demand with the study's means and
            covariance. By default the history, if there is one and no `periods` are given.
        periods: How many to draw; by default from 1,000 to 100,000, the more the fewer stocks there are.
        seed: The seed of the drawn demand, and of lead times that vary.
        time_limit: Seconds for finding the design.
        gap: The relative gap of that solve.
        threads: Threads for the search; by default one a core.
    """
    started = time.perf_counter()
    _check(study, demand, periods, seed)
    result = _design(study, design, open_sites, time_limit=time_limit, gap=gap, threads=threads)
    # How a saved design was once found is no part of this run.
    reason = result.stop_reason if result.seconds <= time.perf_counter() - started else "completed"
    if not has_policies(result) or not len(stocks := stocks_of(study, result)):
        why = "the design holds no stock" if result.open_sites else "there is no design to replay"
        notes = (why, *result.notes)
        return Simulation(demand or "drawn", 0, reason, time.perf_counter() - started, notes, result)
    obstacle = series.why_no_history(study, stocks)
    if obstacle and demand == "history":
        raise InputError(f'demand is "history", but {obstacle}; give --orders, or leave it to be drawn')
    drawn = bool(obstacle) or demand == "drawn" or periods is not None
    notes = (f"demand is drawn, as {obstacle}",) if obstacle and study.history and not demand else ()
    found = run(study, stocks, result, periods or _default_periods(stocks) if drawn else None, seed)
    if not drawn:
        notes = tuple(diagnosis.warnings(study, stocks))
    every = (*notes, *found.notes, *_notes(study, stocks, result), *study.notices)
    return replace(found, stop_reason=reason, seconds=time.perf_counter() - started, notes=every)


def _check(study: Any, demand: Any, periods: Any, seed: Any) -> None:
    if not isinstance(study, Study) or study.model not in WITH_STOCK:
        model = getattr(study, "model", type(study).__name__)
        raise InputError(f"{model} has no stock policies to replay; use one of: {', '.join(WITH_STOCK)}")
    if demand not in (None, "history", "drawn"):
        raise InputError(f'demand is {quoted(demand)}; give "history" or "drawn"')
    require_whole("seed", seed, 0)
    if periods is not None:
        require_whole("periods", periods, 2)
        if periods > MAX_PERIODS:
            raise InputError(f"periods is {periods:,}; give at most {MAX_PERIODS:,}")
        if demand == "history":
            raise InputError("periods says how many to draw, and the history has its own; leave out either")


def _design(study: Study, design: Any, open_sites: Iterable[Any] | None, **limits: Any) -> Result:
    from conicloc.analysis.evaluation import evaluate
    from conicloc.reading.sources import Sources
    from conicloc.solving.solve import solve

    if design is None and open_sites is None:
        return solve(study, **limits)
    saved = design
    if isinstance(design, str | Path):
        document = Sources(Path()).data(design, "design")
        saved = Result.load(design) if isinstance(document, Mapping) and "stop_reason" in document else None
    if open_sites is not None or not (isinstance(saved, Result) and has_policies(saved)):
        return evaluate(study, design, open_sites=open_sites, **limits)
    own = saved.parameters.get("period")
    period = study.parameters.period
    if own and period and own != period:
        raise InputError(f"the design counts in {own}s, and the study in {period}s; give --period {own}")
    return saved


def _default_periods(stocks: Stocks) -> int:
    usual = np.clip(_DRAWS // len(stocks), *_PERIODS)
    return int(min(max(usual, 100 * stocks.policies.lead_time.max()), MAX_PERIODS))


def _notes(study: Study, stocks: Stocks, result: Result) -> Iterable[str]:
    if result.status == "infeasible":
        yield "the design breaks limits of the study, which conicloc evaluate lists"
    if unserved := len(
        {*study.customers.ids} - {row["customer"] for row in result.assignments if row.get("site")}
    ):
        yield f"{unserved:,} of {len(study.customers):,} customers have no site, and are left out"
    if any("level" in row for row in result.assignments[:1]):
        yield "no site fails in the replay, so each one sees all the demand for which it is the first choice"
    if stocks.passing:
        yield f"{stocks.passing:,} stages pass their wait on, and have no row: the next stage waits longer"
    if any(label["stage"] != "site" for label in stocks.labels):
        yield "as the model assumes, each stage sees the final demand, and is supplied on time"
