"""The parameters that shaped a result, and the signs that it may answer the wrong question."""

from collections.abc import Iterable, Iterator
from typing import Any

from conicloc.common.text import shown
from conicloc.output.summary.phrases import listed
from conicloc.result import Result

_RATES = ("transport_weight", "holding_cost", "order_cost")
_FREIGHT = ("transport", "inbound")
# These play no part while the parameter beside them is off.
_SERVES = dict.fromkeys(("demand_spread", "scenario_seed"), "scenario_count") | {"risk_weight": "risk"}
_GIVEN_INSTEAD = {"variance_to_mean": "variance", "distance_unit": "distances"}
_OFF = (None, 0, "expectation")


def used_parameters(result: Result) -> dict[str, Any]:
    """Those that the study gave, and the defaults that had an effect."""
    given = result.parameters

    def idle(name: str) -> bool:
        if _GIVEN_INSTEAD.get(name) in given:
            return True
        if name in _SERVES:
            return given.get(_SERVES[name]) in _OFF
        return given[name] in (None, 0) or (name == "detour_factor" and given[name] == 1)

    return {name: value for name, value in given.items() if name not in result.defaults or not idle(name)}


def all_notes(result: Result) -> list[str]:
    """The doubts about the question, and then the result's own notes."""
    return [*doubts(result), *result.notes]


def shared_doubts(results: Iterable[Result]) -> list[str]:
    """Of variants of a study. A doubt that holds in some only is no news: the user chose that value."""
    each = [list(doubts(result)) for result in results if result.objective is not None]
    return [note for note in each[0] if all(note in own for own in each)] if each else []


def doubts(result: Result) -> Iterator[str]:
    given = result.parameters
    defaults = set(result.defaults)
    rates = [name for name in _RATES if name in given]
    # Where transport is all there is to pay, its rate changes no design.
    if "transport_weight" in rates and any(
        cost for name, cost in result.costs.items() if name not in _FREIGHT
    ):
        left = [f"{name} = {shown(given[name])}" for name in rates if name in defaults]
        if len(left) == len(rates):
            yield (
                f"every cost rate is at its default ({listed(left)}), "
                "so the costs are unlikely to be in your money; give your own rates"
            )
        elif "transport_weight" in defaults:
            yield (
                "transport_weight is at its default, so a unit costs 1 for each unit of distance; "
                "give your freight rate, unless the distances are money already"
            )
        if "periods_per_year" in defaults:
            yield "periods_per_year is at its default of 1, so demand and lead times count by the year"
    if "variance_to_mean" in defaults and "variance" not in given and result.costs.get("safety_stock"):
        yield (
            "where no variance or sd is given, it is taken to equal the mean, which is far too low for goods "
            "ordered in batches; give one, or orders, or variance_to_mean"
        )
    if result.layout and len(result.open_sites) == len(result.layout.sites) > 3 and result.costs.get("fixed"):
        yield "every candidate site is open; check that fixed costs are yearly, and in the money of freight"
