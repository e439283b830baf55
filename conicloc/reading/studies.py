"""Studies from files, and back."""

import json
import os
import re
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from conicloc.common.files import replacing
from conicloc.data.assembly import COSTS, TABLES
from conicloc.data.document import FORMAT
from conicloc.data.kinds import KINDS
from conicloc.data.orders.history import keyword
from conicloc.data.parameters import Parameters
from conicloc.data.settings import quoted
from conicloc.data.study import RIVALS, Study, from_files
from conicloc.data.tables import headers
from conicloc.errors import InputError, unknown
from conicloc.reading import documents, literature, parameter_sheet, records
from conicloc.reading import orders as order_files
from conicloc.reading.sources import Layout, Sources, find_file

_TABLES = (*TABLES, "network")
_KEYS = ("format", "model", "parameters", *_TABLES)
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
    **parameters: Any,
) -> Any:
    """Read a table of places, a workbook, or a study in JSON or TOML. The arguments win over the file.

    Args:
        path: The file.
        model: The model to solve; by default the file's own, or `scd`.
        format: `orlib-cap`, `orlib-pmed`, `holmberg`, `tsplib` or `cbf`, for those benchmark files.
        sites: The sites, as a path or as data. So too `network`, and every other table of a `Study`.
            `book.xlsx#Depots` names a sheet.
        columns: The header of each field that has no usual one, such as `{"demand": "Population"}`.
            The key `sites.id` is for one table; a list holds the headers in different tables.
        skip_rows: Rows of the customers' table to leave out, numbered as a spreadsheet shows them;
            or "bad", for the rows of any table that cannot be used.
        sheet: The sheet that holds the customers.
        encoding: That of text files, where it is not UTF-8 and is guessed wrong.
        decimal: The decimal mark, "." or ",", where the numbers leave it open.
        matrix_rows: "sites" or "customers": the rows of a matrix of distances whose ids fit both ways.
        **parameters: Parameters of the model.

    Returns:
        A `Study`, or the study class of an application that the file names.
    """
    flags = {name: value for name, value in locals().items() if name in _TABLES and value is not None}
    layout = Layout(sheet, {} if columns is None else columns, skip_rows, encoding, decimal, matrix_rows)
    file, part = find_file(Path(), os.fspath(path))
    if format == "cbf" or (format is None and file.name.lower().endswith((".cbf", ".cbf.gz"))):
        others = {"model": model, "sheet": sheet or part, "columns": columns, "skip_rows": skip_rows or None}
        others |= {"encoding": encoding, "decimal": decimal, **flags, **parameters}
        return resolve_name("conicloc.formulations.cone_program:ConeStudy").read(file, others)
    sources = Sources(file.parent, layout)
    document: dict[str, Any]
    if format is None and _is_orders(file, sheet or part, sources, orders, parameters.get("period")):
        sources.main, document = "orders", {"orders": {"path": file.name, "sheet": part}}
        flags.pop("orders", None)
    elif format is None:
        document = _document(file, part, sources)
    elif format in literature.FORMATS:
        document, notices = literature.FORMATS[format](sources.text(file), str(file), model, parameters)
        sources.notices += notices
    else:
        raise unknown("format", format, literature.FORMATS)
    model = model or document.get("model") or "scd"
    if model in KINDS:
        if "customers" in document and not KINDS[model].customers:
            raise InputError(f"{file} holds customers, and the model {model} needs a study of its own kind")
        if flags:
            raise InputError(f"the model {model} takes no --{min(flags)}; give its tables in the study")
        return resolve_name(KINDS[model].reader)(document, file, parameters, sources)
    for name in layout.columns:
        if name.rpartition(".")[2] not in headers.FIELDS:
            raise unknown("column", name.rpartition(".")[2], headers.FIELDS)
    # A fault in a flag is none of the file's.
    Parameters(**parameters)
    try:
        study = _study(model, document, flags, parameters, sources)
    except InputError as error:
        if any(source.name in str(error) for source in sources.paths):
            raise
        raise InputError(f"{file}: {error}") from None
    if (workbook := sources.workbook(file)) and (spare := workbook.spare()):
        sources.notices.append(f"{file}: sheets not read: {', '.join(spare)}")
    return from_files(study, sources.paths, sources.notices)


def write_study(study: Study, path: str | os.PathLike[str]) -> None:
    """Save a study as one JSON file, from which `read_study` gives the same study."""
    if not isinstance(study, Study):
        raise InputError(f"only a Study can be written, and this is a {type(study).__name__}")
    if Path(path).suffix.lower() != ".json":
        raise InputError(f"cannot write {path}: a study is saved as JSON; end the name in .json")
    with replacing(Path(path), study.sources) as draft:
        draft.write_text(json.dumps(study.to_dict(), ensure_ascii=False, allow_nan=False) + "\n", "utf-8")


def _document(file: Path, sheet: str | None, sources: Sources) -> dict[str, Any]:
    """The study that a file stands for."""
    if workbook := sources.workbook(file):
        stated = parameter_sheet.read(workbook, ("model", *_TABLES))
        sheets = workbook.roles(_TABLES, sources.layout.sheet or sheet, "orders" in stated)
        for role in stated.keys() & sheets.keys():
            raise InputError(f"{file} has both a sheet and a parameter {role}; keep one")
        return stated | {role: {"path": file.name, "sheet": name} for role, name in sheets.items()}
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


def _is_orders(file: Path, sheet: str | None, sources: Sources, orders: Any, period: str | None) -> bool:
    """Whether the input is the order history itself."""
    if isinstance(orders, str | os.PathLike):
        return find_file(Path(), os.fspath(orders))[0].resolve() == file.resolve() and (
            order_files.are_in(file, sheet, sources)
        )
    return orders is None and period is not None and order_files.are_in(file, sheet, sources)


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
    tables = _loaded(own, sources)
    # A flag's path starts from the working folder, not from the study's.
    sources.folder = Path()
    tables |= _loaded(flags, sources)
    sources.require_layout_used()
    merged = Parameters.merged(settings, parameters)
    study = Study(**tables, model=model, parameters=merged)
    plain = {name: value for name, value in tables.items() if isinstance(value, str | float | int)}
    read_from = {name: plain.get(name, sources.reference(name)) for name in own | flags}
    vars(study)["read_from"] = read_from | {
        "parameters": merged.model_dump(exclude_unset=True, exclude_none=True)
    }
    return study


def _loaded(values: Mapping[str, Any], sources: Sources) -> dict[str, Any]:
    tables: dict[str, Any] = {}
    for name, value in values.items():
        if name == "network" or (name == "distances" and sources.holds_network(value, name)):
            tables["distances"] = sources.network(value, name)
        elif name == "orders":
            tables[name] = order_files.read(value, sources)
        elif word := keyword(name, str(value) if isinstance(value, Path) else value):
            tables[name] = word
        else:
            tables[name] = sources.data(value, name)
            # A TOML file cannot be a bare list, so it holds one under the table's name.
            if isinstance(tables[name], dict) and tables[name].keys() == {name}:
                tables[name] = tables[name][name]
    if isinstance(correlation := tables.get("correlation"), dict) and "factors" in correlation:
        tables["correlation"] = correlation | {"factors": sources.data(correlation["factors"], "factors")}
    if isinstance(scenarios := tables.get("scenarios"), list):
        tables["scenarios"] = [
            entry | {"distances": sources.data(entry["distances"], "distances")}
            if isinstance(entry, dict) and "distances" in entry
            else entry
            for entry in scenarios
        ]
    return tables
