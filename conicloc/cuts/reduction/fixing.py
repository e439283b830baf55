"""Reduced-cost fixing by the Lagrangian relaxation, before SCIP has to build the variables.

Without a good solution to fix against, the reduced costs give a core problem, which is likely to hold one.
"""

import math
import time
from dataclasses import replace

import numpy as np

from conicloc.common.arrays import Bools, Floats
from conicloc.cuts.form import Form
from conicloc.cuts.reduction.implication import choice_rows, links
from conicloc.cuts.reduction.lagrangian import Lagrangian

# With fewer links, SCIP is done before this would be.
_FEW = 200
_ITERATIONS, _ADAPT_EVERY, _PATIENCE, _DEFLECTION = 800, 15, 12, 0.7
# The ascent ends once it aims for less than this part of the gap, or without one, of the bound.
_OF_GAP, _OF_BOUND = 0.03, 3e-4
# Relative to the costs, this is far above both rounding and the tolerance within which the start was costed.
_SAFETY = 1e-6
# Within this many times that, so little is left that SCIP closes the gap sooner.
_CLOSE = 50


class Fixing:
    """The best Lagrangian bound found on a program, and the variables that it rules out."""

    def __init__(self, form: Form, relaxation: Lagrangian, start: Floats | None) -> None:
        self.form, self.relaxation = form, relaxation
        rows, cost = relaxation.rows, relaxation.minorant.cost
        self._is_choice = np.where(relaxation.equal, rows.constant != 0, rows.constant < 0)
        self._is_choice &= np.bincount(rows.row, rows.matrix.data != -rows.constant[rows.row]) == 0
        self._choices = choices = abs(rows[self._is_choice])
        column = choices.matrix.indices
        first = choices.matrix.indptr[:-1]
        # No choice is worth more than its cheapest member alone, so prohibitive costs do not count.
        alone = relaxation.with_ancestors(abs(cost) + relaxation.minorant.alone())
        most = np.minimum.reduceat(alone[column], first)
        size = abs(cost)
        np.minimum.at(size, column, most[choices.row])
        share = abs(rows).matrix @ size / abs(rows).matrix.sum(axis=1)
        self._share = share + 1e-3 * (share[self._is_choice].mean() or 1.0)
        """Each price moves in proportion to this."""
        prices = np.zeros(len(rows))
        paid = np.minimum.reduceat(cost[column], first)
        share = self._share[self._is_choice]
        if start is not None:
            # The choices pay for the start, and share its other costs.
            paid = choices.matrix @ (cost * start[relaxation.column])
            paid += share / share.sum() * (form.value(start) - relaxation.minorant.constant - paid.sum())
        prices[self._is_choice] = -paid / rows.constant[self._is_choice]
        self.dual = relaxation.solve(np.where(relaxation.equal, prices, prices.clip(0)))
        self._level = 0.1 * float(share.sum()) if start is None else math.inf
        self._ceiling = relaxation.minorant.constant + float(alone.sum())

    @staticmethod
    def of(form: Form, start: Floats | None) -> "Fixing | None":
        """None for a program without the structure."""
        if len(links(form)[0]) < _FEW or not len(choice_rows(form)):
            return None
        relaxation = Lagrangian(form)
        return Fixing(form, relaxation, start) if math.isfinite(relaxation.minorant.constant) else None

    @property
    def bound(self) -> float:
        """With room for rounding."""
        dual = self.dual
        return dual.bound - 1e-13 * float(abs(dual.prices).sum() + abs(self.relaxation.minorant.constant))

    def ascend(self, start: Floats | None, deadline: float) -> None:
        """Deflected subgradient steps towards a level above the best bound, which falls while they fail."""
        relaxation, rows = self.relaxation, self.relaxation.rows
        target = self._ceiling if start is None else self.form.value(start)
        margin = 0.0 if start is None else _CLOSE * self._margin(start)
        best = dual = relaxation.solve(self.dual.prices, exact_roots=True)
        level, idle = self._level, 0
        direction: Floats = np.zeros(len(rows))
        for iteration in range(_ITERATIONS):
            gap = target - best.bound
            enough = _OF_BOUND * abs(best.bound) if start is None else _OF_GAP * gap
            if gap <= margin or level < enough or time.perf_counter() > deadline:
                break
            level = min(level, gap)
            direction = _DEFLECTION * direction - rows(dual.chosen.astype(float))
            direction[~relaxation.equal & (dual.prices <= 0) & (direction < 0)] = 0
            if (length := self._share @ direction**2) <= 1e-12 * self._share.min():
                break
            prices = dual.prices + (best.bound + level - dual.bound) / length * self._share * direction
            prices = np.where(relaxation.equal, prices, prices.clip(0))
            if iteration % _ADAPT_EVERY == 0:
                relaxation.refresh(prices)
            dual = relaxation.solve(prices, exact_roots=True)
            if dual.bound > best.bound:
                level *= 1.5 if dual.bound > best.bound + level / 2 else 1
                best, idle = dual, 0
            elif (idle := idle + 1) == _PATIENCE:
                level = level / 2
                idle = 0
        self.dual = relaxation.adapted(best.prices)
        self._level = level

    def fixed(self, start: Floats) -> Form:
        """The program with the binaries fixed on which all solutions as good as `start` agree."""
        column = self.relaxation.column
        at_one, at_zero = self.relaxation.penalties(self.dual)
        penalty = np.where(start[column] == 0, at_one, at_zero)
        return self._held(self.bound + penalty > self.form.value(start) + self._margin(start), start)

    def worth_a_core(self, start: Floats, size: int) -> bool:
        """Whether a better solution is likely in a core of this size, and would fix many more binaries."""
        fixed = self.fixed(start)
        column = self.relaxation.column
        free = np.count_nonzero(fixed.lower[column] < fixed.upper[column])
        return self.relaxation.is_complete and bool(free > 4 * size * len(self._choices))

    def core(self, size: int) -> Form:
        """The program with only about this many members of each choice: those that raise the bound least."""
        choices = self._choices
        penalty = self.relaxation.penalties(self.dual)[0]
        column = choices.matrix.indices
        order = np.lexsort((self.dual.value[column], penalty[column], choices.row))
        rank = np.arange(len(column)) - choices.matrix.indptr[choices.row]
        out = np.zeros(len(penalty), dtype=bool)
        out[column] = True
        out[column[order][rank < size]] = False
        return self._held(out, np.zeros(self.form.width))

    def _held(self, marked: Bools, x: Floats) -> Form:
        column = self.relaxation.column[marked]
        lower = self.form.lower.copy()
        upper = self.form.upper.copy()
        lower[column] = upper[column] = x[column]
        return replace(self.form, lower=lower, upper=upper)

    def _margin(self, start: Floats) -> float:
        return _SAFETY * float(abs(self.form.cost) @ abs(start) + abs(self.form.offset))
