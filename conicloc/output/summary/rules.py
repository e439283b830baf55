"""The table of rules. Each row has a unit of its own, and so has its price."""

from collections.abc import Sequence
from typing import NamedTuple

from conicloc.common.text import is_number, shown
from conicloc.output.summary.units import Units
from conicloc.result import Row

BINDING = (
    "A rule binds if the design is at its limit: exactly, or within 2% for a share, an average distance or a "
    "budget, which whole customers and sites seldom meet exactly."
)
PRICES = (
    "A price estimates what easing the rule would save. It is the multiplier of the solver's bound, which "
    "some methods do not have; solve again to be sure."
)
_COUNTED = {"count": "site", "moves": "customer"}


class _Scale(NamedTuple):
    """How a rule's figures are shown: multiplied by `factor`, and with these words after them."""

    level: str
    difference: str
    step: str
    """What the price is for."""
    factor: float = 1


def _scale(kind: str, units: Units) -> _Scale:
    if kind == "service":
        return _Scale("%", " points", "point of share", 100)
    if kind in ("average_distance", "spacing"):
        after = f" {units.distance}".rstrip()
        return _Scale(after, after, units.distance or "unit of distance")
    if kind == "budget":
        after = f" {units.currency}".rstrip()
        return _Scale(after, after, f"{units.money(1)} of budget")
    return _Scale("", "", _COUNTED.get(kind, "unit"))


def rules_in_words(rows: Sequence[Row], units: Units) -> list[Row]:
    """For reading: each figure is text, with its unit."""
    return [_in_words(row, units) for row in rows]


def _in_words(row: Row, units: Units) -> Row:
    scale = _scale(str(row.get("rule")), units)

    def figure(name: str, unit: str, digits: int) -> str | None:
        return shown(scale.factor * value, digits) + unit if is_number(value := row.get(name)) else None

    price = row.get("price")
    return {
        "name": row.get("name"),
        "rule": row.get("statement") or row.get("rule"),
        "value": figure("value", scale.level, 4),
        "limit": None if row.get("statement") else figure("limit", scale.level, 7),
        "slack": figure("slack", scale.difference, 3),
        "binding": row.get("binding"),
        "estimated_price": f"{units.cost(price / scale.factor)} per {scale.step}"
        if is_number(price)
        else None,
    }
