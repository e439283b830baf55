"""A wind-storage study from a JSON or TOML document."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from conicloc.formulations.applications.document import study_of
from conicloc.formulations.applications.wind_storage.study import WindStorageStudy
from conicloc.reading.sources import Sources


def read(
    document: Mapping[str, Any], path: Path, parameters: Mapping[str, Any], sources: Sources
) -> WindStorageStudy:
    """`parameters` win over the document's."""
    required = dict.fromkeys(("farms", "junctions"), sources.table)
    optional = dict.fromkeys(("substation", "distances", "correlation"), sources.data)
    return study_of(WindStorageStudy, required, optional, document, path, parameters, sources)
