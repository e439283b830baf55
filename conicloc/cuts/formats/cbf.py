"""Reading the Conic Benchmark Format (Friberg 2016), plain or gzipped.

No count in a file is believed: memory is taken only for lines that have been read.
"""

import gzip
import math
import warnings
import zlib
from array import array
from collections.abc import Callable, Iterator
from io import TextIOWrapper
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import sparse

from conicloc.common.arrays import Floats, Ints
from conicloc.common.text import printable, shortened
from conicloc.cuts.form import Affine, Cones, Form
from conicloc.errors import InputError

MAX_BYTES = 256 * 2**20
_LONGEST_LINE, _VERSIONS, _GZIP = 1 << 16, range(1, 5), b"\x1f\x8b"
# A file may declare this many variables, or rows, beyond ten for each of its coefficients.
_SPARE = 100_000
# The least size of each cone.
_CONES = {"F": 0, "L+": 0, "L-": 0, "L=": 0, "Q": 1, "QR": 2}
# For each list of coordinates: the blocks that its indices refer to, and whether a value follows them.
_LISTS = {
    "INT": (("VAR",), False),
    "OBJACOORD": (("VAR",), True),
    "ACOORD": (("CON", "VAR"), True),
    "BCOORD": (("CON",), True),
}
_KEYWORDS = ("VER", "OBJSENSE", "VAR", "CON", "OBJBCOORD", *_LISTS)
_ONLY = "only linear and second-order cones (F, L+, L-, L=, Q, QR) are supported"
_UNSUPPORTED = {
    **dict.fromkeys(("PSDVAR", "PSDCON", "OBJFCOORD", "FCOORD", "HCOORD", "DCOORD"), "semidefinite cones"),
    **dict.fromkeys(("POWCONES", "POW*CONES"), "power cones"),
}
_NOUNS = {"VAR": "variables", "CON": "rows"}


class _Domains(NamedTuple):
    """The cones that the variables, or the rows, lie in, one after another."""

    line: int
    size: int
    kinds: list[str]
    sizes: list[int]


class _Coordinates(NamedTuple):
    indices: Ints
    """A row an index."""
    values: Floats


class _Lines:
    """The words of each line that is neither blank nor a comment."""

    def __init__(self, path: Path, file: TextIOWrapper) -> None:
        self.path, self.number, self._file = path, 0, file
        self.words = self._read()

    def _read(self) -> Iterator[list[str]]:
        size = 0
        try:
            while line := self._file.readline(_LONGEST_LINE):
                self.number = self.number + 1
                size = size + len(line)
                if len(line) == _LONGEST_LINE:
                    raise self.error("the line is too long for CBF; give a CBF file, plain or gzipped")
                if size > MAX_BYTES:
                    raise self.error(f"the text passes the limit of {MAX_BYTES >> 20} MB; give a smaller one")
                words = line.split()
                if words and words[0][0] != "#":
                    yield words
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise self.error(f"the gzip data are damaged ({error}); get the file again") from None

    def error(self, cause: str, line: int | None = None) -> InputError:
        return InputError(f"{self.path}, line {line or max(self.number, 1)}: {cause}")

    def take(self, count: int, what: str, advice: str = "correct the line") -> list[str]:
        words = next(self.words, None)
        if words is None:
            raise self.error(f"the file ends before {what}; it is cut short, or a count is too large")
        if len(words) != count or words[0] in _KEYWORDS:
            raise self.error(f"{_quoted(words)} stands in the place of {what}; {advice}")
        return words

    def whole(self, word: str, what: str) -> int:
        digits = word.removeprefix("+")
        if not (digits.isascii() and digits.isdigit() and len(digits) < 19):
            raise self.error(f"{what} is {_quoted([word])}; give a whole number, 0 or more")
        return int(digits)

    def real(self, word: str) -> float:
        try:
            value = float(word)
        except ValueError:
            value = math.nan
        if not math.isfinite(value) or "_" in word or not word.isascii():
            raise self.error(f"the value is {_quoted([word])}; give a finite number")
        return value


