"""From order lines to demand: a mean and a variance for each customer, and what may mislead in them."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from conicloc.common.arrays import Floats, Ints
from conicloc.data.orders import patterns
from conicloc.data.orders.lines import Orders, orders_of
from conicloc.data.parameters import PERIODS, Parameters
from conicloc.data.settings import quoted
from conicloc.data.tables.table import Table
from conicloc.errors import InputError

KEYWORDS = {"correlation": ("estimate", "sample"), "commodities": ("products",)}
"""The words that stand for a table which is to be taken from the orders."""
_MAX_CELLS = 50_000_000
_MAX_PRODUCTS = 1_000
# A period counts as partial if it lacks this share of its days.
_PARTIAL = 0.1


def keyword(name: str, value: Any) -> str | None:
    return value if isinstance(value, str) and value in KEYWORDS.get(name, ()) else None


def orders_in(given: Mapping[str, Any], parameters: Parameters) -> Orders | None:
    """The orders among a study's tables, with as much of them read as the study needs."""
    if given["orders"] is None:
        for name in (name for name in KEYWORDS if keyword(name, given[name])):
            raise InputError(f'{name} is "{given[name]}", which needs an order history; give --orders')
        return None
    if parameters.period is None:
        raise InputError(f"the orders need a period to be summed over; give --period {'|'.join(PERIODS)}")
    wanted = {
        "products": bool(keyword("commodities", given["commodities"])),
        "places": given["customers"] is None,
    }
    return orders_of(given["orders"], parameters.date_order, **wanted)


def demand_of(
    orders: Orders, customers: Table, given: Mapping[str, Any], parameters: Parameters
) -> dict[str, Any]:
    """The customers with their demand and variance, and the tables that the study asks of the orders."""
    unit, ids = str(parameters.period), customers["id"]
    period, count = _periods(orders, unit)
    index = {" ".join(name.split()): k for k, name in enumerate(ids)}
    if len(index) < len(ids):
        raise InputError(f"{customers.source} has ids that differ only in their spaces; rename them")
    customer = np.array([index.get(name, -1) for name in orders.customers], dtype=np.int32)[orders.customer]
    if not (known := customer >= 0).any():
        raise InputError(
            f"{orders.source} has customers such as {quoted(orders.customers[0])}, and {customers.source} "
            f"has ids such as {quoted(ids[0])}; none is in both, so choose columns that agree with --column"
        )
    lines = slice(None) if known.all() else known
    series = _series(customer[lines], period[lines], orders.quantity[lines], (len(ids), count))
    mean, variance = _moments(series)
    notices = [
        f"demand is the mean, and variance the sample variance, of {count:,} {unit}s: {len(known):,} lines "
        f"from {_date(orders.day.min())} to {_date(orders.day.max())}",
        *_on_customers(orders, customer, ids, mean),
        *_on_periods(orders.day, period, unit),
        *patterns.notices(series, unit),
    ]
    if parameters.periods_per_year != PERIODS[unit]:
        notices.append(
            f"periods_per_year is {parameters.periods_per_year:g}, but the mean is over all {PERIODS[unit]} "
            f"{unit}s of a year, with or without orders"
        )
    if "demand" in customers or "variance" in customers:
        notices.append(f"they take the place of the demand and variance in {customers.source}")
    tables: dict[str, Any] = {}
    if orders.product is not None:
        size = len(orders.products)
        if size > min(_MAX_PRODUCTS, _MAX_CELLS // len(ids)):
            raise InputError(
                f"{orders.source} has {size:,} products; choose a column of fewer product groups"
            )
        row = orders.product[lines] * len(ids) + customer[lines]
        own = _moments(_series(row, period[lines], orders.quantity[lines], (size * len(ids), count)))
        if (own[0] < 0).any():
            notices.append("where a customer returned more of a product than it ordered, its demand is 0")
        tables["commodities"] = [
            {"id": name, "demand": np.maximum(demand, 0), "variance": spread}
            for name, demand, spread in zip(orders.products, *(v.reshape(size, -1) for v in own), strict=True)
        ]
    if method := keyword("correlation", given["correlation"]):
        tables["correlation"], shrinkage = _correlation(series, mean, variance, method == "estimate")
        notices.append(
            f"the correlations are shrunk by {shrinkage:.1%} towards 0 (Ledoit and Wolf 2004)"
            if method == "estimate"
            else "the correlations are those of the sample, not shrunk"
        )
    customers = customers.with_columns(demand=np.maximum(mean, 0), variance=variance)
    every = (*customers.notices, *orders.notices, *(f"{orders.source}: {line}" for line in notices))
    return tables | {"customers": replace(customers, notices=every)}


def _periods(orders: Orders, unit: str) -> tuple[Ints, int]:
    """The period of each line, from 0, and how many there are from the first order to the last."""
    if orders.grain not in ("day", unit) and (orders.grain, unit) != ("month", "quarter"):
        raise InputError(
            f"{orders.source} has dates that name only a {orders.grain}, and no {unit}; "
            f"give --period {orders.grain}"
        )
    first = int(orders.day.min())
    calendar = _numbered(np.arange(first, orders.day.max() + 1), unit)
    if calendar[-1] == calendar[0]:
        raise InputError(
            f"{orders.source} covers one {unit} only, and a variance needs two; "
            "give more orders, or a shorter --period"
        )
    return (calendar - calendar[0]).astype(np.int32)[orders.day - first], int(calendar[-1] - calendar[0]) + 1


def _numbered(days: Ints, unit: str) -> Ints:
    """Weeks begin on Monday, and the first of January 1970 was a Thursday."""
    if unit in ("day", "week"):
        return days if unit == "day" else (days + 3) // 7
    months = days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)
    return months if unit == "month" else months // 3


