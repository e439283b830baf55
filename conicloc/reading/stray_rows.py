"""Footers, in the tables of which a label alone would make a good row."""

import re
from dataclasses import replace

import numpy as np

from conicloc.data.tables import keys, words
from conicloc.data.tables.guesses import Guess, Rival, flag, record
from conicloc.data.tables.screening import screened
from conicloc.data.tables.table import Table, bad_rows

ROLES = ("options", "suppliers", "products")
_REMARK = re.compile(r"^[*(†©]|:|\S+ \S+ \S+|^(?:notes?|sources?|end|page \d+)\b", re.IGNORECASE)


def without_footers(table: Table) -> Table:
    """A remark or a total is a bad row. Any other bare label is read, with a notice, as it may be meant."""
    return screened(table, _checked) if len(table.headers) > 1 and len(table) > 1 else table


def _checked(table: Table) -> Table:
    cells = np.array([keys.texts(own) for own in table.cells], dtype=object)
    counts = (cells != "").sum(axis=0)
    labels = ["".join(row) for row in cells.T]
    if totals := [row for row, label in enumerate(cells[0]) if words.is_total(label)]:
        raise bad_rows(totals, f"{table.place(totals[0])} looks like a row of totals; rename it")
    last = int(np.flatnonzero(counts > 1).max(initial=-1))
    bare = [row for row in np.flatnonzero(counts == 1).tolist() if last >= 0]
    apart = [row for row in bare if row > last and table.number(row) - table.number(last) > row - last]
    if remarks := [row for row in bare if row in apart or (row > last and _REMARK.search(labels[row]))]:
        advice = "if it is meant, fill a second cell, such as a cost of 0"
        raise bad_rows(
            remarks,
            f"{table.place(remarks[0])} looks like a remark{table.others(remarks)}; {advice}",
        )
    if not bare:
        return table
    notice = (
        f"{table.place(bare[0])} has only a name{table.others(bare)}, and is read with no cost or limit "
        "of its own; if it is a remark, remove it"
    )
    header = table.headers[int((cells[:, bare[0]] != "").argmax())]
    rival = Rival("a remark", flag("where", f"{header}!={labels[bare[0]]}"))
    guess = Guess(
        table.source, "rows with only a name", "read", "a name is all that a row needs", (rival,), notice
    )
    return replace(table, notices=table.notices + record(guess))
