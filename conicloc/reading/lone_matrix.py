"""A matrix of distances or costs that is all of a study."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from conicloc.data.settings import quoted
from conicloc.data.tables import headers, keys, wide, words
from conicloc.data.tables.columns import is_blank
from conicloc.data.tables.guesses import Guess, Rival, record
from conicloc.data.tables.table import Table

# What a transportation tableau has in its margins.
_MARGINS = {"demand": "demand", "fixedcost": "fixed_cost", "capacity": "capacity", "supply": "capacity"}
_CORNER = words.bag("from to origin destination distance cost km mile matrix")


def tables_of(table: Table) -> dict[str, Any] | None:
    """The customers, the sites and the distances, if a table is a matrix and no list of places."""
    if len(table.headers) < 2 or not len(table) or any(table.chosen.values()):
        return None
    corner = table.headers[0]
    down = keys.texts(table.cells[0])
    across = table.headers[1:]
    if any(map(_is_field, across)) and {*across} != {*down}:
        return None
    last_rows, last_columns = _margins(down), _margins(across)
    columns = [
        k for k, label in enumerate(across) if k not in last_columns.values() and not words.is_total(label)
    ]
    # In half a matrix, the first or the last row may be empty.
    filled = wide.rows_with_amounts(table, 0, [k + 1 for k in columns], [across[k] for k in columns])
    rows = [k for k in filled if k not in last_rows.values()]
    dropped = len(filled) < len(down) or any(map(words.is_total, across))
    row_ids, column_ids = [down[k] for k in rows], [across[k] for k in columns]
    square = {*row_ids} == {*column_ids}
    ends = {words.end_named(label) for label in column_ids}
    labelled = (
        square or not corner or bool(_CORNER & {*words.of(corner)}) or (len(ends) == 1 and None not in ends)
    )
    labelled |= table.matrix_rows is not None
    labelled |= bool(words.SITE & {*words.of(corner)} and not last_columns.keys() & {"demand"})
    numeric = all(words.holds_numbers(cells) or is_blank(cells) for cells in table.cells[1:])
    if not (labelled and numeric and rows and len(columns) > 1):
        return None
    kind, evidence = _kind_of_rows(table, row_ids, column_ids, {*last_rows}, {*last_columns})
    by_row = {"id": row_ids} | {
        name: [table.cells[k + 1][row] for row in rows] for name, k in last_columns.items()
    }
    by_column = {"id": column_ids} | {
        name: [table.cells[k + 1][row] for k in columns] for name, row in last_rows.items()
    }
    customers, sites = (by_column, by_row) if kind == "sites" else (by_row, by_column)
    rival = "customers" if kind == "sites" else "sites"
    notice = (
        f"{table.source} is read as a matrix of distances whose rows, such as {quoted(row_ids[0])}, "
        f"are {kind}"
        + "; each customer has a demand of 1" * ("demand" not in customers)
        + "; totals and remarks are left out" * dropped
        + f"; to turn it, add --matrix-rows {rival}" * (table.matrix_rows is None)
    )
    reading = f"a matrix whose rows are {kind}"
    record(
        Guess(table.source, "tables", reading, evidence, (Rival(rival, f"--matrix-rows {rival}"),), notice)
    )
    matrix = replace(
        table,
        headers=(corner, *column_ids),
        cells=(down, *(table.cells[k + 1] for k in columns)),
        matrix_rows=kind,
    )
    customers = {"demand": [1] * len(customers["id"])} | customers
    sites = dict(sites)
    places = (
        {"customers": customers | sites}
        if square and row_ids == column_ids
        else {"customers": customers, "sites": sites}
    )
    return {
        role: Table(table.source, (*own,), (*own.values(),), decimal=table.decimal, european=table.european)
        for role, own in places.items()
    } | {"distances": matrix.only(np.array(rows, dtype=np.int64))}


def _margins(labels: Sequence[str]) -> dict[str, int]:
    return {
        _MARGINS[headers.key(label)]: k for k, label in enumerate(labels) if headers.key(label) in _MARGINS
    }


def _is_field(header: str) -> bool:
    known = words.is_header(header) or "population" in words.of(header)
    return known and headers.key(header) not in _MARGINS


def _kind_of_rows(
    table: Table, rows: list[str], columns: list[str], last_rows: set[str], last_columns: set[str]
) -> tuple[str, str]:
    """Whether the rows are "sites" or "customers", and why."""
    if table.matrix_rows:
        return table.matrix_rows, "--matrix-rows says so"
    if last_rows or last_columns:
        of_sites = "demand" in last_rows or bool(last_columns - {"demand"})
        return "sites" if of_sites else "customers", "its margins say so"
    if end := words.rows_named(table.headers[0]):
        return f"{end}s", "its corner says so"
    for labels, kinds in (
        (rows, {"site": "sites", "customer": "customers"}),
        (columns, {"site": "customers", "customer": "sites"}),
    ):
        if len(ends := {words.end_named(label) for label in labels}) == 1 and (end := ends.pop()):
            return kinds[end], "its labels say so"
    if {*rows} == {*columns}:
        return "customers", "its corner names no origins"
    return "sites" if len(rows) <= len(columns) else "customers", "sites are mostly fewer than customers"
