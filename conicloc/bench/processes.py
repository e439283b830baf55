"""Runs in processes of their own, so that a crash or an overrun costs one row and no more."""

import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Mapping
from concurrent.futures import CancelledError
from contextlib import suppress
from typing import IO, Any, NamedTuple, cast

import psutil

from conicloc.bench.own_code import OwnCode, is_own
from conicloc.result import Row

# Imports, and on a fresh installation compiling the kernels.
_START_SECONDS = 900
LONGEST_CELL = 30_000
"""A spreadsheet's cell holds little more."""


class Task(NamedTuple):
    """All that a run needs: a worker reads no file."""

    study: bytes
    """Pickled, so that only the process that solves it has to import what it holds."""
    options: Mapping[str, Any]
    patience: float
    """Seconds until the run is killed."""
    code: OwnCode | None = None

    @property
    def own(self) -> bool:
        """Whether its method is a user's function."""
        return is_own(self.options["method"])


def failure(reason: str, message: str) -> Row:
    return {"status": "failed", "stop_reason": reason, "message": message[:1000]}


class Worker:
    """A process that solves one task after another."""

    def __init__(self) -> None:
        # -P keeps a user's own numpy.py off the path. The process gets no Ctrl-C, as it is in a session of
        # its own, or on Windows in a group of its own.
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "conicloc.bench.worker"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        self._tasks = cast(IO[bytes], self._process.stdin)
        self._answers = cast(IO[bytes], self._process.stdout)
        self._overdue = False

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def run(self, task: Task) -> Row:
        """The worker answers twice: with its machine as its clock starts, and with the outcome."""
        machine: Row = {}
        started = time.perf_counter()
        try:
            answer = self._exchange(_START_SECONDS, task)
            if "status" in answer:
                return answer
            machine = answer
            started = time.perf_counter()
            return self._exchange(task.patience) | machine
        except (EOFError, OSError, pickle.UnpicklingError):
            seconds = time.perf_counter() - started
            self.close()
            row = {"seconds": seconds} | self._cause_of_death(seconds) | machine
            return row if machine else row | {"stop_reason": "setup"}

    def _exchange(self, patience: float, message: object = None) -> Row:
        timer = threading.Timer(min(patience, threading.TIMEOUT_MAX), self._give_up)
        timer.start()
        try:
            if message:
                pickle.dump(message, self._tasks)
                self._tasks.flush()
            answer: Row = pickle.load(self._answers)
            return answer
        finally:
            timer.cancel()

    def _give_up(self) -> None:
        self._overdue = True
        self.kill()

    def _cause_of_death(self, seconds: float) -> Row:
        if self._overdue:
            return failure("killed", f"it overran its limit, and was killed after {seconds:,.1f} s")
        code = self._process.returncode
        return failure(
            "crashed", f"its process ended {f'by signal {-code}' if code < 0 else f'with status {code}'}"
        )

    def kill(self) -> None:
        """With any processes that a user's method has started. Safe from any thread."""
        # Until it has been waited for, its id is no other process's.
        if self._process.returncode is None:
            with suppress(OSError, psutil.Error):
                if sys.platform != "win32":
                    os.killpg(self._process.pid, signal.SIGKILL)
                else:
                    for child in psutil.Process(self._process.pid).children(recursive=True):
                        child.kill()
        self._process.kill()
        self._process.wait()

    def close(self) -> None:
        self.kill()
        self._answers.close()
        with suppress(OSError):
            self._tasks.close()


class Workers:
    """As many workers as threads call `run` at once. They are kept, as a new one takes seconds to import."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._idle: list[Worker] = []
        self._busy: set[Worker] = set()
        self._closed = False

    def run(self, task: Task) -> Row:
        with self._lock:
            if self._closed:
                raise CancelledError
            while self._idle and not self._idle[-1].alive:
                self._idle.pop().close()
            worker = self._idle.pop() if self._idle else Worker()
            self._busy.add(worker)
        row = worker.run(task)
        with self._lock:
            self._busy.remove(worker)
            # A user's method may leave threads or state behind, and a failed import half a module.
            if self._closed or row["stop_reason"] == "setup" or task.own:
                worker.close()
            else:
                self._idle.append(worker)
        return row

    def close(self) -> None:
        """End every process, mid-run or not."""
        with self._lock:
            self._closed = True
            for worker in self._busy:
                worker.kill()
            while self._idle:
                self._idle.pop().close()
