"""The rows of a table that count: those that meet the user's conditions, once empty cells are filled down."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple
from unicodedata import normalize

import numpy as np

from conicloc.common.arrays import Bools
from conicloc.data.settings import quoted
from conicloc.data.tables import keys, words
from conicloc.data.tables.columns import objects, text_of
from conicloc.data.tables.guesses import Guess, flag, record
from conicloc.data.tables.table import Table
from conicloc.errors import InputError

_CONDITION = re.compile(r"(.*?[^!<>=\s])\s*(!=|==?)(.*)", re.DOTALL)
_LISTED = 8


class Condition(NamedTuple):
    """COLUMN=VALUE or COLUMN!=VALUE."""

    column: str
    equal: bool
    value: str

    @classmethod
    def of(cls, text: str) -> "Condition":
        found = _CONDITION.fullmatch(text.strip())
        if not found or found[1].endswith(("<", ">")):
            raise InputError(
                f"where is {quoted(text)}; write COLUMN=VALUE or COLUMN!=VALUE, such as status!=Cancelled"
            )
        return cls(found[1], found[2] != "!=", found[3].strip())

    def __str__(self) -> str:
        return f"{self.column}{'=' if self.equal else '!='}{self.value}"


@dataclass(frozen=True)
class Selection:
    """What is asked of one table. Its conditions name that table's own headers."""

    role: str = ""
    conditions: tuple[Condition, ...] = ()
    fill_down: bool | tuple[str, ...] = False
    """True for the columns that say whose row it is, or else the headers."""

    def headers(self, present: Sequence[str]) -> list[str]:
        """The columns that it looks at, beside those that say whose row it is."""
        named = self.fill_down if isinstance(self.fill_down, tuple) else ()
        order = _order_numbers(present) if self.fill_down else []
        return [*(condition.column for condition in self.conditions), *named, *order]

    def rows(self, blocks: Iterable[Table], labels: Collection[str]) -> Iterator[Table]:
        """The blocks of one table, with the rows that count. The columns `labels` say whose a row is."""
        filler = _Filler(self.fill_down if isinstance(self.fill_down, tuple) else labels)
        seen: dict[str, dict[str, str]] = {condition.column: {} for condition in self.conditions}
        source, total, kept = "", 0, 0
        for block in blocks:
            source = block.source
            total = total + len(block)
            if self.fill_down and len(block):
                block = filler.filled(block, seen)
            if self.conditions and not (keep := self._meeting(block, seen)).all():
                gone = block.only(np.flatnonzero(~keep))
                block = replace(block.only(np.flatnonzero(keep)), excluded=gone.columns)
            kept += len(block)
            yield block
        filler.report(source)
        if self.conditions and total:
            self._report(source, total, kept, seen)

    def _meeting(self, block: Table, seen: Mapping[str, dict[str, str]]) -> Bools:
        """A row must have one of the values that its column is to equal, and none of the others."""
        keep = np.ones(len(block), dtype=bool)
        for column, values in seen.items():
            own = [condition for condition in self.conditions if condition.column == column]
            wanted, unwanted = ({_plain(c.value) for c in own if c.equal == side} for side in (True, False))
            labels = keys.texts(block[column])
            plain = {label: _plain(label) for label in dict.fromkeys(labels)}
            values |= {
                value: label
                for label, value in plain.items()
                if len(values) < 1000 or value in wanted | unwanted
            }
            fine = {
                label
                for label, value in plain.items()
                if value in (wanted or [value]) and value not in unwanted
            }
            keep &= np.array([label in fine for label in labels], dtype=bool)
        return keep

    def _report(self, source: str, total: int, kept: int, seen: Mapping[str, Mapping[str, str]]) -> None:
        flags = " ".join(flag("where", str(condition)) for condition in self.conditions)
        remarks = [
            f"; no row has {quoted(value)} under {quoted(column)}, which holds "
            + ", ".join(map(quoted, [*seen[column].values()][:_LISTED]))
            + ", …" * (len(seen[column]) > _LISTED)
            for column, _, value in self.conditions
            if _plain(value) not in seen[column]
        ]
        if not kept and self.role != "orders":
            scoped = flag("where", f"TABLE.{self.conditions[0]}")
            raise InputError(
                f"{source}: {flags} leaves none of its {total:,} rows{''.join(remarks)}; "
                f"correct it or, if it is meant for another table, write {scoped}"
            )
        # A value that was typed in another way is left out too, and shows here.
        for column in dict.fromkeys(column for column, equal, _ in self.conditions if equal):
            named = {_plain(condition.value) for condition in self.conditions if condition.column == column}
            others = [quoted(label) for value, label in seen[column].items() if value not in named]
            if others and named <= seen[column].keys():
                remarks.append(
                    f"; under {quoted(column)} they have {', '.join(others[:_LISTED])}"
                    + ", …" * (len(others) > _LISTED)
                )
        reading = f"{total - kept:,} of {total:,} rows are left out"
        notice = f"{source}: {reading}, by {flags}{''.join(remarks)}"
        record(Guess(source, f"rows of {self.role}", reading, f"{flags} asks for it", (), notice))