def _date(day: Any) -> str:
    return str(np.datetime64(int(day), "D"))


def _series(row: Ints, period: Ints, quantity: Floats, shape: tuple[int, int]) -> Any:
    """The sum of the lines in each row and period, as a sparse matrix."""
    from scipy.sparse import coo_array

    return coo_array((quantity, (row, period)), shape=shape).tocsr()


def _moments(series: Any) -> tuple[Floats, Floats]:
    """Each row's mean and sample variance. Deviations are squared, as a sum of squares loses digits."""
    rows, count = series.shape
    mean, filled = series.sum(axis=1) / count, np.diff(series.indptr)
    row = np.arange(rows, dtype=np.int32).repeat(filled)
    squares = np.bincount(row, np.square(series.data - mean[row]), rows) + (count - filled) * mean**2
    # Equal orders in every period differ from their mean by its rounding.
    return mean, np.where(squares > count * (1e-14 * mean) ** 2, squares / (count - 1), 0)


def _correlation(series: Any, mean: Floats, variance: Floats, shrink: bool) -> tuple[Any, float]:
    """(1 − δ) × the sample correlation + δ I, and δ. Shrinking the covariance would change the variances."""
    size, count = series.shape
    if count < 3 or size * count > _MAX_CELLS:
        raise InputError(
            f"correlations cannot be estimated from {count:,} periods of {size:,} customers; "
            f"give a {'shorter' if count < 3 else 'longer'} --period"
        )
    varies = variance > 0
    # Rows of length 1, whose inner products are the correlations.
    scores = series.toarray() - mean[:, None]
    scores *= (varies / np.sqrt(np.where(varies, variance, 1) * (count - 1)))[:, None]
    gram = scores @ scores.T if size <= count else scores.T @ scores
    norm = np.square(gram).sum()
    noise, distance = np.square(np.square(scores).sum(axis=0)).sum() - norm / count, norm - varies.sum()
    shrinkage = float(np.clip(noise / distance, 0, 1)) if shrink and distance > 1e-12 else float(shrink)
    if size > count:
        return {"factors": np.sqrt(1 - shrinkage) * scores}, shrinkage
    return np.where(np.eye(size, dtype=bool), 1, (1 - shrinkage) * gram), shrinkage


def _on_customers(orders: Orders, customer: Ints, ids: tuple[str, ...], mean: Floats) -> Iterator[str]:
    quantity = orders.quantity
    ordered = quantity[quantity > 0].sum() or 1.0
    if (returns := quantity < 0).any():
        yield (
            f"returns (negative quantities) are subtracted in the period of their date: "
            f"{_count(returns.sum(), 'line')}, {-quantity[returns].sum() / ordered:.1%} of what was ordered"
        )
    if (unknown := customer < 0).any():
        names = [orders.customers[k] for k in np.flatnonzero(np.bincount(orders.customer[unknown]))]
        yield (
            f"left out, as unknown customers: {_listed(names)}; {_count(unknown.sum(), 'line')}, "
            f"{np.maximum(quantity[unknown], 0).sum() / ordered:.1%} of what was ordered"
        )
    idle = np.bincount(customer[~unknown], minlength=len(ids)) == 0
    for cause, who in (("no orders", idle), ("more returns than orders", mean < 0)):
        if who.any():
            names = [ids[i] for i in np.flatnonzero(who)]
            yield f"demand is 0 for the customers with {cause}: {_listed(names)}"


def _on_periods(day: Ints, period: Ints, unit: str) -> Iterator[str]:
    lines = np.bincount(period)
    gaps = np.diff(np.flatnonzero(lines)) - 1
    if (lines == 0).mean() > 0.4 or gaps.max() > max(len(lines) / 10, 4):
        yield (
            f"{(lines == 0).sum():,} of the {len(lines):,} {unit}s have no order at all, {gaps.max():,} "
            "in a row, and count as 0; look for a stray date or missing lines, or give a longer --period"
        )
    # A period is partial if others have orders on days of theirs that it lacks: weekends do not count.
    days = day.min() + np.flatnonzero(np.bincount(day - day.min()))
    calendar = _numbered(np.arange(days[0] - 100, days[-1] + 100), unit)
    own = _numbered(days, unit)
    start, end = (np.searchsorted(calendar, own, side) + days[0] - 100 for side in ("left", "right"))
    offset, length = days - start, end - start
    lacking = {
        ("first", "begin", days[0]): (offset[0] - offset.min()) / length[0],
        ("last", "end", days[-1]): (min(offset.max(), length[-1] - 1) - offset[-1]) / length[-1],
    }
    for (which, verb, date), share in lacking.items():
        if share >= _PARTIAL:
            yield (
                f"the {which} {unit} looks partial, as the orders {verb} on {_date(date)}; it counts as "
                "whole, which lowers the mean and raises the variance, so better leave its lines out"
            )


def _count(number: Any, noun: str) -> str:
    return f"{number:,} {noun}{'s' * int(number != 1)}"


def _listed(names: list[str]) -> str:
    return ", ".join(map(quoted, names[:3])) + (f" and {len(names) - 3:,} more" if len(names) > 3 else "")
