"""One live line of progress, for a person at a terminal."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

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
        yield (lambda point: write(_describe(point))) if write else None


@contextmanager
def live_count() -> Iterator[Callable[[int, int], None] | None]:
    """A callback for `sweep`."""
    with _line("solving") as write:
        yield (lambda done, total: write(f"{done} of {total} solved")) if write else None


def _describe(point: "Progress") -> str:
    _, objective, bound = point
    named = {"best": objective, "bound": bound}
    parts = [f"{name} {value:,.8g}" for name, value in named.items() if value is not None]
    if objective and bound is not None:
        parts.append(f"gap {abs(1 - bound / objective):.3%}")
    return "   ".join(parts) or "solving"
