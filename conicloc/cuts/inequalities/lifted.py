"""Lifted polymatroid inequalities, for cones with binary and bounded entries (Atamtürk and Gómez 2020).

For any set T of entries with |eⱼ| ≤ uⱼ, and the gains π of √(c + Σ_T u² + w·y) along any order,
√(c + w·y + Σ_T e²) ≥ √(c + Σ_T e²) + π·y. The empty T gives the root's own inequalities.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from conicloc.common.arrays import Floats, Ints
from conicloc.cuts.form import Affine, Form
from conicloc.cuts.greedy import gains
from conicloc.cuts.inequalities.cut import Cut
from conicloc.cuts.reduction.roots import Roots

# T is tried in this many sizes, always with the entries nearest to their bounds.
_SIZES = 8
_TINY = 1e-150


@dataclass(frozen=True)
class _Cone:
    """√(constant + weight·y + ‖e‖²) ≤ h, where h, y and e, in this order, are parts(x[columns])."""

    columns: Ints
    parts: Affine
    constant: float
    weight: Floats
    reach: Floats
    """The largest size of each e."""

    def tangent(self, x: Floats) -> Floats | None:
        """The weights of h, y and e, and a constant, in a tangent to the most violated inequality found."""
        values = self.parts(x[self.columns])
        y, e = values[1 : 1 + len(self.weight)], values[1 + len(self.weight) :]
        nearness = abs(e) / self.reach
        if not nearness.any() or not y.any():
            return None
        order = np.argsort(-nearness)
        last = np.unique(np.linspace(0, np.count_nonzero(nearness) - 1, _SIZES).astype(int))
        full, held = (self.constant + np.cumsum(part[order] ** 2)[last] for part in (self.reach, e))
        gain = gains(np.tile(self.weight, (len(last), 1)), np.tile(y, (len(last), 1)), full)
        inner = np.maximum(np.sqrt(held) + gain @ y, 0)
        norm = np.sqrt(inner**2 + np.maximum(self.constant + e @ e - held, 0))
        best = int(norm.argmax())
        if norm[best] <= max(values[0], 0):
            return None
        share = inner[best] / norm[best]
        root = np.sqrt(held[best]) + _TINY
        slope = e / norm[best]
        slope[order[: last[best] + 1]] *= inner[best] / root
        return np.concatenate([[1], -share * gain[best], -slope, [-share * self.constant / root]])


class Lifted:
    """For the cones that keep a root as an entry. A rotated one is ‖(entries, (h − p)/2)‖ ≤ (h + p)/2."""

    def __init__(self, form: Form, roots: Roots) -> None:
        self._cones: list[_Cone] = []
        cones = form.cones
        literals = roots.literals(form.width)
        heads, differences = (cones.heads + cones.partners) * 0.5, (cones.heads - cones.partners) * 0.5
        reach = np.maximum(*map(abs, cones.entries.span(form.lower, form.upper)))
        reach[reach == 0] = np.inf
        is_root = cones.entries.plain & np.isin(cones.entries.leading()[0], roots.head[roots.cone >= 0])
        bounded = cones.count(np.isfinite(reach) & ~is_root) > 0
        for r in np.flatnonzero(np.append(bounded, False)[roots.cone]):
            k = roots.cone[r]
            items = roots.owner == r
            others = (cones.owner == k) & ~is_root
            parts = Affine.stack(
                heads[k : k + 1], literals[items], cones.entries[others], differences[k : k + 1]
            )
            columns = np.unique(parts.matrix.indices)
            parts = Affine(parts.matrix[:, columns], parts.constant)
            limits = np.append(reach[others], np.inf)
            self._cones.append(_Cone(columns, parts, roots.constant[r], roots.weight[items], limits))
        self.columns = np.unique(np.concatenate([np.zeros(0, int), *(cone.columns for cone in self._cones)]))

    def __len__(self) -> int:
        return len(self._cones)

    def cuts(self, x: Floats, tolerance: float) -> Iterator[Cut]:
        for cone in self._cones:
            if (weights := cone.tangent(x)) is not None:
                slopes = weights[:-1] @ cone.parts.matrix
                side = -float(weights[:-1] @ cone.parts.constant + weights[-1])
                if side - slopes @ x[cone.columns] > tolerance * max(abs(side), 1):
                    yield Cut(cone.columns.tolist(), slopes.tolist(), side)
