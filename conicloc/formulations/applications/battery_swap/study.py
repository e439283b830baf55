"""The study is in `data/applications/`."""

from conicloc.data.applications.battery_swap import BatterySwapStudy

__all__ = ["BatterySwapStudy"]
