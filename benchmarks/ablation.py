"""What each plug-in of the solver is worth: it is switched off in turn, on instances that it is meant for.

    python -m benchmarks.ablation [PLUG_IN ...] [--patience FACTOR]

A cell is the CPU time of a proof on one thread, or the gap left at the time limit. The limits add up to less
than eight minutes.
"""

import argparse
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import conicloc
from benchmarks import capacities, country, hard, risk, stock
from benchmarks.harness import Table, warm_up
from benchmarks.instances import NoDataError, data_folder, ozsen, real_cities
from conicloc.generators import everyday, random_places
from conicloc.methods.settings import Settings
from conicloc.result import Result

PLUG_INS = [name.removesuffix(".enabled") for name in Settings().flat() if name.endswith(".enabled")]


class Case(NamedTuple):
    name: str
    make: Callable[[], Any]
    gap: float
    seconds: float
    """The time limit."""
    plug_ins: str
    """Those that are switched off on it, with spaces between."""


def _file(path: str, **reading: Any) -> Callable[[], Any]:
    return lambda: conicloc.read_study(data_folder() / path, **reading)


def _hard(prefix: str, index: int = 0) -> Callable[[], Any]:
    return lambda: hard.study_of([case for case in hard.cases() if case.name.startswith(prefix)][index])


def _everyday(
    seed: int, size: tuple[int, int], features: str, gap: float, seconds: float, plug_ins: str
) -> Case:
    name = f"everyday {seed}, {size[0]:,} × {size[1]:,}, {features.replace(',', ', ')}"
    return Case(name, partial(everyday, seed, size, features), gap, seconds, plug_ins)


_VAR = risk.Case("VaR", 49, 10, {"risk": "var", "confidence": 0.8}, 1e-4, "")
CASES = [
    Case("Ozsen row 30", partial(ozsen, 30), 1e-6, 1, "repair"),
    Case(
        "1,000 cities, heavy",
        partial(real_cities, 1000, inventory="heavy"),
        1e-6,
        3,
        "scaling warm_start screening skipping start",
    ),
    Case(
        "1,000 places, light",
        partial(random_places, 1000, seed=2),
        1e-6,
        2,
        "scaling screening repair fixing",
    ),
    Case("fl1400, p = 100", _hard("fl1400, p = 100"), 1e-6, 5, "exchange"),
    Case(
        "88 sites with capacities",
        partial(capacities.limited, "Ozsen's costs", 0.7),
        1e-3,
        12,
        "diving neighbourhood_search",
    ),
    Case("usa13509, p = 5,000", _hard("usa13509, p = 5000"), 1e-6, 25, "regions"),
    Case("rl1304, p = 100", _hard("rl1304, p = 100"), 1e-6, 10, "reliability_branching adaptive_steps"),
    Case("rl1304, p = 10", _hard("rl1304, p = 10"), 1e-6, 5, "radius_branching"),
    Case("Yang's thirteenth", _hard("Yang", 12), 1e-6, 8, "capacity_branching"),
    Case(
        "Yang's fifth",
        _hard("Yang", 4),
        1e-6,
        2,
        "capacity_constraint low_restart tree",
    ),
    Case(
        "cap124",
        _file("orlib/cap/cap124.txt", format="orlib-cap", sourcing="multiple"),
        1e-6,
        2,
        "transport_lp",
    ),
    Case("40 customers, 15 alike sites", hard.alike_sites, 1e-4, 2, "line_search count_branching"),
    Case("14 customers, 6 alike sites", partial(hard.alike_sites, 14, 6), 1e-6, 2, "symmetry"),
    Case("VaR, 49 × 10", partial(_VAR.study, "light", 0), 1e-4, 2, "scenario_branching"),
    _everyday(1, (30, 20), "storage,correlation", 5e-3, 3, "large_item_branching"),
    _everyday(4, (30, 20), "sizes", 1e-3, 3, "configuration_branching"),
    _everyday(2, (1000, 60), "failures,sizes,least,storage", 1e-3, 6, "pseudocost_branching"),
    _everyday(22, (1000, 60), "scenarios,correlation,throughput,service", 5e-3, 12, "site_search"),
    _everyday(39, (3000, 100), "suppliers,storage,service,moves", 1e-2, 8, "reclustering"),
    _everyday(0, (1000, 60), "storage,least", 5e-3, 5, "secants"),
    _everyday(16, (150, 20), "storage,service,moves", 5e-3, 3, "support_branching"),
    _everyday(0, (1000, 60), "throughput,service,suppliers", 5e-3, 3, "rounding"),
    _everyday(0, (3000, 100), "sizes,scenarios", 1e-2, 4, "primal_dual aggregation"),
    _everyday(0, (25_000, 420), "sizes", 1e-2, 12, "site_generation"),
    Case("8,540 tracts", partial(country.tracts, "counties", 10), 1e-3, 6, "candidate_lists sampling"),
    Case("85,395 tracts × the same", partial(country.tracts, "tracts"), 5e-3, 25, "working_set"),
    Case("three central warehouses", partial(stock.central_warehouses, 10, (150, 20)), 5e-3, 3, "minorants"),
    Case(
        "max-cover, 1,000 places",
        partial(random_places, 1000, model="max-cover", p=30, coverage_distance=35),
        5e-3,
        4,
        "annealing covering_tree",
    ),
    Case(
        "p-center, pmed6",
        _file("orlib/pmed/pmed6.txt", format="orlib-pmed", model="p-center"),
        1e-6,
        2,
        "covering_lp row_generation",
    ),
]


