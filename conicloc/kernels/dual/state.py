"""The multipliers of the Lagrangian dual, and the state of its ascent."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from conicloc.common.arrays import Floats, Ints
from conicloc.kernels.cells import point_size
from conicloc.kernels.compiling import INDEX, inlined, record
from conicloc.kernels.core import Prices
from conicloc.kernels.packed import Packed
from conicloc.kernels.references import by_reference

_ITEM = record("best direction gradient scale factor")
_POOL = record("value share priced_value slope floor relaxed secant_gain", "count priced")
_SITE = record("mean_open room", "open")
_SCENARIO = record("base cap offset tail best weight cost direction")
_ROW = record("limit best direction gradient square size unit scale", "scenario")
_STATE = record(
    "value bound last_progress progress target cutoff step deflection slack mass constant tail_step "
    "marginal skip_above total_demand correction",
    "patience idle iterations exact outgrown skipping capacity_binds adaptive linearized secants",
)


@by_reference
class Dual(NamedTuple):
    """The multipliers, the relaxed solution at them, and the state of the ascent."""

    prices: Prices
    items: NDArray[Any]
    rows: NDArray[Any]
    """`size` is a row's largest coefficient, `unit` a first guess at its multiplier."""
    points: Floats
    """The cells' points of tangency: now, and at the best bound."""
    pools: NDArray[Any]
    """`slope` and `floor` are the `Knapsack.line` of a pool that was priced as one, `relaxed` its bound."""
    picked: Ints
    """Each pool's chosen lanes, from where its own lanes start in the core."""
    loads: Floats
    """Pools × the summed weights of their choices, where tangents follow them."""
    mean_loads: Floats
    """Their running mean over primal-dual steps."""
    value: Floats
    """Each site's f_j + Σ_b w_b v_jb."""
    rank: Ints
    sites: NDArray[Any]
    """`mean_open` is a running mean of `open`. The open sites' `room` must add up to `total_demand`."""
    scenarios: NDArray[Any]
    """A scenario's weight is base + mass × tail, with the tails at most `cap` and adding up to 1."""
    state: NDArray[Any]
    """The scalars.

    - `value` is the bound at `prices`, and `bound` the highest so far. The ascent ends at `cutoff`.
    - Polyak's `step` aims at `target`. It halves after `patience` `idle` iterations: those that do not pass
      `last_progress` by the fraction `progress` of the gap.
    - `slack` is what pricing a pool may lose. With `exact`, no site is skipped and no step is taken.
    - A site whose value is above `marginal` stayed closed, and one above `skip_above` needs no exact value.
    - `correction` lowers the open sites' values to the bound of the capacity constraint's knapsack.
    - `outgrown` counts the multipliers that have reached the core's cap.
    """

    @classmethod
    def of(cls, p: Packed, rows: int = 0) -> "Dual":
        items, sites, scenarios = len(p.weight), len(p.sites), np.zeros(p.blocks // p.goods, _SCENARIO)
        scenarios["base"] = scenarios["weight"] = 1
        touched = 0 if p.knapsack else len(p.stocks)
        slope = np.zeros((touched, p.weight.shape[1] + 1))
        return cls(
            Prices(np.zeros(items), np.zeros(rows), p.scale.copy(), slope),
            np.zeros(items, _ITEM),
            np.zeros(rows, _ROW),
            np.zeros((2, touched // p.goods, point_size(p))),
            np.zeros(len(p.scale), _POOL),
            np.zeros(0, INDEX),
            np.zeros((len(p.scale), p.weight.shape[1])),
            np.zeros_like(p.scale),
            np.zeros(sites),
            np.zeros(sites, INDEX),
            np.zeros(sites, _SITE),
            scenarios,
            np.zeros(1, _STATE),
        )


@inlined
def row_weight(dual: Dual, row: int) -> float:
    scenario = dual.rows[row]["scenario"]
    return float(dual.scenarios[scenario]["weight"] if scenario >= 0 else 1.0)


@inlined
def counts(dual: Dual, scenario: int) -> bool:
    """Whether the scenario can get any weight."""
    return bool(dual.scenarios[scenario]["base"] > 0 or dual.scenarios[scenario]["cap"] > 0)
