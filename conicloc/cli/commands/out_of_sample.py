"""`conicloc out-of-sample`."""

import math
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
    fresh: Annotated[
        str | None, Option(metavar="FILE", help="A table of fresh scenarios. By default they are sampled.")
    ] = None,
    count: Annotated[int | None, Option(help="How many scenarios to sample; by default 100.")] = None,
    seed: Annotated[
        int | None, Option(help="Their seed; by default the study's scenario seed plus 1.")
    ] = None,
    level: Annotated[float, Option(help="The confidence level of the interval.")] = 0.95,
    time_limit: TimeLimit = None,
    gap: Gap = DEFAULT_GAP,
    threads: Threads = None,
    as_json: Json = False,
    out: Out = None,
) -> None:
    """Cost a design on fresh scenarios, with a confidence interval. Given none, solve the study first."""
    from conicloc.analysis.uncertainty.out_of_sample import out_of_sample
    from conicloc.common.text import label
    from conicloc.output.files.folder import prepare
    from conicloc.output.summary.run_summary import cost_lead
    from conicloc.output.summary.units import as_costs

    inputs = inputs_of(study, design, fresh)
    if out is not None:
        prepare(out, inputs, "out-of-sample")
    found = out_of_sample(
        study,
        design,
        open_sites=open_sites,
        scenarios=fresh,
        count=count,
        seed=seed,
        level=level,
        time_limit=time_limit,
        gap=gap,
        threads=threads,
    )
    tables = {
        "out_of_sample": [
            as_costs(row, but=["figure"]) | {"figure": label(row["figure"])} for row in found.rows()
        ],
        "tested_sites": [{"site": site} for site in found.open_sites],
    }
    title = f"Cost on {len(found.scenarios):,} fresh scenarios, with a {100 * level:g}% interval for the mean"
    answered = found.mean is not None and math.isfinite(found.mean)
    finish_summary(
        found,
        "out-of-sample",
        title,
        tables,
        answered=answered,
        as_json=as_json,
        out=out,
        inputs=inputs,
        lead=cost_lead(study),
        details={"fresh_scenarios": list(found.scenarios)},
    )
