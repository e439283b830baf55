"""A user's table, from wherever it came, with checks that name the cell at fault."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from decimal import Decimal
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from conicloc.common.arrays import Bools, Floats, Ints
from conicloc.data.settings import LARGEST, TOO_LARGE, quoted
from conicloc.data.tables import headers, keys, numerals, roles
from conicloc.data.tables.columns import (
    PLAIN_NUMBERS,
    UNCALCULATED,
    Percentage,
    columns_of,
    is_blank,
    is_frame,
    text_of,
    tidy,
)
from conicloc.data.tables.guesses import Guess, Missing, Need, Rival, record
from conicloc.data.tables.headers import Fields
from conicloc.errors import InputError, intended, unknown

_LISTED = 5


class BadRows(InputError):
    """Rows that cannot be used as they are, and that the rest of their table could do without."""

    rows: Sequence[int] = ()
    excluded: bool = False
    """Whether they only refer to rows that the user left out of another table, and so go without asking."""


@dataclass(frozen=True, eq=False)
class Table:
    """Columns of cells, as yet unchecked."""

    source: str
    """What messages call it."""
    headers: tuple[str, ...]
    cells: tuple[Any, ...]
    """One sequence a column."""
    rows: Sequence[int] | None = None
    """Each row's number in its file, if it came from one."""
    filed: bool = False
    """Whether it came from a file, so that flags apply to it."""
    skippable: bool = False
    """Whether the row numbers of `--skip-rows` apply to it."""
    lenient: bool = False
    """Whether its bad rows are to be left out."""
    kept: Ints | None = None
    """Where each row stood, if some were left out."""
    matrix_rows: str | None = None
    """What the user says the rows of a matrix are: "sites" or "customers"."""
    filled: bool = False
    """Whether its empty cells have been filled down."""
    mirrored: bool = False
    """Whether the user says that its lanes hold in both directions."""
    excluded: Mapping[str, Any] = field(default_factory=dict)
    """By column, the cells of the rows that `--where` left out of it, or of the places that it refers to."""
    join_on: tuple[str, ...] = ()
    """The keys that the user chose for joins."""
    strict: bool = False
    """Written key by key, so that an unknown key or a NaN is a slip, not an extra column or an empty cell."""
    decimal: str | None = None
    european: bool = False
    """Separated by semicolons, as where the decimal mark is a comma."""
    chosen: Mapping[str, str] = field(default_factory=dict)
    """The header that the user chose for a field."""
    titles: Mapping[str, str] = field(default_factory=dict)
    """The header that each field had, before `named`."""
    joined: Mapping[str, str] = field(default_factory=dict)
    """For each header that was joined from another table: that table's source."""
    ignored: tuple[str, ...] = ()
    further: Mapping[str, Any] = field(default_factory=dict)
    """The cells of the ignored columns, by which a rule may choose places."""
    notices: tuple[str, ...] = ()

    @classmethod
    def of(cls, value: Any, source: str) -> "Table":
        """From a DataFrame, a dict of columns or a list of rows."""
        if isinstance(value, Table):
            return value
        names, cells = columns_of(value, source)
        return cls(source, tuple(names), tuple(cells), strict=not is_frame(value))

    def __len__(self) -> int:
        return len(self.cells[0]) if self.cells else 0

    def __contains__(self, name: str) -> bool:
        return name in self.columns

    def __getitem__(self, name: str) -> Any:
        for part in keys.parts(name):
            self.require_column(part)
        return keys.column(self.columns, name)

    @cached_property
    def columns(self) -> dict[str, Any]:
        """The cells by header."""
        return dict(zip(self.headers, self.cells, strict=True))

    def with_columns(self, **columns: Any) -> "Table":
        """A copy in which these columns are set, or dropped where they are None."""
        kept = {name: cells for name, cells in (self.columns | columns).items() if cells is not None}
        return replace(self, headers=tuple(kept), cells=tuple(kept.values()), strict=False)

    def only(self, rows: Ints) -> "Table":
        """A copy with these rows, which keep their numbers."""
        columns = [
            cells[rows] if isinstance(cells, np.ndarray) else [cells[k] for k in rows]
            for cells in (*self.cells, *self.further.values())
        ]
        return replace(
            self,
            cells=tuple(columns[: len(self.cells)]),
            further=dict(zip(self.further, columns[len(self.cells) :], strict=True)),
            kept=rows if self.kept is None else self.kept[rows],
        )

    def named(self, fields: Fields) -> "Table":
        """Only the columns of these fields, under the fields' own names."""
        as_is = not self.chosen.keys() & fields and len(fields.keys() & self.headers) == len(self.headers)
        if as_is and (self.strict or self.titles or not (self.filed or any(map(is_blank, self.cells)))):
            return self
        fields = {name: others for name, others in fields.items() if self.chosen.get(name) != ""}
        guessed: dict[str, int] = {}
        if self.strict:
            found = headers.match(self.headers, fields, self.chosen, self.source)
        else:
            found, guessed = roles.assign(self.headers, self.cells, fields, self.chosen, self.source)
        found |= guessed
        ignored = tuple(name for k, name in enumerate(self.headers) if name and k not in found.values())
        if self.strict and ignored:
            raise InputError(f"{self.source}: {unknown('key', ignored[0], fields)}")
        if self.headers and not found:
            raise Missing(headers.unrecognised(self.source, ignored, fields))
        titles = {name: self.headers[k] for name, k in found.items()}
        notices = roles.report(
            self.source, fields, titles, self.columns, self.chosen, [*guessed], self.described
        )
        return replace(
            self,
            headers=tuple(found),
            cells=tuple(self.cells[k] for k in found.values()),
            chosen={},
            titles=titles,
            ignored=ignored,
            further={**self.further, **{name: self.columns[name] for name in ignored}},
            notices=(*self.notices, *notices),
        )

    def texts(self, name: str, required: bool = True) -> tuple[str, ...]:
        """A column as text. A whole number loses the ".0" that a spreadsheet gives it."""
        cells = self[name]
        if set(map(type, cells)) == {str}:
            texts = tuple(map(str.strip, cells))
        else:
            labels = [text_of(cell) for cell in cells]
            if None in labels:
                raise self.bad(
                    [k for k, label in enumerate(labels) if label is None], name, "give a text or a number"
                )
            texts = tuple(map(str, labels))
        if not "".join(texts).isascii():
            texts = tuple(map(tidy, texts))
        if required and "" in texts:
            fills = self.filed and not self.filled and name in headers.REPEATED and any(texts[:1])
            advice = "give one" + ", or take it from the row above with --fill-down" * fills
            raise self.bad([row for row, text in enumerate(texts) if not text], name, advice)
        return texts

    def ids(self, name: str = "id") -> tuple[str, ...]:
        """A column of labels, all different."""
        ids = self.texts(name)
        if len(set(ids)) < len(ids):
            self.require_unique(
                np.unique(np.array(ids, dtype=object), return_inverse=True)[1], name, "give each row its own"
            )
        return ids

    def require_unique(self, keys: Ints, name: str, advice: str = "merge the two, or correct one") -> None:
        """Refuse the rows whose key an earlier row has. Only a mere copy of that row may be left out."""
        _, first, group = np.unique(keys, return_index=True, return_inverse=True)
        earlier = first[group]
        if rows := np.flatnonzero(earlier != np.arange(len(keys))).tolist():
            columns = (*self.cells, *self.further.values())
            copies = all(text_of(own[k]) == text_of(own[earlier[k]]) for k in rows for own in columns)
            advice = f"that repeats row {self.number(earlier[rows[0]])}, so {advice}"
            raise self.bad(rows, name, advice) if copies else self.fault(rows, name, advice)

    def positions(self, name: str, ids: Sequence[str], what: str) -> Ints:
        """Where each row's label stands among the ids."""
        labels = self.texts(name)
        found = keys.positions(labels, ids)
        if rows := np.flatnonzero(found < 0).tolist():
            excluded = {label for cells in self.excluded.values() for label in keys.texts(cells)}
            if gone := [row for row in rows if labels[row] in excluded]:
                raise self.without(gone, f"{what}s")
            meant = intended(labels[rows[0]], ids)
            advice = f"did you mean {quoted(meant)}? Correct it" if meant else "correct it, or add that one"
            raise self.bad(rows, name, f"there is no such {what}; {advice}")
        return found

    def numbers(
        self, name: str, *, empty: float | None = None, low: float = 0.0, high: float = LARGEST
    ) -> Floats:
        """A column of numbers in a range. `empty` stands in for an empty cell or an absent column."""
        if empty is not None and name not in self:
            return np.full(len(self), empty)
        values = self._parse(name)
        if ((values >= low) & (values <= high)).all():
            return values
        blank = np.isnan(values)
        if empty is None:
            self.require(~blank, name, "give a number", bad=True)
        elif self.strict:
            for row in np.flatnonzero(blank).tolist():
                if isinstance(self[name][row], Real):
                    raise self.fault(row, name, "give a number, or leave it out")
        for wrong, advice in (
            (np.isinf(values) & (values != high), "give a finite number"),
            (values < low, TOO_LARGE if low == -LARGEST else f"give {low:g} or more"),
            (values > high, TOO_LARGE if high == LARGEST else f"give {high:g} or less"),
        ):
            self.require(~wrong, name, advice, bad=True)
        return values if empty is None else np.where(blank, empty, values)

    def lengths(self, name: str, low: float = 0.0) -> Floats:
        """A column of distances, NaN where there is no way: where a cell is empty, or infinite."""
        values = self.numbers(name, empty=np.nan, low=low, high=np.inf)
        self.require(~(np.isfinite(values) & (values > LARGEST)), name, f"{TOO_LARGE}; for no lane, give inf")
        return np.where(np.isinf(values), np.nan, values)

    def require_column(self, name: str, otherwise: str = "") -> None:
        if name not in self:
            text = f"{self.source} has no {name} column; {headers.missing(name, self.ignored)}{otherwise}"
            raise Missing(Need(self.source, f"column {name}", text))

    def require(self, fine: Bools, name: str, advice: str, bad: bool = False) -> None:
        """Refuse the rows that are not fine. If they are `bad`, they may be left out instead of mended."""
        if not fine.all():
            raise (self.bad if bad else self.fault)(np.flatnonzero(~fine).tolist(), name, advice)

    def fault(self, rows: int | list[int], name: str, advice: str) -> InputError:
        """The error that shows the first of these rows, and counts the others."""
        rows = rows if isinstance(rows, list) else [rows]
        cell = self[name][rows[0]]
        if not self.strict and isinstance(cell, float) and math.isnan(cell):
            cell = None
        if isinstance(cell, Percentage):
            cell = cell.shown
        elif isinstance(cell, str) and cell.endswith(UNCALCULATED):
            advice = "open the workbook in a spreadsheet program and save it, or give a value"
        title = self.titles.get(name, name)
        if title in self.joined or headers.key(title) not in ("", headers.key(name)):
            name += f" (the column {self.described(title)})"
        return InputError(f"{self.place(rows[0])}: {name} is {quoted(cell)}; {advice}{self.others(rows)}")

    def bad(self, rows: list[int], name: str, advice: str) -> InputError:
        """The same, for rows that may be left out."""
        cells = self[name]
        if any(isinstance(cell := cells[row], str) and cell.endswith(UNCALCULATED) for row in rows):
            # Such rows are good, and must not be left out.
            return self.fault(rows, name, advice)
        renamed = headers.key(self.titles.get(name, name)) != headers.key(name)
        if self.filed and renamed and len(rows) == len(self) and name in headers.SITE_COSTS:
            advice += f", or leave the column unread with --column {name}="
        return bad_rows(rows, str(self.fault(rows, name, advice)))

    def without(self, rows: list[int], what: str) -> InputError:
        """For rows that refer only to what `--where` left out, and that go with it."""
        error = bad_rows(rows, f"{self.source}: rows are left out with the {what} that --where leaves out")
        error.excluded = True
        return error

    def described(self, header: str) -> str:
        """A header in a message, with its own table if it was joined from another."""
        return quoted(header) + (f" of {self.joined[header]}" if header in self.joined else "")

    def others(self, rows: Sequence[int]) -> str:
        """How many rows share a fault, and the first of them."""
        numbers = ", ".join(str(self.number(row)) for row in rows[:_LISTED]) + ", …" * (len(rows) > _LISTED)
        return f" ({len(rows):,} such rows: {numbers})" if len(rows) > 1 else ""

    def place(self, row: int) -> str:
        """The table, the row's number and its label."""
        labels = (
            text_of(self[name][row]) for name in ("id", "name", "scenario", "commodity") if name in self
        )
        label = next(filter(None, labels), None)
        return f"{self.source}, row {self.number(row)}" + (f" ({quoted(label)[1:-1]})" if label else "")

    def number(self, row: int) -> int:
        """The number by which its user knows a row."""
        row = int(row if self.kept is None else self.kept[row])
        return row + 1 if self.rows is None else self.rows[row]

    def _parse(self, name: str) -> Floats:
        cells = self[name]
        if isinstance(cells, np.ndarray) and cells.dtype.kind in "iuf":
            return cells.astype(float)
        kinds = set(map(type, cells))
        if kinds == {str}:
            return self._parse_texts(name, cells)
        if kinds <= PLAIN_NUMBERS:
            with suppress(OverflowError):
                return np.array(cells, dtype=float)
        if Percentage in kinds and not Percentage.suits(name):
            rows = [row for row, cell in enumerate(cells) if isinstance(cell, Percentage)]
            raise self.fault(rows, name, "give an amount, not a percentage")
        values = self._parse_texts(name, [cell if isinstance(cell, str) else "" for cell in cells])
        strays = []
        for row, cell in enumerate(cells):
            if isinstance(cell, float | int | Real | Decimal) and not isinstance(cell, bool):
                try:
                    values[row] = cell
                except (OverflowError, ValueError):
                    raise self.fault(row, name, TOO_LARGE) from None
            elif not (cell is None or isinstance(cell, str)):
                strays.append(row)
        if strays:
            raise self.bad(strays, name, "give a number")
        return values

    def _parse_texts(self, name: str, texts: Sequence[str]) -> Floats:
        try:
            mark = self.decimal or numerals.own_mark(texts, name)
            if mark is None:
                mark = numerals.likely_mark(texts, lambda: self._marks, self.european)
                self._record_mark(texts, mark)
            return numerals.parse(texts, name, mark)
        except numerals.Unreadable as error:
            refusal = self.fault if error.advice else self.bad
            raise refusal(error.rows, name, error.advice or "give a number") from None

    def _record_mark(self, texts: Sequence[str], mark: str) -> None:
        """For a column in which every marked cell, like 1.234, reads both ways."""
        if example := next((text for text in texts if "." in text or "," in text), None):
            other = "," if mark == "." else "."
            evidence = "the table's other numbers have it" if self._marks else "nothing speaks against it"
            rival = Rival(quoted(other), f'--decimal "{other}"')
            reading = f"{quoted(mark)}, in {quoted(example)} and its like"
            record(Guess(self.source, "decimal mark", reading, evidence, (rival,)))

    @cached_property
    def _marks(self) -> set[str]:
        marks = (
            numerals.own_mark([cell for cell in cells if isinstance(cell, str)], name)
            for name, cells in self.columns.items()
            if name not in headers.TEXT
        )
        return set(filter(None, marks))


def bad_rows(rows: Sequence[int], message: str) -> BadRows:
    error = BadRows(message)
    error.rows = rows
    return error
