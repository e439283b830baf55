"""What a replay shows: a row for each stock, and the service of all together."""

import math
from dataclasses import dataclass, field, fields
from typing import Any, Literal

import numpy as np

from conicloc.analysis.simulation import demand as series
from conicloc.analysis.simulation.replay import Policies, Service, net_stock, replay
from conicloc.analysis.simulation.stocks import Stocks
from conicloc.common.arrays import Floats
from conicloc.data.study import Study
from conicloc.result import Result, Row, StopReason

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


def run(study: Study, stocks: Stocks, result: Result, draws: int | None, seed: int) -> Simulation:
    """On so many drawn periods, or else on the history. No stock acts on another, so each runs alone."""
    random = np.random.default_rng(seed)
    history = study.history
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
    policies = stocks.policies
    cycle_service = stocks.column("cycle_service")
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
