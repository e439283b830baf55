"""From order lines to demand: a mean and a variance for each customer, and what may mislead in them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from conicloc.common.arrays import Floats, Ints
from conicloc.common.text import counted
from conicloc.data.demand.history import History
from conicloc.data.orders import columns, dates, matching, patterns, weekdays
from conicloc.data.orders.files import files_of
from conicloc.data.orders.lines import Orders, assignments_of, orders_of
from conicloc.data.parameters import PERIODS, Parameters
from conicloc.data.settings import quoted
from conicloc.data.tables import keys
from conicloc.data.tables.guesses import Guess, Missing, Need, Rival, record
from conicloc.data.tables.table import Table
from conicloc.errors import InputError

KEYWORDS = {"correlation": ("estimate", "sample"), "commodities": ("products",)}
"""The words that stand for a table which is to be taken from the orders."""
_MAX_CELLS = 50_000_000
_MAX_PRODUCTS = 1_000
# A period counts as partial if it lacks this share of its days.
_PARTIAL = 0.1
_WEEK = frozenset(range(7))
_PERIOD = Need(
    "",
    "period",
    f"the orders need a period to be summed over; give --period {'|'.join(PERIODS)}",
    "--period week",
)


def keyword(name: str, value: Any) -> str | None:
    return value if isinstance(value, str) and value in KEYWORDS.get(name, ()) else None


@dataclass(frozen=True, eq=False)
class Given:
    """A study's orders. Unless they give the customers, they are read after those, whose ids help."""

    lines: Orders | None

    @property
    def places(self) -> Table | None:
        return None if self.lines is None else self.lines.places


def orders_in(given: Mapping[str, Any], parameters: Parameters) -> Given | None:
    """The orders among a study's tables."""
    if given["orders"] is None:
        for name in (name for name in KEYWORDS if keyword(name, given[name])):
            raise InputError(f'{name} is "{given[name]}", which needs an order history; give --orders')
        return None
    if parameters.period is None:
        raise Missing(_PERIOD)
    return Given(_read(given, None, parameters) if given["customers"] is None else None)


def needs(given: Mapping[str, Any], customers: Table | None, parameters: Parameters) -> list[Need]:
    """All that the orders lack."""
    wanted = _wanted(given, customers)
    found = [_PERIOD] * (parameters.period is None)
    try:
        files = files_of(given["orders"], wanted, customers)
        if found and (grain := columns.grain(files[0].sample)):
            found = [_PERIOD._replace(flags=f"--period {grain}")]
        assignments_of(files, wanted, customers)
    except Missing as missing:
        found += missing.needs
    return found


def _wanted(given: Mapping[str, Any], customers: Table | None) -> list[str]:
    products = ["product"] * bool(keyword("commodities", given.get("commodities")))
    return [*columns.NEEDED, *products, *(columns.PLACE if customers is None else ())]


def _read(given: Mapping[str, Any], customers: Table | None, parameters: Parameters) -> Orders:
    wanted = _wanted(given, customers)
    return orders_of(files_of(given["orders"], wanted, customers), wanted, customers, parameters.date_order)


