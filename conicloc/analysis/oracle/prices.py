"""The prices that a user gives the oracle, as the arrays that pricing reads."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from conicloc.common.arrays import Floats
from conicloc.errors import InputError
from conicloc.formulations.base.composite import Composite
from conicloc.solving.multipliers import item_names, row_names, tail_names

# Pricing takes costs above this for impossible.
_LARGEST = 1e90


def read_prices(model: Composite, prices: Any, rules: Any) -> tuple[Floats, Floats | None, Floats | None]:
    """The items' prices, the coupling rows' multipliers and the scenarios' tail weights."""
    problem = model.decomposition()
    tail = None
    owners = () if problem.rows is None else problem.rows.owner
    if isinstance(prices, Mapping):
        given = {str(name): price for name, price in prices.items()}
        try:
            prices = [given[name] for name in item_names(model)]
        except KeyError as missing:
            raise InputError(f'prices has no customer "{missing.args[0]}"; give each a price') from None
        if rules is None:
            rules = [given.get(name, 0.0) for name in row_names(model, owners)]
        if problem.weighting.mass and given.keys() >= set(tail_names(model)):
            tail = _tail([given[name] for name in tail_names(model)], problem.weighting.cap)
    items = _numbers("prices", prices, problem.items, "row of lane_costs")
    if rules is not None:
        rules = _numbers("rules", rules, len(owners), "of the oracle's rules", least=0)
    return items, rules, tail


def _tail(weights: list[Any], cap: Floats) -> Floats:
    """Other weights than these would give no bound."""
    tail = _numbers("the tail", weights, len(cap), "scenario", least=0)
    if (tail > cap).any() or abs(tail.sum() - 1) > 1e-9:
        raise InputError(
            f"the tail's weights must add up to 1, and be at most {cap.tolist()}; they are {weights}"
        )
    return tail


def _numbers(name: str, values: Any, count: int, each: str, least: float = -_LARGEST) -> Floats:
    advice = f"give {count} numbers, one for each {each}"
    try:
        numbers = np.asarray(values, float)
    except (TypeError, ValueError):
        raise InputError(f"{name} is {values!r:.60}; {advice}") from None
    if numbers.shape != (count,):
        raise InputError(f"{name} has the shape {numbers.shape}; {advice}")
    usable = (least <= numbers) & (numbers <= _LARGEST)
    if not usable.all():
        k = int(usable.argmin())
        raise InputError(f"{name}[{k}] is {numbers[k]}; give a number from {least:g} to {_LARGEST:g}")
    return numbers
