"""What is assumed where a user's tables leave something open, and how reading refuses to assume it.

Whatever decides a column's role, a join, a sheet, a layout or which rows count calls `record`, or `choose`
where it has several readings. Whoever builds a study collects the records with `recording`.
"""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

from conicloc.errors import InputError

Value = TypeVar("Value")
_SHELL_SIGNS = frozenset("\\$`!")


class Rival(NamedTuple):
    """Another reading, and the flags that choose it."""

    reading: str
    flags: str = ""

    def __str__(self) -> str:
        return f"{self.reading} ({self.flags})" if self.flags else self.reading


@dataclass(frozen=True)
class Guess:
    """One decision on how a table is read."""

    source: str
    """The file, sheet or table."""
    subject: str
    """What was decided, such as "column demand", "join to shops.csv", "sheet", "layout" or "rows"."""
    reading: str
    evidence: str
    rivals: tuple[Rival, ...] = ()
    notice: str = ""
    """What the study's notices say of it. A routine guess has none, and only `check` and `init` show it."""

    def __str__(self) -> str:
        rivals = f"; or else {', or '.join(map(str, self.rivals))}" if self.rivals else ""
        return f"{self.source}: {self.subject}: {self.reading}, as {self.evidence}{rivals}"


class Log:
    """The guesses of one reading. A later one on the same subject replaces the earlier."""

    def __init__(self) -> None:
        self.entries: dict[tuple[str, str], Guess] = {}

    def all(self) -> tuple[Guess, ...]:
        return tuple(self.entries.values())

    def notices(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(guess.notice for guess in self.entries.values() if guess.notice))


_LOG: ContextVar[Log | None] = ContextVar("guesses", default=None)


@contextmanager
def recording(trial: bool = False) -> Iterator[Log]:
    """Collect the guesses that are made within. An outer recording gets them too, unless this is a trial."""
    log, outer = Log(), _LOG.get()
    token = _LOG.set(log)
    try:
        yield log
    finally:
        _LOG.reset(token)
        if outer is not None and not trial:
            outer.entries |= log.entries


def record(guess: Guess) -> tuple[str, ...]:
    """Keep a guess, and return its notice, if it has one."""
    if (log := _LOG.get()) is not None:
        log.entries[guess.source, guess.subject] = guess
    return (guess.notice,) if guess.notice else ()


@dataclass(frozen=True)
class Reading(Generic[Value]):
    """One answer to an open question, with what speaks for it."""

    value: Value
    text: str
    evidence: str
    flags: str
    """Those that choose it."""
    merit: tuple[float, ...] = ()
    """The greatest wins. Readings of equal merit are equally plausible."""
    outcome: object = None
    """If given: readings with equal outcomes give the same study, and so are no rivals."""


def choose(source: str, subject: str, readings: Sequence[Reading[Value]], notice: bool = True) -> Value:
    """The value of the best reading, which is recorded. Two that are equally plausible are refused."""
    best, *rest = sorted(readings, key=lambda reading: reading.merit, reverse=True)
    rest = [other for other in rest if best.outcome is None or other.outcome != best.outcome]
    if tied := [other for other in rest if other.merit == best.merit]:
        ways = ", or ".join(f"{reading.text} with {reading.flags}" for reading in (best, *tied))
        raise Missing(
            Need(source, subject, f"{source}: the {subject} is open to doubt; choose {ways}", best.flags)
        )
    rivals = tuple(Rival(other.text, other.flags) for other in rest)
    text = str(Guess(source, subject, best.text, best.evidence, rivals))
    record(Guess(source, subject, best.text, best.evidence, rivals, text if notice else ""))
    return best.value


class Need(NamedTuple):
    """Something that a study cannot do without."""

    source: str
    subject: str
    message: str
    flags: str = ""
    """Flags that would supply it, if any can."""


class Missing(InputError):
    """What the user has yet to give or to choose. All of it is listed in one message."""

    def __init__(self, *needs: Need | str) -> None:
        self.needs = [need if isinstance(need, Need) else Need("", "", need) for need in needs]
        super().__init__(*needs)

    def __str__(self) -> str:
        return "\n".join(need.message for need in self.needs)

    def including(self, others: Iterable[Need]) -> "Missing":
        """With further needs, which replace those on the same subject."""
        merged = {(need.source, need.subject): need for need in (*self.needs, *others)}
        return Missing(*merged.values())


def flag(name: str, value: str) -> str:
    """A flag with its value, quoted so that it can be pasted into a shell."""
    text = "".join(c if c.isprintable() else " " for c in value)
    # No shell expands "!=".
    if '"' in text or _SHELL_SIGNS & {*text.replace("!=", "")}:
        return f"--{name} '" + text.replace("'", "'\\''") + "'"
    return f'--{name} "{text}"'
