"""Coordinates for the places of a table, from their postcodes or cities."""

import os
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import Any

from conicloc.common.text import percent
from conicloc.data.geography import geonames
from conicloc.data.geography.addresses import Address, Match, match
from conicloc.data.places import AXES
from conicloc.data.settings import quoted
from conicloc.data.tables import guesses, headers, words
from conicloc.data.tables.columns import text_of
from conicloc.data.tables.screening import screened
from conicloc.data.tables.table import Table, bad_rows
from conicloc.errors import InputError

Demands = Callable[[Table], Mapping[int, float]]
"""Gives the demand of a table's rows, by their numbers."""
_STATE_NAMES = "admin1CodesASCII.txt"
_DELIVERY = frozenset(words.of("ship shipping shipto delivery destination"))
_LISTED = 500
_ASIDE = "\0address"
"""The key of `Table.further` under which the addresses keep to their rows while the table is named."""


@dataclass(frozen=True)
class Gazetteer:
    """The GeoNames files of a study. They are read whenever a place lacks coordinates."""

    paths: tuple[Path, ...]

    @classmethod
    def of(cls, value: Any) -> "Gazetteer":
        if isinstance(value, Gazetteer):
            return value
        names = value if isinstance(value, list | tuple) and value else [value]
        if not all(isinstance(name, str | os.PathLike) for name in names):
            raise InputError(
                f"locate is {quoted(value)}; give the path of a GeoNames file, or a list of them"
            )
        paths = [Path(name) for name in names]
        for path in (path for path in paths if not os.path.isfile(path)):
            raise InputError(f"cannot read {path}: there is no such file; download one from geonames.org")
        beside = (path.with_name(_STATE_NAMES) for path in paths)
        return cls(tuple(dict.fromkeys((*paths, *filter(Path.is_file, beside)))))

    def __str__(self) -> str:
        return " and ".join(path.name for path in self.paths if path.name != _STATE_NAMES)


def located(
    table: Table, name: Callable[[Table], Table], gazetteer: Gazetteer, demands: Demands | None = None
) -> Table:
    """The table as `name` names its columns, with coordinates in each row that lacked them."""
    cells = {**table.further, **dict(zip(table.headers, table.cells, strict=True))}
    titles = address_columns(table)
    blank = [None] * len(table)
    parts = (
        [text_of(cell) or "" for cell in cells.get(titles.get(part, ""), blank)] for part in Address._fields
    )
    addresses = [_address(*row) for row in zip(*parts, strict=True)]
    # The city may also be the place's name. The other parts are no columns of places.
    aside = {title: cells[title] for part, title in titles.items() if part != "city"}
    if kept := [k for k, header in enumerate(table.headers) if header not in aside]:
        table = replace(
            table, headers=tuple(table.headers[k] for k in kept), cells=tuple(table.cells[k] for k in kept)
        )
    table = name(replace(table, further={**table.further, **aside, _ASIDE: addresses}))
    if "x" not in table and (rows := _unplaced(table)):
        if not titles.keys() & {"postcode", "city"}:
            table = _by_names(table, gazetteer)
        wanted = {table.further[_ASIDE][row] for row in rows}
        matches = _matches(wanted, gazetteer)
        table = screened(table, lambda rest: _placed(rest, matches, gazetteer, demands))
    return replace(table, further={key: own for key, own in table.further.items() if key != _ASIDE})


def address_columns(table: Table) -> dict[str, str]:
    """The header of each part of an address that the table has."""
    names = [*dict.fromkeys((*table.headers, *table.further))]
    titles = {}
    for part, synonyms in headers.ADDRESS.items():
        if (chosen := table.chosen.get(part)) is not None:
            if found := chosen and headers.find(names, chosen):
                titles[part] = names[found[0]]
        elif readings := [own for header in names if (own := _reading(header, part, synonyms))]:
            titles[part] = guesses.choose(table.source, f"column {part}", readings, notice=False)
    return titles


def _by_names(table: Table, gazetteer: Gazetteer) -> Table:
    """Without a column for either, each place's name or id is its city."""
    if (label := next((name for name in ("name", "id") if name in table), None)) is None:
        raise guesses.Missing(
            f"{table.source} has no column postcode or city, by which {gazetteer} could locate its places; "
            "name one, as in --column postcode=HEADER"
        )
    pairs = zip(table.texts(label, required=False), table.further[_ASIDE], strict=True)
    addresses = [_address("", city, own.state, own.country) for city, own in pairs]
    notice = f"{table.source}: {quoted(table.titles.get(label, label))} is read as the city"
    return replace(table, further={**table.further, _ASIDE: addresses}, notices=(*table.notices, notice))


