"""A trauma study from a JSON or TOML document."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from conicloc.formulations.applications.document import study_of
from conicloc.formulations.applications.trauma.study import TraumaStudy
from conicloc.reading.sources import Sources


def read(
    document: Mapping[str, Any], path: Path, parameters: Mapping[str, Any], sources: Sources
) -> TraumaStudy:
    """`parameters` win over the document's."""
    required = dict.fromkeys(("customers", "sites", "heliports"), sources.table)
    return study_of(TraumaStudy, required, {"distances": sources.data}, document, path, parameters, sources)
