"""A result's tables as people read them: with names beside ids, and numbers aligned."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

from conicloc.common.text import decimals, is_number, label, percent, shown
from conicloc.result import Result, Row

_STOPS = {
    "time_limit": "stopped at the time limit",
    "iteration_limit": "stopped at the iteration limit",
    "stalled": "stopped when the method could get no further",
    "interrupted": "interrupted",
}
# Objectives and bounds differ in their last digits, and times do not repeat in theirs.
_DIGITS = {"objective": 8, "bound": 8, "root_bound": 8, "optimum": 8, "value": 8, "seconds": 3}


def column_names(rows: Sequence[Row]) -> list[str]:
    """Every key of any row, in the order in which they first appear."""
    return list({name: None for row in rows for name in row})


@dataclass(frozen=True)
class Column:
    """One column, ready to print."""

    heading: str
    cells: list[str]
    numeric: bool

    @classmethod
    def of(cls, name: str, values: Sequence[object]) -> "Column":
        numbers = [value for value in values if is_number(value)]
        numeric = bool(numbers) and not any(isinstance(value, str) for value in values)
        if name == "gap":
            return cls(
                "Gap", [percent(value) if is_number(value) else shown(value) for value in values], True
            )
        digits = _DIGITS.get(name, 5)
        sizes = [abs(value) for value in numbers if value]
        if not sizes or not 1e-3 <= max(sizes) < 1e15:
            return cls(label(name), [shown(value, digits) for value in values], numeric)
        # Shared decimal places line the digits up; a value too small for them keeps digits of its own.
        most = max(decimals(max(sizes), digits), min(decimals(min(sizes), 3), 2))
        places = next((n for n in range(most) if all(size == round(size, n) for size in sizes)), most)
        cells = [
            f"{value + 0.0:,.{places}f}"
            if is_number(value) and not 0 < abs(value) < 10.0**-places
            else shown(value, 2)
            for value in values
        ]
        return cls(label(name), cells, numeric)


def columns(rows: Sequence[Row]) -> list[Column]:
    return [Column.of(name, [row.get(name) for row in rows]) for name in column_names(rows)]


def has_design(result: Result) -> bool:
    return result.objective is not None or bool(result.open_sites or result.assignments)


def verdict(result: Result) -> str:
    """What the status means, and why the run ended if that was early."""
    given = result.method == "evaluate"
    meaning = {
        "optimal": "proved within the gap",
        "feasible": "this design breaks no constraint" if given else "not proved optimal",
        "infeasible": "this design breaks constraints" if given else "no design exists",
        "unknown": "no design was found",
    }[result.status]
    return f"{meaning}; {_STOPS[result.stop_reason]}" if result.stop_reason in _STOPS else meaning


def figures(result: Result) -> dict[str, str]:
    """The headline numbers, as far as the result has them."""
    maximize = result.sense == "maximize"
    known: dict[str, tuple[float | None, Callable[[float], str]]] = {
        "Objective (maximised)" if maximize else "Objective": (result.objective, partial(shown, digits=8)),
        "Upper bound" if maximize else "Lower bound": (result.bound, partial(shown, digits=8)),
        "Gap": (result.gap, percent),
        "Time": (result.seconds, "{:,.2f} s".format),
    }
    return {name: write(value) for name, (value, write) in known.items() if value is not None}


def cost_rows(result: Result) -> list[Row]:
    """The objective's parts and their total; with shares, where none is negative."""
    if len(result.costs) < 2:
        return [{"part": label(name), "amount": value} for name, value in result.costs.items()]
    total = sum(result.costs.values())
    parts = [(label(name), value) for name, value in result.costs.items()] + [("Total", total)]
    shares = is_number(total) and total > 0 and min(result.costs.values()) >= 0
    return [
        {"part": name, "amount": value} | ({"percent": round(100 * value / total, 1)} if shares else {})
        for name, value in parts
    ]


def own_tables(result: Result) -> dict[str, list[Row]]:
    """The model's own tables under their headings, but for the violations, which are shown first."""
    tables = {name: rows for name, rows in result.tables.items() if rows and name != "violations"}
    return {label(name): with_names(result, rows) for name, rows in tables.items()}


def with_names(result: Result, rows: Sequence[Row]) -> list[Row]:
    """The rows with a name after each id of a customer or site, where the study has names."""
    layout = result.layout
    places = {"customer": layout.customers, "site": layout.sites} if layout else {}
    known = {
        key: names
        for key, table in places.items()
        if (names := {row["id"]: row["name"] for row in table if row.get("name") not in (None, row["id"])})
    }

    def named(row: Row) -> Row:
        wider: Row = {}
        for key, value in row.items():
            wider[key] = value
            # The backups of a customer are the sites level_1, level_2, …
            if names := known.get("site" if key.startswith("level_") else key):
                wider[f"{key}_name"] = names.get(str(value))
        return wider

    return [named(row) for row in rows]


def site_rows(result: Result) -> list[Row]:
    """A row an open site: its name, how many customers it serves, and its policy."""
    served: dict[str, set[str]] = {}
    for row in result.assignments:
        served.setdefault(str(row.get("site")), set()).add(str(row.get("customer")))
    policies = {str(row.get("site")): row for row in result.policies}
    rows = [
        {"site": site} | ({"customers": len(served.get(site, ()))} if served else {}) | policies.get(site, {})
        for site in result.open_sites
    ]
    return with_names(result, rows)
