"""The search of a relaxation, within the search of a study."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from conicloc.formulations.base.model import Model
from conicloc.methods.search import Search


class Nested(Search):
    """It runs on the outer search's clock, and its stages count in the outer plan."""

    def __init__(self, outer: Search, model: Model[Any], gap: float) -> None:
        self._outer = outer
        super().__init__(model, None, gap)
        self.time_limit, self.stages = outer.time_limit, outer.stages

    @property
    def seconds(self) -> float:
        return self._outer.seconds

    @contextmanager
    def paused(self) -> Iterator[None]:
        with self._outer.paused():
            yield
