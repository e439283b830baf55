"""What a user is told while a solve without limits runs."""

import pytest

import conicloc
from conicloc.generators import random_places
from conicloc.result import Progress
from conicloc.solving import waiting


def test_a_long_solve_reports_ever_more_rarely_and_says_how_to_stop(capsys):
    reporter = waiting.Reporter()
    for second in range(1, 11):
        reporter(Progress(second, 200.0, 180.0 + second))
    first, advice, *later = capsys.readouterr().err.splitlines()
    assert first == "after 4 s: best 200   bound 184   gap 8.000%"
    assert "Ctrl-C" in advice
    assert [line.split()[1] for line in later] == ["6", "9"]


@pytest.mark.parametrize(
    ("limits", "told"), [({}, True), ({"gap": 0.01}, False), ({"time_limit": 60}, False)]
)
def test_only_a_solve_without_limits_reports(monkeypatch, capsys, limits, told):
    monkeypatch.setattr(waiting, "_LONG", 0)
    conicloc.solve(random_places(10), **limits)
    assert ("Ctrl-C" in capsys.readouterr().err) == told
