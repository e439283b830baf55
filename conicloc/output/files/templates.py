"""A study to begin from, made of the user's own tables: a commented TOML file, or a workbook."""

import json
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from conicloc.common.files import replacing
from conicloc.common.text import printable
from conicloc.data.document import FORMAT, rows_of
from conicloc.data.parameters import PERIODS, Parameters
from conicloc.data.planning import rules
from conicloc.data.study import Study
from conicloc.data.tables import headers
from conicloc.data.tables.table import Table
from conicloc.errors import InputError
from conicloc.output.files.sheets import SHEET_ROWS, xlsx_bytes
from conicloc.output.summary.overview import guess_lines
from conicloc.reading.layout import PAIRS
from conicloc.result import Row

# Offered though not given: what most studies need, and what their models cannot do without.
_LABELS = ("title", "currency", "unit")
_NETWORK = ("fixed_cost", "transport_weight", "periods_per_year", "distance_unit", "detour_factor")
_INVENTORY = ("holding_cost", "order_cost", "lead_time", "service_level", "variance_to_mean")
_LIMITS = ("handling_cost", "max_sites", "max_distance", "min_throughput", "max_throughput")
_OF_MODEL = {
    "cscd": ("capacity",),
    "cfl": ("capacity",),
    "rjil": ("failure_probability", "levels", "shortage_penalty"),
    "stochastic": ("scenario_count", "demand_spread", "risk", "confidence"),
    "integrated": ("capacity", "failure_probability", "scenario_count", "risk"),
    "p-median": ("p",),
    "p-center": ("p",),
    "set-cover": ("coverage_distance",),
    "max-cover": ("p", "coverage_distance"),
    "mexclp": ("p", "coverage_distance", "busy_probability"),
}
_WITHOUT_INVENTORY = ("ufl", "cfl", "p-median", "p-center", "set-cover", "max-cover", "mexclp")
_SAMPLES = {
    "options": '[{ id = "small", max_throughput = 400 }, { id = "large", added_cost = 90000 }]',
    "suppliers": '"suppliers.csv"  # id, coordinates, unit_cost, lead_time, max_supply',
    "rules": '[{ rule = "service", within = 200, share = 0.95 }, { rule = "count", max = 5 }]',
}
_BLANK_SHEETS = {
    "options": ("id", "site", "added_cost", "max_throughput"),
    "rules": rules.COLUMNS,
}


def write_template(study: Any, path: Path) -> None:
    """From a study that was just read from tables. Paths in it start from the file's own folder."""
    if path.suffix.lower() not in (".toml", ".xlsx"):
        raise InputError(f"cannot write {path}: end the name in .toml, or in .xlsx for a workbook")
    if not isinstance(study, Study) or not study.read_from or None in study.read_from.values():
        raise InputError("the input is a study already; give a table of customers, or of orders")
    tables = {name: _relative(value, path.parent) for name, value in study.read_from.items()}
    parameters = dict(tables.pop("parameters"))
    if parameters.get("periods_per_year") == PERIODS.get(parameters.get("period", "")):
        # Written down, it would stay behind when the period is changed.
        parameters.pop("periods_per_year", None)
    write = _toml if path.suffix.lower() == ".toml" else _workbook
    with replacing(path, study.sources) as draft:
        draft.write_bytes(write(study, tables, parameters))


def _relative(value: Any, folder: Path) -> Any:
    if isinstance(value, list):
        return [_relative(item, folder) for item in value]
    if not isinstance(value, Mapping) or "path" not in value:
        return value
    if "join" in value:
        value = {**value, "join": _relative(value["join"], folder)}
    try:
        path = Path(os.path.relpath(value["path"].resolve(), folder.resolve()))
    except ValueError:
        path = value["path"]
    return {**value, "path": path.as_posix()}


def _places(study: Study, name: str) -> Table | None:
    part = getattr(study, name) if name in ("customers", "sites", "options", "suppliers") else None
    return None if part is None else part.table


def _offered(study: Study, given: Mapping[str, Any]) -> Iterator[tuple[str, Any, Any, str]]:
    """Each parameter's name, its value if given, its default, and its meaning."""
    settled = {
        "variance_to_mean": "variance" in study.customers.columns,
        "periods_per_year": "period" in given,
    }
    inventory = () if study.model in _WITHOUT_INVENTORY else _INVENTORY
    for name in dict.fromkeys(
        (*_LABELS, *_OF_MODEL.get(study.model, ()), *given, *_NETWORK, *inventory, *_LIMITS)
    ):
        field, columns = Parameters.model_fields[name], study.sites.columns
        if name not in given and settled.get(name):
            continue
        note = " The column of the sites wins." if name in columns else ""
        if name == "fixed_cost" and not note and name not in given:
            note = " Most models need it."
        yield name, given.get(name), field.default, f"{field.description}{note}"