class _Filler:
    """Fills empty cells from above, block after block."""

    def __init__(self, labels: Collection[str]) -> None:
        self.labels = labels
        self.above: dict[str, Any] = {}
        self.counts: Counter[str] = Counter()

    def filled(self, block: Table, tested: Collection[str]) -> Table:
        """A row continues the one above if a label is empty, unless it is a total or of another order."""
        # The last row of the previous block stands first.
        columns = {name: objects([self.above.get(name, ""), *cells]) for name, cells in block.columns.items()}
        texts = {name: objects(keys.texts(cells)) for name, cells in columns.items()}
        empty = {name: own == "" for name, own in texts.items()}
        continues = np.zeros(len(block) + 1, dtype=bool)
        for name in self.labels:
            continues |= empty[name]
        for own in texts.values():
            continues[continues] = [not words.is_total(text) for text in own[continues]]
        for name in _order_numbers(block.headers)[:1]:
            order = texts[name][_sources(empty[name])]
            continues[1:] &= order[1:] == order[:-1]
        continues[0] = False
        for name, cells in columns.items():
            # What only an order's first line has, such as its status, holds for its other lines too.
            shared = empty[name][continues].all() and (name in tested or not words.holds_numbers(cells))
            if name in self.labels or shared:
                above = _sources(continues & empty[name])
                self.counts[name] += int((empty[name] & ~empty[name][above]).sum())
                columns[name] = cells[above]
        self.above = {name: cells[-1] for name, cells in columns.items()}
        cells = (
            columns[name][1:] if self.counts[name] else own
            for name, own in zip(block.headers, block.cells, strict=True)
        )
        return replace(block, cells=tuple(cells), filled=True)

    def report(self, source: str) -> None:
        if counts := +self.counts:
            reading = "filled down: " + ", ".join(f"{n:,} under {quoted(name)}" for name, n in counts.items())
            notice = f"{source}: empty cells are {reading}"
            record(Guess(source, "empty cells", reading, "--fill-down asks for it", (), notice))


def _sources(empty: Bools) -> Any:
    """For each row, the nearest at or above it that is not empty."""
    return np.maximum.accumulate(np.where(empty, 0, np.arange(len(empty))))


def _order_numbers(present: Sequence[str]) -> list[str]:
    """Headers such as Order or Invoice No; failing those, Name, as Shopify calls it."""
    own = [name for name in present if (subject := words.subject_of(name)) and subject <= words.ORDER]
    return own or [name for name in present[:1] if name == "Name"]


def _plain(value: Any) -> str:
    return keys.whole(" ".join(normalize("NFKC", text_of(value) or "").split())).casefold()
