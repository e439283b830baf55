"""A planner's rules, as data: what each one asks, and of which places."""

import re
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from conicloc.common.arrays import Bools
from conicloc.data.document import plain_cells
from conicloc.data.settings import quoted
from conicloc.data.tables import headers
from conicloc.data.tables.columns import frozen, is_list, text_of
from conicloc.data.tables.table import Table
from conicloc.errors import InputError, intended, unknown

KEYS = {
    "service": ("within", "share", "customers"),
    "average_distance": ("max",),
    "serve": ("customers", "sites", "commodity"),
    "together": ("customers",),
    "apart": ("customers",),
    "moves": ("max",),
    "count": ("sites", "min", "max"),
    "spacing": ("min",),
    "budget": ("max",),
    "requires": ("sites", "then"),
}
COLUMNS = tuple(headers.RULES)
"""Those of a table of rules."""
# The keys that choose places, and the table that each chooses from.
_SELECTIONS = {"customers": "customers", "sites": "sites", "then": "sites"}
# A column for people, which is not read.
_REMARKS = {"note": ("notes", "remark", "remarks", "comment", "comments", "description")}
_SYNONYMS = {
    "sites": ("if",),
    "then": ("requires", "required", "needs"),
    "commodity": ("commodities", "product"),
}
_OPTIONAL = {"service": ("share", "customers"), "count": ("sites", "min", "max"), "serve": ("commodity",)}
_LISTED = 8


@dataclass(frozen=True, eq=False)
class Rule:
    """A number that a rule does not take, or was not given, is None."""

    rule: str
    name: str
    customers: Bools
    """Which customers it concerns; all, unless it says otherwise. So too `sites`."""
    sites: Bools
    within: float | None = None
    share: float | None = None
    min: float | None = None
    max: float | None = None
    given: Mapping[str, Any] = field(default_factory=dict, repr=False)
    """The rule as plain values."""
    then: Bools | None = None
    """The sites that must open if any of `sites` does."""
    commodity: tuple[str, ...] = ()
    """The commodities that it concerns; empty for all."""

    def columns(self, tables: Collection[str]) -> list[str]:
        """The columns by which it chooses from these tables: `customers`, `sites` or both."""
        chosen = [self.given.get(key) for key, table in _SELECTIONS.items() if table in tables]
        return [header for selection in chosen if isinstance(selection, dict) for header in selection]


def rules_of(value: Any, customers: Table, sites: Table) -> tuple[Rule, ...]:
    """From a list of dicts or of rules, or from a table with a row a rule."""
    if isinstance(value, Rule) or (isinstance(value, Mapping) and isinstance(value.get("rule"), str)):
        value = [value]
    if isinstance(value, list | tuple):
        value = [{**row.given, "name": row.name} if isinstance(row, Rule) else row for row in value]
    table = Table.of(value, "rules")
    if not len(table):
        return ()
    # A limit under a header that is not read would be a rule that is not kept.
    fields = {column: _SYNONYMS.get(column, ()) for column in COLUMNS} | _REMARKS
    table = replace(replace(table, strict=True, chosen={}).named(fields), strict=table.strict)
    kinds = [re.sub("[ -]", "_", kind.lower()) for kind in table.texts("rule")]
    numbers = {key: table.numbers(key, empty=np.nan) for key in ("within", "min", "max")}
    numbers["share"] = table.numbers("share", empty=np.nan, high=1)
    rules = []
    for row, (kind, name) in enumerate(zip(kinds, _names(table, kinds), strict=True)):
        given = {key: table[key][row] for key in (*_SELECTIONS, "commodity") if key in table}
        given = {key: cell for key, cell in given.items() if text_of(cell) != ""}
        given |= {key: float(cells[row]) for key, cells in numbers.items() if not np.isnan(cells[row])}
        try:
            rules.append(_rule(kind, name, given, customers, sites))
        except InputError as error:
            raise InputError(f"{table.place(row)}: {error}") from None
    return tuple(rules)


def columns_named(value: Any) -> list[str]:
    """The columns by which a list of rules, as yet unchecked, chooses its places."""
    rows = [row.given if isinstance(row, Rule) else row for row in value] if is_list(value) else []
    keys = [name for key in _SELECTIONS for name in (key, *_SYNONYMS.get(key, ()))]
    chosen = [row.get(key) for row in rows if isinstance(row, Mapping) for key in keys]
    return [str(column) for selection in chosen if isinstance(selection, Mapping) for column in selection]


def _names(table: Table, kinds: list[str]) -> list[str]:
    """As given, or else the kind, numbered where there are several."""
    names = list(table.texts("name", required=False)) if "name" in table else [""] * len(kinds)
    taken = set(names)
    counts = Counter(kinds)
    numbers = Counter[str]()
    first = {name: row for row, name in reversed(list(enumerate(names)))}
    for row, kind in enumerate(kinds):
        if names[row] and first[names[row]] < row:
            raise table.fault(row, "name", "an earlier rule has that name, so change one of the two")
        if not names[row]:
            name = kind
            while name in taken or (name == kind and counts[kind] > 1):
                numbers[kind] += 1
                name = f"{kind} {numbers[kind]}"
            names[row] = name
            taken.add(name)
    return names