def _measure(case: Case, patience: float, settings: dict[str, bool]) -> tuple[Result, float]:
    """On a fresh study, since one that has been solved keeps its lanes."""
    study, limit = case.make(), patience * case.seconds
    started = time.process_time()
    result = conicloc.solve(study, gap=case.gap, time_limit=limit, threads=1, settings=settings)
    return result, time.process_time() - started


def _cell(result: Result, seconds: float) -> str:
    if result.status == "optimal":
        return f"{seconds:.2f} s"
    left = (
        "no design"
        if result.objective is None
        else "no bound"
        if result.gap is None
        else f"gap {result.gap:.1e}"
    )
    return f"{left} after {seconds:.1f} s"


def _rows(case: Case, names: Sequence[str], patience: float) -> Iterator[dict[str, Any]]:
    full, seconds = _measure(case, patience, {})
    for name in names:
        without, slower = _measure(case, patience, {name: False})
        # Where only the full solver ends with a proof, the ratio is at least this.
        ratio = f"{'' if without.status == 'optimal' else '> '}{slower / seconds:.1f}"
        yield {
            "plug-in": name,
            "instance": case.name,
            "gap": f"{case.gap:g}",
            "all on": _cell(full, seconds),
            "switched off": _cell(without, slower),
            "ratio": ratio if full.status == "optimal" and without.stop_reason != "stalled" else None,
        }


def ablate(names: Sequence[str], patience: float = 1) -> Table:
    rows: list[dict[str, Any]] = []
    for case in CASES:
        if own := [name for name in case.plug_ins.split() if name in names]:
            try:
                rows += _rows(case, own, patience)
            except NoDataError as error:
                print(f"{case.name} is skipped: {error}\n")
    measured = {row["plug-in"] for row in rows}
    rows += [{"plug-in": name, "instance": "not measured"} for name in names if name not in measured]
    return Table("What each plug-in is worth", sorted(rows, key=lambda row: names.index(row["plug-in"])))


def run(unit: float) -> Iterator[Table]:
    yield ablate(PLUG_INS)


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.ablation", description=__doc__.partition("\n")[0])
    parser.add_argument("names", nargs="*", metavar="PLUG_IN", help="by default all")
    parser.add_argument("--patience", type=float, default=1, help="a factor on every time limit")
    given = parser.parse_args()
    if unknown := [name for name in given.names if name not in PLUG_INS]:
        parser.error(f"unknown plug-in {unknown[0]}; choose from {', '.join(PLUG_INS)}")
    warm_up()
    print(ablate(given.names or PLUG_INS, given.patience).markdown())


if __name__ == "__main__":
    main()
