"""A result's map as shapes on a page, for matplotlib and the HTML report alike. Sizes are in points."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np

from conicloc.common.arrays import Floats
from conicloc.common.text import is_number, printable
from conicloc.errors import InputError
from conicloc.output.maps.outlines import outlines
from conicloc.output.maps.projection import Projection
from conicloc.output.palette import GREY, INK, SERIES
from conicloc.output.summary.places import further_places, has_design, site_rows, stocked_customers
from conicloc.output.summary.tables import todays
from conicloc.result import Layout, Result, Row

LAYER_NAMES = ("scenario", "commodity", "level")
_LARGEST_SITE = 9.0
_HOLDS, _PASSES = "holds stock", "no safety stock"


@dataclass
class Place:
    """A customer, a site or a supplier. `facts` is what the result knows of it."""

    name: str
    role: str
    point: Floats
    facts: Row
    size: float
    colour: str = GREY
    active: bool = True
    """Whether a site is open, or a customer served."""
    layers: set[int] = field(default_factory=set)
    """Those in which a customer is served."""
    closing: bool = False
    """Whether a site is open today, and not in this design."""


@dataclass
class Lane:
    """A line between two places, once for all the layers in which it is used."""

    start: Place
    end: Place
    segments: list[Floats]
    facts: Row
    layers: list[int] = field(default_factory=list)


class Group(NamedTuple):
    """Places that share a marker and an entry in the legend."""

    style: Literal[
        "closed",
        "closing",
        "customer",
        "stocked",
        "unserved",
        "site",
        "second-site",
        "supplier",
        "hollow-supplier",
    ]
    name: str
    places: list[Place]


def why_no_map(result: Result) -> str | None:
    if not has_design(result):
        return "the run found no design"
    if result.layout is None or not result.layout.customers + result.layout.sites:
        return "the study has no coordinates"
    return None


class Scene:
    """Places, lanes and background, coloured for one layer: the first by default.

    A layer is a scenario, a commodity or a level, or one of each. With `today`, the scene is the baseline's.
    Scenes that are given the same sites as `coloured` give each the same colour.
    """

    def __init__(
        self, result: Result, layer: object = None, today: bool = False, coloured: Sequence[str] = ()
    ) -> None:
        if (cause := why_no_map(result)) or result.layout is None:
            raise InputError(f"there is no map: {cause}")
        layout = result.layout
        before = todays(result)
        # A site has one colour on both maps.
        former = before.open_sites if before else []
        ranked = dict.fromkeys([*coloured, *result.open_sites, *former])
        if today:
            if before is None:
                raise InputError("there is no map of today: give the customers a current_site, or a baseline")
            result = before
        self.result = result
        suppliers = further_places(result)
        points = np.array(
            [(row["x"], row["y"]) for row in layout.customers + layout.sites + suppliers], float
        )
        self.projection = Projection.around(points) if layout.geographic else None
        self.outlines = outlines(self.projection) if self.projection else {}
        self.roads = self._page(np.array(layout.roads, dtype=float).reshape(-1, 2)).reshape(-1, 2, 2)
        self.frame = _frame(np.vstack([self._page(points), *self.roads]))
        self.customers = self._places(layout.customers, "customer", _dot_sizes(layout))
        self.sites = self._places(
            layout.sites, "site", [_dot_size(len(layout.sites)) * 0.6] * len(layout.sites)
        )
        self.suppliers = self._places(suppliers, "supplier", [_LARGEST_SITE] * len(suppliers))
        """Suppliers, and whatever else a model places, such as heliports."""
        _colour_apart([self.sites[name] for name in ranked if name in self.sites])
        self._open_sites(result, set(former))
        for name in stocked_customers(result) & self.customers.keys():
            self.customers[name].facts = self.customers[name].facts | {"holds_stock": True}

        first = result.assignments[0] if result.assignments else {}
        self.layer_names = [name for name in LAYER_NAMES if name in first]
        self.layer_name = ", ".join(self.layer_names)
        self.layers = list(dict.fromkeys(map(self.layer_of, result.assignments)))
        self.layer = 0 if layer is None else self._number_of(layer)
        self.lanes = self._lanes(result.assignments)
        places = self.customers | self.sites
        self.links = self._links(result.tables.get("links", []), ("from", places), ("to", places))
        self.inbound = self._links(
            result.tables.get("inbound", []), ("supplier", self.suppliers), ("site", self.sites)
        )
        self._colour_customers(of_places=bool(self.lanes) or not result.assignments)
        # What links lead to, such as a substation, stands out as the open sites do.
        self.hubs = list({id(link.end): link.end for link in self.links if link.end.colour == GREY}.values())
        for hub in [*self.hubs, *self.suppliers.values()]:
            hub.colour, hub.size = INK, _LARGEST_SITE

    @property
    def open_sites(self) -> list[Place]:
        return [site for site in self.sites.values() if site.active]

    @property
    def groups(self) -> list[Group]:
        """The places to draw, from the bottom up. A closed site under a customer's dot is left out."""
        taken = {tuple(place.point) for place in self.customers.values()}
        groups: dict[tuple[str, str], Group] = {}

        def add(group: Group) -> None:
            groups.setdefault(group[:2], group._replace(places=[])).places.extend(group.places)

        for site in self.sites.values():
            if site.closing:
                add(Group("closing", f"{site.role} that closes", [site]))
            elif not site.active and tuple(site.point) not in taken:
                add(Group("closed", f"closed {site.role}", [site]))
        # Large dots go first, so that they hide no small ones.
        for place in sorted(self.customers.values(), key=lambda place: -place.size):
            if not place.active:
                add(Group("unserved", f"unserved {place.role}", [place]))
            elif place.facts.get("holds_stock"):
                add(Group("stocked", f"{place.role} (holds stock)", [place]))
            else:
                add(Group("customer", place.role, [place]))
        suppliers = [supplier for supplier in self.suppliers.values() if supplier.facts.get("used", True)]
        for supplier in self.suppliers.values():
            if not supplier.facts.get("used", True):
                add(Group("closed", f"unused {supplier.role}", [supplier]))
        for supplier, stock in zip(suppliers, _stock_words(suppliers, usual=False), strict=True):
            style: Any = "hollow-supplier" if stock == _PASSES else "supplier"
            add(Group(style, supplier.role + (f" ({stock})" if stock else ""), [supplier]))
        sites = self.open_sites
        kinds = [
            ", ".join(filter(None, [str(site.facts.get("kind") or ""), stock]))
            for site, stock in zip(sites, _stock_words(sites, usual=True), strict=True)
        ]
        first_kind = min(kinds, default="")
        for site, kind in zip(sites, kinds, strict=True):
            name = f"open {site.role}" + (f" ({kind})" if kind else "")
            add(Group("site" if kind == first_kind and kind != _PASSES else "second-site", name, [site]))
        return list(groups.values())

    @property
    def lane_width(self) -> float:
        return float(np.clip(4.5 / max(len(self.customers), 1) ** 0.3, 0.35, 1.5))

    def _page(self, points: Floats) -> Floats:
        return self.projection.project(self.projection.centred(points)) if self.projection else points

    def _places(self, rows: Sequence[Row], role: str, sizes: Sequence[float]) -> dict[str, Place]:
        points = self._page(np.array([(row["x"], row["y"]) for row in rows], dtype=float).reshape(-1, 2))
        return {
            row["id"]: Place(
                printable(str(row.get("name") or row["id"])), str(row.get("role", role)), point, row, size
            )
            for row, point, size in zip(rows, points, sizes, strict=True)
        }

    def _open_sites(self, result: Result, former: set[str]) -> None:
        policies = {str(row["site"]): row for row in site_rows(result)}
        size = float(np.clip(16 / max(len(policies), 1) ** 0.22, 4, _LARGEST_SITE))
        for name, site in self.sites.items():
            site.active = name in policies
            if site.active:
                site.facts = site.facts | policies[name]
                site.size = size
            else:
                site.colour = GREY
                if name in former:
                    site.closing, site.size = True, size

    def layer_of(self, row: Row) -> str:
        return ", ".join([str(row.get(name)) for name in self.layer_names])

    def _number_of(self, layer: object) -> int:
        name = ", ".join(map(str, layer)) if isinstance(layer, tuple | list) else str(layer)
        if not self.layer_name or name not in self.layers:
            choices = ("; " if len(self.layer_names) > 1 else ", ").join(self.layers)
            known = f"use one of: {choices}" if self.layer_name else "this result has none"
            raise InputError(f'there is no {self.layer_name or "layer"} "{name}"; {known}')
        return self.layers.index(name)

    def _lanes(self, assignments: Sequence[Row]) -> list[Lane]:
        numbers = {name: number for number, name in enumerate(self.layers)}
        lanes: dict[tuple[int, int, float], Lane] = {}
        for row in assignments:
            start, end = self.customers.get(str(row.get("customer"))), self.sites.get(str(row.get("site")))
            if start and end:
                if lane := lanes.get(key := (id(start), id(end), _amount(row.get("share")))):
                    # What differs between the layers, such as the demand, is no fact of the lane.
                    lane.facts = {name: value for name, value in lane.facts.items() if row.get(name) == value}
                else:
                    lane = lanes[key] = Lane(start, end, self._segments(start, end), row)
                lane.layers.append(numbers[self.layer_of(row)])
                start.layers.add(lane.layers[-1])
        # A customer takes the colour of its last lane, which is to be its largest share.
        return sorted(lanes.values(), key=lambda lane: _amount(lane.facts.get("share")))

    def _links(self, rows: Sequence[Row], *ends: tuple[str, dict[str, Place]]) -> list[Lane]:
        """A line a row. Each of its two ends is a column, and the places among which to look that up."""
        found = [([places.get(str(row.get(column))) for column, places in ends], row) for row in rows]
        return [
            Lane(start, end, self._segments(start, end), row) for (start, end), row in found if start and end
        ]

    def _segments(self, start: Place, end: Place) -> list[Floats]:
        if self.projection and abs(start.point[0] - end.point[0]) > 90:
            ends = np.array([(place.facts["x"], place.facts["y"]) for place in (start, end)], dtype=float)
            return self.projection.segments(*self.projection.centred(ends))
        return [np.array([start.point, end.point])]

    def _colour_customers(self, of_places: bool) -> None:
        # Where the assignments are not of places (trips, say), nobody on the map counts as unserved.
        for customer in self.customers.values():
            customer.active = not of_places or "role" in customer.facts
        for lane in self.lanes:
            if self.layer in lane.layers:
                lane.start.colour, lane.start.active = lane.end.colour, True


