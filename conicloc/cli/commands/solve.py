"""`conicloc solve`."""

from typing import Annotated, Any

from typer import Option

from conicloc.cli.designs import inputs_of
from conicloc.cli.options import (
    Branch,
    Gap,
    Json,
    Method,
    Out,
    Preset,
    Threads,
    TimeLimit,
    takes_study_or_program,
)
from conicloc.cli.progress import live_progress
from conicloc.cli.reporting import finish
from conicloc.cli.solver import settings_of, show_plan
from conicloc.errors import InputError
from conicloc.methods.options import DEFAULT_GAP


@takes_study_or_program
def command(
    study: Any,
    method: Method = "auto",
    time_limit: TimeLimit = None,
    gap: Gap = DEFAULT_GAP,
    branch: Branch = False,
    preset: Preset = "fast",
    threads: Threads = None,
    solver: Annotated[
        str | None, Option(metavar="NAME", help="An installed cvxpy solver for conic, in place of SCIP.")
    ] = None,
    baseline: Annotated[
        str | None,
        Option(
            metavar="FILE",
            help="Today's network, to compare with: a table of customer and site, or a result.",
        ),
    ] = None,
    changes: Annotated[
        list[str] | None,
        Option(
            "--set", metavar="NAME=VALUE", help="Change a setting of the solver, as in tree.enabled=false."
        ),
    ] = None,
    pure: Annotated[
        bool, Option("--pure", help="Run the named method alone, with no start or fixing from another.")
    ] = False,
    plan: Annotated[bool, Option("--plan", help="Show what ran, for how long, and what it gained.")] = False,
    certificate: Annotated[
        str | None, Option(metavar="FILE", help="Write a proof of the result, for conicloc verify.")
    ] = None,
    as_json: Json = False,
    out: Out = None,
) -> None:
    """Find the best design for a study, with a proof of how good it is."""
    from conicloc.api import solve
    from conicloc.solving.first_answer import without_waiting

    settings = settings_of(changes)
    if baseline is not None and study.model == "cbf":
        raise InputError("a CBF program has no sites to compare; leave --baseline out")
    inputs = inputs_of(study, baseline)
    if out is not None:
        from conicloc.output.files.folder import prepare

        prepare(out, inputs)
    with live_progress() as progress:
        result = without_waiting(solve)(
            study,
            method,
            time_limit=time_limit,
            gap=gap,
            branch=branch,
            preset=preset,
            threads=threads,
            solver=solver,
            progress=progress,
            baseline=baseline,
            certificate=certificate,
            settings=settings,
            pure=pure,
        )
    if plan:
        show_plan(result, error=as_json)
    finish(result, as_json, out, inputs)
