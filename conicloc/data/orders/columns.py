"""Which columns of a table of orders hold the date, the customer, the quantity and the product."""

from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from conicloc.data.orders import dates, matching
from conicloc.data.tables import headers, keys, roles, words
from conicloc.data.tables.columns import labels_of
from conicloc.data.tables.guesses import Guess, Missing, Need, Reading, Value, choose, record
from conicloc.data.tables.headers import column_flag
from conicloc.data.tables.relations import Key
from conicloc.data.tables.table import Table

NEEDED = ("date", "customer", "quantity")
PLACE = tuple(name for name in headers.ORDERS if name not in (*NEEDED, "product"))
"""What lines may say of their customer."""
_DATE = words.bag("date datum fecha data day time timestamp created")
_ORDERED = words.bag("order ordered created purchase placed sale")
_NOT_OF_THE_SALE = words.bag("birth updated modified cancelled canceled expiry opened opening")
_QUANTITY = words.bag("quantity qty unit piece pcs menge anzahl cantidad quantità quantité aantal volume")
_NOT_SOLD = words.bag(
    "price cost value per returned return cancelled canceled open backorder stock hand min max"
)
_PRODUCT = words.bag("product material article artikel part sku item commodity")
_OF_A_LINE = words.bag("item line position pos")
_FIRST = 200


class Assignment(NamedTuple):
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
    if "date" in found and len(table) and not _holds_dates(table, found["date"]):
        del found["date"]
    for name, readings in (("date", _dates), ("quantity", _quantities), ("product", _products)):
        if name not in found and (own := [*readings(table, found)]):
            found[name] = max(own, key=lambda reading: reading.merit).value
    return found


def settle(table: Table, wanted: Collection[str], customers: Table | None) -> Assignment:
    """Decide on the columns of these fields. All that are missing, or open to doubt, are refused together."""
    found: dict[str, str] = {}
    needs: list[Need] = []
    for group in (*((name,) for name in (*NEEDED, "product") if name in wanted), [*{*PLACE} & {*wanted}]):
        try:
            found |= _listed(table, group)
        except Missing as missing:
            needs += missing.needs
    chosen = dict(table.chosen)
    key = "id"
    for name in (name for name in ("date", "quantity", "product", "customer") if name in wanted):
        if any(need.subject == f"column {name}" for need in needs):
            continue
        try:
            if name == "quantity" and chosen.get(name) == "":
                notice = f"{table.source}: each line counts as 1"
                record(
                    Guess(table.source, "column quantity", "1 for each line", "it is left unread", (), notice)
                )
            elif name == "customer" and customers is not None:
                usual = found.get(name)
                candidates = (
                    [usual] if usual and name in chosen else [*filter(None, _free(table, found, name))]
                )
                readings = [*matching.readings(table, candidates, usual, customers)]
                if not readings and not usual:
                    raise Missing(_need(table, name, found, customers))
                if best := _decided(table, name, readings, Key(usual or "", "id"), found):
                    chosen[name], key = best
            elif header := _decided(table, name, [*_READINGS[name](table, found)], found.get(name), found):
                chosen[name] = found[name] = header
        except Missing as missing:
            needs += missing.needs
    if needs:
        raise Missing(*needs)
    address = _address(table) if customers is None else {}
    # A column that is chosen for an address would be no one else's.
    chosen = found | chosen if {*address.values()} & {*found.values()} else chosen
    fields = {**_fields(wanted), **dict.fromkeys(address, ())}
    named = replace(table, chosen=address | chosen, filed=True).named(fields)
    return Assignment(dict(named.titles or {name: name for name in named.headers}), key, named.notices)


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


def _decided(
    table: Table, name: str, readings: list[Reading[Value]], usual: Value | None, found: dict[str, str]
) -> Value | None:
    """The best reading; or None if the usual one, which its header gives away, has no rival."""
    if not readings and name not in found:
        raise Missing(_need(table, name, found))
    if all(reading.value == usual for reading in readings):
        return None
    surprising = max(readings, key=lambda reading: reading.merit).value != usual
    return choose(table.source, f"column {name}", readings, notice=surprising)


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
    return Reading(header, table.described(header), evidence, column_flag(name, header), (merit,), outcome)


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
        elif header == found.get("product") and not (
            _OF_A_LINE & subject and words.holds_numbers(table[header])
        ):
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


def _customers(table: Table, found: dict[str, str]) -> Iterator[Reading[str]]:
    """Where the orders are all that is known of the customers."""
    for header in () if "customer" in found else _free(table, found, "customer"):
        if (subject := words.subject_of(header)) and subject <= words.CUSTOMER:
            yield _reading(table, "customer", header, "the words of its header say so", words.is_code(header))


def _need(table: Table, name: str, found: dict[str, str], customers: Table | None = None) -> Need:
    """For a field without a column: the likeliest of the columns that are left."""
    free = [header for header in _free(table, found, name) if header]
    numeric = [header for header in free if words.holds_numbers(table[header]) and not words.is_label(header)]
    likely = {
        "date": [header for header in free if _holds_dates(table, header)],
        "quantity": [header for header in numeric if not _NOT_SOLD & {*words.of(header)}],
    }.get(name, [header for header in free if header not in numeric and not _holds_dates(table, header)])
    if name == "customer":
        likely.sort(key=lambda header: not matching.PLACE_WORDS & {*words.of(header)})
    if customers is not None:
        ids = keys.Index(keys.texts(customers["id"]))
        shares = {header: (ids.positions(keys.sample(table[header]), True) >= 0).sum() for header in free}
        likely = sorted(filter(shares.__getitem__, free), key=lambda header: -shares[header])
    text = f"{table.source} has no {name} column; {headers.missing(name, likely or free)}"
    flags = column_flag(name, likely[0]) if likely else ""
    if name == "quantity":
        text = f"{text}; --column quantity= counts each line as 1"
        flags = flags or "--column quantity="
    return Need(table.source, f"column {name}", text, flags)


_READINGS = {"date": _dates, "quantity": _quantities, "product": _products, "customer": _customers}
