"""`conicloc compare`."""

import sys
from typing import Annotated, Any

import typer
from typer import Option

from conicloc.cli.exits import INTERRUPTED
from conicloc.cli.options import Branch, Gap, Json, Out, Preset, Threads, TimeLimit, takes_study_or_program
from conicloc.cli.reporting import print_json
from conicloc.errors import ProofError
from conicloc.methods.options import DEFAULT_GAP

Methods = Annotated[
    list[str] | None,
    Option(
        "--method",
        "--methods",
        metavar="NAMES",
        help="Repeat it, or use commas; module:function is one of your own. By default all that fit.",
    ),
]


@takes_study_or_program
def command(
    study: Any,
    methods: Methods = None,
    time_limit: TimeLimit = 60.0,
    gap: Gap = DEFAULT_GAP,
    branch: Branch = False,
    preset: Preset = "fast",
    threads: Threads = None,
    pure: Annotated[
        bool, Option(help="Run each method alone, with no start or fixing from another.")
    ] = False,
    as_json: Json = False,
    out: Out = None,
) -> None:
    """Solve one study by several methods, each under the same limits, and check that they agree."""
    from conicloc.analysis.comparison import compare
    from conicloc.output.files.folder import prepare, write_summary
    from conicloc.output.summary.run_summary import comparison_lead
    from conicloc.output.terminal import say, show_table
    from conicloc.result import FORMAT

    if out is not None:
        prepare(out, study.sources, "compare")
    if any(":" in name for name in methods or ()):
        # The user's module may lie in the working folder, which only `python -m` would search.
        sys.path.append("")
    try:
        comparison = compare(
            study,
            [name.strip() for names in methods for name in names.split(",")] if methods else None,
            time_limit=time_limit,
            gap=gap,
            branch=branch,
            preset=preset,
            threads=threads,
            pure=pure,
            on_result=lambda result: say(f"{result.method}: {result.status}", error=True),
        )
    except ProofError as error:
        say(f"error: the methods contradict one another, which is a fault in conicloc: {error}", error=True)
        raise typer.Exit(1) from None
    results = list(comparison.results.values())
    title = f"Methods compared on {study.model}"
    document = {
        "format": FORMAT,
        "analysis": "compare",
        "model": study.model,
        "time_limit": time_limit,
        "interrupted": comparison.interrupted,
        "methods": comparison.rows(),
        "notes": comparison.notes,
        "results": [result.model_dump() for result in results],
    }
    lead = comparison_lead(study, comparison)
    if as_json:
        print_json(document)
    else:
        show_table(title, comparison.rows())
        say("\n" + "\n".join(lead.findings))
    for note in comparison.notes:
        say(note, error=True)
    if out is not None and results:
        from conicloc.plots import plot_progress

        traces = [{"method": result.method, **row} for result in results for row in result.rows()["trace"]]
        charts = {"progress": lambda ax: plot_progress(comparison, ax)}
        tables = {"methods": comparison.rows(), "traces": traces}
        write_summary(out, "compare", title, tables, charts, document, study.sources, lead)
        say(f"The report is in {out}", error=True)
    if comparison.interrupted:
        raise typer.Exit(INTERRUPTED)
    raise typer.Exit(0 if any(result.objective is not None for result in results) else 1)
