"""A mixed-integer second-order cone program as sparse arrays."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from conicloc.common.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Affine:
    """The functions matrix @ x + constant, one a row. The matrix stores no zeros."""

    matrix: sparse.csr_array
    constant: Floats

    @staticmethod
    def of_columns(columns: Ints, width: int) -> "Affine":
        """The variables themselves."""
        count = len(columns)
        matrix = sparse.csr_array((np.ones(count), columns, np.arange(count + 1)), shape=(count, width))
        return Affine(matrix, np.zeros(count))

    @staticmethod
    def identity(width: int) -> "Affine":
        return Affine.of_columns(np.arange(width), width)

    @staticmethod
    def stack(*parts: "Affine") -> "Affine":
        matrix = sparse.vstack([part.matrix for part in parts], format="csr")
        return Affine(matrix, np.concatenate([part.constant for part in parts]))

    def __len__(self) -> int:
        return len(self.constant)

    def __getitem__(self, rows: Ints | Bools | slice) -> "Affine":
        if isinstance(rows, np.ndarray) and rows.dtype == bool:
            if rows.all():
                return self
            rows = np.flatnonzero(rows)
        return Affine(self.matrix[rows], self.constant[rows])

    def __call__(self, x: Floats) -> Floats:
        return np.asarray(self.matrix @ x + self.constant)

    def __add__(self, other: "Affine") -> "Affine":
        return Affine(self.matrix + other.matrix, self.constant + other.constant)

    def __sub__(self, other: "Affine") -> "Affine":
        return Affine(self.matrix - other.matrix, self.constant - other.constant)

    def __mul__(self, factor: Floats | Bools | float) -> "Affine":
        """Each row times its own factor."""
        matrix = self.matrix.copy()
        matrix.data *= np.broadcast_to(factor, len(self)).repeat(self.terms)
        matrix.eliminate_zeros()
        return Affine(matrix, self.constant * factor)

    def __abs__(self) -> "Affine":
        # scipy's own abs would sort the stored coefficients in place.
        parts = (abs(self.matrix.data), self.matrix.indices.copy(), self.matrix.indptr)
        return Affine(sparse.csr_array(parts, shape=self.matrix.shape), abs(self.constant))

    @property
    def terms(self) -> Ints:
        """How many variables each row has."""
        return np.asarray(np.diff(self.matrix.indptr))

    @property
    def plain(self) -> Bools:
        """The rows that are a multiple of one variable."""
        return np.asarray((self.terms == 1) & (self.constant == 0))

    @property
    def row(self) -> Ints:
        """The row of each stored coefficient."""
        return np.arange(len(self)).repeat(self.terms)

    def leading(self) -> tuple[Ints, Floats]:
        """Each row's first variable and its coefficient; 0 and 0 for a constant row."""
        first = np.where(self.terms > 0, self.matrix.indptr[:-1], self.matrix.nnz)
        return np.append(self.matrix.indices, 0)[first], np.append(self.matrix.data, 0.0)[first]

    def extremes(self) -> tuple[Floats, Floats]:
        """Each row's least and greatest coefficient in size; ∞ and 0 for a constant row."""
        least = np.full(len(self), np.inf)
        most = np.zeros(len(self))
        row = self.row
        np.minimum.at(least, row, abs(self.matrix.data))
        np.maximum.at(most, row, abs(self.matrix.data))
        return least, most

    def greatest_terms(self, lower: Floats, upper: Floats) -> Floats:
        """The most that each stored coefficient can add to its row."""
        column, coefficient = self.matrix.indices, self.matrix.data
        return np.asarray(coefficient * np.where(coefficient > 0, upper[column], lower[column]))

    def span(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """Each row's least and greatest value within the bounds."""
        least, most = (self.greatest_terms(*sides) for sides in ((upper, lower), (lower, upper)))
        row = self.row
        count = len(self)
        return np.bincount(row, least, count) + self.constant, np.bincount(row, most, count) + self.constant

    def beyond(self, noise: "Affine") -> "Affine":
        """Without the coefficients and constants that are no larger than those of `noise`."""
        matrix = sparse.csr_array(self.matrix.multiply((abs(self).matrix - noise.matrix) > 0))
        matrix.eliminate_zeros()
        small = np.isfinite(self.constant) & (abs(self.constant) <= noise.constant)
        return Affine(matrix, np.where(small, 0, self.constant))

    def without(self, dropped: Bools) -> "Affine":
        """Without some of the stored coefficients."""
        matrix = self.matrix.copy()
        matrix.data[dropped] = 0
        matrix.eliminate_zeros()
        return Affine(matrix, self.constant)

    def shifted(self, amount: Floats) -> "Affine":
        return Affine(self.matrix, self.constant + amount)

    def after(self, inner: "Affine") -> "Affine":
        """These functions of x = inner(z), as functions of z."""
        return Affine(self.matrix @ inner.matrix, self(inner.constant))

    def widened(self, width: int) -> "Affine":
        """The same functions, among more variables."""
        parts = (self.matrix.data, self.matrix.indices, self.matrix.indptr)
        return Affine(sparse.csr_array(parts, shape=(len(self), width)), self.constant)


@dataclass(frozen=True)
class Cones:
    """For every k, ‖entries[owner == k]‖² ≤ heads[k] × partners[k], and both factors are nonnegative.

    The norm is the Euclidean one, unless the cone's `power` is other than ½.
    """

    heads: Affine
    partners: Affine
    """The heads again, unless the cone is rotated."""
    rotated: Bools
    entries: Affine
    owner: Ints
    power: Floats
    """The norm is (Σ |e|^(1/power))^power. If not ½, each entry is constant or a multiple of a binary."""

    @staticmethod
    def euclidean(heads: Affine, entries: Affine, owner: Ints, partners: Affine | None = None) -> "Cones":
        """Second-order cones; with `partners`, rotated ones."""
        rotated, power = np.full(len(heads), partners is not None), np.full(len(heads), 0.5)
        return Cones(heads, heads if partners is None else partners, rotated, entries, owner, power)

    def joined(self, other: "Cones") -> "Cones":
        return Cones(
            Affine.stack(self.heads, other.heads),
            Affine.stack(self.partners, other.partners),
            np.append(self.rotated, other.rotated),
            Affine.stack(self.entries, other.entries),
            np.append(self.owner, other.owner + len(self)),
            np.append(self.power, other.power),
        )

    def __len__(self) -> int:
        return len(self.heads)

    def count(self, marked: Bools) -> Ints:
        """How many of each cone's entries are marked."""
        return np.bincount(self.owner[marked], minlength=len(self))

    def norms(self, values: Floats) -> Floats:
        """Each cone's norm, from a value for each entry."""
        if (self.power == 0.5).all():
            return np.sqrt(np.bincount(self.owner, values**2, len(self)))
        unit = self.units(values)
        powers = (abs(values) / unit[self.owner]) ** (1 / self.power[self.owner])
        return np.asarray(unit * np.bincount(self.owner, powers, len(self)) ** self.power)

    def units(self, values: Floats) -> Floats:
        """Each cone's largest finite value, in units of which no power overflows; 1 if it has none."""
        largest = np.zeros(len(self))
        np.maximum.at(largest, self.owner, np.nan_to_num(abs(values), posinf=0))
        return np.where(largest > 0, largest, 1.0)

    def standard(self) -> tuple[Affine, Ints]:
        """As plain cones, one after another and each with its head first, and their sizes."""
        heads, differences = (self.heads + self.partners) * 0.5, (self.heads - self.partners) * 0.5
        owner = np.concatenate([np.arange(len(self)), self.owner, np.flatnonzero(self.rotated)])
        parts = Affine.stack(heads, self.entries, differences[self.rotated])
        return parts[np.argsort(owner, kind="stable")], np.bincount(owner)

    def mapped(self, change: Callable[[Affine], Affine]) -> "Cones":
        return replace(
            self, heads=change(self.heads), partners=change(self.partners), entries=change(self.entries)
        )

    def with_entries(self, kept: Bools) -> "Cones":
        return replace(self, entries=self.entries[kept], owner=self.owner[kept])

    def __getitem__(self, kept: Bools) -> "Cones":
        inside = kept[self.owner]
        owner = (kept.cumsum() - 1)[self.owner[inside]]
        parts = self.heads[kept], self.partners[kept], self.rotated[kept], self.entries[inside]
        return Cones(*parts, owner, self.power[kept])


@dataclass(frozen=True)
class Form:
    """Minimise cost·x + offset over the bounds, the cones, and rows(x) ≥ 0 (or = 0, where `equal`)."""

    cost: Floats
    offset: float
    lower: Floats
    upper: Floats
    integer: Bools
    rows: Affine
    equal: Bools
    cones: Cones

    @property
    def width(self) -> int:
        return len(self.cost)

    @property
    def binary(self) -> Bools:
        return self.integer & (self.lower >= 0) & (self.upper <= 1)

    @property
    def inequalities(self) -> Affine:
        """The rows, with each equation as two."""
        return Affine.stack(self.rows, self.rows[self.equal] * -1.0)

    @property
    def objective(self) -> Affine:
        return Affine(sparse.csr_array(self.cost[None]), np.array([self.offset]))

    def value(self, x: Floats) -> float:
        return math.fsum([*(self.cost * x)[x != 0].tolist(), self.offset])

    def with_rows(self, rows: Affine, equal: bool = False) -> "Form":
        """With more rows."""
        flags = np.append(self.equal, np.full(len(rows), equal))
        return replace(self, rows=Affine.stack(self.rows, rows), equal=flags)

    def with_columns(self, lower: Floats) -> "Form":
        """With more continuous variables, which cost nothing."""
        count = len(lower)
        width = self.width + len(lower)
        return replace(
            self,
            cost=np.append(self.cost, np.zeros(count)),
            lower=np.append(self.lower, lower),
            upper=np.append(self.upper, np.full(count, np.inf)),
            integer=np.append(self.integer, np.zeros(count, dtype=bool)),
            rows=self.rows.widened(width),
            cones=self.cones.mapped(lambda part: part.widened(width)),
        )
