"""The ids of a table of places: which column holds them, and what is done where they repeat."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np

from conicloc.data.settings import quoted
from conicloc.data.tables import headers, kinds, words
from conicloc.data.tables.columns import labels_of, text_of
from conicloc.data.tables.guesses import Guess, Rival, record
from conicloc.data.tables.table import Table, bad_rows

Labels = Callable[[], Iterable[set[str]]]
"""Gives the sets of labels by which other tables refer to places."""
_SPACING = re.compile(r"[\W_]++(?!\d)|(?<=[^\W\d])[\W_]+|(?<![\d.])0+(?=\d)")
_LEADING_ZEROS = re.compile(rb"0(?<![\d.]0)0*(?=\d)")
_PUNCTUATION = bytes(code for code in range(1, 128) if not chr(code).isalnum())
_POSITION = ("latitude", "longitude", "x", "y", "node")
_DATES = {*words.of("date day week month quarter year period time timestamp order invoice")}


def named(table: Table, fields: headers.Fields, labels: Labels | None) -> Table:
    """`table.named`, but the ids come from another column if that is the one that the distances use."""
    usual = table.named(fields)
    own = next((name for name in ("node", "id", "name") if name in usual), None)
    if labels is None or own == "node" or "id" in table.chosen or _has_ids(table):
        return usual
    # An amount may equal the ids by chance.
    others = [name for name in usual.further if words.is_label(name) or name in _texts(usual)]
    if own == "id" and "name" in usual:
        others.insert(0, usual.titles.get("name", "name"))
    if not (others := [name for name in others if name in table]):
        return usual
    ids, sets = labels_of(usual[own] if own else range(1, len(table) + 1)), [*labels()]
    if any(2 * len(ids & known) > len(ids) for known in sets):
        return usual
    for header in others:
        if len(ids := labels_of(table[header])) == len(table) and any(ids <= known for known in sets):
            notice = f"{table.source}: {quoted(header)} is read as id, as the distances go by it"
            title = usual.titles.get(own or "")
            rivals = (Rival(quoted(title), headers.column_flag("id", title)),) if title else ()
            record(Guess(table.source, "column id", quoted(header), "the distances go by it", rivals, notice))
            chosen = {**table.chosen, "id": header}
            return replace(table, chosen=chosen, notices=(*table.notices, notice)).named(fields)
    return usual


def ids_of(table: Table, role: str) -> tuple[tuple[str, ...], list[str]]:
    """From the column id, name or node, or else 1, 2, …; and notices."""
    doubts = kinds.of_places(table, role) if role in ("customers", "sites") and not _has_ids(table) else ()
    ids, notices = _ids_of(table, role)
    return ids, [*notices, *doubts]


def _ids_of(table: Table, role: str) -> tuple[tuple[str, ...], list[str]]:
    name = next((name for name in ("id", "name", "node") if name in table), None)
    if name is None:
        return _numbered(table)
    title = table.titles.get(name, name)
    notices = []
    # A guess of ours must not make a good row bad.
    labels = table.texts(name, required=not title or headers.key(title) in headers.KNOWN | {"id"})
    if nameless := [k for k, label in enumerate(labels) if not label]:
        labels = tuple(label or f"row {table.number(k)}" for k, label in enumerate(labels))
        notices.append(
            f"{table.place(nameless[0])} has no {name}{table.others(nameless)}, and goes by its number"
        )
    if table.rows is not None and (totals := [k for k, label in enumerate(labels) if words.is_total(label)]):
        # It would pass for the largest customer.
        raise bad_rows(totals, f"{table.place(totals[0])} looks like a row of totals; rename it")
    if len({*labels}) == len(labels):
        fresh = table.filed and not _has_ids(table)
        return labels, [*notices, *(twins(labels, table.source, "places") if fresh else ())]
    # Under "Customer" or "City" stand names, which may repeat. Under "Code" stand ids, which may not.
    are_names = name == "name" or (
        name == "id" and bool({*words.of(title)[-1:]} & (words.SITE | words.CUSTOMER))
    )
    where = [[*map(text_of, table[axis])] for axis in _POSITION if axis in table and are_names]
    numbers: dict[object, int] = {}
    keys = [numbers.setdefault(key, len(numbers)) for key in zip(labels, *where, strict=True)]
    table.require_unique(np.array(keys), name, _advice(table, role))
    ids, notice = _told_apart(table, labels)
    return table.with_columns(id=ids).ids(), [*notices, notice]


def twins(ids: Sequence[str], source: str, what: str) -> tuple[str, ...]:
    """A notice of ids that differ only in case, spacing, punctuation, accents or leading zeros."""
    # Most tables have none, which a coarser key shows for all ids at once.
    text = unicodedata.normalize("NFKD", "\0".join(ids)).casefold().encode("ascii", "ignore")
    if len({*_LEADING_ZEROS.sub(b"", text).translate(None, _PUNCTUATION).split(b"\0")}) == len(ids):
        return ()
    first: dict[str, str] = {}
    pairs = []
    for label in ids:
        key = _SPACING.sub("", unicodedata.normalize("NFKD", label).casefold())
        if first.setdefault(key, label) != label:
            pairs.append(f"{quoted(first[key])} and {quoted(label)}")
    listed = ", ".join(pairs[:3]) + (f", and {len(pairs) - 3:,} more pairs," if len(pairs) > 3 else "")
    return (f"{source}: {listed} are different {what}; if they are one, spell them alike",) * bool(pairs)


def _has_ids(table: Table) -> bool:
    """Whether it has been checked before, which leaves its ids as a tuple."""
    return "id" in table and isinstance(table["id"], tuple)


def _numbered(table: Table) -> tuple[tuple[str, ...], list[str]]:
    """A row keeps its number if bad ones before it are left out."""
    ids = tuple(str(k + 1) for k in (range(len(table)) if table.kept is None else table.kept))
    texts = sorted(_texts(table), key=lambda name: not words.could_be_ids(table.further[name]))
    rivals = tuple(Rival(quoted(name), headers.column_flag("id", name)) for name in texts[:1])
    notice = "".join(
        f"{table.source} has no ids, so its rows are numbered 1, 2, …; if {name} holds them, add {flags}"
        for name, flags in rivals
    )
    return ids, [*record(Guess(table.source, "ids", "1, 2, …", "no header names them", rivals, notice))]


def _texts(table: Table) -> list[str]:
    further = table.further.items()
    return [name for name, cells in further if not words.holds_numbers(cells) and any(map(text_of, cells))]


def _told_apart(table: Table, names: Sequence[str]) -> tuple[list[str], str]:
    """Two Springfields, by their states or else by their rows; and a notice."""
    counts = Counter(names)
    rows = [k for k, name in enumerate(names) if counts[name] > 1]
    columns = {f" by {quoted(name)}": table.further[name] for name in _texts(table)} or {
        "": [""] * len(names)
    }

    def merit(by: str) -> tuple[int, int]:
        parts = [text_of(columns[by][k]) or "" for k in rows]
        return len({*zip((names[k] for k in rows), parts, strict=True)}), -len("".join(parts))

    by = max(columns, key=merit)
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
    record(Guess(table.source, "ids", f"names, told apart{by}", "places of one name lie apart", (), notice))
    return ids, notice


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
