"""What a study holds, as tables: to be compared with the user's own totals before anything is solved."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from conicloc.common.arrays import Floats
from conicloc.common.text import printable
from conicloc.data.geography.lanes import MANY_PAIRS
from conicloc.data.planning.rules import Rule
from conicloc.data.study import Study
from conicloc.data.tables.headers import ADDRESS
from conicloc.data.tables.roles import Columns
from conicloc.result import Row

_PLACES = ("customers", "sites", "options", "suppliers")


def overview(study: Any) -> dict[str, list[Row]]:
    """The tables that have rows, by name. Of an application's study, they give only the sizes."""
    if not isinstance(study, Study):
        parts = {name: part for name, part in vars(study).items() if hasattr(part, "ids")}
        return {"totals": [_total(name, len(part.ids)) for name, part in parts.items()]}
    tables = {
        "columns": list(_columns(study)),
        "guesses": guess_rows(study),
        "totals": list(_totals(study)),
        "scenarios": _layers(study.scenarios, "scenario"),
        "commodities": _layers(study.commodities, "commodity"),
        "rules": [_rule(rule) for rule in study.rules],
    }
    return {name: rows for name, rows in tables.items() if rows}


def lane_totals(study: Study) -> list[Row]:
    """Apart from the other totals, as there may be too many lanes to build."""
    unit = study.parameters.distance_unit if study.geographic and study.straight else None
    customers = np.arange(len(study.customers))
    free = study.sites.status >= 0
    pairs = len(customers) * len(free)
    if pairs >= MANY_PAIRS and study.scenarios is None and study.distances.complete and free.any():
        nearest = study.distances.lookup(customers, study.distances.closest(customers, np.flatnonzero(free)))
        rows = [_total("lanes", pairs)]
    else:
        lanes = study.lanes if study.scenarios is None else study.scenarios.distances[0].lanes()
        nearest = np.full(len(customers), np.inf)
        usable = free.repeat(np.diff(lanes.start))
        np.minimum.at(nearest, lanes.customer[usable], lanes.distance[usable])
        rows = [_total("lanes", len(lanes)), _range("length of a lane", lanes.distance, unit)]
    return [*rows, _range("distance to the nearest site", nearest[np.isfinite(nearest)], unit)]


def guess_rows(study: Study) -> list[Row]:
    """Each guess that went into a study, with its evidence, and the flags that choose its rivals."""
    return [
        {
            "table": guess.source,
            "subject": guess.subject,
            "reading": guess.reading,
            "evidence": guess.evidence,
            "rivals": "; ".join(map(str, guess.rivals)) or None,
        }
        for guess in study.guesses
        if not isinstance(guess, Columns)
    ]


def guess_lines(study: Study) -> list[str]:
    """The same, as a line each."""
    return [printable(str(guess)) for guess in study.guesses if not isinstance(guess, Columns)]


def _columns(study: Study) -> Iterator[Row]:
    found = {
        guess.source: (dict(guess.titles), guess.unread)
        for guess in study.guesses
        if isinstance(guess, Columns)
    }
    # A table that was written under the fields' own names left nothing to guess.
    own = (part.table for name in _PLACES if (part := getattr(study, name)) is not None)
    places = {
        table.source: (table.titles or {name: name for name in table.headers}, table.ignored) for table in own
    }
    for source, (titles, unread) in (places | found).items():
        # An address is read only later, and only to locate the places.
        address = {
            part: guess.reading.strip('"')
            for guess in study.guesses
            for part in ADDRESS
            if (guess.source, guess.subject) == (source, f"column {part}")
        }
        titles = {**titles, **address}
        unread = tuple(name for name in unread if name not in address.values())
        read = [title if title == field else f"{title} (as {field})" for field, title in titles.items()]
        yield {"table": source, "read": ", ".join(read), "further": ", ".join(unread) or None}


def _totals(study: Study) -> Iterator[Row]:
    given, customers, sites = study.parameters, study.customers, study.sites
    unit = given.unit or "units"
    money = f"{given.currency or 'money'} a year"
    flow = f"{unit} a {given.period or 'period'}"
    usable = sites.status >= 0
    yield _total("customers", len(customers))
    yield _range("demand", customers.demand, flow, customers.demand.sum())
    yield _total("yearly demand", given.periods_per_year * customers.demand.sum(), f"{unit} a year")
    yield _range("standard deviation", np.sqrt(customers.variance), flow)
    if customers.current_site is not None:
        yield _total("sites in use today", len({*customers.current_site.tolist()} - {-1}))
    yield _total("sites", len(sites))
    for name, marked in (("sites that must be open", sites.status > 0), ("sites that are closed", ~usable)):
        if marked.any():
            yield _total(name, int(marked.sum()))
    for name, own in (("fixed_cost", money), ("capacity", unit), ("max_throughput", flow)):
        if np.isfinite(values := getattr(sites, name)[usable]).any():
            yield _limits(name.replace("_", " "), values, own)
    if study.options is not None:
        yield _total("options", len({*study.options.ids}))
    if (suppliers := study.suppliers) is not None:
        yield _total("suppliers", len(suppliers))
        if np.isfinite(limits := suppliers.max_supply).any():
            yield _limits("max supply", limits, flow)
    for axis, values in zip(
        ("longitude", "latitude") if study.geographic else "xy",
        () if customers.coordinates is None else customers.coordinates.T,
        strict=False,
    ):
        yield _range(f"customers' {axis}", values, None)


def _total(what: str, total: Any, unit: str | None = None) -> Row:
    return {"what": what, "total": total, "least": None, "mean": None, "most": None, "unit": unit}


def _range(what: str, values: Floats, unit: str | None, total: float = np.nan) -> Row:
    row = _total(what, float(total) if np.isfinite(total) else None, unit)
    if len(values):
        row |= {"least": float(values.min()), "mean": float(values.mean()), "most": float(values.max())}
    return row


def _limits(what: str, values: Floats, unit: str) -> Row:
    """One unlimited value makes the total and the most unlimited, and leaves no mean."""
    row = _range(what, values[np.isfinite(values)], unit, values.sum())
    return row | {"total": "unlimited", "mean": None, "most": "unlimited"} if np.isinf(values).any() else row


def _layers(layers: Any, kind: str) -> list[Row]:
    rows: list[Row] = []
    for k, name in enumerate(layers.ids if layers else ()):
        chance = {"probability": float(layers.probability[k])} if kind == "scenario" else {}
        rows.append({kind: name, **chance, "demand": float(layers.demand[k].sum())})
    return rows


def _rule(rule: Rule) -> Row:
    numbers = {key: getattr(rule, key) for key in ("within", "share", "min", "max")}
    asks = ", ".join(f"{key} {value:g}" for key, value in numbers.items() if value is not None)
    counts = {
        key: int(getattr(rule, key).sum()) if key in rule.given else None for key in ("customers", "sites")
    }
    return {"name": rule.name, "rule": rule.rule, "asks": asks or None, **counts}
