"""What a result says of its places: their names, the open sites, who is unserved and who holds stock."""

from collections import defaultdict
from collections.abc import Sequence

from conicloc.common.text import is_number, label
from conicloc.output.summary.columns import column_names
from conicloc.output.summary.phrases import site_list
from conicloc.result import Result, Row


def has_design(result: Result) -> bool:
    return result.objective is not None or bool(result.open_sites or result.assignments)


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
    return [without(row, *empty) for row in rows] if empty else rows


def without(row: Row, *names: str) -> Row:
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
        without(row, role) | {"id": str(row[role]), "role": role.replace("_", " ")}
        for rows in result.tables.values()
        for row in rows
        if "x" in row
        and is_number(row["x"])
        and is_number(row.get("y"))
        and (role := next(iter(row))) not in "xy"
    ]


def stages(result: Result, most: int = 8) -> list[Row]:
    """A row an echelon: which of its members hold safety stock. No rows with one echelon."""
    suppliers = [row for row in result.tables.get("suppliers", []) if row.get("used", True)]
    if not any("holds_stock" in row for row in result.policies):
        return []
    names = names_of(result)
    stocked = stocked_customers(result)
    served = dict.fromkeys(str(row.get("customer")) for row in result.assignments)
    echelons: dict[str, Row] = {
        "supplier": {str(row.get("supplier")): row.get("holds_stock") for row in suppliers},
        "site": {str(row.get("site")): row.get("holds_stock") for row in result.policies},
        "customer": {customer: customer in stocked for customer in served},
    }
    return [
        {
            "stage": label(f"{stage}s"),
            "holding_stock": site_list([name for name in holds if holds[name]], names.get(stage, {}), most)
            or "none",
            "holding_none": site_list([name for name in holds if not holds[name]], names.get(stage, {}), most)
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
