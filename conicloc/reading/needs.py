"""All that some tables lack to make a study, so that one message can list it."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from conicloc.data.orders import columns, history
from conicloc.data.orders import files as order_files
from conicloc.data.parameters import Parameters
from conicloc.data.settings import LARGEST
from conicloc.data.study import Study
from conicloc.data.tables import headers, roles, words
from conicloc.data.tables.columns import is_blank
from conicloc.data.tables.guesses import Missing, Need, flag, recording
from conicloc.data.tables.table import Table
from conicloc.errors import InputError

_MEANINGS = {"p": ("the number of sites to open", 1), "coverage_distance": ("how far a site covers", 100)}
"""Each with a value that stands in for the user's own."""
_REQUIRED = {
    "p-median": ("p",),
    "p-center": ("p",),
    "set-cover": ("coverage_distance",),
    "max-cover": ("p", "coverage_distance"),
    "mexclp": ("p", "coverage_distance"),
}
_LIKE_DEMAND = words.bag(
    "population pop inhabitant weight volume sale quantity qty unit order pallet ton visit"
)
_MEASURED = ("distances", "lane_costs", "locate")


def listed(
    missing: Missing,
    tables: Mapping[str, Any],
    model: str,
    parameters: Parameters,
    sheets: Mapping[str, list[str]],
) -> Missing:
    """An error with whatever else is missing, and flags for it. `sheets` are each workbook's unread ones."""
    if any(need.subject == "header" for need in missing.needs):
        return missing
    found: list[Need] = []
    # A table that cannot even be surveyed has an error of its own to come.
    with recording(trial=True), suppress(InputError):
        found.extend(_of_tables(tables, model, parameters))
    found = [_with_sheets(need, sheets) for need in found] + of_model(model, parameters)
    # What was said of a table as a whole is now said of each of its columns.
    sources = {need.source for need in found}
    coordinates = any(need.subject == "coordinates" for need in found)
    kept = [
        need
        for need in missing.needs
        if not (need.subject == "columns" and need.source in sources) and (need.subject or not coordinates)
    ]
    return Missing(*kept).including(found)


def _with_sheets(need: Need, sheets: Mapping[str, list[str]]) -> Need:
    book = need.source.partition(", sheet ")[0]
    if need.subject not in ("coordinates", "column demand") or not (names := sheets.get(book)):
        return need
    way = flag("join", f"{book}#{names[0]}")
    return need._replace(
        message=f"{need.message}; or join one of the sheets {', '.join(names)}, as with {way}"
    )


def of_study(error: InputError, study: Any) -> InputError:
    """An error of a study's model. If it is that a parameter is missing, all that are missing are listed."""
    if not isinstance(study, Study):
        return error
    found = of_model(study.model, study.parameters)
    if isinstance(error, Missing) and [need.subject for need in error.needs] == ["column fixed_cost"]:
        table = study.sites.table
        return Missing(_fixed_cost(table.source, [*table.ignored]), *found)
    if own := [need for need in found if f"needs {need.subject}," in str(error)]:
        return Missing(own[0]._replace(message=str(error)), *(need for need in found if need not in own))
    return error


def lacking(tables: Mapping[str, Any], role: str, model: str, parameters: Parameters) -> list[set[str]]:
    """What a study needs of a table of places, as sets of fields of which any one will do."""

    def absent(*names: str) -> bool:
        return all(tables.get(name) is None for name in names)

    measured = ("supply_distances", "supply_costs", "locate") if role == "suppliers" else _MEASURED
    weighted = model not in ("set-cover", "p-center", "expansion")
    priced = parameters.fixed_cost is not None or model in _REQUIRED or not absent("options")
    needed = {
        ("latitude", "x"): absent(*measured),
        ("demand",): role == "customers" and weighted and absent("orders", "commodities", "scenarios"),
        ("fixed_cost",): role == ("customers" if absent("sites") else "sites") and not priced,
    }
    return [{*names} for names, holds in needed.items() if holds]


def of_model(model: str, parameters: Parameters) -> list[Need]:
    """The parameters that a model needs, and that have no default."""
    needs = []
    for name in (name for name in _REQUIRED.get(model, ()) if getattr(parameters, name) is None):
        meaning, example = _MEANINGS[name]
        flag = f"--{name.replace('_', '-')}"
        text = f"{model} needs {name}, {meaning}; give it in the study, or with {flag}"
        needs.append(Need("", name, text, f"{flag} {example}"))
    return needs


