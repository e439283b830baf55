"""`conicloc examples`."""

from pathlib import Path
from typing import Annotated

from typer import Argument


def command(folder: Annotated[Path, Argument(metavar="DIR", help="Where to write them.")]) -> None:
    """Write the example studies into a folder. A file that you have changed is never overwritten."""
    from conicloc.output.terminal import say
    from conicloc.reading.examples import write_examples

    for path in write_examples(folder):
        say(str(path))
