"""A cell is read as what a spreadsheet, a ledger or a map program means by it."""

import json
import re
import zipfile

import openpyxl
import pandas as pd
import pytest
import xlsxwriter
from odf import opendocument, table, text

from conicloc import InputError, Study, read_study
from conicloc.data.tables.numerals import single
from tests.reading.samples import demands, noted, save

HEAD = ["id", "x", "y", "demand", "capacity"]


def book_of(*rows, head=HEAD):
    book = openpyxl.Workbook()
    for row in (head, *rows):
        book.active.append(row)
    return book


def saved(book, tmp_path):
    book.save(tmp_path / "book.xlsx")
    return tmp_path / "book.xlsx"


@pytest.mark.parametrize("values", [(0, 0), (0, 8)])
def test_the_zero_that_a_writer_saves_for_a_formula_is_no_value(tmp_path, values):
    with xlsxwriter.Workbook(tmp_path / "book.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, HEAD)
        for k, value in enumerate(values, 1):
            sheet.write_row(k, 0, [f"p{k}", k, 0, 4])
            sheet.write_formula(k, 4, f"=D{k + 1}*2", None, value)
    if any(values):
        assert read_study(tmp_path / "book.xlsx").sites.capacity.tolist() == [0, 8]
    else:
        with pytest.raises(InputError, match=r"=D2\*2 \(never calculated\).*spreadsheet program"):
            read_study(tmp_path / "book.xlsx")


def test_a_formula_without_a_value_is_found_under_a_namespace_prefix(tmp_path):
    path = saved(book_of(["a", 0, 0, 1, "=D2"], ["b", 0, 0, 1, 5]), tmp_path)
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(tmp_path / "new.xlsx", "w") as new:
        for name in old.namelist():
            xml = old.read(name)
            if "worksheets/" in name:
                xml = re.sub(rb"<(/?)(\w)", rb"<\1m:\2", xml).replace(b"xmlns=", b"xmlns:m=")
            new.writestr(name, xml)
    with pytest.raises(InputError, match="never calculated"):
        read_study(tmp_path / "new.xlsx")


def test_a_merged_cell_holds_for_each_row_but_a_demand_is_not_multiplied(tmp_path):
    book = book_of(["a", 0, 0, 1, 8], ["b", 0, 0, 1], ["c", 0, 0, 1])
    book.active.merge_cells("E2:E3")
    study = read_study(saved(book, tmp_path))
    assert study.sites.capacity.tolist() == [8, 8, float("inf")]
    assert noted(study, "merged cell")
    book.active.merge_cells("D2:D3")
    with pytest.raises(InputError, match="demand is empty"):
        read_study(saved(book, tmp_path))


def ods_with(path, **attributes):
    document, sheet = opendocument.OpenDocumentSpreadsheet(), table.Table(name="places")
    for row in (HEAD, ["a", "0", "0", "1", None], ["b", "0", "0", "1"]):
        sheet.addElement(line := table.TableRow())
        for value in row:
            shown = attributes.pop("shown") if value is None else value
            line.addElement(
                cell := table.TableCell(**attributes if value is None else {"valuetype": "string"})
            )
            cell.addElement(text.P(text=shown))
    document.spreadsheet.addElement(sheet)
    document.save(str(path))
    return path


def test_errors_and_merged_cells_are_seen_in_ods(tmp_path):
    error = ods_with(
        tmp_path / "a.ods", shown="#REF!", valuetype="string", stringvalue="", formula="of:=[.Z0]"
    )
    with pytest.raises(InputError, match='capacity is "#REF!"'):
        read_study(error)
    merged = ods_with(tmp_path / "b.ods", shown="8", valuetype="float", value=8, numberrowsspanned=2)
    assert read_study(merged).sites.capacity.tolist() == [8, 8]


@pytest.mark.parametrize("style", ["0%", "0.0 %"])
def test_a_percentage_is_a_share_and_no_cost(tmp_path, style):
    for name in ("service_level", "holding_cost"):
        book = book_of(["a", 0, 0, 1, 0.9], head=[*HEAD[:4], name])
        book.active["E2"].number_format = style
        if name == "service_level":
            assert read_study(saved(book, tmp_path)).to_dict()["customers"][0][name] == 0.9
    with pytest.raises(InputError, match='"90%"; give an amount'):
        read_study(saved(book, tmp_path))


@pytest.mark.parametrize(("title", "state"), [("Customers", "hidden"), ("lists", "veryHidden")])
def test_a_hidden_sheet_does_not_win_and_a_hidden_row_is_noted(tmp_path, title, state):
    book = book_of(["a", 0, 0, 1], ["b", 0, 0, 2])
    book.active.row_dimensions[3].hidden = True
    old = book.create_sheet(title)
    old.sheet_state = state
    for row in (HEAD, ["old", 0, 0, 9]):
        old.append(row)
    study = read_study(saved(book, tmp_path))
    assert demands(study) == {"a": 1, "b": 2}
    assert noted(study, "hidden rows", "3")
    assert noted(study, title)
    assert demands(read_study(saved(book, tmp_path), sheet=title)) == {"old": 9}


@pytest.mark.parametrize(
    ("name", "degrees"),
    [
        ("urn:ogc:def:crs:EPSG::6668", True),
        ("urn:ogc:def:crs:EPSG:6.6:4326", True),
        ("http://www.opengis.net/def/crs/EPSG/0/7844", True),
        ("EPSG:4647", False),
        ("EPSG:4087", False),
    ],
)
def test_a_reference_system_is_known_by_its_code(tmp_path, name, degrees):
    point = {
        "type": "Feature",
        "properties": {"demand": 1},
        "geometry": {"type": "Point", "coordinates": [9, 50]},
    }
    crs = {"type": "name", "properties": {"name": name}}
    document = {"type": "FeatureCollection", "crs": crs, "features": [point]}
    assert read_study(save(tmp_path / "p.geojson", json.dumps(document))).geographic == degrees


@pytest.mark.parametrize(
    ("cell", "value"),
    [("2,50-", -2.5), ("1.250,5 -", -1250.5), ("12-", -12), ("1.200,-", 1200), ("-2-", None)],
)
def test_a_sign_may_come_last(cell, value):
    assert single(cell, "quantity", ",") == value


DAYS = pd.date_range("2031-03-03", periods=28)


@pytest.mark.parametrize(
    ("dates", "order"),
    [
        (DAYS.to_period("W"), None),
        (DAYS.strftime("%y-%b-%d"), "year-first"),
        (DAYS.strftime("%d-%b-%y"), None),
    ],
)
def test_weeks_and_short_years_are_read(dates, order):
    lines = pd.DataFrame({"date": dates, "customer": "a", "quantity": 1})
    study = Study({"id": ["a"], "x": [0], "y": [0]}, orders=lines, period="week", date_order=order)
    assert demands(study) == {"a": 7}
