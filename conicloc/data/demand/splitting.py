"""A correlation matrix as diag(own) + F Fᵀ. Only the diagonal part is submodular, so it is made large."""

import numpy as np

from conicloc.common.arrays import Floats
from conicloc.common.diagonal import largest_diagonal

# Eigenvalues this close, relative to the largest, are equal but for rounding.
_NOISE = 1e-13
# Up to this many customers, a few dozen factorisations cost little beside a solve.
_SEARCHED = 400
# No customer loses more than a quarter of what an equal split would give it.
_FLOOR = 0.75
_BARRIERS = (1e-1, 1e-2, 1e-3, 1e-4)
# Of principal-axis factoring, at most.
_STEPS = 50


def split(correlation: Floats) -> tuple[Floats, Floats]:
    """own and F, found apart for each group of correlated customers."""
    from scipy.sparse.csgraph import connected_components

    own = np.ones(len(correlation))
    factors = [np.zeros((len(correlation), 0))]
    _, group = connected_components(correlation != 0, directed=False)
    for members in (np.flatnonzero(group == g) for g in np.flatnonzero(np.bincount(group) > 1)):
        own[members], factor = _split_group(correlation[np.ix_(members, members)])
        factors.append(np.zeros((len(correlation), factor.shape[1])))
        factors[-1][members] = factor
    return own, np.hstack(factors)


def _split_group(matrix: Floats) -> tuple[Floats, Floats]:
    size = len(matrix)
    own, factor = _shifted(matrix, np.zeros(size))
    # A repeated least eigenvalue has lowered the rank, which unequal shares would raise again.
    if size > _SEARCHED or factor.shape[1] < size - 1 or own[0] < _BARRIERS[-1]:
        return own, factor
    own = largest_diagonal(matrix, own[0], _FLOOR * own[0], _BARRIERS)
    return _few_factors(matrix, own) or _shifted(matrix, own)


def _shifted(matrix: Floats, own: Floats) -> tuple[Floats, Floats]:
    """What is left beside `own` gives up its least eigenvalue too."""
    values, vectors = np.linalg.eigh(matrix - np.diag(own))
    least = values[0] if values[0] > _NOISE * values[-1] else 0.0
    kept = np.flatnonzero(values - least > _NOISE * values[-1])[::-1]
    return own + least, vectors[:, kept] * np.sqrt(values[kept] - least)


def _few_factors(matrix: Floats, own: Floats) -> tuple[Floats, Floats] | None:
    """The factor model that a matrix was made from, if principal-axis factoring finds one that is exact."""
    rank = int((np.linalg.eigvalsh(matrix - np.diag(own)) > 30 * _BARRIERS[-1]).sum())
    error = np.inf
    for _ in range(_STEPS if 0 < rank <= len(matrix) / 4 else 0):
        values, vectors = np.linalg.eigh(matrix - np.diag(own))
        factor = vectors[:, ::-1][:, :rank] * np.sqrt(np.maximum(values[::-1][:rank], 0))
        own = 1 - np.square(factor).sum(axis=1)
        previous = error
        error = np.abs(values[:-rank]).max()
        if error < _NOISE * values[-1] and own.min() >= 0:
            return own, factor
        if error > 0.9 * previous:
            break
    return None
