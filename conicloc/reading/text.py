"""From a path to bytes, and from bytes to text."""

import codecs
import gzip
import io
import re
import zlib
from pathlib import Path

from conicloc.data.settings import quoted
from conicloc.data.tables.guesses import Guess, Rival, record
from conicloc.errors import InputError

MAX_BYTES = 256 * 2**20
# The mark of UTF-32 begins with that of UTF-16, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# What spreadsheets save in. Among those that make equally good text, the first is the likeliest.
_LATIN = ("cp1252", "cp1250", "mac_roman", "cp850")
_CODE_PAGES = (
    *_LATIN,
    *("cp1251", "cp932", "gb18030", "cp949", "cp950"),
    *("cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874"),
)
_SAMPLE = 1 << 16
_STRAY = re.compile("[\udc80-\udcff]")
_PAIRED = re.compile("[^\0-\x7f\udc80-\udcff]")
_ACCENTED = "À-ÖØ-öø-ž"
_AFTER_SMALL_LETTER = re.compile(f"(?<=[a-z])[{_ACCENTED}]")
# A sign that names seldom hold, a long run of accents, or a currency at the start of a word.
_NOT_LATIN = re.compile(rf"[^\0-\x7f{_ACCENTED}\xa0€£¥°º®©™«»’“”–—]|[{_ACCENTED}]{{4}}|[£¥][a-z{_ACCENTED}]")


def read_bytes(path: Path) -> bytes:
    """A file's content, unpacked if it is gzipped."""
    try:
        with path.open("rb") as file:
            # A pipe has no size to ask for.
            size = path.stat().st_size
            data = b"" if size > MAX_BYTES else file.read((size or MAX_BYTES) + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', None) or error}") from None
    if packed := len(data) <= MAX_BYTES and data.startswith(b"\x1f\x8b"):
        try:
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(MAX_BYTES + 1)
        except (OSError, EOFError, zlib.error) as error:
            raise InputError(f"cannot unpack {path}: {error}; check that it is whole") from None
    if max(size, len(data)) > MAX_BYTES:
        raise InputError(
            f"{path} is larger than the limit of {MAX_BYTES >> 20} MB{' once unpacked' * packed}; "
            "give coordinates or only the short lanes, or build the Study from arrays"
        )
    if not data:
        raise InputError(f"{path} is empty")
    return data


def suffix(path: Path) -> str:
    """That of the content: .csv for places.CSV.gz."""
    return Path(path.name.lower().removesuffix(".gz")).suffix


def decode(data: bytes, source: str, encoding: str | None = None) -> tuple[str, list[str]]:
    """The text, with plain line ends, and a notice if its encoding had to be guessed."""
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    declared = marked or encoding or _wide(data)
    notices: list[str] = []
    try:
        text = data.decode(declared or "utf-8")
    except LookupError:
        raise InputError(f"encoding is {quoted(encoding)}; give one such as utf-8 or cp1252") from None
    except ValueError as error:
        if declared:
            raise InputError(
                f"{source} is not {declared} text, at byte {getattr(error, 'start', 0)}; "
                "save it as UTF-8, or name its encoding with --encoding"
            ) from None
        guess, text = _guessed(data, source)
        word = next((word for word in re.split(r"[\s,;]", text) if not word.isascii()), "")
        notice = (
            f"{source} is not UTF-8 and was read as {guess}, which gives {quoted(word)}; "
            "if that is wrong, use --encoding"
        )
        rivals = (Rival("another", "--encoding"),)
        notices += record(Guess(source, "encoding", guess, f"that gives {quoted(word)}", rivals, notice))
    # Old systems pad a file's end with NUL or Ctrl-Z.
    text = text.lstrip("\ufeff").rstrip("\0\x1a \t\r\n")
    if "\0" in text:
        raise _not_text(source)
    return text.replace("\r\n", "\n").replace("\r", "\n"), notices


def _wide(data: bytes) -> str | None:
    """UTF-16 or UTF-32 without a mark shows in the zeros beside the first, plain characters."""
    head = data[:64]
    for name in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be"):
        text = head.decode(name, errors="replace")
        if b"\0" in head and "\0" not in text and 2 * sum(map(str.isascii, text)) > len(text):
            return name
    return None


def _guessed(data: bytes, source: str) -> tuple[str, str]:
    """The likeliest encoding of bytes that are not UTF-8, and their text in it."""
    if b"\0" in data.rstrip(b"\0"):
        raise _not_text(source)
    mixed = data.decode(errors="surrogateescape")
    strays = len(_STRAY.findall(mixed))
    if len(_PAIRED.findall(mixed)) >= strays:
        text = _STRAY.sub(lambda stray: bytes([ord(stray[0]) & 0xFF]).decode("cp1252", "replace"), mixed)
        return "UTF-8 with cp1252 in places", text
    name = _code_page(b"\n".join(line for line in data.splitlines() if not line.isascii())[:_SAMPLE])
    return name, data.decode(name, errors="replace")


def _code_page(sample: bytes) -> str:
    # A few names are too little for statistics, so Latin letters are recognised by their look.
    for name in _LATIN:
        text = sample.decode(name, errors="replace")
        if not _NOT_LATIN.search(text) and not any(map(str.isupper, _AFTER_SMALL_LETTER.findall(text))):
            return name
    from charset_normalizer import from_bytes

    matches = from_bytes(sample, cp_isolation=list(_CODE_PAGES), threshold=1.0)
    merit = {
        name: (match.chaos, -match.coherence) for match in matches for name in match.could_be_from_charset
    }
    return min(_CODE_PAGES, key=lambda name: merit.get(name, (2.0, 0.0)))


def _not_text(source: str) -> InputError:
    return InputError(f"{source} holds NUL bytes, so it is no text; give CSV, xlsx, xls, ods, JSON or TOML")
