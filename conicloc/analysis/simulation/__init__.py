"""`simulate`: replay a design's stock policies, and set what was promised beside what happened."""

import math
import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np

from conicloc.analysis.simulation import demand as series
from conicloc.analysis.simulation import diagnosis
from conicloc.analysis.simulation.replay import Policies, Service, net_stock, replay
from conicloc.analysis.simulation.stocks import Stocks, has_policies, stocks_of
from conicloc.common.arrays import Floats
from conicloc.common.checks import require_whole
from conicloc.common.interrupts import second_press_raises
from conicloc.data.requirements import WITH_STOCK
from conicloc.data.settings import quoted
from conicloc.data.study import Study
from conicloc.errors import InputError
from conicloc.methods.options import DEFAULT_GAP
from conicloc.result import Result, Row, StopReason

MAX_PERIODS = 1_000_000
_DRAWS = 2_000_000
"""By default all stocks together get so many periods, as far as `_PERIODS` allows."""
_PERIODS = (1_000, 100_000)
_CHUNK = 4_000_000
"""The stocks × periods that are in memory at once."""
_SHOWN = 200
"""The periods that are kept for plots."""
_MANY_RETURNS = 0.05


@dataclass(frozen=True)
class Simulation:
    """What `simulate` returns. Overall, a stock weighs as much as the demand that it is the last to meet."""

    demand: Literal["history", "drawn"]
    periods: int
    stop_reason: StopReason
    seconds: float
    notes: tuple[str, ...]
    result: Result = field(repr=False)
    """The design that was replayed."""
    cycle_service: float | None = None
    """The share of orders that arrived before the stock ran out."""
    fill_rate: float | None = None
    """The share of demand that was met from stock."""
    promised_cycle_service: float | None = None
    promised_fill_rate: float | None = None
    rows: tuple[Row, ...] = field(default=(), repr=False)
    """A row a stock: place, policy, and `cycle_service`, `fill_rate` and `on_hand`, also as `promised_*`."""
    _first_periods: Floats = field(default_factory=lambda: np.empty((0, 0)), repr=False, compare=False)

    def stock_over_time(self, row: int) -> tuple[Floats, Floats]:
        """The times, in periods, and the stock less backorders, in one run over the first 200 periods."""
        names = ("reorder_point", "order_quantity", "lead_time")
        policy = Policies(
            **{name: np.array([self.rows[row][name]]) for name in names}, lead_time_sd=np.zeros(1)
        )
        return net_stock(policy, self._first_periods[[row]])

    def document(self) -> dict[str, Any]:
        """As plain values, with the open sites in place of the result."""
        names = [each.name for each in fields(self) if each.name != "result" and each.name[0] != "_"]
        return {name: getattr(self, name) for name in names} | {"open_sites": self.result.open_sites}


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
    found = _run(study, stocks, result, periods or _default_periods(stocks) if drawn else None, seed)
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
    own, period = saved.parameters.get("period"), study.parameters.period
    if own and period and own != period:
        raise InputError(f"the design counts in {own}s, and the study in {period}s; give --period {own}")
    return saved


def _default_periods(stocks: Stocks) -> int:
    usual = np.clip(_DRAWS // len(stocks), *_PERIODS)
    return int(min(max(usual, 100 * stocks.policies.lead_time.max()), MAX_PERIODS))


def _run(study: Study, stocks: Stocks, result: Result, draws: int | None, seed: int) -> Simulation:
    """On so many drawn periods, or else on the history. No stock acts on another, so each runs alone."""
    random, history = np.random.default_rng(seed), study.history
    periods = draws or (history.series.shape[1] if history else 0)
    mean = series.means(study, stocks, stocks.shares)
    sd = np.sqrt(series.variances(study, stocks, study.correlation)) if draws else np.zeros(0)
    parts, first_periods, returns = [], [], 0
    for chosen in np.array_split(
        np.arange(len(stocks)), min(len(stocks) * periods // _CHUNK + 1, len(stocks))
    ):
        if draws:
            demand = random.normal(mean[chosen, None], sd[chosen, None], (len(chosen), periods))
        else:
            demand = series.past_series(study, stocks, chosen)
        parts.append(replay(stocks.policies.take(chosen), demand, random))
        first_periods.append(demand[:, :_SHOWN].copy())
        returns += int((demand < 0).sum())
    service = Service(*np.concatenate(parts, axis=1))
    policies, cycle_service = stocks.policies, stocks.column("cycle_service")
    columns = {
        "demand": mean,
        **{name: getattr(policies, name) for name in ("lead_time", "order_quantity", "reorder_point")},
        "promised_cycle_service": cycle_service,
        "cycle_service": service.cycle_service,
        # Where each unit is an order, the two kinds of service are one.
        "promised_fill_rate": np.where(
            policies.order_quantity > 0, stocks.column("fill_rate"), cycle_service
        ),
        "fill_rate": service.fill_rate,
        "promised_on_hand": stocks.column("safety_stock") + policies.order_quantity / 2,
        "on_hand": service.on_hand,
    }
    cells = zip(*(values.tolist() for values in columns.values()), strict=True)
    rows = tuple(
        label | {name: None if math.isnan(cell) else cell for name, cell in zip(columns, row, strict=True)}
        for label, row in zip(stocks.labels, cells, strict=True)
    )
    notes = []
    if short := int(np.isnan(service.on_hand).sum()):
        notes.append(
            f"{short:,} stocks have no figures, as their lead time is longer than the {periods:,} periods"
        )
    if (share := returns / (len(stocks) * periods)) > _MANY_RETURNS:
        notes.append(f"in {share:.0%} of the periods a stock's demand is negative, and comes back as returns")
    weight = _weights(study, stocks)
    overall = {name: _mean(columns[name], weight) for name in columns if name.endswith(("service", "rate"))}
    return Simulation(
        demand="drawn" if draws else "history",
        periods=periods,
        stop_reason="completed",
        seconds=0.0,
        notes=tuple(notes),
        result=result,
        rows=rows,
        _first_periods=np.concatenate(first_periods),
        **overall,
    )


def _weights(study: Study, stocks: Stocks) -> Floats:
    """The demand that each stock is the last to meet, in the study's unit and by its scenario's chance."""
    weight = series.means(study, stocks, stocks.final)
    if study.commodities and (stocks.commodity >= 0).any():
        weight *= study.commodities.size[stocks.commodity]
    if study.scenarios and (stocks.scenario >= 0).any():
        weight *= study.scenarios.probability[stocks.scenario]
    return weight


def _mean(values: Floats, weight: Floats) -> float | None:
    known = ~np.isnan(values) & (weight > 0)
    return float(np.average(values[known], weights=weight[known])) if known.any() else None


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
