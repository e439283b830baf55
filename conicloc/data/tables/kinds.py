"""Rows that a table itself marks as being of another kind: a supplier among customers, a cancelled order."""

import re
from collections import Counter
from collections.abc import Iterable
from typing import Any

from conicloc.data.settings import quoted
from conicloc.data.tables import keys, words
from conicloc.data.tables.guesses import Guess, Rival, flag, record
from conicloc.data.tables.table import Table

_KIND = frozenset({"type", "typ", "kind", "role", "category", "class", "function"})
_STATE = _KIND | {"status", "state", "stage", "statut", "estado", "stato"}
_DEMANDING = words.CUSTOMER | {"demand", "destination", "sink"}
_SUPPLYING = words.SITE - {"center", "centre", "station"} | {
    "supply",
    "supplier",
    "source",
    "origin",
    "vendor",
}
_VOID = re.compile(
    r"\b(?:cancel|void|reject|storn|annul|anulad|geannul|delet|declin|abgelehnt|refund|draft$|quot|fail|fraud"
    r"|inactive|exclude)"
)
_NO = frozenset({"", "0", "no", "n", "false", "f", "nein", "non", "null", "none", "-"})
_MOST_KINDS = 30


def of_places(table: Table, role: str) -> tuple[str, ...]:
    """Notices on a column whose rows are partly demand and partly supply, or partly inactive."""
    notices: tuple[str, ...] = ()
    columns = dict(table.further)
    if role == "customers" and _KIND & {*words.of(table.titles.get("status", ""))}:
        # An inclusion type closes a site, but does not take a customer away.
        columns[table.titles["status"]] = table["status"]
    for header, cells in columns.items():
        of_kinds = bool(_KIND & {*words.of(header)})
        if not may_mark_void(header):
            continue
        labels = keys.texts(cells)
        counts = Counter(labels)
        if len(counts) > _MOST_KINDS:
            continue
        demanding, supplying = (
            {label for label in counts if own & {*words.of(label)}} for own in (_DEMANDING, _SUPPLYING)
        )
        own, other = (demanding, supplying) if role == "customers" else (supplying, demanding)
        foreign = other - own if of_kinds and len(other) < len(counts) else set()
        if role == "customers" and "demand" in table:
            # Candidate sites without demand belong in a lone table.
            amounts = keys.texts(table["demand"])
            foreign &= {label for label, amount in zip(labels, amounts, strict=True) if amount.strip("0.,")}
        if marked := sorted(foreign | {*void_labels(header, counts)}):
            count = sum(counts[label] for label in marked)
            notices += counted(table.source, header, marked, f"{count:,} of {len(table):,} rows", role)
    return notices


def may_mark_void(header: str, cells: Any = ()) -> bool:
    """Whether a column may say that a row does not count, by its header or by some of its cells."""
    own = words.of(header)
    if _STATE & {*own} or own[-1:] == ("active",) or _VOID.search(" ".join(own)):
        return True
    labels = {*keys.sample(cells)}
    return len(labels) <= _MOST_KINDS and any(len(words.of(label)) == 1 for label in void_labels("", labels))


def void_labels(header: str, labels: Iterable[str]) -> list[str]:
    """Those that call a row cancelled; or, under a header such as "Cancelled", those that say yes."""
    own = words.of(header)
    if own[-1:] == ("active",):
        return [label for label in labels if label and keys.whole(label).casefold() in _NO]
    if _VOID.search(" ".join(own)) and not {"quantity", "qty", "amount", "rate", "quota"} & {*own}:
        return [label for label in labels if keys.whole(label).casefold() not in _NO and "not" not in own]
    return [label for label in labels if _VOID.search(label.casefold()) and "not" not in words.of(label)]


def counted(source: str, header: str, labels: list[str], extent: str, role: str) -> tuple[str, ...]:
    """Record that rows with these labels count like any other, and how to leave them out."""
    # One file may hold both kinds of place, each with a condition of its own.
    column = f"{role}.{header}" if role == "sites" else header
    if len(labels) > 3 and _VOID.search(" ".join(words.of(header))):
        flags = flag("where", f"{column}=")
        marks = "filled"
    else:
        flags = " ".join(flag("where", f"{column}!={label}") for label in labels[:_MOST_KINDS])
        marks = " or ".join(map(quoted, labels[:_MOST_KINDS]))
    reading = f"count as {'demand' if role == 'orders' else role}"
    notice = (
        f"{source}: rows whose {quoted(header)} is {marks} {reading}: {extent}; leave them out with {flags}"
    )
    subject = f"rows whose {quoted(header)} is {marks}"
    rival = Rival("left out", flags)
    return record(Guess(source, subject, reading, "no condition leaves them out", (rival,), notice))
