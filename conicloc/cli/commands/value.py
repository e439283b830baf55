"""`conicloc value`."""

from typing import Any

from conicloc.cli.options import Gap, Json, Out, Threads, TimeLimit, takes_study
from conicloc.cli.summaries import finish_summary
from conicloc.methods.options import DEFAULT_GAP

_HEADINGS = {
    "wait_and_see": "Cost with a perfect forecast",
    "stochastic": "Cost of the stochastic solution",
    "mean_value": "Cost of planning for the mean",
    "vss": "Value of the stochastic solution",
    "evpi": "Value of perfect information",
}


@takes_study
def command(
    study: Any,
    time_limit: TimeLimit = None,
    gap: Gap = DEFAULT_GAP,
    threads: Threads = None,
    as_json: Json = False,
    out: Out = None,
) -> None:
    """Find the value of the stochastic solution, and of perfect information."""
    from conicloc.analysis.uncertainty.value import value
    from conicloc.output.files.folder import prepare
    from conicloc.output.summary.run_summary import cost_lead
    from conicloc.output.summary.units import as_costs

    if out is not None:
        prepare(out, study.sources, "value")
    found = value(study, time_limit=time_limit, gap=gap, threads=threads)
    plans = {"stochastic": found.stochastic_sites, "mean_value": found.mean_value_sites}
    tables = {
        "value": [
            as_costs(row, but=["figure"]) | {"figure": _HEADINGS[row["figure"]]} for row in found.rows()
        ],
        "sites_by_plan": [
            {"site": site} | {plan: site in sites for plan, sites in plans.items()}
            for site in dict.fromkeys(found.stochastic_sites + found.mean_value_sites)
        ],
    }
    title = "The value of information, with proved limits"
    answered = bool(found.stochastic_sites)
    finish_summary(
        found,
        "value",
        title,
        tables,
        answered=answered,
        as_json=as_json,
        out=out,
        inputs=study.sources,
        lead=cost_lead(study),
    )
