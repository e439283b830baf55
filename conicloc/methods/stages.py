"""What ran in a solve, for how long, and what it gained."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any


@dataclass
class Stage:
    name: str
    calls: int = 0
    seconds: float = 0.0
    """Without those of the stages that it called."""
    improvements: int = 0
    """Of either bound."""
    objective_gain: float = 0.0
    bound_gain: float = 0.0


class Stages:
    """A row for each stage or plug-in. Time and improvements go to the innermost that is running."""

    def __init__(self, clock: Callable[[], float]) -> None:
        self._clock, self._since = clock, 0.0
        self._rows: dict[str, Stage] = {}
        self._running: list[Stage] = []
        self.last: str | None = None
        """The stage that last improved the bound."""

    def count(self, *names: str) -> None:
        """Record a use of these plug-ins. Those that only modify another stage get no time of their own."""
        for name in names:
            stage = self._rows.get(name) or self._rows.setdefault(name, Stage(name))
            stage.calls += 1

    @contextmanager
    def running(self, name: str) -> Iterator[None]:
        self.count(name)
        self._charge()
        self._running.append(self._rows[name])
        try:
            yield
        finally:
            self._charge()
            self._running.pop()

    def _charge(self) -> None:
        now = self._clock()
        if self._running:
            self._running[-1].seconds += max(now - self._since, 0.0)
        self._since = now

    def improved(self, objective: float = 0.0, bound: float = 0.0) -> None:
        """By these amounts. The first design and the first bound improve by no finite one."""
        if self._running and (objective > 0 or bound > 0):
            stage = self._running[-1]
            stage.improvements += 1
            stage.objective_gain += objective if math.isfinite(objective) else 0.0
            stage.bound_gain += bound if math.isfinite(bound) else 0.0
            self.last = stage.name if bound else self.last

    def rows(self) -> list[dict[str, Any]]:
        return [dict(vars(stage)) for stage in self._rows.values()]
