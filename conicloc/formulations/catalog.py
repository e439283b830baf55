"""The models by name. They are imported a family at a time, so that a command starts at once."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from conicloc.errors import InputError, unknown

if TYPE_CHECKING:
    from conicloc.formulations.base.model import Model

MODELS = (
    *("scd", "cscd", "rjil", "stochastic", "multi-commodity", "integrated"),
    *("ufl", "cfl", "p-median", "p-center", "set-cover", "max-cover", "mexclp"),
    *("battery-swap", "wind-storage", "fulfillment", "transshipment", "expansion", "trauma"),
)
"""The names that a study can choose, for help and for errors."""


def model_classes() -> "Iterator[type[Model[Any]]]":
    """Every model, the most used first."""
    from conicloc.formulations.scd import SCD

    yield SCD

    from conicloc.formulations.classical.cfl import CFL
    from conicloc.formulations.classical.p_median import PMedian
    from conicloc.formulations.classical.ufl import UFL
    from conicloc.formulations.cscd import CSCD
    from conicloc.formulations.integrated import Integrated
    from conicloc.formulations.multi_commodity import MultiCommodity
    from conicloc.formulations.rjil import RJIL
    from conicloc.formulations.stochastic import Stochastic

    yield from (CSCD, RJIL, Stochastic, MultiCommodity, Integrated, UFL, CFL, PMedian)

    from conicloc.formulations.classical.max_cover import MaxCover
    from conicloc.formulations.classical.mexclp import MEXCLP
    from conicloc.formulations.classical.p_center import PCenter
    from conicloc.formulations.classical.set_cover import SetCover

    yield from (PCenter, SetCover, MaxCover, MEXCLP)

    from conicloc.formulations.applications.expansion.model import Expansion
    from conicloc.formulations.applications.fulfillment.model import Fulfillment
    from conicloc.formulations.applications.transshipment.model import Transshipment
    from conicloc.formulations.applications.trauma.model import Trauma
    from conicloc.formulations.applications.wind_storage.model import WindStorage

    yield from (WindStorage, Fulfillment, Transshipment, Expansion, Trauma)

    # This one loads networkx.
    from conicloc.formulations.applications.battery_swap.model import BatterySwap

    yield BatterySwap


def model_class(name: str) -> "type[Model[Any]]":
    if name == "cbf":
        # A CBF file is its own model, which no study can choose.
        from conicloc.formulations.cone_program import ConeProgram

        return ConeProgram
    if name not in MODELS:
        raise unknown("model", name, MODELS)
    return next(model for model in model_classes() if model.name == name)


def model_of(study: Any) -> "Model[Any]":
    """The model that a study names, applied to it."""
    if not isinstance(getattr(study, "model", None), str):
        advice = "give a Study, or read one with read_study"
        if hasattr(study, "constraints"):
            advice = "solve a cvxpy problem with problem.solve(solver=conicloc.PolymatroidSCIP())"
        raise InputError(f"the study is a {type(study).__name__}; {advice}")
    return model_class(study.model)(study)
