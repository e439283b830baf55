"""Which columns of a table of orders hold the date, the customer, the quantity and the product."""

from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from conicloc.data.orders import dates
from conicloc.data.settings import quoted
from conicloc.data.tables import headers, keys, roles, words
from conicloc.data.tables.columns import labels_of
from conicloc.data.tables.guesses import Guess, Missing, Need, Reading, choose, record
from conicloc.data.tables.headers import column_flag
from conicloc.data.tables.table import Table

NEEDED = ("date", "customer", "quantity")
PLACE = tuple(name for name in headers.ORDERS if name not in (*NEEDED, "product"))
"""What lines may say of their customer."""
_DATE = words.bag("date datum fecha data day time timestamp")
_ORDERED = words.bag("order ordered created purchase placed sale")
_NOT_OF_THE_SALE = words.bag("birth updated modified cancelled canceled expiry opened opening")
_QUANTITY = words.bag("quantity qty unit piece pcs menge anzahl cantidad quantità quantité aantal volume")
_NOT_SOLD = words.bag(
    "price cost value per returned return cancelled canceled open backorder stock hand min max"
)
_PRODUCT = words.bag("product material article artikel part sku item commodity")
_OF_A_LINE = words.bag("item line position pos")
_PLACE_WORDS = words.CUSTOMER | words.bag("ship shipping sold party city town location destination kunde")
_FIRST = 200


class Layout(NamedTuple):
    """The header of each field, and the column of the customers' table in which the customers are found."""

    titles: dict[str, str]
    key: str
    notices: tuple[str, ...]


def evident(table: Table) -> dict[str, str]:
    """The header of each field that a table seems to have. Nothing is recorded, and nothing refused."""
    found: dict[str, str] = {}
    for name in headers.ORDERS:
        with suppress(Missing):
            found |= _listed(table, ("latitude", "longitude", "x", "y") if name == "x" else (name,))
    for name, readings in (("date", _dates), ("quantity", _quantities), ("product", _products)):
        if name not in found and (own := [*readings(table, found)]):
            found[name] = max(own, key=lambda reading: reading.merit).value
    return found


def settle(table: Table, wanted: Collection[str], customers: Table | None) -> Layout:
    """Decide on the columns of these fields. All that are missing, or open to doubt, are refused together."""
    found: dict[str, str] = {}
    needs: list[Need] = []
    for group in (*((name,) for name in (*NEEDED, "product") if name in wanted), [*{*PLACE} & {*wanted}]):
        try:
            found |= _listed(table, group)
        except Missing as missing:
            needs += missing.needs
    chosen, key = dict(table.chosen), "id"
    steps: dict[str, Callable[[Table, dict[str, str]], Iterator[Reading[str]]]] = {
        "date": _dates,
        "quantity": _quantities,
        "product": _products,
        "customer": partial(_customers, customers),
    }
    for name, readings_of in steps.items():
        subject = f"column {name}"
        if name not in wanted or any(need.subject == subject for need in needs):
            continue
        if name == "quantity" and chosen.get(name) == "":
            notice = f"{table.source}: each line counts as 1"
            record(Guess(table.source, subject, "1 for each line", "--column quantity= says so", (), notice))
            continue
        readings = [*readings_of(table, found)]
        plain = len(readings) == 1 and readings[0].value == found.get(name)
        try:
            if readings and not plain:
                best = max(readings, key=lambda reading: reading.merit)
                loud = best.value != found.get(name)
                header, _, own = choose(table.source, subject, readings, loud).partition("\0")
                chosen[name] = found[name] = header
                key = own or key
            elif name not in found:
                needs.append(_need(table, name, found))
        except Missing as missing:
            needs += missing.needs
    if needs:
        raise Missing(*needs)
    named = replace(table, chosen=chosen, filed=True).named(_fields(wanted))
    address = _address(table) if customers is None else {}
    return Layout({**address, **(named.titles or {name: name for name in named.headers})}, key, named.notices)


def _address(table: Table) -> dict[str, str]:
    """The columns that say where the goods go, such as Shipping Zip, and not where the bill goes."""
    found = roles.titles_in(table.columns, headers.ADDRESS, table.chosen)
    for prefixes in (words.bag("ship shipping to delivery destination address"), words.CUSTOMER):
        rest = {
            " ".join(word for word in words.of(header) if word not in prefixes): header
            for header in table.headers
            if prefixes & {*words.of(header)}
        }
        for name, stem in roles.titles_in(
            {stem: table[header] for stem, header in rest.items()}, headers.ADDRESS
        ).items():
            found.setdefault(name, rest[stem])
    return {name: header for name, header in found.items() if table.chosen.get(name) != ""}


