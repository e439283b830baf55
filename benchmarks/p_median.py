"""`p-median` beside spopt with CBC, its usual solver, on OR-Library's pmed1 to pmed10.

Both start from the matrix of shortest paths, and both times include building the model.
"""

import time
from collections.abc import Iterator
from importlib.metadata import version
from importlib.util import find_spec

import numpy as np

import conicloc
from benchmarks.harness import Table, ratio, timed
from benchmarks.instances import data_folder
from benchmarks.published import pmed_optima
from conicloc.common.arrays import Floats
from conicloc.result import Row

TARGET = 5
TIME_LIMIT = 30


def _spopt(distances: Floats, p: int) -> tuple[float | None, float]:
    """Its optimum, if it proves one in time, and its seconds."""
    import pulp
    from spopt.locate import PMedian

    started = time.perf_counter()
    model = PMedian.from_cost_matrix(distances, np.ones(len(distances)), p_facilities=p)
    # PuLP is called directly, as spopt raises an error at a time limit.
    model.problem.solve(pulp.PULP_CBC_CMD(msg=False, timeLimit=TIME_LIMIT))
    proved = model.problem.sol_status == pulp.LpSolutionOptimal
    return model.problem.objective.value() if proved else None, time.perf_counter() - started


def _row(name: str, published: float, unit: float) -> Row:
    study = conicloc.read_study(data_folder() / f"orlib/pmed/{name}.txt", format="orlib-pmed")
    size, p, ids = len(study.sites), study.parameters.p, study.sites.ids
    distances = study.lanes.distance.reshape(size, size).T
    result, ours = timed(
        lambda: conicloc.Study({"id": ids, "demand": np.ones(size)}, None, distances, model="p-median", p=p),
        time_limit=TIME_LIMIT,
    )
    optimum, theirs = _spopt(distances, p)
    at_least = "> " if optimum is None else ""
    return {
        "instance": name,
        "nodes": size,
        "p": p,
        "published": round(published),
        "conicloc finds": round(result.objective) if result.status == "optimal" else result.status,
        "spopt finds": "no proof" if optimum is None else round(optimum),
        "conicloc": ratio(ours, unit),
        "spopt": at_least + ratio(theirs, unit),
        "speed-up": f"{at_least}{theirs / ours:,.0f}×",
        "target": f"{TARGET}×",
    }


def run(unit: float) -> Iterator[Table]:
    if find_spec("spopt") is None:
        yield Table("p-median beside spopt", [{"skipped": 'it needs pip install "conicloc[benchmark]"'}])
        return
    optima = pmed_optima()
    rows = [_row(f"pmed{k}", optima[f"pmed{k}"], unit) for k in range(1, 11)]
    yield Table(f"p-median beside spopt {version('spopt')} with CBC", rows)
