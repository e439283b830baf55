"""What `--out DIR` writes."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from conicloc.common.text import strict_json
from conicloc.errors import InputError
from conicloc.output.files.geojson import feature_collections
from conicloc.output.files.publishing import is_input, publish, require_writable
from conicloc.output.files.sheets import csv_bytes, xlsx_bytes
from conicloc.output.summary.assumptions import all_notes
from conicloc.output.summary.headline import NO_LEAD, Lead
from conicloc.output.summary.notes import all_of, without_folders
from conicloc.output.summary.places import unserved
from conicloc.output.summary.service import service_curves, service_rows
from conicloc.output.summary.tables import Section, as_sections, readable
from conicloc.output.summary.units import Units
from conicloc.result import FORMAT, Result, Row

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from conicloc.analysis.cases.outcome import Cases

_RESERVED = (
    *("result.json", "result.xlsx", "result.sha256", "report.html"),
    *("sites.geojson", "customers.geojson", "lanes.geojson"),
    *(f"{name}.csv" for name in ("summary", "open_sites", "assignments", "policies", "costs")),
)
_SUMMARY = ("model", "method", "sense", "status", "stop_reason", "objective", "bound", "gap", "seconds")
_WHERE_KNOWN = ("baseline_cost", "saving", "average_distance", "title", "currency", "unit", "distance_unit")


def prepare(folder: str | Path, inputs: Iterable[str | Path] = (), summary: str | None = None) -> None:
    """Before a solve: refuse a folder that cannot be written to, or where an input would be overwritten.

    `summary` is the name that `write_summary` will be given, where that is to follow and not `write_report`.
    """
    require_writable(Path(folder), _RESERVED if summary is None else _summary_files(summary), tuple(inputs))


def write_report(result: "Result | Cases", folder: str | Path, inputs: Iterable[str | Path] = ()) -> Path:
    """Write the result as JSON, CSV, xlsx, GeoJSON and HTML, and return the path of report.html.

    What an earlier report left in the folder is removed. No file of `inputs` is ever overwritten.
    Given what `cases` returns, it writes the files of `conicloc cases --out`, and returns cases.html.
    """
    from conicloc.output.html.pages import report_page

    if not isinstance(result, Result):
        return _write_cases(result, folder, inputs)
    folder, inputs = Path(folder), tuple(inputs)
    saved = _saved_in_place(result, folder / "result.json", inputs)
    require_writable(folder, [name for name in _RESERVED if not (saved and name == "result.json")], inputs)
    tables = _tables(result)
    files = {
        "result.json": saved or f"{result.to_json()}\n".encode(),
        "result.xlsx": xlsx_bytes(tables),
        **_csv_files(tables),
        **{
            f"{name}.geojson": strict_json(each).encode()
            for name, each in feature_collections(result).items()
        },
        "report.html": report_page(result).encode(),
    }
    publish(folder, "result", files, _RESERVED, inputs)
    return folder / "report.html"


def write_summary(
    folder: str | Path,
    name: str,
    title: str,
    tables: Mapping[str, Sequence[Row] | Section],
    charts: Mapping[str, Callable[["Axes"], object]],
    document: Row | None = None,
    inputs: Iterable[str | Path] = (),
    lead: Lead = NO_LEAD,
    attachments: Mapping[str, bytes] | None = None,
) -> Path:
    """Write NAME.json, a CSV a table, and NAME.html with the charts and tables; return the page's path.

    The `attachments` are further files, by name.
    """
    from conicloc.output.html.pages import summary_page

    folder, inputs = Path(folder), tuple(inputs)
    files = {} if document is None else {f"{name}.json": f"{strict_json(document, indent=1)}\n".encode()}
    files[f"{name}.html"] = summary_page(title, tables, charts, lead).encode()
    sheets = {key: section.rows for key, section in as_sections(tables).items()}
    files |= _csv_files(sheets | {f"{name}_notes": _note_rows(lead.notes)})
    prepare(folder, inputs, name)
    publish(folder, name, files | dict(attachments or {}), _summary_files(name), inputs)
    return folder / f"{name}.html"


def _write_cases(cases: "Cases", folder: str | Path, inputs: Iterable[str | Path]) -> Path:
    from conicloc.analysis.cases.outcome import Cases
    from conicloc.output.files.cases_folder import attachments
    from conicloc.output.summary.cases_summary import CasesSummary

    if not isinstance(cases, Cases):
        raise InputError(
            f"write_report got a {type(cases).__name__}; give the result of a solve, or what cases returns. "
            "The page of any other analysis comes from its command, as in conicloc simulate --out DIR"
        )
    summary = CasesSummary(cases)
    lead = summary.lead
    return write_summary(
        folder,
        "cases",
        summary.title,
        summary.tables() | summary.details(),
        summary.charts(),
        {"format": FORMAT, "analysis": "cases"} | summary.document(),
        (*inputs, *cases.study.sources),
        lead._replace(notes=all_of(cases, lead.notes)),
        attachments(summary),
    )


def _summary_files(name: str) -> list[str]:
    return [f"{name}.{suffix}" for suffix in ("json", "html", "sha256")]


def _note_rows(notes: Iterable[str]) -> list[Row]:
    return [{"note": without_folders(note)} for note in notes]


def _saved_in_place(result: Result, path: Path, inputs: Sequence[str | Path]) -> bytes | None:
    """The file's bytes, if it is the input that this very result was loaded from."""
    with suppress(InputError, OSError):
        if is_input(path, inputs) and Result.load(path) == result:
            return path.read_bytes()
    return None


def _tables(result: Result) -> dict[str, list[Row]]:
    summary = {name: getattr(result, name) for name in _SUMMARY}
    known = result.parameters | result.measures | {"distance_unit": Units.of(result).distance or None}
    summary |= {name: known[name] for name in _WHERE_KNOWN if known.get(name) is not None}
    tables = {"summary": [summary], **result.rows()}
    tables.setdefault("service_distances", service_rows(service_curves(result)))
    tables["unserved"] = unserved(result)
    tables["notes"] = _note_rows(all_notes(result))
    return {name: readable(result, name, rows) for name, rows in tables.items() if rows}


def _csv_files(tables: Mapping[str, Sequence[Row]]) -> dict[str, bytes]:
    files: dict[str, bytes] = {}
    for name, rows in tables.items():
        stem = re.sub(r"[^a-z0-9_-]+", "_", name.lower())[:60] or "table"
        while f"{stem}.csv" in files:
            stem += "_"
        if rows:
            files[f"{stem}.csv"] = csv_bytes(rows)
    return files
