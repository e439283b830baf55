"""The errors that the package raises on purpose."""

import re
from collections.abc import Iterable
from difflib import SequenceMatcher, get_close_matches

_OTHER_NAMES = {"circuity": "detour_factor", "circuity_factor": "detour_factor"}
_WORD = re.compile(r"[^\W\d_]+|\d+")
_NEARLY_EQUAL = 0.85


class InputError(ValueError):
    """Bad input. The message names the place, the value and the way out."""


class ProofError(RuntimeError):
    """Two things that were each proved contradict one another: a fault in conicloc or its solver."""


def unknown(what: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name that does not exist, with the one that was meant, if that is clear."""
    names = list(known)
    meant = intended(str(name), names)
    advice = f'did you mean "{meant}"?' if meant else f"use one of: {', '.join(names)}"
    return InputError(f'unknown {what} "{name}"; {advice}')


def intended(name: str, known: Iterable[str]) -> str | None:
    """The known name of which this one is a misspelling.

    Likeness is not enough: min_distance is much like max_distance, and W12 like W13.
    """
    names = {other.casefold(): other for other in known}
    name = name.casefold()
    if _OTHER_NAMES.get(name) in names:
        return _OTHER_NAMES[name]
    typed = _WORD.findall(name)
    for other in get_close_matches(name, names, n=5, cutoff=0.5):
        words = _WORD.findall(other)
        if sorted(typed) == sorted(words) and not any(map(str.isdigit, words)):
            return names[other]
        pairs = zip(typed, words, strict=True) if len(typed) == len(words) else None
        if all(_slip(*pair) for pair in pairs) if pairs else _one_key("".join(typed), "".join(words)):
            return names[other]
    return None


def _slip(typed: str, word: str) -> bool:
    if typed.isdigit() or word.isdigit():
        return typed.lstrip("0") == word.lstrip("0")
    shortened = len(typed) > 2 and word.startswith(typed[: max(len(typed) - 1, 5)])
    return shortened or _one_key(typed, word) or SequenceMatcher(None, typed, word).ratio() >= _NEARLY_EQUAL


def _one_key(typed: str, word: str) -> bool:
    """Whether they differ by at most one letter, or by the order of two."""
    for _ in ("start", "end"):
        same = next((k for k, (a, b) in enumerate(zip(typed, word, strict=False)) if a != b), None)
        same = min(len(typed), len(word)) if same is None else same
        typed, word = typed[same:][::-1], word[same:][::-1]
    near = max(len(typed), len(word)) < 2 or (len(typed) == 2 and typed == word[::-1])
    return near and not any(map(str.isdigit, typed + word))
