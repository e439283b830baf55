import csv
import io
import math

import numpy as np
import openpyxl
import pytest

from conicloc import InputError
from conicloc.output.files import sheets
from tests.output import samples


@pytest.mark.parametrize("text", ["=1+1", "+A1", "-2+3", "@SUM(A1)", "  =1", "\tx", "-5\n+1"])
def test_what_a_spreadsheet_would_compute_is_quoted(text):
    assert sheets.cell(text) == f"'{text}"


@pytest.mark.parametrize("value", ["007", "NA", "a=b", "-5", "", -5.5, True, None])
def test_other_values_are_left_alone(value):
    assert sheets.cell(value) == value


def test_csv_keeps_every_digit_and_every_column(tmp_path):
    rows = [{"id": 'Zürich, "a"\nb', "x": np.float64(1 / 3)}, {"id": "007", "x": math.inf, "=y": [1, 2]}]
    sheets.write_csv(rows, tmp_path / "t.csv")
    with (tmp_path / "t.csv").open(encoding="utf-8-sig", newline="") as file:
        assert list(csv.reader(file)) == [
            ["id", "x", "'=y"],
            ['Zürich, "a"\nb', repr(1 / 3), ""],
            ["007", "", "[1,2]"],
        ]


def test_only_text_beyond_ascii_gets_a_byte_order_mark():
    assert sheets.csv_bytes([{"a": "b"}]) == b"a\r\nb\r\n"
    assert sheets.csv_bytes([{"a": "é"}]).startswith(b"\xef\xbb\xbf")


def test_an_input_is_not_overwritten(tmp_path):
    path = tmp_path / "t.csv"
    path.write_text("mine")
    with pytest.raises(InputError, match="is an input"):
        sheets.write_csv([{"a": 1}], path, [path])
    assert path.read_text() == "mine"


def workbook(tables):
    return openpyxl.load_workbook(io.BytesIO(sheets.xlsx_bytes(tables)))


def test_a_workbook_holds_text_as_text_and_numbers_as_numbers():
    sheet = workbook({"a/b": [{"id": text, "n": 1.5} for text in samples.AWKWARD]})["a_b"]
    ids, numbers = (column[1:] for column in sheet.columns)
    expected = [text.replace("\x1b[2J\x00\x07", r"\x1b[2J\x00\x07") for text in samples.AWKWARD]
    assert [(cell.value, cell.data_type) for cell in ids] == [(text, "s") for text in expected]
    assert {cell.value for cell in numbers} == {1.5}


def test_a_sheet_has_formats_widths_a_filter_and_a_frozen_header():
    rows = [{"cost": 123456789012.3, "share": 0.25, "gap": 0.01}, {"cost": 1e-3, "share": 1, "gap": None}]
    sheet = workbook({"t": rows})["t"]
    assert list(sheet.values)[1:] == [tuple(row.values()) for row in rows]
    assert [cell.number_format for cell in sheet[2]] == ["#,##0", "#,##0.00", "0.0000%"]
    assert sheet["A3"].number_format == "General"
    assert sheet.column_dimensions["A"].width > len("123,456,789,012")
    assert (sheet.auto_filter.ref, sheet.freeze_panes) == ("A1:C3", "A2")


def test_a_column_may_hold_every_kind_of_value():
    rows = [
        {"a": 1.5, "b": "=x", "c": "<r><t>&y</t></r>", "d": 2, "e": True},
        {"a": "z", "b": 3, "c": None, "d": "#N/A", "e": 4},
    ]
    assert list(workbook({"t": rows})["t"].values)[1:] == [tuple(row.values()) for row in rows]


def test_a_table_too_long_for_a_sheet_continues(monkeypatch):
    monkeypatch.setattr(sheets, "SHEET_ROWS", 2)
    book = workbook({"t": [{"n": n} for n in range(5)]})
    assert [[row[0] for row in sheet.values] for sheet in book] == [["n", 0, 1], ["n", 2, 3], ["n", 4]]
