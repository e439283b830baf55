"""The models whose data is not a `Study`. Light, so that the command line can list their flags at once."""

from typing import NamedTuple


class Kind(NamedTuple):
    """Where a model's own reader and parameters live, as `pkgutil.resolve_name` takes them."""

    reader: str
    """`read(document, path, parameters, sources)`, which gives the study."""
    parameters: str
    customers: bool = False
    """Whether its study has a table of that name."""


KINDS = {
    "battery-swap": Kind(
        "conicloc.formulations.applications.battery_swap.reader:read",
        "conicloc.formulations.applications.parameters:BatterySwapParameters",
    ),
    "wind-storage": Kind(
        "conicloc.formulations.applications.wind_storage.reader:read",
        "conicloc.formulations.applications.parameters:WindStorageParameters",
    ),
    "trauma": Kind(
        "conicloc.formulations.applications.trauma.reader:read",
        "conicloc.formulations.applications.parameters:TraumaParameters",
        customers=True,
    ),
}
