"""Everyday studies: several features at once, from 150 to 30,000 customers.

`python -m benchmarks everyday` runs a sample. The whole tables take about 60 T:

    python -m benchmarks.everyday mixed large baselines [--seeds 0:40] [--size 400x40] [--unit SECONDS]
"""

import argparse
import math
import time
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import conicloc
from benchmarks.harness import Table, isolated, measure_unit, outcome, ratio, warm_up
from conicloc.generators import everyday
from conicloc.generators.mixed import SIZES
from conicloc.result import Progress, Result

Size = tuple[int, int]
GAPS = (0.01, 0.005, 0.001)
LARGE = (30_000, 500)
LARGE_FEATURES = ("throughput", "service,suppliers", "sizes", "scenarios")


def _first(result: Result, gap: float) -> float:
    """The seconds until there was a design, proved to this gap if it is finite."""
    for seconds, objective, bound in result.trace:
        if objective is not None and objective - (-math.inf if bound is None else bound) <= gap * objective:
            return seconds
    return math.inf


def _solve(study: Any, gap: float, limit: float) -> Result:
    """With a trace that counts from the call, and so includes the costing of today's network."""
    started, trace = time.perf_counter(), []

    def record(point: Progress) -> None:
        trace.append(point._replace(seconds=time.perf_counter() - started))

    result = conicloc.solve(study, gap=gap, time_limit=limit, progress=record)
    return result.model_copy(update={"trace": trace})


def _when(seconds: float, unit: float) -> str | None:
    return ratio(seconds, unit) if seconds < math.inf else None


def _left(result: Result) -> str:
    return f"{result.gap:.2%}" if result.gap is not None else "no bound" if result.objective else "no design"


def mixed(seeds: Sequence[int], size: Size | None, unit: float, limit: float, gap: float) -> Iterator[Table]:
    """One solve a study. Its trace tells when each of the wider gaps was reached."""
    gaps = [each for each in GAPS if each >= gap]
    rows, results = [], []
    for seed in seeds:
        study = everyday(seed, size)
        results.append(result := _solve(study, gap, limit))
        row = {
            "seed": seed,
            "study": study.parameters.title,
            "a design": _when(_first(result, math.inf), unit),
        }
        row |= {f"{each:.1%}": _when(_first(result, each), unit) for each in gaps}
        rows.append(row | {"gap left": _left(result)})
    yield Table(f"Everyday studies by `auto`, with {ratio(limit, unit)} for each", rows)
    counts = {"a design within T/10": sum(_first(result, math.inf) <= unit / 10 for result in results)}
    for each in gaps:
        counts[f"proved to {each:.1%}"] = sum(_first(result, each) < math.inf for result in results)
    yield Table(f"Of those {len(results)} studies", [counts])


def _solve_large(seed: int, size: Size, features: str, limit: float) -> tuple[float, float, str]:
    warm_up()
    result = _solve(everyday(seed, size, features), GAPS[0], limit)
    return _first(result, math.inf), _first(result, GAPS[0]), _left(result)


def large(seeds: Sequence[int], size: Size, unit: float, limit: float) -> Table:
    rows = []
    for seed in seeds:
        for features in LARGE_FEATURES:
            (design, proof, left), megabytes = isolated(_solve_large, seed, size, features, limit)
            row = {
                "seed": seed,
                "features": features,
                "a design": _when(design, unit),
                "1%": _when(proof, unit),
            }
            rows.append(row | {"gap left": left, "peak MB": round(megabytes)})
    return Table(f"{size[0]:,} customers and {size[1]:,} sites, with {ratio(limit, unit)} for each", rows)


