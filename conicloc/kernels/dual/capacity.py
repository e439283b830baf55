"""The aggregate capacity constraint Σ_j u_j X_j ≥ D: a knapsack of the sites that may stay closed."""

from math import inf

from conicloc.common.arrays import Floats
from conicloc.kernels.compiling import inner, kernel, merged
from conicloc.kernels.dual.state import Dual
from conicloc.kernels.packed import Packed
from conicloc.kernels.pricing.knapsack import pack
from conicloc.kernels.pricing.pools import IMPOSSIBLE, Scratch


@inner
def _least(p: Packed, scratch: Scratch, dual: Dual, site: int, opened: bool) -> tuple[float, int]:
    """A bound on the free sites' values with `site` decided so, and how many close: those first in `rank`."""
    rows = scratch.rows
    spare = -dual.state[0]["total_demand"]
    count = 0
    total = 0.0
    saved = 0.0
    size = 0.0
    for j in range(len(p.sites)):
        if p.sites[j]["status"] >= 0 and (j != site or opened):
            spare += dual.sites[j]["room"]
            if p.sites[j]["status"] == 0 and (j == site or dual.value[j] <= 0):
                total += dual.value[j]
            elif p.sites[j]["status"] == 0:
                rows[j]["gain"], rows[j]["demand"] = -dual.value[j], dual.sites[j]["room"]
                dual.rank[count] = j
                count += 1
    if spare < 0:
        return IMPOSSIBLE, 0
    closing = 0
    for place in range(count):
        j = dual.rank[place]
        if rows[j]["demand"] > spare:
            total += dual.value[j]
        else:
            dual.rank[closing] = j
            closing += 1
            saved += dual.value[j]
            size += rows[j]["demand"]
    if size <= spare:
        return total, closing
    store, key = (inf, 0.0, 0.0, 0.0, 0.0, spare, 0.0, 0.0), scratch.subsets.gain[0]
    limits = inf, dual.state[0]["slack"]
    bound, closing, _ = pack(store, rows, dual.rank, closing, key, scratch.knapsack, 0.0, False, limits)
    # One huge value would drown the others in rounding.
    return total + max(saved * (1 - 1e-13) + bound, 0.0), closing


@merged
def meet_capacity_constraint(p: Packed, scratch: Scratch, dual: Dual) -> None:
    """If the open sites lack room, open the cheapest that have it, unless that gives the lower bound."""
    state, room, before = dual.state[0], 0.0, 0.0
    for j in range(len(p.sites)):
        if dual.sites[j]["open"]:
            room += dual.sites[j]["room"]
            before += dual.value[j] if p.sites[j]["status"] == 0 else 0.0
    if room >= state["total_demand"]:
        return
    least, closing = _least(p, scratch, dual, -1, False)
    if least < before:
        return
    for j in range(len(p.sites)):
        dual.sites[j]["open"] = p.sites[j]["status"] >= 0
    for place in range(closing):
        dual.sites[dual.rank[place]]["open"] = False
    for j in range(len(p.sites)):
        state["correction"] += dual.value[j] if dual.sites[j]["open"] and p.sites[j]["status"] == 0 else 0.0
    # The values are added up once more for the bound, with another rounding.
    state["correction"] += 1e-13 * abs(state["correction"]) - least
    state["capacity_binds"], state["skip_above"] = True, inf


@kernel
def capacity_penalties(p: Packed, scratch: Scratch, dual: Dual, rise: Floats) -> None:
    """The Lagrangian penalties: how much the bound rises if each free site is decided the other way."""
    least = _least(p, scratch, dual, -1, False)[0]
    for j in range(len(p.sites)):
        if p.sites[j]["status"] == 0:
            rise[j] = max(_least(p, scratch, dual, j, not dual.sites[j]["open"])[0] - least, 0.0)
