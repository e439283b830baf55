"""The Lagrangian multipliers by name, as a result has them."""

from collections import Counter
from collections.abc import Mapping
from itertools import product

import numpy as np

from conicloc.common.arrays import Floats
from conicloc.formulations.base.composite import Composite
from conicloc.methods.search import DualPoint


def item_names(model: Composite) -> list[str]:
    """The customers' ids; with several blocks or levels, as in `Reno|scenario=high|level=2`."""
    labels = {name: [f"|{name}={label}" for label in own] for name, own in model.axes.items() if len(own) > 1}
    levels = labels.pop("level", [""])
    blocks = ["".join(block) for block in product(*labels.values())]
    ids = model.study.customers.ids
    return [f"{customer}{block}{level}" for block in blocks for customer in ids for level in levels]


def row_names(model: Composite, owners: tuple[str, ...]) -> list[str]:
    """Each coupling row's owner; with `|row=k` where that has several rows, or a customer has its name."""
    customers = set(model.study.customers.ids) if owners else set()
    total, seen, names = Counter(owners), Counter[str](), []
    for owner in owners:
        seen[owner] += 1
        names.append(owner if total[owner] == 1 and owner not in customers else f"{owner}|row={seen[owner]}")
    return names


def tail_names(model: Composite) -> list[str]:
    """Of the scenarios' weights in a risk measure's tail."""
    return [f"|tail={label}" for label in model.axes.get("scenario", ())]


def named(model: Composite, point: DualPoint) -> dict[str, float]:
    """The items' prices, then the coupling rows' multipliers, then the tail's weights."""
    found = dict(zip(item_names(model), point.item.tolist(), strict=True))
    found.update(zip(row_names(model, point.owners), point.row.tolist(), strict=True))
    if point.tail is not None:
        found.update(zip(tail_names(model), point.tail.tolist(), strict=False))
    return found


def item_prices(model: Composite, multipliers: Mapping[str, float]) -> Floats | None:
    """The items' prices among these multipliers; None unless each has one."""
    try:
        return np.array([multipliers[name] for name in item_names(model)], float) if multipliers else None
    except KeyError:
        return None
