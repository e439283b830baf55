"""The models for which `auto` has a method of their own."""

from collections.abc import Callable
from pkgutil import resolve_name

from conicloc.formulations.catalog import model_class
from conicloc.methods.search import Search
from conicloc.result import StopReason

# Named, not imported: each loads a solver that the other models can do without.
AUTO = {
    "max-cover": "covering.max_cover:solve",
    "mexclp": "covering.max_cover:solve",
    "p-center": "covering.p_center:solve",
    "expansion": "applications.expansion:solve",
    "fulfillment": "applications.benders:solve",
    "transshipment": "applications.benders:solve",
    "trauma": "applications.trauma:solve",
}


def method_of(search: Search) -> Callable[[Search], StopReason] | None:
    """The model's own method, if it has one. Loading it does not count as solving."""
    name = search.model.name
    # A model's subproblem may carry its name.
    if name not in AUTO or type(search.model) is not model_class(name):
        return None
    with search.paused():
        method: Callable[[Search], StopReason] = resolve_name(f"conicloc.methods.{AUTO[name]}")
    return method
