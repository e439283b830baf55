"""Which sheet of a workbook holds which table of a study."""

from collections.abc import Collection, Sequence

from conicloc.data.orders import columns
from conicloc.data.parameters import Parameters
from conicloc.data.planning.cases import is_on_its_side
from conicloc.data.settings import quoted
from conicloc.data.tables import headers, keys, roles, words
from conicloc.data.tables.guesses import Guess, Reading, Rival, choose, flag, record
from conicloc.data.tables.table import Table
from conicloc.errors import InputError
from conicloc.reading.workbooks import Workbook

# A sheet has a role if all the words of its name are among these, and one is among the first.
_FILLERS = words.bag("and list data master table location potential existing our all")
_NAMES = {
    "customers": (words.CUSTOMER - {"region", "zone", "market", "account"}, _FILLERS),
    "sites": (words.SITE - {"plant", "factory", "station"}, _FILLERS | {"distribution", "factory", "plant"}),
    "distances": (words.bag("distance lane"), _FILLERS | {"matrix"}),
}
_FURTHER = words.bag("location coordinate address demand")
_OF_ORDERS = words.bag("order sale line item detail header invoice history transaction shipment demand")


def roles_of(
    workbook: Workbook, tables: Sequence[str], customers: str | None, given: Collection[str], model: str
) -> dict[str, str]:
    """The sheet of each table of a study that is kept in this workbook. `given` are those from elsewhere."""
    found = {role: name for role in tables if (name := workbook.named(role))}
    has_orders = "orders" in {*found, *given}
    # Exports have sheets of these names for purposes of their own.
    has_products = "commodities" in {*found, *given} or (
        has_orders and model in ("multi-commodity", "integrated")
    )
    for role, fields in (("products", headers.PRODUCTS), ("cases", {"open": (), "closed": (), "model": ()})):
        known = {**fields, **(dict.fromkeys(Parameters.model_fields, ()) if role == "cases" else {})}
        if role not in found or (role == "cases" and _has_cases_across(workbook, found[role])):
            continue
        if not (_fields(workbook, found[role], known) - {"id"} and (has_products or role == "cases")):
            del found[role]
    if "customers" in given and customers is None:
        return found
    own = workbook.required(customers) if customers is not None else _customers(workbook, found, has_orders)
    if own is None:
        return found
    for role in ("sites", "distances"):
        hidden = found.get(role) in workbook.hidden
        if (
            role not in given
            and (role not in found or hidden)
            and not (role == "distances" and "network" in {*found, *given})
        ):
            free = [name for name in workbook.sheets if name not in (own, *found.values())]
            if name := _by_words(workbook, free, role):
                found[role] = name
    found = {role: name for role, name in found.items() if name != own} | {"customers": own}
    for role, name in found.items():
        if workbook.named(role) == name and name != customers:
            hidden = name in workbook.hidden
            notice = f"{workbook.source}: the hidden sheet {quoted(name)} is read as the {role}" * hidden
            record(Guess(workbook.source, f"sheet of {role}", quoted(name), "it has that name", (), notice))
    return found


def of_orders(workbook: Workbook, taken: Collection[str], named: str | None) -> list[str]:
    """The sheets of an order history: the one that is named so, with those that give it what it lacks."""
    tables = {
        name: workbook.table(name)
        for name in workbook.sheets
        if name == named or (name not in (*taken, *workbook.hidden) and workbook.holds_table(name))
    }
    found = {name: columns.evident(table).keys() & {*columns.NEEDED} for name, table in tables.items()}
    if named and found[named] >= {"date", "quantity"}:
        return [named]
    if whole := [name for name, own in found.items() if own >= {"date", "quantity"} and not named]:
        if len(whole) > 1 and _are_successive([tables[name] for name in whole]):
            reading = ", ".join(map(quoted, whole))
            notice = f"{workbook.source}: the orders are those of the sheets {reading}"
            record(
                Guess(
                    workbook.source,
                    "sheet of orders",
                    reading,
                    "they have like columns, and other dates",
                    (),
                    notice,
                )
            )
            return whole
        readings = [_reading(workbook, name, "orders", "it has dates and quantities") for name in whole]
        return [choose(workbook.source, "sheet of orders", readings)]
    parts = [
        name
        for name, own in found.items()
        if name == named or (own & {"date", "quantity"} and _OF_ORDERS & {*words.of(name)})
    ]
    if not {"date", "quantity"} <= {field for name in parts for field in found[name]}:
        return [named] if named else []
    reading = " with ".join(map(quoted, parts))
    record(Guess(workbook.source, "sheet of orders", reading, "each has what the other lacks"))
    return parts


