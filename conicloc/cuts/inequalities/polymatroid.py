"""Edmonds' greedy on all of a program's roots at once."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from conicloc.common.arrays import Bools, Floats, Ints
from conicloc.cuts.greedy import gains
from conicloc.cuts.inequalities.cut import NEGLIGIBLE, Cut
from conicloc.cuts.reduction.roots import Roots

# Values that agree to this many decimals are tied.
_DECIMALS = 11


@dataclass(frozen=True)
class _Block:
    """Roots of like size, a row each, padded with zero weights. Within a row, ties go to the left."""

    head: Ints
    constant: Floats
    power: Floats
    factor: Floats
    column: Ints
    weight: Floats
    flipped: Bools

    def greedy(self, x: Floats) -> tuple[Floats, Floats, Floats]:
        """The highest cuts at x, as slopes and sides, and by how much x falls short of each."""
        values = x[self.column]
        point = np.where(self.flipped, 1 - values, values).round(_DECIMALS)
        gain = gains(self.weight, point, self.constant, self.power) * self.factor[:, None]
        # Dropping here what SCIP would keeps check and cut in agreement.
        gain[gain < NEGLIGIBLE] = 0
        side = self.factor * self.constant**self.power + (gain * self.flipped).sum(axis=1)
        slope = np.where(self.flipped, -gain, gain)
        return slope, side, (side + (slope * values).sum(axis=1) - x[self.head]) / np.maximum(side, 1)

    def __getitem__(self, rows: Bools) -> "_Block":
        return _Block(*(part[rows] for part in vars(self).values()))


class Polymatroid:
    """Ties go to the lower `ranking` per unit of weight, so a cut is tight on the sets likely to be good."""

    def __init__(self, roots: Roots, ranking: Floats) -> None:
        price = np.where(roots.flipped, -1, 1) * ranking[roots.column] / roots.weight
        order = np.lexsort((price, roots.owner))
        size = np.bincount(roots.owner, minlength=len(roots))
        first = size.cumsum() - size
        group = np.frexp(size)[1]
        self._blocks = []
        self._roots = roots
        self.columns = np.union1d(roots.head, roots.column)
        power, factor = roots.exponents
        for members in (np.flatnonzero(group == g) for g in np.unique(group[size > 0])):
            place = np.arange(size[members].max())
            real = place < size[members, None]
            item = order[first[members, None] + place * real]
            parts = (roots.column[item], roots.weight[item] * real, roots.flipped[item])
            own = roots.head[members], roots.constant[members], power[members], factor[members]
            self._blocks.append(_Block(*own, *parts))

    def violated(self, x: Floats, tolerance: float) -> bool:
        """Whether a head is below the Lovász extension of its root, which is the root at a binary point."""
        return any((block.greedy(x)[2] > tolerance).any() for block in self._active(x))

    def cuts(self, x: Floats, tolerance: float) -> Iterator[Cut]:
        """The most violated inequality of each violated root."""
        for block in self._active(x):
            yield from _cuts(block, x, tolerance)

    def locks(self) -> tuple[Ints, Ints]:
        roots = self._roots
        return np.append(roots.head, roots.column[roots.flipped]), roots.column[~roots.flipped]

    def seeds(self, x: Floats | None) -> Iterator[Cut]:
        # At the centre of the cube all values tie, so the ranking alone gives the order.
        x = np.full(self.columns[-1] + 1, 0.5) if x is None else x
        for block in self._blocks:
            yield from _cuts(block, x, -np.inf)

    def _active(self, x: Floats) -> Iterator[_Block]:
        """Without the roots at their least, where the head's bound suffices."""
        for block in self._blocks:
            active = (x[block.column] != block.flipped).any(axis=1)
            if active.any():
                yield block[active]


def _cuts(block: _Block, x: Floats, tolerance: float) -> Iterator[Cut]:
    slope, side, shortfall = block.greedy(x)
    for k in np.flatnonzero(shortfall > tolerance):
        used = slope[k] != 0
        columns = [*block.column[k, used].tolist(), int(block.head[k])]
        yield Cut(columns, [*(-slope[k, used]).tolist(), 1.0], float(side[k]))
