"""Headers that no list of names holds, recognised by their words: Warehouse Name, PLANT_LAT, regionID."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from functools import lru_cache
from itertools import islice, pairwise
from typing import Any

from conicloc.data.settings import quoted
from conicloc.data.tables import headers
from conicloc.data.tables.columns import text_of
from conicloc.data.tables.numerals import is_number

Words = tuple[str, ...]


def bag(text: str) -> frozenset[str]:
    """The words of a text, as a set."""
    return frozenset(text.split())


SITE = bag("site facility warehouse wh whse depot dc plant factory hub center centre candidate station")
CUSTOMER = bag("customer cust client retailer store shop outlet market region zone account dealer")
ORDER = bag("order invoice document sale transaction")
_PLACE = SITE | CUSTOMER | bag("location loc place point city town county district branch supplier farm")
_CODE = bag("id code no nr num number key ref")
_NAME = ("name", "label", "location", "city", "town")
_EVENT = bag("order invoice shipment transaction delivery line row product item phone")
_AXES = (
    {"latitude": bag("latitude lat"), "longitude": bag("longitude lon lng long")},
    {"x": bag("x easting"), "y": bag("y northing")},
)
_POSITION = bag("coord coordinate pos position centroid utm grid m km mi mile")
_YEAR = bag("annual annually yearly year yr annum")
_PERIOD = bag("daily day weekly week monthly month period")
_UNIT = bag("in of total unit qty quantity kg lb t ton tonne pallet case km mi mile m meter metre")
_MONEY = bag("in cost total operating usd eur gbp inr dollar euro")
# Words that make a quantity into another one, or into none.
_OTHER = _CODE | bag(
    "sd std stdev dev deviation sigma var variance cv min max minimum maximum peak low high unmet lost share "
    "percent pct growth change rank type class fixed holding handling capita"
)
_ESSENTIAL = ("demand", "distance", "length")
"""No table does without these, so a guess takes the place of a refusal, and may be bolder."""
_REMARK = re.compile(r"\([^()]*\)|\[[^][]*\]")
_BREAK = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})")
_JOINED = re.compile(
    rf"({'|'.join(sorted(_PLACE))})(id|name|code|no|lat|lon|lng|long|demand|capacity)|(.+)(latitude|longitude)"
)
_TELLING = bag("id code name latitude lat longitude lon lng demand cost capacity distance")
_TOTAL = re.compile(r"(?:(?:grand |sub-? ?)?totals?|sum|summe|gesamt|somme|totale|totaal):?", re.IGNORECASE)
_LONGEST = 80
_SAMPLE = 20


@lru_cache(maxsize=4096)
def of(header: str) -> Words:
    """A header's words, in lower case and in the singular."""
    text = _REMARK.sub(" ", unicodedata.normalize("NFKC", header[:_LONGEST])).replace("#", " no ")
    found: list[str] = []
    for word in re.findall(r"[^\W\d_]+|\d+", _BREAK.sub(" ", text).casefold()):
        if len(word) > 3 and not word.endswith(("ss", "us")):
            word = re.sub("ies$", "y", word).removesuffix("s")
        found += filter(None, joined.groups()) if (joined := _JOINED.fullmatch(word)) else [word]
    return tuple(found)


def is_header(cell: str) -> bool:
    """Whether a cell reads as the header of some table that we know."""
    return headers.key(cell) in headers.KNOWN or (1 < len(own := of(cell)) < 4 and own[-1] in _TELLING)


def is_label(header: str) -> bool:
    """Whether a header speaks of ids or of names."""
    return bool({*of(header)[-1:]} & {*_CODE, *_NAME})


def is_code(header: str) -> bool:
    """Whether a header speaks of ids: Order No, StoreKey."""
    return bool({*of(header)[-1:]} & _CODE)


def subject_of(header: str) -> set[str]:
    """What a header of ids or names is about: "store" for StoreID, and nothing for ID or Name."""
    return {*of(header)} - _CODE - {"name", "label", "index", "identifier"}


def is_total(label: str) -> bool:
    return bool(_TOTAL.fullmatch(label))


def reading(titles: Mapping[str, str]) -> str:
    """The notice of a guess, from the header of each field."""
    parts = [
        f"{quoted(title)}{' is read' * (not k)} as {name}" for k, (name, title) in enumerate(titles.items())
    ]
    has_unit = titles.keys() - headers.TEXT - {name for axes in _AXES for name in axes}
    return ", ".join(parts) + ", with no change of unit" * bool(has_unit)


def end_named(header: str) -> str | None:
    """The end of a lane that a header speaks of: "site", where goods start, or "customer"."""
    own = {*of(header)}
    for site, customer in (
        (bag("from origin orig source src"), bag("to destination dest target dst")),
        (SITE, CUSTOMER),
    ):
        if bool(own & site) != bool(own & customer):
            return "site" if own & site else "customer"
    return None


def rows_named(corner: str) -> str | None:
    """The end that the corner of a matrix gives to its rows: the first that it speaks of."""
    own = of(corner)
    if SITE & {*own} and CUSTOMER & {*own}:
        own = tuple(word for word in own if word in SITE | CUSTOMER)
    return next(filter(None, map(end_named, own)), None)


