"""Paying for imports and compilation before a clock starts."""

from functools import cache
from importlib import import_module
from typing import Any

from conicloc.formulations.base.model import Model
from conicloc.generators import random_places
from conicloc.solving.solve import solve


def warm_up_for(model: Model[Any], method: str) -> None:
    """A model that does not decompose need not wait for the kernels."""
    if "lagrangian" in model.methods:
        warm_up(method)
    else:
        import_module("conicloc.cuts.solver")


@cache
def warm_up(method: str) -> None:
    """Load all that a method may need, by solving a study of a few places that every method fits."""
    from conicloc.kernels.runtime.loading import load

    load()
    if method == "auto":
        # It passes to these only what is hard, which a few places are not.
        warm_up("lagrangian")
        warm_up("cuts")
    result = solve(random_places(4, identical=True), method, branch=method == "lagrangian")
    if result.stop_reason == "interrupted":
        raise KeyboardInterrupt
