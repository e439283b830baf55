"""Values as text: for people, and as strict JSON."""

import json
import math
import re
import sys
from collections.abc import Mapping
from numbers import Real
from typing import Any, TypeGuard

# Control codes, what XML cannot hold, and the marks that reverse the direction of the text after them.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")
_ACRONYMS = {"cvar": "CVaR", "var": "VaR", "eoq": "EOQ", "socp": "SOCP"}
NOTHING = "–"


def printable(text: str, keep: str = "") -> str:
    """The text with its control characters spelt out, as in `\\x1b`, but for those in `keep`."""
    return _UNPRINTABLE.sub(lambda found: found[0] if found[0] in keep else ascii(found[0])[1:-1], text)


def shortened(text: str, length: int) -> str:
    return text if len(text) <= length else f"{text[: length - 1]}…"


def counted(count: int, noun: str) -> str:
    """As in "1 line" and "2,000 lines"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def is_number(value: object) -> TypeGuard[float]:
    """Whether this is a finite number, and not a truth value."""
    if isinstance(value, float):
        return math.isfinite(value)
    return not isinstance(value, str | bool) and isinstance(value, Real) and abs(float(value)) < math.inf


def decimals(value: float, digits: int) -> int:
    """The decimal places that show so many significant digits."""
    return max(digits - 1 - math.floor(math.log10(abs(value))), 0) if value else 0


def shown(value: object, digits: int = 7) -> str:
    """Any value on one line. Numbers have thousands separators, and an exponent only when extreme."""
    if value is None:
        return NOTHING
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, list | tuple):
        return ", ".join(shown(item, digits) for item in value)
    if not is_number(value):
        return printable(str(value))
    if value and not 1e-4 <= abs(value) < 1e15:
        return f"{value:.{digits}g}"
    text = f"{value + 0.0:,.{decimals(value, digits)}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def percent(fraction: float) -> str:
    """Three digits are enough, and what is below a millionth is mostly rounding."""
    return "< 0.0001%" if 0 < fraction < 1e-6 else f"{shown(100 * fraction, 3)}%"


def label(name: str) -> str:
    """A key as a heading: `cvar_regret` is "CVaR regret"."""
    words = " ".join(_ACRONYMS.get(word, word) for word in printable(name).split("_"))
    return words[:1].upper() + words[1:]


def strict_json(document: object, indent: int | None = None) -> str:
    """JSON that any parser reads: ASCII, with `null` for NaN and infinity."""
    separators = None if indent else (",", ":")
    return json.dumps(plain(document), indent=indent, separators=separators, allow_nan=False)


def plain(value: Any) -> Any:
    """The same data in JSON's own types."""
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, dict | Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return plain(value.tolist()) if hasattr(value, "tolist") else str(value)


def tell_terminal(message: str) -> None:
    """Say something to a person who is waiting, and nothing to a file or a pipe."""
    if sys.stderr and sys.stderr.isatty():
        print(message, file=sys.stderr)
