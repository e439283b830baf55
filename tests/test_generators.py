import numpy as np
import pytest

from conicloc import InputError, read_study, solve
from conicloc.generators import li_table, random_places

GENERATORS = {"random-places": random_places, "li-table": li_table}


@pytest.mark.parametrize("generator", GENERATORS.values())
def test_a_seed_gives_one_study(generator):
    first, again, other = (generator(6, seed=seed).to_dict() for seed in (3, 3, 4))
    assert first == again != other


@pytest.mark.parametrize("generator", GENERATORS.values())
def test_sites_and_parameters_pass_through(generator):
    study = generator(7, sites=3, model="ufl", transport_weight=2, service_level=0.5)
    assert (len(study.customers), len(study.sites), len(study.lanes)) == (7, 3, 21)
    assert (study.model, study.parameters.transport_weight, study.parameters.z) == ("ufl", 2, 0)


@pytest.mark.parametrize("size", [80, 250])
@pytest.mark.parametrize(("inventory", "share"), [("light", 0.1), ("heavy", 0.4)])
def test_the_economics_do_not_depend_on_the_size(size, inventory, share):
    result = solve(random_places(size, inventory=inventory), gap=1e-2, time_limit=60)
    stock = sum(result.costs[part] for part in ("ordering", "cycle_stock", "safety_stock"))
    assert stock / result.objective == pytest.approx(share, rel=0.25)
    assert 10 <= size / len(result.open_sites) <= 40


def test_roots_and_identical_customers():
    one, two, same = (
        random_places(20, **options).customers for options in ({}, {"roots": 2}, {"identical": True})
    )
    assert np.array_equal(one.demand, two.demand)
    assert np.ptp(one.variance / one.demand) < 1e-9 < 1 < np.ptp(two.variance / two.demand)
    assert np.ptp(same.demand) == np.ptp(same.variance) == 0


def test_li_table_has_lis_cost():
    for seed in range(5):
        study = li_table(6, seed=seed, sites=1)
        demand, variance = study.customers.demand[0], study.customers.variance[0]
        k, distance = np.sqrt(2 * study.sites.order_cost[0]), study.lanes.distance
        drawn = [demand / 2, variance, k / 25, study.sites.fixed_cost[0] / 15, *distance / 500]
        assert 0 <= min(drawn) <= max(drawn) <= 1
        stock = k * np.sqrt(6 * demand) + study.parameters.z * np.sqrt(6 * variance)
        expected = study.sites.fixed_cost[0] + distance.sum() + stock
        assert solve(study, time_limit=60).objective == pytest.approx(expected)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"size": 0}, "size is 0"),
        ({"size": 2.5}, "size is 2.5"),
        ({"size": 10**12}, "size is 1000000000000"),
        ({"seed": -1}, "seed is -1"),
        ({"sites": 0}, "sites is 0"),
        ({"inventory": "hevy"}, 'did you mean "heavy"'),
        ({"roots": 3}, "roots is 3"),
        ({"roots": 2, "identical": True}, "identical customers give one root"),
        ({"holding_costs": 1}, "holding_cost"),
    ],
)
def test_bad_options_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        random_places(**{"size": 5} | arguments)


def test_too_many_lanes_are_refused_before_they_are_drawn():
    with pytest.raises(InputError, match="lanes"):
        li_table(500_000)


@pytest.mark.parametrize("name", GENERATORS)
def test_generate_writes_the_same_study(cli, tmp_path, name):
    path = tmp_path / "study.json"
    assert cli("generate", name, 5, path, "--seed", 2, "--sites", 3).code == 0
    assert read_study(path).to_dict() == GENERATORS[name](5, seed=2, sites=3).to_dict()


def test_generate_replaces_a_file_only_when_forced(cli, tmp_path):
    path = tmp_path / "study.json"
    path.write_text("mine")
    assert cli("generate", "li-table", 3, path).code == 2
    assert "--roots does not apply" in cli("generate", "li-table", 3, path, "--force", "--roots", 2).err
    assert path.read_text() == "mine"
    assert cli("generate", "li-table", 3, path, "--force").code == 0
    assert len(read_study(path).customers) == 3
