"""`conicloc bench`."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from conicloc.cli.exits import INTERRUPTED
from conicloc.cli.options import Json, Out
from conicloc.cli.reporting import print_json


def command(
    path: Annotated[
        Path, Argument(metavar="GRID", help="TOML: instances, parameters, methods and seeds.", readable=False)
    ],
    csv: Annotated[
        Path | None,
        Option(metavar="FILE", help="Where the rows go; by default GRID-runs.csv, beside the grid."),
    ] = None,
    workers: Annotated[int | None, Option(help="Local processes; by default one a core.")] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster instead.")
    ] = None,
    retry_failed: Annotated[bool, Option("--retry-failed", help="Run the failed rows again.")] = False,
    as_json: Json = False,
    out: Out = None,
) -> None:
    """Run a grid of studies and methods into a CSV, a row a run. Run it again to resume."""
    from conicloc.bench.batch import run_batch
    from conicloc.bench.grid import read_grid
    from conicloc.bench.summary import Summary
    from conicloc.output.files.folder import prepare, write_summary
    from conicloc.output.terminal import say, show_table
    from conicloc.result import FORMAT

    tell = partial(say, error=True)
    csv = csv or path.parent / f"{path.stem}-runs.csv"
    grid = read_grid(path, csv)
    inputs = (*grid.sources, csv)
    if out is not None:
        prepare(out, inputs, "bench")
    batch = run_batch(grid, csv, workers=workers, scheduler=scheduler, retry_failed=retry_failed, tell=tell)
    summary = Summary(batch.outcomes)
    tables = {"methods": summary.methods(), "profile": summary.profile()}
    contradictions = summary.contradictions()
    document = {
        "format": FORMAT,
        "analysis": "bench",
        "csv": str(csv),
        "runs": len(grid.jobs),
        "ended": len(batch.outcomes),
        "interrupted": batch.interrupted,
        "contradictions": contradictions,
        **tables,
    }
    if as_json:
        print_json(document)
    else:
        show_table("Methods", tables["methods"])
        show_table("Performance profile: the share solved within a factor of the fastest", tables["profile"])
    if out is not None and tables["profile"]:
        from conicloc.plots import plot_profile

        charts = {"performance_profile": partial(plot_profile, summary.times())}
        write_summary(out, "bench", f"Batch {path.name}", tables, charts, document, inputs)
        tell(f"The report is in {out}")
    for sentence in contradictions:
        tell(f"error: the methods contradict one another, which is a fault in conicloc: {sentence}")
    if batch.interrupted:
        tell(f"Stopped after {len(batch.outcomes):,} of {len(grid.jobs):,} runs; the same command resumes")
        raise typer.Exit(INTERRUPTED)
    if failed := sum(outcome.status == "failed" for outcome in batch.outcomes):
        tell(
            f"{failed:,} of the runs failed: see the column message of {csv}; --retry-failed runs them again"
        )
    raise typer.Exit(1 if failed or contradictions else 0)
