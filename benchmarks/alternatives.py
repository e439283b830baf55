"""The ten best designs within 2% on 1,000 heavy places."""

from collections.abc import Iterator

import conicloc
from benchmarks.harness import Table, ratio
from conicloc.generators import random_places
from conicloc.result import Row

GAP = 1e-3


def _row(seed: int, unit: float) -> Row:
    study = random_places(1000, inventory="heavy", seed=seed)
    found = conicloc.alternatives(study, 10, within=0.02, gap=GAP, time_limit=2 * unit)
    return {
        "seed": seed,
        "designs proved": sum(found.proved),
        "the last costs more": f"{found.rows()[-1]['extra_share']:.3%}",
        "solves": found.solves,
        f"time to a gap of {GAP:.1%}": ratio(found.seconds, unit),
        "target": "2 T",
    }


def run(unit: float) -> Iterator[Table]:
    yield Table("Ten alternatives on 1,000 heavy places", [_row(seed, unit) for seed in (11, 12, 13)])
