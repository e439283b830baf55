"""`conicloc simulate`."""

from typing import Annotated, Any

from typer import Option

from conicloc.cli.designs import DesignFile, OpenSites, inputs_of
from conicloc.cli.options import Gap, Json, Out, Threads, TimeLimit, takes_study
from conicloc.cli.summaries import finish_summary
from conicloc.methods.options import DEFAULT_GAP


@takes_study
def command(
    study: Any,
    design: DesignFile = None,
    open_sites: OpenSites = None,
    demand: Annotated[
        str | None,
        Option(metavar="NAME", help="history or drawn; by default the order history, if there is one."),
    ] = None,
    periods: Annotated[int | None, Option(help="Draw the demand of this many periods.")] = None,
    seed: Annotated[int, Option(help="The seed of what is drawn.")] = 0,
    time_limit: TimeLimit = None,
    gap: Gap = DEFAULT_GAP,
    threads: Threads = None,
    as_json: Json = False,
    out: Out = None,
) -> None:
    """Replay a design's stock policies on the orders or on drawn demand. Given none, solve first."""
    from conicloc.analysis.simulation import simulate
    from conicloc.output.files.folder import prepare
    from conicloc.output.summary.simulation_summary import SimulationSummary

    inputs = inputs_of(study, design)
    if out is not None:
        prepare(out, inputs, "simulate")
    draws: dict[str, Any] = {"demand": demand, "periods": periods, "seed": seed}
    found = simulate(
        study, design, open_sites=open_sites, **draws, time_limit=time_limit, gap=gap, threads=threads
    )
    summary = SimulationSummary(study, found)
    finish_summary(
        found,
        "simulate",
        summary.title,
        summary.tables(),
        answered=bool(found.rows),
        as_json=as_json,
        out=out,
        inputs=inputs,
        details=summary.details() if out else None,
        charts=summary.charts() if out else None,
        fields=found.document(),
        lead=summary.lead,
    )
