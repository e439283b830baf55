"""The Lagrangian multipliers by name, as a result has them."""

from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from itertools import product

import numpy as np

from conicloc.common.arrays import Floats
from conicloc.common.deadline import OutOfTime
from conicloc.formulations.base.composite import Composite
from conicloc.formulations.decomposition import Decomposition
from conicloc.methods.search import Duals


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
    total = Counter(owners)
    seen = Counter[str]()
    names = []
    for owner in owners:
        seen[owner] += 1
        names.append(owner if total[owner] == 1 and owner not in customers else f"{owner}|row={seen[owner]}")
    return names


def tail_names(model: Composite) -> list[str]:
    """Of the scenarios' weights in a risk measure's tail."""
    return [f"|tail={label}" for label in model.axes.get("scenario", ())]


def best(model: Composite, duals: Duals) -> tuple[dict[str, float], float | None]:
    """The items' prices, the rows' multipliers and the tail's weights, by name; and L at those.

    The ascent's own bound owes something to propagation and fixing, so L is evaluated on the whole problem.
    It is None if time runs out for that.
    """
    from conicloc.solving.subproblem import Pricing

    problem, value, point = duals.problem, duals.bound, duals.points[0]
    if value is None:
        pricing = Pricing(problem, threads=1, as_given=True)
        points = [point._replace(item=_lifted(problem, point.item)) for point in duals.points]
        with suppress(OutOfTime):
            for trial in points:
                if (own := pricing.value(trial)) > (-np.inf if value is None else value):
                    value, point = own, trial
    found = dict(zip(item_names(model), point.item.tolist(), strict=True))
    if problem.rows is not None and point.row is not None:
        found.update(zip(row_names(model, problem.rows.owner), point.row.tolist(), strict=True))
    if point.tail is not None:
        found.update(zip(tail_names(model), point.tail.tolist(), strict=False))
    return found, value


def _lifted(problem: Decomposition, prices: Floats) -> Floats:
    """An ascent does not price an item with one lane. Here it pays so much that its site opens for it."""
    prices = np.maximum(prices, problem.cheapest if problem.nonmonotone is None else -np.inf)
    item = np.flatnonzero(np.diff(problem.start) == 1)
    site, roots = problem.site[problem.start[item]], problem.scale.shape[1]
    block = item // (problem.items // problem.blocks)
    stock = (problem.scale[site * problem.blocks + block] * np.sqrt(problem.weight[item, :roots])).sum(axis=1)
    prices[item] = np.maximum(
        prices[item], problem.cheapest[item] + np.maximum(problem.fixed[site], 0) + stock
    )
    return prices


def item_prices(model: Composite, multipliers: Mapping[str, float]) -> Floats | None:
    """The items' prices among these multipliers; None unless each has one."""
    try:
        return np.array([multipliers[name] for name in item_names(model)], float) if multipliers else None
    except KeyError:
        return None
