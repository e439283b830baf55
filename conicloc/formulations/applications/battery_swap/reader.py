"""A battery-swap study from a JSON or TOML document."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from conicloc.formulations.applications.battery_swap.study import BatterySwapStudy
from conicloc.formulations.applications.document import study_of
from conicloc.reading.sources import Sources


def read(
    document: Mapping[str, Any], path: Path, parameters: Mapping[str, Any], sources: Sources
) -> BatterySwapStudy:
    """`parameters` win over the document's."""
    required = {"roads": sources.network, "trips": sources.table}
    optional = dict.fromkeys(("stations", "nodes", "factors"), sources.table)
    return study_of(BatterySwapStudy, required, optional, document, path, parameters, sources)
