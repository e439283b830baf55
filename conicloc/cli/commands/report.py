"""`conicloc report`."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from conicloc.cli.options import Out


def command(
    path: Annotated[Path, Argument(metavar="RESULT", help="A result saved by --out or --json.")],
    out: Out = None,
) -> None:
    """Show a saved result again, or with --out write its report, without solving."""
    from conicloc.output.files.folder import write_report
    from conicloc.output.terminal import say, show_result
    from conicloc.result import Result

    result = Result.load(path)
    if out is None:
        show_result(result)
    else:
        say(f"The report is {write_report(result, out, [path])}")
