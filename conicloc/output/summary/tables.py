"""A result's tables as people read them: in order, with names beside ids, and a word on what they mean."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from conicloc.common.text import is_number, label, shown
from conicloc.output.summary.columns import Key, column_names
from conicloc.output.summary.phrases import site_list
from conicloc.output.summary.rules import BINDING, PRICES, rules_in_words
from conicloc.output.summary.units import Units, as_costs, measure_key
from conicloc.result import Result, Row

MIXED = ("rules", "baseline_service", "measures", "parameters", "statistics")
"""The tables whose rows are in different units, so that a column cannot share its decimal places."""
SHARING = (
    "A customer bears its own transport and handling. A site's fixed cost and its pooled stock belong to no "
    "one customer, and are shared by demand; so a cost to serve is not what dropping the customer would save."
)
_STAGES = (
    "A stage either holds safety stock for all of its wait, or passes the wait on to those that it supplies."
)
SOLVER_TABLES = ("plan",)
"""These tell how the solver worked, and nothing of the design."""
_HEADINGS = {
    "violations": ("Violations", ""),
    "baseline_violations": ("What today's network breaks", ""),
    "baseline_sites": ("Sites, today and proposed", ""),
    "baseline_service": ("Service, today and proposed", ""),
    "stages": ("Where stock is held", _STAGES),
    "site_costs": ("Costs by site", ""),
    "rules": ("Rules", BINDING),
    "suppliers": ("Suppliers", ""),
    "supplier_policies": ("Policies of the central warehouses", ""),
    "inbound": ("Inbound lanes", ""),
    "customer_policies": ("Stock at customers", ""),
    "unserved": ("Customers not served", ""),
    "moves": ("Customers moved", ""),
}
# These are shown as the costs and as today's map.
_SHOWN_ELSEWHERE = ("baseline_costs", "baseline_assignments", "baseline_inbound", "baseline_unserved")
_BY_COST_PART = ("site_costs", "commodities")


class Section(NamedTuple):
    title: str
    rows: list[Row]
    remark: str = ""
    aligned: bool = True
    totalled: bool = False
    """Whether the last row is a total, which stays last when the others are sorted."""


def as_sections(tables: Mapping[str, Sequence[Row] | Section]) -> dict[str, Section]:
    """Plain rows get their name as a title."""
    return {
        name: table if isinstance(table, Section) else Section(label(name), list(table))
        for name, table in tables.items()
    }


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
    tables = result.tables | {"unserved": unserved(result), "stages": stages(result)}
    return {
        name: _section(result, name, tables[name])
        for name in dict.fromkeys([*_HEADINGS, *tables])
        if tables.get(name) and name not in _SHOWN_ELSEWHERE + SOLVER_TABLES
    }


def solver_details(result: Result) -> list[Section]:
    """How the solver worked: of use to a researcher, and of none to whoever decides."""
    facts: Row = {}
    for name, value in result.provenance.items():
        facts |= (
            {f"{name}: {key}": own for key, own in value.items()}
            if isinstance(value, dict)
            else {name: value}
        )
    found = [
        *(Section(label(name), result.tables.get(name, [])) for name in SOLVER_TABLES),
        Section("Provenance", [{"name": name, "value": shown(value)} for name, value in facts.items()]),
        Section(
            "Multipliers",
            [{"customer_or_rule": name, "multiplier": price} for name, price in result.multipliers.items()],
            "The prices at which the root's Lagrangian bound is reached.",
        ),
    ]
    return [section for section in found if section.rows]


def _section(result: Result, name: str, given: list[Row]) -> Section:
    title, remark = _HEADINGS.get(name, (label(name), ""))
    units = Units.of(result)
    if name == "rules":
        rows = rules_in_words(given, units)
        remark += f" {PRICES}" if any(row["estimated_price"] for row in rows) else ""
    elif name == "baseline_service":
        measures = [str(row.get("measure")) for row in given]
        rows = [
            row | {"measure": units.named(label(measure), measure_key(measure))}
            for row, measure in zip(given, measures, strict=True)
        ]
    else:
        rows = readable(result, name, given)
    if rows[0].keys() > {"x", "y"}:
        rows = [_without(row, "x", "y") for row in rows]
    return Section(title, filled(rows), remark, name not in MIXED)


def readable(result: Result, name: str, rows: Sequence[Row]) -> list[Row]:
    """A table with the names of its places, its cost parts declared, and a price called what it is."""
    if name in ("rules", "suppliers"):
        price = Key("estimated_price", "supply_price" if name == "suppliers" else "")
        return [{price if key == "price" else key: row[key] for key in row} for row in rows]
    if name in _BY_COST_PART:
        parts = {str(key): key for key in as_costs(result.costs)}
        rows = [{parts.get(key, key): value for key, value in row.items()} for row in rows]
    return with_names(result, rows)


def unserved(result: Result) -> list[Row]:
    """The customers without a site, and their demand.

    A model that maximises what is served lists nobody: there a customer just lacks a row, or a part of one.
    """
    if "unserved" in result.tables or result.sense == "minimize":
        return result.tables.get("unserved", [])
    if result.layout is None or not has_design(result):
        return []
    served: dict[str, float] = defaultdict(float)
    for row in result.assignments:
        served[str(row.get("customer"))] += share if is_number(share := row.get("share")) else 1
    missing = [(row, 1 - served[row["id"]]) for row in result.layout.customers if "role" not in row]
    missing = [(row, share) for row, share in missing if share > 1e-6]
    partly = any(share < 1 for _, share in missing)
    return [
        {"customer": row["id"], "demand": share * row["demand"] if is_number(row.get("demand")) else None}
        | ({"share_unserved": share} if partly else {})
        for row, share in missing
    ]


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


def stages(result: Result) -> list[Row]:
    """A row an echelon: which of its members hold safety stock. No rows with one echelon."""
    suppliers = [row for row in result.tables.get("suppliers", []) if row.get("used", True)]
    if not any("holds_stock" in row for row in result.policies):
        return []
    names = names_of(result)
    stocked = stocked_customers(result)
    served = dict.fromkeys(str(row.get("customer")) for row in result.assignments)
    echelons = {
        "supplier": {str(row.get("supplier")): row.get("holds_stock") for row in suppliers},
        "site": {str(row.get("site")): row.get("holds_stock") for row in result.policies},
        "customer": {customer: customer in stocked for customer in served},
    }
    return [
        {
            "stage": label(f"{stage}s"),
            "holding_stock": site_list([name for name in holds if holds[name]], names.get(stage, {}), 8)
            or "none",
            "holding_none": site_list([name for name in holds if not holds[name]], names.get(stage, {}), 8)
            or "none",
        }
        for stage, holds in echelons.items()
        if holds
    ]


def stocked_customers(result: Result) -> set[str]:
    return {str(row.get("customer")) for row in result.tables.get("customer_policies", [])}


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
