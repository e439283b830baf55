"""A guess leaves a record, a tie is refused with a flag for each reading, and all that lacks is listed."""

import json
import pickle
import shlex
from pathlib import Path

import pandas as pd
import pytest

from conicloc import InputError, Study, read_study
from tests.reading.samples import demands, noted, save, save_workbook, weekly

# Two weeks, in which the first column of customers orders 3 and 1, and the second the reverse.
TWO_KEYS = "Date,{},{},Qty|2031-03-03,1,2,6|2031-03-16,2,1,2"
NUMBERED = "{},x,y|1,0,0|2,3,4"


def test_the_header_that_both_tables_have_is_the_key(files):
    files(places=NUMBERED.format("Outlet No"), lines=TWO_KEYS.format("Customer ID", "OutletNo"))
    study = weekly("places.csv", orders="lines.csv")
    assert demands(study) == {"1": 1, "2": 3}
    (guess,) = (guess for guess in study.guesses if guess.subject == "column customer")
    assert guess.evidence == "both tables have that header"
    assert [rival.flags for rival in guess.rivals] == ['--column "customer=Customer ID"']
    assert pickle.loads(pickle.dumps(study.replace(p=1))).guesses == study.guesses
    assert demands(weekly("places.csv", orders="lines.csv", columns={"customer": "Customer ID"}))["1"] == 3


def test_two_keys_that_fit_alike_are_refused_unless_the_file_is_named_after_one(files):
    places = NUMBERED.format("id")
    files(places=places, stores=places, lines=TWO_KEYS.format("CustomerID", "StoreID"))
    with pytest.raises(InputError, match=r'--column "customer=CustomerID", or .*--column "customer=StoreID"'):
        weekly("places.csv", orders="lines.csv")
    assert demands(weekly("stores.csv", orders="lines.csv")) == {"1": 1, "2": 3}


@pytest.mark.parametrize("rival", ["ProductID", "StoreID"])
def test_a_column_called_customer_stays_the_key(files, rival):
    files(places=NUMBERED.format("id"), lines=TWO_KEYS.format("customer", rival))
    assert demands(weekly("places.csv", orders="lines.csv")) == {"1": 3, "2": 1}


@pytest.mark.parametrize(
    ("places", "first", "second"),
    [
        ("id,x,y|71,0,0|72,3,4", "71.0", "72.00"),
        ("id,x,y|71,0,0|72,3,4", "0000071", "0000072"),
        ("id,x,y|71.0,0,0|72.0,3,4", "71", "72"),
        ("id,name,x,y|71,Ely,0,0|72,Rye,3,4", "ELY", "Rye"),
        ("KioskKey,KioskName,x,y|9,Ely,0,0|8,Rye,3,4", "9", "8"),
    ],
)
def test_customers_are_found_however_an_export_writes_them(files, places, first, second):
    files(
        places=places, lines=f"Posting Date,ClientKey,Billed Qty|2031-03-03,{first},6|2031-03-16,{second},2"
    )
    study = weekly("places.csv", orders="lines.csv")
    assert study.customers.demand.tolist() == [3, 1]
    assert noted(study, '"Posting Date"')


def test_a_whole_number_with_decimals_finds_its_place_in_lanes(files):
    files(places="id,demand|1,1|2,1", lanes="from,to,km|1.0,2.0,5|2.0,1.0,6|1.0,1.0,0")
    assert read_study("places.csv", distances="lanes.csv").lanes.distance.tolist() == [0, 5, 6]


@pytest.mark.parametrize(
    ("header", "cells", "products"),
    [
        ("Item,Material", ("10,A", "20,B", "10,C"), ("A", "B", "C")),
        ("Item No,Article No", ("1,500", "2,600", "1,700"), ("500", "600", "700")),
        ("Item Number,Item Name", ("77,A", "31,B", "77,A"), ("77", "31")),
        ("Item,Material", ("cup,tin", "pot,tin", "cup,clay"), ("cup", "pot")),
        ("Item Number,Part Number", ("77,A", "31,B", "77,C"), None),
    ],
)
def test_the_number_of_a_line_is_no_product(files, header, cells, products):
    rows = (f"2031-03-{day},Ely,{own},1" for day, own in zip(("03", "03", "16"), cells, strict=True))
    files(lines="|".join([f"date,customer,{header},quantity", *rows]))
    if products is None:
        with pytest.raises(InputError, match=r"product=Item Number.*product=Part Number"):
            weekly(orders="lines.csv", commodities="products")
    else:
        assert weekly(orders="lines.csv", commodities="products").commodities.ids == products


