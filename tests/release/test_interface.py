"""Whatever a release offered is still offered. More is allowed."""

import pytest

import conicloc
from tests.manual import api_names, text_of
from tests.release.interface import breaks, command_interface, python_interface
from tests.release.releases import RELEASES, read

STUDY, GAP = ["study", "POSITIONAL_OR_KEYWORD", None], ["gap", "POSITIONAL_OR_KEYWORD", "0"]

each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)


@each_release
def test_signatures_methods_and_attributes(release):
    today = python_interface(api_names(text_of("docs/api.md")))
    assert list(breaks(read(release / "python.json"), today)) == []


@each_release
def test_commands_and_flags(release):
    assert list(breaks(read(release / "commands.json"), command_interface())) == []


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ([STUDY, GAP, ["start", "KEYWORD_ONLY", "None"]], []),
        ([STUDY], ["gap is gone"]),
        ([STUDY, ["start", "POSITIONAL_OR_KEYWORD", "None"], GAP], ["gap has moved"]),
        ([STUDY, ["gap", "KEYWORD_ONLY", "0"]], ["gap has moved"]),
        ([["study", "POSITIONAL_ONLY", None], GAP], ["study is no longer a keyword"]),
        ([STUDY, ["gap", "POSITIONAL_OR_KEYWORD", "1"]], ["the default of gap was 0 and is 1"]),
        ([STUDY, GAP, ["start", "KEYWORD_ONLY", None]], ["start is new and required"]),
    ],
)
def test_the_guard_tells_a_broken_signature_from_a_longer_one(arguments, expected):
    found = breaks({"solve": {"arguments": [STUDY, GAP]}}, {"solve": {"arguments": arguments}})
    assert list(found) == [f"solve: {line}" for line in expected]


def test_the_guard_misses_no_name_or_choice():
    old = {"--risk": {"role": "value", "choices": ["var", "cvar"]}, "--json": {"role": "switch"}}
    new = {"--risk": {"role": "value", "choices": ["cvar", "mean"]}, "--out": {"role": "value"}}
    assert list(breaks(old, new)) == ["--risk: var is gone from its choices", "--json is gone"]


def test_the_version_is_none_that_was_released():
    assert conicloc.__version__ not in {release.name.partition("-")[0] for release in RELEASES}
