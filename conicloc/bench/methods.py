"""The methods of a grid, each with its options and limits."""

from collections.abc import Mapping
from typing import Any

from conicloc.bench.values import combinations, known_keys, listed, place, require_seconds, require_type
from conicloc.errors import InputError
from conicloc.methods.options import DEFAULT_GAP
from conicloc.solving.solve import check_limits, options_of

# The top of the grid may set these for all methods. One thread, so that runs side by side do not compete.
SHARED = {"time_limit": 60, "gap": DEFAULT_GAP, "threads": 1}
_KINDS = {
    "method": str,
    "branch": bool,
    "preset": str,
    "solver": str,
    "time_limit": float,
    "gap": float,
    "threads": int,
    "label": str,
}


def read_methods(document: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """The arguments of `solve`, by label."""
    shared = {name: document.get(name, default) for name, default in SHARED.items()}
    _check({"method": "auto"} | shared)
    methods: dict[str, dict[str, Any]] = {}
    for number, entry in enumerate(listed("methods", document.get("methods", "auto")), 1):
        with place(f"method {number}"):
            for own in combinations(entry if isinstance(entry, dict) else {"method": entry}):
                _check(shared | own)
                label = own.pop("label", None) or _label(own)
                if label in methods:
                    raise InputError(
                        f'two methods are called "{label}"; drop one, or give each its own label'
                    )
                methods[label] = {"method": own["method"]} | shared | own
    return methods


def _check(options: Mapping[str, Any]) -> None:
    known_keys(options, _KINDS)
    if "method" not in options:
        raise InputError('it has no name; add one, such as method = "auto"')
    for name, value in options.items():
        require_type(name, value, _KINDS[name])
    require_seconds("time_limit", options["time_limit"])
    check_limits(options["time_limit"], options["gap"])
    options_of(
        options["method"],
        options.get("branch", False),
        options.get("preset", "fast"),
        options["threads"],
        options.get("solver"),
    )
    if "solver" in options:
        from conicloc.methods.conic.other_solver import require_installed

        require_installed(options["solver"])


def _label(own: Mapping[str, Any]) -> str:
    """Such as "lagrangian branch preset=published"."""
    options = {name: value for name, value in own.items() if name != "method" and value is not False}
    words = [name if value is True else f"{name}={value}" for name, value in options.items()]
    return " ".join([own["method"], *words])
