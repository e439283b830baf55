"""Which column of the orders names the customers, and in which column of their own table they are found."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from conicloc.data.settings import quoted
from conicloc.data.tables import headers, keys, words
from conicloc.data.tables.guesses import Reading
from conicloc.data.tables.headers import column_flag
from conicloc.data.tables.relations import Key
from conicloc.data.tables.table import Table

PLACE_WORDS = words.CUSTOMER | words.bag("ship shipping sold party city town location destination kunde")
_EVIDENCE = ("its cells are found there", "its header names that table", "both tables have that header")


@dataclass(frozen=True)
class _Match:
    key: Key
    weight: int
    """Of the headers' evidence, as a position in `_EVIDENCE`."""
    lines: float
    """The share of the lines whose customer is found."""
    named: float
    """The share of the customers that some line names."""
    outcome: bytes

    @property
    def fits(self) -> bool:
        return max(self.lines, self.named) >= 0.5


def labels(customers: Table) -> dict[str, Any]:
    """The columns by which orders may refer to customers: "id", "name", and those that were not read."""
    own = {name: customers[name] for name in ("id", "name") if name in customers}
    return own | {header: cells for header, cells in customers.further.items() if header not in own}


def readings(
    table: Table, candidates: Sequence[str], usual: str | None, customers: Table
) -> Iterator[Reading[Key]]:
    """The ways to join orders to customers. `usual` is the column that its header alone would choose."""
    matches = [*_matches(table, candidates, usual, customers)]
    default = next((match for match in matches if match.key == (usual, "id")), None)
    for match in (match for match in matches if match.fits or match is default):
        header, column = match.key
        if default is None:
            rank: tuple[float, ...] = (
                header == usual,
                column == "id",
                round(max(match.lines, match.named), 1),
            )
        else:
            rank = (0 if match is default else _against(match, default),)
        title = customers.titles.get(column, column)
        flags = column_flag("customer", header) + f" {column_flag('customers.id', title)}" * (column != "id")
        text = f"{table.described(header)}, joined to {quoted(title)} of {customers.source}"
        yield Reading(match.key, text, _EVIDENCE[match.weight], flags, (match.weight, *rank), match.outcome)


def _against(match: _Match, default: _Match) -> int:
    """1 if the cells speak for a match and against the usual one, 0 if both are plausible, and else −1."""
    if match.key.right != "id":
        return -1 if default.fits else 1
    of_customers = (
        words.CUSTOMER & {*words.of(match.key.left)} and headers.key(default.key.left) != "customer"
    )
    return 0 if of_customers and match.lines >= default.lines and match.named >= default.named else -1


def _matches(
    table: Table, candidates: Sequence[str], usual: str | None, customers: Table
) -> Iterator[_Match]:
    """Each pair of columns that may be meant, and in which some label is found."""
    columns = labels(customers)

    @cache
    def index(column: str) -> keys.Index | None:
        unique = column == "id" or words.could_be_ids(columns[column])
        return keys.Index(keys.texts(columns[column])) if unique else None

    for header in candidates:
        sample = [*filter(None, keys.sample(table[header]))]
        of_customers = header == usual or bool(words.CUSTOMER & {*words.of(header)})
        of_places = of_customers or bool(PLACE_WORDS & {*words.of(header)})
        subject = words.subject_of(header)
        has_id = False
        for column, cells in columns.items() if sample else ():
            title = customers.titles.get(column, column)
            shared = bool(subject) and subject == words.subject_of(title)
            if column == "id":
                # Small numbers under any header are ids by chance.
                eligible = of_places or shared or not words.holds_numbers(sample)
            else:
                # Both tables may have a city or a postcode, which is no reason to prefer it to the ids.
                shared = shared and of_customers and words.is_code(title)
                labelling = words.is_label(title) or not words.holds_numbers(cells)
                eligible = shared or (of_places and labelling and not has_id)
            if not eligible or not (own := index(column)):
                continue
            if (known := (found := own.positions(sample, loosely=True)) >= 0).any():
                names_table = column == "id" and bool(subject & keys.nouns(customers.source) & words.CUSTOMER)
                named = len(np.unique(found[known])) / len(customers)
                match = _Match(
                    Key(header, column), 2 if shared else names_table, known.mean(), named, found.tobytes()
                )
                has_id = has_id or (column == "id" and match.fits)
                yield match
