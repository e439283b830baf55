"""Covariance and correlation matrices."""

from typing import Any

import numpy as np

from conicloc.common.arrays import Floats
from conicloc.data.geography.lanes import require_room
from conicloc.data.settings import quoted
from conicloc.data.tables.columns import frozen
from conicloc.data.tables.matrix import Matrix
from conicloc.errors import InputError

_ROUNDING = 1e-9


def square(value: Any, source: str, ids: tuple[str, ...]) -> Matrix:
    """A symmetric, positive semidefinite matrix, in the order of the ids."""
    given = Matrix.of(value, source, ids)
    matrix = Matrix(given.source, given.aligned(ids, ids), ids, ids)
    values = matrix.values
    matrix.require(~np.isnan(values), "give a number in every cell")
    spread = np.sqrt(np.abs(np.diag(values)))
    symmetric = np.abs(values - values.T) <= _ROUNDING * np.outer(spread, spread)
    matrix.require(symmetric, "the cell across the diagonal differs, so make the two equal")
    values = frozen((values + values.T) / 2)
    require_semidefinite(values, matrix.source)
    return Matrix(matrix.source, values, ids, ids)


def correlations(value: Any, ids: tuple[str, ...]) -> Matrix:
    """From a matrix, or from one number for every pair."""
    if isinstance(value, float | int | np.floating) and not isinstance(value, bool):
        if not -1 <= value <= 1:
            raise InputError(f"correlation is {quoted(value)}; give a number from -1 to 1, or a matrix")
        require_room(len(ids) ** 2)
        value = np.where(np.eye(len(ids), dtype=bool), 1.0, float(value))
    given = Matrix.of(value, "correlation")
    given.require(~(np.abs(given.values) > 1 + _ROUNDING), "give a number from -1 to 1")
    matrix = square(given, "correlation", ids)
    fine = ~np.eye(len(ids), dtype=bool) | (np.abs(matrix.values - 1) <= _ROUNDING)
    matrix.require(fine, "a customer's correlation with itself is 1")
    return matrix


def scaled(correlation: Floats, variance: Floats) -> Floats:
    """The covariance, with exactly these variances on its diagonal."""
    covariance = correlation * np.outer(np.sqrt(variance), np.sqrt(variance))
    np.fill_diagonal(covariance, variance)
    return frozen(covariance)


def require_semidefinite(matrix: Floats, source: str) -> None:
    """Refuse a symmetric matrix that no demands could have."""
    # Judged as correlations, so that a large variance cannot hide a fault among small ones.
    spread = np.sqrt(np.abs(np.diag(matrix)))
    constant = spread == 0
    spread[constant] = 1
    try:
        with np.errstate(over="ignore", invalid="ignore"):
            factor = np.linalg.cholesky(matrix / spread / spread[:, None] + _ROUNDING * np.eye(len(matrix)))
        if np.isfinite(factor).all() and not matrix[constant].any():
            return
    except np.linalg.LinAlgError:
        pass
    least = np.linalg.eigvalsh(matrix)[0]
    raise InputError(
        f"{source} is not positive semidefinite: its least eigenvalue is {least:.6g}; "
        "check its entries, or shrink those off the diagonal"
    )
