"""This checkout beside another, such as a release, on the studies that `auto` solves in the other benchmarks.

    git worktree add ../release add2319
    python -m benchmarks.side_by_side ../release [--only PATTERN] [--skip PATTERN]

Each checkout has a process of its own, and the two take turns on each study. A change that only moves code
leaves the counted work as it was. It has only the studies that a file can hold: no programs, and no trauma.
"""

import argparse
import json
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from pathlib import Path
from statistics import geometric_mean
from typing import Any, NamedTuple

import conicloc
from benchmarks import capacities, country, covering, disruptions, hard, more_applications, parts, published
from benchmarks import risk as scenarios
from benchmarks.harness import Table
from benchmarks.instances import data_folder, ozsen, real_cities
from conicloc.generators import random_places

_SECONDS = 60
# It uses only what every release has. The first solve loads whatever the study needs.
_WORKER = """
import json, sys, time, warnings
import conicloc
warnings.simplefilter("ignore")
for line in sys.stdin:
    path, gap, limit = json.loads(line)
    study = conicloc.read_study(path)
    started = time.perf_counter()
    result = conicloc.solve(study, gap=gap, time_limit=limit)
    seconds = time.perf_counter() - started
    work = [result.statistics.get(name) or 0 for name in ("nodes", "iterations")]
    print(json.dumps([seconds, result.status, result.objective, result.bound, work]), flush=True)
"""


class Case(NamedTuple):
    name: str
    make: Callable[[], Any]
    gap: float = 1e-6


class Run(NamedTuple):
    seconds: float
    status: str
    objective: float | None
    bound: float | None
    work: list[int]


def _papers() -> Iterator[Case]:
    for row in range(1, 41):
        yield Case(f"Ozsen's row {row}", partial(ozsen, row))
    for family, inventory in product((random_places, real_cities), ("light", "heavy")):
        make, name = partial(family, inventory=inventory), f"{family.__name__}, {inventory}"
        for roots, seed in product((1, 2), range(3)):
            yield Case(
                f"1,000 {name}, {roots} roots, seed {seed}", partial(make, 1000, roots=roots, seed=seed)
            )
        for size in (100, 300, 2000, 5000):
            yield Case(f"{size:,} {name}", partial(make, size), 1e-6 if size <= 1000 else 1e-4)
    for setting, (name, sharing) in product(capacities.SETTINGS, capacities.SHARINGS.items()):
        yield Case(f"capacities, {setting}, {name}", partial(capacities.limited, setting, sharing), 1e-3)
    for name, make, gap, _ in disruptions.CASES:
        yield Case(f"RJIL, {name}", make, gap)
    for case, costs, seed in product(scenarios.CASES, scenarios.COSTS, scenarios.SEEDS):
        yield Case(f"risk, {case.name}, {costs}, seed {seed}", partial(case.study, costs, seed), case.gap)
    for own in parts.CASES:
        if own.make is not parts.own_counts:
            yield Case(f"parts, {own.name}, to {own.gap:g}", own.make, own.gap)
    for name, (make, gap, _) in country.CASES.items():
        yield Case(f"country, {name}", make, gap)


def _classical() -> Iterator[Case]:
    for family in published.families():
        for name in family.optima:
            path = data_folder() / family.files.format(name)
            yield Case(f"{family.name}, {name}", partial(conicloc.read_study, path, **family.reading))
    for case in hard.cases():
        if not case.name.startswith("usa13509"):
            yield Case(f"hard, {case.name}", partial(hard.study_of, case))
    for model, (p, radius) in product(("max-cover", "mexclp"), covering.SHAPES):
        yield Case(f"{model}, p = {p}, {radius}", partial(covering.places, model, p, radius), covering.GAP)
    for number in range(1, 11):
        path = data_folder() / f"orlib/pmed/pmed{number}.txt"
        make = partial(conicloc.read_study, path, format="orlib-pmed", model="p-center")
        yield Case(f"p-center, pmed{number}", make)


def _applications() -> Iterator[Case]:
    for seed in more_applications.SEEDS:
        for model in ("fulfillment", "transshipment"):
            yield Case(f"{model}, seed {seed}", partial(more_applications.sharing, seed, model=model), 5e-3)
        for reach, effort in product((15, 30), (1_000, 5_000)):
            make = partial(more_applications.expansion, seed, reach, effort)
            yield Case(f"expansion, {reach}, {effort}, seed {seed}", make, 1e-3)


