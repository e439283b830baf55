"""`conicloc verify`."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from conicloc.cli.options import Json


def command(
    file: Annotated[Path, Argument(metavar="FILE", help="What solve --certificate wrote.", readable=False)],
    save_checker: Annotated[
        Path | None, Option(metavar="FILE", help="Also save the checker, a Python file that runs alone.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Check a certificate's cost and bound, trusting no solver. Exits with 0 if they hold, else with 1."""
    from dataclasses import asdict

    from conicloc.analysis.certificates import checker, verify
    from conicloc.cli.reporting import print_json
    from conicloc.common.files import replacing

    if save_checker is not None:
        with replacing(save_checker, [file]) as draft:
            draft.write_bytes(Path(checker.__file__).read_bytes())
    verdict = verify(file)
    if as_json:
        print_json(asdict(verdict))
    else:
        print("VERIFIED:" if verdict else "NOT VERIFIED:", verdict.message)
    raise typer.Exit(0 if verdict else 1)
