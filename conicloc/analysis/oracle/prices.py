"""The prices that a user gives the oracle, as the arrays that pricing reads."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from conicloc.common.arrays import Floats
from conicloc.errors import InputError
from conicloc.formulations.base.composite import Composite

# Pricing takes costs above this for impossible.
_LARGEST = 1e90


def read_prices(model: Composite, prices: Any, rules: Any) -> tuple[Floats, Floats | None, Floats | None]:
    """The items' prices, the coupling rows' multipliers and the scenarios' tail weights."""
    problem = model.decomposition()
    if isinstance(prices, Mapping):
        prices = _by_customer(model, prices)
    items = _numbers("prices", prices, problem.items, "row of lane_costs")
    if rules is not None:
        count = 0 if problem.rows is None else len(problem.rows.limit)
        rules = _numbers("rules", rules, count, "of the oracle's rules", least=0)
    return items, rules, None


def _by_customer(model: Composite, prices: Mapping[Any, Any]) -> list[Any]:
    given = {str(name): price for name, price in prices.items()}
    try:
        return [given[name] for name in model.study.customers.ids]
    except KeyError as missing:
        raise InputError(f'prices has no customer "{missing.args[0]}"; give each a price') from None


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
