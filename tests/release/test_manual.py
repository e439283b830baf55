"""The code of a release's manual still runs, on that release's example files."""

import shutil
import tomllib

import pytest

import conicloc
from tests.manual import ROOT, follow, steps, text_of
from tests.release.releases import RELEASES

EXAMPLES = [path for release in RELEASES for path in sorted(release.glob("examples/*"))]


def short(path):
    return path.relative_to(RELEASES[0].parent).as_posix()


def test_the_examples_keep_their_names(tmp_path):
    conicloc.write_examples(tmp_path)
    assert [path.name for path in EXAMPLES if not (tmp_path / path.name).exists()] == []


@pytest.mark.parametrize(
    "path", [path for path in EXAMPLES if path.suffix == ".toml" and "\nmodel =" in text_of(path)], ids=short
)
def test_the_released_examples_are_read(path):
    assert conicloc.read_study(path).model == tomllib.loads(text_of(path))["model"]


def code_of(page):
    return [(kind, content) for kind, _, content in steps(text_of(page))] if page.exists() else []


def is_within(page, other):
    """Whether the other page has all the steps of this one, in their order."""
    rest = iter(code_of(other))
    return all(step in rest for step in code_of(page))


def pages_to_run():
    """Each README, and each page that is run neither as today's nor as a later release's."""
    for position, release in enumerate(RELEASES):
        for page in sorted(release.glob("manual/**/*.md")):
            name = page.relative_to(release / "manual")
            today = ROOT / (name.with_suffix(".ipynb") if name.parts[0] == "notebooks" else name)
            others = [today, *(later / "manual" / name for later in RELEASES[position + 1 :])]
            if name.name == "README.md" or not any(is_within(page, other) for other in others):
                yield pytest.param(release, page, id=short(page))


@pytest.mark.parametrize(("release", "page"), list(pages_to_run()))
def test_the_code_runs(release, page, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # A notebook writes the examples itself.
    if page.parent.name != "notebooks":
        shutil.copytree(release / "examples", "examples")
    follow(page, cli)
