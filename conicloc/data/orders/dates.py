"""Dates as people write them. Whether the day or the month comes first is decided by a whole column."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from datetime import date, timedelta
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from conicloc.common.arrays import Ints
from conicloc.errors import InputError

# Where the year, the month and the day stand among three numbers.
ORDERS = {"day-first": (2, 1, 0), "month-first": (2, 0, 1), "year-first": (0, 1, 2)}
ADVICE = "give a date, such as 2030-12-31"
# In English, German, French, Spanish, Italian, Dutch and Portuguese, without accents.
_MONTHS = (
    "january januar janner janvier enero gennaio januari janeiro",
    "february februar fevrier febrero febbraio februari fevereiro",
    "march marz maerz mrz mars marzo maart mrt marco",
    "april avril abril aprile",
    "may mai mayo maggio mei maio",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
_FILLER = re.compile(
    r"(?:mon|tues?|wed(?:nes)?|thu(?:rs?)?|fri|sat(?:ur)?|sun)(?:day)?|st|nd|rd|th|er|of|de|[年月日]"
    r"|(?:mon|diens|donners|frei|sams|sonn)tag|mittwoch|(?:lun|mar|mercre|jeu|vendre|same)di|dimanche"
)
_TIME = re.compile(
    r"[ T_](?:at )?\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?(?:\s?[AaPp]\.?[Mm]\.?)?(?: ?(?:[A-Z]{1,4}\b|Uhr))?"
    r"(?: ?[-+]\d\d(?::?\d\d)?)?|T\d{6}Z?"
)
_STAMP = re.compile(r"[0-9./-]{10}[ T][0-9]{2}:")
_WEEK = re.compile(r"(\d{4})[- ]?w(\d\d?)(?:-?([1-7]))?")
_QUARTER = re.compile(r"(?P<year>\d{4})[-/ ]?q(?P<own>[1-4])|q(?P<own2>[1-4])[-/ ]*(?P<year2>\d{4})")
# How pandas writes a week.
_SPAN = re.compile(r"(\d{4}-\d\d-\d\d)/(\d{4}-\d\d-\d\d)")
_ROUND_A_MONTH = re.compile(r"([0-9]{2})\W*([^\W\d_]{3,})\W*([0-9]{2})")
_SERIAL = re.compile(r"[2-7]\d{4}(?:[.,]\d+)?")
_TOKEN = re.compile(r"[0-9]+|[^\W\d_]+")
_SERIAL_ZERO, _EPOCH = date(1899, 12, 30), date(1970, 1, 1)
_YEARS = range(1901, 2200)
_LONGEST = 60
# Read in the wrong order, the days of a month pass for decades.
DECADES = 20 * 365


class Dates(NamedTuple):
    days: Ints
    """Since 1970."""
    grain: str
    """The coarsest period that a cell names: day, week, month or quarter."""
    mixed: bool
    """Whether only some cells leave the order of day and month open."""
    order: str | None
    """The order of day, month and year, if the dates themselves had to decide it."""


def without_times(cells: Sequence[Any]) -> list[str]:
    """The cells as text, less any time of day, so that few different ones remain."""
    texts = list(cells) if {*map(type, cells)} == {str} else [_text(cell) for cell in cells]
    # Programs write ten characters of date and then the time, and cutting is far quicker than searching.
    if all(map(_STAMP.fullmatch, {text[:14] for text in texts})):
        return [text[:10] for text in texts]
    joined = "\0".join(texts)
    return _TIME.sub("", joined).split("\0") if joined.count("\0") == len(texts) - 1 else texts


def _text(cell: Any) -> str:
    if isinstance(cell, float):
        return str(int(cell)) if np.isfinite(cell) else ""
    return "" if cell is None else str(cell)


def read(texts: Sequence[str], order: str | None, fault: Callable[[int, str], InputError]) -> Dates:
    """A column's different dates. `fault` makes the error for the one at a position."""
    readings, grains = zip(*map(_readings, texts), strict=True)
    orders = [order] if order else list(ORDERS)
    settled = None
    for k, own in enumerate(readings):
        if not own:
            raise fault(k, ADVICE)
        left = [name for name in orders if name in own]
        if not left:
            cause = "--date-order says" if settled is None else f'"{texts[settled]}" is'
            raise fault(k, f"that is {next(iter(own))}, but {cause} {orders[0]}; write all dates one way")
        if len(left) < len(orders):
            orders, settled = left, k
    days = {name: np.array([(own[name] - _EPOCH).days for own in readings]) for name in orders}
    if "year-first" in days and len(days) > 1 and "open" not in grains:
        # 14-Mar-30 is by custom the 14th.
        orders.remove("year-first")
    elif "year-first" in days and len(days) > 1:
        orders = [name for name in orders if np.ptp(days[name]) < DECADES] or orders
    for other in orders[1:]:
        for k in np.flatnonzero(days[other] != days[orders[0]]).tolist():
            both = " and ".join(f"{readings[k][name]} if it is {name}" for name in (orders[0], other))
            raise fault(k, f"that is {both}, and no other date decides; say which with --date-order")
    coarsest = next(name for name in ("quarter", "month", "week", "day") if name in grains or name == "day")
    decided = None if order or not {"open", "named"} & {*grains} else orders[0]
    return Dates(days[orders[0]], coarsest, "open" in grains and bool({"day", "named"} & {*grains}), decided)


