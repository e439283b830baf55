"""Record a release for the tests beside this file.

With that release installed, and CHECKOUT its source:  python -m tests.release.freeze CHECKOUT VERSION
"""

import json
import shlex
import sys
import tempfile
from pathlib import Path

import conicloc
from tests.manual import api_names, notebooks, pages, steps, text_of
from tests.release import cases
from tests.release.interface import command_interface, python_interface
from tests.release.releases import CASES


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


def freeze(checkout, version):
    home = Path(__file__).parent / version
    home.mkdir()
    write_json(home / "python.json", python_interface(api_names(text_of(checkout / "docs/api.md"))))
    commands = command_interface()
    for entry in commands.values():
        entry.pop("help", None)
    write_json(home / "commands.json", commands)
    for page in [*pages(checkout), *notebooks(checkout)]:
        if page != "docs/architecture.md" and (code := "\n".join(code_of(text_of(checkout / page)))):
            write((home / "manual" / page).with_suffix(".md"), code)
    conicloc.write_examples(home / "examples")
    (home / "examples" / "README.md").unlink()
    recorded = {case.name for case in CASES}
    reports = {name: record_case(home, name) for name in cases.NAMES if name not in recorded}
    write_json(home / "reports.json", reports)


def record_case(home, name):
    """Store a study and its result, and return the names of the report's files."""
    write_json(path := home / "studies" / f"{name}.json", cases.document_of(name))
    result = conicloc.solve(conicloc.read_study(path), gap=1e-9, time_limit=60)
    assert result.status == ("infeasible" if name == "infeasible" else "optimal"), result
    write_json(home / "results" / f"{name}.json", json.loads(result.to_json()))
    with tempfile.TemporaryDirectory() as folder:
        conicloc.write_report(result, folder)
        return sorted(path.name for path in Path(folder).iterdir())


if __name__ == "__main__":
    freeze(Path(sys.argv[1]).resolve(), sys.argv[2])