def _stock_words(stages: Sequence[Place], usual: bool) -> list[str]:
    """Whether each holds stock. Nothing is said where all do as is usual for their kind."""
    holds = [
        bool(usual if stage.facts.get("holds_stock") is None else stage.facts["holds_stock"])
        for stage in stages
    ]
    if all(each == usual for each in holds):
        return [""] * len(stages)
    return [_HOLDS if each else _PASSES for each in holds]


def _amount(value: object) -> float:
    return max(value, 0.0) if is_number(value) else 0.0


def _dot_size(count: int) -> float:
    return float(np.clip(15 / max(count, 1) ** 0.24, 1.6, 7))


def _dot_sizes(layout: Layout) -> list[float]:
    """Diameters that grow with the root of demand, around a size that suits the number of dots."""
    demand = np.array([_amount(row.get("demand")) for row in layout.customers])
    relative = demand / demand.mean() if demand.any() else np.ones(len(demand))
    sizes: list[float] = (_dot_size(len(demand)) * np.minimum(0.45 + 0.55 * np.sqrt(relative), 4)).tolist()
    return sizes


def _colour_apart(sites: Sequence[Place]) -> None:
    """Give each site the colour whose nearest use is farthest away."""
    points = np.array([site.point for site in sites]).reshape(-1, 2)
    nearest = np.full((len(SERIES), len(sites)), np.inf)
    for number, site in enumerate(sites):
        choice = int(nearest[:, number].argmax())
        site.colour = SERIES[choice]
        nearest[choice] = np.minimum(nearest[choice], np.hypot(*(points - site.point).T))


def _frame(points: Floats) -> Floats:
    """The lower left and upper right corners: a margin around the points, between square and 2:1."""
    low, high = points.min(axis=0), points.max(axis=0)
    width, height = high - low
    size = np.array([max(width, height), max(height, width / 2)]) if width or height else np.ones(2)
    half = size / 2 + 0.06 * size[0]
    return np.array([(low + high) / 2 - half, (low + high) / 2 + half])
