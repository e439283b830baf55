"""Frozen dataclasses of named numbers and switches, which check themselves and change by dotted names."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, fields, replace
from difflib import get_close_matches
from numbers import Real
from typing import Any, Self

from conicloc.errors import InputError

_SWITCH = {
    "true": True,
    "on": True,
    "yes": True,
    "1": True,
    "false": False,
    "off": False,
    "no": False,
    "0": False,
}


def number(default: float, least: float = 0, most: float = math.inf) -> Any:
    """A field whose value must lie in this range, and be whole if the default is an `int`."""
    return field(default=default, metadata={"range": (least, most)})


@dataclass(frozen=True)
class Section:
    """Its fields are switches, `number`s and other sections."""

    def __post_init__(self) -> None:
        for own in fields(self):
            if (value := getattr(self, own.name)) is not own.default:
                value = _checked(own.name, value, own.default, own.metadata.get("range"))
                object.__setattr__(self, own.name, value)

    def flat(self) -> dict[str, Any]:
        """Every value, by its dotted name."""
        nested = {own.name: getattr(self, own.name) for own in fields(self)}
        return dict(_flattened(nested))

    def changes(self) -> dict[str, Any]:
        """The values that differ from the defaults."""
        usual = type(self)()
        if self == usual:
            return {}
        defaults = usual.flat()
        return {name: value for name, value in self.flat().items() if value != defaults[name]}

    def changed(self, changes: Mapping[str, Any]) -> Self:
        """A copy with other values, by dotted or nested names. Text is read as the command line gives it."""
        section = self
        known = self.flat() if changes else {}
        for name, value in _flattened(changes):
            if name not in known and f"{name}.enabled" in known:
                name += ".enabled"
            if name not in known:
                inside = [other for other in known if other.startswith(f"{name}.")]
                nearest = ", ".join(inside or get_close_matches(name, known, n=3, cutoff=0))
                raise InputError(f'unknown setting "{name:.60}"; the nearest names are {nearest}')
            section = section._with(name, name.split("."), value)
        return section

    def _with(self, name: str, path: list[str], value: Any) -> Self:
        own = next(own for own in fields(self) if own.name == path[0])
        if len(path) > 1:
            value = getattr(self, own.name)._with(name, path[1:], value)
        return replace(self, **{own.name: _checked(name, value, own.default, own.metadata.get("range"))})


def _flattened(values: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in values.items():
        inner = value.flat() if isinstance(value, Section) else value
        if isinstance(inner, Mapping):
            yield from _flattened(inner, f"{prefix}{name}.")
        else:
            yield f"{prefix}{name}", value


def _checked(name: str, value: Any, default: Any, limits: tuple[float, float] | None) -> Any:
    if isinstance(default, Section):
        if isinstance(value, type(default)):
            return value
        return default.changed(value if isinstance(value, Mapping) else {"enabled": value})
    if limits is None:
        if (switch := _SWITCH.get(str(value).strip().lower())) is None:
            raise InputError(f"the setting {name} is {value!r:.60}; give true or false")
        return switch
    least, most = limits
    whole = isinstance(default, int)
    try:
        amount = float(value) if isinstance(value, str | Real) and not isinstance(value, bool) else math.nan
    except (ValueError, OverflowError):
        amount = math.nan
    if not (least <= amount <= most and math.isfinite(amount)) or (whole and amount % 1):
        span = f"from {least:g} to {most:g}" if most < math.inf else f"of {least:g} or more"
        kind = "whole number" if whole else "number"
        raise InputError(f"the setting {name} is {value!r:.60}; give a {kind} {span}")
    return int(amount) if whole else amount
