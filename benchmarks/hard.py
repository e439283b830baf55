"""Public instances that are hard for a Lagrangian bound: TSPLIB's p-medians, capa and capc, and Yang's."""

import re
from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import pandas as pd

from benchmarks.harness import Table, outcome, timed
from benchmarks.instances import data_folder
from conicloc import read_study


class Case(NamedTuple):
    name: str
    file: str
    reading: dict[str, Any]
    published: float
    limit: float
    """In T."""


def cases() -> Iterator[Case]:
    folder = data_folder()
    for row in pd.read_csv(folder / "tsplib/p-median.csv").itertuples():
        large = row.instance == "usa13509" and row.p in (2000, 5000)
        if large or row.instance == "rl1304" or (row.instance == "fl1400" and row.p <= 100):
            reading = {"format": "tsplib", "rounding": "down", "p": row.p}
            name, file = f"{row.instance}, p = {row.p}", f"tsplib/{row.instance}.tsp.gz"
            yield Case(name, file, reading, row.best_known, 10 if large else 1)
    optima = (folder / "orlib/capopt.txt").read_text(encoding="utf-8")
    for name in ("capa", "capc"):
        own = optima.partition(f"\n{name} ")[2]
        for value, room in re.findall(r"([\d.]+) \(capacity (\d+)\)", own)[:4]:
            reading = {"format": "orlib-cap", "capacity": int(room)}
            yield Case(f"{name}, {room}", f"orlib/large/{name}1.txt.gz", reading, float(value), 1)
    for row in pd.read_csv(folder / "yang/optima.csv").itertuples():
        yield Case(f"Yang {row.instance}", f"yang/{row.instance}.gz", {"format": "holmberg"}, row.optimum, 1)


def study_of(case: Case) -> Any:
    study = read_study(data_folder() / case.file, **case.reading)
    if "capacity" not in case.reading:
        return study
    return study.replace(sites=study.sites.table.with_columns(capacity=None))


def measure(case: Case, unit: float) -> dict[str, Any]:
    result, seconds = timed(partial(study_of, case), time_limit=case.limit * unit)
    excess = "" if result.objective is None else f"{result.objective / case.published - 1:.3%}"
    return {"instance": case.name, "time": outcome(result, seconds, unit), "above the published": excess}


def run(unit: float) -> Iterator[Table]:
    yield Table("Hard public instances", [measure(case, unit) for case in cases()])
