import json

import pytest

from conicloc import Parameters


@pytest.fixture
def places(tmp_path):
    (tmp_path / "places.csv").write_text("id,x,y,demand\na,0,0,1\nb,3,4,\n")
    return tmp_path / "places.csv", "--skip-rows", "bad", "--method", "cuts", "--json"


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ("--fixed-cost 300,000 --service-level 99.9% --gap 1%", {"fixed_cost": 3e5, "service_level": 0.999}),
        ("--fixed-cost=$1,200.50 --max-sites 1,000", {"fixed_cost": 1200.5, "max_sites": 1000}),
        ("--fixed-cost 1.234,5 --lead-time 0,250", {"fixed_cost": 1234.5, "lead_time": 0.25}),
        ("--fixed-cost 1,250 --decimal ,", {"fixed_cost": 1.25}),
    ],
)
def test_flags_take_numbers_as_files_do(cli, places, flags, expected):
    code, out, _ = cli("solve", *places, *flags.split())
    assert code == 0
    assert json.loads(out)["parameters"].items() >= expected.items()


@pytest.mark.parametrize("flags", ["--holding-cost 20%", "--fixed-cost 1,2,3"])
def test_an_amount_is_no_percentage_and_no_list(cli, places, flags):
    code, _, err = cli("solve", *places, *flags.split())
    assert code == 2
    assert flags.split()[1] in err


def test_so_do_a_studys_parameters():
    assert Parameters(service_level="98%", fixed_cost="300,000") == Parameters(
        service_level=0.98, fixed_cost=3e5
    )
