"""The command that would work, for an error that lists what is missing."""

import re
import shlex

from conicloc.data.tables.guesses import Missing
from conicloc.errors import InputError

_INVENTED = re.compile(r"--(?:p|fixed-cost|coverage-distance) \d+")


def with_command(error: InputError, arguments: list[str]) -> str:
    """The error's message, and then the user's command with the flags that supply all it lacks."""
    if not isinstance(error, Missing) or not all(need.flags for need in error.needs):
        return str(error)
    flags = " ".join(dict.fromkeys(need.flags for need in error.needs))
    own = ", with your own numbers" if _INVENTED.search(flags) else ""
    return f"{error}\nif these are the right choices{own}, run:\nconicloc {shlex.join(arguments)} {flags}"
