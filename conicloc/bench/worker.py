"""The process that solves: it reads pickled tasks from standard input, and answers on standard output."""

import os
import pickle
import threading
from contextlib import suppress
from functools import partial
from queue import Empty, SimpleQueue
from typing import BinaryIO

from conicloc.bench.processes import Task, failure

# A batch that was killed cannot close the processes that it started on a cluster.
_IDLE_SECONDS = 300


def main() -> None:
    orders, answers = _private_streams()
    tasks: SimpleQueue[Task] = SimpleQueue()
    threading.Thread(target=_listen, args=(orders, tasks), daemon=True).start()
    with suppress(Empty, BrokenPipeError):
        while True:
            _answer(tasks.get(timeout=_IDLE_SECONDS), answers)
    os._exit(0)


def _private_streams() -> tuple[BinaryIO, BinaryIO]:
    """Whatever a method or a library reads or prints must stay out of the exchange.

    On Windows, a thread that waits on standard input also blocks numpy from loading OpenBLAS.
    """
    orders, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    _disconnect(0)
    os.dup2(2, 1)
    if hasattr(os, "register_at_fork"):
        # A method's own child that kept the pipe open would hide the death of this process.
        os.register_at_fork(after_in_child=partial(_disconnect, answers.fileno()))
    return orders, answers


def _disconnect(descriptor: int) -> None:
    with open(os.devnull, "r+b") as nothing:
        os.dup2(nothing.fileno(), descriptor)


def _listen(orders: BinaryIO, tasks: "SimpleQueue[Task]") -> None:
    """Pass tasks on. The end of the input means that the batch is gone, so the process ends, even mid-run."""
    try:
        while True:
            tasks.put(pickle.load(orders))
    finally:
        os._exit(0)


def _answer(task: Task, answers: BinaryIO) -> None:
    def send(message: object) -> None:
        pickle.dump(message, answers)
        answers.flush()

    reason = "setup"
    try:
        # Imported here, so that a library that does not load is named in the row.
        from conicloc.bench.rows import Run, machine

        run = Run(task)
        send(machine())
        reason = "error"
        row = run.row()
    except Exception as error:
        row = failure(reason, f"{type(error).__name__}: {error}")
    send(row)


if __name__ == "__main__":
    main()
