"""Matching the labels of one table to those of another."""

import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from pathlib import PurePath
from typing import Any

import numpy as np

from conicloc.common.arrays import Ints
from conicloc.data.tables import words
from conicloc.data.tables.columns import text_of

_AS_DECIMAL = re.compile(r"([0-9]+)[.,]0{1,2}")
_SPACE = re.compile(r"\s")
_SAMPLE = 5000
_BETWEEN_PARTS = " + "


class Compound(str):
    """The header of a key of several columns, such as `Company+OrderID`."""

    __slots__ = ("parts",)
    parts: tuple[str, ...]

    @classmethod
    def of(cls, names: Sequence[str]) -> str:
        """The header of one column stays as it is."""
        if len(names) == 1:
            return names[0]
        header = cls("+".join(names))
        header.parts = tuple(names)
        return header


class Index:
    """Finds labels among ids. 501.0 is 501, as programs write whole numbers so."""

    def __init__(self, ids: Sequence[str]) -> None:
        self._exact = {label: k for k, label in enumerate(ids) if label}
        self._by_key: dict[Callable[[str], str], dict[str, int]] = {}

    def __len__(self) -> int:
        """How many different ids there are."""
        return len(self._exact)

    def positions(self, labels: Sequence[str], loosely: bool = False) -> Ints:
        """Where each label stands, or −1.

        `loosely`, a label also finds an id that no label names, and differs only in case or leading zeros.
        """
        found = np.array([self._exact.get(label, -1) for label in labels], dtype=np.int64)
        for key in (whole, loose)[: 1 + loosely]:
            if not (unknown := np.flatnonzero(found < 0).tolist()):
                break
            index = self._keyed(key)
            more = np.array([index.get(key(labels[row]), -1) for row in unknown], dtype=np.int64)
            found[unknown] = np.where(np.isin(more, found), -1, more) if key is loose else more
        return found

    def _keyed(self, key: Callable[[str], str]) -> dict[str, int]:
        """The ids by a coarser key; −1 for those that it does not tell apart."""
        if key not in self._by_key:
            keys = [*map(key, self._exact)]
            index = self._by_key[key] = dict(zip(keys, self._exact.values(), strict=True))
            if len(index) < len(keys):
                index |= {own: -1 for own, count in Counter(keys).items() if count > 1}
        return self._by_key[key]


def positions(labels: Sequence[str], ids: Sequence[str], loosely: bool = False) -> Ints:
    """`Index.positions`, for one search."""
    return Index(ids).positions(labels, loosely)


def parts(header: str) -> tuple[str, ...]:
    """The headers of a key's columns."""
    return header.parts if isinstance(header, Compound) else (header,)


def column(columns: Mapping[str, Any], header: str) -> Any:
    """The cells under a header. Those of a compound key are labels, and empty where all its columns are."""
    if not isinstance(header, Compound):
        return columns[header]
    # A plus sign in a cell is doubled, so that different rows never get one label.
    each = ([whole(text).replace("+", "++") for text in texts(columns[name])] for name in header.parts)
    return [_BETWEEN_PARTS.join(row) if any(row) else "" for row in zip(*each, strict=True)]


def whole(label: str) -> str:
    """Without the decimals of a whole number."""
    found = label[-3:-1].strip("0123456789") and _AS_DECIMAL.fullmatch(label)
    return found[1] if found else label


def texts(cells: Any) -> list[str]:
    """Cells as labels. A space of another kind, or two, cannot be seen, and makes no other label."""
    if (
        {*map(type, cells)} == {str}
        and (whole_text := "\0".join(cells)).isascii()
        and not _SPACE.search(whole_text)
    ):
        return [*cells]
    plain = (cell if type(cell) is str and cell.isascii() else text_of(cell) or "" for cell in cells)
    return [" ".join(text.split()) for text in plain]


def sample(cells: Any) -> list[str]:
    """Labels from all over a column, enough to judge it by."""
    return texts(cells[:: len(cells) // _SAMPLE + 1])


def nouns(source: str) -> set[str]:
    """The words of a table's name: that of its sheet, or else of its file."""
    file, _, sheet = source.partition(", sheet ")
    return {*words.of(sheet or PurePath(file).name.partition(".")[0])}


def loose(label: str) -> str:
    """Without case, and without zeros that do not change a number."""
    if _BETWEEN_PARTS in label:
        return _BETWEEN_PARTS.join(map(loose, label.split(_BETWEEN_PARTS)))
    label = whole(label).casefold()
    return label.lstrip("0") or "0" if label.isdecimal() else label
