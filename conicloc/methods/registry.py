"""The models for which `auto` has a method of their own."""

from collections.abc import Callable
from functools import partial

from conicloc.formulations.base.composite import Composite
from conicloc.formulations.base.location import LocationModel
from conicloc.methods.search import Search
from conicloc.methods.settings import Settings
from conicloc.result import StopReason

Method = Callable[[Search], StopReason]


def method_of(search: Search, settings: Settings | None = None) -> Method | None:
    """The model's own method, if it has one. Importing it does not count as solving."""
    if isinstance(search.model, Composite):
        return None
    with search.paused():
        if isinstance(search.model, LocationModel):
            return _covering(search, settings or Settings())
        return _application(search)


def _covering(search: Search, settings: Settings) -> Method | None:
    from conicloc.formulations.classical.max_cover import MaxCover
    from conicloc.formulations.classical.p_center import PCenter

    match search.model:
        case MaxCover():
            from conicloc.methods.covering.max_cover import solve
        case PCenter():
            from conicloc.methods.covering.p_center import solve
        case _:
            return None
    return partial(solve, settings=settings)


def _application(search: Search) -> Method | None:
    from conicloc.formulations.applications.expansion.model import Expansion
    from conicloc.formulations.applications.sharing import SharingModel
    from conicloc.formulations.applications.trauma.model import Trauma

    match search.model:
        case Expansion():
            from conicloc.methods.applications.expansion import solve
        case SharingModel():
            from conicloc.methods.applications.benders import solve
        case Trauma():
            from conicloc.methods.applications.trauma import solve
        case _:
            return None
    return solve
