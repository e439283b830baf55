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
        "conicloc.reading.applications:_battery_swap",
        "conicloc.data.applications.parameters:BatterySwapParameters",
    ),
    "wind-storage": Kind(
        "conicloc.reading.applications:_wind_storage",
        "conicloc.data.applications.parameters:WindStorageParameters",
    ),
    "trauma": Kind(
        "conicloc.reading.applications:_trauma",
        "conicloc.data.applications.parameters:TraumaParameters",
        customers=True,
    ),
}
