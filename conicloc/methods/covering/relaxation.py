"""The Lagrangian bound on the demand covered, with a price on each covering row (Galvão and ReVelle 1996).

The rules are left out, which keeps it a bound. The prices come from the primal-dual hybrid gradient method
(PDHG) on the linear relaxation, which also says how far each site is open.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from conicloc.common.arrays import Bools, Floats, Ints
from conicloc.common.deadline import abandonable
from conicloc.formulations.classical.max_cover import MaxCover
from conicloc.kernels.compiling import kernel
from conicloc.methods.common.selection import select_sites
from conicloc.methods.search import Search

# The primal weight of PDHG: how much faster the prices move, as fractions of their demand, than the sites.
_PRIMAL_WEIGHT = 1.5
# A group's price moves like that of a customer with this fraction of a site's demand.
_GROUP_WEIGHT = 0.1
# Steps between two restarts. Halpern's iteration converges linearly only if it is restarted.
_RESTART_PERIOD = 100


@dataclass(frozen=True)
class Node:
    """Some of the designs, and the point that the steps on their relaxation have reached."""

    usable: Bools
    groups: tuple[Ints, ...]
    """One site of each must open."""
    open: Floats
    price: Floats
    """Of each customer, of each group, and last of a place among the p sites."""


class _Saddle(NamedTuple):
    start: Ints
    row: NDArray[Any]
    """Site j is in the rows row[start[j]:start[j + 1]]: customers, and then groups."""
    worth: Floats
    """Rows × what the first, the second and each further site brings; the last column is 0."""
    low: Floats
    high: Floats
    site_step: Floats
    row_step: Floats
    most: float


class Relaxation:
    def __init__(self, search: Search, model: MaxCover) -> None:
        self.search, self.model = search, model
        demand, status = model.study.customers.demand, model.study.sites.status
        self._forced = status > 0
        self._worth = demand[:, None] * np.append(model.benefit(np.arange(model.depth)), 0)
        missed = model.missed(np.array(model.depth)) if model.depth < model.max_sites else 0
        self._beyond_depth = float(demand.sum() * missed)
        price = self._worth[:, 0] / 2
        self.root = Node(
            status >= 0, (), self._forced.astype(float), np.append(price, (price @ model.covers).mean())
        )

    def improve(self, node: Node, rounds: int, enough: float) -> tuple[float, Floats, Node]:
        """Take steps, until the bound is low `enough`. Returns it, each site's penalty, and the point."""
        member = np.zeros((len(node.groups), len(node.usable)))
        for row, group in zip(member, node.groups, strict=True):
            row[group] = 1
        rows = sparse.vstack([self.model.covers, sparse.csc_array(member)], format="csc")
        saddle = self._saddle(rows, node.usable)
        open = node.open.copy()
        price = node.price.copy()
        best = np.inf, np.zeros(len(open))
        with self.search.paused():
            # Compiling is no part of the solve.
            _steps(saddle, np.zeros((3, 0)), np.zeros((4, 0)), 0)
        for _ in range(rounds):
            self.search.check()
            x, y = np.tile(open, (3, 1)), np.tile(price, (4, 1))
            abandonable(rows.nnz, partial(_steps, saddle, x, y, _RESTART_PERIOD))
            open, price = x[0].copy(), y[0].copy()
            best = min(best, self._bound(rows, node.usable, price[:-1]), key=lambda found: found[0])
            if best[0] <= enough:
                break
        return *best, replace(node, open=open, price=price)

    def _bound(self, rows: sparse.csc_array, usable: Bools, price: Floats) -> tuple[float, Floats]:
        """The bound at these prices, and the Lagrangian penalty of opening each site."""
        customers = len(self._worth)
        income = price @ rows
        status = np.where(self._forced, 1, usable - 1)
        total, displaced = select_sites(-income, status, 0, self.model.max_sites)
        surplus = np.maximum(self._worth - price[:customers, None], 0).sum() - price[customers:].sum()
        return float(surplus + self._beyond_depth - total), np.where(self._forced, 0, -income - displaced)

    def _saddle(self, rows: sparse.csc_array, usable: Bools) -> _Saddle:
        """With the step sizes of Pock and Chambolle, for rows that are weighted by their worth."""
        groups = rows.shape[0] - len(self._worth)
        first = self._worth[:, 0]
        worth = np.vstack([self._worth, np.zeros((groups, self._worth.shape[1]))])
        worth[len(first) :, 0] = np.inf
        site = float((first @ self.model.covers).mean()) or 1.0
        weight = np.append(first, np.full(groups, site * _GROUP_WEIGHT))
        return _Saddle(
            start=rows.indptr.astype(np.int64),
            row=rows.indices.astype(np.uint32),
            worth=worth,
            low=self._forced.astype(float),
            high=usable.astype(float),
            site_step=1 / (_PRIMAL_WEIGHT * (weight @ rows + site)),
            row_step=_PRIMAL_WEIGHT
            * np.append(weight, site)
            / np.maximum(np.append(rows @ usable, usable.sum()), 1),
            most=float(self.model.max_sites),
        )


@kernel
def _steps(s: _Saddle, x: Floats, y: Floats, count: int) -> None:
    """Primal-dual steps, each reflected and then drawn back towards the start, as Halpern's are.

    Rows 0, 1 and 2 of the openings x and of the prices y hold the result, the moving point and the start.
    Row 3 of y is room for the coverage.
    """
    for step in range(count):
        pull = 1 / (step + 2)
        price = y[1]
        coverage = y[3]
        coverage[:] = 0
        opened = 0.0
        for j in range(len(s.high)):
            if not s.high[j]:
                x[0, j] = 0
                continue
            rows = s.row[s.start[j] : s.start[j + 1]]
            gain = -price[-1]
            for i in rows:
                gain += price[i]
            x[0, j] = min(max(x[1, j] + s.site_step[j] * gain, s.low[j]), 1.0)
            reflected = 2 * x[0, j] - x[1, j]
            x[1, j] = reflected + pull * (x[2, j] - reflected)
            if reflected:
                opened += reflected
                for i in rows:
                    coverage[i] += reflected
        for i in range(len(s.worth)):
            # A row wants as many sites as bring more than its price, which moves by the shortfall.
            wanted = 0
            ceiling = np.inf
            moved = price[i] - s.row_step[i] * coverage[i]
            while s.worth[i, wanted] > max(moved, 0.0):
                wanted, ceiling, moved = wanted + 1, s.worth[i, wanted], moved + s.row_step[i]
            y[0, i] = min(max(moved, 0.0), ceiling)
        y[0, -1] = max(price[-1] + s.row_step[-1] * (opened - s.most), 0.0)
        for i in range(len(price)):
            reflected = 2 * y[0, i] - price[i]
            price[i] = reflected + pull * (y[2, i] - reflected)
