"""Numbers as people write them: 1,234.5, 1.234,5, 1 234, $12, 25%."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from contextlib import suppress
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from conicloc.common.arrays import Floats

_SMALL = ("latitude", "longitude", "probability")
"""Fields that never reach 1,000, so that any mark in them is the decimal one."""
_SHARE = re.compile(
    r"(?:.*_)?(?:probability|share|level|confidence|weight|spread|gap|correlation|(?<!supply_)rate|tolerance)"
)
"""What may be written as a percentage. A holding cost of 20% would be of a price that we lack."""
_CURRENCY = (
    r"(?:[A-Z]{0,2}[$¢£¤¥₠-₿]|USD|EUR|GBP|CHF|JPY|CNY|INR|CAD|AUD|BRL|MXN|SEK|NOK|DKK|PLN|kr\.?|zł|Kč)"
)
# A leading apostrophe is how spreadsheets mark a cell as text.
_DRESSED = re.compile(
    rf"'?(?P<sign>[-+]?) ?(?P<before>{_CURRENCY}?) ?(?P<inner>-?)(?P<digits>[0-9.,][0-9.,' ]{{0,400}}?)"
    rf"(?P<power>(?:[eE][-+]?[0-9]+)?) ?(?P<after>{_CURRENCY}|[%°]|)"
)
# Only true variants of a character: 10² must not become 102.
_TYPOGRAPHY = str.maketrans(
    {"−": "-", "–": "-", "’": "'"}
    | {
        wide: unicodedata.normalize("NFKC", wide)
        for wide in "\xa0\u202f\u2009\u3000０１２３４５６７８９．，－＋＄￥％"
    }
)
# Digits group in threes or, in India, in twos before the last three.
_GROUPED = r"[1-9][0-9]{{0,2}}(?P<gap>[{0}' ])(?:(?:[0-9]{{3}}(?P=gap))*|(?:[0-9]{{2}}(?P=gap))+)[0-9]{{3}}"
_SHAPES = {
    mark: re.compile(rf"(?=.*[0-9])(?P<whole>{_GROUPED.format(other)}|[0-9]*)(?:[{mark}](?P<part>[0-9]*))?")
    for mark, other in (".,", ",.")
}
_NOT_PLAIN = {mark: re.compile(rf"[^0-9{mark}eE+\n-]") for mark in _SHAPES}
_SILENT_ON_THE_MARK = re.compile(r"(?:-?(?:[1-9][0-9]{0,2}[.,][0-9]{3}|[0-9]*)\n)*+")
_IN_ENGLISH = re.compile(r"[$£][0-9]+,")
"""Whoever writes these signs right before an amount groups its digits with commas."""
_INFINITE = {"inf", "infinity", "unlimited", "∞"}


class Unreadable(Exception):
    """Cells of a column are no numbers or, where there is advice, could be read in two ways."""

    def __init__(self, rows: list[int], advice: str | None = None) -> None:
        self.rows, self.advice = rows, advice


class _Numeral(NamedTuple):
    values: dict[str, float]
    """What it is worth under each decimal mark that it allows."""
    unit: str = ""


def is_number(cell: object) -> bool:
    if isinstance(cell, str):
        return bool(cell.strip() and _numeral(cell, "").values)
    return isinstance(cell, int | float)


def own_mark(texts: Sequence[str], field: str) -> str | None:
    """The decimal mark in the first cell that leaves no doubt of it."""
    if field not in _SMALL and _SILENT_ON_THE_MARK.fullmatch("\n".join(texts) + "\n"):
        return None
    readings = (_numeral(text, field).values for text in texts if _is_marked(text))
    return next((mark for values in readings if len(values) == 1 for mark in values), None)


def likely_mark(texts: Sequence[str], elsewhere: Callable[[], set[str]], european: bool) -> str:
    """The mark of a column in which every marked cell, like 1,234, reads both ways.

    Args:
        texts: The cells.
        elsewhere: The marks that the rest of the table uses.
        european: Whether the file's separator hints at decimal commas.
    """
    marked = [text for text in texts if _is_marked(text)]
    if not marked:
        return "."
    commas = "," in "".join(marked)
    marks = elsewhere()
    if len(marks) == 1 and not (european and commas and marks == {"."}):
        return next(iter(marks))
    if not (marks or european) and any(map(_IN_ENGLISH.match, marked)):
        return "."
    # 12.500 beside 950 looks grouped: whoever pads decimals with zeros pads them all.
    grouped = any(text.endswith("0") for text in marked) and any(text.strip("0").isdigit() for text in texts)
    if marks or commas or european or grouped:
        for text in marked:
            if len({*(values := _numeral(text, "").values).values()}) == 2:
                both = f'{values["."]:.12g} with --decimal "." and {values[","]:.12g} with --decimal ","'
                raise Unreadable([texts.index(text)], f"that is {both}; say which")
    return "."


def parse(texts: Sequence[str], field: str, mark: str) -> Floats:
    """A column's values, NaN where it is empty."""
    if not _NOT_PLAIN[mark].search("\n".join(texts)):
        with suppress(ValueError):
            plain = texts if mark == "." else [text.replace(",", ".") for text in texts]
            return np.array([text or "nan" for text in plain], dtype=float)
    values = np.empty(len(texts))
    first_unit = ""
    faults: dict[str | None, list[int]] = {}
    for row, text in enumerate(texts):
        readings, unit = _numeral(text, field)
        first_unit = first_unit or unit
        if not readings:
            advice = None
        elif mark not in readings:
            advice = f'the decimal mark here is "{mark}", so write it with that'
        elif unit.endswith("%") and not _SHARE.fullmatch(field):
            advice = "give an amount, not a percentage"
        elif unit not in ("", first_unit):
            advice = f"earlier rows are in {first_unit}, so convert it to that"
        else:
            values[row] = readings[mark]
            continue
        faults.setdefault(advice, []).append(row)
    for advice, rows in faults.items():
        raise Unreadable(rows, advice)
    return values


