"""All of a table's bad rows at once, and one way to leave them out."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from conicloc.data.tables.guesses import Guess, record
from conicloc.data.tables.table import BadRows, Table
from conicloc.errors import InputError

Checked = TypeVar("Checked")
_SPELT_OUT = 12
"""The most row numbers that a suggested flag holds."""


def screened(table: Table, check: Callable[[Table], Checked], may_empty: bool = False) -> Checked:
    """What `check` makes of the table. Each time it refuses some rows, it is run again without them.

    A lenient table loses its bad rows, with a notice. Any other is refused, with a line for each fault.
    Rows that refer to what `--where` left out always go, but all of a table's rows only if it `may_empty`.
    """
    rest, faults = table, []
    numbers: list[int] = []
    while True:
        try:
            checked = check(rest)
        except BadRows as fault:
            if not fault.excluded:
                faults.append(str(fault))
                numbers += map(rest.number, fault.rows)
            if len(fault.rows) == len(rest) and not (fault.excluded and may_empty):
                raise InputError("\n".join(faults) or str(fault)) from None
            notices = left_out(rest, fault) if table.lenient or fault.excluded else ()
            rest = rest.only(np.setdiff1d(np.arange(len(rest)), fault.rows))
            rest = replace(rest, notices=(*rest.notices, *notices))
            continue
        except InputError:
            if table.lenient or not faults:
                raise
        else:
            if table.lenient or not faults:
                return checked
        raise InputError("\n".join(faults) + _way_out(table, sorted({*numbers}), len(faults))) from None


def left_out(table: Table, fault: BadRows) -> tuple[str, ...]:
    """Record that these rows do not count."""
    count = len(fault.rows)
    subject = f"row {table.number(fault.rows[0])}" + f" and {count - 1:,} more" * (count > 1)
    if fault.excluded:
        return record(
            Guess(table.source, subject, "left out", "--where left out what they refer to", (), str(fault))
        )
    return record(
        Guess(table.source, subject, "left out", "--skip-rows bad asks for it", (), f"left out: {fault}")
    )


def _way_out(table: Table, numbers: list[int], faults: int) -> str:
    if not table.filed:
        return ""
    rows = "the row" if len(numbers) == 1 else f"all {len(numbers):,} rows"
    which = ",".join(map(str, numbers)) if table.skippable and len(numbers) <= _SPELT_OUT else "bad"
    return (", or" if faults == 1 else "\nmend them, or") + f" leave {rows} out with --skip-rows {which}"
