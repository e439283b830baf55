"""The correlation of demand, in whichever form it was given, as a diagonal plus factors."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
from pydantic import Field

from conicloc.common.arrays import Floats
from conicloc.data import places
from conicloc.data.demand import covariance, splitting
from conicloc.data.geography import geometry
from conicloc.data.settings import Settings, quoted
from conicloc.data.tables.columns import frozen, is_list, text_of
from conicloc.data.tables.matrix import Matrix
from conicloc.data.tables.table import Table
from conicloc.errors import InputError, unknown

MAX_DENSE = 10_000
"""The most customers whose correlation is written out as a matrix."""
_KEYS = ("factors", "peak", "decay_distance")
_ROUNDING = 1e-9


class _Decay(Settings):
    peak: float = Field(1.0, ge=0, le=1)
    decay_distance: float = Field(gt=0)


@dataclass(frozen=True, eq=False)
class Correlation:
    """ρ = diag(own) + factor factorᵀ, with own ≥ 0. Each form is worked out when first asked for."""

    ids: tuple[str, ...] = field(repr=False)
    given: Any
    """A number, a `Matrix`, or a dict: of `factors` as a `Matrix`, or of `peak` and `decay_distance`."""
    points: Floats | None = field(default=None, repr=False)
    radius: float | None = None

    @classmethod
    def of(cls, value: Any, customers: Table, unit: str) -> "Correlation":
        ids = customers["id"]
        if isinstance(value, Correlation):
            if value.ids == ids and value.points is None:
                return value
            if value.ids == ids and _same(value, *_located(customers, unit)):
                return value
            value = value.given
        if isinstance(value, Real) and not isinstance(value, bool):
            return cls(ids, _common(value, len(ids)))
        if not isinstance(value, Mapping):
            return cls(ids, covariance.correlations(value, ids))
        for key in value:
            if key not in _KEYS:
                raise InputError(f"correlation: {unknown('key', key, _KEYS)}")
        if value.keys() == {"factors"}:
            return cls(ids, {"factors": _loadings(value["factors"], ids)})
        if "factors" in value or "decay_distance" not in value:
            raise InputError("correlation: give either factors, or a peak and a decay_distance")
        try:
            decay = _Decay(**value)
        except InputError as error:
            raise InputError(f"correlation: {error}") from None
        return cls(ids, decay.model_dump(), *_located(customers, unit))

    @classmethod
    def of_covariance(cls, given: Matrix, ids: tuple[str, ...]) -> "Correlation":
        """A customer whose demand never varies is independent of the others."""
        spread = np.sqrt(np.diag(given.values))
        spread[spread == 0] = 1
        values = np.clip(given.values / spread / spread[:, None], -1, 1)
        np.fill_diagonal(values, 1)
        return cls(ids, Matrix(given.source, frozen(values), ids, ids))

    @property
    def own(self) -> Floats:
        """The share of each customer's variance that is independent of all others."""
        return self._split[0]

    @property
    def factor(self) -> Floats:
        """Customers × factors. It has no column if the customers are independent."""
        return self._split[1]

    @cached_property
    def matrix(self) -> Floats:
        """Customers × customers."""
        given = self.given
        size = len(self.ids)
        if isinstance(given, Matrix):
            return given.values
        if size > MAX_DENSE:
            raise InputError(
                f"this correlation needs a full matrix, which is made for up to {MAX_DENSE:,} customers, and "
                f"there are {size:,}; give factors, or one positive number, or fewer customers"
            )
        if isinstance(given, float):
            values = np.full((size, size), given)
        elif self.points is None:
            values = self.factor @ self.factor.T
        else:
            distance = geometry.between(self.points, self.points, self.radius)
            with np.errstate(over="ignore"):
                values = given["peak"] * np.exp(-distance / given["decay_distance"])
        np.fill_diagonal(values, 1)
        return frozen(values)

    def plain(self) -> Any:
        """As a study's document holds it."""
        if isinstance(self.given, dict) and "factors" in self.given:
            return {"factors": self.given["factors"].values.tolist()}
        return self.given.values.tolist() if isinstance(self.given, Matrix) else self.given

    @cached_property
    def _split(self) -> tuple[Floats, Floats]:
        if isinstance(self.given, float) and self.given >= 0:
            factor = np.full((len(self.ids), 1), np.sqrt(self.given))
        elif isinstance(self.given, dict) and "factors" in self.given:
            factor = self.given["factors"].values
        else:
            own, factor = splitting.split(self.matrix)
            return frozen(own), frozen(factor)
        own = np.maximum(1 - np.square(factor).sum(axis=1), 0)
        return frozen(own), frozen(np.ascontiguousarray(factor[:, factor.any(axis=0)]))


def _common(value: Any, size: int) -> float:
    if not -1 <= value <= 1:
        raise InputError(f"correlation is {quoted(value)}; give a number from -1 to 1, or a matrix")
    if (least := 1 + (size - 1) * float(value)) < -_ROUNDING:
        raise InputError(
            f"correlation is not positive semidefinite: its least eigenvalue is {least:.6g}; "
            f"between every two of {size:,} customers, give {-1 / (size - 1):.6g} or more"
        )
    return float(value)


def _located(customers: Table, unit: str) -> tuple[Floats, float | None]:
    points, geographic = places.locate(customers)
    if points is None:
        raise InputError(f"{customers.source} has no coordinates, which decay_distance needs; add them")
    return points, geometry.RADIUS[unit] if geographic else None


def _same(known: Correlation, points: Floats, radius: float | None) -> bool:
    return known.radius == radius and known.points is not None and np.array_equal(known.points, points)


def _loadings(value: Any, ids: tuple[str, ...]) -> Matrix:
    """A row a customer and a column a factor: in the customers' order, or by id."""
    source, labels = "the factors of the correlation", None
    if isinstance(value, Mapping):
        labels = tuple(text_of(label) or "" for label in value)
        value = list(value.values())
    if is_list(value) and not any(map(is_list, value)):
        value = [[cell] for cell in value]
    given = Matrix.of(value, source)
    given.require(~np.isnan(given.values), "give a number in every cell")
    values = given.values
    if (labels := labels or given.rows) is not None:
        index = {label: k for k, label in enumerate(labels)}
        for name in (name for name in ids if name not in index):
            raise InputError(f"{given.source}: there is no row for {quoted(name)}; add one")
        values = values[[index[name] for name in ids]]
    if len(values) != len(ids):
        raise InputError(f"{given.source}: there are {len(values)} rows; give {len(ids)}, one a customer")
    shared = np.square(values).sum(axis=1)
    for i in np.flatnonzero(shared > 1 + _ROUNDING):
        raise InputError(
            f"{given.source}: the squares of the loadings of {quoted(ids[i])} sum to {shared[i]:.6g}; "
            "they are shares of its variance, so make that 1 or less"
        )
    return Matrix(given.source, frozen(values), ids, tuple(map(str, range(1, values.shape[1] + 1))))
