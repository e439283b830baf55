import re

import numpy as np
import pytest

from conicloc import InputError, Study, read_study, solve, write_study
from tests.reading.samples import distances_of, noted, save

POINTS = """NAME: three
COMMENT : made up: by hand
DIMENSION : 3
EDGE_WEIGHT_TYPE : EUC_2D
NODE_COORD_SECTION
 1 0 0
 2 1.5e+00 2
 3 1 1
EOF
"""


@pytest.fixture
def read(tmp_path):
    return lambda text, **options: read_study(save(tmp_path / "a.tsp", text), format="tsplib", p=1, **options)


@pytest.mark.parametrize(
    ("kind", "rounding", "expected"),
    [
        ("EUC_2D", None, [0, 3, 1]),
        ("EUC_2D", "down", [0, 2, 1]),
        ("EUC_2D", "none", [0, 2.5, 2**0.5]),
        ("CEIL_2D", None, [0, 3, 2]),
        ("ATT", None, [0, 1, 1]),
    ],
)
def test_distances_are_rounded_as_the_file_or_the_user_says(read, tmp_path, kind, rounding, expected):
    study = read(POINTS.replace("EUC_2D", kind), **({"rounding": rounding} if rounding else {}))
    assert (study.model, study.customers.demand.tolist()) == ("p-median", [1, 1, 1])
    assert noted(study, "--rounding down") == (rounding is None)
    write_study(study, tmp_path / "a.json")
    assert distances_of(study)[0] == distances_of(read_study(tmp_path / "a.json"))[0] == expected


def test_the_result_states_the_rounding(read):
    result = solve(read(POINTS, rounding="down"), method="cuts")
    assert (result.objective, result.parameters["rounding"], result.notes) == (2, "down", [])


def test_geo_has_degrees_and_minutes(read):
    # A degree and a half along a meridian of radius 6378.388 is 166.98, and TSPLIB adds 1.
    study = read("EDGE_WEIGHT_TYPE: GEO\nNODE_COORD_SECTION\n1 40.00 8\n2 41.30 8\n")
    assert distances_of(study) == [[0, 167], [167, 0]]
    assert study.customers.coordinates[1].tolist() == pytest.approx([8, 41.5])


def test_a_section_of_demands_counts(read):
    text = POINTS.replace("EOF", "DEMAND_SECTION\n3 7\n1 0\n2 5\nDEPOT_SECTION\n1\n-1\nEOF")
    assert read(text).customers.demand.tolist() == [0, 5, 7]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("EUC_2D", "EXPLICIT", 'EDGE_WEIGHT_TYPE is "EXPLICIT"'),
        (" 3 1 1\n", "", "has 2 points, and its DIMENSION is 3"),
        (" 3 1 1", " 3 1", 'row 8 is "3 1"'),
        (" 3 1 1", " 3 1 x", 'row 8 (3): y is "x"'),
        (" 3 1 1", " 2 1 1", "repeats row 7"),
        ("NODE_COORD", "DISPLAY_DATA", "has no points"),
    ],
)
def test_the_cause_is_named(read, old, new, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read(POINTS.replace(old, new))


@pytest.mark.parametrize(("rounding", "whole"), [("down", np.floor), ("up", np.ceil), ("nearest", np.rint)])
def test_max_distance_applies_to_the_rounded_distance(rounding, whole):
    x, y = np.random.default_rng(0).uniform(0, 99, (2, 600))
    study = Study({"demand": 1, "x": x, "y": y}, rounding=rounding, detour_factor=1.5, max_distance=7)
    expected = whole(1.5 * np.hypot(x[:, None] - x, y[:, None] - y))
    assert np.array_equal(distances_of(study), np.where(expected <= 7, expected, np.inf))


def test_a_published_file(outside_data):
    study = read_study(outside_data / "tsplib" / "rl1304.tsp.gz", format="tsplib", rounding="down")
    assert (len(study.sites), study.lanes.lookup(0, 1)) == (1304, 440)
