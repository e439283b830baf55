"""`conicloc bounds`."""

from typing import Any

import typer

from conicloc.cli.options import Gap, Json, Out, Threads, TimeLimit, takes_study_or_program
from conicloc.cli.summaries import finish_summary
from conicloc.errors import ProofError
from conicloc.methods.options import DEFAULT_GAP


@takes_study_or_program
def command(
    study: Any,
    time_limit: TimeLimit = None,
    gap: Gap = DEFAULT_GAP,
    threads: Threads = None,
    as_json: Json = False,
    out: Out = None,
) -> None:
    """Set the cone, polymatroid, Lagrangian and column-generation bounds beside the optimum."""
    from conicloc.analysis.bounds import bounds
    from conicloc.output.files.folder import prepare
    from conicloc.output.summary.run_summary import bounds_lead
    from conicloc.output.terminal import say

    if out is not None:
        prepare(out, study.sources, "bounds")
    try:
        found = bounds(study, time_limit=time_limit, gap=gap, threads=threads)
    except ProofError as error:
        say(f"error: {error}, which is a fault in conicloc", error=True)
        raise typer.Exit(1) from None

    def chart(ax: Any) -> object:
        from conicloc.plots import plot_bounds

        return plot_bounds(found.rows(), found.optimum, ax)

    name = "optimum" if found.optimum is not None else "best design"
    last = [] if found.objective is None else [{"name": name, "value": found.objective}]
    finish_summary(
        found,
        "bounds",
        f"Bounds on {study.model}",
        {"bounds": found.rows() + last},
        answered=found.objective is not None,
        as_json=as_json,
        out=out,
        inputs=study.sources,
        lead=bounds_lead(study, found),
        charts={"bounds": chart} if found.bounds else None,
    )
