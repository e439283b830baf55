"""A rule as a sentence, and the unit of its price."""

from collections.abc import Mapping
from typing import Any

from conicloc.data.planning.rules import Rule

# A longer list of ids is cut short.
_NAMED = 3


def statement(rule: Rule, distance_unit: str | None) -> str:
    """Such as "at least 90% of the demand is served from within 300 mi"."""
    unit = f" {distance_unit}" if distance_unit else ""
    customers, sites = (_places(rule.given.get(key), key) for key in ("customers", "sites"))
    low, high = _number(rule.min), _number(rule.max)
    match rule.rule:
        case "service":
            share = _number(100 * (rule.share or 0))
            whose = f" of {customers}" * ("customers" in rule.given)
            within = _number(rule.within)
            return f"at least {share}% of the demand{whose} is served from within {within}{unit}"
        case "average_distance":
            return f"the average distance is at most {high}{unit}"
        case "serve":
            goods = f" with {_listed(rule.commodity, 'or')}" if rule.commodity else ""
            return f"only {sites} may serve {customers}{goods}"
        case "together":
            return f"{customers} share one site"
        case "apart":
            return f"no two of {customers} share a site"
        case "moves":
            return f"the number of customers that leave their current site is at most {high}"
        case "count":
            limits = [f"{words} {value}" for words, value in (("at least", low), ("at most", high)) if value]
            return f"{f'exactly {low}' if low == high else ' and '.join(limits)} of {sites} must be open"
        case "spacing":
            return f"open sites lie at least {low}{unit} apart"
        case "budget":
            return f"the fixed costs are at most {high}"
        case _:
            needed = _places(rule.given["then"], "sites")
            return f"if {'any of ' * bool(rule.sites.sum() > 1)}{sites} opens, {needed} must open too"


def price_unit(rule: Rule, distance_unit: str | None) -> str | None:
    """For what a rule's price is the yearly saving; None if the rule has no limit that could be eased."""
    return {
        "service": "per 100 percentage points",
        "average_distance": f"per {distance_unit or 'unit of distance'}",
        "moves": "per customer",
        "count": "per site",
        "budget": "per unit of budget",
    }.get(rule.rule)


def _number(value: float | None) -> str:
    return "" if value is None else f"{value:,.12g}"


def _places(selection: Any, what: str) -> str:
    if selection is None:
        return f"the {what}"
    if isinstance(selection, Mapping):
        columns = (f"{column} {_listed(labels, 'or')}" for column, labels in selection.items())
        return f"the {what} with {' and '.join(columns)}"
    return _listed(selection, "and")


def _listed(labels: Any, conjunction: str) -> str:
    names = [labels] if isinstance(labels, str) else list(labels)
    if len(names) > _NAMED + 1:
        names[_NAMED:] = [f"{len(names) - _NAMED:,} more"]
    return names[0] if len(names) == 1 else f"{', '.join(names[:-1])} {conjunction} {names[-1]}"
