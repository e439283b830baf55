"""What stock costs at a site whose storage is limited."""

from math import inf, sqrt

from conicloc.kernels.compiling import inlined, inner

Store = tuple[float, float, float, float, float]
"""(capacity, ordering, holding, pipeline, safety), as in `Decomposition.storage`."""


@inlined
def room_left(store: Store, demand: float, variance: float) -> float:
    return store[0] - store[3] * demand - store[4] * sqrt(variance)


@inlined
def stock_cost(store: Store, demand: float, variance: float) -> float:
    """Ordering, cycle stock and safety stock at the best order that fits; infinite if none does."""
    _, ordering, holding, _, safety = store
    room, orders = room_left(store, demand, variance), ordering * demand
    if room < 0 or (room == 0 and orders > 0):
        return inf
    squeezed = holding * room * room < 2 * orders
    working = orders / room + holding * room / 2 if squeezed else sqrt(2 * orders * holding)
    return working + holding * safety * sqrt(variance)


@inlined
def past_turn(store: Store, demand: float, slope: float) -> bool:
    """Whether slope·D + stock_cost(D, D) only rises from this demand on, and is convex.

    The stock cost is concave while the EOQ fits and convex beyond, so this is false up to a point, then true.
    """
    _, ordering, holding, pipeline, safety = store
    room = room_left(store, demand, demand)
    if room < 0 or holding * room * room >= 2 * ordering * demand:
        return room < 0
    fall = safety / (2 * sqrt(demand))
    shrink, often = pipeline + fall, ordering / (room * room)
    return room == 0 or slope + often * (room + demand * shrink) + holding * (fall - pipeline) / 2 > 0


@inner
def find_turn(
    store: Store, slope: float, low: float, high: float, precision: float
) -> tuple[float, float, float]:
    """Narrow a bracket around that point. Also returns a lower bound on the function from `low` on."""
    while -slope * (high - low) > precision and high - low > 1e-14 * high:
        middle = (low + high) / 2
        low, high = (low, middle) if past_turn(store, middle, slope) else (middle, high)
        if high < 1e-100:
            break
    return low, high, slope * high + stock_cost(store, low, low)