def grain(table: Table) -> str | None:
    """The period that a table's first date names, if that is longer than a week."""
    header = evident(table).get("date")
    texts = dates.without_times([*table[header][:1]]) if header else []
    return next((own for own in map(dates.grain_of, texts) if own in ("month", "quarter")), None)


def _fields(names: Collection[str]) -> headers.Fields:
    return {name: others for name, others in headers.ORDERS.items() if name in names}


def _listed(table: Table, names: Collection[str]) -> dict[str, str]:
    """The fields that their headers give away, as in any table."""
    fields = _fields([name for name in names if table.chosen.get(name) != ""])
    others = {header for name, header in table.chosen.items() if name not in names and name in headers.ORDERS}
    free = ["" if name in others else name for name in table.headers]
    found, guessed = roles.assign(free, table.cells, fields, table.chosen, table.source)
    return {name: table.headers[k] for name, k in (found | guessed).items()}


def _free(table: Table, found: dict[str, str], name: str) -> list[str]:
    taken = {header for field, header in found.items() if field != name}
    return [header for header in table.headers if header not in taken]


def _reading(table: Table, name: str, header: str, evidence: str, merit: float) -> Reading[str]:
    outcome = keys.sample(table[header])
    if name == "product":
        # Codes and names of the same products are no rivals.
        numbers: dict[str, int] = {}
        outcome = [str(numbers.setdefault(label, len(numbers))) for label in outcome]
    return Reading(header, quoted(header), evidence, column_flag(name, header), (merit,), outcome)


def _holds_dates(table: Table, header: str) -> bool:
    cells = table[header][:_FIRST]
    texts = [text for text in dates.without_times([*cells]) if text.strip()] if len(cells) else []
    return 2 * sum(map(dates.is_date, texts)) > len(texts)


def _dates(table: Table, found: dict[str, str]) -> Iterator[Reading[str]]:
    if "date" in table.chosen or ("date" in found and _holds_dates(table, found["date"])):
        return
    for header in _free(table, found, "date"):
        own = {*words.of(header)}
        # A number of five digits is a date only under a header that says so.
        plain = _DATE & own or not words.holds_numbers(table[header][:_FIRST])
        if header and plain and not _NOT_OF_THE_SALE & own and _holds_dates(table, header):
            yield _reading(table, "date", header, "its cells are dates", bool(_ORDERED & own))


def _quantities(table: Table, found: dict[str, str]) -> Iterator[Reading[str]]:
    if "quantity" in found or "quantity" in table.chosen:
        return
    for header in _free(table, found, "quantity"):
        own = {*words.of(header)}
        counts = _QUANTITY & own or header.casefold().endswith(("menge", "qty", "quantity"))
        if counts and not (_NOT_SOLD & own or words.is_code(header)) and words.holds_numbers(table[header]):
            merit = not own & {"volume", "unit"}
            yield _reading(table, "quantity", header, "the words of its header say so", merit)


def _products(table: Table, found: dict[str, str]) -> Iterator[Reading[str]]:
    if "product" in table.chosen:
        return
    for header in _free(table, found, "product"):
        subject = words.subject_of(header) - {"lineitem", "description"}
        if not (subject <= _PRODUCT and subject) or not labels_of(table[header][:_FIRST]):
            continue
        if _OF_A_LINE & subject and _numbers_lines(table, header):
            yield _reading(
                table, "product", header, "no other column is one, though it may number the lines", -1
            )
        elif header == found.get("product") and headers.key(header) in headers.KNOWN - {"item"}:
            yield _reading(table, "product", header, "its header is a usual one", 2)
        else:
            named = words.of(header)[-1] in ("name", "description")
            yield _reading(table, "product", header, "the words of its header say so", not named)


def _numbers_lines(table: Table, header: str) -> bool:
    """Whether a column runs 1, 2, 3, … or 10, 20, 30, …, as the positions in an order do."""
    labels = {*map(keys.whole, keys.sample(table[header]))} - {""}
    if not all(label.isdecimal() and len(label) < 9 for label in labels):
        return False
    numbers = {*map(int, labels)}
    step = min(numbers, default=0)
    return step in (1, 10, 100, 1000, 10000) and all(
        n % step == 0 and n <= 3 * step * len(numbers) for n in numbers
    )