def test_an_empty_column_takes_no_role(files):
    files(a="id,Town,lat,lon,x,y,demand,mean|,Ely,,,0,0,,4|,Rye,,,3,4,,5")
    assert demands(read_study("a.csv")) == {"Ely": 4, "Rye": 5}
    files(b="Code,x,y,demand|,0,0,4|,3,4,5")
    assert demands(read_study("b.csv")) == {"1": 4, "2": 5}
    frame = pd.DataFrame({"id": None, "name": ["Ely"], "x": 0, "y": 0, "demand": 4})
    assert Study(frame).customers.ids == ("Ely",)


def test_a_switch_under_the_name_of_a_cost_is_noted(files):
    files(a="id,x,y,demand,Fixed|a,0,0,1,1|b,3,4,1,", b="id,x,y,demand,fixed_cost|a,0,0,1,1|b,3,4,1,0")
    assert noted(read_study("a.csv"), '"Fixed"', "only 0 and 1", "--column fixed_cost=")
    assert not read_study("b.csv").notices


@pytest.mark.parametrize(
    ("role", "text"),
    [
        ("sites", "id,x,y,Max distance|s,0,0,9"),
        ("options", "id,added_cost,max_distance|big,1,9"),
        ("suppliers", "id,x,y,max_distance|mill,0,0,9"),
        ("distances", "from,to,km,max_distance|Ely,Ely,1,9|Ely,Rye,1,9"),
        ("scenarios", "scenario,customer,demand,max_distance|s,Ely,1,9|s,Rye,1,9"),
        ("commodities", "commodity,customer,demand,max_distance|k,Ely,1,9|k,Rye,1,9"),
        ("orders", "date,customer,quantity,max_distance|2031-03-03,Ely,1,9|2031-03-16,Rye,1,9"),
    ],
)
def test_a_column_named_like_a_parameter_is_never_dropped_in_silence(files, role, text):
    files(towns="id,x,y,demand|Ely,0,0,1|Rye,3,4,1", table=text)
    assert noted(weekly("towns.csv", **{role: "table.csv"}), "table.csv", "not read", "--max-distance")


@pytest.mark.parametrize("footer", ["Quoted in spring 2031,,", "Source: agent,,", ",,|Draft,,", "Total,9,9"])
def test_a_footer_is_no_option(files, footer):
    files(towns="id,x,y,demand|Ely,0,0,1", sizes=f"id,added_cost,max_throughput|basic,,|big,9,9|{footer}")
    with pytest.raises(InputError, match=r"looks like a.*--skip-rows bad"):
        read_study("towns.csv", options="sizes.csv")
    study = read_study("towns.csv", options="sizes.csv", skip_rows="bad")
    assert study.options.ids == ("basic", "big")
    assert noted(study, "(basic) has only a name")


def test_sheets_are_known_by_the_usual_words_and_two_for_one_table_are_refused(tmp_path):
    places = [["id", "x", "y", "demand"], ["a", 0, 0, 1]]
    depots = [["id", "x", "y"], ["d", 3, 4]]
    book = save_workbook(
        tmp_path / "a.xlsx", **{"Distribution Centres": depots, "Stores": places, "Old": places}
    )
    assert read_study(book).sites.ids == ("d",)
    assert noted(read_study(book), "sheets not read: Old")
    book = save_workbook(tmp_path / "b.xlsx", customers=places, Depots=depots, Hubs=depots)
    with pytest.raises(InputError, match=r"b.xlsx#Depots.*b.xlsx#Hubs"):
        read_study(book)
    assert read_study(book, sites=f"{book}#Hubs").sites.ids == ("d",)


def test_parameters_are_found_under_a_title_and_in_any_order_of_columns(tmp_path):
    stated = [["Our assumptions"], [], ["", "Value", "Parameter"], ["", 7, "fixed_cost"]]
    book = save_workbook(
        tmp_path / "a.xlsx", customers=[["id", "x", "y", "demand"], ["a", 0, 0, 1]], parameters=stated
    )
    assert read_study(book).parameters.fixed_cost == 7


def test_an_exports_own_sheet_of_products_is_left_alone(tmp_path):
    places, goods = [["id", "x", "y", "demand"], ["a", 0, 0, 1]], [["Name", "Value"], ["tea", "high"]]
    book = save_workbook(tmp_path / "a.xlsx", customers=places, Products=goods, Cases=goods)
    assert noted(read_study(book), "sheets not read: Products, Cases")


