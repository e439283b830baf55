"""The records in this folder."""

import json
from pathlib import Path
from typing import NamedTuple

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/reports.json"))


def read(path):
    return json.loads(path.read_text(encoding="utf-8"))


class Case(NamedTuple):
    """A stored study, its result, and the names of its report's files."""

    name: str
    study: Path
    result: Path
    report: list[str]


CASES = [
    Case(name, release / "studies" / f"{name}.json", release / "results" / f"{name}.json", report)
    for release in RELEASES
    for name, report in read(release / "reports.json").items()
]
