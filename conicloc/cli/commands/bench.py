"""`conicloc bench`."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from conicloc.cli.exits import INTERRUPTED
from conicloc.cli.options import Json, Out
from conicloc.cli.reporting import print_json
from conicloc.errors import InputError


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
    data: Annotated[
        Path | None, Option(metavar="PATH", help="The data of the generator daskin.", readable=False)
    ] = None,
    table: Annotated[
        bool, Option("--table", help="Also print the bounds, gaps, nodes and seconds of each run.")
    ] = False,
    latex: Annotated[Path | None, Option(metavar="FILE", help="Write that table as LaTeX.")] = None,
    as_json: Json = False,
    out: Out = None,
) -> None:
    """Run a grid of studies and methods into a CSV, a row a run. Run it again to resume."""
    from conicloc.bench.batch import run_batch
    from conicloc.bench.grid import read_grid
    from conicloc.bench.paper_table import REMARK, as_latex, paper_table
    from conicloc.bench.summary import Summary
    from conicloc.common.files import protect, replacing
    from conicloc.output.files.folder import prepare, write_summary
    from conicloc.output.terminal import say, show_table
    from conicloc.result import FORMAT

    tell = partial(say, error=True)
    csv = csv or path.parent / f"{path.stem}-runs.csv"
    grid = read_grid(path, csv, data)
    inputs = (*grid.sources, csv)
    if latex is not None:
        protect(latex, inputs)
        if latex.resolve() == csv.resolve() or latex.is_dir() or not latex.parent.is_dir():
            raise InputError(f"cannot write the table to {latex}; name another file, in a folder that exists")
    if out is not None:
        prepare(out, inputs, "bench")
    batch = run_batch(grid, csv, workers=workers, scheduler=scheduler, retry_failed=retry_failed, tell=tell)
    summary = Summary(batch.outcomes)
    tables = {
        "methods": summary.methods(),
        "profile": summary.profile(),
        "table": paper_table(batch.outcomes),
    }
    false_bounds = summary.false_bounds()
    contradictions = summary.contradictions()
    document = {
        "format": FORMAT,
        "analysis": "bench",
        "csv": str(csv),
        "runs": len(grid.jobs),
        "ended": len(batch.outcomes),
        "interrupted": batch.interrupted,
        "contradictions": contradictions,
        "false_bounds": false_bounds,
        **tables,
    }
    if as_json:
        print_json(document)
    else:
        if table:
            show_table("Runs", tables["table"])
            if any(outcome.claimed_bound is not None for outcome in batch.outcomes):
                say(REMARK)
        show_table("Methods", tables["methods"])
        show_table("Performance profile: the share solved within a factor of the fastest", tables["profile"])
    if latex is not None and tables["table"]:
        with replacing(latex, inputs) as draft:
            draft.write_text(as_latex(tables["table"]), encoding="utf-8")
        tell(f"The table is in {latex}")
    if out is not None and tables["profile"]:
        from conicloc.plots import plot_profile

        charts = {"performance_profile": partial(plot_profile, summary.times())}
        write_summary(out, "bench", f"Batch {path.name}", tables, charts, document, inputs)
        tell(f"The report is in {out}")
    for sentence in false_bounds:
        tell(f"warning: {sentence}")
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
