"""The type of a study of any model."""

from typing import Any, TypeAlias

from conicloc.data.applications.cone_study import ConeStudy
from conicloc.data.applications.study import ApplicationStudy
from conicloc.data.study import Study

AnyStudy: TypeAlias = Study | ApplicationStudy[Any] | ConeStudy
