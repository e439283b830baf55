"""`conicloc export`."""

import warnings
from pathlib import Path
from typing import Annotated, Any

from typer import Argument

from conicloc.cli.options import takes_study_or_program


@takes_study_or_program
def command(
    study: Any,
    file: Annotated[Path, Argument(metavar="FILE", help="Ends in .lp, .mps or .cbf.", readable=False)],
) -> None:
    """Write a study's cone program as LP, MPS or CBF, for other solvers."""
    from conicloc.output.terminal import say
    from conicloc.solving.export import export

    with warnings.catch_warnings(record=True) as caught:
        export(study, file)
    for warning in caught:
        say(f"note: {warning.message}", error=True)
    say(str(file))
