"""Headers are recognised by their words, and places get ids that their user knows."""

import re

import pytest

from conicloc import InputError, Study
from conicloc.errors import intended
from tests.reading.samples import noted, read_tables

SHOPS = "id,lat,lon,demand\nA,50,8,10\nB,51,9,20\n"


@pytest.mark.parametrize(
    "header",
    [
        "PLANT_CODE,PLANT_LATITUDE,PLANT_LONGITUDE,PLANT_FIXED_COST,PLANT_CAPACITY",
        "Warehouse Name,Lat,Lon,Annual fixed cost,Max capacity",
        "warehouseID,warehouseLat,warehouseLng,fixedCosts,capacityUnits",
        "hubid,hublat,hublon,Fixed cost per year,Capacity in pallets",
        "DC #,Latitude_deg,Longitude_deg,DC opening cost USD,dc_cap",
        "Factory,geo.lat,geo.long,Fixed Operating Cost,Factory Capacity",
        "PRT_NO,PRT_LAT,PRT_LON,PRT_FIXED_COST,PRT_CAP",
    ],
)
def test_sites_are_read_by_the_words_of_their_headers(tmp_path, header):
    study = read_tables(tmp_path, SHOPS, sites=f"Our sites,2024\n{header}\nN,52,9,100,7\nS,50,8.5,200,8\n")
    assert study.to_dict()["sites"][1] | {"name": "S"} == {
        "id": "S",
        "name": "S",
        "latitude": 50,
        "longitude": 8.5,
        "fixed_cost": 200,
        "capacity": 8,
    }
    assert noted(study, "sites.csv", "is read as")


@pytest.mark.parametrize(
    "header", ["Annual Demand", "customerDemand", "DEMAND_2024", "Demand per week", "Forecast demand"]
)
def test_demand_is_found_and_its_unit_is_not_changed(tmp_path, header):
    study = read_tables(tmp_path, f"id,x,y,{header}\na,0,0,5\n")
    assert study.customers.demand.tolist() == [5]
    assert noted(study, header, "no change of unit")


@pytest.mark.parametrize(
    "headers", ["Peak demand,z", "Demand growth,z", "Demand per capita,z", "Old demand,New demand"]
)
def test_another_quantity_or_one_of_two_is_not_taken_for_demand(tmp_path, headers):
    with pytest.raises(InputError, match="has no demand column"):
        read_tables(tmp_path, f"id,x,y,{headers}\na,0,0,5,6\n")


@pytest.mark.parametrize("header", ["Fixed cost per order", "Used capacity", "Monthly fixed cost"])
def test_a_word_that_changes_the_meaning_leaves_a_column_unread(tmp_path, header):
    study = read_tables(tmp_path, f"id,x,y,demand,{header}\na,0,0,5,6\n")
    assert not study.sites.columns & {"fixed_cost", "capacity"}
    assert noted(study, header, "is not read")


def test_each_table_takes_its_own_pair_of_coordinates(tmp_path):
    both = "id,demand,plant_lat,plant_lon,store_lat,store_lon,Long term\na,1,1,2,30,40,9\n"
    study = read_tables(tmp_path, both, sites=both)
    assert study.customers.coordinates.tolist() == [[40, 30]]
    assert study.sites.coordinates.tolist() == [[2, 1]]


@pytest.mark.parametrize(
    ("header", "ids"),
    [
        ("regionID,city", ("7", "8")),
        ("Zip code,city", ("Ash", "Elm")),
        ("Order ID,Client name", ("Ash", "Elm")),
    ],
)
def test_names_give_way_only_to_the_places_own_ids(tmp_path, header, ids):
    assert read_tables(tmp_path, f"{header},x,y,demand\n7,Ash,0,0,1\n8,Elm,1,1,1\n").customers.ids == ids


def test_numbered_rows_get_a_notice_if_a_text_goes_unread(tmp_path):
    table = "Land,Kunde,x,y,demand\nDE,Ash,0,0,1\nDE,Elm,1,1,1\n"
    assert noted(read_tables(tmp_path, table), "numbered", '--column "id=Kunde"')
    assert read_tables(tmp_path, table, columns={"id": "Kunde"}).customers.ids == ("Ash", "Elm")
    assert not read_tables(tmp_path, "x,y,demand,area\n0,0,1,5\n").notices


def test_ids_may_have_another_header_in_each_table(tmp_path):
    tables = {"sites": "Lager,Kunde,x,y\ns,a,0,0\nt,a,1,1\n", "distances": "Lager,Kunde,km\ns,a,1\nt,a,2\n"}
    customers = "Kunde,x,y,demand\na,0,0,1\n"
    study = read_tables(tmp_path, customers, **tables, columns={"id": "Kunde", "sites.id": "Lager"})
    assert (study.customers.ids, study.sites.ids) == (("a",), ("s", "t"))
    with pytest.raises(InputError, match=re.escape('--column "sites.id=Lager"')):
        read_tables(tmp_path, customers, **tables, columns={"id": ["Kunde", "Lager"]})
    tables["sites"] = "Lager,x,y\ns,0,0\nt,1,1\n"
    assert read_tables(tmp_path, customers, **tables, columns={"id": ["Kunde", "Lager"]}).sites.ids == (
        "s",
        "t",
    )


