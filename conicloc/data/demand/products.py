"""The table of products: the value, size, lead time and service target of each commodity."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from conicloc.common.arrays import Floats
from conicloc.data import places
from conicloc.data.planning import service
from conicloc.data.tables import headers
from conicloc.data.tables.screening import screened
from conicloc.data.tables.table import Table
from conicloc.errors import InputError


def checked(value: Any, commodities: tuple[str, ...]) -> Table | None:
    """The table with its numbers as arrays, or None if it has no rows."""
    table = Table.of(value, "products")
    if not len(table):
        return None
    if not commodities:
        raise InputError(
            f"{table.source} describes products, and the study has no commodities; "
            "give their demands with --commodities, or give orders with a column product"
        )
    table = table.named(headers.PRODUCTS) if table.strict else places.named_closely(table, headers.PRODUCTS)

    def check(rows: Table) -> Table:
        rows.positions("id", commodities, "product among the commodities")
        costs = places.amounts(rows, ("holding_cost", "order_cost"))
        return rows.with_columns(id=rows.ids(), **costs, **terms_of(rows))

    return screened(table, check)


def terms_of(table: Table) -> dict[str, Floats]:
    """The columns that have one value for each commodity, as numbers, with NaN where a cell is empty."""
    columns = places.amounts(table, (name for name in headers.PRODUCT_TERMS if name not in headers.SERVICE))
    return columns | service.columns_of(table)


def by_commodity(table: Table | None, commodities: tuple[str, ...]) -> dict[str, Floats]:
    """The table's numbers in the order of the commodities; NaN for one that has no row."""
    if table is None:
        return {}
    index = {name: row for row, name in enumerate(table["id"])}
    row = np.array([index.get(name, -1) for name in commodities])
    return {name: np.append(table[name], np.nan)[row] for name in table.headers if name != "id"}


def notices(table: Table | None, commodities: tuple[str, ...]) -> Iterator[str]:
    if table is not None and (absent := [name for name in commodities if name not in table["id"]]):
        more = f" and {len(absent) - 1:,} more" if len(absent) > 1 else ""
        yield f'{table.source} has no row for "{absent[0]}"{more}, so the sites\' values hold, and size 1'
    if table is not None and "value" in table:
        unvalued = np.isnan(table["value"]) & np.isnan(table.columns.get("holding_cost", np.nan))
        if rows := np.flatnonzero(unvalued).tolist():
            advice = "so its holding cost comes from the commodities or the sites, and not from holding_rate"
            yield f"{table.place(rows[0])} has no value, {advice}{table.others(rows)}"
