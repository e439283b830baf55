"""One live line of progress, for a person at a terminal."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from conicloc.solving.waiting import describe

if TYPE_CHECKING:
    from conicloc.result import Progress


@contextmanager
def _line(words: str) -> Iterator[Callable[[str], None] | None]:
    """What sets the line's words, or None where standard error is no terminal. It vanishes at the end."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich import progress
    from rich.console import Console

    columns = progress.SpinnerColumn("line"), progress.TimeElapsedColumn(), "{task.description}"
    with progress.Progress(*columns, console=Console(stderr=True), transient=True) as line:
        task = line.add_task(words, total=None)
        yield lambda new: line.update(task, description=new)


@contextmanager
def live_progress() -> Iterator[Callable[["Progress"], None] | None]:
    """A callback for `solve`."""
    with _line("solving") as write:
        yield (
            (lambda point: write(f"{describe(point)}   (Ctrl-C stops, and keeps the best)"))
            if write
            else None
        )


@contextmanager
def live_count() -> Iterator[Callable[[int, int], None] | None]:
    """A callback for `sweep`."""
    with _line("solving") as write:
        yield (lambda done, total: write(f"{done} of {total} solved")) if write else None
