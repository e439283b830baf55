"""Simulated annealing for the most demand covered, a heuristic.

A step closes a random site, and draws the one to open with a chance that grows as exp(gain / temperature).
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from conicloc.common.arrays import Bools, Floats, Ints
from conicloc.formulations.classical.covering import CoveringModel
from conicloc.kernels.compiling import inlined, kernel
from conicloc.methods.search import Search

# The first and last temperature, as parts of the usual difference between neighbouring sites' gains.
_HOT, _COLD = 0.22, 0.03
# A site this many temperatures below the best is not drawn: its chance is 3 in 10,000 of the best's.
_NEGLIGIBLE = 8.0
# Entries visited between two looks at the clock.
_BATCH = 30_000_000
_GAIN, _BEST_GAIN, _BROKEN = range(3)


class _Rows(NamedTuple):
    start: Ints
    column: Ints
    value: Floats

    @classmethod
    def of(cls, matrix: sparse.sparray) -> "_Rows":
        rows = matrix.tocsr()
        return cls(rows.indptr.astype(np.int64), rows.indices.astype(np.int64), rows.data.astype(float))


class _State(NamedTuple):
    customers: _Rows
    """Of each site; and the sites of each customer; and the rules' coefficients on each site."""
    sites: _Rows
    rules: _Rows
    demand: Floats
    benefit: Floats
    free: Bools
    """Whether a site is closed and may open."""
    movable: Ints
    coverage: Ints
    gain: Floats
    slack: Floats
    chance: Floats
    best: Ints
    values: Floats
    """Its entries are `_GAIN` over the start, the `_BEST_GAIN`, and the number of `_BROKEN` rows of rules."""


def anneal(
    search: Search, model: CoveringModel, demand: Floats, benefit: Floats, open: Bools, steps: int
) -> Iterator[Bools]:
    """Cool once, in so many steps for each open site. Yields the best sites so far, every so often.

    `benefit` is the part of a demand that one more site gains, by the number that cover it already.
    """
    status, rows, limits = model.study.sites.status, model.rules.matrix, model.rules.limits
    movable = np.flatnonzero(open & (status == 0))
    coverage = model.coverage(open)
    state = _State(
        customers=_Rows.of(model.covers.T),
        sites=_Rows.of(model.covers),
        rules=_Rows.of(rows.T),
        demand=demand.copy(),
        benefit=benefit,
        free=~open & (status == 0),
        movable=movable,
        coverage=coverage,
        gain=(demand * benefit[coverage]) @ model.covers,
        slack=limits + 1e-12 * np.abs(limits) - rows @ open,
        chance=np.zeros(len(open)),
        best=movable.copy(),
        values=np.zeros(3),
    )
    usual = (benefit[0] - benefit[1]) * math.sqrt(demand**2 @ (coverage > 0) / max(open.sum(), 1))
    if not (usual and len(movable)):
        return
    work = len(open) + 2 * model.covers.nnz**2 / (len(open) * len(demand))
    temperatures = usual * np.geomspace(_HOT, _COLD, steps * len(movable))
    random = np.random.default_rng(steps)
    with search.paused():
        # Compiling is no part of the solve.
        _steps(state, np.zeros(0), np.zeros((0, 2)))
    for batch in np.array_split(temperatures, math.ceil(len(temperatures) * work / _BATCH)):
        search.check()
        _steps(state, batch, random.random((len(batch), 2)))
        yield (status > 0) | np.isin(np.arange(len(open)), state.best)


@kernel
def _steps(s: _State, temperatures: Floats, draws: Floats) -> None:
    for step, temperature in enumerate(temperatures):
        k = int(draws[step, 0] * len(s.movable))
        _switch(s, s.movable[k], -1)
        s.movable[k] = _draw(s, s.movable[k], temperature, draws[step, 1])
        _switch(s, s.movable[k], 1)
        if s.values[_GAIN] > s.values[_BEST_GAIN]:
            s.values[_BEST_GAIN] = s.values[_GAIN]
            for k, j in enumerate(s.movable):
                s.best[k] = j


@inlined
def _switch(s: _State, j: int, sign: int) -> None:
    """Open a site (1) or close it (−1)."""
    s.free[j] = sign < 0
    for i in s.customers.column[s.customers.start[j] : s.customers.start[j + 1]]:
        before = s.coverage[i]
        after = s.coverage[i] + sign
        s.coverage[i] = after
        s.values[_GAIN] += sign * s.demand[i] * s.benefit[min(before, after)]
        change = s.demand[i] * (s.benefit[after] - s.benefit[before])
        if change != 0:
            for other in s.sites.column[s.sites.start[i] : s.sites.start[i + 1]]:
                s.gain[other] += change
    s.values[_BROKEN] = _broken(s, j, sign)
    for entry in range(s.rules.start[j], s.rules.start[j + 1]):
        s.slack[s.rules.column[entry]] -= sign * s.rules.value[entry]


@inlined
def _broken(s: _State, j: int, sign: int) -> float:
    """How many of the rules' rows would be broken after this switch."""
    count: float = s.values[_BROKEN]
    for entry in range(s.rules.start[j], s.rules.start[j + 1]):
        slack = s.slack[s.rules.column[entry]]
        count += int(slack < sign * s.rules.value[entry]) - int(slack < 0)
    return count


@inlined
def _draw(s: _State, closed: int, temperature: float, draw: float) -> int:
    """The site to open in place of the one just closed."""
    top, total = s.gain[closed], 0.0
    for j, gain in enumerate(s.gain):
        if gain > top and s.free[j] and not _broken(s, j, 1):
            top = gain
    for j, gain in enumerate(s.gain):
        if gain > top - _NEGLIGIBLE * temperature and s.free[j] and not _broken(s, j, 1):
            total += math.exp((gain - top) / temperature)
        s.chance[j] = total
    return int(np.searchsorted(s.chance, draw * total, side="right")) if total else closed
