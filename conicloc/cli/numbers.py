"""Numbers in flags, written as in files: 98%, 300,000, $1,200."""

import re
from typing import Any

_NUMERIC = re.compile("NUMBER|INTEGER|SECONDS|FILE.NUMBER")
_PLAIN = re.compile(r"[-+]?[0-9]*\.?[0-9]*(?:[eE][-+]?[0-9]+)?|nan|inf")


def with_plain_numbers(command: Any, arguments: list[str]) -> list[str]:
    """The arguments with each number as Python writes it. Anything else is left for its flag to refuse."""
    numeric = {
        spelling
        for flag in command.params
        if _NUMERIC.fullmatch(flag.metavar or "") or type(flag.default) in (int, float)
        for spelling in flag.opts
    }
    # For each argument: the flag whose value it holds, what stands before that value, and the value.
    parts = [
        (argument.partition("=")[0], *re.split("(?<==)", argument, maxsplit=1))
        if argument.startswith("--") and "=" in argument
        else (before, "", argument)
        for before, argument in zip(["", *arguments], arguments, strict=False)
    ]
    mark = next((value for flag, _, value in parts if flag == "--decimal"), None)
    return [
        start + (_plain(value, flag, mark) if flag in numeric and not _PLAIN.fullmatch(value) else value)
        for flag, start, value in parts
    ]


def _plain(text: str, flag: str, mark: str | None) -> str:
    # Loading numpy would slow --help.
    from conicloc.data.tables.numerals import single

    number = single(text, flag.lstrip("-").replace("-", "_"), mark)
    return text if number is None else repr(number).removesuffix(".0")
