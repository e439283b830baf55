"""`conicloc frontier`."""

from typing import Annotated, Any

from typer import Option

from conicloc.cli.options import Gap, Json, Out, Threads, TimeLimit, takes_study
from conicloc.cli.summaries import finish_summary
from conicloc.errors import InputError
from conicloc.methods.options import DEFAULT_GAP


@takes_study
def command(
    study: Any,
    weights: Annotated[
        str | None, Option(metavar="NUMBERS", help="Weights on CVaR, as in 0,0.5,1. By default every corner.")
    ] = None,
    time_limit: TimeLimit = None,
    gap: Gap = DEFAULT_GAP,
    threads: Threads = None,
    as_json: Json = False,
    out: Out = None,
) -> None:
    """Find the designs that trade mean cost against CVaR."""
    from conicloc.analysis.uncertainty.frontier import frontier
    from conicloc.output.files.folder import prepare
    from conicloc.output.summary.run_summary import cost_lead
    from conicloc.output.summary.units import as_costs

    try:
        numbers = None if weights is None else [float(weight) for weight in weights.split(",")]
    except ValueError:
        raise InputError(f'--weights is "{weights}"; give numbers between commas, such as 0,0.5,1') from None
    if out is not None:
        prepare(out, study.sources, "frontier")
    found = frontier(study, numbers, time_limit=time_limit, gap=gap, threads=threads)

    def chart(ax: Any) -> object:
        from conicloc.plots import plot_frontier

        return plot_frontier(found.rows(), ax)

    finish_summary(
        found,
        "frontier",
        f"Mean cost against CVaR at {found.confidence:g}",
        {
            "frontier": [
                as_costs(row, but=("risk_weight", "gap", "status"))
                | {"open_sites": ", ".join(row["open_sites"])}
                for row in found.rows()
            ]
        },
        answered=bool(found.points),
        as_json=as_json,
        out=out,
        inputs=study.sources,
        lead=cost_lead(study),
        charts={"frontier": chart} if found.points else {},
    )
