"""Imports flow one way, in the layers that docs/architecture.md lists."""

import ast
import re
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent


def modules():
    """Each installed module's dotted name, and its file."""
    for path in (ROOT / "conicloc").rglob("*.py"):
        yield ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"), path


MODULES = dict(modules())


def imported(nodes):
    """The package's own modules that the import statements among these nodes name."""
    found = set()
    for node in nodes:
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, "imports are absolute"
            names = (f"{node.module}.{alias.name}" for alias in node.names)
            found |= {name if name in MODULES else node.module for name in names}
    return found & MODULES.keys()


def at_run_time(node):
    """Every node, also inside functions, but for those that only a type checker reads."""
    yield node
    typing_only = isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"
    for child in node.orelse if typing_only else ast.iter_child_nodes(node):
        yield from at_run_time(child)


def part_of(module):
    return module.partition(".")[2].partition(".")[0] or "__init__"


@pytest.fixture(scope="module")
def trees():
    return {name: ast.parse(path.read_text(encoding="utf-8")) for name, path in MODULES.items()}


@pytest.fixture(scope="module")
def edges(trees):
    return {(name, other) for name, tree in trees.items() for other in imported(ast.walk(tree))}


@pytest.fixture(scope="module")
def rank():
    """Each part's place in the page's table of layers."""
    page = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    table = page.partition("## Layers")[2].partition("\n## ")[0]
    cells = re.findall(r"^\| (`[^|]+)\|", table, re.MULTILINE)
    return {name: place for place, name in enumerate(re.findall(r"`(\w+)(?:/|\.py)`", "".join(cells)))}


def test_the_page_lists_every_part(rank):
    assert rank.keys() == set(map(part_of, MODULES))


def test_a_part_imports_only_those_before_it(edges, rank):
    assert {(name, other) for name, other in edges if rank[part_of(other)] > rank[part_of(name)]} == set()


def test_no_modules_import_one_another(trees):
    graph = {name: imported(at_run_time(tree)) for name, tree in trees.items()}
    assert set(TopologicalSorter(graph).static_order()) == MODULES.keys()


def test_the_cuts_know_nothing_of_facilities(edges):
    used = {part_of(other) for name, other in edges if part_of(name) == "cuts"}
    assert used <= {"cuts", "common", "errors", "result"}