def guess(
    names: Sequence[str], cells: Sequence[Any], fields: headers.Fields, found: Mapping[str, int]
) -> dict[str, int]:
    """The columns of further fields. Where two could be one field, neither is."""
    free = {k: of(name) for k, name in enumerate(names) if k not in found.values() and of(name)}
    guessed: dict[str, int] = {}
    role = SITE if SITE & {*of("".join(fields.get("id", ())[:1]))} else CUSTOMER
    numeric = {k: own for k, own in free.items() if holds_numbers(cells[k])}
    if "latitude" in fields and not any(found.keys() & axes.keys() for axes in _AXES):
        guessed |= _coordinates(numeric, role)
    if "id" in fields:
        guessed |= _labels(
            {k: own for k, own in free.items() if k not in guessed.values()}, cells, found, role
        )
    # What the ids or the coordinates are called after is the table's own word for its places.
    nouns = _PLACE.union(*(free[k][:-1] for k in guessed.values()))
    for field, synonyms in fields.items():
        if field in found or field in ("id", "name", "status") or any(field in axes for axes in _AXES):
            continue
        phrases = [of(name) for name in (field, *synonyms)]
        if field in headers.TEXT:
            fitting = [k for k, own in free.items() if own[:-1] in phrases and own[-1] in _CODE]
            fitting = fitting or [k for k, own in free.items() if own[:-1] in phrases and own[-1] == "name"]
        else:
            fitting = [k for k, own in numeric.items() if any(_is(field, p, own, nouns) for p in phrases)]
        if len(fitting) == 1 and fitting[0] not in guessed.values():
            guessed[field] = fitting[0]
    return guessed


def holds_numbers(cells: Any) -> bool:
    """Whether any of a column's first filled cells is a number."""
    return any(map(is_number, islice(filter(None, map(text_of, cells)), _SAMPLE)))


def could_be_ids(cells: Any) -> bool:
    """Whether no label repeats. An empty cell is a bad row, and no reason to doubt the column."""
    labels = [*filter(None, map(text_of, cells))]
    return len(cells) < 2 * len(labels) and len({*labels}) == len(labels)


def _coordinates(free: Mapping[int, Words], role: frozenset[str]) -> dict[str, int]:
    """A pair of columns whose other words agree."""
    for axes in _AXES:
        pairs: dict[Words, dict[str, int]] = {}
        for k, own in free.items():
            for axis, names in axes.items():
                rest = tuple(word for word in own if word not in names)
                if len(rest) == len(own) - 1 and ("latitude" in axes or {*rest} <= _PLACE | _POSITION):
                    pairs.setdefault(rest, {})[axis] = k
        whole = [rest for rest, pair in pairs.items() if len(pair) == 2]
        if len(whole := [rest for rest in whole if role & {*rest}] or whole) == 1:
            return pairs[whole[0]]
    return {}


def _labels(
    free: Mapping[int, Words], cells: Sequence[Any], found: Mapping[str, int], role: frozenset[str]
) -> dict[str, int]:
    """The columns of ids and of names. One that speaks of the table's own kind of place comes first."""
    order = sorted(free, key=lambda k: (not role & {*free[k]}, not _PLACE & {*free[k]}))
    order = [k for k in order if not _EVENT & {*free[k]}]
    guessed = {}
    names = [
        k
        for last in _NAME
        for k in order
        if free[k][-1] == last and (_PLACE & {*free[k][:-1]} or (last == "name" and could_be_ids(cells[k])))
    ]
    if names and "name" not in found:
        guessed["name"] = names[0]
    if "id" in found or "node" in found:
        return guessed
    name = {**found, **guessed}.get("name")
    codes = [k for k in order if free[k][-1] in _CODE or (free[k][0] == "id" and len(free[k]) == 2)]
    codes += [k for k in order if {*free[k]} <= _PLACE and k != name]
    if name is not None and could_be_ids(cells[name]):
        # Good names give way only to what is surely the places' own id, and not to a zip code.
        codes = [k for k in codes if "id" in free[k] or (SITE | CUSTOMER) & {*free[k][:-1]}]
    unique = [k for k in codes if could_be_ids(cells[k])]
    # Customers' ids that repeat are refused later, as the rows may well be orders.
    repeated = [k for k in codes if name is None and {"customer", "cust", "client"} & {*free[k][:-1]}]
    return guessed | dict(zip(["id"], unique or repeated, strict=False))


def _is(field: str, phrase: Words, own: Words, nouns: frozenset[str]) -> bool:
    """Whether a header holds the phrase, and no word that changes its meaning."""
    start = next((k for k in range(len(own)) if own[k : k + len(phrase)] == phrase), None)
    if start is None:
        return False
    before, after = own[:start], own[start + len(phrase) :]
    periods = _YEAR if field.endswith("cost") else _YEAR | _PERIOD
    harmless = nouns | periods | (_MONEY if "cost" in (*phrase, *of(field)) else _UNIT)
    per = {word for last, word in pairwise(own) if last == "per"}
    if per & periods or (per == {"unit"} and field in ("distance", "length")):
        harmless |= {"per", "unit"}
    if field == "capacity":
        harmless |= {"max", "maximum"}
    if field in _ESSENTIAL and phrase[-1] in (*_ESSENTIAL, "cost", "km", "mile"):
        harmless |= {*before} - _OTHER | {word for word in after if re.fullmatch("(19|20)..", word)}
    return {*before, *after} <= harmless
