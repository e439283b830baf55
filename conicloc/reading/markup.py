"""What the XML of xlsx and ods workbooks says of cells, and the fast parser of their values leaves out."""

import posixpath
import re
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from io import BytesIO
from typing import Any

from conicloc.data.tables.columns import UNCALCULATED

Cell = tuple[int, int]
"""A row and a column, from 0."""
_REFERENCE = re.compile(r"([A-Z]{1,7})([0-9]{1,12})")
# Only a sheet that shows one of these is worth a second, slow pass.
_XLSX_SIGNS = re.compile(
    rb""" t=["']e["']|f>\s*<(?:\w+:)?v ?(?:/>|></)|f>\s*</(?:\w+:)?c>| hidden=["'][1t]"""
)
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >]")
_ODS_SIGNS = re.compile(rb":formula=|-spanned=|:visibility=|percentage")
_RECALCULATED = re.compile(rb"""fullCalcOnLoad=["'][1t]""")
_PERCENT_FORMATS = ("9", "10")
_LITERAL = re.compile(r'"[^"]*"|\\.')
_MOST_REPEATS = 20_000
_MOST_ROWS = 2**20


@dataclass
class Marks:
    """Of one sheet."""

    broken: dict[Cell, str] = field(default_factory=dict)
    """The text of each error, and of each formula that has no value."""
    percentages: list[Cell] = field(default_factory=list)
    hidden_rows: list[int] = field(default_factory=list)
    merged: list[tuple[Cell, Cell]] = field(default_factory=list)


def marks_of(data: bytes, sheet: str) -> Marks:
    with zipfile.ZipFile(BytesIO(data)) as archive:
        if "xl/workbook.xml" in archive.namelist():
            # The parser of the values forgives odd names of parts.
            with suppress(KeyError):
                return _of_xlsx(archive, sheet)
        if "content.xml" in archive.namelist() and _ODS_SIGNS.search(xml := archive.read("content.xml")):
            return _of_ods(xml, sheet)
    return Marks()


def column_number(letters: str) -> int:
    """1 for A, and 27 for AA."""
    return sum(26**k * (ord(letter) - 64) for k, letter in enumerate(reversed(letters)))


def _elements(xml: bytes, *tags: str) -> Iterator[tuple[str, dict[str, str], Any]]:
    """The elements with these tags, each once it is whole, with its attributes. Namespaces are ignored."""
    from defusedxml.ElementTree import iterparse

    for _, element in iterparse(BytesIO(xml)):
        if (tag := _local(element.tag)) in tags:
            yield tag, _attributes(element), element
            element.clear()


def _local(name: str) -> str:
    return name.rpartition("}")[2]


def _attributes(element: Any) -> dict[str, str]:
    return {_local(name): value for name, value in element.attrib.items()}


def _of_xlsx(archive: zipfile.ZipFile, sheet: str) -> Marks:
    book = archive.read("xl/workbook.xml")
    marks = Marks()
    ids = {own["name"]: own["id"] for _, own, _ in _elements(book, "sheet")}
    relations = _elements(archive.read("xl/_rels/workbook.xml.rels"), "Relationship")
    target = {own["Id"]: own["Target"] for _, own, _ in relations}[ids[sheet]]
    xml = archive.read(posixpath.normpath(posixpath.join("/xl", target)).lstrip("/"))
    percent = (
        _percent_styles(archive.read("xl/styles.xml")) if "xl/styles.xml" in archive.namelist() else set()
    )
    # XlsxWriter saves 0 as the value of every formula, and asks whoever opens the file to calculate them.
    stale = bool(_RECALCULATED.search(book) and _FORMULA.search(xml))
    if not (stale or _XLSX_SIGNS.search(xml) or any(f' s="{style}"'.encode() in xml for style in percent)):
        return marks
    zeros: dict[Cell, str] = {}
    calculated: set[int] = set()
    row = -1
    for _, own, element in _elements(xml, "row"):
        row = int(own.get("r", row + 2)) - 1
        column = -1
        if own.get("hidden") in ("1", "true"):
            marks.hidden_rows.append(row)
        for cell in element:
            reference = _REFERENCE.fullmatch(cell.get("r", ""))
            column = column_number(reference[1]) - 1 if reference else column + 1
            parts = {_local(part.tag): part.text or "" for part in cell}
            kind = cell.get("t", "n")
            value = parts.get("v", "")
            formula = f"={parts.get('f')}{UNCALCULATED}"
            if kind == "e":
                marks.broken[row, column] = value or "#N/A"
            elif "f" in parts and kind == "n" and not value:
                marks.broken[row, column] = formula
            elif "f" in parts and stale and kind == "n" and value == "0":
                zeros[row, column] = formula
            elif "f" in parts:
                calculated.add(column)
            if cell.get("s") in percent:
                marks.percentages.append((row, column))
    # Where the writer gave other formulas of a column their values, a 0 is one too.
    marks.broken |= {cell: formula for cell, formula in zeros.items() if cell[1] not in calculated}
    return marks


def _percent_styles(xml: bytes) -> set[str]:
    formats, styles = {*_PERCENT_FORMATS}, set()
    for tag, own, element in _elements(xml, "numFmt", "cellXfs"):
        if tag == "cellXfs":
            styles = {str(k) for k, style in enumerate(element) if style.get("numFmtId") in formats}
        elif "%" in _LITERAL.sub("", own.get("formatCode", "")):
            formats.add(own["numFmtId"])
    return styles


def _of_ods(xml: bytes, sheet: str) -> Marks:
    marks = Marks()
    row = 0
    for tag, own, element in _elements(xml, "table-row", "table"):
        if tag == "table":
            if own.get("name") == sheet:
                return marks
            marks = Marks()
            row = 0
            continue
        rows = range(row, row := row + int(own.get("number-rows-repeated", 1)))[:_MOST_REPEATS]
        if not rows or rows[0] > _MOST_ROWS:
            continue
        if own.get("visibility") in ("collapse", "filter"):
            marks.hidden_rows += rows
        column = 0
        for cell in element:
            given = _attributes(cell)
            columns = range(column, column := column + int(given.get("number-columns-repeated", 1)))
            height, width = (int(given.get(f"number-{side}-spanned", 1)) for side in ("rows", "columns"))
            if height * width > 1:
                marks.merged.append(((rows[0], columns[0]), (rows[0] + height - 1, columns[0] + width - 1)))
            broken = _ods_fault(cell, given)
            percent = given.get("value-type") == "percentage"
            if (broken or percent) and len(rows) * len(columns) <= _MOST_REPEATS:
                cells = [(i, j) for i in rows for j in columns]
                marks.broken |= dict.fromkeys(cells, broken) if broken else {}
                marks.percentages += cells * percent
    return Marks()


def _ods_fault(cell: Any, given: dict[str, str]) -> str:
    text = "".join(cell.itertext()).strip()
    # LibreOffice marks an error in a namespace of its own, and leaves an empty text as the value.
    marked = any(_local(name) == "value-type" and value == "error" for name, value in cell.attrib.items())
    if marked or ("formula" in given and text.startswith(("#", "Err:")) and not given.get("string-value")):
        return text or "#N/A"
    if "formula" in given and not text and not given.keys() & {"value", "string-value", "value-type"}:
        return given["formula"].removeprefix("of:") + UNCALCULATED
    return ""
