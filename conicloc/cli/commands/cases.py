"""`conicloc cases`."""

from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from conicloc.cli.designs import inputs_of
from conicloc.cli.options import Gap, Json, Out, Threads, TimeLimit, takes_study
from conicloc.cli.progress import live_count
from conicloc.cli.summaries import finish_summary
from conicloc.methods.options import DEFAULT_GAP

if TYPE_CHECKING:
    from conicloc.result import Result


@takes_study
def command(
    study: Any,
    time_limit: TimeLimit = None,
    gap: Gap = DEFAULT_GAP,
    threads: Threads = None,
    baseline: Annotated[
        str | None, Option(metavar="FILE", help="Today's network, against which each case's saving counts.")
    ] = None,
    as_json: Json = False,
    out: Out = None,
) -> None:
    """Set a study's named cases side by side, and cost each one's sites under the others."""
    from conicloc.analysis.cases import cases
    from conicloc.output.files.cases_folder import attachments
    from conicloc.output.files.folder import prepare
    from conicloc.output.summary.cases_summary import CasesSummary

    inputs = inputs_of(study, baseline)
    if out is not None:
        prepare(out, inputs, "cases")
    with live_count() as progress:
        found = cases(
            study,
            time_limit=time_limit,
            gap=gap,
            threads=threads,
            baseline=baseline,
            progress=progress,
            on_result=_announce,
        )
    summary = CasesSummary(found)
    finish_summary(
        found,
        "cases",
        summary.title,
        summary.tables(),
        answered=summary.answered,
        as_json=as_json,
        out=out,
        inputs=inputs,
        details=summary.details() if out else None,
        charts=summary.charts() if out else None,
        fields=summary.document(),
        lead=summary.lead,
        attachments=attachments(summary) if out else None,
    )


def _announce(name: str, result: "Result") -> None:
    from conicloc.output.terminal import say

    say(f"{name}: {result.status}", error=True)
