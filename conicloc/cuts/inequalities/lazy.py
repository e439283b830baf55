"""A user's inequalities, in the variables of a reduced and scaled program."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Protocol

import numpy as np

from conicloc.common.arrays import Floats, Ints
from conicloc.cuts.form import Affine, Form
from conicloc.cuts.inequalities.cut import NEGLIGIBLE, Cut

LAZY = "lazy"
"""The name under which SCIP gets them."""


class Pool(Protocol):
    """Rows that are each at least 0, in the variables of the program as it was given."""

    rows: Affine

    def separate(self, x: Floats) -> None:
        """Add rows that x violates, if any are known."""


@dataclass(frozen=True)
class LazyRows:
    """A pool, and the given program's variables as functions of a reduced one's."""

    pool: Pool
    restore: Affine

    def after(self, step: Affine) -> "LazyRows":
        return replace(self, restore=self.restore.after(step))


class Lazy:
    """Enforces a pool's rows, so they need not follow from the program. Its variables come first in x."""

    def __init__(self, lazy: LazyRows, form: Form) -> None:
        self._pool, self._restore, self._form = lazy.pool, lazy.restore, form
        self.columns = np.arange(form.width)
        self._rows = self._reduced(self._pool.rows)

    def violated(self, x: Floats, tolerance: float) -> bool:
        return len(self._violated(x, tolerance)) > 0

    def cuts(self, x: Floats, tolerance: float) -> Iterator[Cut]:
        rows = self._violated(x, tolerance)
        columns, values = rows.matrix.indices.tolist(), rows.matrix.data.tolist()
        for (first, last), constant in zip(pairwise(rows.matrix.indptr), rows.constant.tolist(), strict=True):
            yield Cut(columns[first:last], values[first:last], -constant)

    def seeds(self, x: Floats | None) -> Iterator[Cut]:
        return iter(())

    def locks(self) -> tuple[Ints, Ints]:
        """Any variable may be in a row to come, which keeps SCIP from its dual reductions."""
        return self.columns, self.columns

    def _violated(self, x: Floats, tolerance: float) -> Affine:
        """The separators are asked only if the pool has no answer."""
        x = x[self.columns]
        if not (found := self._known(x, tolerance)):
            whole = self._form.integer & (abs(x - x.round()) < tolerance)
            self._pool.separate(self._restore(np.where(whole, x.round(), x)))
            found = self._known(x, tolerance)
        return found

    def _known(self, x: Floats, tolerance: float) -> Affine:
        if len(self._pool.rows) > len(self._rows):
            self._rows = Affine.stack(self._rows, self._reduced(self._pool.rows[len(self._rows) :]))
        return self._rows[self._rows(x) < -tolerance * np.maximum(abs(self._rows.constant), 1)]

    def _reduced(self, rows: Affine) -> Affine:
        """With a largest coefficient of 1. Those that SCIP would drop are taken at their most favourable."""
        form, given = self._form, rows
        rows = rows.after(self._restore)
        # A row whose variables are all fixed is judged in its own units.
        largest = np.where(rows.terms > 0, rows.extremes()[1], given.extremes()[1])
        rows = rows * (1 / np.where(largest > 0, largest, 1))
        small = abs(rows.matrix.data) < NEGLIGIBLE
        most = np.where(small, rows.greatest_terms(form.lower, form.upper), 0)
        return rows.without(small).shifted(np.bincount(rows.row, most, len(rows)).astype(float))
