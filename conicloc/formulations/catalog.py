"""The models by name. Light, so that the command line can list them at once."""

from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

from conicloc.errors import InputError, unknown

if TYPE_CHECKING:
    from conicloc.formulations.base.model import Model

MODELS = {
    "scd": "scd:SCD",
    "cscd": "cscd:CSCD",
    "rjil": "rjil:RJIL",
    "stochastic": "stochastic:Stochastic",
    "multi-commodity": "multi_commodity:MultiCommodity",
    "integrated": "integrated:Integrated",
    "ufl": "classical.ufl:UFL",
    "cfl": "classical.cfl:CFL",
    "p-median": "classical.p_median:PMedian",
    "p-center": "classical.p_center:PCenter",
    "set-cover": "classical.set_cover:SetCover",
    "max-cover": "classical.max_cover:MaxCover",
    "mexclp": "classical.mexclp:MEXCLP",
    "battery-swap": "applications.battery_swap.model:BatterySwap",
    "wind-storage": "applications.wind_storage.model:WindStorage",
    "fulfillment": "applications.fulfillment.model:Fulfillment",
    "transshipment": "applications.transshipment.model:Transshipment",
    "expansion": "applications.expansion.model:Expansion",
    "trauma": "applications.trauma.model:Trauma",
}


def model_class(name: str) -> "type[Model[Any]]":
    # A CBF file is its own model, which no study can choose.
    known = MODELS | {"cbf": "cone_program:ConeProgram"}
    if name not in known:
        raise unknown("model", name, MODELS)
    found: type[Model[Any]] = resolve_name(f"conicloc.formulations.{known[name]}")
    return found


def model_of(study: Any) -> "Model[Any]":
    """The model that a study names, applied to it."""
    if not isinstance(getattr(study, "model", None), str):
        advice = "give a Study, or read one with read_study"
        if hasattr(study, "constraints"):
            advice = "solve a cvxpy problem with problem.solve(solver=conicloc.PolymatroidSCIP())"
        raise InputError(f"the study is a {type(study).__name__}; {advice}")
    return model_class(study.model)(study)
