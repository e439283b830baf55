"""A matrix with or without labels, joined to places by id wherever it has them."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from conicloc.common.arrays import Bools, Floats
from conicloc.data.columns import PLAIN_NUMBERS, frozen, has_labels, is_frame, is_list
from conicloc.data.settings import LARGEST, TOO_LARGE, quoted
from conicloc.data.table import Table
from conicloc.errors import InputError


@dataclass(frozen=True, eq=False)
class Matrix:
    """Finite numbers, and NaN where a cell is empty."""

    source: str
    values: Floats
    rows: tuple[str, ...] | None = None
    columns: tuple[str, ...] | None = None

    @classmethod
    def of(cls, value: Any, source: str) -> "Matrix":
        """From an array, a list of rows, or a table whose first column labels its rows."""
        if isinstance(value, Matrix):
            return value
        if is_frame(value) and not has_labels(value.index) and not has_labels(value.columns):
            value = value.to_numpy()
        if isinstance(value, Table) or is_frame(value):
            return cls._of_table(Table.of(value, source))
        matrix = cls(source, frozen(_grid(value, source)))
        matrix.require(~np.isinf(matrix.values), "give a finite number, or leave it empty")
        matrix.require(~((matrix.values > LARGEST) | (matrix.values < -LARGEST)), TOO_LARGE)
        return matrix

    @classmethod
    def _of_table(cls, table: Table) -> "Matrix":
        if len(table.headers) < 2:
            raise InputError(f"{table.source} is no matrix; give ids in its first row and its first column")
        labels = table.headers[1:]
        seen: set[str] = set()
        for number, label in enumerate(labels, 2):
            if not label or label in seen:
                raise InputError(
                    f"{table.source}: column {number} is {quoted(label)}; give it an id of its own"
                )
            seen.add(label)
        names = [f"column {k} ({quoted(label)[1:-1]})" for k, label in enumerate(labels, 2)]
        table = replace(table, headers=("id", *names))
        rows = table.ids()
        values = np.array([table.numbers(name, empty=np.nan, low=-LARGEST) for name in names]).T
        return cls(table.source, frozen(values), rows, labels)

    def require(self, fine: Bools, advice: str) -> None:
        """Refuse the first cell that is not fine."""
        if not fine.all():
            i, j = np.unravel_index(fine.argmin(), fine.shape)
            row = quoted(self.rows[i]) if self.rows else i + 1
            column = quoted(self.columns[j]) if self.columns else j + 1
            value = None if np.isnan(self.values[i, j]) else float(self.values[i, j])
            raise InputError(f"{self.source}, row {row}, column {column} is {quoted(value)}; {advice}")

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
        return replace(self, rows=rows, columns=columns)

    def aligned(self, rows: Sequence[str], columns: Sequence[str]) -> Floats:
        """The values for these ids. A labelled matrix may hold more, in any order, and lie on its side."""
        if self.rows is None or self.columns is None or (self.rows, self.columns) == (rows, columns):
            return self.labelled(tuple(rows), tuple(columns)).values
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
        index = {label: k for k, label in enumerate(labels)}
        for name in ids:
            if name not in index:
                spare = min({*labels} - {*ids}, key=index.__getitem__, default=None)
                advice = f", or correct the id of one such as {quoted(spare)}" if spare else ""
                raise InputError(f"{self.source} has no {what} for {quoted(name)}; add one{advice}")
        return [index[name] for name in ids]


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
    return np.array([table.numbers(name, empty=np.nan, low=-LARGEST) for name in names]).T
