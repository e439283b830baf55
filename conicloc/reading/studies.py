"""Studies from files, and back."""

import json
import os
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from conicloc.common.files import replacing
from conicloc.data.applications.parameters import APPLICATIONS
from conicloc.data.document import FORMAT
from conicloc.data.inputs import COSTS, TABLES
from conicloc.data.parameters import Parameters
from conicloc.data.settings import quoted
from conicloc.data.study import RIVALS, Study, from_files
from conicloc.data.tables import headers
from conicloc.data.tables.guesses import Guess, Missing, Rival, flag, record, recording
from conicloc.errors import InputError, unknown
from conicloc.reading import documents, literature, needs, parameter_sheet, records, sheets
from conicloc.reading import orders as order_files
from conicloc.reading.gathering import Gathering, several
from conicloc.reading.layout import SHARED, Layout, is_path
from conicloc.reading.sources import Sources, anchored, find_file

_TABLES = (*TABLES, "network")
_KEYS = ("format", "model", "parameters", *_TABLES, *SHARED)
_RIVALS = RIVALS | {"distances": "network", "network": "distances"}


def read_study(
    path: str | os.PathLike[str],
    *,
    model: str | None = None,
    format: str | None = None,
    sites: Any = None,
    distances: Any = None,
    network: Any = None,
    scenarios: Any = None,
    commodities: Any = None,
    covariance: Any = None,
    correlation: Any = None,
    options: Any = None,
    suppliers: Any = None,
    rules: Any = None,
    orders: Any = None,
    supply_distances: Any = None,
    site_distances: Any = None,
    link_cost: Any = None,
    transshipment_cost: Any = None,
    lane_costs: Any = None,
    lane_times: Any = None,
    supply_costs: Any = None,
    supply_times: Any = None,
    products: Any = None,
    cases: Any = None,
    locate: Any = None,
    columns: Mapping[str, str | Sequence[str]] | None = None,
    skip_rows: Collection[int | str] = (),
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    matrix_rows: str | None = None,
    where: str | Sequence[str] | Mapping[str, Any] = (),
    fill_down: bool | Sequence[str] = False,
    mirror_lanes: bool = False,
    join: Any = (),
    join_on: str | Sequence[str] = (),
    **parameters: Any,
) -> Any:
    """Read a table of places, a workbook, or a study in JSON or TOML. The arguments win over the file.

    Args:
        path: The file.
        model: The model to solve; by default the file's own, or `scd`.
        format: `orlib-cap`, `orlib-pmed`, `holmberg`, `tsplib` or `cbf`, for those benchmark files.
        sites: The sites, as a path or as data. So too `network`, and every other table of a `Study`.
            `book.xlsx#Depots` names a sheet. `orders` may be a list: of successive periods, or of orders and
            their lines.
        columns: The header of each field that has no usual one, such as `{"demand": "Population"}`.
            The key `sites.id` is for one table; a list holds the headers in different tables.
        skip_rows: Rows of the customers' table to leave out, numbered as a spreadsheet shows them;
            or "bad", for the rows of any table that cannot be used.
        sheet: The sheet that holds the customers.
        encoding: That of text files, where it is not UTF-8 and is guessed wrong.
        decimal: The decimal mark, "." or ",", where the numbers leave it open.
        matrix_rows: "sites" or "customers": the rows of a matrix of distances whose ids fit both ways.
        where: The rows to keep, in each table that has the column: `"status!=Cancelled"`, or a list of such.
        fill_down: Whether an empty date, customer or other label is that of the row above; or the headers.
        mirror_lanes: Whether a lane that is given in one direction holds in both.
        join: Tables that hold further columns of the places or of the orders.
        join_on: Their keys, where those are in doubt: `"OrderID"`, `"Location=Name"` or `"City+State"`.
        **parameters: Parameters of the model.

    Returns:
        A `Study`, or the study class of an application that the file names.
    """
    flags = {name: value for name, value in locals().items() if name in _TABLES and value is not None}
    shared: dict[str, Any] = {
        "where": where,
        "fill_down": fill_down,
        "mirror_lanes": mirror_lanes,
        "join_on": join_on,
    }
    shared["join"] = several(join) if not isinstance(join, list | tuple) or join else ()
    layout = Layout(
        sheet, {} if columns is None else columns, skip_rows, encoding, decimal, matrix_rows, **shared
    )
    file, part = find_file(Path(), os.fspath(path))
    if format == "cbf" or (format is None and file.name.lower().endswith((".cbf", ".cbf.gz"))):
        others = {"model": model, "sheet": sheet or part, "columns": columns, "skip_rows": skip_rows or None}
        others |= {
            "encoding": encoding,
            "decimal": decimal,
            "matrix_rows": matrix_rows,
            **flags,
            **parameters,
        }
        others |= {name: value or None for name, value in shared.items()}
        from conicloc.data.applications.cone_study import ConeStudy

        return ConeStudy.read(file, others)
    sources = Sources(file.parent, layout)
    with recording() as made:
        study = _read(file, part, format, model, flags, parameters, sources)
        _record_spare_sheets(sources)
    if isinstance(study, Study):
        return from_files(study, sources.paths, (*sources.notices, *made.notices()), made.all())
    vars(study)["notices"] = tuple(dict.fromkeys((*study.notices, *made.notices())))
    return study


