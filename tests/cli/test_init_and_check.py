"""From the user's tables to a study file, and what is read from it."""

import json
from pathlib import Path

import openpyxl
import pytest

from conicloc import read_study

SHOPS = 'Store;Lat;Lon;Pallets;Zone "A"\n=1+1;50,1;8,6;1.200,5;north\nB\\b;48,1;11,5;300;south\nC;1;1;9;x\n'
ORDERS = "Day,Shop,Litres\n01/02/2030,=1+1,4\n01/03/2030,B\\b,6\n01/04/2030,=1+1,8\n01/04/2030,C,1\n"
FLAGS = {
    "places": ["shops.csv", "--column", "demand=Pallets", "--skip-rows", "4", "--correlation", "0.2"],
    "orders": [
        *("shops.csv", "--orders", "orders.csv", "--period", "month", "--date-order", "day-first"),
        *("--column", "customer=Shop", "--column", "quantity=Litres", "--correlation", "estimate"),
    ],
}


@pytest.fixture(autouse=True)
def tables(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in {
        "shops.csv": SHOPS,
        "orders.csv": ORDERS,
        "depots.csv": "depot,lat,lon,fixed,region\nW,50,8,70,west\nE,48,12,90,east\n",
        "rules.csv": "rule,sites,min\ncount,region = east,1\n",
    }.items():
        Path(name).write_text(text, encoding="utf-8")
    Path("plans").mkdir()


@pytest.mark.parametrize("suffix", ["toml", "xlsx"])
@pytest.mark.parametrize("kind", FLAGS)
def test_the_file_holds_the_same_study_as_the_flags(cli, kind, suffix, monkeypatch):
    flags = [*FLAGS[kind], "--sites", "depots.csv", "--rules", "rules.csv", "--title", '2030 "plan" \\ ü']
    code, _, err = cli("init", *flags, "--max-sites", 2, "--out", f"plans/s.{suffix}")
    assert code == 0, err
    given = {"sites": "depots.csv", "rules": "rules.csv", "title": '2030 "plan" \\ ü', "max_sites": 2}
    if kind == "places":
        given |= {"columns": {"demand": "Pallets"}, "skip_rows": [4], "correlation": 0.2}
    else:
        given |= {
            "orders": "orders.csv",
            "period": "month",
            "date_order": "day-first",
            "correlation": "estimate",
        }
        given |= {"columns": {"customer": "Shop", "quantity": "Litres"}}
    expected = read_study("shops.csv", **given).to_dict()
    monkeypatch.chdir("plans")
    assert read_study(f"s.{suffix}").to_dict() == expected


def test_the_comments_can_be_put_to_use(cli):
    cli("init", *FLAGS["places"])
    text = Path("study.toml").read_text(encoding="utf-8")
    assert 'columns.latitude = "Lat"' in text
    for name in ("options", "rules", "holding_cost", "service_level"):
        text = text.replace(f"# {name} =", f"{name} =")
    Path("study.toml").write_text(text.replace("# fixed_cost =", "fixed_cost = 5"), encoding="utf-8")
    study = read_study("study.toml")
    assert (study.given, study.sites.fixed_cost[0]) == ({"options", "rules", "correlation"}, 5)


def test_a_workbook_takes_values_and_keeps_text_as_text(cli):
    cli("init", *FLAGS["places"], "--out", "s.xlsx")
    book = openpyxl.load_workbook("s.xlsx")
    assert book["customers"]["A2"].data_type == "s"
    next(row for row in book["parameters"] if row[0].value == "fixed_cost")[1].value = 7
    book.save("s.xlsx")
    assert read_study("s.xlsx").sites.fixed_cost.tolist() == [7, 7]
    book["parameters"].append(["holding_cots", 1])
    book.save("s.xlsx")
    assert 'did you mean "holding_cost"' in cli("check", "s.xlsx").err


def test_nothing_is_overwritten(cli):
    Path("study.toml").write_text("mine")
    assert (cli("init", *FLAGS["places"]).code, Path("study.toml").read_text()) == (2, "mine")
    assert cli("init", *FLAGS["places"], "--force").code == 0
    assert "is an input" in cli("init", "study.toml", "--force").err
    assert "end the name in .toml" in cli("init", *FLAGS["places"], "--out", "s.txt").err


def test_check_gives_totals_with_their_units(cli):
    flags = ["--sites", "depots.csv", "--period", "week", "--unit", "pallets", "--json"]
    found = json.loads(cli("check", *FLAGS["places"], *flags).out)
    totals = {row["what"]: (row["total"], row["unit"]) for row in found["totals"]}
    assert totals["demand"] == (1500.5, "pallets a week")
    assert totals["yearly demand"] == (52 * 1500.5, "pallets a year")
    assert (totals["fixed cost"][0], totals["lanes"][0], totals["length of a lane"][1]) == (160, 4, "km")
    assert "Pallets (as demand)" in found["columns"][0]["read"]


def test_check_shows_what_was_read_before_what_is_missing(cli):
    code, out, err = cli("check", *FLAGS["places"])
    assert (code, "1,500.5" in out, "no fixed_cost column" in err) == (2, True, True)