def test_places_of_one_name_are_told_apart(tmp_path):
    rows = "Salem,US,OR,45,-123,1\nSalem,US,MA,42,-71,2\nErie,US,PA,42,-80,3\nSalem,US,MA,43,-72,4\n"
    study = read_tables(tmp_path, "town,country,state,lat,lon,demand\n" + rows)
    assert study.customers.ids == ("Salem, OR", "Salem, MA (row 3)", "Erie", "Salem, MA (row 5)")
    assert study.customers.demand.tolist() == [1, 2, 3, 4]
    assert noted(study, "3 places", "Salem, OR")


@pytest.mark.parametrize("header", ["customer", "city", "Client No"])
def test_a_place_with_several_rows_points_to_orders(tmp_path, header):
    with pytest.raises(InputError, match="--orders") as refusal:
        read_tables(tmp_path, f"day,{header},x,y,demand\nMon,A,5,8,10\nTue,A,5,8,14\nTue,B,6,9,3\n")
    assert not re.search("remove|skip", str(refusal.value))


def test_a_column_of_the_other_kind_of_place_cannot_be_at_fault(tmp_path):
    customers = "id,x,y,demand,Status,Capacity\na,0,0,1,Active,large\n"
    study = read_tables(tmp_path, customers, sites="id,x,y,demand,sd\ns,0,0,,n/a\n")
    assert (study.sites.status.tolist(), study.notices) == ([0], ())
    with pytest.raises(InputError, match="--column status="):
        read_tables(tmp_path, customers)
    assert read_tables(tmp_path, customers, columns={"status": "", "capacity": ""}).sites.status.tolist() == [
        0
    ]


@pytest.mark.parametrize(
    "rows", ["-87.63,41.88\n-74.01,40.71", "8.54,47.37\n13.4,52.52", "34.05,-118.24\n47.6,-122.33"]
)
def test_x_and_y_that_look_like_degrees_get_a_way_out(tmp_path, rows):
    table = "demand,X,Y\n" + "".join(f"1,{row}\n" for row in rows.split())
    (notice,) = read_tables(tmp_path, table).notices
    assert read_tables(tmp_path, table, columns=dict(re.findall(r'"(\w+)=(\w)"', notice))).geographic


@pytest.mark.parametrize("rows", ["0.5,3.5\n80.1,70.2", "40,50\n45,55", "500.5,41.5\n510.5,42.5"])
def test_a_plane_gets_none(tmp_path, rows):
    assert not read_tables(tmp_path, "demand,x,y\n" + "".join(f"1,{row}\n" for row in rows.split())).notices


def test_a_failed_geocode_is_named(tmp_path):
    study = read_tables(tmp_path, SHOPS + "Lost,0,0,1\nGone,0.0,0.0,1\n", sites="id,lat,lon\nNowhere,0,0\n")
    assert noted(study, "(Lost)", "2 such rows", "--skip-rows 4,5")
    assert noted(study, "(Nowhere)", "latitude 0, longitude 0")


@pytest.mark.parametrize(
    ("name", "meant"),
    [
        ("capcity", "capacity"),
        ("MaxDistance", "max_distance"),
        ("cost_inbound", "inbound_cost"),
        ("circuity", None),
        ("min_distance", None),
        ("outbound_cost", None),
        ("w13", None),
        ("w012", "W12"),
    ],
)
def test_a_hint_mends_a_slip_and_never_changes_the_meaning(name, meant):
    assert intended(name, ["capacity", "max_distance", "inbound_cost", "W12"]) == meant


def test_circuity_is_the_detour_factor():
    with pytest.raises(InputError, match='did you mean "detour_factor"'):
        Study({"demand": [1], "x": 0, "y": 0}, circuity=1.2)


def test_customers_of_one_name_are_told_apart_by_the_shortest_text_and_a_copy_is_not(tmp_path):
    table = "Customer,Address,State,x,y,demand\nAcme,1 Elm St,OH,0,0,1\nAcme,2 Oak St,PA,5,5,2\n"
    assert read_tables(tmp_path, table).customers.ids == ("Acme, OH", "Acme, PA")
    with pytest.raises(InputError, match=r"repeats row 3.*--skip-rows 4$"):
        read_tables(tmp_path, table + "Acme,2 Oak St,PA,5,5,2\n")


def test_a_gap_in_a_guessed_column_makes_no_bad_row(tmp_path):
    study = read_tables(tmp_path, "Store Name,x,y,demand\nAsh,0,0,1\n,1,1,2\n")
    assert study.customers.ids == ("Ash", "row 3")
    assert noted(study, "row 3 has no name")


def test_two_spellings_of_a_place_get_one_notice(tmp_path):
    study = read_tables(tmp_path, "id,x,y,demand\nAcme Inc,0,0,1\nACME Inc.,1,1,2\n")
    assert len(study.replace(fixed_cost=1).customers.table.notices) == 1
    assert noted(study, '"Acme Inc" and "ACME Inc." are different places')


def test_columns_that_nothing_uses_do_not_stop_a_study(tmp_path):
    study = read_tables(tmp_path, "id,lat,lon,node,demand\nA,n/a,8,,1\n", distances=",A\nA,0\n")
    assert noted(study, "no map")