def _read(
    file: Path,
    part: str | None,
    format: str | None,
    model: str | None,
    flags: dict[str, Any],
    parameters: dict[str, Any],
    sources: Sources,
) -> Any:
    document: dict[str, Any]
    orders = several(flags["orders"]) if "orders" in flags else []
    others = [own for own in orders if not _is_file(own, file, part)]
    if format is None and _are_orders(file, part, sources, orders, others, parameters.get("period")):
        own = {"path": file, "sheet": part}
        sources.main, document = "orders", {}
        flags["orders"] = [own, *others, *[own] * (len(orders) - len(others) > 1)]
    elif format is None:
        document = _document(file, part, sources, {*flags}, model)
    elif format in literature.FORMATS:
        document, notices = literature.FORMATS[format](sources.text(file), str(file), model, parameters)
        sources.notices += notices
    else:
        raise unknown("format", format, literature.FORMATS)
    model = model or document.get("model") or "scd"
    if model in APPLICATIONS:
        if given := [*flags, *["join"] * bool(sources.layout.join)]:
            raise InputError(f"the model {model} takes no --{min(given)}; give its tables in the study")
        from conicloc.reading.applications import read_application

        return read_application(model, document, file, parameters, sources)
    for name in sources.layout.columns:
        if name.rpartition(".")[2] not in headers.FIELDS:
            raise unknown("column", name.rpartition(".")[2], headers.FIELDS)
    # A fault in a flag is none of the file's.
    Parameters(**parameters)
    try:
        return _study(model, document, flags, parameters, sources)
    except Missing:
        raise
    except InputError as error:
        if any(source.name in str(error) for source in sources.paths):
            raise
        raise InputError(f"{file}: {error}") from None


def _record_spare_sheets(sources: Sources) -> None:
    for path, workbook in sources.workbooks.items():
        if spare := workbook.spare():
            rival = Rival(
                "one of the study's tables", f"{flag('sites', f'{path}#{spare[0]}')}, --join or the like"
            )
            listed = ", ".join(name + " (hidden)" * (name in workbook.hidden) for name in spare)
            notice = f"{path}: sheets not read: {listed}"
            record(
                Guess(
                    str(path),
                    "further sheets",
                    f"not read: {listed}",
                    "no table is named so",
                    (rival,),
                    notice,
                )
            )


def write_study(study: Study, path: str | os.PathLike[str]) -> None:
    """Save a study as one JSON file, from which `read_study` gives the same study."""
    if not isinstance(study, Study):
        raise InputError(f"only a Study can be written, and this is a {type(study).__name__}")
    if Path(path).suffix.lower() != ".json":
        raise InputError(f"cannot write {path}: a study is saved as JSON; end the name in .json")
    with replacing(Path(path), study.sources) as draft:
        draft.write_text(json.dumps(study.to_dict(), ensure_ascii=False, allow_nan=False) + "\n", "utf-8")


def _document(
    file: Path, sheet: str | None, sources: Sources, given: set[str], model: str | None
) -> dict[str, Any]:
    """The study that a file stands for. `given` are the tables that flags give."""
    if workbook := sources.workbook(file):
        stated = parameter_sheet.read(workbook, ("model", *_TABLES, *SHARED))
        model = model or stated.get("model", "")
        found = sheets.roles_of(workbook, _TABLES, sources.layout.sheet or sheet, {*given, *stated}, model)
        for role in stated.keys() & found.keys():
            raise InputError(f"{file} has both a sheet and a parameter {role}; keep one")
        # The orders may take further sheets, so they come last, and name none.
        orders = {"orders": {"path": file.name}} if found.pop("orders", None) else {}
        return stated | {role: {"path": file.name, "sheet": name} for role, name in found.items()} | orders
    if not documents.is_document(sources.content(file), file):
        return {"customers": {"path": file.name, "sheet": sheet}}
    document = sources.document(file)
    if records.holds_table(records.unwrapped(document, _KEYS), "customers"):
        return {"customers": {"path": file.name}}
    if isinstance(document, list):
        return {"customers": document}
    if not isinstance(document, dict):
        raise InputError(f'{file} holds {quoted(document)}; give a study, with keys such as "customers"')
    _require_format(document.get("format", FORMAT), file)
    if "stop_reason" in document:
        raise InputError(f"{file} is a result; give the study, or show the result with conicloc report")
    model, parameters = document.get("model", "scd"), document.get("parameters", {})
    if not isinstance(model, str) or not model.strip():
        raise InputError(f"{file}: model is {quoted(model)}; give a model's name, or leave it out")
    if not isinstance(parameters, dict | None):
        raise InputError(f"{file}: parameters is {quoted(parameters)}; give names with their values")
    return document | {"model": model.strip().lower()}


