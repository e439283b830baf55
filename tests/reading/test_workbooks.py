import datetime
import re
import zipfile

import numpy as np
import openpyxl
import pytest
import xlwt

from conicloc import InputError, read_study, solve
from conicloc.reading import workbooks
from tests.reading.samples import PLACES, ROWS, save, save_workbook, text

DEPOTS = [["Site", "Fixed cost"], [12, 5], ["t", 6]]
MATRIX = [["", "t", 12], [3, 1, 2], ["NA", 3, 4], ["007", "", 6]]


@pytest.mark.parametrize("suffix", ["xlsx", "xls", "ods"])
def test_each_format_gives_the_clean_table(tmp_path, suffix):
    rows = [["Our places"], [], *(["", *row] for row in ROWS[:3]), [], ["", 3, *ROWS[3][1:]]]
    study = read_study(save_workbook(tmp_path / f"book.{suffix}", Notes=[["Read me"]], Data=rows))
    assert study.to_dict()["customers"] == PLACES
    assert study.notices[0].endswith("sheets not read: Notes")


def test_the_content_counts_and_not_the_suffix(tmp_path):
    book = save_workbook(tmp_path / "book.xlsx", Data=ROWS).rename(tmp_path / "book.csv")
    for path in (book, save(tmp_path / "export.xls", text(separator="\t"))):
        assert read_study(path).to_dict()["customers"] == PLACES


def test_sheets_are_found_by_name_or_chosen(tmp_path):
    named = save_workbook(tmp_path / "a.xlsx", Distances=MATRIX, SITES=DEPOTS, Shops=ROWS)
    other = save_workbook(tmp_path / "b.xlsx", Miles=MATRIX, Depots=DEPOTS, Shops=ROWS)
    chosen = read_study(other, sheet="shops", sites=f"{other}#Depots", distances=f"{other}#Miles")
    for study in (read_study(named), chosen, read_study(other, distances=f"{other}#Miles")):
        assert study.sites.ids == ("12", "t")
        assert study.to_dict()["distances"] == [[6, None], [4, 3], [2, 1]]
    assert not read_study(named).notices + chosen.notices
    with pytest.raises(InputError, match=r"any of the sheets East, West could hold the customers.*--sheet"):
        read_study(save_workbook(tmp_path / "c.xlsx", East=ROWS, West=ROWS))
    with pytest.raises(InputError, match='unknown sheet "Shps"'):
        read_study(other, sheet="Shps")


def with_cell(path, address, value):
    book = openpyxl.load_workbook(save_workbook(path, Data=ROWS))
    book.active[address] = value
    book.save(path)
    return path


@pytest.mark.parametrize(
    ("value", "shown"),
    [("#N/A", '"#N/A"'), ("=1+1", '"=1+1 (never calculated)"'), (datetime.date(2024, 5, 1), "2024-05-01")],
)
def test_a_cell_without_a_number_is_not_taken_for_an_empty_one(tmp_path, value, shown):
    with pytest.raises(InputError, match=re.escape(f"row 3 (NA): fixed_cost is {shown}")):
        read_study(with_cell(tmp_path / "book.xlsx", "F3", value), fixed_cost=1)


def test_an_error_in_an_old_workbook_gets_a_notice(tmp_path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Data")
    for k, name in enumerate(["x", "y", "demand", "capacity"]):
        sheet.write(0, k, name)
    for k in range(3):
        sheet.write(1, k, 1)
    sheet.row(1).set_cell_error(3, "#N/A!")
    book.save(tmp_path / "book.xls")
    assert "an error such as #N/A" in read_study(tmp_path / "book.xls").notices[0]


def test_a_sheet_that_spans_too_much_is_refused(tmp_path):
    with pytest.raises(InputError, match="spans 1,048,576 rows and 16,384 columns"):
        read_study(with_cell(tmp_path / "book.xlsx", "XFD1048576", 1))


def test_an_archive_that_unpacks_to_too_much_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(workbooks, "MAX_UNPACKED_BYTES", 2**20)
    path = save_workbook(tmp_path / "book.xlsx", Data=ROWS)
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("padding", bytes(2**20))
    with pytest.raises(InputError, match="unpacks to more than 1 MB"):
        read_study(path)


@pytest.mark.parametrize("nodes", [49, 88, 150])
def test_daskins_row_of_settings_is_named_and_can_be_skipped(outside_data, nodes):
    path = outside_data / "daskin" / "snyder_daskin_2005" / f"data{nodes}UFLP.xls"
    with pytest.raises(InputError, match=r"row 3: .*--skip-rows 3"):
        read_study(path)
    study = read_study(path, skip_rows=[3], order_cost=10)
    # The workbooks count west as positive, which mirrors the map and changes no distance.
    twin = read_study(outside_data / "daskin" / f"daskin{nodes}.csv", columns={"demand": "demand1"})
    assert study.customers.ids == twin.customers.ids
    np.testing.assert_allclose(study.lanes.distance, twin.lanes.distance, atol=0.01)
    assert solve(study, time_limit=60).status == "optimal"
