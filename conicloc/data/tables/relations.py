"""Tables that belong together, joined by a key."""

import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from functools import cache
from itertools import chain, product
from typing import Any, NamedTuple

import numpy as np

from conicloc.common.arrays import Ints
from conicloc.common.text import counted
from conicloc.data.settings import quoted
from conicloc.data.tables import headers, keys, words
from conicloc.data.tables.columns import objects
from conicloc.data.tables.guesses import Guess, Reading, Rival, choose, flag, record
from conicloc.data.tables.screening import screened
from conicloc.data.tables.table import Table
from conicloc.errors import InputError

_LONG_CODE = re.compile(r"[^.,]{4,}")


class Key(NamedTuple):
    """The header of a join's key in each table, which is a `keys.Compound` for several columns."""

    left: str
    right: str


def key_of(left: Table, right: Table, amounts: Collection[str] = ()) -> Key | None:
    """The columns by which the rows of two tables belong together, if any do. `amounts` are no keys."""
    asked = [*_asked(left, right)]
    pairs = map(Key._make, product(_labelling(left, amounts), _labelling(right, amounts)))
    weights = dict.fromkeys(asked, (0, "--join-on says so")) or {
        key: _evidence(key, left, right) for key in pairs
    }
    samples = cache(lambda header: [*filter(None, keys.sample(left[header]))])
    indexes = cache(lambda header: keys.Index(keys.texts(right[header])))
    readings: list[Reading[Key]] = []
    for key, (weight, evidence) in sorted(weights.items(), key=lambda item: -item[1][0]):
        # To index every column of a long table would take long, and could not change the choice.
        if any(reading.merit[:2] > (True, weight) for reading in readings):
            break
        own = samples(key.left)
        # Small numbers agree by chance.
        by_chance = (
            not (weight or asked) and words.holds_numbers(own) and not all(map(_LONG_CODE.fullmatch, own))
        )
        if not own or by_chance or not len(index := indexes(key.right)):
            continue
        found = index.positions(own, loosely=True)
        # A key tells the rows of at least one of its tables apart.
        distinct = max(len({*own}) / len(own), len(index) / len(right))
        fit = max(float(np.mean(found >= 0)), len(np.unique(found[found >= 0])) / len(index))
        if asked or (distinct >= 0.5 and (fit > 0.5 or (fit > 0 and weight > 1))):
            text = f"{quoted(key.left)} = {quoted(key.right)}"
            merit = (fit > 0.5, weight, round(distinct, 1), round(fit, 1))
            readings.append(Reading(key, text, evidence, _flag_for(key), merit, found.tobytes()))
    return choose(left.source, f"join to {right.source}", readings) if readings else None


