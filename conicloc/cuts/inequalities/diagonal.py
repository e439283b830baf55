"""Drawing a diagonal out of a cone: ‖Mx‖² = Σ dⱼ·xⱼ² + ‖Fx‖².

The squares of binaries then make a root, and those of switched variables get perspective cuts.
"""

import time
from dataclasses import replace

import numpy as np
from scipy import linalg, sparse

from conicloc.common.arrays import Bools, Floats
from conicloc.common.diagonal import largest_diagonal
from conicloc.cuts.form import Affine, Form

# F is dense, so a cone in more variables than the first must be dense already, and within the second.
_SMALL, _LARGE = 60, 400
# The most that the cubes of the cones' sizes may add up to.
_EFFORT = 2e8
# Singular values below this fraction of the largest count as zero.
_RANK = 1e-6
# A diagonal that holds less than this share of the squares is not worth its cuts.
_WORTH = 0.01
# As fractions of the mean conditional variance.
_BARRIERS = (1.0, 0.3, 0.1, 0.03, 0.01)


def draw_diagonals(form: Form, wanted: Bools, chosen: Bools, deadline: float) -> Form:
    """The same cones, with an entry of its own for as much of each wanted variable in the chosen."""
    cones = form.cones
    entries = cones.entries
    mixed = cones.entries.terms > 1
    useful = cones.count(mixed & (abs(entries.matrix) @ wanted.astype(float) > 0)) > 1
    kept = np.ones(len(entries), dtype=bool)
    parts = []
    owners = []
    known: dict[bytes, Floats | None] = {}
    effort = 0
    for k in np.flatnonzero(useful & chosen):
        # An entry of one variable may be the last row of a triangular factor.
        rows = np.flatnonzero((cones.owner == k) & (entries.terms > 0))
        block = entries[rows]
        columns = np.unique(block.matrix.indices)
        size = len(columns)
        if time.perf_counter() > deadline or effort > _EFFORT:
            break
        if size > _LARGE or (size > _SMALL and block.matrix.nnz < size**2 / 4):
            continue
        dense = np.column_stack([block.matrix[:, columns].toarray(), block.constant])
        key = dense.tobytes() + wanted[columns].tobytes()
        if key not in known:
            known[key] = _refactor(dense, np.append(wanted[columns], False))
            effort += size**3
        if (factor := known[key]) is not None:
            matrix = sparse.csr_array(factor[:, :-1]) @ Affine.of_columns(columns, form.width).matrix
            kept[rows] = False
            parts.append(Affine(matrix, factor[:, -1]))
            owners.append(np.full(len(factor), k))
    if not parts:
        return form
    owner = np.concatenate([cones.owner[kept], *owners])
    return replace(form, cones=replace(cones, entries=Affine.stack(entries[kept], *parts), owner=owner))


def _refactor(matrix: Floats, wanted: Bools) -> Floats | None:
    """A diagonal above a triangle, with the matrix's own Gram matrix; None if that would gain little."""
    length = np.linalg.norm(matrix, axis=0)
    used = length > 0
    unit = matrix[:, used] / length[used]
    left, values, right = np.linalg.svd(unit, full_matrices=len(unit) < used.sum())
    rank = int((values > _RANK * values[0]).sum())
    # Nothing can be drawn from a variable that takes part in a direction which the matrix does not see.
    free = wanted[used] & (np.linalg.norm(right[rank:], axis=0) < 1e-12)
    if free.sum() < 2:
        return None
    inverse = (left[:, :rank] / values[:rank]) @ right[:rank, free]
    precision = inverse.T @ inverse
    gram = np.linalg.inv(precision)
    least = max(linalg.eigvalsh(gram, subset_by_index=(0, 0))[0], 2e-14)
    diagonal = largest_diagonal(gram, least, 0.0, np.mean(1 / np.diag(precision)) * np.array(_BARRIERS))
    present = (unit[np.count_nonzero(unit, axis=1) == 1][:, free] ** 2).sum()
    if diagonal.sum() - present < _WORTH * free.sum():
        return None
    # With W = inverse·√d, the rest is Mᵀ(I − WWᵀ)M. Its factor is found without squaring M.
    basis, sizes, _ = np.linalg.svd(inverse * np.sqrt(diagonal), full_matrices=False)
    if sizes[0] > 1:
        return None
    (rest,) = linalg.qr(unit - (basis * (1 - np.sqrt(1 - sizes**2))) @ (basis.T @ unit), mode="r")
    rest[abs(rest) < 1e-13] = 0
    factor = np.vstack([np.eye(len(free))[free] * np.sqrt(diagonal)[:, None], rest[rest.any(axis=1)]])
    return np.asarray(factor * length[used] @ np.eye(len(used))[used])
