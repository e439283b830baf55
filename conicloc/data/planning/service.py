"""Service targets: a service level, a safety factor or a fill rate, in a row of any table."""

from collections.abc import Mapping
from statistics import NormalDist
from typing import Any

import numpy as np

from conicloc.common.arrays import Floats
from conicloc.data.tables import headers
from conicloc.data.tables.columns import frozen
from conicloc.data.tables.table import Table

TARGETS = ("safety_factor", "fill_rate")
"""The two columns to which a target is resolved. A fill rate of 0 is none, and any other wins."""
# A safety factor from a printed table has two decimals.
_AGREEMENT = 0.006


def columns_of(table: Table) -> dict[str, Floats]:
    """Those of the three columns that the table has, as numbers, with NaN where a cell is empty."""
    columns = {
        name: table.numbers(name, empty=np.nan, low=-np.inf) for name in headers.SERVICE if name in table
    }
    level, factor, fill = (columns.get(name, np.full(len(table), np.nan)) for name in headers.SERVICE)
    for name, wrong, advice in (
        ("service_level", (level < 0.5) | (level >= 1), "give a chance from 0.5 to below 1, such as 0.95"),
        ("safety_factor", factor < 0, "give 0 or more"),
        ("fill_rate", (fill <= 0) | (fill >= 1), "give a share above 0 and below 1, such as 0.98"),
    ):
        table.require(
            ~wrong, name, advice + f", or leave the column unread with --column {name}=" * table.filed
        )
    agree = ~(np.abs(_factors(level) - factor) > _AGREEMENT)
    table.require(agree, "safety_factor", "that is not the factor of the service_level, so keep one")
    return columns


def stated(columns: Mapping[str, Any] | Table, count: int) -> dict[str, Floats]:
    """Each row's target, from checked columns. NaN leaves it to the less specific place."""
    level, factor, fill = (
        columns[name] if name in columns else np.full(count, np.nan) for name in headers.SERVICE
    )
    factor = np.where(np.isnan(factor), _factors(level), factor)
    fill = np.where(np.isnan(fill) & ~np.isnan(factor), 0.0, fill)
    return {"safety_factor": frozen(factor), "fill_rate": frozen(fill)}


def levels(factors: Floats) -> Floats:
    """The service levels of these safety factors."""
    distinct, each = np.unique(factors, return_inverse=True)
    return np.array([NormalDist().cdf(z) for z in distinct])[each]


def _factors(levels: Floats) -> Floats:
    distinct, each = np.unique(levels, return_inverse=True)
    return np.array([np.nan if np.isnan(level) else NormalDist().inv_cdf(level) for level in distinct])[each]
