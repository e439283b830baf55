"""A result's tables as people read them: in order, with names beside ids, and a word on what they mean."""

from collections.abc import Sequence
from typing import NamedTuple

from conicloc.common.text import is_number, label
from conicloc.output.summary.columns import column_names
from conicloc.result import Result, Row

MIXED = ("rules", "baseline_service", "measures", "parameters", "statistics")
"""The tables whose rows are in different units, so that a column cannot share its decimal places."""
SHARING = (
    "A customer bears its own transport and handling. A site's fixed cost and its pooled stock belong to no "
    "one customer, and are shared by demand; so a cost to serve is not what dropping the customer would save."
)
_PRICES = (
    "A rule binds when it has no slack. Its price is an estimate, from the bound's multiplier, of what one "
    "unit more of room would save (a point of a share is 0.01); solve again to be sure."
)
_HEADINGS = {
    "violations": ("Violations", ""),
    "baseline_violations": ("What today's network breaks", ""),
    "baseline_sites": ("Sites, today and proposed", ""),
    "baseline_service": ("Service, today and proposed", ""),
    "site_costs": ("Costs by site", ""),
    "rules": ("Rules", _PRICES),
    "suppliers": ("Suppliers", ""),
    "inbound": ("Inbound lanes", ""),
    "unserved": ("Customers not served", ""),
    "moves": ("Customers moved", ""),
}
# These are shown as the costs and as today's map.
_SHOWN_ELSEWHERE = ("baseline_costs", "baseline_assignments", "baseline_inbound", "baseline_unserved")


class Section(NamedTuple):
    title: str
    rows: list[Row]
    remark: str = ""
    aligned: bool = True


def has_design(result: Result) -> bool:
    return result.objective is not None or bool(result.open_sites or result.assignments)


def todays(result: Result) -> Result | None:
    """Today's network in place of the design, as far as maps and curves need it."""
    if "baseline_sites" not in result.tables:
        return None
    sites = [row for row in result.tables["baseline_sites"] if row.get("change") != "opened"]
    tables = {name: result.tables.get(f"baseline_{name}", []) for name in ("inbound", "unserved")}
    tables["scenarios"] = result.tables.get("scenarios", [])
    tables["suppliers"] = [_without(row, "supply") for row in result.tables.get("suppliers", [])]
    policies = [
        {"site": row.get("site")} | {name: row.get(f"{name}_today") for name in ("demand", "cost")}
        for row in sites
    ]
    fields = {
        "open_sites": [str(row.get("site")) for row in sites],
        "assignments": result.tables.get("baseline_assignments", []),
    }
    return result.model_copy(update=fields | {"policies": policies, "tables": tables})


def cost_rows(result: Result) -> list[Row]:
    """The objective's parts and their total: beside today's, or else with shares where none is negative."""
    if compared := result.tables.get("baseline_costs"):
        sides = {"cost_today": "today", "cost_proposed": "proposed", "saving": "saving"}
        rows: list[Row] = [
            {"part": label(str(row.get("part")))} | {name: row.get(side) for name, side in sides.items()}
            for row in compared
            if row.get("today") or row.get("proposed")
        ]
        totals = {name: sum(row[name] for row in rows if is_number(row[name])) for name in sides}
        return rows if len(rows) == 1 else [*rows, {"part": "Total"} | totals]
    if len(result.costs) < 2:
        return [{"part": label(name), "amount": value} for name, value in result.costs.items()]
    total = sum(result.costs.values())
    parts = [(label(name), value) for name, value in result.costs.items() if value] + [("Total", total)]
    shares = is_number(total) and total > 0 and min(result.costs.values()) >= 0
    return [
        {"part": name, "amount": value} | ({"percent": round(100 * value / total, 1)} if shares else {})
        for name, value in parts
    ]


def sections(result: Result) -> dict[str, Section]:
    """The result's `tables` by name: those that any model may have, and then the model's own."""
    found = {}
    for name in dict.fromkeys([*_HEADINGS, *result.tables]):
        if result.tables.get(name) and name not in _SHOWN_ELSEWHERE:
            title, remark = _HEADINGS.get(name, (label(name), ""))
            rows = readable(result, name, result.tables[name])
            if rows[0].keys() > {"x", "y"}:
                rows = [_without(row, "x", "y") for row in rows]
            if name == "baseline_service":
                rows = [row | {"measure": label(str(row.get("measure")))} for row in rows]
            found[name] = Section(title, filled(rows), remark, name not in MIXED)
    return found


def readable(result: Result, name: str, rows: Sequence[Row]) -> list[Row]:
    """A table with the names of its places, and with a limit's price called what it is."""
    if name in ("rules", "suppliers"):
        return [{"estimated_price" if key == "price" else key: row[key] for key in row} for row in rows]
    return with_names(result, rows)


def filled(rows: list[Row]) -> list[Row]:
    """Without the columns that are empty throughout."""
    empty = [name for name in column_names(rows) if all(row.get(name) is None for row in rows)]
    return [_without(row, *empty) for row in rows] if empty else rows


def _without(row: Row, *names: str) -> Row:
    return {name: value for name, value in row.items() if name not in names}


def names_of(result: Result) -> dict[str, dict[str, str]]:
    """The names of customers and of sites by id, where the study has names."""
    layout = result.layout
    places = {"customer": layout.customers, "site": layout.sites} if layout else {}
    return {
        key: names
        for key, table in places.items()
        if (names := {row["id"]: row["name"] for row in table if row.get("name") not in (None, row["id"])})
    }


def with_names(result: Result, rows: Sequence[Row]) -> list[Row]:
    """The rows with a name after each id of a customer or site, where the study has names."""
    known = names_of(result)
    # The backups of a customer are the sites level_1, level_2, …
    named = {
        key: names
        for key in column_names(rows)
        if (names := known.get("site" if key.startswith("level_") or key.endswith("_site") else key))
    }

    def widened(row: Row) -> Row:
        wider: Row = {}
        for key, value in row.items():
            wider[key] = value
            if key in named:
                wider[f"{key}_name"] = named[key].get(str(value))
        return wider

    return list(map(widened, rows) if named else rows)


def further_places(result: Result) -> list[Row]:
    """Any rows that have coordinates, such as suppliers. Their first column gives role and id."""
    return [
        _without(row, role) | {"id": str(row[role]), "role": role.replace("_", " ")}
        for rows in result.tables.values()
        for row in rows
        if "x" in row
        and is_number(row["x"])
        and is_number(row.get("y"))
        and (role := next(iter(row))) not in "xy"
    ]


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
    return filled(with_names(result, rows))
