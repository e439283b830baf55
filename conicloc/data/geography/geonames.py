"""The files of postcodes and of cities from geonames.org, as downloaded."""

import gzip
import io
import re
import unicodedata
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Collection, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, NamedTuple, cast

from conicloc.errors import InputError

_POSTAL_COLUMNS, _CITY_COLUMNS = (11, 12), (18, 19)
"""The last column is often empty, and an editor may have trimmed it."""
_STATE_CODE = re.compile(r"[A-Z]{2}\.\w+")
_GONE = ("PPLH", "PPLQ", "PPLW", "PPLCH")
"""The feature codes of places that are historical, abandoned or destroyed."""
_LONGEST_LINE = 1 << 16
_NO_LETTER = re.compile(r"[\W_]+")
_SAINT = re.compile(r"\b(?:saint|sankt)\b")
_PLAIN = str.maketrans({"ø": "o", "ł": "l", "đ": "d", "ð": "d", "ı": "i", "æ": "ae", "œ": "oe", "þ": "th"})
_UMLAUTS = str.maketrans({"ä": "ae", "ö": "oe", "ü": "ue"})
_WANTED = "give a file such as US.zip or cities500.zip from download.geonames.org, as downloaded"


class Entry(NamedTuple):
    """One line of a file."""

    name: str
    country: str
    state_code: str
    state: str
    """Its name; empty in a file of cities."""
    longitude: float
    latitude: float
    population: int | None = None
    """None in a file of postcodes."""
    alias: bool = False
    """Whether it was found by one of its other names."""


@dataclass
class Found:
    """The entries for some keys, as `postcode_key` and `name_key` make them."""

    by_postcode: dict[str, list[Entry]] = field(default_factory=lambda: defaultdict(list))
    by_name: dict[str, list[Entry]] = field(default_factory=lambda: defaultdict(list))
    states: dict[tuple[str, str], str] = field(default_factory=dict)
    """The name for a country and a state's code, from admin1CodesASCII.txt."""
    has_postcodes: bool = False


def name_key(text: str) -> str:
    """A name without its case, accents, spaces and punctuation."""
    text = text.casefold()
    if not text.isascii():
        letters = unicodedata.normalize("NFKD", text).translate(_PLAIN)
        text = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return _NO_LETTER.sub("", _SAINT.sub("st", text))


def postcode_key(text: str) -> str:
    """A postcode without its case, spaces, hyphens and leading zeros."""
    key = text if text.isdigit() else _NO_LETTER.sub("", text).upper()
    return key.lstrip("0") or key[:1]


def search(paths: Collection[Path], postcodes: Collection[str], names: Collection[str]) -> Found:
    """One pass through each file, which may be far too large to hold."""
    found = Found()
    for path in paths:
        lines = 0
        for source, number, cells in _rows(path):
            try:
                _add(cells, postcodes, names, found)
            except ValueError:
                raise InputError(
                    f"{source}, line {number} is no line of a GeoNames file of postcodes or cities; {_WANTED}"
                ) from None
            lines += 1
        if not lines:
            raise InputError(f"{path} holds no places; {_WANTED}")
    return found


def _add(cells: list[str], postcodes: Collection[str], names: Collection[str], found: Found) -> None:
    if len(cells) in _POSTAL_COLUMNS:
        found.has_postcodes = True
        country, postcode, name, state, state_code = cells[:5]
        lists = [found.by_name[key] for key in _spellings(name) if key in names] if names else []
        if (key := postcode_key(postcode)) in postcodes:
            lists.append(found.by_postcode[key])
        for entries in lists if cells[9] or cells[10] else ():
            entries.append(Entry(name, country, state_code, state, *_position(cells[10], cells[9])))
    elif len(cells) in _CITY_COLUMNS:
        if cells[6] != "P" or cells[7] in _GONE:
            return
        own = {*_spellings(cells[1]), name_key(cells[2])}
        for key in (key for key in {*own, *map(name_key, cells[3].split(","))} if key in names):
            place = cells[1], cells[8], cells[10], "", *_position(cells[5], cells[4])
            found.by_name[key].append(Entry(*place, int(cells[14] or 0), alias=key not in own))
    elif len(cells) == 4 and _STATE_CODE.fullmatch(cells[0]):
        found.states[cells[0][:2], cells[0][3:]] = cells[1]
    else:
        raise ValueError


def _spellings(name: str) -> set[str]:
    """München is also typed Muenchen."""
    return (
        {name_key(name)}
        if name.isascii()
        else {name_key(name), name_key(name.casefold().translate(_UMLAUTS))}
    )


def _position(longitude: str, latitude: str) -> tuple[float, float]:
    if not (abs(float(longitude)) <= 180 and abs(float(latitude)) <= 90):
        raise ValueError
    return float(longitude), float(latitude)


def _rows(path: Path) -> Iterator[tuple[str, int, list[str]]]:
    """The source, the number and the cells of each line."""
    try:
        with ExitStack() as stack:
            for source, stream in _members(path, stack):
                text = io.TextIOWrapper(stream, encoding="utf-8-sig")
                number = 0
                while line := text.readline(_LONGEST_LINE):
                    number += 1
                    if line.strip() and not line.startswith("#"):
                        yield source, number, line.rstrip("\n").split("\t")
    except UnicodeDecodeError:
        raise InputError(f"{path} is not UTF-8 text; {_WANTED}") from None
    except (OSError, EOFError, RuntimeError, NotImplementedError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', None) or error}") from None


def _members(path: Path, stack: ExitStack) -> Iterator[tuple[str, IO[bytes]]]:
    """The file itself, or all that an archive holds beside its readme."""
    file = stack.enter_context(path.open("rb"))
    start = file.peek(2)[:4]
    if start == b"PK\x03\x04":
        archive = stack.enter_context(zipfile.ZipFile(file))
        for member in archive.infolist():
            if not (member.is_dir() or Path(member.filename).name.lower().startswith(("readme", "."))):
                yield f"{path}, {member.filename}", stack.enter_context(archive.open(member))
    elif start[:2] == b"\x1f\x8b":
        yield str(path), cast(IO[bytes], stack.enter_context(gzip.GzipFile(fileobj=file)))
    else:
        yield str(path), file
