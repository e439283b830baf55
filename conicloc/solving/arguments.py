"""The checks of what a solve is asked for."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

from conicloc.data.settings import quoted
from conicloc.errors import InputError, unknown
from conicloc.formulations.base.design import Design
from conicloc.formulations.base.model import Model
from conicloc.formulations.base.program import Program
from conicloc.methods.options import METHODS, PRESETS, Options, Tuning
from conicloc.methods.settings import Settings
from conicloc.result import Result


def check_limits(time_limit: float | None, gap: float) -> None:
    if time_limit is not None and not (isinstance(time_limit, Real) and time_limit >= 0):
        raise InputError(f"time_limit is {quoted(time_limit)}; give a number of seconds, 0 or more")
    if not (isinstance(gap, Real) and 0 <= gap < math.inf):
        raise InputError(f"gap is {quoted(gap)}; give a fraction, 0 or more, such as 1e-4")


def options_of(
    method: str,
    branch: bool,
    preset: str | Tuning,
    threads: int | None,
    solver: str | None,
    settings: Settings | Mapping[str, Any] | None = None,
    pure: bool = False,
) -> Options:
    if not isinstance(method, str) or method not in METHODS:
        raise unknown("method", f"{method!s:.60}", METHODS)
    if not isinstance(preset, str | Tuning):
        raise InputError(f"preset is {preset!r:.60}; give one of {', '.join(PRESETS)}, or settings")
    if isinstance(preset, str) and preset not in PRESETS:
        raise unknown("preset", preset, PRESETS)
    if threads is not None and not (isinstance(threads, Integral) and threads >= 1):
        raise InputError(f"threads is {quoted(threads)}; give 1 or more")
    if solver is not None and method != "conic":
        raise InputError(f'solver "{solver}" runs the method conic only; add --method conic')
    if branch and method != "lagrangian":
        raise InputError("branch belongs to the method lagrangian; add --method lagrangian")
    if not isinstance(settings, Settings | Mapping | None):
        raise InputError(f"settings is {settings!r:.60}; give a Settings, or a dict of names and values")
    if not isinstance(pure, bool):
        raise InputError(f"pure is {pure!r:.60}; give true or false")
    tuning = PRESETS[preset] if isinstance(preset, str) else preset
    own = settings.changes() if isinstance(settings, Settings) else settings or {}
    return Options(branch, threads, solver, Settings().changed(tuning.changes()).changed(own), pure)


def require_fit(model: Model[Any], method: str, program: Program | None = None) -> None:
    def refusal(name: str) -> str | None:
        if program and name not in ("auto", "conic", "cuts"):
            return "it does not read the cvxpy program"
        return model.refusal(name)

    if cause := refusal(method):
        fitting = ", ".join(name for name in METHODS if not refusal(name))
        raise InputError(f"the method {method} does not fit: {cause}. These do: {fitting}")


@dataclass(frozen=True)
class Incumbent:
    """A `start` whose design is known in the model's own terms, such as today's network."""

    result: Result
    design: Design


def sites_of(start: Result | Iterable[Any]) -> set[str]:
    if isinstance(start, str) or not isinstance(start, Result | Iterable):
        raise InputError(f"start is {start!r:.60}; give a result, or a list of ids")
    return set(map(str, start.open_sites if isinstance(start, Result) else start))
