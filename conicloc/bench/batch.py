"""Running a grid: whatever its CSV lacks, a few runs at a time."""

import itertools
import pickle
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from conicloc.bench.cluster import Cluster
from conicloc.bench.grid import Grid
from conicloc.bench.jobs import Job
from conicloc.bench.local import Local
from conicloc.bench.outcomes import Outcome, outcome_of
from conicloc.bench.processes import Task
from conicloc.bench.runs_file import RunsFile, open_runs
from conicloc.bench.values import place
from conicloc.errors import InputError
from conicloc.result import Row

# How often to look for workers that have joined a cluster.
_POLL_SECONDS = 1.0


@dataclass(frozen=True)
class Batch:
    """The runs of a grid that have ended, now or earlier, in the grid's order."""

    outcomes: list[Outcome]
    interrupted: bool


def run_batch(
    grid: Grid,
    path: Path,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    retry_failed: bool = False,
    tell: Callable[[str], None] = lambda line: None,
) -> Batch:
    """Add to the CSV at `path` a row for each run that has none. Ctrl-C drops the runs under way."""
    if scheduler is not None and workers is not None:
        raise InputError(
            "--workers counts local processes, and a cluster has its own; drop it or --scheduler"
        )
    interrupted = False
    with (
        closing(Local(workers) if scheduler is None else Cluster(scheduler, tell)) as machines,
        open_runs(path, grid.sources) as runs,
    ):
        earlier = _outcomes(grid, runs)
        if retry_failed:
            runs.drop({outcome.job.id for outcome in earlier if outcome.status == "failed"})
        pending = [job for job in grid.jobs if job.id not in runs.rows]
        total = len(grid.jobs)
        done = len(grid.jobs) - len(pending)
        tell(f"{total:,} runs, of which {done:,} are in {path} already; {machines.slots():,} can run at once")
        try:
            for number, (job, row) in enumerate(_results(pending, grid.grace, machines), done + 1):
                ended = datetime.now(UTC).isoformat(timespec="seconds")
                runs.add(job.columns() | row | {"ended": ended, "run": job.id})
                tell(f"[{number}/{total}] {outcome_of(job, runs.rows[job.id])}")
        except KeyboardInterrupt:
            interrupted = True
    return Batch(_outcomes(grid, runs), interrupted)


def _outcomes(grid: Grid, runs: RunsFile) -> list[Outcome]:
    with place(str(runs.path)):
        return [outcome_of(job, runs.rows[job.id]) for job in grid.jobs if job.id in runs.rows]


def _results(jobs: list[Job], grace: float, machines: Local | Cluster) -> Iterator[tuple[Job, Row]]:
    """Each job's row, as it ends."""
    tasks = _tasks(jobs, grace)
    running: dict[str, Job] = {}
    while True:
        # Twice the slots keeps every worker fed, without holding every study in memory.
        room = max(2 * machines.slots(), 2) - len(running)
        for job, task in itertools.islice(tasks, max(room, 0)):
            machines.submit(job.id, task)
            running[job.id] = job
        if not running:
            return
        for key, row in machines.collect(_POLL_SECONDS):
            yield running.pop(key), row


def _tasks(jobs: list[Job], grace: float) -> Iterator[tuple[Job, Task]]:
    for case, group in itertools.groupby(jobs, lambda job: job.case):
        study = pickle.dumps(case.study())
        for job in group:
            yield job, Task(study, job.options, job.options["time_limit"] + grace, job.code)
