"""The base of every set of named settings: frozen, finite, and refused in one plain sentence."""

from collections.abc import Mapping
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, ValidationError

from conicloc.errors import InputError, unknown

LARGEST = 1e30
"""No number may be larger: a cost multiplies several, and the methods square it, which must not overflow."""
TOO_LARGE = f"costs would overflow, so give at most {LARGEST:g}, in larger units if need be"
_LONGEST_VALUE = 60
_ADVICE = {
    "greater_than": "a number above {gt:g}",
    "greater_than_equal": "{ge:g} or more",
    "less_than": "a number below {lt:g}",
    "less_than_equal": "{le:g} or less",
    "finite_number": "a finite number",
    "literal_error": "{expected}",
    "float": "a number",
    "int": "a whole number",
    "bool": "true or false",
    "string": "a text, within quotation marks",
}


def quoted(value: object) -> str:
    """A user's value as a message quotes it: short, and on one line."""
    if value is None or (isinstance(value, str) and not value.strip()):
        return "empty"
    if isinstance(value, float):
        return f"{value:.12g}"
    if isinstance(value, int) and value.bit_length() > 256:
        return "far too large"
    text = "".join(c if c.isprintable() else " " for c in str(value)[: _LONGEST_VALUE + 1])
    if len(text) > _LONGEST_VALUE:
        text = text[:_LONGEST_VALUE] + "…"
    return f'"{text}"' if isinstance(value, str) else text


class Settings(BaseModel):
    """Raises `InputError` for an unknown name or a bad value."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    def __init__(self, /, **values: Any) -> None:
        fields = type(self).model_fields
        for name, value in values.items():
            if name not in fields:
                raise unknown("parameter", name, fields)
            if isinstance(value, bool) and fields[name].annotation is not bool:
                raise InputError(f"{name} is {str(value).lower()}, and it is not a switch; give a value")
            if isinstance(value, str) and fields[name].annotation in (int, float, int | None, float | None):
                from conicloc.data.tables.numerals import single

                values[name] = value if (number := single(value, name)) is None else number
        try:
            super().__init__(**values)
        except ValidationError as error:
            raise InputError(_message(error.errors()[0])) from None
        for name in values:
            if isinstance(value := getattr(self, name), int | float) and abs(value) > LARGEST:
                raise InputError(f"{name} is {quoted(value)}; {TOO_LARGE}")

    def replace(self, **changes: Any) -> Self:
        """A copy with some values changed."""
        return self.merged(self.model_dump(exclude_unset=True), changes)

    @classmethod
    def merged(cls, kept: Mapping[str, Any], changes: Mapping[str, Any]) -> Self:
        """Checked only once the changes are made, so that they can mend a bad value."""
        return cls(**{**kept, **changes})


def _message(fault: Mapping[str, Any]) -> str:
    kind = fault["type"]
    context = fault.get("ctx", {})
    if kind == "value_error":
        return str(context["error"])
    name = fault["loc"][0]
    if kind == "missing":
        return f"{name} is missing; give it in the study's parameters, or with --{name.replace('_', '-')}"
    advice = _ADVICE.get(kind) or _ADVICE.get(kind.partition("_")[0])
    way_out = f"give {advice.format(**context)}" if advice else fault["msg"].lower()
    return f"{name} is {quoted(fault['input'])}; {way_out}"
