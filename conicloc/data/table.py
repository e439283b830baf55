"""A user's table, from wherever it came, with checks that name the cell at fault."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from decimal import Decimal
from difflib import get_close_matches
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from conicloc.common.arrays import Bools, Floats, Ints
from conicloc.data import headers, numerals
from conicloc.data.columns import PLAIN_NUMBERS, columns_of, is_frame, text_of, tidy
from conicloc.data.headers import Fields
from conicloc.data.settings import LARGEST, TOO_LARGE, quoted
from conicloc.errors import InputError, unknown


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
    skippable: bool = False
    """Whether `--skip-rows` applies to it."""
    strict: bool = False
    """Written key by key, so that an unknown key or a NaN is a slip, not an extra column or an empty cell."""
    decimal: str | None = None
    european: bool = False
    """Separated by semicolons, as where the decimal mark is a comma."""
    chosen: Mapping[str, str] = field(default_factory=dict)
    """The header that the user chose for a field."""
    titles: Mapping[str, str] = field(default_factory=dict)
    """The header that each field had, before `named`."""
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
        return name in self._columns

    def __getitem__(self, name: str) -> Any:
        self.require_column(name)
        return self._columns[name]

    @cached_property
    def _columns(self) -> dict[str, Any]:
        return dict(zip(self.headers, self.cells, strict=True))

    def with_columns(self, **columns: Any) -> "Table":
        """A copy in which these columns are set, or dropped where they are None."""
        kept = {name: cells for name, cells in (self._columns | columns).items() if cells is not None}
        return replace(self, headers=tuple(kept), cells=tuple(kept.values()), strict=False)

    def named(self, fields: Fields) -> "Table":
        """Only the columns of these fields, under the fields' own names."""
        if not self.chosen and len(fields.keys() & self.headers) == len(self.headers):
            return self
        found = headers.match(self.headers, fields, self.chosen, self.source)
        # A first column with no header holds the row labels, as pandas and R write them.
        if "id" in fields and not found.keys() & {"id", "name"} and self.headers[:1] == ("",):
            found["id"] = 0
        ignored = tuple(name for k, name in enumerate(self.headers) if name and k not in found.values())
        if self.strict and ignored:
            raise InputError(f"{self.source}: {unknown('key', ignored[0], fields)}")
        if self.headers and not found:
            raise InputError(f"{self.source} {headers.unrecognised(ignored, fields)}")
        titles = {name: self.headers[k] for name, k in found.items()}
        notices = [f"{self.source}: {line}" for line in headers.doubts(fields, titles, ignored, self.chosen)]
        return replace(
            self,
            headers=tuple(found),
            cells=tuple(self.cells[k] for k in found.values()),
            chosen={},
            titles=titles,
            ignored=ignored,
            further={**self.further, **{name: self._columns[name] for name in ignored}},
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
                raise self.fault(labels.index(None), name, "give a text or a number")
            texts = tuple(map(str, labels))
        if not "".join(texts).isascii():
            texts = tuple(map(tidy, texts))
        if required and "" in texts:
            row = texts.index("")
            raise self.fault(row, name, f"give one{self.or_skip(row)}")
        return texts

    def ids(self, name: str = "id") -> tuple[str, ...]:
        """A column of labels, all different."""
        ids = self.texts(name)
        if len(set(ids)) < len(ids):
            self.require_unique(np.unique(np.array(ids, dtype=object), return_inverse=True)[1], name)
        return ids

    def require_unique(self, keys: Ints, name: str) -> None:
        """Refuse the first row whose key an earlier row has."""
        _, first, group = np.unique(keys, return_index=True, return_inverse=True)
        for row in np.flatnonzero(first[group] != np.arange(len(keys))).tolist():
            earlier = self._number(first[group[row]])
            raise self.fault(row, name, f"that repeats row {earlier}, so change or remove one of the two")

    def positions(self, name: str, ids: Sequence[str], what: str) -> Ints:
        """Where each row's label stands among the ids."""
        index, labels = {label: k for k, label in enumerate(ids)}, self.texts(name)
        found = np.array([index.get(label, -1) for label in labels], dtype=np.int64)
        for row in np.flatnonzero(found < 0).tolist():
            nearest = get_close_matches(labels[row], ids, n=1)
            advice = f"did you mean {quoted(nearest[0])}?" if nearest else "correct it or remove the row"
            raise self.fault(row, name, f"there is no such {what}; {advice}")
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
            for row in np.flatnonzero(blank).tolist():
                raise self.fault(row, name, f"give a number{self.or_skip(row)}")
        elif self.strict:
            for row in np.flatnonzero(blank).tolist():
                if isinstance(self[name][row], Real):
                    raise self.fault(row, name, "give a number, or leave it out")
        self.require(~np.isinf(values) | (values == high), name, "give a finite number")
        self.require(~(values < low), name, TOO_LARGE if low == -LARGEST else f"give {low:g} or more")
        self.require(~(values > high), name, TOO_LARGE if high == LARGEST else f"give {high:g} or less")
        return values if empty is None else np.where(blank, empty, values)

    def require_column(self, name: str, otherwise: str = "") -> None:
        if name not in self:
            advice = headers.missing(name, self.ignored)
            raise InputError(f"{self.source} has no {name} column; {advice}{otherwise}")

    def require(self, fine: Bools, name: str, advice: str) -> None:
        """Refuse the first row that is not fine."""
        if not fine.all():
            raise self.fault(int(fine.argmin()), name, advice)

    def fault(self, row: int, name: str, advice: str) -> InputError:
        cell = self[name][row]
        if not self.strict and isinstance(cell, float) and math.isnan(cell):
            cell = None
        if headers.key(title := self.titles.get(name, name)) not in ("", headers.key(name)):
            name += f" (the column {quoted(title)})"
        return InputError(f"{self.place(row)}: {name} is {quoted(cell)}; {advice}")

    def place(self, row: int) -> str:
        """The table, the row's number and its label."""
        labels = (
            text_of(self[name][row]) for name in ("id", "name", "scenario", "commodity") if name in self
        )
        label = next(filter(None, labels), None)
        return f"{self.source}, row {self._number(row)}" + (f" ({quoted(label)[1:-1]})" if label else "")

    def _number(self, row: int) -> int:
        return row + 1 if self.rows is None else self.rows[row]

    def or_skip(self, row: int) -> str:
        return f", or leave the row out with --skip-rows {self._number(row)}" if self.skippable else ""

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
        values = self._parse_texts(name, [cell if isinstance(cell, str) else "" for cell in cells])
        for row, cell in enumerate(cells):
            if isinstance(cell, float | int | Real | Decimal) and not isinstance(cell, bool):
                try:
                    values[row] = cell
                except (OverflowError, ValueError):
                    raise self.fault(row, name, TOO_LARGE) from None
            elif not (cell is None or isinstance(cell, str)):
                raise self.fault(row, name, "give a number")
        return values

    def _parse_texts(self, name: str, texts: Sequence[str]) -> Floats:
        try:
            mark = self.decimal or numerals.own_mark(texts, name)
            mark = mark or numerals.likely_mark(texts, lambda: self._marks, self.european)
            return numerals.parse(texts, name, mark)
        except numerals.Unreadable as error:
            advice = error.advice or f"give a number{self.or_skip(error.row)}"
            raise self.fault(error.row, name, advice) from None

    @cached_property
    def _marks(self) -> set[str]:
        marks = (
            numerals.own_mark([cell for cell in cells if isinstance(cell, str)], name)
            for name, cells in self._columns.items()
            if name not in headers.TEXT
        )
        return set(filter(None, marks))
