"""The methods of a grid, each with its options and limits."""

from collections.abc import Iterator, Mapping
from contextlib import nullcontext
from pathlib import Path
from typing import Any, NamedTuple

from conicloc.analysis.comparison.entries import Entry, label_of
from conicloc.bench.own_code import OwnCode, is_own, own_code
from conicloc.bench.values import combinations, known_keys, listed, place, require_seconds, require_type
from conicloc.errors import InputError
from conicloc.methods.options import DEFAULT_GAP
from conicloc.solving.arguments import options_of

# One thread, so that runs side by side do not compete.
_DEFAULTS = {"time_limit": 60, "gap": DEFAULT_GAP, "threads": 1}
SHARED = (*_DEFAULTS, "pure")
"""The top of the grid may set these for all methods."""
_KINDS = {
    "method": str,
    "branch": bool,
    "preset": str,
    "solver": str,
    "pure": bool,
    "settings": dict,
    "time_limit": float,
    "gap": float,
    "threads": int,
    "label": str,
}


class Method(NamedTuple):
    options: dict[str, Any]
    """The arguments of `solve`, with the settings by their dotted names."""
    code: OwnCode | None


def read_methods(document: Mapping[str, Any], folder: Path) -> dict[str, Method]:
    """By label."""
    shared = _DEFAULTS | {name: document[name] for name in SHARED if name in document}
    _require_types(shared)
    Entry.of("auto", shared)
    methods: dict[str, Method] = {}
    for number, entry in enumerate(listed("methods", document.get("methods", "auto")), 1):
        with place(f"method {number}"):
            for own in _variants(entry if isinstance(entry, dict) else {"method": entry}):
                _require_types(own)
                if "method" not in own:
                    raise InputError('it has no name; add one, such as method = "auto"')
                label = own.pop("label", None) or _label(own)
                if label in methods:
                    raise InputError(
                        f'two methods are called "{label}"; drop one, or give each its own label'
                    )
                methods[label] = _checked(own, shared, folder)
    return methods


def _variants(entry: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """Every list is swept, also among the settings."""
    require_type("settings", entry.get("settings", {}), dict)
    settings = combinations(dict(_dotted(entry.get("settings", {}))))
    for own in combinations({name: value for name, value in entry.items() if name != "settings"}):
        yield from (own | ({"settings": each} if each else {}) for each in settings)


def _dotted(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in table.items():
        yield from _dotted(value, f"{prefix}{name}.") if isinstance(value, dict) else [(prefix + name, value)]


def _require_types(options: Mapping[str, Any]) -> None:
    known_keys(options, _KINDS)
    for name, value in options.items():
        require_type(name, value, _KINDS[name])
    require_seconds("time_limit", options.get("time_limit", 0))


def _checked(own: dict[str, Any], shared: Mapping[str, Any], folder: Path) -> Method:
    name = own["method"]
    code = own_code(name, folder) if is_own(name) else None
    with code.installed() if code else nullcontext():
        options = Entry.of(own, shared).options
    if not is_own(name):
        options_of(name, False, "fast", None, None, options.get("settings"), options.get("pure", False))
    if "solver" in options:
        from conicloc.methods.conic.other_solver import require_installed

        require_installed(options["solver"])
    return Method({"method": name} | options, code)


def _label(own: Mapping[str, Any]) -> str:
    """Such as "lagrangian branch tree.enabled=false"."""
    options = {name: value for name, value in own.items() if name != "settings"}
    settings = (f"{name}={str(value).lower()}" for name, value in own.get("settings", {}).items())
    return " ".join([label_of(options), *settings])
