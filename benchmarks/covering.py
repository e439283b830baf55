"""`p-center` on OR-Library's pmed1 to pmed10, and `max-cover` and `mexclp` on 1,000 random places."""

from collections.abc import Iterator
from functools import partial

import conicloc
from benchmarks.harness import Table, outcome, timed
from benchmarks.instances import data_folder
from conicloc.generators import random_places
from conicloc.result import Row

GAP = 0.005
# From sites that hardly overlap to those that just about cover everyone, which is the hardest.
SHAPES = ((10, 30), (10, 60), (20, 40), (30, 35), (50, 25), (100, 18))


def places(model: str, p: int, radius: float) -> conicloc.Study:
    busy = {"busy_probability": 0.3} if model == "mexclp" else {}
    return random_places(1000, model=model, p=p, coverage_distance=radius, **busy)


def _cover_row(model: str, p: int, radius: float, unit: float) -> Row:
    result, seconds = timed(partial(places, model, p, radius), time_limit=unit / 2, gap=GAP)
    return {
        "model": model,
        "p": p,
        "coverage distance": radius,
        "covered": f"{result.measures['covered_share']:.1%}",
        f"time to a gap of {GAP:.1%}": outcome(result, seconds, unit),
        "target": "T/2",
    }


def _center_row(name: str, published: str, unit: float) -> Row:
    study = conicloc.read_study(data_folder() / f"orlib/pmed/{name}.txt", format="orlib-pmed")
    result, seconds = timed(partial(study.replace, model="p-center"), time_limit=unit)
    return {
        "instance": name,
        "nodes": len(study.sites),
        "p": study.parameters.p,
        "published": int(published),
        "found": result.objective,
        "proof": outcome(result, seconds, unit),
        "target": "T/20",
    }


def run(unit: float) -> Iterator[Table]:
    rows = [_cover_row(model, *shape, unit) for model in ("max-cover", "mexclp") for shape in SHAPES]
    yield Table("Covering 1,000 places", rows)
    lines = (data_folder() / "orlib/p-center.txt").read_text().splitlines()
    yield Table("p-center", [_center_row(name, value, unit) for name, value in map(str.split, lines)])