def _toml(study: Study, tables: Mapping[str, Any], parameters: Mapping[str, Any]) -> bytes:
    lines = [
        "# A study for conicloc. A line that begins with # is a comment; remove the # to use it.",
        '# "conicloc check" shows what is read from this file, and "conicloc solve" finds the best design.',
        f"format = {_literal(FORMAT)}",
        f"model = {_literal(study.model)}",
        *(
            f"{name} = {_literal(value)}"
            for name, value in tables.items()
            if not isinstance(value, Mapping | list)
        ),
        *(f"# {name} = {sample}" for name, sample in _SAMPLES.items() if name not in tables),
    ]
    for name, value in tables.items():
        for reference in value if isinstance(value, list) else [value] * isinstance(value, Mapping):
            heading = f"[[{name}]]" if isinstance(value, list) else f"[{name}]"
            lines += [
                "",
                heading,
                *_reference(reference, None if _is_matrix(study, tables) else _places(study, name)),
            ]
    if guesses := guess_lines(study):
        lines += ["", "# What was guessed:", *(f"# {line}" for line in guesses)]
    lines += ["", "[parameters]"]
    for name, value, default, meaning in _offered(study, parameters):
        shown = "" if default is None else _literal(default)
        line = f"# {name} = {shown}" if value is None else f"{name} = {_literal(value)}"
        lines.append(f"{line:<30}  # {meaning}")
    return "\n".join([*lines, ""]).encode(errors="replace")


def _reference(reference: Mapping[str, Any], table: Table | None) -> Iterator[str]:
    """The keys of a table's file, with the header of each field, so that no later column changes a guess."""
    yield from (f"{key} = {_literal(value)}" for key, value in reference.items() if key != "columns")
    columns = reference.get("columns", {})
    if table is not None:
        # Demand that the orders gave has no header, and a joined column is in another file.
        own = {
            field: header for field, header in table.titles.items() if header and header not in table.joined
        }
        columns = own | columns
    yield from (f"columns.{field} = {_literal(header)}" for field, header in columns.items())
    if table is not None and table.ignored:
        yield f"# Not read, though rules may choose by them: {printable(', '.join(table.ignored))}"


def _is_matrix(study: Study, tables: Mapping[str, Any]) -> bool:
    """Whether the places were taken from a matrix of distances."""
    return not study.straight and not tables.keys() & {"distances", "network", "lane_costs"}


def _literal(value: Any) -> str:
    """JSON's texts and numbers are TOML's too, but for one control character."""
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{key} = {_literal(own)}" for key, own in value.items()) + " }"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_literal, value))}]"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _workbook(study: Study, tables: Mapping[str, Any], parameters: Mapping[str, Any]) -> bytes:
    """The tables of places are copied in, as they were read. The others, which may be long, stay files."""
    sheets: dict[str, list[Row]] = {}
    rows: list[Row] = [{"parameter": "model", "value": study.model, "default": None, "meaning": "The model."}]
    for name, value in tables.items():
        if (
            (table := _places(study, name)) is not None
            and not _is_matrix(study, tables)
            and not _refers(tables, value)
        ):
            if len(table) > SHEET_ROWS:
                raise InputError(f"{table.source} has more rows than a sheet; write a .toml file instead")
            if name == "customers" and "orders" in tables:
                table = table.with_columns(demand=None, variance=None)
            sheets[name] = rows_of(table, _further(table))
        else:
            rows += [{"parameter": key, "value": cell} for key, cell in _flat(name, value)]
    for name, value, default, meaning in _offered(study, parameters):
        rows.append({"parameter": name, "value": value, "default": default, "meaning": meaning})
    blank = {name: [dict.fromkeys(names)] for name, names in _BLANK_SHEETS.items() if name not in tables}
    return xlsx_bytes({"parameters": rows, **sheets, **blank})


def _refers(tables: Mapping[str, Any], reference: Mapping[str, Any]) -> bool:
    """Whether other files may name places that a condition leaves out, which a copy would not explain."""
    return "where" in reference and bool(tables.keys() & {*PAIRS} - {"orders"})


def _further(table: Table) -> list[str]:
    """Not a column that was passed over for another, and would now be taken for it."""
    return [name for name in table.further if headers.key(name) not in headers.KNOWN]


def _flat(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(value, Mapping):
        for key, own in value.items():
            yield from _flat(f"{name}.{key}", own)
    elif isinstance(value, list | tuple) and not name.endswith("skip_rows"):
        for number, own in enumerate(value, 1):
            yield from _flat(f"{name}.{number}", own)
    else:
        yield name, ",".join(map(str, value)) if isinstance(value, list) else value
