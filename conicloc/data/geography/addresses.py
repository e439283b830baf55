"""Matches an address to a gazetteer's entries. One that fits several places is not guessed."""

import gettext
import re
from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from conicloc.common.arrays import Floats
from conicloc.data.geography import geometry
from conicloc.data.geography.geonames import Entry, Found, name_key, postcode_key
from conicloc.data.settings import quoted

_POSTCODE_RADIUS = 50.0
"""In km. The villages of one postcode are one place if they lie this near their centre."""
_CITY_GAP = 15.0
"""In km. The postcodes of one name and state are one city if no wider gap parts them."""
_ZIP = ("US", "PR", "VI", "GU", "AS", "MP")
_DISTRICTS = (
    (("GB", "IM", "JE", "GG"), r"([A-Z]{1,2}\d[A-Z\d]?)\d[A-Z]{2}"),
    (("CA",), r"([A-Z]\d[A-Z])\d[A-Z]\d"),
    (("NL",), r"(\d{4})[A-Z]{2}"),
    (("IE",), r"([A-Z]\d[\dW])[A-Z\d]{4}"),
    (("MT",), r"([A-Z]{3})\d{4}"),
    (("AR",), r"[A-Z](\d{4})[A-Z]{3}"),
)
"""GeoNames has only the first part of these countries' postcodes."""
_LANGUAGES = ("de", "fr", "es", "it", "nl", "pt")
_USUAL_NAMES = dict.fromkeys(
    ("uk", "greatbritain", "england", "scotland", "wales", "northernireland"), "GB"
) | {
    "holland": "NL",
    "russia": "RU",
    "turkey": "TR",
}
_LISTED = 4


class Address(NamedTuple):
    """Each part is empty where it is not given."""

    postcode: str
    city: str
    state: str
    country: str

    def __str__(self) -> str:
        return ", ".join(quoted(part)[1:-1] for part in self if part)

    def postcode_keys(self) -> Iterator[tuple[str, tuple[str, ...]]]:
        """The keys under which a gazetteer may list it, each with the countries where that holds, or all."""
        if not (text := re.sub(r"\.0+$", "", self.postcode.upper())):
            return
        yield postcode_key(text), ()
        # ZIP+4, perhaps without its hyphen and its leading zeros.
        if long := re.fullmatch(r"(\d{3,5})\W{0,3}\d{4}", text):
            yield postcode_key(long[1]), _ZIP
        for countries, pattern in _DISTRICTS:
            if district := re.fullmatch(pattern, re.sub(r"\W", "", text)):
                yield postcode_key(district[1]), countries


class Match(NamedTuple):
    """A longitude and a latitude, or else why there are none."""

    point: tuple[float, float] | None
    remark: str = ""
    """The reason, or what is doubtful in a point."""


def match(address: Address, found: Found) -> Match:
    """By the postcode, if there is one and the gazetteer has postcodes; or else by the city."""
    country = address.country and _country_codes().get(name_key(address.country), address.country.upper())
    if len(country) > 2:
        return Match(None, "unknown country; give its code of two letters")
    if address.postcode and found.has_postcodes:
        return _by_postcode(address, country, found)
    if address.city:
        return _by_city(address, country, found)
    return Match(
        None, "no city, and the file has no postcodes" if address.postcode else "no postcode or city"
    )


def _by_postcode(address: Address, country: str, found: Found) -> Match:
    entries: list[Entry] = []
    for key, countries in address.postcode_keys():
        # A country that has the whole code needs no part of it.
        whole = {entry.country for entry in entries}
        listed = (entry for entry in found.by_postcode.get(key, ()) if entry.country not in whole)
        entries += [entry for entry in listed if not countries or entry.country in countries]
    if not (fitting := [entry for entry in entries if _in_country(entry, country)]):
        return Match(None, "unknown postcode" + _elsewhere(entries))
    in_state = [entry for entry in fitting if address.state and _in_state(entry, address.state, found)]
    named = [entry for entry in in_state or fitting if name_key(entry.name) == name_key(address.city)]
    fitting = named or in_state or fitting
    points = _points(fitting)
    spread = geometry.between(points, np.array([_centre(points)]), geometry.RADIUS["km"]).max()
    if len({entry.country for entry in fitting}) > 1 or spread > _POSTCODE_RADIUS:
        return Match(None, _ambiguous(fitting))
    stray = (
        bool(address.state)
        and not (named or in_state)
        and name_key(address.state) in _states(fitting[0].country)
    )
    if stray:
        return Match(_centre(points), "by a postcode that lies in another state")
    namesakes = [
        entry
        for entry in found.by_name.get(name_key(address.city), ())
        if entry.country == fitting[0].country
    ]
    far = (
        bool(namesakes)
        and geometry.between(points, _points(namesakes), geometry.RADIUS["km"]).min() > _POSTCODE_RADIUS
    )
    return Match(_centre(points), "by a postcode that lies far from its city" * bool(far))


