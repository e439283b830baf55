"""A flag for every field of the parameter classes."""

from collections.abc import Iterator
from functools import cache
from inspect import Parameter
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic.fields import FieldInfo
from rich.markup import escape
from typer import Option

from conicloc.common.text import shown
from conicloc.data.applications.parameters import APPLICATIONS
from conicloc.data.parameters import Parameters

_PANELS = {
    "Sites and lanes": (
        *("distance_unit", "detour_factor", "rounding", "min_sites", "max_sites", "max_distance"),
        *("capacity", "min_throughput", "max_throughput", "sourcing"),
    ),
    "Freight": ("delivery_time", "deliveries", "min_charge", "truck_size", "truck_rate"),
    "Reading": ("period", "date_order", "working_days"),
    "Report": ("title", "currency", "unit"),
    "Disruptions": ("failure_probability", "levels", "shortage_penalty"),
    "Scenarios and commodities": (
        *("risk", "confidence", "risk_weight", "regret", "shared_assignment"),
        *("scenario_count", "demand_spread", "common_spread", "scenario_seed"),
    ),
    "Classical models": ("p", "coverage_distance", "busy_probability"),
    "The model expansion": ("margin", "discount_rate", "learning_effort"),
}


@cache
def parameter_flags() -> list[Parameter]:
    """Each defaults to None, which leaves the study's value. A name that models share is one flag."""
    panels = {name: title for title, names in _PANELS.items() for name in names}
    flags = {
        name: _flag(name, field, panels.get(name, "Costs and inventory"))
        for name, field in Parameters.model_fields.items()
    }
    for model, kind in APPLICATIONS.items():
        for name, field in kind.model_fields.items():
            flags.setdefault(name, _flag(name, field, f"The model {model}"))
    return list(flags.values())


def _flag(name: str, field: FieldInfo, panel: str) -> Parameter:
    choices = list(_alternatives(field.annotation))
    # Ranges and words are checked with the study, whose messages name the way out.
    kind: Any = next((plain for plain in (bool, float, int) if plain in choices), str)
    words = [choice for choice in choices if isinstance(choice, str)]
    text = field.description or ""
    if words and not all(word in text for word in words):
        text += f" One of: {', '.join(words)}."
    if not field.is_required() and field.default is not None:
        text += f" Default: {shown(field.default)}."
    spelled = f"--{name.replace('_', '-')}"
    option = Option(
        f"{spelled}/--no-{spelled[2:]}" if kind is bool else spelled,
        help=escape(text),
        metavar={float: "NUMBER", int: "INTEGER", str: "NAME" if words else "TEXT", bool: "[true|false]"}[
            kind
        ],
        rich_help_panel=panel,
    )
    return Parameter(name, Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[kind | None, option])


def _alternatives(annotation: Any) -> Iterator[Any]:
    """The types and literal values that an annotation allows, None apart."""
    origin, members = get_origin(annotation), get_args(annotation)
    if origin in (Annotated, Union, UnionType, Literal):
        for member in members[:1] if origin is Annotated else members:
            yield from _alternatives(member)
    elif annotation is not NoneType:
        yield annotation
