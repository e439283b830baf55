"""The models for which `auto` has a method of their own."""

from collections.abc import Callable
from pkgutil import resolve_name

from conicloc.formulations.applications.expansion.model import Expansion
from conicloc.formulations.applications.fulfillment.model import Fulfillment
from conicloc.formulations.applications.transshipment.model import Transshipment
from conicloc.formulations.applications.trauma.model import Trauma
from conicloc.formulations.classical.max_cover import MaxCover
from conicloc.formulations.classical.mexclp import MEXCLP
from conicloc.formulations.classical.p_center import PCenter
from conicloc.methods.search import Search
from conicloc.result import StopReason

# Named, not imported: each loads a solver that the other models can do without.
AUTO: dict[type, str] = {
    MaxCover: "covering.max_cover:solve",
    MEXCLP: "covering.max_cover:solve",
    PCenter: "covering.p_center:solve",
    Expansion: "expansion:solve",
    Fulfillment: "benders:solve",
    Transshipment: "benders:solve",
    Trauma: "trauma:solve",
}


def method_of(search: Search) -> Callable[[Search], StopReason] | None:
    """The model's own method, if it has one. Loading it does not count as solving."""
    if (name := AUTO.get(type(search.model))) is None:
        return None
    with search.paused():
        method: Callable[[Search], StopReason] = resolve_name(f"conicloc.methods.{name}")
    return method
