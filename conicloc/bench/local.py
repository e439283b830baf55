"""Running tasks on this machine."""

from concurrent.futures import Future, ThreadPoolExecutor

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
        self._threads, self._workers = ThreadPoolExecutor(self._count), Workers()

    def slots(self) -> int:
        return self._count

    def submit(self, task: Task) -> "Future[Row]":
        return self._threads.submit(self._workers.run, task)

    def outcome(self, future: "Future[Row]") -> Row:
        return future.result()

    def close(self) -> None:
        self._workers.close()
        self._threads.shutdown(cancel_futures=True)


def _cores() -> int:
    """Physical ones, as two runs on one core would slow each other."""
    return min(psutil.cpu_count(logical=False) or 1, usable_cores())