def written(day: Any) -> str:
    """A day since 1970 as a date."""
    return str(_EPOCH + timedelta(int(day)))


def grain_of(text: str) -> str:
    return _readings(text)[1]


def is_date(text: str) -> bool:
    return bool(_readings(text)[0])


@lru_cache(1 << 14)
def _readings(text: str) -> tuple[dict[str, date], str]:
    """The date in each order that gives one; and the period that it names, or "open" if the order counts."""
    text = "".join(c for c in unicodedata.normalize("NFKD", text[:_LONGEST]) if not unicodedata.combining(c))
    text = text.casefold().strip(" '")
    if parts := _ROUND_A_MONTH.fullmatch(text):
        first, month, last = parts.groups()
        texts = dict.fromkeys(ORDERS, text) | {"year-first": f"{last} {month} {first}"}
        dated = {name: plain[0] for name, own in texts.items() if (plain := _tried(own))}
        if dated:
            return dated, "named"
    try:
        if plain := _plain(text):
            return dict.fromkeys(ORDERS, plain[0]), plain[1]
    except (ValueError, OverflowError):
        return {}, ""
    numbers = _TOKEN.findall(text)
    found = {}
    if len(numbers) == 3 and all(map(_is_digits, numbers)):
        for name, positions in ORDERS.items():
            try:
                found[name] = _date(*(numbers[k] for k in positions))
            except (ValueError, OverflowError):
                continue
    return found, "open"


def _tried(text: str) -> tuple[date, str] | None:
    try:
        return _plain(text)
    except (ValueError, OverflowError):
        return None


def _plain(text: str) -> tuple[date, str] | None:
    """A date that reads in one way only."""
    if span := _SPAN.fullmatch(text):
        start, end = (_date(*own.split("-")) for own in span.groups())
        return (start, "week") if (end - start).days == 6 else None
    if week := _WEEK.fullmatch(text):
        return date.fromisocalendar(int(week[1]), int(week[2]), int(week[3] or 1)), "day" if week[
            3
        ] else "week"
    if quarter := _QUARTER.fullmatch(text):
        month = 3 * int(quarter["own"] or quarter["own2"]) - 2
        return _date(quarter["year"] or quarter["year2"], str(month), "1"), "quarter"
    if _SERIAL.fullmatch(text):
        return _SERIAL_ZERO + timedelta(int(text[:5])), "day"
    if _is_digits(text) and len(text) in (6, 8):
        return _date(text[:4], text[4:6], text[6:] or "1"), "day" if text[6:] else "month"
    tokens = [token for token in _TOKEN.findall(text) if not _FILLER.fullmatch(token)]
    numbers, words = ([token for token in tokens if _is_digits(token) == kind] for kind in (True, False))
    if words:
        (month,) = {k for k, names in enumerate(_MONTHS, 1) if _names_month(words, names)}
        if len(numbers) == 1 and (len(numbers[0]) == 4 or re.search(r"[-'][0-9]+$", text)):
            return _date(numbers[0], str(month), "1"), "month"
        day, year = sorted(numbers, key=lambda number: len(number) == 4)
        return _date(year, str(month), day), "day"
    if len(numbers) == 2:
        number, year = sorted(numbers, key=len)
        return (_date(year, number, "1"), "month") if len(year) == 4 else None
    return (_date(*numbers), "day") if len(numbers) == 3 and len(numbers[0]) == 4 else None


def _names_month(words: list[str], names: str) -> bool:
    return all(len(word) > 2 and f" {word}" in f" {names}" for word in words)


def _is_digits(text: str) -> bool:
    return text.isascii() and text.isdigit()


def _date(year: str, month: str, day: str) -> date:
    # Years of two digits run from 1969 to 2068, as in POSIX.
    full = int(year) + (len(year) == 2) * (1900 if int(year) >= 69 else 2000)
    if full not in _YEARS:
        raise ValueError(year)
    return date(full, int(month), int(day))
