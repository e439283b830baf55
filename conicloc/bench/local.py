"""Running tasks on this machine."""

from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait

import psutil

from conicloc.bench.processes import Task, Workers
from conicloc.common.checks import require_whole
from conicloc.methods.options import usable_cores
from conicloc.result import Row


class Local:
    """A thread watches over each worker process."""

    def __init__(self, workers: int | None = None) -> None:
        self._count = _cores() if workers is None else workers
        require_whole("workers", self._count, 1)
        self._threads = ThreadPoolExecutor(self._count)
        self._workers = Workers()
        self._running: dict[Future[Row], str] = {}

    def slots(self) -> int:
        return self._count

    def submit(self, key: str, task: Task) -> None:
        self._running[self._threads.submit(self._workers.run, task)] = key

    def collect(self, seconds: float) -> Iterator[tuple[str, Row]]:
        """The key and the row of each task that has ended, after waiting so long for the first."""
        wait(self._running, seconds, FIRST_COMPLETED)
        for future in [future for future in self._running if future.done()]:
            yield self._running.pop(future), future.result()

    def close(self) -> None:
        self._workers.close()
        self._threads.shutdown(cancel_futures=True)


def _cores() -> int:
    """Physical ones, as two runs on one core would slow each other."""
    return min(psutil.cpu_count(logical=False) or 1, usable_cores())