def _by_city(address: Address, country: str, found: Found) -> Match:
    entries = found.by_name.get(name_key(address.city), [])
    fitting = [entry for entry in entries if _in_country(entry, country)]
    verdicts = [_in_state(entry, address.state, found) if address.state else True for entry in fitting]
    wanted = True if any(verdicts) else None
    fitting = [entry for entry, verdict in zip(fitting, verdicts, strict=True) if verdict is wanted]
    if not fitting:
        return Match(None, "unknown city" + _elsewhere(entries))
    # A file of cities knows them better than one of postcodes.
    if cities := list(dict.fromkeys(entry for entry in fitting if entry.population is not None)):
        # Another name of a smaller place is no rival to a city's own.
        largest = max((entry.population or 0 for entry in cities if not entry.alias), default=-1)
        fitting = [entry for entry in cities if not entry.alias or (entry.population or 0) > largest]
        single = len(fitting) == 1
    else:
        single = len({(entry.country, entry.state_code) for entry in fitting}) == 1 and _joined(
            _points(fitting)
        )
    unchecked = "the file has only numbers for the states, so give admin1CodesASCII.txt too" * (not wanted)
    if not single:
        return Match(None, _ambiguous(fitting) + f"; {unchecked}" * bool(unchecked))
    return Match(_centre(_points(fitting)), unchecked and f"without regard to the state; {unchecked}")


def _in_country(entry: Entry, country: str) -> bool:
    return country in ("", entry.country) or (country == "US" and entry.country in _ZIP)


def _in_state(entry: Entry, state: str, found: Found) -> bool | None:
    """None where the gazetteer has nothing to compare with."""
    name = entry.state or found.states.get((entry.country, entry.state_code), "")
    own = {name_key(name), name_key(entry.state_code)} - {""}
    key = name_key(state)
    if key in own or (key.isdigit() and key.lstrip("0") == entry.state_code.lstrip("0")):
        return True
    # GeoNames numbers the states in its own way, so only letters can be ISO's.
    states = _states(entry.country)
    if key in states and states[key] in {states.get(each) for each in own if not each.isdigit()}:
        return True
    if name or entry.state_code.isalpha():
        return False
    # A state that ISO knows in the United States, and not in this country, is none of its own.
    return False if key not in states and key in _states("US") else None


@cache
def _country_codes() -> dict[str, str]:
    """By the key of each code and name of a country."""
    import pycountry

    translations = [
        gettext.translation("iso3166-1", pycountry.LOCALES_DIR, [language], fallback=True)
        for language in _LANGUAGES
    ]
    codes = dict(_USUAL_NAMES)
    for country in pycountry.countries:
        names = [getattr(country, kind, country.name) for kind in ("name", "official_name", "common_name")]
        names += [own.gettext(name) for own in translations for name in names]
        codes |= {name_key(name): country.alpha_2 for name in (*names, country.alpha_2, country.alpha_3)}
    return codes


@cache
def _states(country: str) -> dict[str, str]:
    """The ISO 3166-2 code of each of a country's states, by the key of that code and of its name."""
    import pycountry

    states: dict[str, str] = {}
    for state in (state for state in pycountry.subdivisions if state.country_code == country):
        states |= dict.fromkeys(map(name_key, (state.code, state.code[3:], state.name)), state.code)
    return states


def _points(entries: Sequence[Entry]) -> Floats:
    return np.unique([(entry.longitude, entry.latitude) for entry in entries], axis=0)


def _centre(points: Floats) -> tuple[float, float]:
    longitude, latitude = points.mean(axis=0).tolist()
    return longitude, latitude


def _joined(points: Floats) -> bool:
    """Whether short steps lead from each point to all others."""
    reached = np.arange(len(points)) == 0
    latest = points[:1]
    while len(latest) and not reached.all():
        rest = np.flatnonzero(~reached)
        near = rest[geometry.nearest(points[rest], latest, geometry.RADIUS["km"])[1] <= _CITY_GAP]
        reached[near], latest = True, points[near]
    return bool(reached.all())


def _ambiguous(entries: Sequence[Entry]) -> str:
    places = _places(entries)
    return f"ambiguous: {places}" if " or " in places else f"ambiguous: several places are called {places}"


def _elsewhere(entries: Sequence[Entry]) -> str:
    return f" there; the file has {_places(entries)}" if entries else ""


def _places(entries: Sequence[Entry]) -> str:
    parts = ((entry.name, entry.state or entry.state_code, entry.country) for entry in entries)
    places = list(dict.fromkeys(quoted(", ".join(filter(None, own))) for own in parts))
    return " or ".join(places[:_LISTED]) + f" or {len(places) - _LISTED:,} more" * (len(places) > _LISTED)
