"""Running a kernel as the plain Python that it is written in: at once, but a hundred times as slowly."""

import threading
from types import FunctionType
from typing import Any

import numpy as np

from conicloc.kernels.runtime.builtin_arrays import BuiltinArguments

_NAMESPACES: dict[str, dict[str, Any]] = {}
# A namespace is listed before it is filled, and no other thread may see it so.
_filling = threading.Lock()


def interpret(compiled: Any, arguments: tuple[Any, ...]) -> Any:
    with _filling:
        function = _plain(compiled)
    # Compiled code divides by zero and overflows in silence.
    with np.errstate(all="ignore"):
        builtin = BuiltinArguments(arguments)
        if builtin.faithful:
            try:
                value = function(*builtin.values)
                builtin.save()
                return value
            except Exception:
                # Python's types lack some of numpy's ways, such as dividing by zero.
                builtin.undo()
        return function(*arguments)


def _plain(value: Any) -> Any:
    """For one of our functions, its source, among names that lead to no compiled function either."""
    source = getattr(value, "py_func", value) if callable(value) else None
    if not (isinstance(source, FunctionType) and source.__module__.startswith("conicloc.")):
        return value
    if (names := _NAMESPACES.get(source.__module__)) is None:
        names = _NAMESPACES[source.__module__] = dict(source.__globals__)
        names.update({name: _plain(other) for name, other in names.items()})
    return FunctionType(source.__code__, names, source.__name__, source.__defaults__, source.__closure__)
