"""A matrix with or without labels, joined to places by id wherever it has them."""

from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from conicloc.common.arrays import Bools, Floats
from conicloc.data.settings import LARGEST, TOO_LARGE, quoted
from conicloc.data.tables import keys, words
from conicloc.data.tables.columns import (
    PLAIN_NUMBERS,
    frozen,
    has_labels,
    is_frame,
    is_list,
    labels_of,
    text_of,
)
from conicloc.data.tables.table import Table
from conicloc.errors import InputError, intended


@dataclass(frozen=True, eq=False)
class Matrix:
    """Finite numbers, and NaN where a cell is empty."""

    source: str
    values: Floats
    rows: tuple[str, ...] | None = None
    columns: tuple[str, ...] | None = None
    corner: str = ""
    """The header above the rows' labels."""
    filed: bool = False
    """Whether it came from a file."""
    numbered: bool = False
    """From a DataFrame whose labels are 0, 1, …, which may be ids or mere positions."""
    notices: tuple[str, ...] = ()

    @classmethod
    def of(cls, value: Any, source: str, ids: Collection[str] = (), gaps: bool = False) -> "Matrix":
        """From an array, a list of rows, or a table with a column that labels its rows.

        That column is the first, unless another holds more of the ids. With `gaps`, infinity counts as empty.
        """
        if isinstance(value, Matrix):
            return value
        if is_frame(value) and not has_labels(value.index) and not has_labels(value.columns):
            return replace(cls.of(value.to_numpy(), source, gaps=gaps), numbered=True)
        if isinstance(value, Table) or is_frame(value):
            return cls._of_table(Table.of(value, source), {*ids}, gaps)
        values = _grid(value, source)
        if gaps:
            values[values == np.inf] = np.nan
        matrix = cls(source, frozen(values))
        matrix.require(~np.isinf(values), "give a finite number, or leave it empty")
        matrix.require(~((values > LARGEST) | (values < -LARGEST)), TOO_LARGE)
        return matrix

    @classmethod
    def _of_table(cls, table: Table, ids: set[str], gaps: bool) -> "Matrix":
        if len(table.headers) < 2:
            raise InputError(f"{table.source} is no matrix; give ids in its first row and its first column")
        first, others = _label_columns(table, ids)
        labels = {k: label for k, label in enumerate(table.headers) if k != first and k not in others}
        seen: set[str] = set()
        for k, label in labels.items():
            if not label or label in seen:
                raise InputError(
                    f"{table.source}: column {k + 1} is {quoted(label)}; give it an id of its own"
                )
            seen.add(label)
        names = [f"column {k + 1} ({quoted(label)[1:-1]})" for k, label in labels.items()]
        corner = table.headers[max(first, 0)]
        cells = [table.cells[k] for k in labels]
        down = table.cells[first] if first >= 0 else range(len(table))
        table = replace(table, headers=("id", *names), cells=(down, *cells))
        rows = table.ids()
        values = np.array(
            [
                table.lengths(name, -LARGEST) if gaps else table.numbers(name, empty=np.nan, low=-LARGEST)
                for name in names
            ]
        ).T
        corner = corner * (first >= 0)
        filed = table.filed
        return cls(
            table.source, frozen(values), rows, (*labels.values(),), corner, filed, False, table.notices
        )

    def require(self, fine: Bools, advice: str) -> None:
        """Refuse the cells that are not fine."""
        if not fine.all():
            i, j = np.unravel_index(fine.argmin(), fine.shape)
            row = quoted(self.rows[i]) if self.rows else i + 1
            column = quoted(self.columns[j]) if self.columns else j + 1
            value = None if np.isnan(self.values[i, j]) else float(self.values[i, j])
            count = f" ({wrong:,} such cells)" if (wrong := fine.size - int(fine.sum())) > 1 else ""
            raise InputError(f"{self.source}, row {row}, column {column} is {quoted(value)}; {advice}{count}")

    def labelled(self, rows: tuple[str, ...], columns: tuple[str, ...]) -> "Matrix":
        """A matrix without labels is in the order of these ids, and keeps to them from here on."""
        if self.rows is not None:
            return self
        if self.values.shape != (len(rows), len(columns)):
            height, width = self.values.shape
            raise InputError(
                f"{self.source} has {height} rows and {width} columns; "
                f"give {len(rows)} rows of {len(columns)}, in the order of the tables"
            )
        down, across = (_numbering(ids) if self.numbered else ids for ids in (rows, columns))
        notice = (
            f"{self.source}: its labels 0, 1, … are the tables' ids in another order, and are joined by id; "
            "to go by position, give an array"
        )
        return replace(
            self, rows=down, columns=across, notices=(notice,) * ((down, across) != (rows, columns))
        )

    def aligned(self, rows: Sequence[str], columns: Sequence[str]) -> Floats:
        """The values for these ids. A labelled matrix may hold more, in any order, and lie on its side."""
        if self.rows is None or self.columns is None:
            return self.labelled(tuple(rows), tuple(columns)).aligned(rows, columns)
        if (self.rows, self.columns) == (tuple(rows), tuple(columns)):
            return self.values
        if {*rows, *columns}.isdisjoint(self.columns):
            raise InputError(
                f"{self.source} has {quoted(self.columns[0])} in its first row, and no id such as "
                f"{quoted(columns[0])}; it is joined by id, so give ids in its first row and first column"
            )
        upright = len({*rows} - {*self.rows}) + len({*columns} - {*self.columns})
        sideways = len({*rows} - {*self.columns}) + len({*columns} - {*self.rows})
        if sideways < upright:
            picked = self._find(columns, self.rows, "row"), self._find(rows, self.columns, "column")
            return frozen(self.values[np.ix_(*picked)].T)
        picked = self._find(rows, self.rows, "row"), self._find(columns, self.columns, "column")
        return frozen(self.values[np.ix_(*picked)])

    def _find(self, ids: Sequence[str], labels: Sequence[str], what: str) -> list[int]:
        found = keys.positions(ids, labels)
        if absent := [ids[k] for k in np.flatnonzero(found < 0).tolist()]:
            wanted = {*ids}
            spare = [label for label in labels if label not in wanted]
            near = intended(absent[0], spare) or next(iter(spare), None)
            more = f" and {len(absent) - 1:,} more" if len(absent) > 1 else ""
            advice = f", or correct the id of one such as {quoted(near)}" if near else ""
            raise InputError(f"{self.source} has no {what} for {quoted(absent[0])}{more}; add one{advice}")
        return [*found.tolist()]


