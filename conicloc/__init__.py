"""Joint location-inventory design as mixed-integer second-order cone programs."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from conicloc.common.version import __version__ as __version__

if TYPE_CHECKING:
    from conicloc.errors import InputError as InputError
    from conicloc.result import Result as Result

# Names load on first use, so that `--help` waits for neither cvxpy nor numba.
_HOMES = {
    "BatterySwapStudy": "data.applications.battery_swap",
    "InputError": "errors",
    "Parameters": "data.parameters",
    "PolymatroidSCIP": "cuts.solver",
    "ProofError": "errors",
    "Program": "formulations.base.program",
    "RootCost": "formulations.parts.own",
    "Result": "result",
    "Settings": "methods.settings",
    "Study": "data.study",
    "TraumaStudy": "data.applications.trauma",
    "WindStorageStudy": "data.applications.wind_storage",
    "alternatives": "analysis.alternatives",
    "bounds": "analysis.bounds",
    "cases": "analysis.cases",
    "compare": "analysis.comparison",
    "evaluate": "analysis.evaluation",
    "export": "solving.export",
    "formulate": "solving.solve",
    "oracle": "analysis.oracle",
    "read_cbf": "cuts.formats.problem",
    "read_study": "reading.studies",
    "separate": "cuts.greedy",
    "simulate": "analysis.simulation",
    "solve": "api",
    "sweep": "analysis.sweep",
    "verify": "analysis.certificates",
    "write_examples": "reading.examples",
    "write_report": "output.files.folder",
    "write_study": "reading.studies",
}
_MODULES = ("approximations", "generators", "plots", "roots", "uncertainty")
__all__ = [*_HOMES, *_MODULES]


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(f"conicloc.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'conicloc' has no attribute {name!r}")
    return getattr(import_module(f"conicloc.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