def _quoted(words: list[str]) -> str:
    return f'"{printable(shortened(" ".join(words), 40))}"'


def parse_cbf(path: str | Path, notify: Callable[[str], object] = warnings.warn) -> tuple[Form, float]:
    """A file's program as one to minimise, and the sign that gives its own objective.

    `notify` is told of any part of the file that is left unread.
    """
    try:
        with open(path, "rb") as file:
            unpacked = gzip.GzipFile(fileobj=file) if file.peek(2).startswith(_GZIP) else file
            with TextIOWrapper(unpacked, "utf-8-sig", "replace") as text:
                return _parse(_Lines(Path(path), text), notify)
    except InputError:
        raise
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', None) or error}") from None


def _parse(lines: _Lines, notify: Callable[[str], object]) -> tuple[Form, float]:
    seen: dict[str, int] = {}
    domains: dict[str, _Domains] = {}
    lists: dict[str, _Coordinates] = {}
    sign, offset = 1.0, 0.0
    for words in lines.words:
        if seen and words == ["CHANGE"]:
            # The format lets a reader that takes no sequence of programs end here.
            notify(
                f"{lines.path}, line {lines.number}: CHANGE begins a further program; only the first is read"
            )
            break
        keyword = _keyword(lines, words, seen)
        seen[keyword] = lines.number
        if keyword == "VER":
            if lines.whole(lines.take(1, "the version")[0], "the version") not in _VERSIONS:
                raise lines.error(f"this version of CBF is unknown; give version 1 to {_VERSIONS[-1]}")
        elif keyword == "OBJSENSE":
            if (sense := lines.take(1, "MIN or MAX")) not in (["MIN"], ["MAX"]):
                raise lines.error(f"the sense is {_quoted(sense)}; give MIN or MAX")
            sign = 1.0 if sense == ["MIN"] else -1.0
        elif keyword == "OBJBCOORD":
            offset = lines.real(lines.take(1, "the objective's constant")[0])
        elif keyword in _LISTS:
            lists[keyword] = _coordinates(lines, keyword, domains)
        else:
            domains[keyword] = _domains(lines, keyword)
    for keyword in ("VER", "OBJSENSE", "VAR"):
        if keyword not in seen:
            raise lines.error(f"the file ends without {keyword}; give a whole CBF file")
    if not domains["VAR"].size:
        raise lines.error("there are no variables; give a program with some", domains["VAR"].line)
    coefficients = sum(len(part.values) for part in lists.values())
    for keyword, part in domains.items():
        if part.size > _SPARE + 10 * coefficients:
            cause = f"{part.size:,} {_NOUNS[keyword]} are declared, with {coefficients:,} coefficients in all"
            raise lines.error(f"{cause}; correct the count", part.line)
    return _form(domains, lists, sign, offset), sign


def _keyword(lines: _Lines, words: list[str], seen: dict[str, int]) -> str:
    word = " ".join(words)
    if not seen and word != "VER":
        raise lines.error(f"the file begins with {_quoted(words)}; a CBF file begins with VER")
    if word in _UNSUPPORTED:
        raise lines.error(f"{word} is for {_UNSUPPORTED[word]}; {_ONLY}")
    if word in seen:
        raise lines.error(f"{word} repeats line {seen[word]}; keep one")
    if word not in _KEYWORDS:
        last, line = [*seen.items()][-1]
        raise lines.error(
            f"{_quoted(words)} is no keyword; correct it, or the count of {last} after line {line}"
        )
    return word


def _domains(lines: _Lines, keyword: str) -> _Domains:
    noun = _NOUNS[keyword]
    counts = lines.take(2, f"the numbers of {noun} and of their cones")
    size, count = (lines.whole(word, "a count") for word in counts)
    line = lines.number
    kinds, sizes = [], []
    for _ in range(count):
        kind, word = lines.take(2, "a cone and its size", f"correct it, or the count in line {line}")
        if kind not in _CONES:
            raise lines.error(f"the cone is {_quoted([kind])}; {_ONLY}")
        kinds.append(kind)
        sizes.append(lines.whole(word, "the size"))
        if sizes[-1] < _CONES[kind]:
            raise lines.error(f"the cone {kind} has size {sizes[-1]}; give at least {_CONES[kind]}")
    if sum(sizes) != size:
        cause = f"{size:,} {noun} are declared, but their cones hold {sum(sizes):,}"
        raise lines.error(f"{cause}; correct the count", line)
    return _Domains(line, size, kinds, sizes)


