"""Wide tables of demand, with a column for each customer, product, scenario or period, as long ones."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from conicloc.data.settings import quoted
from conicloc.data.tables import headers, keys, words
from conicloc.data.tables.columns import is_blank, text_of
from conicloc.data.tables.guesses import Guess, record
from conicloc.data.tables.table import Table

_FIELDS = {"scenario": headers.SCENARIOS, "commodity": headers.COMMODITIES}


def lengthened(table: Table, kind: str, customers: Sequence[str]) -> Table:
    """Scenarios or commodities with a row for each pair, if the table has customers along one side."""
    fields = _FIELDS[kind]
    found = headers.match(table.headers, fields, table.chosen, table.source)
    heading = keys.positions(table.headers, customers) >= 0
    listed = found | words.guess(table.headers, table.cells, fields, found)
    if table.strict or listed.keys() >= {kind, "customer"} or "demand" in found:
        return table
    spare = [k for k, name in enumerate(table.headers) if not heading[k] and not words.is_total(name)]
    if heading.any() and spare and "customer" not in found:
        labels = listed.get(kind, spare[0])
        # A column of numbers that is no known field is a customer too, to be refused if there is no such one.
        others = [k for k in spare if k != labels and k not in found.values() and _is_amount(table, k)]
        across = sorted([*np.flatnonzero(heading).tolist(), *others])
        down_is, across_is = kind, "customer"
    else:
        fitting = [k for k in spare if (keys.positions(keys.sample(table.cells[k]), customers) >= 0).any()]
        if not fitting or kind in listed:
            return table
        labels = listed.get("customer", fitting[0])
        place = headers.match(table.headers, headers.PLACE, {}, table.source).values()
        across = [k for k in spare if k not in (labels, *found.values(), *place)]
        # Any further column of text may name the layers of a long table.
        if not across or not all(_is_amount(table, k) for k in across):
            return table
        down_is, across_is = "customer", kind
    rows = rows_with_amounts(table, labels, across, customers)
    names = {k: name for k, name in enumerate(table.headers) if k not in across} | {labels: down_is}
    whole = table if len(rows) == len(table) else table.only(np.array(rows, dtype=np.int64))
    long = melted(whole, names, across, across_is, "demand")
    evidence = f"the customers' ids stand in its first {'row' if across_is == 'customer' else 'column'}"
    totals = len(rows) < len(table) or any(map(words.is_total, table.headers))
    return replace(long, notices=long.notices + noted(table, down_is, across_is, across, evidence, totals))


def rows_with_amounts(
    table: Table, labels: int, across: Sequence[int], known: Sequence[str] = ()
) -> list[int]:
    """All but the totals, and the remarks: rows that have only a label, and not a `known` one."""
    texts = keys.texts(table.cells[labels])
    is_known = keys.positions(texts, known) >= 0
    return [
        row
        for row, label in enumerate(texts)
        if is_known[row]
        or (not words.is_total(label) and any(text_of(table.cells[k][row]) != "" for k in across))
    ]


def melted(table: Table, kept: Mapping[int, str], across: Sequence[int], label: str, amount: str) -> Table:
    """A row for each cell of the columns `across`: its header, its amount, and the columns that are kept."""
    rows = np.arange(len(table)).repeat(len(across))
    long = replace(table, headers=(*kept.values(),), cells=tuple(table.cells[k] for k in kept)).only(rows)
    cells = (cell for row in zip(*(table.cells[k] for k in across), strict=True) for cell in row)
    amounts = [0 if text_of(cell) == "" else cell for cell in cells]
    labels = [table.headers[k] for k in across] * len(table)
    chosen = {name: header for name, header in table.chosen.items() if name not in kept.values()}
    return replace(
        long, headers=(*long.headers, label, amount), cells=(*long.cells, labels, amounts), chosen=chosen
    )


def noted(
    table: Table, down: str, across: str, columns: Collection[int], evidence: str, totals: bool
) -> tuple[str, ...]:
    """Record that a table is read as a wide one."""
    reading = f"a row for each {down} and a column for each {across}"
    first = quoted(table.headers[min(columns)])
    notice = f"{table.source} is read with {reading}, such as {first}; an empty cell is 0"
    notice += ", and totals and remarks are left out" * totals
    return record(Guess(table.source, "layout", reading, evidence, (), notice))


def _is_amount(table: Table, column: int) -> bool:
    return words.holds_numbers(table.cells[column]) or is_blank(table.cells[column])