def _plain_cvxpy(study: Any, solver: str, unit: float, limit: float) -> str:
    """The study's program, handed to the solver as it is. The limit leaves out cvxpy's own time."""
    import cvxpy as cp

    problem = conicloc.formulate(study).problem
    options: dict[str, Any] = {"time_limit": limit, "mip_rel_gap": GAPS[0]}
    if solver == "SCIP":
        options = {"scip_params": {"limits/time": limit, "limits/gap": GAPS[0]}}
    started = time.perf_counter()
    try:
        with warnings.catch_warnings():
            # cvxpy calls a stop at a limit inaccurate.
            warnings.simplefilter("ignore")
            problem.solve(solver=solver, **options)
    except cp.SolverError:
        return f"no design after {ratio(time.perf_counter() - started, unit)}"
    seconds, report = time.perf_counter() - started, problem.solver_stats.extra_stats
    gap = report["model"].getGap() if solver == "SCIP" else report.mip_gap
    if gap <= GAPS[0]:
        return ratio(seconds, unit)
    return f"{f'gap {gap:.1e}' if gap < 1e9 else 'no design or no bound'} after {ratio(seconds, unit)}"


def _auto(study: Any, unit: float, limit: float) -> str:
    result = conicloc.solve(study, gap=GAPS[0], time_limit=limit)
    return outcome(result, result.seconds, unit)


def baselines(seeds: Sequence[int], size: Size, unit: float, limit: float) -> Table:
    """Without inventory a study is a linear program, so its storage limits go too."""
    rows = []
    for seed in seeds:
        study = everyday(seed, size)
        features = study.parameters.title.partition(": ")[2]
        kept = [name for name in features.split(", ") if name not in ("storage", "correlation")]
        linear = everyday(seed, size, kept, inventory_weight=0, order_cost=0)
        rows.append(
            {
                "seed": seed,
                "features": features,
                "auto": _auto(study, unit, limit),
                "cvxpy + SCIP": _plain_cvxpy(study, "SCIP", unit, limit),
                "auto, no inventory": _auto(linear, unit, limit),
                "cvxpy + HiGHS, no inventory": _plain_cvxpy(linear, "HIGHS", unit, limit),
            }
        )
    return Table(f"A proof to 1% on {size[0]:,} customers and {size[1]:,} sites", rows)


def run(unit: float) -> Iterator[Table]:
    yield from mixed(range(8), None, unit, unit / 8, GAPS[0])
    yield baselines([0], SIZES[0], unit, unit / 8)


def _seeds(text: str) -> list[int]:
    first, colon, end = text.partition(":")
    return list(range(int(first), int(end))) if colon else [int(seed) for seed in text.split(",")]


def _size(text: str) -> Size:
    customers, sites = map(int, text.split("x"))
    return customers, sites


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.everyday", description=__doc__.partition("\n")[0])
    parser.add_argument("tables", nargs="+", choices=["mixed", "large", "baselines"])
    parser.add_argument("--seeds", type=_seeds, help="such as 0:40, which leaves 40 out, or 3,7")
    parser.add_argument("--size", type=_size, help="customers and sites, such as 400x40")
    parser.add_argument("--limit", type=float, help="the time limit in T; by default 1, and 3 for large")
    parser.add_argument("--gap", type=float, default=GAPS[-1], help="where the solves of mixed stop")
    parser.add_argument("--unit", type=float, help="take this many seconds for T, unmeasured")
    given = parser.parse_args()
    warm_up()
    unit = given.unit or measure_unit()
    print(f"T = {unit:.1f} s\n", flush=True)
    for name in given.tables:
        limit = unit * (given.limit or (3 if name == "large" else 1))
        if name == "mixed":
            tables = list(mixed(given.seeds or range(40), given.size, unit, limit, given.gap))
        elif name == "large":
            tables = [large(given.seeds or [0], given.size or LARGE, unit, limit)]
        else:
            tables = [baselines(given.seeds or range(0, 40, len(SIZES)), given.size or SIZES[0], unit, limit)]
        print(*(table.markdown() for table in tables), sep="\n", flush=True)


if __name__ == "__main__":
    main()