def _customers(customers: Table | None, table: Table, found: dict[str, str]) -> Iterator[Reading[str]]:
    """Each reading's value is the header and, after a NUL, the customers' column if that is not their id."""
    usual = found.get("customer")
    candidates = (
        [usual] if usual and "customer" in table.chosen else [*filter(None, _free(table, found, "customer"))]
    )
    if customers is None:
        for header in () if usual else candidates:
            if (subject := words.subject_of(header)) and subject <= words.CUSTOMER:
                yield _reading(
                    table, "customer", header, "the words of its header say so", words.is_code(header)
                )
        return
    matches = [
        match for header in candidates for match in _matches(table, header, customers, header == usual)
    ]
    default = next((match for match in matches if (match.header, match.column) == (usual, "id")), None)
    for match in matches:
        if match is not default and match.fit < 0.5:
            continue
        if default is None:
            plausible = True
        elif match.column != "id":
            plausible = default.fit < 0.5
        else:
            # Another column of customers that fits as well is a rival, unless the first is just "customer".
            plausible = match is default or (
                bool(words.CUSTOMER & {*words.of(match.header)})
                and headers.key(default.header) != "customer"
                and match.lines >= default.lines
                and match.named >= default.named
            )
        rescues = default is not None and plausible and match.column != "id"
        rank = () if default else (match.header == usual, match.column == "id", round(match.fit, 1))
        title = customers.titles.get(match.column, match.column)
        flags = column_flag("customer", match.header)
        yield Reading(
            match.header + f"\0{match.column}" * (match.column != "id"),
            f"{quoted(match.header)}, joined to {quoted(title)} of {customers.source}",
            ("its cells are found there", "its header names that table", "both tables have that header")[
                match.weight
            ],
            flags + f" {column_flag('customers.id', title)}" * (match.column != "id"),
            (match.weight, plausible, rescues, *rank),
            match.outcome,
        )


class _Match(NamedTuple):
    header: str
    column: str
    """Of the customers."""
    weight: int
    """2 if the tables share the header, 1 if it names the customers' table, and else 0."""
    lines: float
    """The share of the lines whose customer is found."""
    named: float
    """The share of the customers that some line names."""
    outcome: bytes

    @property
    def fit(self) -> float:
        return max(self.lines, self.named)


def _matches(table: Table, header: str, customers: Table, usual: bool) -> Iterator[_Match]:
    """The columns of the customers in which a column of the orders finds some of its labels."""
    labels = [*filter(None, keys.sample(table[header]))]
    subject, own = words.subject_of(header), {*words.of(header)}
    placelike = usual or bool(_PLACE_WORDS & own)
    settled = False
    for column in ("id", *["name"] * ("name" in customers), *customers.further):
        title = customers.titles.get(column, column)
        shared = bool(subject) and subject == words.subject_of(title)
        shared &= column == "id" or (words.is_code(title) and (usual or bool(words.CUSTOMER & own)))
        cells = customers[column] if column in ("id", "name") else customers.further[column]
        if column == "id":
            eligible = placelike or shared or not words.holds_numbers(labels)
        else:
            labelling = words.is_label(title) or not words.holds_numbers(cells)
            eligible = (shared or (placelike and labelling and not settled)) and words.could_be_ids(cells)
        if not (labels and eligible):
            continue
        found = keys.positions(labels, keys.texts(cells), loosely=True)
        if (found >= 0).any():
            names_table = column == "id" and bool(subject & keys.nouns(customers.source) & words.CUSTOMER)
            named = len({*found.tolist()} - {-1}) / len(customers)
            match = _Match(
                header,
                column,
                2 if shared else names_table,
                float(np.mean(found >= 0)),
                named,
                found.tobytes(),
            )
            settled |= column == "id" and match.fit >= 0.5
            yield match


def _need(table: Table, name: str, found: dict[str, str]) -> Need:
    """For a field without a column: the likeliest of the columns that are left."""
    free = [header for header in _free(table, found, name) if header]
    numeric = [header for header in free if words.holds_numbers(table[header]) and not words.is_label(header)]
    likely = {
        "date": [header for header in free if _holds_dates(table, header)],
        "quantity": sorted(numeric, key=lambda header: bool(_NOT_SOLD & {*words.of(header)})),
    }.get(name, [header for header in free if header not in numeric and not _holds_dates(table, header)])
    if name == "customer":
        likely.sort(key=lambda header: not _PLACE_WORDS & {*words.of(header)})
    text = f"{table.source} has no {name} column; {headers.missing(name, likely or free)}"
    flags = column_flag(name, likely[0]) if likely else ""
    if name == "quantity":
        text, flags = f"{text}; --column quantity= counts each line as 1", flags or "--column quantity="
    return Need(table.source, f"column {name}", text, flags)
