"""Writing and verifying certificates: Daskin's places, and You and Grossmann's (2010) largest study."""

import gzip
import json
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import conicloc
from benchmarks.harness import Table, ratio
from benchmarks.instances import daskin, data_folder
from conicloc.data.study import Study
from conicloc.result import Row


def _row(name: str, study: Study, target: str, unit: float) -> Row:
    with tempfile.TemporaryDirectory() as folder:
        path, started = Path(folder) / "certificate.json", time.perf_counter()
        result = conicloc.solve(study, certificate=path, time_limit=unit)
        written = time.perf_counter()
        verdict = conicloc.verify(path)
        verified = time.perf_counter()
        claims = json.loads(path.read_text(encoding="utf-8"))
        return {
            "study": name,
            "objective": claims["objective"],
            "certified gap": f"{1 - claims['bound'] / claims['objective']:.1e}",
            "leaves": result.statistics["certificate_leaves"],
            "MB": path.stat().st_size / 1e6,
            "solve and write": ratio(written - started, unit),
            "verify": ratio(verified - written, unit) if verdict else verdict.message,
            "target": target,
        }


def _studies() -> Iterator[tuple[str, Study, str]]:
    for beta, theta in ((0.0004, 0.01), (0.001, 0.01), (0.001, 0.1), (0.001, 0.5)):
        study = daskin(150, 1000, transport_weight=beta, inventory_weight=theta)
        yield f"Daskin 150, β = {beta}, θ = {theta}", study, "verify in T/4, under 1 MB"
    failing = {"model": "rjil", "levels": 3, "failure_probability": 0.1}
    yield "Daskin 49, rjil", daskin(49, 100, transport_weight=1e-4, inventory_weight=0.1, **failing), ""
    yield (
        "150 heavy places, two roots",
        conicloc.generators.random_places(150, inventory="heavy", roots=2),
        "",
    )
    yield "pmed6", conicloc.read_study(data_folder() / "orlib/pmed/pmed6.txt", format="orlib-pmed"), ""
    document = json.loads(gzip.decompress((data_folder() / "you-grossmann/053050.json.gz").read_bytes()))
    yield "You and Grossmann, 053050", Study(**document), "1e-6, all in T"


def run(unit: float) -> Iterator[Table]:
    yield Table("Certificates", [_row(*study, unit) for study in _studies()])
