"""Flags that are given twice. A parser would keep the last, and say nothing."""

from collections.abc import Iterator
from typing import Any

from conicloc.errors import InputError

_MAY_REPEAT_A_NAME = ("--column",)


def require_once(command: Any, arguments: list[str]) -> None:
    """Refuse two values of a flag that takes one, and two values of one name in NAME=VALUE."""
    first: dict[tuple[str, str], tuple[str, str]] = {}
    for flag, typed, value in _flags(command, arguments):
        name = ""
        if flag.multiple:
            if not (flag.metavar or "").startswith("NAME=") or typed in _MAY_REPEAT_A_NAME:
                continue
            name = value.partition("=")[0].strip().replace("-", "_")
        spelling = typed if flag.is_flag else f'{typed} "{value}"'
        earlier, earlier_spelling = first.setdefault((flag.name, name), (value, spelling))
        if earlier != value:
            raise InputError(
                f"{earlier_spelling} and {spelling} are both given, and only one can count; keep one"
            )


def _flags(command: Any, arguments: list[str]) -> Iterator[tuple[Any, str, str]]:
    """Each flag, as it was typed, and its value."""
    known = {
        spelling: flag
        for flag in command.params
        for spelling in (*flag.opts, *flag.secondary_opts)
        if spelling.startswith("-")
    }
    rest = iter(arguments)
    for argument in rest:
        if argument == "--":
            return
        typed, equals, value = argument.partition("=")
        if (flag := known.get(typed)) is None:
            continue
        if flag.is_flag:
            yield flag, typed, str(typed in flag.opts)
        else:
            yield flag, typed, value if equals else next(rest, "")
