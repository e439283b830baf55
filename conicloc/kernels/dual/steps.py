"""One subgradient step: of the items' and the rows' multipliers, the tangents and the scenarios' weights."""

from math import inf, sqrt
from typing import Any

from numpy.typing import NDArray

from conicloc.kernels.cells import STORAGE, THROUGHPUT, add_up_picks, follow, repriced
from conicloc.kernels.compiling import inlined, inner, merged
from conicloc.kernels.core import Core
from conicloc.kernels.dual.state import Dual, counts, row_weight
from conicloc.kernels.packed import Packed

FORGETTING = 0.03
"""The weight of the last relaxed solution in the averaged one."""
# The same for a row's squared gradient. Its scale is its multiplier and this fraction of a first guess.
_SQUARE_FORGETTING, _LEAST_ROW_SCALE = 0.1, 0.3
Adaptation = tuple[float, float, float, float]
"""A step size's factor: its growth while the gradient keeps its sign, its decay, its least and its most."""
_OF_ITEMS = 1.09, 0.88, 0.015, 100.0


@merged
def step(p: Packed, core: Core, dual: Dual) -> None:
    """Polyak's step along the deflected subgradient, each multiplier in its own scale.

    With `adaptive`, each item finds its own length, and looks a step ahead (Nesterov momentum).
    """
    state = dual.state[0]
    size = len(dual.items) // len(dual.scenarios)
    prices = dual.prices
    state["iterations"] += 1
    if state["idle"] >= state["patience"]:
        state["step"] = state["step"] / 2
        state["idle"] = 0
        # A lucky early bound must not make a steady climb look like none.
        state["last_progress"] = state["value"] if state["progress"] else state["bound"]
    for j in range(len(p.sites)):
        dual.sites[j]["mean_open"] += FORGETTING * (dual.sites[j]["open"] - dual.sites[j]["mean_open"])
    keep, norm = state["deflection"], 0.0
    for s in range(len(dual.scenarios)):
        squares = 0.0
        for item in range(s * size, (s + 1) * size):
            row = dual.items[item]
            if state["adaptive"]:
                row["factor"] = adapted(row["factor"], row["gradient"] * row["direction"], _OF_ITEMS)
            row["direction"] = deflected(keep, row["direction"], row["gradient"])
            squares += row["scale"] * row["direction"] ** 2
        norm += dual.scenarios[s]["weight"] * squares
    for r in range(len(dual.rows)):
        norm += row_weight(dual, r) * _aim_row(dual, r, keep)
    gap = max(state["target"] - state["value"], 0.0)
    length = state["step"] * min(gap / norm, 1.0) if norm > 0 and not state["adaptive"] else state["step"]
    for item in range(len(dual.items)):
        row = dual.items[item]
        direction = row["direction"]
        if state["adaptive"]:
            direction = row["factor"] * deflected(keep, direction, row["gradient"])
        moved = prices.item[item] + length * row["scale"] * direction
        state["outgrown"] |= moved > core.cap[item]
        # Below its cheapest lane a multiplier only loses.
        prices.item[item] = min(
            moved if p.nonmonotone[item] else max(moved, p.cost[p.start[item]]), core.cap[item]
        )
    for r in range(len(dual.rows)):
        moved = prices.row[r] + length * dual.rows[r]["scale"] * dual.rows[r]["direction"]
        prices.row[r] = min(max(moved, 0.0), 1e12 * dual.rows[r]["unit"])
    for cell in range(dual.points.shape[1]):
        _move_tangent(p, core, dual, cell)
    if state["mass"] > 0:
        reweigh(dual.scenarios, length * state["tail_step"], keep, state["mass"])


@inlined
def adapted(factor: float, agreement: float, rule: Adaptation) -> float:
    # Signs cannot be predicted, so this takes no branch.
    change = 1 + (agreement > 0) * (rule[0] - 1) + (agreement < 0) * (rule[1] - 1)
    return min(max(factor * change, rule[2]), rule[3])


@inlined
def deflected(momentum: float, direction: float, gradient: float) -> float:
    """The next direction. Applied twice, it looks a step ahead (Nesterov momentum)."""
    return momentum * direction + (1 - momentum) * gradient


@inlined
def _aim_row(dual: Dual, r: int, keep: float) -> float:
    """Set a row's direction, and a scale at which its multiplier changes as fast as the items' do."""
    row, price = dual.rows[r], dual.prices.row[r]
    idle = (price == 0 and row["gradient"] < 0) or (
        row["scenario"] >= 0 and not counts(dual, row["scenario"])
    )
    gradient = 0.0 if idle else row["gradient"]
    row["direction"] = deflected(keep, row["direction"], gradient)
    row["square"] += _SQUARE_FORGETTING * (gradient**2 - row["square"])
    row["scale"] = (price + _LEAST_ROW_SCALE * row["unit"]) / max(2 * sqrt(row["square"]), row["size"])
    return float(row["scale"] * row["direction"] ** 2)


@merged
def _move_tangent(p: Packed, core: Core, dual: Dual, cell: int) -> None:
    """Each site climbs its own dual, open or not, at a rate that slows with the step."""
    site, point = p.sites[cell // len(dual.scenarios)], dual.points[0, cell]
    if site["status"] < 0 or not counts(dual, cell % len(dual.scenarios)):
        return
    rate = min(dual.state[0]["step"], 0.5)
    money = abs(site["fixed"]) + abs(dual.state[0]["target"]) / len(p.sites) + 1e-300
    for pool in range(cell * p.goods, (cell + 1) * p.goods):
        add_up_picks(p, core, dual.picked, pool, dual.pools[pool]["count"], dual.loads)
    used, throughput = follow(p, dual.loads, point, cell, rate)
    point[STORAGE] = repriced(point[STORAGE], used, site["capacity"], money, rate)
    multiplier = point[THROUGHPUT]
    if multiplier < 0 or (multiplier == 0 and throughput < site["least"]):
        shortfall = max(2 * site["least"] - throughput, 0.0)
        point[THROUGHPUT] = -repriced(-multiplier, shortfall, site["least"], money, rate)
    else:
        point[THROUGHPUT] = repriced(multiplier, throughput, site["most"], money, rate)


@inner
def reweigh(scenarios: NDArray[Any], length: float, keep: float, mass: float) -> None:
    """Shift the tail towards the dear scenarios, and project it back onto its capped simplex."""
    low, high, mean = inf, -inf, 0.0
    for s in range(len(scenarios)):
        mean += scenarios[s]["tail"] * scenarios[s]["cost"]
    for s in range(len(scenarios)):
        row = scenarios[s]
        row["direction"] = deflected(keep, row["direction"], row["cost"] - mean)
        row["tail"] += min(max(length * row["direction"], -1.0), 1.0)
        low = min(low, row["tail"] - 1)
        high = max(high, row["tail"])
    for _ in range(56):
        shift = (low + high) / 2
        total = 0.0
        for s in range(len(scenarios)):
            total += min(max(scenarios[s]["tail"] - shift, 0.0), scenarios[s]["cap"])
        low, high = (shift, high) if total > 1 else (low, shift)
    for s in range(len(scenarios)):
        row = scenarios[s]
        row["tail"] = min(max(row["tail"] - high, 0.0), row["cap"])
        row["weight"] = row["base"] + mass * row["tail"]
