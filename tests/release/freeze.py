"""Record a release for the tests beside this file.

With that release installed, and CHECKOUT its source:  python -m tests.release.freeze CHECKOUT
"""

import json
import shlex
import sys
import tempfile
import tomllib
from pathlib import Path

import numpy as np

import conicloc
from tests.manual import api_names, pages, steps
from tests.release.interface import command_interface, python_interface

CHANGES = {
    "scd": {},
    "cscd": {"capacity": 420},
    "rjil": {"failure_probability": 0.1, "shortage_penalty": 40},
    "stochastic": {"scenario_count": 3, "risk": "cvar", "confidence": 0.6},
    "multi-commodity": {
        "commodities": [
            {"id": "dry", "demand": [110, 70, 160, 40, 90]},
            {"id": "frozen", "demand": [10, 15, 40, 25, 5], "holding_cost": 30},
        ]
    },
    "ufl": {},
    "cfl": {"capacity": 330, "sourcing": "multiple"},
    "p-median": {"p": 2},
    "set-cover": {"coverage_distance": 8},
    "max-cover": {"p": 1, "coverage_distance": 6},
    "mexclp": {"p": 2, "coverage_distance": 6, "busy_probability": 0.3},
}


def studies():
    """A small invented study of each model, without ties."""
    x, y = np.random.default_rng(3).uniform(0, 12, (2, 8)).round(2).tolist()
    customers = {"id": list("abcde"), "x": x[:5], "y": y[:5], "demand": [120, 85, 200, 65, 95]}
    sites = {"id": list("stu"), "x": x[5:], "y": y[5:], "fixed_cost": [300, 450, 210]}
    for model, changes in CHANGES.items():
        study = conicloc.Study(customers, sites, model=model, order_cost=50, holding_cost=2, **changes)
        yield study.to_dict()
    yield {
        "format": "conicloc/1",
        "model": "battery-swap",
        "roads": [{"from": a, "to": b, "length": 30} for a, b in zip("abcd", "bcde", strict=True)],
        "trips": [
            {"origin": "a", "destination": "e", "rate": 8},
            {"origin": "b", "destination": "d", "rate": 2},
        ],
        "parameters": {"vehicle_range": 100, "fixed_cost": 50, "recharge_time": 2},
    }
    yield {
        "format": "conicloc/1",
        "model": "wind-storage",
        "farms": {
            "id": ["moor", "ridge"],
            "x": [0, 10],
            "y": [40, 0],
            "mean": [60, 80],
            "spread": [100, 150],
        },
        "junctions": {"id": ["near", "far"], "x": [20, 120], "y": [20, 20]},
        "substation": {"x": 250, "y": 20},
        "correlation": 0.4,
        "parameters": {
            "line_cost": 20_000,
            "line_capacity_cost": 150,
            "storage_cost": 1e6,
            "energy_price": 40,
        },
    }


def code_of(text):
    """A page without its prose."""
    for kind, place, content in steps(text):
        if kind == "file":
            yield f"Save as `{place}`:\n\n```text\n{content}```\n"
        elif kind == "python":
            yield f"```python\n{content}```\n"
        else:
            yield f"```bash\nconicloc {shlex.join(content)}\n```\n"


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8")


def write_json(path, document):
    """A line a key."""
    lines = (
        f" {json.dumps(key)}: {json.dumps(value, ensure_ascii=False)}" for key, value in document.items()
    )
    write(path, "{\n" + ",\n".join(lines) + "\n}\n")


def freeze(checkout):
    def read(name):
        return (checkout / name).read_text(encoding="utf-8")

    home = Path(__file__).parent / tomllib.loads(read("pyproject.toml"))["project"]["version"]
    write_json(home / "python.json", python_interface(api_names(read("docs/api.md"))))
    commands = command_interface()
    for entry in commands.values():
        entry.pop("help", None)
    write_json(home / "commands.json", commands)
    for page in pages(checkout):
        if page != "docs/architecture.md" and (code := "\n".join(code_of(read(page)))):
            write(home / "manual" / page, code)
    conicloc.write_examples(home / "examples")
    (home / "examples" / "README.md").unlink()
    reports = {}
    for document in studies():
        write_json(path := home / "studies" / f"{document['model']}.json", document)
        study = conicloc.read_study(path)
        result = conicloc.solve(study, gap=1e-9, time_limit=60)
        assert result.status == "optimal", result
        write_json(home / "results" / f"{study.model}.json", json.loads(result.to_json()))
        with tempfile.TemporaryDirectory() as folder:
            conicloc.write_report(result, folder)
            reports[study.model] = sorted(path.name for path in Path(folder).iterdir())
    write_json(home / "reports.json", reports)


if __name__ == "__main__":
    freeze(Path(sys.argv[1]))
