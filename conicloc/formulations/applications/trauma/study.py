"""The study is in `data/applications/`."""

from conicloc.data.applications.trauma import TraumaStudy

__all__ = ["TraumaStudy"]
