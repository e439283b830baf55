"""What one stock costs at a site whose storage or throughput is limited, or that grows congested."""

from math import inf, sqrt

from conicloc.kernels.compiling import inlined, inner

Store = tuple[float, float, float, float, float, float, float, float]
"""(capacity, ordering, holding, lead time, safety, most throughput, congestion, its threshold)."""


@inlined
def room_left(store: Store, demand: float, variance: float) -> float:
    return store[0] - store[3] * demand - store[4] * sqrt(variance)


@inlined
def stock_cost(store: Store, demand: float, variance: float) -> float:
    """The cost at the best order that fits; infinite if none does."""
    _, ordering, holding, _, safety, most, congestion, threshold = store
    room = room_left(store, demand, variance)
    orders = ordering * demand
    if room < 0 or (room == 0 and orders > 0) or demand > most:
        return inf
    squeezed = holding * room * room < 2 * orders
    working = orders / room + holding * room / 2 if squeezed else sqrt(2 * orders * holding)
    return working + holding * safety * sqrt(variance) + congestion * max(demand - threshold, 0.0) ** 2


@inlined
def past_turn(store: Store, demand: float, slope: float) -> bool:
    """Whether this demand lies past the *turn*: the local minimum of slope·D + stock_cost(D, D).

    The cost is concave until congestion or lack of room makes it convex, so this turns true only once.
    """
    _, ordering, holding, pipeline, safety, most, congestion, threshold = store
    room = room_left(store, demand, demand)
    congestion_slope = 2 * congestion * max(demand - threshold, 0.0)
    if room < 0 or demand > most:
        return True
    slope += congestion_slope
    if not holding * room * room < 2 * ordering * demand:
        if congestion_slope == 0:
            return False
        rise = (sqrt(2 * ordering * holding) + holding * safety) / (2 * sqrt(demand))
        return 4 * congestion * demand >= rise and slope + rise > 0
    fall = safety / (2 * sqrt(demand))
    shrink = pipeline + fall
    often = ordering / (room * room)
    return room == 0 or slope + often * (room + demand * shrink) + holding * (fall - pipeline) / 2 > 0


@inner
def find_turn(
    store: Store, slope: float, low: float, high: float, precision: float
) -> tuple[float, float, float]:
    """Narrow a bracket around the turn. Also returns a lower bound on the function from `low` on."""
    while -slope * (high - low) > precision and high - low > 1e-14 * high:
        middle = (low + high) / 2
        low, high = (low, middle) if past_turn(store, middle, slope) else (middle, high)
        if high < 1e-100:
            break
    return low, high, slope * high + stock_cost(store, low, low)
