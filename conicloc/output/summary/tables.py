"""A result's tables as people read them: in order, with names beside ids, and a word on what they mean."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from conicloc.common.text import is_number, label, shown
from conicloc.output.summary.columns import Key
from conicloc.output.summary.places import filled, stages, unserved, with_names, without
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


def todays(result: Result) -> Result | None:
    """Today's network in place of the design, as far as maps and curves need it."""
    if "baseline_sites" not in result.tables:
        return None
    sites = [row for row in result.tables["baseline_sites"] if row.get("change") != "opened"]
    tables = {name: result.tables.get(f"baseline_{name}", []) for name in ("inbound", "unserved")}
    tables["scenarios"] = result.tables.get("scenarios", [])
    # All else in a supplier's row is of the new design.
    tables["suppliers"] = [
        {name: row.get(name) for name in ("supplier", "x", "y")} for row in result.tables.get("suppliers", [])
    ]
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
        rows = [without(row, "x", "y") for row in rows]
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
