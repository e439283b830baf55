import json
import math

import numpy as np
import pytest

from conicloc.common.text import label, percent, printable, shown, strict_json


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (1234567.891, "1,234,568"),
        (1200, "1,200"),
        (-0.0, "0"),
        (0.975, "0.975"),
        (1e-5, "1e-05"),
        (2.5e18, "2.5e+18"),
        (math.inf, "inf"),
        (np.int64(1000), "1,000"),
        (True, "yes"),
        (None, "–"),
        ("007", "007"),
        ([1.5, "a"], "1.5, a"),
    ],
)
def test_values_are_shown_as_people_write_them(value, text):
    assert shown(value) == text


def test_control_characters_are_spelt_out_and_letters_are_not():
    assert printable("a\x1b[0m\x9b\n\u202e\ud800 Zürich 東京") == r"a\x1b[0m\x9b\n\u202e\ud800 Zürich 東京"
    assert printable("a\nb\t", keep="\n") == "a\nb\\t"


def test_labels_and_percentages():
    assert label("cvar_regret") == "CVaR regret"
    assert percent(0.012345) == "1.23%"
    assert (percent(0), percent(1e-13)) == ("0%", "< 0.0001%")


def test_strict_json_has_null_for_what_is_not_finite():
    document = {
        "a": (math.nan, -math.inf),
        "b": np.array([1.5, np.inf]),
        "c": np.bool_(True),
        "é": np.int8(3),
    }
    text = strict_json(document)
    assert text.isascii()
    assert json.loads(text) == {"a": [None, None], "b": [1.5, None], "c": True, "é": 3}
