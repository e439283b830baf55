"""`conicloc init`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from conicloc.cli.options import takes_study
from conicloc.errors import InputError


@takes_study
def command(
    study: Any,
    out: Annotated[
        Path,
        Option("--out", metavar="FILE", help="Ends in .toml, or in .xlsx for a workbook.", readable=False),
    ] = Path("study.toml"),
    force: Annotated[bool, Option("--force", help="Replace FILE if it exists.")] = False,
) -> None:
    """Write a commented study, or a workbook, from your own tables and the flags that you give."""
    from conicloc.output.files.templates import write_template
    from conicloc.output.terminal import say

    if out.exists() and not force:
        raise InputError(f"{out} exists; choose another name with --out, or add --force to replace it")
    write_template(study, out)
    for line in dict.fromkeys((*(guess.notice or str(guess) for guess in study.guesses), *study.notices)):
        say(line, error=True)
    say(f"The study is in {out}. Fill in its costs; conicloc check shows what is read from it.", error=True)
