"""The ids of a table of places: which column holds them, and what is done where they repeat."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

from conicloc.data import headers, words
from conicloc.data.columns import labels_of, text_of
from conicloc.data.settings import quoted
from conicloc.data.table import Table, bad_rows

Labels = Callable[[], Iterable[set[str]]]
"""Gives the sets of labels by which other tables refer to places."""
_TOTAL = re.compile(r"(?:(?:grand |sub-? ?)?totals?|sum|summe|gesamt|somme|totale|totaal):?", re.IGNORECASE)
_POSITION = ("latitude", "longitude", "x", "y", "node")
_DATES = {
    "date",
    "day",
    "week",
    "month",
    "quarter",
    "year",
    "period",
    "time",
    "timestamp",
    "order",
    "invoice",
}


def named(table: Table, fields: headers.Fields, labels: Labels | None) -> Table:
    """`table.named`, but the ids come from another column if that is the one that the distances use."""
    usual = table.named(fields)
    own = next((name for name in ("node", "id", "name") if name in usual), None)
    others = [usual.titles[name] for name in ("name",) if own == "id" and name in usual.titles]
    others += [name for name in usual.ignored if name in table]
    if labels is None or not others or own == "node" or "id" in table.chosen:
        return usual
    ids, sets = labels_of(usual[own] if own else range(1, len(table) + 1)), [*labels()]
    if any(2 * len(ids & known) > len(ids) for known in sets):
        return usual
    for header in others:
        if len(ids := labels_of(table[header])) == len(table) and any(ids <= known for known in sets):
            notice = f"{table.source}: {quoted(header)} is read as id, as the distances go by it"
            chosen = {**table.chosen, "id": header}
            return replace(table, chosen=chosen, notices=(*table.notices, notice)).named(fields)
    return usual


def ids_of(table: Table, role: str) -> tuple[tuple[str, ...], list[str]]:
    """From the column id, name or node, or else 1, 2, …; and notices."""
    name = next((name for name in ("id", "name", "node") if name in table), None)
    if name is None:
        return _numbered(table)
    labels = table.texts(name)
    if table.rows is not None and (
        totals := [k for k, label in enumerate(labels) if _TOTAL.fullmatch(label)]
    ):
        # It would pass for the largest customer.
        raise bad_rows(totals, f"{table.place(totals[0])} looks like a row of totals; rename it")
    if len({*labels}) == len(labels):
        return labels, []
    if name == "name" and (apart := _told_apart(table, labels)):
        return apart
    return table.ids(name, _advice(table, role)), []


def _numbered(table: Table) -> tuple[tuple[str, ...], list[str]]:
    """A row keeps its number if bad ones before it are left out."""
    ids = tuple(str(k + 1) for k in (range(len(table)) if table.kept is None else table.kept))
    texts = sorted(_texts(table), key=lambda name: not words.could_be_ids(table.further[name]))
    return ids, [
        f"{table.source} has no ids, so its rows are numbered 1, 2, …; if {quoted(name)} holds them, "
        f"add --column {quoted(f'id={name}')}"
        for name in texts[:1]
    ]


def _texts(table: Table) -> list[str]:
    further = table.further.items()
    return [name for name, cells in further if not words.holds_numbers(cells) and any(map(text_of, cells))]


def _told_apart(table: Table, names: Sequence[str]) -> tuple[tuple[str, ...], list[str]] | None:
    """Two Springfields, by their states or else their rows. Not if they are one place, listed twice."""
    where = [[*map(text_of, table[name])] for name in _POSITION if name in table]
    if not where or len({*zip(names, *where, strict=True)}) < len(names):
        return None
    counts = Counter(names)
    rows = [k for k, name in enumerate(names) if counts[name] > 1]
    columns = {f" by {quoted(name)}": table.further[name] for name in _texts(table)} or {
        "": [""] * len(names)
    }
    by = max(columns, key=lambda by: len({(names[k], text_of(columns[by][k])) for k in rows}))
    ids = [*names]
    for k in rows:
        ids[k] = ", ".join(filter(None, (names[k], text_of(columns[by][k]))))
    still = Counter(ids)
    for k in (k for k in rows if still[ids[k]] > 1):
        ids[k] += f" (row {table.number(k)})"
    first, second = [k for k in rows if names[k] == names[rows[0]]][:2]
    notice = (
        f"{table.source}: {len(rows):,} places share their name with another that lies elsewhere, and are "
        f"told apart{by}, as {quoted(ids[first])} and {quoted(ids[second])}"
    )
    return (tuple(ids), [notice]) if len({*ids}) == len(ids) else None


def _advice(table: Table, role: str) -> str:
    """For ids that repeat. The rows are probably good, and mean something else than a place each."""
    ways = ["give each place one row and an id of its own"]
    unique = [name for name, cells in table.further.items() if words.could_be_ids(cells)]
    unique = [name for name in unique if words.is_label(name) or name in _texts(table)]
    unique = [name for name in unique if not _DATES & {*words.of(name)}]
    if table.filed:
        ways += [
            f"take the ids from another column with --column {quoted(f'{role}.id={n}')}" for n in unique[:1]
        ]
    if role == "customers":
        ways.append("if each row is an order, give the file as --orders, with a --period")
    return "; or ".join(ways)
