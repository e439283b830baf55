"""Running tasks on a Dask cluster. Each thread of a Dask worker watches over a worker process of ours."""

import secrets
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import Any

from conicloc.bench.processes import Task, Workers, failure
from conicloc.errors import InputError
from conicloc.result import Row

_CONNECT_SECONDS = 10
# On each Dask worker: the processes of each batch.
_BATCHES: dict[str, Workers] = {}


@dataclass
class _Attempt:
    key: str
    task: Task
    refusals: dict[str, Row] = field(default_factory=dict)
    """The row from each Dask worker that could not set the run up, by its address."""
    candidates: set[str] = field(default_factory=set)
    """After a refusal, the Dask workers that may take it."""


class Cluster:
    """Dask gives the run of a lost worker to another, and gives up on a run that has lost several.

    A worker that cannot set a run up answers at once, and so is given most runs. Each goes on to another.
    """

    def __init__(self, address: str, tell: Callable[[str], None] = lambda line: None) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError(
                '--scheduler needs Dask; install it with: pip install "conicloc[cluster]"'
            ) from None
        self._address = address
        self._batch = secrets.token_hex(8)
        try:
            # Without an address, Dask would start a cluster of its own.
            if not address.strip():
                raise ValueError("the address is empty")
            self._client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            raise InputError(
                f'cannot reach a Dask scheduler at "{address}" ({error}); '
                "give the address that `dask scheduler` prints, such as tcp://10.0.0.5:8786"
            ) from None
        self._tell = tell
        self._running: dict[Any, _Attempt] = {}
        self._reported: set[str] = set()

    def slots(self) -> int:
        with self._connected():
            return int(sum(self._client.nthreads().values()))

    def submit(self, key: str, task: Task) -> None:
        with self._connected():
            self._send(_Attempt(key, task))

    def _send(self, attempt: _Attempt) -> None:
        workers = sorted(attempt.candidates) or None
        self._running[self._client.submit(_run, self._batch, attempt.task, pure=False, workers=workers)] = (
            attempt
        )

    def collect(self, seconds: float) -> Iterator[tuple[str, Row]]:
        """The key and the row of each task that has ended, after waiting so long for the first."""
        from distributed import wait

        with self._connected():
            with suppress(TimeoutError), self._client.as_current():
                wait(list(self._running), seconds, "FIRST_COMPLETED")
            present = set(self._client.nthreads())
        for future, attempt in list(self._running.items()):
            with self._connected():
                row = self._settle(future, attempt, present)
            if row:
                yield attempt.key, row

    def _settle(self, future: Any, attempt: _Attempt, present: set[str]) -> Row | None:
        """The run's row, unless it is still under way, or has been sent to another worker."""
        from distributed import KilledWorker

        stranded = attempt.candidates and not attempt.candidates & present
        if not (future.done() or stranded):
            return None
        del self._running[future]
        if future.done():
            try:
                worker, row = future.result()
            except KilledWorker:
                return failure("crashed", "every Dask worker that was given this run died")
            if row["stop_reason"] != "setup":
                return dict(row)
            attempt.refusals[worker] = row
            if worker not in self._reported:
                self._reported.add(worker)
                self._tell(f"The Dask worker {worker} could not set a run up: {row['message']}")
        future.cancel()
        attempt.candidates = present - attempt.refusals.keys()
        if not attempt.candidates:
            return next(reversed(attempt.refusals.values()))
        self._send(attempt)
        return None

    def close(self) -> None:
        with suppress(InputError), self._connected():
            self._client.cancel(list(self._running))
            self._client.run(_close, self._batch, on_error="ignore")
        self._client.close()

    @contextmanager
    def _connected(self) -> Iterator[None]:
        """A fault of the cluster is no fault of a run, so it stops the batch and marks no row."""
        try:
            yield
        except Exception as error:
            raise InputError(
                f"the cluster at {self._address} failed ({error!r}); check that it is up, with this version "
                "of conicloc on its scheduler and workers, then run the same command to resume"
            ) from None


def _run(batch: str, task: Task) -> tuple[str, Row]:
    from distributed import get_worker

    return get_worker().address, _BATCHES.setdefault(batch, Workers()).run(task)


def _close(batch: str) -> None:
    # The entry stays, to turn away a task that is still on its way.
    _BATCHES.setdefault(batch, Workers()).close()