def _is_file(value: Any, file: Path, sheet: str | None) -> bool:
    if not is_path(value) or isinstance(value, Mapping):
        return False
    path, part = find_file(Path(), os.fspath(value))
    return path.resolve() == file.resolve() and (part == sheet or sheet is None)


def _are_orders(
    file: Path, sheet: str | None, sources: Sources, orders: list[Any], others: list[Any], period: Any
) -> bool:
    """Whether the input is the order history, or a part of it. `others` are the `orders` but for itself."""
    sheet = sources.layout.sheet or sheet
    with recording(trial=True):
        if not orders:
            return period is not None and order_files.are_in(file, sheet, sources)
        if len(others) == len(orders):
            return order_files.belong_with(file, sheet, others[0], sources)
        if others:
            return order_files.first_rows(file, sheet, sources) is not None
        return order_files.are_in(file, sheet, sources)


def _require_format(name: object, file: Path) -> None:
    if name != FORMAT:
        newer = re.fullmatch("conicloc/([2-9]|[1-9][0-9]+)", str(name))
        advice = "that is newer than this conicloc, so upgrade it" if newer else "correct it or leave it out"
        raise InputError(f'{file}: format is {quoted(name)}, and only "{FORMAT}" can be read; {advice}')


def _require_known_keys(document: Mapping[str, Any], has_orders: bool) -> None:
    for key in document:
        if key in Parameters.model_fields:
            raise InputError(f'{key} is a parameter; move it under "parameters"')
        if key not in _KEYS:
            raise unknown("key", key, _KEYS)
    for key in document.get("parameters") or ():
        if key in _KEYS:
            raise InputError(f'{key} is no parameter; move it out of "parameters", and above them')
    if document.get("customers") is None and not has_orders:
        raise InputError('there are no "customers"; give their table, or the path of a file that holds it')


def _study(
    model: str, document: dict[str, Any], flags: dict[str, Any], parameters: dict[str, Any], sources: Sources
) -> Study:
    """What a flag gives takes the place of the document's own, and of its rival."""
    stated = dict(document.get("parameters") or {})
    document = (
        {name: stated.pop(name) for name in COSTS if name in stated} | document | {"parameters": stated}
    )
    if "period" in document:
        stated["period"] = document.pop("period")
    _require_known_keys(document, (document | flags).get("orders") is not None)
    given = {name for name, value in (parameters | flags).items() if value is not None}
    replaced = {*flags, *map(_RIVALS.get, given)}
    settings = {name: value for name, value in stated.items() if name not in replaced}
    own = {
        name: document[name] for name in _TABLES if document.get(name) is not None and name not in replaced
    }
    if {"distances", "network"} <= {*own, *flags}:
        raise InputError("there are both distances and a network; keep one")
    gathering = Gathering(sources)
    merged = Parameters.merged(settings, parameters)
    sources.layout = _with_shared(sources.layout, document, sources.folder)
    with recording() as made:
        gathering.load(own)
        # A flag's path starts from the working folder, not from the study's.
        sources.folder = Path()
        gathering.load(flags)
        gathering.complete(model, merged)
        sources.require_layout_used()
        try:
            study = Study(**gathering.tables, model=model, parameters=merged)
        except Missing as missing:
            spare = {str(path): workbook.spare() for path, workbook in sources.workbooks.items()}
            raise needs.listed(missing, gathering.tables, model, merged, spare) from None
    vars(study)["read_from"] = gathering.references(made.all()) | {
        "parameters": merged.model_dump(exclude_unset=True, exclude_none=True)
    }
    return study


def _with_shared(flags: Layout, document: Mapping[str, Any], folder: Path) -> Layout:
    """With the options that a study gives for all its tables."""
    own = Layout(**{name: document[name] for name in SHARED if document.get(name) is not None})
    return replace(
        flags,
        where=(*own.where, *flags.where),
        fill_down=own.fill_down or flags.fill_down,
        mirror_lanes=own.mirror_lanes or flags.mirror_lanes,
        join=(*(anchored(value, folder) for value in own.join), *flags.join),
        join_on=(*own.join_on, *flags.join_on),
    )
