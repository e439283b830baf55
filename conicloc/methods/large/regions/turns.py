"""The regions take their turns on all cores. A turn is measured in work, so the order does not matter."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from threading import Lock

from conicloc.methods.large.regions.region import Span
from conicloc.methods.options import Options
from conicloc.methods.search import Search, Stop

# The lanes that a tree prices in one turn.
_TURN = 30_000_000


class Turns(Search):
    """The run as the regions see it: they count their work, and stop when it does."""

    def __init__(self, outer: Search, options: Options, threads: int) -> None:
        super().__init__(outer.model, None, outer.gap)
        self._outer = outer
        self._options = replace(options, threads=1)
        self._threads = threads
        self._lock = Lock()
        self._halted = False

    def check(self) -> None:
        if self._halted:
            raise Stop("interrupted")
        self._outer.check()

    def stage(self, name: str) -> AbstractContextManager[None]:
        """All that runs in the threads counts towards the regions."""
        return nullcontext()

    def count(self, name: str, amount: int) -> None:
        with self._lock:
            self._outer.count(name, amount)

    def take(self, spans: list[Span], gap: float) -> int:
        """One turn each. Returns their work."""

        def advance(span: Span) -> int:
            return span.advance(self, self._options, gap, _TURN)

        if min(self._threads, len(spans)) == 1:
            return sum(map(advance, spans))
        with ThreadPoolExecutor(self._threads, "conicloc") as workers:
            try:
                return sum(workers.map(advance, sorted(spans, key=lambda span: -len(span.region.items))))
            except BaseException:
                self._halted = True
                raise