def _of_tables(tables: Mapping[str, Any], model: str, parameters: Parameters) -> Iterator[Need]:
    customers = None
    for role, fields in (("customers", headers.CUSTOMERS), ("sites", headers.SITES)):
        needed = {name for names in lacking(tables, role, model, parameters) for name in names}
        if tables.get(role) is None:
            if role == "customers":
                yield from _of_orders_alone(tables["orders"], needed)
            continue
        table = Table.of(tables[role], role)
        found = roles.titles_in(table.columns, fields, table.chosen)
        filled = [header for header, cells in table.columns.items() if not is_blank(cells)]
        for name in fields:
            try:
                headers.match(filled, {name: fields[name]}, table.chosen, table.source)
            except Missing as missing:
                yield from missing.needs
        # Each scenario may bring its own distances.
        if "x" in needed and not isinstance(tables.get("scenarios"), list):
            yield from _coordinates(table, found, "sites." * (role == "sites"))
        if "demand" in needed - found.keys():
            yield _demand(table, found.values())
        if "fixed_cost" in needed - found.keys():
            yield _fixed_cost(table.source, _spare(table, found.values()))
        customers = customers or (_with_ids(table, found) if role == "customers" else None)
    if tables.get("orders") is not None:
        yield from history.needs(tables, customers, parameters)


def _of_orders_alone(orders: Any, needed: Collection[str]) -> Iterator[Need]:
    files = [file.sample for file in order_files.listed(orders)]
    source = " and ".join(table.source for table in files)
    found = {name: header for table in files for name, header in columns.evident(table).items()}
    if "x" in needed:
        yield from _coordinates(replace(files[0], source=source), found)
    if "fixed_cost" in needed and "fixed_cost" not in found:
        yield _fixed_cost(source, [])


def _fixed_cost(source: str, spare: list[str]) -> Need:
    likely = [header for header in spare if {"rent", "cost", "lease"} & {*words.of(header)}]
    advice = headers.missing("fixed_cost", spare)
    text = f"{source} has no fixed_cost column; {advice}, or give a default with --fixed-cost"
    flags = headers.column_flag("fixed_cost", likely[0]) if len(likely) == 1 else "--fixed-cost 1000"
    return Need(source, "column fixed_cost", text, flags)


def _spare(table: Table, taken: Collection[str]) -> list[str]:
    return [header for header in table.headers if header and header not in taken]


def _numeric(table: Table, taken: Collection[str]) -> list[str]:
    return [
        header
        for header in _spare(table, taken)
        if words.holds_numbers(table[header]) and not words.is_label(header)
    ]


def _with_ids(table: Table, titles: Mapping[str, str]) -> Table:
    """The customers' labels, which is all that the orders need of them."""
    own = titles.get("id") or titles.get("name")
    ids = table[own] if own else [*map(str, range(1, len(table) + 1))]
    further = {
        header: cells for header, cells in table.columns.items() if header not in (own, *titles.values())
    }
    further |= {header: table[header] for header in [titles.get("name")] if header and header != own}
    return replace(table, headers=("id",), cells=(ids,), titles={"id": own or ""}, further=further)


def _demand(table: Table, taken: Collection[str]) -> Need:
    if columns.evident(table).keys() >= {*columns.NEEDED}:
        text = (
            f"{table.source} has no demand column; if each row is an order, give a --period to sum them over"
        )
        return Need(table.source, "column demand", text, "--period week")
    likely = sorted(
        _numeric(table, taken),
        key=lambda header: (not headers.resembles(header, "demand"), not _LIKE_DEMAND & {*words.of(header)}),
    )
    text = f"{table.source} has no demand column; {headers.missing('demand', _spare(table, taken))}"
    return Need(
        table.source, "column demand", text, headers.column_flag("demand", likely[0]) if likely else ""
    )


def _coordinates(table: Table, found: dict[str, str], scope: str = "") -> Iterator[Need]:
    """The likeliest columns are two of fractions that could be degrees. They count as found."""
    if found.keys() & {"latitude", "longitude", "x", "y"}:
        return
    extent = {}
    for header in _numeric(table, found.values()):
        with suppress(InputError):
            values = table.numbers(header, low=-LARGEST)
            if (values % 1).any() and abs(values).max() <= 180:
                extent[header] = abs(values).max()
    text = f"{table.source} has no latitude and longitude, or x and y; "
    text += "add those columns, or give --distances or --network"
    flags = ""
    if len(extent) >= 2 and min([*extent.values()][:2]) <= 90:
        pair = sorted([*extent][:2], key=lambda header: extent[header] > 90)
        found |= zip(("latitude", "longitude"), pair, strict=True)
        flags = " ".join(headers.column_flag(scope + name, found[name]) for name in ("latitude", "longitude"))
        text += f", or choose with {flags}"
    elif roles.titles_in(table.columns, {name: headers.ADDRESS[name] for name in ("postcode", "city")}):
        text += ", or --locate with a GeoNames file"
    yield Need(table.source, "coordinates", text, flags)
