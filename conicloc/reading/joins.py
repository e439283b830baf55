"""Places whose coordinates, demand or costs stand in further tables, as planning systems export them."""

from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from conicloc.common.arrays import Ints
from conicloc.common.text import counted, shown
from conicloc.data import places
from conicloc.data.orders import columns
from conicloc.data.settings import quoted
from conicloc.data.tables import headers, keys, relations, roles, words
from conicloc.data.tables.columns import is_blank
from conicloc.data.tables.guesses import Guess, Reading, Rival, choose, flag, record, recording
from conicloc.data.tables.screening import screened
from conicloc.data.tables.table import Table

FIELDS = {"customers": headers.CUSTOMERS, "sites": headers.SITES, "suppliers": headers.SUPPLIERS}
POSITION = frozenset({"latitude", "longitude", "x", "y"})
_OF_DEMAND = ("demand", "variance", "sd")
_LISTED = 3


def filled(table: Table, role: str) -> dict[str, str]:
    """The header of each field that a table of places has values for."""
    found = roles.titles_in(table.columns, FIELDS[role], table.chosen)
    return {name: header for name, header in found.items() if not is_blank(table[header])}


def foreign(role: str, has_sites: bool, needed: Collection[str] | None) -> set[str]:
    """The fields that a join must not bring. Unless the user asks for it, it brings only `needed` demand."""
    if role != "customers":
        return {"id", "name", *places.CUSTOMER_COLUMNS, "sd"}
    unwanted = _OF_DEMAND if needed is not None and "demand" not in needed else ()
    return {"id", "name", *(places.SITE_COLUMNS if has_sites else ()), *unwanted}


def key_of(table: Table, other: Table, role: str, unwanted: Collection[str]) -> relations.Key | None:
    """The key between a table of places and another. It may be a column that an earlier join brought."""
    found = (filled(table, role), _offered(table, other, role, unwanted))
    amounts = [header for own in found for name, header in own.items() if name not in headers.TEXT]
    whole = replace(
        table, headers=(*table.headers, *table.further), cells=(*table.cells, *table.further.values())
    )
    return relations.key_of(whole, other, amounts)


def sheet_for(
    table: Table, role: str, needed: set[str], sheets: Mapping[str, Table], book: str
) -> str | None:
    """The sheet that has what a table of places needs, and a key to it."""
    readings = []
    for name, other in sheets.items():
        if not needed & _offered(table, other, role, ()).keys() or (
            "demand" in needed and _is_history(other)
        ):
            continue
        with recording(trial=True):
            key = key_of(table, other, role, ())
        if key is not None:
            named = bool({*words.of(name)} & (needed | words.subject_of(key.left)))
            evidence = "it has them, and a key to that table"
            readings.append(Reading(name, quoted(name), evidence, flag("join", f"{book}#{name}"), (named,)))
    what = "coordinates" if needed & POSITION else min(needed)
    return (
        choose(book, f"sheet with the {what} of the {role}", readings, len(readings) > 1)
        if readings
        else None
    )


def has_products(table: Table) -> bool:
    return columns.evident(table).keys() >= {"product", "quantity"}


def joined(table: Table, other: Table, key: relations.Key, role: str, unwanted: Collection[str]) -> Table:
    """A table of places with the fields that it lacks, and that the other has."""
    offered = _offered(table, other, role, unwanted)
    kept = {
        name: cells for name, cells in table.columns.items() if not _gives_way(table, name, role, offered)
    }
    kept |= {name: table.further[name] for name in keys.parts(key.left) if name not in kept}
    if kept.keys() != table.columns.keys():
        table = replace(table, headers=(*kept,), cells=(*kept.values(),))
    overruled = [
        quoted(header)
        for name, header in filled(other, role).items()
        if name not in (*offered, *headers.TEXT) and header not in keys.parts(key.right)
    ]
    if overruled:
        notice = f"{other.source}: not read for the {role}: {', '.join(overruled)}"
        evidence = "they have such columns of their own, or take none"
        record(Guess(other.source, f"columns for the {role}", "not all read", evidence, (), notice))
    relations.record_disagreement(table, other, key)
    if "demand" in offered:
        amounts = {name: header for name, header in offered.items() if name in _OF_DEMAND}
        table = _with_demand(table, other, key, amounts)
        if not (offered := {name: header for name, header in offered.items() if name not in amounts}):
            return table
    taken = (*offered.values(), *table.headers, *keys.parts(key.right))
    further = [name for name in other.headers if name and name not in taken]
    lookup = relations.Lookup(other, key, [*offered.values()], further)
    return lookup.joined(table, required=bool(offered.keys() & POSITION))


def _offered(table: Table, other: Table, role: str, unwanted: Collection[str]) -> dict[str, str]:
    """The fields that another table has, and this one lacks."""
    own, found = filled(table, role), filled(other, role)
    if role == "customers" and "demand" not in found and (quantity := columns.evident(other).get("quantity")):
        found["demand"] = quantity
    taken = {*own, *unwanted, *(POSITION if POSITION & {*own} else ())}
    return {name: header for name, header in found.items() if name not in taken}