def demand_of(
    history: Given, customers: Table, given: Mapping[str, Any], parameters: Parameters
) -> dict[str, Any]:
    """The customers with their demand and variance, and the tables that the study asks of the orders."""
    orders = history.lines or _read(given, customers, parameters)
    unit = str(parameters.period)
    ids = customers["id"]
    stated = parameters.working_days
    working = weekdays.weekdays(stated) if stated and unit == "day" else _WEEK
    period, count = _periods(orders, unit, working)
    customer = _positions(orders, customers)[orders.customer]
    known = customer >= 0
    lines = slice(None) if known.all() else known
    series = _series(customer[lines], period[lines], orders.quantity[lines], (len(ids), count))
    mean, variance = _moments(series)
    notices = [
        f"demand is the mean, and variance the sample variance, of {count:,} {unit}s: {len(known):,} lines "
        f"from {dates.written(orders.day.min())} to {dates.written(orders.day.max())}",
        *_on_customers(orders, customer, ids, mean),
        *_on_periods(orders.day, period, unit),
        *patterns.notices(series, unit, len(working)),
    ]
    if unit == "day":
        notices += _on_weekdays(orders, working, bool(stated))
    elif stated:
        notices.append(f"working_days changes nothing, as the period is a {unit}")
    year = PERIODS[unit] if working == _WEEK else 52 * len(working)
    if parameters.periods_per_year != year:
        notices.append(
            f"periods_per_year is {parameters.periods_per_year:g}, but the mean is over all {year} "
            f"{'working ' * (working != _WEEK)}{unit}s of a year, with or without orders"
        )
    if "demand" in customers or "variance" in customers:
        notices.append(f"they take the place of the demand and variance in {customers.source}")
    tables: dict[str, Any] = {"history": History(ids, series)}
    if orders.product is not None:
        size = len(orders.products)
        if size > min(_MAX_PRODUCTS, _MAX_CELLS // len(ids)):
            raise InputError(
                f"{orders.source} has {size:,} products; choose a column of fewer product groups"
            )
        row = orders.product[lines] * len(ids) + customer[lines]
        by_product = _series(row, period[lines], orders.quantity[lines], (size * len(ids), count))
        tables["history"] = History(ids, series, orders.products, by_product)
        own = _moments(by_product)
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


def _positions(orders: Orders, customers: Table) -> Ints:
    """Where each of the orders' customers stands in the table of customers, or −1."""
    ids = keys.texts(matching.labels(customers)[orders.key])
    if orders.key == "id" and len({*ids}) < len(ids):
        raise InputError(f"{customers.source} has ids that differ only in their spaces; rename them")
    found = keys.positions(orders.customers, ids, loosely=True)
    if (found < 0).all():
        raise InputError(
            f"{orders.source} has customers such as {quoted(orders.customers[0])}, and {customers.source} "
            f"has ids such as {quoted(ids[0])}; none is in both, so choose columns that agree with --column"
        )
    pairs = [
        (label, ids[k])
        for label, k in zip(orders.customers, found, strict=True)
        if k >= 0 and label != ids[k]
    ]
    if pairs:
        reading = (
            f"{quoted(pairs[0][0])} is {quoted(pairs[0][1])}"
            + f", and so for {len(pairs) - 1:,} more" * (len(pairs) > 1)
        )
        evidence = "they differ only in case, or in zeros that do not change a number"
        record(
            Guess(
                orders.source,
                "customers' ids",
                reading,
                evidence,
                (),
                f"{orders.source}: {reading}, as {evidence}",
            )
        )
    return found.astype(np.int32)


def _periods(orders: Orders, unit: str, working: frozenset[int]) -> tuple[Ints, int]:
    """The period of each line, from 0, and how many there are from the first order to the last."""
    if orders.grain not in ("day", unit) and (orders.grain, unit) != ("month", "quarter"):
        raise InputError(
            f"{orders.source} has dates that name only a {orders.grain}, and no {unit}; "
            f"give --period {orders.grain}"
        )
    first = int(orders.day.min())
    days = np.arange(first, orders.day.max() + 1)
    calendar = _numbered(days, unit)
    if working != _WEEK:
        # Any other day belongs to the next working day or, at the end, to the last.
        counts = np.isin(_weekday(days), [*working])
        calendar = np.minimum(counts.cumsum() - counts, max(counts.sum() - 1, 0))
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


def _weekday(days: Ints) -> Ints:
    return (days + 3) % 7


def _series(row: Ints, period: Ints, quantity: Floats, shape: tuple[int, int]) -> Any:
    """The sum of the lines in each row and period, as a sparse matrix."""
    from scipy.sparse import coo_array

    return coo_array((quantity, (row, period)), shape=shape).tocsr()


def _moments(series: Any) -> tuple[Floats, Floats]:
    """Each row's mean and sample variance. Deviations are squared, as a sum of squares loses digits."""
    rows, count = series.shape
    mean = series.sum(axis=1) / count
    filled = np.diff(series.indptr)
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
    noise = np.square(np.square(scores).sum(axis=0)).sum() - norm / count
    distance = norm - varies.sum()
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
            f"{counted(returns.sum(), 'line')}, {-quantity[returns].sum() / ordered:.1%} of what was ordered"
        )
    if (unknown := customer < 0).any():
        names = [orders.customers[k] for k in np.flatnonzero(np.bincount(orders.customer[unknown]))]
        yield (
            f"left out, as unknown customers: {_listed(names)}; {counted(unknown.sum(), 'line')}, "
            f"{np.maximum(quantity[unknown], 0).sum() / ordered:.1%} of what was ordered"
        )
    idle = np.bincount(customer[~unknown], minlength=len(ids)) == 0
    for cause, who in (("no orders", idle), ("more returns than orders", mean < 0)):
        if who.any():
            names = [ids[i] for i in np.flatnonzero(who)]
            yield f"demand is 0 for the customers with {cause}: {_listed(names)}"


def _on_weekdays(orders: Orders, working: frozenset[int], stated: bool) -> Iterator[str]:
    if stated:
        if count := int((~np.isin(_weekday(orders.day), [*working])).sum()):
            names = weekdays.spelt(working)
            yield f"orders on other days than {names} go to the next working day: {counted(count, 'line')}"
        return
    first = orders.day.min()
    active = np.bincount(orders.day - first) > 0
    weekday = _weekday(first + np.arange(len(active)))
    busy = frozenset(weekday[active].tolist())
    idle = sorted({*weekday.tolist()} - busy)
    if idle and len(busy) >= 4 and active[np.isin(weekday, [*busy])].mean() > 0.5:
        rival = Rival("working days only", f"--working-days {weekdays.spelt(_WEEK - {*idle})}")
        names = " or ".join(weekdays.NAMES[day].title() for day in idle)
        notice = (
            f"{orders.source}: no order falls on a {names}, and these count as days without demand, which "
            f"raises the variance; for {rival.reading}, add {rival.flags}"
        )
        record(Guess(orders.source, "days", "all seven count", "no working days are given", (rival,), notice))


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
                f"the {which} {unit} looks partial, as the orders {verb} on {dates.written(date)}; it "
                "counts as whole, which lowers the mean and raises the variance, so better "
                "leave its lines out"
            )


def _listed(names: list[str]) -> str:
    return ", ".join(map(quoted, names[:3])) + (f" and {len(names) - 3:,} more" if len(names) > 3 else "")
