"""The columns that each table may have, and the other names that people give them."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from itertools import chain

from conicloc.data.parameters import SITE_PARAMETERS
from conicloc.data.settings import quoted
from conicloc.data.tables.guesses import Missing, Need, flag
from conicloc.data.tables.numerals import is_number
from conicloc.errors import intended

Fields = Mapping[str, tuple[str, ...]]

_CUSTOMER = ("customer_id", "customer", "retailer", "store_id", "store", "client")
_SITE = ("site_id", "site", "facility_id", "facility", "warehouse", "depot", "dc")
_DEMAND: Fields = {
    "demand": ("mean", "mu", "mean_demand", "demand_mean", "average_demand", "avg_demand"),
    "variance": ("var", "demand_variance", "variance_of_demand"),
    "sd": (
        *("std", "stdev", "std_dev", "sigma", "standard_deviation"),
        *("demand_sd", "demand_std", "demand_std_dev", "sd_demand", "std_demand"),
    ),
}
SITE_COSTS: Fields = {name: column["aliases"] for name, column in SITE_PARAMETERS.items()}
CUSTOMER_COSTS: Fields = {"unserved_cost": (), "shortage_penalty": ()}
CUSTOMER_TERMS: Fields = {"deliveries": (), "customer_holding_cost": ()}
"""Customer columns that have no neutral value: a customer has a tariff and stock, or has none."""
SERVICE: Fields = {"service_level": (), "safety_factor": (), "fill_rate": ()}
PRODUCT_TERMS: Fields = {"value": ("unit_value",), "holding_rate": (), "lead_time": (), "size": (), **SERVICE}
"""The columns with one value for each commodity."""
_ID = ("code", "key", "index", "identifier")
PLACE: Fields = {
    "id": _ID,
    "name": ("city", "town", "place", "location", "label"),
    "latitude": ("lat",),
    "longitude": ("lon", "lng", "long"),
    "x": ("x_coordinate", "x_coord", "easting"),
    "y": ("y_coordinate", "y_coord", "northing"),
}
_ANY_PLACE: Fields = {
    **PLACE,
    "node": ("node_id",),
    **_DEMAND,
    **SITE_COSTS,
    "status": ("inclusion_type",),
    "holds_stock": (),
    **SERVICE,
    **CUSTOMER_COSTS,
    **CUSTOMER_TERMS,
    "current_site": ("current_warehouse", "current_depot", "current_dc", "current_facility"),
}
CUSTOMERS: Fields = {**_ANY_PLACE, "id": (*_CUSTOMER, *_SITE, *_ID)}
SITES: Fields = {**_ANY_PLACE, "id": (*_SITE, *_CUSTOMER, *_ID)}
_FROM = ("source", "origin", "tail", "init_node", "u")
_TO = ("target", "destination", "head", "term_node", "v")
LANES: Fields = {
    "customer": (*_CUSTOMER, "to", *_TO),
    "site": (*_SITE, "from", *_FROM),
    "distance": ("dist", "length", "km", "miles", "distance_km", "distance_mi", "cost", "unit_cost"),
}
LANE_TERMS: Fields = {
    "cost": ("unit_cost", "lane_cost", "lane_costs", "supply_cost", "supply_costs"),
    "time": ("lane_time", "lane_times", "supply_time", "supply_times"),
    "commodity": ("commodity_id", "product", "sku"),
}
"""What a table of lanes may have beside the distance."""
LINKS: Fields = {
    "from": ("from_node", *_FROM),
    "to": ("to_node", *_TO),
    "length": ("distance", "dist", "weight", "km", "miles", "length_km", "cost"),
    "oneway": ("directed",),
}
SCENARIOS: Fields = {
    "scenario": ("scenario_id",),
    "customer": _CUSTOMER,
    **_DEMAND,
    "probability": ("prob",),
    "adoption_rate": (),
}
COMMODITIES: Fields = {
    "commodity": ("commodity_id", "product", "sku", "item"),
    "customer": _CUSTOMER,
    **_DEMAND,
    **{name: SITE_COSTS[name] for name in ("holding_cost", "order_cost")},
    # Among demands, "value" and "size" are as likely those of the line as those of a unit.
    **{name: others for name, others in PRODUCT_TERMS.items() if name in (*SERVICE, "lead_time")},
}
PRODUCTS: Fields = {
    "id": ("product_id", "commodity", *COMMODITIES["commodity"], *_ID, "name"),
    **{name: SITE_COSTS[name] for name in ("holding_cost", "order_cost")},
    **PRODUCT_TERMS,
}
OPTIONS: Fields = {
    "id": ("option_id", "option", "name"),
    "site": _SITE,
    "added_cost": (),
    **SITE_COSTS,
    **SERVICE,
}
_SUPPLIER = ("supplier_id", "supplier", "vendor", "plant")
SUPPLIERS: Fields = {
    **PLACE,
    "id": (*_SUPPLIER, *_ID),
    "node": ("node_id",),
    "unit_cost": ("unit_price",),
    "lead_time": (),
    "max_supply": ("capacity",),
    "commodity": COMMODITIES["commodity"],
    **{name: SITE_COSTS[name] for name in ("fixed_cost", "holding_cost", "order_cost")},
    "replenishment_time": (),
    "own_site": (),
    "holds_stock": (),
}
SUPPLY_LANES: Fields = {
    "site": (*_SITE, "to"),
    "supplier": (*_SUPPLIER, "from"),
    "distance": LANES["distance"],
}
RULES: Fields = dict.fromkeys(
    ("rule", "name", "customers", "sites", "then", "commodity", "within", "share", "min", "max"), ()
)
# The last names of each field are SAP's.
ORDERS: Fields = {
    "date": (
        "order_date",
        "day",
        "timestamp",
        "datetime",
        "invoice_date",
        "ship_date",
        "week",
        "month",
        "period",
        *("audat", "erdat"),
    ),
    "customer": (*_CUSTOMER, "customer_code", "customer_no", "ship_to", "customer_name", "kunnr"),
    "quantity": ("qty", "order_quantity", "order_qty", "quantity_ordered", "units", "demand", "kwmeng"),
    "product": ("product_id", "commodity", "sku", "item", "matnr"),
    **{name: _ANY_PLACE[name] for name in ("latitude", "longitude", "x", "y", "node", "current_site")},
    "fixed_cost": SITE_COSTS["fixed_cost"],
}
ADDRESS: Fields = {
    "postcode": ("postal_code", "zip", "zip_code", "post_code", "postal", "plz", "cp", "zip5"),
    "city": ("town", "place_name", "ort", "stadt"),
    "state": ("province", "region", "state_code", "admin1", "bundesland"),
    "country": ("country_code", "iso2"),
}
"""What `--locate` finds a place by."""
TABLES = (
    ORDERS,
    CUSTOMERS,
    SITES,
    LANES,
    LANE_TERMS,
    LINKS,
    SCENARIOS,
    COMMODITIES,
    PRODUCTS,
    OPTIONS,
    SUPPLIERS,
    SUPPLY_LANES,
    RULES,
)
FIELDS = tuple(dict.fromkeys(chain(*TABLES, ADDRESS)))
TEXT = frozenset(
    {"id", "name", "node", "status", "customer", "site", "scenario", "commodity", "from", "to"}
    | {"current_site", "supplier", "rule", "customers", "sites", "date", "product", "own_site"}
    | {"holds_stock", *ADDRESS}
)
"""The fields that hold no quantity."""
REPEATED = ("date", "customer", "site", "supplier", "scenario", "commodity", "product", "from")
"""The labels that run on for several rows, and that an export may write in only the first of them."""

_REMARK = re.compile(r"\([^()]*\)|\[[^][]*\]")
_PUNCTUATION = re.compile(r"[\W_]")
_BRACKET = re.compile(r"[][()]")
_LISTED = 12
_LONGEST_NAME = 40


def key(header: str) -> str:
    """A header without its case, spacing, punctuation or bracketed unit."""
    if not header.isascii():
        header = unicodedata.normalize("NFKC", header)
    return _PUNCTUATION.sub("", _REMARK.sub("", header)).casefold()


KNOWN = frozenset(key(name) for fields in TABLES for field in fields for name in (field, *fields[field]))


def match(headers: Sequence[str], fields: Fields, chosen: Mapping[str, str], source: str) -> dict[str, int]:
    """The position of each field that the headers hold. `chosen` names a field's header outright."""
    options = {field: find(headers, header) for field, header in chosen.items() if field in fields and header}
    taken = {column for columns in options.values() for column in columns}
    free: dict[str, list[int]] = {}
    for column, header in enumerate(headers):
        # In "Demand (sd)" the brackets hold no unit.
        whole = key(_BRACKET.sub("", header))
        if column not in taken:
            free.setdefault(whole if whole in KNOWN else key(header), []).append(column)
    found = {}
    for field, synonyms in fields.items():
        names = dict.fromkeys(name.replace("_", "") for name in (field, *synonyms))
        groups = [free[name] for name in names if name in free]
        # Labels are listed best first. Between two quantities there is no safe choice.
        rivals = options.get(field) or sorted(chain(*(groups[:1] if field in TEXT else groups)))
        if len(rivals) > 1:
            first, second = (headers[column] for column in rivals[:2])
            flags = [column_flag(field, header) for header in (first, second) if first != second]
            way_out = f"choose with {' or '.join(flags)}" if flags else "rename one"
            text = (
                f"{source}: the columns {quoted(first)} and {quoted(second)} could both be {field}; {way_out}"
            )
            raise Missing(Need(source, f"column {field}", text, "".join(flags[:1])))
        if rivals:
            found[field] = rivals[0]
    return found


