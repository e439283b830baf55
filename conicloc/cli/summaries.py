"""How the analyses of several solves end."""

from collections.abc import Callable, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

import typer

from conicloc.cli.exits import INTERRUPTED
from conicloc.cli.reporting import print_json

if TYPE_CHECKING:
    from conicloc.output.summary.headline import Lead
    from conicloc.output.summary.tables import Section

Tables = Mapping[str, "list[dict[str, Any]] | Section"]


def finish_summary(
    summary: Any,
    name: str,
    title: str,
    tables: Tables,
    *,
    answered: bool,
    as_json: bool,
    out: Path | None,
    inputs: tuple[Path, ...],
    details: Tables | None = None,
    charts: Mapping[str, Callable[[Any], object]] | None = None,
    fields: Mapping[str, Any] | None = None,
    lead: "Lead | None" = None,
    attachments: Mapping[str, bytes] | None = None,
) -> NoReturn:
    """Print a dataclass or its tables, write its report, and exit: 0 if answered, 130 after Ctrl-C.

    The `details`, `charts` and `attachments` go into the report only. `fields` stand in for the dataclass's
    in the JSON.
    """
    from conicloc.output.files.folder import write_summary
    from conicloc.output.summary.headline import NO_LEAD
    from conicloc.output.summary.notes import WARNING, all_of
    from conicloc.output.summary.tables import as_sections
    from conicloc.output.terminal import say, show_section
    from conicloc.result import FORMAT

    document = {"format": FORMAT, "analysis": name} | dict(fields or asdict(summary))
    lead = lead or NO_LEAD
    notes = all_of(summary, lead.notes)
    for warning in (note for note in notes if WARNING in note):
        say(warning, error=True)
    if as_json:
        print_json(document)
    else:
        for number, section in enumerate(as_sections(tables).values()):
            show_section(section if number else section._replace(title=title), lead.units)
        if lead.findings:
            say("\n" + "\n".join(lead.findings))
    for note in (note for note in notes if WARNING not in note):
        say(note, error=True)
    if out is not None:
        every = {**tables, **(details or {})}
        lead = lead._replace(notes=notes)
        write_summary(out, name, title, every, charts or {}, document, inputs, lead, attachments)
        say(f"The report is in {out}", error=True)
    raise typer.Exit(INTERRUPTED if summary.stop_reason == "interrupted" else 0 if answered else 1)