def _numbering(ids: tuple[str, ...]) -> tuple[str, ...]:
    """0, 1, …, if those are the ids; or else the ids as they stand."""
    numbers = tuple(map(str, range(len(ids))))
    return numbers if {*numbers} == {*ids} else ids


def _label_columns(table: Table, ids: set[str]) -> tuple[int, set[int]]:
    """The column that holds the rows' ids (−1 for a DataFrame's own 0, 1, …), and those of other labels."""
    spare = [k for k, name in enumerate(table.headers) if name not in ids]
    if len(spare) == len(table.headers):
        return 0, set()
    if not spare and not table.filed and ids >= {*map(str, range(len(table)))}:
        return -1, set()
    # Labels stand before the first id, or hold text. Any other spare column is a place beyond the study.
    start = (
        next(k for k, name in enumerate(table.headers) if k and name in ids)
        if ids & {*table.headers[1:]}
        else 1
    )
    labels = [0, *(k for k in spare if k and (k < start or not words.holds_numbers(table.cells[k])))]
    first = max(labels, key=lambda k: len(ids & labels_of(table.cells[k])))
    texts = {k for k in labels if k in spare and any(map(text_of, table.cells[k]))}
    return first, {k for k in texts if k < first or not words.holds_numbers(table.cells[k])}


def _grid(value: Any, source: str) -> Floats:
    if isinstance(value, np.ndarray) and value.ndim == 2 and value.dtype.kind in "iuf":
        return np.array(np.ma.filled(value.astype(float, copy=False), np.nan))
    if not isinstance(value, Sequence | np.ndarray) or not is_list(value) or not len(value):
        raise InputError(f"{source} is {quoted(value)}; give a matrix, as a list of rows")
    for number, row in enumerate(value, 1):
        if not is_list(row):
            raise InputError(f"{source}, row {number} is {quoted(row)}; give a list of numbers")
        if len(row) != len(value[0]):
            raise InputError(
                f"{source}, row {number} has {len(row)} values and row 1 has {len(value[0])}; "
                "give every row as many"
            )
    if all({*map(type, row)} <= PLAIN_NUMBERS for row in value):
        with suppress(OverflowError):
            return np.array(value, dtype=float)
    names = tuple(f"column {j + 1}" for j in range(len(value[0])))
    table = Table(source, names, tuple(zip(*value, strict=True)))
    return np.array([table.numbers(name, empty=np.nan, low=-LARGEST, high=np.inf) for name in names]).T
