"""(r, Q) policies under continuous review with backorders, run on given series of demand.

Let C(t) be the demand up to the time t, and M(t) its running maximum, which differs from it after returns.
Orders follow M. If the inventory position starts uniform on (r, r + Q], then at every t it is
r + U + M(t) − C(t), with U uniform on (0, Q]. All that was ordered by t − L has arrived, so the net stock is

    r + U − X(t),  where X(t) = C(t) − M(t − L)  is the lead-time demand.

The mean over U has a closed form, which takes the place of a run from each starting position. The mean over
time is by the midpoint rule. It begins at t = L, when the first order can have arrived.
"""

from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np

from conicloc.common.arrays import Bools, Floats, Ints

_POINTS = 4_000_000
"""The instants at which all stocks together are looked at, as far as `_STEPS` allows."""
_STEPS = (4, 200)
"""The fewest and the most instants in a period."""
_BLOCK = 1 << 16
"""The instants handled at once: few enough to stay in the processor's cache."""
_ROUNDING = 1e-9
"""A stock that falls short by this share of its reorder point or of a period's demand has not run out."""


@dataclass(frozen=True)
class Policies:
    """An entry a stock. With Q = 0 every unit is reordered at once, which is a base-stock policy."""

    reorder_point: Floats
    order_quantity: Floats
    lead_time: Floats
    lead_time_sd: Floats

    def take(self, stocks: Ints | slice) -> "Policies":
        return Policies(*(getattr(self, column.name)[stocks] for column in fields(self)))


class Service(NamedTuple):
    """An entry a stock; NaN where the series has no demand, or ends within one lead time."""

    cycle_service: Floats
    """The share of orders that arrive before the stock has run out."""
    fill_rate: Floats
    """The share of demand that is met from stock."""
    on_hand: Floats


def replay(policies: Policies, demand: Floats, random: np.random.Generator) -> Service:
    """`demand` is stocks × periods. `random` draws the lead times that vary."""
    stocks, periods = demand.shape
    steps = int(np.clip(_POINTS // max(demand.size, 1), *_STEPS))
    time = (np.arange(periods * steps) + 0.5) / steps
    found = np.empty((len(Service._fields), stocks))
    size = max(_BLOCK // len(time), 1)
    for first in range(0, stocks, size):
        block = slice(first, first + size)
        own = policies.take(block)
        found[:, block] = _service(own, demand[block], time, _lead_times(own, periods, steps, random))
    return Service(*found)


def net_stock(policy: Policies, demand: Floats, steps: int = 20) -> tuple[Floats, Floats]:
    """One run of one stock from r + Q, at its mean lead time: the times, and the stock less backorders."""
    time = np.arange(demand.shape[1] * steps) / steps
    total, _ = _cumulative(demand, time[None])
    ordered = _highest(demand, np.maximum(time - policy.lead_time[:, None], 0))[0]
    r, Q = policy.reorder_point[0], policy.order_quantity[0]
    position = r + Q - (ordered % Q if Q > 0 else 0)
    return time, (position + ordered - total)[0]


def _service(policies: Policies, demand: Floats, time: Floats, lead_time: Floats) -> Service:
    r, Q = policies.reorder_point[:, None], policies.order_quantity[:, None]
    counted = time >= policies.lead_time[:, None]
    total, rate = _cumulative(demand, time[None])
    ordered, ordering = _highest(demand, np.maximum(time - lead_time, 0))
    # The net stock just before an order arrives. Over all starting positions it is uniform up to Q above.
    lowest = r - (total - ordered)
    lasts = lowest >= -_ROUNDING * (np.abs(r) + np.abs(demand).mean(axis=1, keepdims=True))
    in_stock = np.where(lasts, 1.0, np.maximum(lowest + Q, 0) / np.where(Q > 0, Q, 1))
    on_hand = np.where(lasts, np.maximum(lowest, 0) + Q / 2, in_stock * (lowest + Q) / 2)
    return Service(
        _mean(lasts, ordering * (time >= lead_time) * counted),
        _mean(in_stock, np.maximum(rate, 0) * counted),
        _mean(on_hand, counted),
    )


def _cumulative(demand: Floats, time: Floats) -> tuple[Floats, Floats]:
    """C at these times, and its slope."""
    period, part = _positions(demand, time)
    rate = demand.take(period)
    return (demand.cumsum(axis=1) - demand).take(period) + rate * part, rate


def _highest(demand: Floats, time: Floats) -> tuple[Floats, Floats]:
    """M at these times, and its slope."""
    total, rate = _cumulative(demand, time)
    if demand.min() >= 0:
        return total, rate
    before = np.maximum.accumulate(demand.cumsum(axis=1) - demand, axis=1).take(_positions(demand, time)[0])
    return np.maximum(total, before), np.where(total >= before, np.maximum(rate, 0), 0)


def _positions(demand: Floats, time: Floats) -> tuple[Ints, Floats]:
    """Where each time's period stands in the flattened demand, and how much of the period has passed."""
    stocks, periods = demand.shape
    whole = time.astype(np.int64)
    return whole + periods * np.arange(stocks)[:, None], time - whole


def _lead_times(policies: Policies, periods: int, steps: int, random: np.random.Generator) -> Floats:
    """Stocks × 1; or stocks × instants, with a gamma variate for the arrivals of each period."""
    mean, sd = policies.lead_time[:, None], policies.lead_time_sd[:, None]
    varies = (sd > 0) & (mean > 0)
    if not varies.any():
        return mean
    shape = np.where(varies, mean / np.where(varies, sd, 1), 1) ** 2
    drawn = mean * random.gamma(shape, 1 / shape, (len(mean), periods))
    return np.where(varies, drawn, mean).repeat(steps, axis=1)


def _mean(values: Floats | Bools, weights: Floats | Bools) -> Floats:
    total = weights.sum(axis=1)
    return np.asarray((values * weights).sum(axis=1) / np.where(total > 0, total, np.nan))