class Lookup:
    """Gives each row of a table the columns of the one row that its key names in another."""

    def __init__(self, right: Table, key: Key, columns: Sequence[str], further: Sequence[str] = ()) -> None:
        self.right, self.key, self.columns, self.further = right, key, columns, further
        self.ids = keys.texts(right[key.right])
        self.used = np.zeros(len(right), dtype=bool)
        self._index = keys.Index(self.ids)
        has_excluded = right.excluded.keys() >= {*keys.parts(key.right)}
        self._excluded = keys.Index(
            keys.texts(keys.column(right.excluded, key.right) if has_excluded else ())
        )
        self._counts = np.bincount(self._index.positions(self.ids) + 1, minlength=len(right) + 1)[1:]

    def joined(self, left: Table, required: bool = True) -> Table:
        """A row whose key is missing is a bad row or, unless `required`, gets empty cells."""
        left, rows = screened(left, lambda rest: (rest, self._rows(rest, required)), may_empty=True)
        self.used[rows[rows >= 0]] = True
        self._require_agreement(left, np.unique(rows[rows >= 0]))
        if (rows < 0).any():
            self._record_missing(left, np.flatnonzero(rows < 0).tolist())
        cells = {name: self._picked(name, rows) for name in (*self.columns, *self.further)}
        return with_joined(left, self.right, {name: cells.pop(name) for name in self.columns}, cells)

    def _picked(self, name: str, rows: Ints) -> Any:
        # The row −1 is the empty cell that is put last.
        return np.append(objects(self.right[name]), objects([""]))[rows]

    def _rows(self, left: Table, required: bool) -> Ints:
        labels = keys.texts(left[self.key.left])
        rows = self._index.positions(labels, loosely=True)
        if missing := np.flatnonzero(rows < 0).tolist():
            found = self._excluded.positions([labels[row] for row in missing], loosely=True)
            if gone := [row for row, position in zip(missing, found, strict=True) if position >= 0]:
                raise left.without(gone, f"rows of {self.right.source}")
            if required:
                advice = f"{self.right.source} has no such {quoted(self.key.right)}; correct it, or add it"
                raise left.bad(missing, self.key.left, advice)
        return rows

    def _require_agreement(self, left: Table, rows: Ints) -> None:
        """A key may repeat only in rows that say the same, and then counts once."""
        repeated = {self.ids[row] for row in rows[self._counts[rows] > 1].tolist()}
        first: dict[str, int] = {}
        copies = [
            row
            for row, label in enumerate(self.ids if repeated else ())
            if label in repeated and first.setdefault(label, row) != row
        ]
        self.used[[*first.values(), *copies]] = True
        for name in self.columns if copies else ():
            cells = keys.texts(self.right[name])
            if differing := [row for row in copies if cells[row] != cells[first[self.ids[row]]]]:
                earlier = self.right.number(first[self.ids[differing[0]]])
                advice = f"that repeats row {earlier} with another {quoted(name)}; "
                advice += "keep one, or choose with --where"
                if wider := self._telling_apart(left, differing[0], first[self.ids[differing[0]]]):
                    advice += f"; if they are different things, add {_flag_for(wider)}"
                raise self.right.fault(differing, self.key.right, advice)
        if copies:
            notice = str(
                self.right.fault(copies, self.key.right, "that repeats an earlier row, and counts once")
            )
            record(Guess(self.right.source, "repeated keys", "count once", "their rows agree", (), notice))

    def _telling_apart(self, left: Table, one: int, other: int) -> Key | None:
        """The key with the further columns of both tables in which two rows differ."""
        further = [
            pair
            for pair in _shared(left, self.right, self.key)
            if len({*keys.texts([self.right[pair.right][row] for row in (one, other)])}) > 1
        ]
        return _widened(self.key, further) if further else None

    def _record_missing(self, left: Table, rows: list[int]) -> None:
        notice = str(left.fault(rows, self.key.left, f"{self.right.source} has no row for it"))
        subject = f"{counted(len(rows), 'row')} without a partner in {self.right.source}"
        record(Guess(left.source, subject, "empty cells", "those columns may be empty", (), notice))


def with_joined(left: Table, right: Table, columns: dict[str, Any], further: dict[str, Any]) -> Table:
    """With columns that come from another table, and remember it."""
    chosen = {name: header for name, header in right.chosen.items() if header in columns}
    return replace(
        left,
        headers=(*left.headers, *columns),
        cells=(*left.cells, *columns.values()),
        further={**further, **left.further},
        chosen={**chosen, **left.chosen},
        joined={**left.joined, **dict.fromkeys(columns, right.source)},
        european=left.european or right.european,
        notices=(*left.notices, *right.notices),
        strict=False,
    )