@pytest.mark.parametrize(
    ("text", "options", "sites", "demand"),
    [
        (",a,b,c|S,1,2,3|T,4,5,6", {}, ("S", "T"), [1, 1, 1]),
        (",S,T|a,1,4|b,2,5|c,3,6", {}, ("S", "T"), [1, 1, 1]),
        (",a,b,c|S,1,2,3|T,4,5,6", {"matrix_rows": "customers"}, ("a", "b", "c"), [1, 1]),
        ("From,a,b|S,1,2|T,4,5|U,7,8", {}, ("S", "T", "U"), [1, 1]),
        (",a,b,Supply|S,1,2,9|T,4,5,9|U,7,8,9|Demand,3,4,", {}, ("S", "T", "U"), [3, 4]),
        (",a,b,c,Total|S,1,2,3,6|T,4,5,6,15|Total,5,7,9,21|In miles,,,,", {}, ("S", "T"), [1, 1, 1]),
        ("km,a,b|a,0,2|b,2,0", {}, ("a", "b"), [1, 1]),
    ],
)
def test_a_matrix_alone_is_a_study(files, text, options, sites, demand):
    files(costs=text)
    study = read_study("costs.csv", **options)
    assert (study.sites.ids, study.customers.demand.tolist()) == (sites, demand)
    assert noted(study, "is read as a matrix")
    assert study.lanes.lookup(0, 0) == float(text.split("|")[1].split(",")[1])


@pytest.mark.parametrize(
    ("name", "text"),
    [("m.txt", "\\ A model\nMaximize\n obj: x\nEnd"), ("m.dat", "NAME m\nROWS\n N obj\n"), ("m.mps", "x")],
)
def test_a_program_is_told_that_it_is_not_read(tmp_path, name, text):
    with pytest.raises(InputError, match="LP and MPS files are written"):
        read_study(save(tmp_path / name, text))


@pytest.mark.parametrize(
    ("command", "lines"),
    [
        ("check towns.csv --model max-cover", 4),
        ("check towns.csv", 3),
        ("check shops.csv --orders odd.csv", 4),
        ("check good.csv --model mexclp", 2),
        ("check twice.csv --model p-median", 2),
    ],
)
def test_one_message_lists_all_that_is_missing_with_a_command_that_works(files, cli, command, lines):
    files(
        towns="Town,Breite,Laenge,Area,Population|Ely,52.4,0.26,7,20|Rye,50.9,0.73,4,5",
        odd="Promised Date,Due Date,Who,Litres|2031-03-03,2031-03-04,Ely,6|2031-03-16,2031-03-19,Rye,2",
        good="id,x,y,demand|a,0,0,1",
        twice="id,x,y,demand,mean|a,0,0,1,2",
    )
    code, _, err = cli(*command.split())
    *needs, _, advice = err.splitlines()
    assert (code, len(needs)) == (2, lines)
    assert cli(*shlex.split(advice)[1:]).code == 0


@pytest.mark.parametrize(
    "flags",
    ["--p 1 --p=2", "--sites a.csv --sites b.csv", "--regret --no-regret", "--skip-rows 2 --gap 1 --gap 0"],
)
def test_a_repeated_flag_is_refused(files, cli, flags):
    code, _, err = cli("solve", "shops.csv", *flags.split())
    assert code == 2
    assert "are both given" in err


def test_check_and_init_show_every_guess(files, cli):
    files(stores=NUMBERED.format("StoreID"), lines=TWO_KEYS.format("CustomerID", "StoreID"))
    flags = [
        "stores.csv",
        "--orders",
        "lines.csv",
        "--period",
        "week",
        "--fixed-cost",
        "1",
        "--fixed-cost",
        "1",
    ]
    shown = json.loads(cli("check", *flags, "--json").out)
    assert shown["columns"][1] == {
        "table": "lines.csv",
        "read": "Date (as date), StoreID (as customer), Qty (as quantity)",
        "further": "CustomerID",
    }
    assert {row["subject"] for row in shown["guesses"]} == {"column id", "column customer", "column quantity"}
    for text in (cli("check", *flags).out, cli("init", *flags).err, Path("study.toml").read_text("utf-8")):
        assert "both tables have that header" in text
    assert demands(read_study("study.toml")) == {"1": 1, "2": 3}


def test_check_does_not_total_an_unlimited_supply(files, cli):
    files(towns="id,x,y,demand|a,0,0,1", mills="id,x,y,max_supply|shut,0,0,0|live,0,0,")
    totals = json.loads(
        cli(*["check", "towns.csv", "--suppliers", "mills.csv", "--fixed-cost", "1", "--json"]).out
    )["totals"]
    assert [row["total"] for row in totals if row["what"] == "max supply"] == ["unlimited"]
