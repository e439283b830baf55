"""Checks on the plain arguments of public functions."""

import math
from numbers import Integral

from conicloc.errors import InputError


def require_whole(name: str, value: object, least: int, most: float = math.inf) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most:
        span = f"from {least} to {most:,}" if most < math.inf else f"of {least} or more"
        raise InputError(f"{name} is {value!r}; give a whole number {span}")
