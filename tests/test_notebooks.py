"""The form of the course's notebooks. The documentation's build runs them, and so checks their claims."""

import ast
import json
import re
from itertools import pairwise
from pathlib import Path

import pytest

import conicloc

NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))
LIBRARIES = {"conicloc", "cvxpy", "itertools", "matplotlib.pyplot", "numpy", "pandas", "pathlib", "tempfile"}
TIMED_CALLS = {"bounds", "evaluate", "frontier", "solve", "value", "PolymatroidSCIP"}


@pytest.fixture(params=NOTEBOOKS, ids=lambda path: path.stem)
def notebook(request):
    return json.loads(request.param.read_text(encoding="utf-8"))


def source(cells, kind):
    return "\n\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == kind)


def nodes(cells, kind):
    return [node for node in ast.walk(ast.parse(source(cells, "code"))) if isinstance(node, kind)]


def test_the_course_is_numbered_without_a_gap():
    assert [path.name[:3] for path in NOTEBOOKS] == [
        f"{number:02}-" for number in range(1, len(NOTEBOOKS) + 1)
    ]


def test_nothing_of_a_run_is_stored(notebook):
    cells = notebook["cells"]
    assert notebook["metadata"]["kernelspec"]["name"] == "python3"
    assert len({cell["id"] for cell in cells}) == len(cells)
    for cell in cells:
        assert not cell.get("outputs") and cell.get("execution_count") is None
        assert "execution" not in cell["metadata"]


def test_there_is_one_title_and_no_heading_level_is_skipped(notebook):
    assert source(notebook["cells"][:1], "markdown").startswith("# ")
    levels = [len(marks) for marks in re.findall(r"^(#+) ", source(notebook["cells"], "markdown"), re.M)]
    assert levels.count(1) == 1
    assert all(after <= before + 1 for before, after in pairwise(levels))


def test_the_lesson_has_mathematics_figures_and_assertions(notebook):
    cells = notebook["cells"]
    assert "$$" in source(cells, "markdown")
    assert "plt.show()" in source(cells, "code")
    assert nodes(cells, ast.Assert)


def test_each_exercise_has_an_answer_that_checks_itself(notebook):
    cells = notebook["cells"]
    exercises = source(cells, "markdown").split("\n## Exercises\n")[1].split("\n## Answers\n")[0]
    answers = {
        number: cells[position + 1 : position + 2]
        for position, cell in enumerate(cells)
        for number in re.findall(r"^### Answer (\d+)$", source([cell], "markdown"), re.M)
    }
    assert answers and list(answers) == re.findall(r"^(\d+)\. ", exercises, re.M)
    assert all(nodes(code, ast.Assert) for code in answers.values())


def test_only_public_names_are_used(notebook):
    cells = notebook["cells"]
    imported = {alias.name for node in nodes(cells, ast.Import) for alias in node.names}
    assert imported | {node.module for node in nodes(cells, ast.ImportFrom)} <= LIBRARIES
    assert "conicloc" not in {node.module for node in nodes(cells, ast.ImportFrom)}
    for node in nodes(cells, ast.Attribute):
        assert not node.attr.startswith("_")
        match ast.unparse(node.value).split("."):
            case ["conicloc"]:
                assert node.attr in conicloc.__all__
            case ["conicloc", module] if module.isidentifier():
                assert node.attr in getattr(conicloc, module).__all__


def test_every_solve_has_a_time_limit(notebook):
    for call in nodes(notebook["cells"], ast.Call):
        if isinstance(call.func, ast.Attribute) and call.func.attr in TIMED_CALLS:
            given = {keyword.arg: ast.unparse(keyword.value) for keyword in call.keywords}
            # A solver object carries its own limit; one that is named, as cp.HIGHS is, does not.
            by_object = given.get("solver", "").isidentifier()
            assert by_object or "LIMIT" in " ".join(given.values()), ast.unparse(call)