def _reading(header: str, part: str, synonyms: tuple[str, ...]) -> guesses.Reading[str] | None:
    """A header may have words around the name, as in "Shipping Zip". Goods go to the address of delivery."""
    keys, own = [headers.key(name) for name in (part, *synonyms)], words.of(header)
    if headers.key(header) in keys:
        merit = (2, -keys.index(headers.key(header)))
        evidence = "its header says so"
    elif {*own, *map("".join, pairwise(own))} & {key for key in keys if len(key) > 2}:
        merit, evidence = (int(bool(_DELIVERY & {*own})), -len(own)), "its header has that word"
    else:
        return None
    return guesses.Reading(
        header, quoted(header), evidence, guesses.flag("column", f"{part}={header}"), merit
    )


def _address(postcode: str, city: str, state: str, country: str) -> Address:
    """A cell such as "Reno, NV" holds the state too."""
    if not state and "," in city:
        city, state, *rest = (part.strip() for part in city.split(","))
        country = country or "".join(rest[:1])
    return Address(postcode, city, state, country)


def _unplaced(table: Table) -> list[int]:
    """The rows with neither coordinate. A supplier may take those of its own site."""
    columns = [table[name] for name in (*AXES[True], "own_site") if name in table]
    return [row for row in range(len(table)) if all(text_of(cells[row]) == "" for cells in columns)]


def _matches(addresses: set[Address], gazetteer: Gazetteer) -> dict[Address, Match]:
    postcodes = {key for address in addresses for key, _ in address.postcode_keys()}
    names = {geonames.name_key(address.city) for address in addresses} - {""}
    found = geonames.search(gazetteer.paths, postcodes, names)
    return {address: match(address, found) for address in addresses}


def _placed(
    table: Table, matches: Mapping[Address, Match], gazetteer: Gazetteer, demands: Demands | None
) -> Table:
    own = {row: matches[table.further[_ASIDE][row]] for row in _unplaced(table)}
    if lost := {row: found.remark for row, found in own.items() if found.point is None}:
        raise bad_rows([*lost], _refusal(table, lost, gazetteer, demands))
    columns: dict[str, list[Any]] = {
        name: list(table[name]) if name in table else [None] * len(table) for name in AXES[True]
    }
    doubts = defaultdict(list)
    for row, (point, remark) in own.items():
        for cells, value in zip(columns.values(), point or (), strict=True):
            cells[row] = value
        doubts[remark].append(row)
    notices = [
        f"{table.source}: {len(own):,} of {len(table):,} places are located by {gazetteer} (GeoNames, CC BY)"
    ]
    notices += [
        f"{table.place(rows[0])} is located {doubt}{table.others(rows)}"
        for doubt, rows in doubts.items()
        if doubt
    ]
    return replace(table.with_columns(**columns), notices=(*table.notices, *notices))


def _refusal(table: Table, lost: Mapping[int, str], gazetteer: Gazetteer, demands: Demands | None) -> str:
    """All the places that cannot be located, those with the most demand first."""
    demand = demands(table.with_columns(**dict.fromkeys(AXES[True]))) if demands else {}
    total = sum(demand.values())
    share = {row: demand.get(table.number(row), 0) / (total or 1) for row in lost}
    rows = sorted(lost, key=lambda row: -share[row])
    whole = f", with {percent(sum(share.values()))} of the demand" * bool(total)
    lines = [f"{table.source}: {gazetteer} cannot locate {len(lost):,} of {len(table):,} places{whole}"]
    for row in rows[:_LISTED]:
        own = f" ({percent(share[row])} of the demand)" * bool(total)
        place = table.place(row).removeprefix(f"{table.source}, ")
        lines.append(f"  {place}: {table.further[_ASIDE][row] or 'empty'}{own}: {lost[row]}")
    lines += [f"  and {len(rows) - _LISTED:,} smaller ones"] * (len(rows) > _LISTED)
    lines.append("correct them, add their state or country, or give their latitude and longitude")
    return "\n".join(lines)
