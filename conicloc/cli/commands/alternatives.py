"""`conicloc alternatives`."""

from typing import Annotated, Any

from typer import Option

from conicloc.cli.options import Gap, Json, Out, Threads, TimeLimit, takes_study
from conicloc.cli.progress import live_progress
from conicloc.cli.summaries import finish_summary
from conicloc.errors import InputError
from conicloc.methods.options import DEFAULT_GAP


@takes_study
def command(
    study: Any,
    count: Annotated[int, Option(metavar="INTEGER", help="How many designs to list at most.")] = 10,
    within: Annotated[
        str | None, Option(metavar="SHARE", help="Only those this close to the best: 2%, or 0.02.")
    ] = None,
    time_limit: TimeLimit = None,
    gap: Gap = DEFAULT_GAP,
    threads: Threads = None,
    as_json: Json = False,
    out: Out = None,
) -> None:
    """List the best designs whose open sites differ, proved in order."""
    from conicloc.analysis.alternatives import alternatives
    from conicloc.data.tables.numerals import single
    from conicloc.output.files.folder import prepare
    from conicloc.output.summary.alternatives_summary import AlternativesSummary

    share = None if within is None else single(within, "share")
    if within is not None and share is None:
        raise InputError(f'--within is "{within}"; give a percentage or a fraction, such as 2% or 0.02')
    if out is not None:
        prepare(out, study.sources, "alternatives")
    with live_progress() as progress:
        found = alternatives(
            study, count, within=share, time_limit=time_limit, gap=gap, threads=threads, progress=progress
        )
    summary = AlternativesSummary(study, found)
    names = ("model", "in_all", "complete", "stop_reason", "seconds", "notes")
    finish_summary(
        found,
        "alternatives",
        summary.title,
        summary.tables(),
        answered=summary.answered,
        as_json=as_json,
        out=out,
        inputs=study.sources,
        details=summary.details() if out else None,
        charts=summary.charts() if out else None,
        fields={"rows": found.rows()} | {name: getattr(found, name) for name in names},
        lead=summary.lead,
    )
