"""Many second-order cones as a few cvxpy constraints, which compile far faster than one each."""

from __future__ import annotations

import numpy as np

from conicloc.common.arrays import Floats, Ints
from conicloc.common.lazy import cp, sparse
from conicloc.data.demand.splitting import split


def norms_at_most(
    heads: cp.Expression, owner: Ints, matrix: sparse.sparray, y: cp.Expression
) -> list[cp.SOC]:
    """For every k, ‖(matrix @ y)[owner == k]‖ ≤ heads[k]."""
    size = np.bincount(owner, minlength=heads.size)
    place = np.empty(len(owner), dtype=np.int64)
    place[np.argsort(owner, kind="stable")] = np.arange(len(owner)) - np.repeat(size.cumsum() - size, size)
    # Cones within a factor of four in size share a constraint, padded with zeros.
    group = np.where(size > 0, np.log(size.max(initial=1) / np.maximum(size, 1)) // np.log(4), -1)
    constraints = []
    for members in (np.flatnonzero(group == g) for g in np.unique(group[size > 0])):
        width = int(size[members].max())
        rows = np.flatnonzero(np.isin(owner, members))
        target = np.searchsorted(members, owner[rows]) * width + place[rows]
        spread = sparse.csr_array(
            (np.ones(len(rows)), (target, rows)), shape=(len(members) * width, len(owner))
        )
        entries = cp.reshape((spread @ matrix) @ y, (width, len(members)), order="F")
        constraints.append(cp.SOC(heads[members], entries, axis=0))
    return constraints


def roots_at_most(heads: cp.Expression, owner: Ints, weight: Floats, y: cp.Expression) -> list[cp.SOC]:
    """For every k, √(Σ_{owner = k} weight·y) ≤ heads[k]. It is a cone because a binary y equals y²."""
    used = np.flatnonzero(weight > 0)
    return norms_at_most(heads, owner[used], sparse.diags_array(np.sqrt(weight), format="csr")[used], y)


def deviations_at_most(
    heads: cp.Expression, owner: Ints, member: Ints, covariance: Floats, y: cp.Expression
) -> list[cp.SOC]:
    """For every k, √(y_kᵀ Σ y_k) ≤ heads[k], where y_k holds the entries that k owns, placed by `member`."""
    diagonal, factor = split_diagonal(covariance)
    rank = factor.shape[1]
    entries = np.arange(len(owner))
    rows = (owner[:, None] * rank + np.arange(rank)).ravel()
    common = sparse.csr_array(
        (factor[member].ravel(), (rows, entries.repeat(rank))), (heads.size * rank, len(owner))
    )
    common.eliminate_zeros()
    matrix = sparse.vstack([sparse.diags_array(np.sqrt(diagonal[member])), common], format="csr")
    return norms_at_most(heads, np.concatenate([owner, np.arange(heads.size).repeat(rank)]), matrix, y)


def split_diagonal(covariance: Floats) -> tuple[Floats, Floats]:
    """d and F with Σ = diag(d) + F Fᵀ, from the split of its correlation matrix."""
    deviation = np.sqrt(np.diag(covariance))
    unit = np.where(deviation > 0, deviation, 1.0)
    correlation = covariance / np.outer(unit, unit)
    np.fill_diagonal(correlation, 1.0)
    own, factor = split(correlation)
    return own * deviation**2, factor * deviation[:, None]
