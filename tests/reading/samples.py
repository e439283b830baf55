"""One small table of places, and ways to save it."""

import csv
import io

import numpy as np

from conicloc import read_study

ROWS = [
    ["id", "name", "latitude", "longitude", "demand", "fixed_cost"],
    ["007", "Zürich", 47.3769, 8.5417, 1250.5, 120000],
    ["NA", "São Paulo", -23.55, -46.6333, 23400, 98000.75],
    ["3", "Reno, NV", 39.5296, -119.8138, 0, 1500],
]
PLACES = [dict(zip(ROWS[0], row, strict=True)) for row in ROWS[1:]]


def text(rows=ROWS, separator=",", number=str):
    stream = io.StringIO()
    cells = [[cell if isinstance(cell, str) else number(cell) for cell in row] for row in rows]
    csv.writer(stream, delimiter=separator, lineterminator="\n").writerows(cells)
    return stream.getvalue()


def save(path, content):
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def save_workbook(path, **sheets):
    """In the format that the suffix names."""
    if path.suffix == ".xls":
        import xlwt

        book = xlwt.Workbook()
        for name, rows in sheets.items():
            sheet = book.add_sheet(name)
            for i, row in enumerate(rows):
                for j, cell in enumerate(row):
                    sheet.write(i, j, cell)
        book.save(path)
    else:
        import pandas as pd

        with pd.ExcelWriter(path, engine="odf" if path.suffix == ".ods" else "openpyxl") as writer:
            for name, rows in sheets.items():
                frame = pd.DataFrame([dict(enumerate(row)) for row in rows], dtype=object)
                frame.to_excel(writer, sheet_name=name, header=False, index=False)
    return path


def read_tables(folder, customers, **others):
    """A study from the texts of its tables. An argument of more than one line is saved as a CSV file."""
    given = {
        name: save(folder / f"{name}.csv", value) if isinstance(value, str) and "\n" in value else value
        for name, value in {"customers": customers, **others}.items()
    }
    return read_study(given.pop("customers"), **given)


def distances_of(study):
    """Customers × sites."""
    return study.lanes.lookup(*np.indices((len(study.customers), len(study.sites)))).tolist()


def noted(study, *parts):
    return any(all(part in notice for part in parts) for notice in study.notices)


def demands(study):
    return dict(zip(study.customers.ids, study.customers.demand.tolist(), strict=True))


def weekly(path="shops.csv", **options):
    return read_study(path, **{"period": "week", "fixed_cost": 1} | options)
