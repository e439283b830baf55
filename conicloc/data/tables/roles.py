"""Which column of a table holds which field, with a record of each guess."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

from conicloc.data.parameters import Parameters
from conicloc.data.settings import quoted
from conicloc.data.tables import headers, words
from conicloc.data.tables.columns import is_blank, text_of
from conicloc.data.tables.guesses import Guess, Missing, Rival, record
from conicloc.data.tables.headers import Fields, column_flag


@dataclass(frozen=True)
class Columns(Guess):
    """All that was made of one table's columns."""

    titles: tuple[tuple[str, str], ...] = ()
    """Each field with its header."""
    unread: tuple[str, ...] = ()

    def __str__(self) -> str:
        return f"{self.source}: columns: {self.reading}" + f"; not read: {', '.join(self.unread)}" * bool(
            self.unread
        )


def assign(
    names: Sequence[str], cells: Sequence[Any], fields: Fields, chosen: Mapping[str, str], source: str
) -> tuple[dict[str, int], dict[str, int]]:
    """The position of each field that has a listed or chosen header; and of each that its words give away."""
    # An empty column is the rest of a template, and must not stand in the way of a filled one.
    blank = {k for k, own in enumerate(cells) if is_blank(own) and names[k] not in chosen.values()}
    filled = ["" if k in blank else name for k, name in enumerate(names)]
    found = headers.match(filled, fields, chosen, source)
    # A first column with no header holds the row labels, as pandas and R write them.
    indexed = "id" in fields and not found.keys() & {"id", "name"} and tuple(names[:1]) == ("",)
    if indexed and not words.holds_numbers(cells[0]):
        found["id"] = 0
    guessed = words.guess(filled, cells, fields, found)
    if indexed and not (found | guessed).keys() & {"id", "name"}:
        found["id"] = 0
    if blank:
        # It keeps its role, so that its cells are reported as empty, unless the table can do without.
        taken = {*found, *guessed, "id", "node"}
        taken |= set() if "id" in found | guessed else {"name"}
        taken |= {"latitude", "longitude"} if taken >= {"x", "y"} else set()
        left = {name: others for name, others in fields.items() if name not in taken}
        empty = [name if k in blank else "" for k, name in enumerate(names)]
        found |= headers.match(empty, left, chosen, source)
    return found, guessed


def titles_in(
    columns: Mapping[str, Any], fields: Fields, chosen: Mapping[str, str] | None = None
) -> dict[str, str]:
    """The header of each field that some columns seem to hold. Nothing is recorded, and nothing refused."""
    names, chosen = [*columns], chosen or {}
    fields = {name: others for name, others in fields.items() if chosen.get(name) != ""}
    while True:
        try:
            found, guessed = assign(names, [*columns.values()], fields, chosen, "")
        except Missing as doubt:
            # Of two columns that could be one field, the first will do.
            field = doubt.needs[0].subject.removeprefix("column ")
            rivals = [
                k for k, name in enumerate(names) if name and headers.could_be(name, field, fields[field])
            ]
            if len(rivals) < 2:
                return {}
            names[rivals[-1]] = ""
        else:
            return {name: [*columns][k] for name, k in (found | guessed).items()}


def report(
    source: str,
    fields: Fields,
    titles: Mapping[str, str],
    columns: Mapping[str, Any],
    chosen: Mapping[str, str],
    guessed: Sequence[str],
    described: Callable[[str], str],
) -> list[str]:
    """Record how the columns, given by header, were read. Returns the notices."""
    unread = tuple(name for name in columns if name and name not in titles.values())
    by_words = f"{source}: {words.reading({name: titles[name] for name in guessed})}"
    made: list[Guess] = []
    for field, title in titles.items():
        if field in chosen:
            continue
        rivals = tuple(
            Rival(quoted(header), column_flag(field, header))
            for header in unread
            if headers.could_be(header, field, fields[field]) and not is_blank(columns[header])
        )
        subject = f"column {field}"
        reading = described(title) if title else "the first column"
        if doubt := _as_switch(source, field, title, columns[title]):
            made.append(doubt)
        if field in guessed:
            made.append(Guess(source, subject, reading, "the words of its header say so", rivals, by_words))
        elif field not in headers.TEXT and headers.has_unit(title):
            notice = f"{source}: {reading} is read as {field}, with no change of unit"
            made.append(Guess(source, subject, reading, "its brackets hold a unit", rivals, notice))
        elif rivals or headers.key(title) != headers.key(field):
            evidence = "its header is a usual one" if title else "it has no header"
            made.append(Guess(source, subject, reading, evidence, rivals))
    declined = {name for name, header in chosen.items() if not header}
    made += _overlooked(source, fields, titles, unread, declined)
    listed = ", ".join(
        title if title == field else f"{title} (as {field})" for field, title in titles.items()
    )
    made.append(Columns(source, "columns", listed, "their headers say", (), "", (*titles.items(),), unread))
    return [*dict.fromkeys(notice for guess in made for notice in record(guess))]


def _overlooked(
    source: str, fields: Fields, titles: Mapping[str, str], unread: Sequence[str], declined: set[str]
) -> Iterator[Guess]:
    """Unread columns that resemble a field which the table lacks, or are named like a parameter."""
    lacking = [
        field
        for field in fields
        if field not in titles and (field not in headers.TEXT or field in ("status", "current_site"))
    ]
    for header in unread:
        subject = f"column {quoted(header)}"
        parameter = _parameters().get(headers.key(header))
        if parameter and parameter not in (*fields, *declined):
            rival = Rival("one value for the whole study", f"--{parameter.replace('_', '-')}")
            notice = (
                f"{source}: {quoted(header)} is not read, as this table has no such column; "
                f"give {rival.reading} with {rival.flags}"
            )
            yield Guess(source, subject, "not read", "this table has no such column", (rival,), notice)
        elif likely := [field for field in lacking if headers.resembles(header, field, *fields[field])]:
            rivals = tuple(Rival(field, column_flag(field, header)) for field in likely)
            ways = "; ".join(f"if it is {rival.reading}, add {rival.flags}" for rival in rivals)
            notice = f"{source}: {quoted(header)} is not read; {ways}"
            yield Guess(source, subject, "not read", "its header only resembles a known one", rivals, notice)
        elif parameter and parameter in titles:
            notice = f"{source}: {quoted(header)} is not read, as {quoted(titles[parameter])} is {parameter}"
            yield Guess(source, subject, "not read", "another column takes its place", (), notice)


def _as_switch(source: str, field: str, title: str, cells: Any) -> Guess | None:
    """An amount under another name than its own, such as "fixed", that is only ever 0 or 1."""
    if (
        field not in headers.SITE_COSTS
        or "cost" in words.of(title)
        or headers.key(title) == headers.key(field)
    ):
        return None
    if is_blank(cells) or not all(text_of(cell) in ("", "0", "1", "0.0", "1.0") for cell in cells):
        return None
    rival = Rival("a yes or no", f"--column {field}=")
    notice = (
        f"{source}: {quoted(title)} is read as {field}, but holds only 0 and 1; if that is a yes or no, "
        f"leave it unread with {rival.flags}, and mark the sites that must be open with the "
        'status "open"'
    )
    return Guess(source, f"values of {field}", "amounts", "its header is a usual one", (rival,), notice)


@cache
def _parameters() -> dict[str, str]:
    return {headers.key(name): name for name in Parameters.model_fields}