def _rule(kind: str, name: str, given: dict[str, Any], customers: Table, sites: Table) -> Rule:
    _require_keys(kind, given)
    if kind == "moves" and "current_site" not in customers:
        raise InputError(
            f"moves needs to know today's sites; add a column current_site to {customers.source}"
        )
    tables = {"customers": customers, "sites": sites}
    # A mask of all places is a view, and takes no memory.
    fields: dict[str, Any] = {key: np.broadcast_to(True, len(table)) for key, table in tables.items()}
    fields |= {"share": 1.0} if kind == "service" else {}
    for key, value in given.items():
        if key in _SELECTIONS:
            if (is_list(value) or isinstance(value, Mapping)) and not len(value):
                raise InputError(f"{key} is empty; give ids, or a column with its value")
            mask, given[key] = _selection(value, tables[_SELECTIONS[key]], _SELECTIONS[key])
            fields[key] = frozen(mask)
        elif key == "commodity":
            given[key] = _commodities(value)
            fields[key] = tuple(given[key])
        else:
            fields[key] = value
    plain = {"rule": kind} | ({} if name == kind else {"name": name}) | given
    return Rule(kind, name, **fields, given=plain)


def _commodities(value: Any) -> list[str]:
    """The model checks that it has them."""
    cells = value.split(";") if isinstance(value, str) else value if is_list(value) else [value]
    labels = [text_of(cell) or "" for cell in cells]
    if not (labels and all(labels)):
        raise InputError(f"commodity is {quoted(value)}; give the id of a commodity, or a list of them")
    return labels


def _require_keys(kind: str, given: Mapping[str, Any]) -> None:
    if kind not in KEYS:
        raise unknown("rule", quoted(kind)[1:-1], KEYS)
    for key in given:
        if key not in KEYS[kind]:
            raise InputError(f"{kind} takes no {key}; its keys are {', '.join(KEYS[kind])}")
    if kind == "requires" and len(given) < len(KEYS[kind]):
        raise InputError(
            'requires needs both sites and then, such as sites = "Reno" and then = "Tulsa": '
            "if Reno opens, Tulsa must too"
        )
    for key in KEYS[kind]:
        everyone = key == "customers" and "commodity" in given
        if key not in given and key not in _OPTIONAL.get(kind, ()) and not everyone:
            raise InputError(f"{kind} has no {key}; give one")
    if kind in ("count", "moves"):
        if not given.keys() & {"min", "max"}:
            raise InputError("count has neither a min nor a max; give one, or both")
        for key in ("min", "max"):
            if given.get(key, 0) % 1:
                raise InputError(f"{key} is {quoted(given[key])}; give a whole number")
    if given.get("min", 0) > given.get("max", np.inf):
        raise InputError(f"min is {given['min']:g}, above max, which is {given['max']:g}; change either")


def _selection(value: Any, table: Table, what: str) -> tuple[Bools, Any]:
    """The places that are meant, and a plain way to say so that will always mean the same ones."""
    if isinstance(value, str) and value.strip() not in table["id"]:
        # A cell of a sheet: "a; b" or "region = North".
        column, equals, wanted = value.partition("=")
        value = {column.strip(): wanted} if equals else value
    chosen = value if isinstance(value, Mapping) else {"id": value}
    mask = np.ones(len(table), dtype=bool)
    plain = {}
    for column, wanted in chosen.items():
        header, cells = _column(table, str(column))
        plain[header] = _labels(wanted, set(cells), what, quoted(header)[1:-1])
        labels = set(plain[header])
        mask &= np.array([cell in labels for cell in cells])
    if not mask.any():
        raise InputError(f"none of the {what} has all of {quoted(dict(chosen))}; ask for less")
    # The columns that a study reads change in its variants, as a status does when a design is fixed.
    if any(header in table or headers.key(header) in headers.KNOWN for header in plain):
        return mask, [table["id"][k] for k in np.flatnonzero(mask)]
    return mask, {header: labels[0] if len(labels) == 1 else labels for header, labels in plain.items()}


def _column(table: Table, name: str) -> tuple[str, tuple[str, ...]]:
    if name == "id":
        return name, table["id"]
    own = {title: own for own, title in table.titles.items() if own in table}
    own = {header: header for header in table.headers} | own
    names = [*table.further, *own]
    if not (found := headers.find(names, name)):
        raise InputError(f"in {table.source}, {unknown('column', quoted(name)[1:-1], dict.fromkeys(names))}")
    header = names[found[0]]
    cells = table.further[header] if header in table.further else plain_cells(own[header], table[own[header]])
    return header if header in table.further else own[header], tuple(text_of(cell) or "" for cell in cells)


def _labels(wanted: Any, present: set[str], what: str, column: str) -> list[str]:
    if isinstance(wanted, str) and text_of(wanted) not in present:
        wanted = [part for part in wanted.split(";" if ";" in wanted else ",") if part.strip()]
    labels = []
    for cell in wanted if is_list(wanted) or isinstance(wanted, set | frozenset) else [wanted]:
        if (label := text_of(cell)) is None or label not in present:
            nearest = intended(label or "", present)
            listed = ", ".join(map(quoted, [nearest] if nearest else sorted(present)[:_LISTED]))
            advice = f"did you mean {listed}?" if nearest else f"give one such as {listed}"
            raise InputError(f"none of the {what} has the {column} {quoted(cell)}; {advice}")
        labels.append(label)
    if not labels:
        raise InputError(f"{what} is empty; give ids, or a column with its value")
    return labels
