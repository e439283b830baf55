"""The study is in `data/applications/`."""

from conicloc.data.applications.wind_storage import WindStorageStudy

__all__ = ["WindStorageStudy"]