def _coordinates(lines: _Lines, keyword: str, domains: dict[str, _Domains]) -> _Coordinates:
    blocks, valued = _LISTS[keyword]
    count = lines.whole(lines.take(1, f"the count of {keyword}")[0], "the count")
    if count and (missing := [block for block in blocks if block not in domains]):
        raise lines.error(
            f"{keyword} refers to {_NOUNS[missing[0]]}; declare them before it, in {missing[0]}"
        )
    what, advice = f"an entry of {keyword}", f"correct it, or the count in line {lines.number}"
    indices, values, numbers = array("q"), array("d"), array("q")
    for _ in range(count):
        words = lines.take(len(blocks) + valued, what, advice)
        for word, block in zip(words, blocks, strict=False):
            indices.append(lines.whole(word, "an index"))
            if indices[-1] >= domains[block].size:
                cause = f"the index is {indices[-1]}, but there are {domains[block].size:,} {_NOUNS[block]}"
                raise lines.error(f"{cause}; count them from 0")
        values.append(lines.real(words[-1]) if valued else 1.0)
        numbers.append(lines.number)
    table = np.array(indices, dtype=np.int64).reshape(-1, len(blocks)).T
    order = np.lexsort(table)
    for k in np.flatnonzero((np.diff(table[:, order]) == 0).all(axis=0) & valued):
        raise lines.error(f"this entry repeats line {numbers[order[k]]}; keep one", numbers[order[k + 1]])
    return _Coordinates(table, np.array(values))


def _form(domains: dict[str, _Domains], lists: dict[str, _Coordinates], sign: float, offset: float) -> Form:
    columns = domains["VAR"]
    rows = domains.get("CON", _Domains(0, 0, [], []))

    def vector(keyword: str, size: int) -> Floats:
        dense = np.zeros(size)
        if keyword in lists:
            dense[lists[keyword].indices[0]] = lists[keyword].values
        return dense

    places, values = lists.get("ACOORD", _Coordinates(np.zeros((2, 0), dtype=int), np.zeros(0)))
    matrix = sparse.csr_array((values, tuple(places)), shape=(rows.size, columns.size))
    matrix.eliminate_zeros()
    # A variable lies in its cone as a row does.
    every = Affine.stack(Affine.identity(columns.size), Affine(matrix, vector("BCOORD", rows.size)))
    sizes = np.array(columns.sizes + rows.sizes)
    kind = np.array(columns.kinds + rows.kinds).repeat(sizes)
    place = np.arange(len(kind)) - (sizes.cumsum() - sizes).repeat(sizes)
    conic = np.isin(kind, ("Q", "QR"))
    rotated = kind == "QR"
    first = np.flatnonzero(conic & (place == 0))
    inner = conic & (place > rotated)
    # QR says that ‖x‖² ≤ 2·h·p.
    heads = every[first] * (1.0 + rotated[first])
    partners = every[first + rotated[first]]
    owner = np.searchsorted(first, np.flatnonzero(inner)) - 1
    own = kind[: columns.size]
    linear = np.isin(kind, ("L+", "L-", "L="))
    linear[: columns.size] = False
    return Form(
        cost=sign * vector("OBJACOORD", columns.size),
        offset=sign * offset,
        lower=np.where(np.isin(own, ("L+", "L=")), 0, -np.inf),
        upper=np.where(np.isin(own, ("L-", "L=")), 0, np.inf),
        integer=vector("INT", columns.size) > 0,
        rows=every[linear] * np.where(kind[linear] == "L-", -1.0, 1.0),
        equal=kind[linear] == "L=",
        cones=Cones(heads, partners, rotated[first], every[inner], owner, np.full(len(first), 0.5)),
    )
