"""Random studies of the plain model, from uniform distributions."""

from typing import Any, Literal

import numpy as np

from conicloc.common.checks import require_whole
from conicloc.data.geography.lanes import require_room
from conicloc.data.study import Study
from conicloc.errors import InputError, unknown

_INVENTORY_WEIGHTS = {"light": 4.0, "heavy": 75.0}
_MOST_PLACES = 1_000_000
_MEAN_DEMAND = 100.0
_VARIANCE_TO_MEAN = 10.0


def random_places(
    size: int,
    *,
    seed: int = 0,
    sites: int | None = None,
    inventory: Literal["light", "heavy"] = "light",
    roots: Literal[1, 2] = 1,
    identical: bool = False,
    **parameters: Any,
) -> Study:
    """Uniform points in a square that grows with their number, so that the economics do not depend on it.

    For one size and seed, the customers' places and demands are the same whatever the other options.

    Args:
        size: The number of customers.
        seed: Picks the instance.
        sites: A number of candidate sites at points of their own. By default every customer is one.
        inventory: Inventory is about 10% of the optimal cost if `light`, and about 40% if `heavy`.
        roots: With 1, variances are proportional to demands. With 2, each customer has its own ratio.
        identical: Give every customer the same demand and variance.
        parameters: Passed to `Study`, over the generator's own.
    """
    random = _random(size, seed)
    if sites is not None:
        require_whole("sites", sites, 1, _MOST_PLACES)
    if inventory not in _INVENTORY_WEIGHTS:
        raise unknown("inventory", inventory, _INVENTORY_WEIGHTS)
    if roots not in (1, 2):
        raise InputError(f"roots is {roots!r}; give 1 or 2")
    if identical and roots == 2:
        raise InputError("identical customers give one root; drop either identical or roots = 2")

    def places(prefix: str, count: int) -> dict[str, Any]:
        x, y = random.uniform(0, 10 * np.sqrt(size), (2, count)).round(3)
        return {"id": _ids(prefix, count), "x": x, "y": y}

    customers = places("p", size)
    demand = (_MEAN_DEMAND * random.uniform(0.1, 1.9, size)).round(1)
    ratio = _VARIANCE_TO_MEAN * random.lognormal(-0.5, 1, size)
    candidates = dict(customers) if sites is None else places("s", sites)
    candidates["fixed_cost"] = random.uniform(5_000, 15_000, sites or size).round()
    customers["demand"] = np.full(size, _MEAN_DEMAND) if identical else demand
    settings: dict[str, Any] = {"order_cost": 300.0, "inventory_weight": _INVENTORY_WEIGHTS[inventory]}
    if roots == 2:
        customers["variance"] = (demand * ratio).round(2)
    else:
        settings["variance_to_mean"] = _VARIANCE_TO_MEAN
    return Study(customers, candidates, **settings | parameters)


def li_table(size: int, *, seed: int = 0, sites: int | None = None, **parameters: Any) -> Study:
    """Identical customers and unrelated lane costs, from the distributions of Li (2016), Table 4.3.

    The safety factor is the absolute value of Li's standard normal draw: a negative one would pay for
    safety stock, and make the cost convex.

    Args:
        size: The number of customers.
        seed: Picks the instance.
        sites: The number of sites; by default `size`.
        parameters: Passed to `Study`, over the generator's own.
    """
    random = _random(size, seed)
    sites = size if sites is None else sites
    require_whole("sites", sites, 1, _MOST_PLACES)
    require_room(size * sites)
    demand = 2 * (1 - random.random())
    variance = random.random()
    safety_factor = abs(random.normal())
    customers = {"id": _ids("c", size), "demand": np.full(size, demand), "variance": np.full(size, variance)}
    candidates = {
        "id": _ids("s", sites),
        "fixed_cost": random.uniform(0, 15, sites),
        # Li draws K_j, which is √(2 F_j) at a holding cost of 1.
        "order_cost": random.uniform(0, 25, sites) ** 2 / 2,
    }
    # Li's d_ij is the cost of a customer's whole demand, not of one unit.
    settings: dict[str, Any] = {"transport_weight": 1 / demand}
    if "service_level" not in parameters:
        settings["safety_factor"] = safety_factor
    return Study(customers, candidates, random.uniform(0, 500, (size, sites)), **settings | parameters)


def _random(size: int, seed: int) -> np.random.Generator:
    require_whole("size", size, 1, _MOST_PLACES)
    require_whole("seed", seed, 0)
    return np.random.default_rng(seed)


def _ids(prefix: str, count: int) -> list[str]:
    return [f"{prefix}{k}" for k in range(1, count + 1)]
