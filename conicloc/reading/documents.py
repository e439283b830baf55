"""JSON and TOML documents."""

import json
import re
import tomllib
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import Any

from conicloc.data.settings import quoted
from conicloc.errors import InputError, unknown
from conicloc.reading.text import decode, read_bytes, suffix

MAX_DEPTH = 16
SUFFIXES = (".json", ".toml")
_JSON = re.compile(rb"(?:\xef\xbb\xbf)?\s*+(?:\[\s*+)?\{")
# The TOML parser takes quadratic time and memory over the parts of one dotted key.
_DEEP_KEY = re.compile(
    rf"""^[\[ \t]*+(?:(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+') *+\. *+){{{MAX_DEPTH}}}""", re.MULTILINE
)
_LP = re.compile(r"(?:\s*+\\.*+)*+\s*+(?:m(?:in|ax)(?:imi[sz]e|imum)?)(?::|\s*\n|\s+\w+:)", re.IGNORECASE)
_MPS = re.compile(r"(?:\s*+\*.*+)*+\s*+NAME\b.*\n(?:.*\n){0,4}?ROWS\s*\n")
_START = 1 << 14


def read_document(path: Path, encoding: str | None = None) -> dict[str, Any]:
    """A JSON or TOML file of named values."""
    document, _ = parse(read_bytes(path), path, encoding)
    if not isinstance(document, dict):
        raise InputError(f"{path} holds {quoted(document)}; give named values, within braces")
    return document


def is_document(data: bytes, path: Path) -> bool:
    return suffix(path) in (*SUFFIXES, ".geojson") or bool(_JSON.match(data))


def parse(data: bytes, path: Path, encoding: str | None = None) -> tuple[Any, list[str]]:
    """The value in a JSON or TOML file, and notices on how it was read."""
    text, notices = decode(data, str(path), encoding)
    is_toml = suffix(path) == ".toml"
    too_deep = InputError(f"{path} is nested more than {MAX_DEPTH} levels deep; a study needs 5 at most")
    if is_toml and _DEEP_KEY.search(text):
        raise too_deep
    try:
        # NaN is no JSON. Kept as text, it is refused later, where its row and column are known.
        value = (
            tomllib.loads(text)
            if is_toml
            else json.loads(text, object_pairs_hook=_unique, parse_constant=str)
        )
    except RecursionError:
        raise too_deep from None
    except ValueError as error:
        hint = r'; in a path, write "/" or "\\" for "\"' if "\\" in text else ""
        raise InputError(f"{path} is not valid {'TOML' if is_toml else 'JSON'}: {error}{hint}") from None
    if _depth(value) > MAX_DEPTH:
        raise too_deep
    return value, notices


def require_no_program(text: str, path: Path) -> None:
    """Refuse a mathematical program, which would pass for a table with odd headers."""
    kind = "LP" if _LP.match(text[:_START]) else "MPS" if _MPS.match(text[:_START]) else None
    if kind or suffix(path) in (".lp", ".mps"):
        raise InputError(
            f"{path} is a program in the {kind or suffix(path)[1:].upper()} format. LP and MPS files are "
            "written by conicloc export, and are not read; give the study's tables, or a cone program as CBF"
        )


def require_keys(document: Mapping[str, Any], known: Collection[str], place: str) -> None:
    """Refuse a key that is not known, and suggest the nearest that is."""
    for key in document:
        if key not in known:
            raise InputError(f"{place}: {unknown('key', key, known)}")


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, value in pairs:
        if key in found:
            raise ValueError(f"the key {quoted(key)} is given twice")
        found[key] = value
    return found


def _depth(value: Any) -> int:
    level: Iterable[Any] = [value]
    depth = 0
    while depth <= MAX_DEPTH and (nested := [item for item in level if type(item) in (dict, list)]):
        level = (child for item in nested for child in (item.values() if type(item) is dict else item))
        depth += 1
    return depth