def find(headers: Sequence[str], wanted: str) -> list[int]:
    """The columns that a user means by a name: as spelled, or else in any case and spacing."""
    exact = [column for column, header in enumerate(headers) if header == wanted]
    return exact or [column for column, header in enumerate(headers) if key(header) == key(wanted) != ""]


def has_unit(header: str) -> bool:
    """Whether its brackets hold something that is no part of a known name."""
    return key(_BRACKET.sub("", header)) not in KNOWN | {key(header)}


def could_be(header: str, field: str, synonyms: Sequence[str]) -> bool:
    """Whether a header is another name of a field or, for a quantity, resembles one."""
    listed = key(header) in map(key, (field, *synonyms))
    return listed or (field not in TEXT and resembles(header, field, *synonyms))


def missing(field: str, ignored: Sequence[str]) -> str:
    """The way out for a table that lacks a column."""
    if likely := [header for header in ignored if resembles(header, field)]:
        return f"{' or '.join(map(quoted, likely))} could be it: choose with {column_flag(field, likely[0])}"
    if ignored:
        return (
            f"add one, or use --column {field}=HEADER with one of {', '.join(map(quoted, ignored[:_LISTED]))}"
        )
    return "add one"


def unrecognised(source: str, headers: Sequence[str], fields: Fields) -> Need:
    """What is wrong with a table of which no column is known."""
    if all(is_number(word) for header in headers for word in header.split()):
        text = f"{source} has no header row; add one or, for a benchmark file, give its --format"
        return Need(source, "header", text)
    field = "demand" if "demand" in fields else next(iter(fields))
    return Need(source, "columns", f"{source} has no {field} column; {missing(field, headers)}")


def misspelt(header: str, fields: Fields) -> bool:
    """Whether a header is a slip of the pen away from a field."""
    return any(_similar(header, field) for field in fields)


def _similar(header: str, field: str) -> bool:
    return len(field) > 3 and intended(header[:_LONGEST_NAME], [field]) is not None


def resembles(header: str, field: str, *synonyms: str) -> bool:
    names = [name for name in map(key, (field, *synonyms)) if len(name) > 4]
    return _similar(_REMARK.sub("", header), field) or any(name in key(header) for name in names)


def column_flag(field: str, header: str) -> str:
    return flag("column", f"{field}={header}")
