"""`conicloc evaluate`."""

from typing import Annotated, Any

from typer import Option

from conicloc.cli.designs import DesignFile, OpenSites, inputs_of
from conicloc.cli.options import Gap, Json, Out, Threads, TimeLimit, takes_study
from conicloc.cli.reporting import finish
from conicloc.methods.options import DEFAULT_GAP


@takes_study
def command(
    study: Any,
    design: DesignFile = None,
    open_sites: OpenSites = None,
    reassign: Annotated[
        bool, Option("--reassign", help="Keep only the design's sites, and find their best assignment.")
    ] = False,
    time_limit: TimeLimit = None,
    gap: Gap = DEFAULT_GAP,
    threads: Threads = None,
    as_json: Json = False,
    out: Out = None,
) -> None:
    """Cost a given design, or given open sites, and list what it violates."""
    from conicloc.analysis.evaluation import evaluate
    from conicloc.output.files.folder import prepare

    inputs = inputs_of(study, design)
    if out is not None:
        prepare(out, inputs)
    result = evaluate(
        study,
        design,
        open_sites=open_sites,
        reassign=reassign,
        time_limit=time_limit,
        gap=gap,
        threads=threads,
    )
    finish(result, as_json, out, inputs)