def _gives_way(table: Table, header: str, role: str, offered: Collection[str]) -> bool:
    """An empty column that another table is about to fill."""
    return is_blank(table[header]) and bool(
        roles.titles_in({header: table[header]}, FIELDS[role]).keys() & {*offered}
    )


def _is_history(table: Table) -> bool:
    """Whether it has demands at several dates. One date, such as the start of a plan, is no history."""
    header = columns.evident(table).get("date")
    return header is not None and len({*keys.sample(table[header])}) > 1


def _with_demand(table: Table, other: Table, key: relations.Key, offered: dict[str, str]) -> Table:
    """The demand of a customer is the sum of its rows, which must be of different products."""
    labels = keys.texts(other[key.right])
    customer = keys.positions(labels, keys.texts(table[key.left]), loosely=True)
    _record_strangers(table, other, key, offered["demand"], customer < 0)
    if (counts := Counter(keys.texts(table[key.left]))).total() > len(counts):
        repeats = [row for row, label in enumerate(keys.texts(table[key.left])) if counts[label] > 1]
        wider = flag("join-on", f"{key.left}+HEADER={key.right}+HEADER")
        advice = (
            f"that repeats, so {other.source} cannot say whose demand is whose; give each its own, "
            f"or add a second column to the key with {wider}"
        )
        raise table.fault(repeats, key.left, advice)
    product = columns.evident(other).get("product")
    titles = {**offered, "customer": key.right} | ({"product": product} if product else {})
    lines = replace(
        other, headers=(*titles,), cells=tuple(other[header] for header in titles.values()), titles=titles
    )
    lines = lines.with_columns(position=customer).only(np.flatnonzero(customer >= 0))
    lines, sums = screened(lines, lambda rows: (rows, _summed(rows, other, len(table))))
    customer = np.asarray(lines["position"])
    if len({*customer.tolist()}) < len(lines):
        rival = Rival("a stock for each", flag("commodities", other.source.replace(", sheet ", "#")))
        reading = f"summed over {quoted(product)}"
        notice = (
            f"{other.source}: a customer's demands are {reading}, {shown(sums['demand'].sum())} in all; "
            f"for {rival.reading}, give {rival.flags}"
        )
        record(Guess(other.source, "repeated keys", reading, "its rows differ in that", (rival,), notice))
    if idle := np.setdiff1d(np.arange(len(table)), customer).tolist():
        notice = str(table.fault(idle, key.left, f"{other.source} has no row for it, so its demand is 0"))
        record(
            Guess(
                table.source,
                f"{counted(len(idle), 'row')} without demand",
                "0",
                f"{other.source} lacks their keys",
                (),
                notice,
            )
        )
    header = offered["demand"] if offered["demand"] not in table else "demand"
    joined = {header: sums.pop("demand"), **sums}
    return relations.with_joined(
        table, replace(other, chosen={"demand": header}, notices=lines.notices), joined, {}
    )


def _summed(lines: Table, other: Table, customers: int) -> dict[str, Any]:
    customer: Ints = np.asarray(lines["position"])
    goods = np.unique(keys.texts(lines["product"]), return_inverse=True)[1] if "product" in lines else 0
    advice = "merge the two, or keep one with --where"
    if "date" in columns.evident(other):
        advice += (
            f", or give the table as {flag('orders', other.source.replace(', sheet ', '#'))} with a --period"
        )
    # Unlike a place that is listed twice, a copy of a line may well be a second amount.
    lines.with_columns(row=np.arange(len(lines))).require_unique(
        goods * customers + customer, "customer", advice
    )
    sums = {"demand": np.bincount(customer, lines.numbers("demand"), customers)}
    if (variance := places.variance_of(lines)) is not None:
        sums["variance"] = np.bincount(customer, variance, customers)
    return sums


def _record_strangers(table: Table, other: Table, key: relations.Key, header: str, unknown: Any) -> None:
    """Demand of customers that are not in the study."""
    if not (rows := np.flatnonzero(unknown).tolist()):
        return
    amounts = replace(other, headers=("demand",), cells=(other[header],), titles={"demand": header}).numbers(
        "demand", empty=0
    )
    labels = keys.texts(other[key.right])
    counts = np.array([not words.is_total(label) for label in labels])
    names = [*dict.fromkeys(labels[row] for row in rows)]
    listed = ", ".join(map(quoted, names[:_LISTED])) + f" and {len(names) - _LISTED:,} more" * (
        len(names) > _LISTED
    )
    lost = amounts[unknown & counts].sum()
    notice = (
        f"{other.source}: left out, as {table.source} has no such customers: {listed}; "
        f"{counted(len(rows), 'row')}, with a demand of {shown(lost)}, "
        f"{lost / (amounts[counts].sum() or 1):.1%} of all"
    )
    record(
        Guess(
            other.source,
            "rows of unknown customers",
            "left out",
            f"{table.source} lacks their keys",
            (),
            notice,
        )
    )
