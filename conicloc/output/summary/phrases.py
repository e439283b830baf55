"""Counts and lists in words."""

from collections.abc import Mapping, Sequence

from conicloc.common.text import counted, printable, shortened


def listed(words: Sequence[str]) -> str:
    """As in "Leeds, York and Derby"; with semicolons where a word has a comma, as "Reno, NV" does."""
    separator = "; " if any(", " in word for word in words) else ", "
    return " and ".join(filter(None, [separator.join(words[:-1]), *words[-1:]]))


def place_name(place: str, names: Mapping[str, str]) -> str:
    return shortened(printable(str(names.get(place, place))), 30)


def site_list(ids: Sequence[str], names: Mapping[str, str], most: int = 20) -> str:
    """The first places by name, and the number of the others."""
    words = [place_name(site, names) for site in ids[:most]]
    return listed(words + ([counted(len(ids) - most, "other")] if len(ids) > most else []))
