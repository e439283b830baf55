"""How a command ends: what it prints, what it writes, and its exit status."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, redirect_stdout
from contextvars import ContextVar
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn, TextIO

import typer

from conicloc.cli.exits import INTERRUPTED
from conicloc.common.text import strict_json

if TYPE_CHECKING:
    from conicloc.result import Result

_json_stream: ContextVar[TextIO] = ContextVar("json_stream")


@contextmanager
def only_json() -> Iterator[None]:
    """Keep standard output for `print_json`; whatever else is printed goes to standard error."""
    token = _json_stream.set(sys.stdout)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        _json_stream.reset(token)


def print_json(document: Any) -> None:
    """Print one strict JSON object, in ASCII, with null for NaN and infinity."""
    print(strict_json(document, indent=2), file=_json_stream.get(sys.stdout), flush=True)


def finish(result: "Result", as_json: bool, out: Path | None, inputs: Iterable[str | Path] = ()) -> NoReturn:
    """Print the result, write its report, and exit: 0 with a design, 1 without, 130 after Ctrl-C."""
    from conicloc.output.terminal import say, show_result

    # Printing comes first, so that a full disk cannot cost the user the answer.
    if as_json:
        print(result.to_json(), file=_json_stream.get(sys.stdout), flush=True)
        for note in result.notes:
            say(note, error=True)
    else:
        show_result(result)
    if out is not None:
        from conicloc.output.files.folder import write_report

        write_report(result, out, tuple(inputs))
        say(f"The report is in {out}", error=True)
    if result.stop_reason == "interrupted":
        raise typer.Exit(INTERRUPTED)
    raise typer.Exit(0 if result.status in ("optimal", "feasible") else 1)
