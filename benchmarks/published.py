"""Every published optimum of OR-Library, Holmberg et al. (1999) and the 100-node M* files, by `auto`."""

import csv
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks.harness import Table, ratio
from benchmarks.instances import data_folder
from conicloc.bench.batch import run_batch
from conicloc.bench.grid import grid_of
from conicloc.bench.outcomes import Outcome
from conicloc.bench.summary import shifted_mean

TIME_LIMIT = 120


class Family(NamedTuple):
    name: str
    files: str
    """The path of an instance, with {} for its name."""
    optima: dict[str, float]
    reading: dict[str, Any]


def _optima(name: str) -> dict[str, float]:
    with (data_folder() / name).open(encoding="utf-8", newline="") as file:
        return {row["instance"]: float(row["optimum"]) for row in csv.DictReader(file)}


def pmed_optima() -> dict[str, float]:
    """Those of OR-Library's p-median instances whose files are at hand."""
    _, *lines = (data_folder() / "orlib/pmedopt.txt").read_text(encoding="utf-8").strip().splitlines()
    optima = {name: float(value) for name, value in map(str.split, lines)}
    return {
        name: value for name, value in optima.items() if (data_folder() / f"orlib/pmed/{name}.txt").exists()
    }


def families() -> list[Family]:
    cap, uncap = {"format": "orlib-cap"}, {"format": "orlib-cap", "model": "ufl"}
    small_m = {
        name: value for name, value in _optima("ufllib_m/optima.csv").items() if name.startswith("Kcapmo")
    }
    return [
        Family("OR-Library cfl", "orlib/cap/{}.txt", _optima("orlib/capopt.csv"), cap),
        Family("OR-Library ufl", "orlib/cap/{}.txt", _optima("orlib/uncapopt.csv"), uncap),
        Family("OR-Library p-median", "orlib/pmed/{}.txt", pmed_optima(), {"format": "orlib-pmed"}),
        Family("Holmberg cfl", "holmberg/{}", _optima("holmberg/optima.csv"), {"format": "holmberg"}),
        Family("M* ufl", "ufllib_m/{}.txt", small_m, uncap),
    ]


def _reproduced(outcome: Outcome, published: float) -> bool:
    # The gap, and the three decimals to which the optima are printed.
    found = outcome.claim.objective
    return (
        outcome.status == "optimal"
        and found is not None
        and abs(found - published) <= 1e-6 * published + 1e-3
    )


def run(unit: float) -> Iterator[Table]:
    known = families()
    entries = [(family, name) for family in known for name in family.optima]
    instances = [{"file": family.files.format(name), **family.reading} for family, name in entries]
    grid = grid_of({"instances": instances, "time_limit": TIME_LIMIT}, data_folder())
    with tempfile.TemporaryDirectory() as folder:
        batch = run_batch(grid, Path(folder) / "runs.csv", workers=1)
    if batch.interrupted:
        raise KeyboardInterrupt
    rows, misses = [], []
    for family in known:
        own = {
            name: outcome for (of, name), outcome in zip(entries, batch.outcomes, strict=True) if of is family
        }
        missed = [name for name, outcome in own.items() if not _reproduced(outcome, family.optima[name])]
        misses += [{"run": str(own[name]), "published": str(family.optima[name])} for name in missed]
        seconds = {name: outcome.seconds or TIME_LIMIT for name, outcome in own.items()}
        slowest = max(seconds, key=seconds.__getitem__)
        rows.append(
            {
                "family": family.name,
                "proved and equal": len(own) - len(missed),
                "target": len(own),
                "shifted mean": ratio(shifted_mean(list(seconds.values())), unit),
                "slowest": f"{slowest}, {ratio(seconds[slowest], unit)}",
            }
        )
    yield Table("Published optima of the classical models", rows)
    if misses:
        yield Table("Published optima that were missed", misses)