def cases() -> list[Case]:
    return [*_papers(), *_classical(), *_applications()]


class Worker:
    def __init__(self, checkout: Path) -> None:
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-c", _WORKER],
            env=os.environ | {"PYTHONPATH": str(checkout.resolve())},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )

    def solve(self, path: Path, gap: float, limit: float) -> Run:
        assert self.process.stdin and self.process.stdout
        print(json.dumps([str(path), gap, limit]), file=self.process.stdin, flush=True)
        if not (answer := self.process.stdout.readline()):
            raise RuntimeError(f"a checkout could not solve {path}; its error is above")
        return Run(*json.loads(answer))


def _best_runs(workers: list[Worker], path: Path, gap: float) -> list[Run]:
    """The quickest of up to five, within about a second."""
    for worker in workers:
        worker.solve(path, gap, 0.2)
    turns: list[list[Run]] = []
    while len(turns) < 5 and sum(run.seconds for turn in turns for run in turn) < 2:
        turns.append([worker.solve(path, gap, _SECONDS) for worker in workers])
    return [min(own, key=lambda run: run.seconds) for own in zip(*turns, strict=True)]


def _contradict(first: Run, second: Run) -> bool:
    """Whether the two ranges from bound to objective have no value in common."""
    if None in (ends := (first.objective, first.bound, second.objective, second.bound)):
        return False
    lower, upper = max(min(ends[:2]), min(ends[2:])), min(max(ends[:2]), max(ends[2:]))
    return lower - upper > 1e-7 * abs(upper)


def _row(case: Case, workers: list[Worker], path: Path) -> dict[str, Any]:
    conicloc.write_study(case.make(), path)
    theirs, ours = _best_runs(workers, path, case.gap)
    if _contradict(theirs, ours):
        raise RuntimeError(f"{case.name}: {theirs} contradicts {ours}")
    return {
        "study": case.name,
        "theirs": theirs.seconds,
        "ours": ours.seconds,
        "ratio": ours.seconds / theirs.seconds,
        "status": ours.status if ours.status == theirs.status else f"{theirs.status}, {ours.status}",
        "nodes, iterations": "same" if ours.work == theirs.work else f"{theirs.work}, {ours.work}",
    }


def compare(other: Path, chosen: list[Case]) -> Table:
    """Prints each study's row when it is done, and returns their summary."""
    workers, rows = [Worker(other), Worker(Path(__file__).parents[1])], []
    try:
        with tempfile.TemporaryDirectory() as folder:
            for case in chosen:
                rows.append(_row(case, workers, Path(folder) / "study.json"))
                lines = Table("Seconds", rows[-1:]).markdown().splitlines()
                print(*lines[-1 if len(rows) > 1 else 0 :], sep="\n", flush=True)
    finally:
        for worker in workers:
            worker.process.kill()
            worker.process.wait()
    long = [row["ratio"] for row in rows if max(row["theirs"], row["ours"]) > 1]
    summary = {
        "studies": len(rows),
        "geometric mean of the ratios": geometric_mean(row["ratio"] for row in rows),
        "worst ratio over a second": max(long, default=None),
    }
    return Table("In all", [summary | {name: sum(row[name] for row in rows) for name in ("theirs", "ours")}])


def main() -> None:
    parser = argparse.ArgumentParser(
        "python -m benchmarks.side_by_side", description=__doc__.partition("\n")[0]
    )
    parser.add_argument("checkout", type=Path, help="the folder of another checkout")
    parser.add_argument("--only", default="", metavar="PATTERN", help="the studies whose names match")
    parser.add_argument("--skip", default="^$", metavar="PATTERN", help="and whose names do not match this")
    given = parser.parse_args()
    if not (given.checkout / "conicloc").is_dir():
        parser.error(f"{given.checkout} has no folder conicloc")
    chosen = [
        case for case in cases() if re.search(given.only, case.name) and not re.search(given.skip, case.name)
    ]
    if not chosen:
        parser.error("no study's name matches")
    print(f"\n{compare(given.checkout, chosen).markdown()}")


if __name__ == "__main__":
    main()
