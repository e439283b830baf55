import numpy as np
import pytest

from conicloc import InputError, read_study, solve
from conicloc.generators import daskin

# Nodes, β, θ, the optimum and its number of sites, as two other programs computed them.
GRID = [
    (88, 0.001, 0.1, 13229.55, 9),
    (88, 0.002, 0.1, 19975.37, 11),
    (88, 0.003, 0.1, 25306.68, 15),
    (88, 0.004, 0.1, 28752.64, 21),
    (88, 0.005, 0.1, 31390.69, 23),
    (88, 0.002, 0.2, 20491.17, 10),
    (88, 0.005, 0.5, 33794.94, 22),
    (88, 0.005, 1, 35876.10, 21),
    (88, 0.005, 5, 47348.38, 17),
    (88, 0.005, 10, 57959.54, 12),
    (88, 0.005, 20, 74760.97, 9),
    (150, 0.0004, 0.01, 3977.27, 15),
    (150, 0.001, 0.01, 6162.99, 28),
    (150, 0.001, 0.1, 7508.49, 26),
    (150, 0.001, 0.5, 10175.71, 21),
]


@pytest.mark.parametrize(("size", "beta", "theta", "optimum", "sites"), GRID)
def test_the_grid_of_daskin_coullard_and_shen(outside_data, size, beta, theta, optimum, sites):
    study = daskin(outside_data / "daskin", size, transport_weight=beta, inventory_weight=theta)
    result = solve(study, gap=1e-9, time_limit=60)
    assert (result.objective, len(result.open_sites)) == (pytest.approx(optimum, abs=0.006), sites)


def test_the_other_scalings(outside_data):
    unrounded = daskin(outside_data, 150, scaling="unrounded", inventory_weight=0.5)
    assert solve(unrounded, time_limit=60).objective == pytest.approx(10174.4, abs=0.06)
    table = np.genfromtxt(outside_data / "ozsen-table3.csv", delimiter=",", names=True)
    for row in table[::10]:
        result = solve(daskin(outside_data, int(row["nodes"]), scaling="ozsen"), time_limit=60)
        assert result.objective == pytest.approx(row["optimum"], rel=1e-6)


@pytest.fixture
def folder(tmp_path):
    """49 invented cities on one meridian, a degree apart, in both formats."""
    rows = [(k, 90, k, 1000 * k + 500, 7, 12_300) for k in range(1, 50)]
    lines = [f"{k},{-west},{north},{people},{homes},{cost}" for k, west, north, people, homes, cost in rows]
    header = "id,longitude,latitude,demand1,demand2,fixed_cost"
    (tmp_path / "daskin49.csv").write_text("\n".join([header, *lines]))
    (tmp_path / "cities.grt").write_text("".join(f" {'  '.join(map(str, row))} < A B >\r\n" for row in rows))
    return tmp_path


@pytest.mark.parametrize(
    ("scaling", "demand", "fixed_cost", "miles"),
    [("daskin", 3, 123, 69), ("unrounded", 2.5, 123, 3959 * np.pi / 180), ("ozsen", 2500, 12_300, 69)],
)
def test_each_scaling(folder, scaling, demand, fixed_cost, miles):
    study = daskin(folder, 15, scaling=scaling)
    found = study.customers.demand[1], study.sites.fixed_cost[0], study.lanes.lookup(np.array(0), np.array(1))
    assert (len(study.sites), found) == (15, pytest.approx((demand, fixed_cost, miles)))


def test_both_formats_and_the_command_agree(folder, cli):
    flags = ["--data", folder / "cities.grt", "--beta", 0.002, "--theta", 3]
    assert cli("generate", "daskin", 49, folder / "study.json", *flags).code == 0
    expected = daskin(folder / "daskin49.csv", transport_weight=0.002, inventory_weight=3)
    assert read_study(folder / "study.json").to_dict() == expected.to_dict()
    assert "add --data" in cli("generate", "daskin", 49, folder / "other.json").err


@pytest.mark.parametrize(
    ("name", "size", "message"),
    [
        ("", None, "give a size"),
        ("", 88, "has no daskin88.csv"),
        ("", 50, "size is 50"),
        ("daskin49.csv", 88, "has 49 places"),
        ("cut.grt", 49, "cut.grt, line 2"),
        ("absent.csv", 49, "absent.csv"),
    ],
)
def test_bad_data(folder, name, size, message):
    (folder / "cut.grt").write_text("1 90 30 5 5 5\n2 90 31")
    with pytest.raises(InputError, match=message):
        daskin(folder / name, size)
