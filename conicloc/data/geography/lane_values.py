"""A distance, a cost or a time on some lanes, which may differ by commodity."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from conicloc.common.arrays import Floats, Ints
from conicloc.data.settings import quoted
from conicloc.data.tables.columns import frozen
from conicloc.data.tables.matrix import Matrix
from conicloc.errors import InputError

ANY = -1
"""In place of a commodity's position: all that have no value of their own."""
# Below this share of all pairs, a list of lanes is shorter than a matrix.
_SPARSE = 0.2


@dataclass(frozen=True, eq=False)
class LaneValues:
    """A sparse array of commodities × rows × columns: customers × sites, or sites × suppliers."""

    source: str
    rows: tuple[str, ...]
    columns: tuple[str, ...]
    commodities: tuple[str, ...]
    key: Ints
    """The sorted positions in that array, whose first layer is that of `ANY`."""
    values: Floats
    given_in: str = ""
    """The table of the study that held them, perhaps as one of several columns."""
    filed: bool = False
    """Whether they came from a file, so that flags apply to them."""
    notices: tuple[str, ...] = ()

    @classmethod
    def of_list(
        cls, source: str, labels: tuple[tuple[str, ...], ...], positions: tuple[Any, ...], values: Floats
    ) -> "LaneValues":
        """Both tuples hold the rows, the columns and the commodities. NaN is no value."""
        rows, columns, commodities = labels
        row, column, commodity = (np.asarray(each, np.int64) for each in positions)
        key = ((commodity + 1) * len(rows) + row) * len(columns) + column
        kept = np.flatnonzero(~np.isnan(values))
        kept = kept[np.argsort(key[kept])]
        return cls(source, rows, columns, commodities, frozen(key[kept]), frozen(values[kept]))

    @classmethod
    def of_matrix(cls, matrix: Matrix, rows: tuple[str, ...], columns: tuple[str, ...]) -> "LaneValues":
        matrix = matrix.labelled(rows, columns)
        matrix.require(~(matrix.values < 0), "give 0 or more, or leave it empty")
        values = matrix.aligned(rows, columns).ravel()
        key = frozen(np.flatnonzero(~np.isnan(values)))
        return cls(matrix.source, rows, columns, (), key, frozen(values[key]), notices=matrix.notices)

    @property
    def by_commodity(self) -> bool:
        return bool(len(self.key) and self.key[-1] >= self._pairs)

    @property
    def positions(self) -> tuple[Ints, Ints, Ints]:
        """The row, the column and the commodity of each value."""
        layer, pair = np.divmod(self.key, self._pairs)
        return pair // len(self.columns), pair % len(self.columns), layer - 1

    @property
    def _pairs(self) -> int:
        return len(self.rows) * len(self.columns)

    def lookup(self, row: ArrayLike, column: ArrayLike, commodity: ArrayLike = ANY) -> Floats:
        """The commodity's own value, or else the lane's, or else NaN. The arguments broadcast."""
        pair = np.asarray(row, np.int64) * len(self.columns) + np.asarray(column, np.int64)
        pair, layer = np.broadcast_arrays(pair, np.asarray(commodity, np.int64) + 1)
        if not self.by_commodity:
            return self._at(pair)
        own = self._at(layer * self._pairs + pair)
        return np.where(np.isnan(own), self._at(pair), own)

    def _at(self, key: Ints) -> Floats:
        if not len(self.key):
            return np.full(key.shape, np.nan)
        if len(self.key) == self._pairs and not self.by_commodity:
            return np.asarray(self.values[key])
        found = np.minimum(self.key.searchsorted(key), len(self.key) - 1)
        return np.where(self.key[found] == key, self.values[found], np.nan)

    def dense(self, commodities: int = 0) -> Floats:
        """Rows × columns × so many commodities; or × 1, if the values are the same for all."""
        commodity = np.arange(commodities) if self.by_commodity else ANY
        row, column = np.ogrid[: len(self.rows), : len(self.columns)]
        return self.lookup(row[..., None], column[..., None], commodity)

    def least(self) -> "LaneValues":
        """For each lane, the least of its commodities' values."""
        if not self.by_commodity:
            return self
        order = np.argsort(self.values)
        pair, first = np.unique(self.key[order] % self._pairs, return_index=True)
        return replace(self, commodities=(), key=frozen(pair), values=frozen(self.values[order[first]]))

    def only(self, commodity: int) -> "LaneValues":
        """The values of one commodity, for a study that has no others."""
        if not self.by_commodity:
            return self
        row, column, _ = self.least().positions
        labels = self.rows, self.columns, ()
        own = self.of_list(self.source, labels, (row, column, ANY), self.lookup(row, column, commodity))
        return replace(own, given_in=self.given_in)

    def joined(
        self, rows: tuple[str, ...], columns: tuple[str, ...], commodities: tuple[str, ...]
    ) -> "LaneValues":
        """For a study with these ids. It may have fewer places, but no others."""
        commodities *= self.by_commodity
        if (rows, columns, commodities) == (self.rows, self.columns, self.commodities):
            return self
        for ids, known in ((rows, {*self.rows}), (columns, {*self.columns})):
            for name in (name for name in ids if name not in known):
                raise InputError(f"{self.source} has no lanes for {quoted(name)}; give that table anew")
        row, column, commodity = self.positions
        for k in np.unique(commodity[commodity >= 0]):
            if self.commodities[k] not in commodities:
                name = quoted(self.commodities[k])
                raise InputError(
                    f"{self.source} has lanes for {name}, and there is no such commodity; add it"
                )
        row, column = _places_in(rows, self.rows)[row], _places_in(columns, self.columns)[column]
        commodity = np.append(_places_in(commodities, self.commodities), ANY)[commodity]
        values = np.where((row < 0) | (column < 0), np.nan, self.values)
        moved = self.of_list(self.source, (rows, columns, commodities), (row, column, commodity), values)
        return replace(moved, given_in=self.given_in, notices=self.notices)

    def plain(self, row_name: str, column_name: str, amount: str) -> Any:
        """As a study file holds them: a matrix, or a table with these headers if that is shorter."""
        row, column, commodity = self.positions
        if not self.by_commodity and not 0 < len(self.key) < _SPARSE * self._pairs:
            matrix = np.full((len(self.rows), len(self.columns)), None)
            matrix[row, column] = self.values
            return matrix.tolist()
        table: dict[str, Any] = {
            row_name: [self.rows[i] for i in row],
            column_name: [self.columns[j] for j in column],
            amount: self.values.tolist(),
        }
        names = (*self.commodities, None)
        return table | ({"commodity": [names[k] for k in commodity]} if self.by_commodity else {})


def _places_in(ids: tuple[str, ...], labels: tuple[str, ...]) -> Ints:
    index = {name: k for k, name in enumerate(ids)}
    return np.array([index.get(label, -1) for label in labels], dtype=np.int64)