def _are_successive(tables: Sequence[Table]) -> bool:
    """Whether tables have the same columns and no date in common, as those of successive months do."""
    days = [{*keys.texts(table[columns.evident(table)["date"]])} for table in tables]
    return len({table.headers for table in tables}) == 1 and len(set().union(*days)) == sum(map(len, days))


def _customers(workbook: Workbook, found: dict[str, str], has_orders: bool) -> str | None:
    free = [name for name in workbook.unread() if name not in found.values()]
    named = found.get("customers")
    if named is not None and named not in workbook.hidden:
        return named
    if own := _by_words(workbook, free, "customers"):
        if named is not None:
            del found["customers"]
        return own
    if has_orders:
        free = [name for name in free if not _OF_ORDERS & {*words.of(name)} or _places(workbook, name)]
    if named is not None:
        free = [name for name in free if "demand" in _fields(workbook, name, headers.CUSTOMERS)]
    elif len(tables := [name for name in free if workbook.holds_table(name)]) > 1:
        # Beside sheets of depots, locations and demand, the one that is left holds the customers.
        rest = [name for name in tables if not _is_called(name, "sites")]
        free = [name for name in rest if not {*words.of(name)} <= _FURTHER] or rest or free
    own = workbook.only(free, "customers")
    if own is not None and named is not None:
        rival = Rival(quoted(named), flag("sheet", named))
        notice = f"{workbook.source}: the customers are those of {quoted(own)}, not of the hidden {rival}"
        record(
            Guess(workbook.source, "sheet of customers", quoted(own), "the other is hidden", (rival,), notice)
        )
        del found["customers"]
    if own is None and named is None and has_orders:
        return None
    if not (own := own or named or found.get("sites")):
        raise InputError(f'{workbook.source} has no sheet of places; add one named "customers"')
    return own


def _by_words(workbook: Workbook, free: Sequence[str], role: str) -> str | None:
    names = [name for name in free if name not in workbook.hidden and _is_called(name, role)]
    names = [name for name in names if workbook.holds_table(name, 0 if role == "distances" else 2)]
    readings = [_reading(workbook, name, role, "its name says so") for name in names]
    return (
        choose(workbook.source, f"sheet of {role}", readings, notice=role != "customers") if names else None
    )


def _is_called(name: str, role: str) -> bool:
    nouns, others = _NAMES[role]
    own = {word for word in words.of(name) if not word.isdigit()}
    return bool(own & nouns or (role == "sites" and "dcs" in own)) and own <= nouns | others | {"dcs"}


def _reading(workbook: Workbook, name: str, role: str, evidence: str) -> Reading[str]:
    flags = flag("sheet", name) if role == "customers" else flag(role, f"{workbook.source}#{name}")
    return Reading(name, quoted(name), evidence, flags)


def _places(workbook: Workbook, name: str) -> bool:
    return bool(_fields(workbook, name, headers.PLACE) & {"latitude", "x"})


def _has_cases_across(workbook: Workbook, name: str) -> bool:
    try:
        return is_on_its_side(workbook.table(name))
    except InputError:
        return False


def _fields(workbook: Workbook, name: str, fields: headers.Fields) -> set[str]:
    """Those that a sheet has. A sheet that is no table has none."""
    try:
        return {*roles.titles_in(workbook.table(name).columns, fields)}
    except InputError:
        return set()