def single(text: str, field: str, mark: str | None = None) -> float | None:
    """The value of a number that stands alone, as in a flag; None if it is none.

    No other cell can settle 300,000, so without a mark it is read as in English.
    """
    readings, unit = _numeral(text, "")
    if not text.strip() or (unit.endswith("%") and not _SHARE.fullmatch(field)):
        return None
    return readings.get(mark or ".", next(iter(readings.values()), None))


def _is_marked(text: str) -> bool:
    return "." in text or "," in text or not text.isascii()


def _numeral(text: str, field: str) -> _Numeral:
    text = text.translate(_TYPOGRAPHY).strip()
    if not text or text.lower() in _INFINITE:
        return _Numeral(dict.fromkeys(_SHAPES, np.inf if text else np.nan))
    if text[0] + text[-1] == "()":
        text = "-" + text[1:-1]
    elif len(text) > 2 and text[-2:] in (",-", ".-"):
        # A price with no cents, as in 1.200,-.
        text = text[:-1] + "00"
    elif len(text) > 1 and text[-1] == "-":
        # SAP and other ledgers put the sign last.
        text = "-" + text[:-1].rstrip()
    if not (cell := _DRESSED.fullmatch(text)) or (cell["sign"] and cell["inner"]):
        return _Numeral({})
    values = {}
    for mark, shape in _SHAPES.items():
        digits = shape.fullmatch(cell["digits"])
        if digits and not (digits["gap"] and (cell["power"] or field in _SMALL)):
            whole = digits["whole"].replace(digits["gap"] or " ", "")
            value = float(f"{cell['sign']}{cell['inner']}{whole}.{digits['part'] or 0}{cell['power']}")
            # Divided as a decimal, 99.9% is the very number that 0.999 is.
            values[mark] = float(Decimal(repr(value)) / 100) if cell["after"] == "%" else value
    return _Numeral(values, cell["before"] + cell["after"])
