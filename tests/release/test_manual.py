"""The code of a release's manual still runs, on that release's example files."""

import shutil
import tomllib
from pathlib import Path

import pytest

import conicloc
from tests.manual import ROOT, follow, pages, steps, text_of

RELEASE = Path(__file__).parent / "0.1.0"
MANUAL = RELEASE / "manual"


def code_of(page):
    return [(kind, content) for kind, _, content in steps(text_of(page))] if (ROOT / page).exists() else []


def test_the_examples_keep_their_names(tmp_path):
    conicloc.write_examples(tmp_path)
    assert [
        path.name for path in (RELEASE / "examples").iterdir() if not (tmp_path / path.name).exists()
    ] == []


@pytest.mark.parametrize("name", ["us-cities", "us-commodities", "battery-swap", "wind-storage"])
def test_the_released_examples_are_read(name):
    path = RELEASE / "examples" / f"{name}.toml"
    assert conicloc.read_study(path).model == tomllib.loads(text_of(path))["model"]


def has_changed(page):
    """Whether today's page, which test_docs.py runs, lacks any of the released steps or their order."""
    today = iter(code_of(page))
    return not all(step in today for step in code_of(MANUAL / page))


@pytest.mark.parametrize("page", [page for page in pages(MANUAL) if page == "README.md" or has_changed(page)])
def test_the_code_runs(page, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(RELEASE / "examples", "examples")
    follow(MANUAL / page, cli)
