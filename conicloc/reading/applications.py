"""From a study file's keys to an application's study."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from conicloc.data.applications.study import ApplicationStudy, StudyT, from_files
from conicloc.errors import InputError
from conicloc.reading.documents import require_keys
from conicloc.reading.sources import Sources

Loader = Callable[[Any, str], Any]


def read_application(
    model: str, document: Mapping[str, Any], path: Path, parameters: Mapping[str, Any], sources: Sources
) -> ApplicationStudy[Any]:
    """The study of one of the `APPLICATIONS`. `parameters` win over the document's."""
    if "customers" in document and model != "trauma":
        raise InputError(f"{path} holds customers, and the model {model} needs a study of its own kind")
    # Each kind is imported only when it is read: that of roads loads networkx.
    given = document, path, parameters, sources
    if model == "battery-swap":
        from conicloc.data.applications.battery_swap import BatterySwapStudy

        required: dict[str, Loader] = {"roads": sources.network, "trips": sources.table}
        optional: dict[str, Loader] = dict.fromkeys(("stations", "nodes", "factors"), sources.table)
        return _study(BatterySwapStudy, required, optional, *given)
    if model == "wind-storage":
        from conicloc.data.applications.wind_storage import WindStorageStudy

        required = dict.fromkeys(("farms", "junctions"), sources.table)
        optional = dict.fromkeys(("substation", "distances", "correlation"), sources.data)
        return _study(WindStorageStudy, required, optional, *given)
    from conicloc.data.applications.trauma import TraumaStudy

    required = dict.fromkeys(("customers", "sites", "heliports"), sources.table)
    return _study(TraumaStudy, required, {"distances": sources.data}, *given)


def _study(
    kind: type[StudyT],
    required: Mapping[str, Loader],
    optional: Mapping[str, Loader],
    document: Mapping[str, Any],
    path: Path,
    parameters: Mapping[str, Any],
    sources: Sources,
) -> StudyT:
    """Each key has a loader, which reads the file that its value may name."""
    loaders = {**required, **optional}
    require_keys(document, ["format", "model", "parameters", *loaders], str(path))
    for key in required:
        if document.get(key) is None:
            raise InputError(f"{path} has no {key}; give them as a table, or as the path of a file")
    arguments = {
        key: load(document[key], key) for key, load in loaders.items() if document.get(key) is not None
    }
    sources.require_layout_used()
    given = document.get("parameters") or {}
    arguments["parameters"] = {**given, **parameters} if isinstance(given, Mapping) else given
    study = kind(**arguments)
    return from_files(study, sources.paths, sources.notices)
