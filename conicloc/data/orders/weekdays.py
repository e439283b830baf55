"""Sets of days of the week, such as mon-fri."""

import re

from conicloc.errors import InputError

NAMES = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")


def weekdays(text: str) -> frozenset[int]:
    """The days, with Monday as 0, of "mon-fri", "sun-thu", "mon,wed,fri", or a count from Monday on."""
    if re.fullmatch("[1-7]", text.strip()):
        return frozenset(range(int(text)))
    days: set[int] = set()
    for part in text.casefold().split(","):
        ends = [_day(name.strip()) for name in re.split("[-–]", part)]
        if len(ends) > 2 or min(ends) < 0:
            raise InputError(f'working_days is "{text[:60]}"; give days such as mon-fri or mon,wed,fri')
        days |= {(ends[0] + k) % 7 for k in range((ends[-1] - ends[0]) % 7 + 1)}
    return frozenset(days)


def spelt(days: frozenset[int]) -> str:
    """The text that `weekdays` reads as these days."""
    for first in days:
        if len(days) > 1 and days == {(first + k) % 7 for k in range(len(days))}:
            return f"{NAMES[first][:3]}-{NAMES[(first + len(days) - 1) % 7][:3]}"
    return ",".join(NAMES[day][:3] for day in sorted(days))


def _day(name: str) -> int:
    return next((k for k, whole in enumerate(NAMES) if len(name) > 1 and whole.startswith(name)), -1)