def record_disagreement(left: Table, right: Table, key: Key) -> None:
    """Note a further column of both tables that differs in a few joined rows, as the state of a Portland."""
    rows = keys.positions(keys.texts(left[key.left]), labels := keys.texts(right[key.right]), loosely=True)
    counts = Counter(labels)
    pairs = [(row, to) for row, to in enumerate(rows.tolist()) if to >= 0 and counts[labels[to]] == 1]
    for pair in _shared(left, right, key):
        own, theirs = keys.texts(left[pair.left]), keys.texts(right[pair.right])
        compared = [(row, to) for row, to in pairs if own[row] and theirs[to]]
        differing = [row for row, to in compared if keys.loose(own[row]) != keys.loose(theirs[to])]
        # Where most rows differ, the two columns mean different things.
        if 0 < 2 * len(differing) <= len(compared):
            rival = Rival(f"also by {quoted(pair.left)}", _flag_for(_widened(key, [pair])))
            advice = (
                f"the row of {right.source} that it is joined to has {quoted(theirs[rows[differing[0]]])}; "
                f"if that is another place, add {rival.flags}"
            )
            notice = str(left.fault(differing, pair.left, advice))
            subject = f"{quoted(pair.left)} in the join to {right.source}"
            record(Guess(left.source, subject, "not matched", "it is no part of the key", (rival,), notice))


def headers_in(present: Sequence[str], text: str) -> list[str]:
    """The headers that one side of `--join-on` names: one, several with + between them, or none."""
    # A header may itself hold a plus sign, as ZIP+4 does.
    for names in ([text], text.split("+")):
        found = [headers.find(present, name.strip()) for name in names]
        if text and all(found):
            return [present[columns[0]] for columns in found]
    return []


def _flag_for(key: Key) -> str:
    return flag("join-on", key.left if key.left == key.right else f"{key.left}={key.right}")


def _shared(left: Table, right: Table, key: Key) -> Iterator[Key]:
    """The columns that both tables have, beside those of the key."""
    for name in _labelling(left, keys.parts(key.left)):
        found = headers.find(right.headers, name)
        if found and right.headers[found[0]] not in keys.parts(key.right):
            yield Key(name, right.headers[found[0]])


def _widened(key: Key, further: Sequence[Key]) -> Key:
    sides = zip(key, *further, strict=True)
    return Key._make(keys.Compound.of([*chain(*map(keys.parts, side))]) for side in sides)


def _labelling(table: Table, amounts: Collection[str]) -> list[str]:
    return [name for name in table.headers if name and name not in amounts]


def _asked(left: Table, right: Table) -> Iterator[Key]:
    for text in dict.fromkeys((*left.join_on, *right.join_on)):
        first, _, second = text.partition("=")
        for one, other in ((first, second or first), (second, first)):
            own, theirs = headers_in(left.headers, one), headers_in(right.headers, other)
            if own and theirs:
                if len(own) != len(theirs):
                    raise InputError(
                        f"--join-on is {quoted(text)}; name as many columns on each side of the ="
                    )
                yield Key(keys.Compound.of(own), keys.Compound.of(theirs))
                break


def _evidence(key: Key, left: Table, right: Table) -> tuple[int, str]:
    """How strongly the headers speak for a key, and why."""
    own, theirs = map(words.subject_of, key)
    same = headers.key(key.left) == headers.key(key.right)
    # Location names the sheet Locations, and OrderID the file orders.csv.
    refers = [
        subject and subject <= keys.nouns(table.source) and (not other or other <= keys.nouns(table.source))
        for subject, other, table in ((own, theirs, right), (theirs, own, left))
    ]
    coded = any(map(words.is_code, key))
    if own and own == theirs:
        return 2 + 2 * any(refers) + coded + same, "both tables have that header"
    if any(refers):
        return 4, "the one header names the other table"
    if coded and not (own and theirs) and (own | theirs) & words.ORDER:
        return 3, "the one header names an order, and the other is an id"
    if same:
        return 1, "both tables have that header"
    # The ids of one table, under a header such as Store No in the other.
    if coded and not (own and theirs) and (own | theirs) & (words.SITE | words.CUSTOMER):
        return 1, "their cells agree"
    return 0, "their cells agree"
