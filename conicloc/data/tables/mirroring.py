"""Distances that are given in one direction, and hold in both."""

from collections.abc import Container, Sequence
from dataclasses import replace

import numpy as np

from conicloc.data.tables import headers, keys, roles, words
from conicloc.data.tables.columns import frozen
from conicloc.data.tables.guesses import Guess, record
from conicloc.data.tables.matrix import Matrix
from conicloc.data.tables.table import Table
from conicloc.errors import InputError


def of_matrix(matrix: Matrix) -> Matrix:
    """Each empty cell takes its mirror image, and an empty diagonal takes 0."""
    values, labels = matrix.values, None
    if matrix.rows is not None and matrix.columns is not None:
        labels = tuple(dict.fromkeys((*matrix.rows, *_spelt(matrix.columns, matrix.rows))))
        values = np.full((len(labels), len(labels)), np.nan)
        values[: len(matrix.rows), keys.positions(matrix.columns, labels)] = matrix.values
    elif values.shape[0] != values.shape[1]:
        raise InputError(f"{matrix.source} is not square, and cannot be mirrored; give it ids")
    mirrored = np.where(np.isnan(values), values.T, values)
    added = int(np.isnan(values).sum() - np.isnan(mirrored).sum())
    if no_diagonal := bool(np.isnan(mirrored.diagonal()).all()):
        np.fill_diagonal(mirrored, 0)
    notices = matrix.notices + _recorded(matrix.source, added, no_diagonal)
    return replace(matrix, values=frozen(mirrored), rows=labels, columns=labels, notices=notices)


def of_lanes(table: Table, customers: Sequence[str], sites: Sequence[str]) -> Table:
    """A table with the columns site and customer, with each lane's reverse wherever that is not listed."""
    starts, ends = (
        _spelt(table.texts(name, required=False), [*sites, *customers]) for name in ("site", "customer")
    )
    product = roles.titles_in(table.further, headers.LANE_TERMS, table.chosen).get("commodity")
    goods = keys.texts(table.further[product]) if product else [""] * len(table)
    listed = {*zip(starts, ends, goods, strict=True)}
    known = {*sites}, {*customers}
    lanes: list[tuple[int, str, str]] = []
    added = 0
    for row, (start, end, good) in enumerate(zip(starts, ends, goods, strict=True)):
        turns = _fits(end, start, *known)
        # A lane that fits in neither direction stays, to be refused by its row.
        if _fits(start, end, *known) or not turns:
            lanes.append((row, start, end))
        if turns and (end, start, good) not in listed:
            lanes.append((row, end, start))
            added += 1
    has_diagonal = not lanes or any(start == end for _, start, end in lanes)
    own = [] if has_diagonal else [name for name in sites if name in known[1]]
    rows, starts, ends = (
        zip(*lanes, *((0, name, name) for name in own), strict=True) if lanes else ((), (), ())
    )
    table = table.only(np.array(rows, dtype=np.int64))
    columns = {
        name: [*table[name][: len(lanes)], *[None if name in headers.TEXT else 0] * len(own)]
        for name in table.headers
    }
    # A cost or a time that waits among the further columns is 0 there too, and a commodity is any.
    further = {
        name: [
            *cells[: len(lanes)],
            *[0 if words.holds_numbers(cells) and name != product else None] * len(own),
        ]
        for name, cells in table.further.items()
    }
    table = replace(table, further=further).with_columns(**columns | {"site": starts, "customer": ends})
    return replace(table, mirrored=False, notices=table.notices + _recorded(table.source, added, bool(own)))


def _spelt(labels: Sequence[str], ids: Sequence[str]) -> tuple[str, ...]:
    """The labels as the ids are written."""
    found = keys.positions(labels, ids).tolist()
    return tuple(ids[k] if k >= 0 else label for label, k in zip(labels, found, strict=True))


def _fits(start: str, end: str, sites: Container[str], customers: Container[str]) -> bool:
    return start in sites and end in customers


def _recorded(source: str, added: int, diagonal: bool) -> tuple[str, ...]:
    reading = f"{added:,} lanes are mirrored" + ", and each place is at 0 from itself" * diagonal
    return record(
        Guess(source, "directions", reading, "--mirror-lanes asks for it", (), f"{source}: {reading}")
    )
