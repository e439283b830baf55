"""From a study file's keys to an application's study."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from conicloc.errors import InputError
from conicloc.formulations.applications.study import StudyT, from_files
from conicloc.reading.documents import require_keys
from conicloc.reading.sources import Sources

Loader = Callable[[Any, str], Any]


def study_of(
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
