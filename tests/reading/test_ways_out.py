"""Conditions, cells filled down, several files, mirrored lanes, working days and wide tables."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from conicloc import InputError, Study, read_study
from conicloc.reading import orders as order_files
from tests.reading.samples import demands, noted, weekly

LINES = "date,customer,quantity,{}|2031-03-03,Ely,6,{}|2031-03-05,Rye,90,{}|2031-03-16,Rye,2,{}"
MIXED = "Name,x,y,Demand,Role|Ely,0,0,6,Store|Rye,3,4,2,Store|Mill,6,8,9,Plant"


@pytest.mark.parametrize(
    ("cells", "condition"),
    [
        (("Order Status", "Sent", "CANCELED", "Open"), "Order Status!=CANCELED"),
        (("Lage", "ok", "storniert", "ok"), "Lage!=storniert"),
        (("is_cancelled", "false", "true", "false"), "is_cancelled!=true"),
    ],
)
def test_cancelled_lines_are_noted_with_the_condition_that_drops_them(files, cells, condition):
    files(lines=LINES.format(*cells))
    assert noted(weekly(orders="lines.csv"), "1 line, 91.8%", f'--where "{condition}"')
    study = weekly(orders="lines.csv", where=condition.lower())
    assert demands(study) == {"Ely": 3, "Rye": 1}
    assert noted(study, "1 of 3 rows are left out")
    assert not noted(study, "count as demand")


def test_values_of_one_column_are_alternatives_and_columns_all_hold(files):
    files(lines=LINES.format("state", "a", "b", "c"))
    assert demands(weekly(orders="lines.csv", where={"state": ["a", "c"]})) == {"Ely": 3, "Rye": 1}
    assert demands(weekly(orders="lines.csv", where=["state!=b", "quantity!=7.0"])) == {"Ely": 3, "Rye": 1}
    assert noted(weekly(orders="lines.csv", where="state!=d"), 'no row has "d"', '"a", "b", "c"')
    assert demands(weekly(orders=pd.read_csv("lines.csv"), where="state!=b")) == {"Ely": 3, "Rye": 1}


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ("Rol=Store", 'did you mean "Role"'),
        ("Role=Shop", 'leaves none of its 3 rows; no row has "Shop"'),
        ("Demand>=3", "write COLUMN=VALUE"),
        ("Role", "write COLUMN=VALUE"),
        (3, "give conditions"),
    ],
)
def test_a_condition_that_cannot_be_meant_is_refused(files, where, message):
    files(places=MIXED)
    with pytest.raises(InputError, match=message):
        read_study("places.csv", where=where)


def test_one_table_gives_customers_and_sites_and_lanes_go_with_their_places(files):
    files(places=MIXED, lanes="from,to,km|Mill,Ely,7|Mill,Rye,8|Ely,Rye,1|Mill,Mill,0")
    assert noted(read_study("places.csv"), '--where "Role!=Plant"')
    where = ["customers.Role=Store", "sites.Role=Plant"]
    study = read_study("places.csv", sites="places.csv", distances="lanes.csv", where=where)
    assert (study.sites.ids, study.lanes.distance.tolist()) == (("Mill",), [7, 8])


def test_empty_cells_are_filled_within_an_order_only(files):
    head = "Name,Status,Created at,Lineitem quantity,Shipping City"
    rows = "#1,paid,2031-03-03,1,Ely|#1,,,5,|#2,voided,2031-03-04,7,Ely|#2,,,7,|#3,paid,2031-03-16,2,Rye"
    files(export=f"{head}|{rows}", download=f"{head}|{rows}|#4,paid,2031-03-16,50,")
    with pytest.raises(InputError, match="--fill-down"):
        weekly(orders="export.csv")
    assert demands(weekly(orders="export.csv", fill_down=True, where="Status=paid")) == {"Ely": 3, "Rye": 1}
    with pytest.raises(InputError, match=r"row 7: customer .* is empty; give one, or leave"):
        weekly(orders="download.csv", fill_down=True)


def test_a_pivot_table_is_filled_down(files):
    files(demand="product,customer,demand|tea,Ely,1|,Rye,2|oat,Ely,3|,Rye,4")
    study = read_study("shops.csv", commodities="demand.csv", fill_down=True)
    assert study.commodities.demand.tolist() == [[1, 2], [3, 4]]


def test_a_long_file_gives_what_a_short_one_does(files, monkeypatch):
    random = np.random.default_rng(5)
    heads, lines, flat = ["Order No,Day,Shop,Status"], ["Order No,Units"], ["Order No,Day,Shop,Status,Units"]
    totals = {"Ely": 0, "Rye": 0}
    for k in range(300):
        shop, status = random.choice([*totals]), random.choice(["sent", "void"])
        heads.append(f"A{k},2031-03-{3 + k * 14 // 300:02},{shop},{status}")
        for j, units in enumerate(random.integers(1, 9, 3)):
            lines.append(f"A{k},{units}")
            flat.append(f"{f'A{k},,,' if j else heads[-1]},{units}")
            totals[shop] += units / 2 * (status == "sent")
    files(heads="|".join(heads), lines="|".join(lines), flat="|".join(flat))
    for _ in ("short", "long"):
        assert demands(weekly(orders="flat.csv", fill_down=True, where="Status=sent")) == totals
        assert demands(weekly(orders=["heads.csv", "lines.csv"], where="Status=sent")) == totals
        for name, value in (("LONG", 2000), ("_HEAD", 500), ("BLOCK", 100)):
            monkeypatch.setattr(order_files, name, value)


def test_several_files_of_orders_are_one_history(files, cli):
    files(a="date,customer,quantity|2031-03-03,Ely,6", b="Qty;Store;Day|2,0;Rye;16.03.2031|x;Rye;16.03.2031")
    with pytest.raises(InputError, match=r"b\.csv, row 3: quantity"):
        weekly(orders=["a.csv", "b.csv"])
    assert demands(weekly(orders=["a.csv", "b.csv"], skip_rows="bad")) == {"Ely": 3, "Rye": 1}
    frames = [
        pd.DataFrame({"date": [day], "customer": "Ely", "quantity": 4})
        for day in ("2031-03-03", "2031-03-16")
    ]
    assert Study(pd.read_csv("shops.csv"), orders=frames, period="week").customers.demand[0] == 4
    code, _, err = cli(
        *["check", "shops.csv", "--orders", "a.csv", "--orders", "./a.csv", "--period", "week"]
    )
    assert (code, "given twice" in err) == (2, True)


def test_files_of_orders_with_coordinates_need_no_other_input_and_overlaps_are_noted(files, cli):
    head = "date,customer,x,y,quantity"
    files(a=f"{head}|2031-03-03,Ely,0,0,6|2031-03-12,Ely,0,0,2", b=f"{head}|2031-03-11,Rye,3,4,2")
    assert cli(*["init", "--orders", "a.csv", "--orders", "b.csv", "--period", "week"]).code == 0
    study = read_study("study.toml")
    assert demands(study) == {"Ely": 4, "Rye": 1}
    assert noted(study, "both have orders from 2031-03-11 to 2031-03-11")


@pytest.mark.parametrize(
    "text", ["from,to,km|a,b,1|c,a,2|b,c,3|c,b,4", ",a,b,c|a,,,|b,1,,4|c,2,3,", "to,a,b,c|b,1,,4|c,2,3,"]
)
def test_lanes_are_mirrored_where_their_reverse_is_not_given(files, text):
    files(towns="id,demand|a,1|b,1|c,1", lanes=text)
    study = read_study("towns.csv", distances="lanes.csv", mirror_lanes=True)
    assert study.to_dict()["distances"] == [[0, 1, 2], [1, 0, 4], [2, 3, 0]]


def test_costs_are_mirrored_with_their_distances_and_so_is_an_array(files):
    files(towns="id,demand|a,1|b,1", lanes="from,to,km,cost|a,b,1,7")
    document = read_study("towns.csv", distances="lanes.csv", mirror_lanes=True).to_dict()
    assert (document["distances"], document["lane_costs"]) == ([[0, 1], [1, 0]], [[0, 7], [7, 0]])
    study = read_study("towns.csv", distances=[[0, 5], [None, 0]], mirror_lanes=True)
    assert study.to_dict()["distances"] == [[0, 5], [5, 0]]


def test_lanes_are_mirrored_however_their_numbers_are_written(files):
    files(towns="id,demand|1,1|2,1", lanes="from,to,km|1.0,2,5")
    study = read_study("towns.csv", distances="lanes.csv", mirror_lanes=True)
    assert study.to_dict()["distances"] == [[0, 5], [5, 0]]


def test_a_status_that_only_chooses_rows_is_not_that_of_a_site(files):
    files(towns="id,x,y,demand,Status|a,0,0,1,Trading|b,0,0,1,trading.|c,0,0,1,Shut")
    study = read_study("towns.csv", where="status=trading")
    assert (study.customers.ids, study.sites.status.tolist()) == (("a",), [0])
    assert noted(study, '"trading.", "Shut"')


def test_orders_may_come_in_chunks_and_without_quantities(files):
    files(lines=LINES.format("state", "a", "b", "c"))
    with pd.read_csv("lines.csv", chunksize=2) as chunks:
        assert demands(Study(pd.read_csv("shops.csv"), orders=chunks, period="week")) == {"Ely": 3, "Rye": 46}
    assert demands(weekly(orders="lines.csv", columns={"quantity": ""})) == {"Ely": 0.5, "Rye": 1}


@pytest.mark.parametrize("option", ["mirror_lanes", "fill_down"])
def test_a_switch_that_changes_nothing_is_refused(files, option):
    files(places=MIXED)
    with pytest.raises(InputError, match="there is none"):
        read_study("places.csv", **{option: True})


@pytest.mark.parametrize(("days", "idle"), [("mon-fri", (5, 6)), ("mon-sat", (6,)), ("sun-thu", (4, 5))])
def test_only_working_days_count(files, days, idle):
    dates = [day for day in pd.date_range("2031-03-03", periods=24) if day.weekday() not in idle]
    files(lines="|".join(["date,customer,quantity", *(f"{day:%F},Ely,8" for day in dates)]))
    assert noted(weekly(orders="lines.csv", period="day"), f"--working-days {days}")
    study = weekly(orders="lines.csv", period="day", working_days=days)
    assert (study.customers.demand[0], study.customers.variance[0]) == (8, 0)
    assert study.parameters.periods_per_year == 52 * (7 - len(idle))


def test_an_order_on_a_day_off_goes_to_the_next_working_day(files):
    files(lines="date,customer,quantity|2031-03-07,Ely,8|2031-03-08,Ely,3|2031-03-10,Ely,5")
    study = weekly(orders="lines.csv", period="day", working_days="mon-fri")
    assert (study.customers.demand[0], study.customers.variance[0]) == (8, 0)


@pytest.mark.parametrize("role", ["commodities", "scenarios"])
@pytest.mark.parametrize(
    "text",
    ["Kind,Rye,Ely,Total|a,2,1,3|b,,3,3|Total,2,4,6", "Shop,a,b|Ely,1,3|Rye,2,", ",a,b|Rye,2,0|Ely,1,3"],
)
def test_a_wide_table_of_demand_is_read_either_way_round(files, role, text):
    files(demand=text)
    layers = getattr(read_study("shops.csv", **{role: "demand.csv"}), role)
    assert (layers.ids, layers.demand.tolist()) == (("a", "b"), [[1, 2], [3, 0]])


def test_a_wide_table_keeps_its_terms_and_refuses_a_stranger(files):
    files(a="scenario,Ely,Rye,probability|lo,1,2,0.25|hi,3,4,0.75", b="product,Ely,Rye,Ry|tea,1,2,3")
    assert read_study("shops.csv", scenarios="a.csv").scenarios.probability.tolist() == [0.25, 0.75]
    with pytest.raises(InputError, match='"Ry"; there is no such customer'):
        read_study("shops.csv", commodities="b.csv")


@pytest.mark.parametrize(
    "text", ["Store,Jan 2031,Feb 2031,Total|Ely,2,4,6|Rye,,2,2", "Month,Ely,Rye|2031-01,2,|2031-02,4,2"]
)
def test_a_wide_history_is_read_either_way_round(files, text):
    files(sales=text)
    study = weekly(orders="sales.csv", period="month")
    assert (demands(study), study.customers.variance.tolist()) == ({"Ely": 3, "Rye": 1}, [2, 2])


def test_the_ways_out_are_keys_of_a_study(files):
    files(lines=LINES.format("state", "a", "b", "c") + "|,,2,", lanes="from,to,km|Ely,Rye,9")
    Path("s.toml").write_text(
        'customers = "shops.csv"\nfill_down = true\ndistances = { path = "lanes.csv", mirror_lanes = true }\n'
        'orders = [{ path = "lines.csv", where = "state!=b" }]\n[parameters]\nperiod = "week"\n'
    )
    study = read_study("s.toml")
    assert (demands(study), study.to_dict()["distances"]) == ({"Ely": 3, "Rye": 2}, [[0, 9], [9, 0]])


@pytest.mark.parametrize("suffix", ["toml", "xlsx"])
@pytest.mark.parametrize(
    "flags",
    [
        "places.csv --where Role=Store --distances lanes.csv --mirror-lanes",
        "shops.csv --orders heads.csv --orders lines.csv --where state!=b --period day --working-days 5",
        "shops.csv --join sales.csv",
        "lanes2.csv --matrix-rows customers",
    ],
)
def test_init_keeps_the_ways_out(files, cli, flags, suffix):
    files(
        places=MIXED,
        lanes="from,to,km|Ely,Rye,9|Mill,Rye,1",
        heads="No,Day,Shop,state|A,2031-03-03,Ely,a|B,2031-03-04,Ely,b|C,2031-03-11,Rye,a",
        lines="No,Qty|A,1|B,2|C,3|C,4",
        sales="Shop,Product,Qty|Ely,a,1|Ely,b,2|Rye,a,4",
        lanes2=",a,b,c|S,1,2,3|T,4,5,6",
    )
    flags = [*flags.split(), "--fixed-cost", "1", "--json"]
    assert cli("init", *flags[:-1], "--out", f"s.{suffix}").code == 0
    totals = [
        out.partition('"totals"')[2].partition('"notes"')[0]
        for _, out, _ in (cli("check", *flags), cli("check", f"s.{suffix}", "--json"))
    ]
    assert totals[0] == totals[1] != ""
