"""The solver from the command line: `--set` and `--plan`."""

from typing import TYPE_CHECKING

from conicloc.errors import InputError
from conicloc.methods.settings import Settings

if TYPE_CHECKING:
    from conicloc.result import Result


def settings_of(changes: list[str] | None) -> dict[str, str]:
    """What `--set` gave, checked."""
    given: dict[str, str] = {}
    for change in changes or ():
        name, equals, value = map(str.strip, change.partition("="))
        if not equals:
            raise InputError(f'--set is "{change:.60}"; give NAME=VALUE, such as tree.enabled=false')
        if given.setdefault(name, value) != value:
            raise InputError(f"--set gives {name:.60} twice; keep one")
    Settings().changed(given)
    return given


def show_plan(result: "Result", error: bool) -> None:
    """Print the table `plan`, with `error` on standard error."""
    from rich.console import Console
    from rich.table import Column, Table

    figures = {
        "calls": ",d",
        "seconds": ".3f",
        "improvements": ",d",
        "objective_gain": ",.6g",
        "bound_gain": ",.6g",
    }
    columns = [Column(name.replace("_", " "), justify="right") for name in figures]
    table = Table("stage", *columns, box=None, title="Plan", title_justify="left")
    for row in result.tables.get("plan", ()):
        table.add_row(row["name"], *(format(row[name], form) for name, form in figures.items()))
    Console(stderr=error, highlight=False).print(table, "")
