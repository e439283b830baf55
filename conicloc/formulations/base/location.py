"""What the models that assign customers to sites have in common."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import product
from math import prod
from statistics import NormalDist
from typing import Any, ClassVar

import numpy as np

from conicloc.common.arrays import Bools, Floats, Ints
from conicloc.data.places import Places
from conicloc.data.settings import Settings
from conicloc.data.study import Study
from conicloc.formulations.base.design import Design
from conicloc.formulations.base.model import Description, Model
from conicloc.result import Layout, Row

SITE_LIMITS = ("min_sites", "max_sites", "max_distance")
SHARE_TOLERANCE = 1e-9
# Parameters that say how to read the data, whatever the model.
_LABELS = ("title", "currency", "unit", "period", "detour_factor", "rounding")
_NEUTRAL = {*_LABELS, "distance_unit", "service_level", "safety_factor", "variance_to_mean", "demand_scale"}
_COMBINED = {"capacity", "covariance", "failure_probability", "scenarios", "commodities", "congestion_cost"}


class StudyModel(Model[Study]):
    """What any model on a `Study` reports of its data."""

    uses: ClassVar[tuple[str, ...]]
    """The parameters and columns that the model reads; whatever else the study gives gets a notice."""

    def parameters(self) -> tuple[dict[str, Any], list[str]]:
        given = self.study.parameters
        used = self.in_use()
        names = [name for name in type(given).model_fields if name in used]
        names += [name for name in _LABELS if name in given.model_fields_set]
        if self.study.geographic:
            names.append("distance_unit")
        values = in_effect(given, names, self.study.sites)
        chosen = given.model_fields_set | self.study.sites.columns
        if "safety_factor" in values:
            values["safety_factor"] = given.z
            values["service_level"] = given.service_level or NormalDist().cdf(given.z)
            if (self.study.sites.safety_factor != given.z).any():
                values["safety_factor"] = values["service_level"] = "by site"
            if chosen & {"service_level", "safety_factor"}:
                chosen |= {"service_level", "safety_factor"}
        if "variance_to_mean" in values and not _variance_is_assumed(self.study):
            values["variance"] = "by customer"
        if "distance_unit" in values and not self.study.straight:
            values["distances"] = "given"
        return values, [name for name in names if name not in chosen]

    def in_use(self) -> set[str]:
        """Those of `uses` that count in this study."""
        return set(self.uses)

    def unused(self) -> set[str]:
        """What the study gives, and the model does not read."""
        study = self.study
        tables = {
            name
            for name in ("scenarios", "commodities", "options", "suppliers", "rules")
            if getattr(study, name)
        }
        tables |= set() if study.correlation is None else {"covariance"}
        if study.suppliers and (study.suppliers.holding_cost >= 0).any():
            tables.add("the suppliers' holding_cost")
        tables |= study.given & {"link_cost", "transshipment_cost", "lane_costs", "lane_times"}
        settings = study.parameters.model_dump(exclude_defaults=True)
        columns = (study.sites.columns | study.customers.columns) & {
            *type(study.parameters).model_fields,
            "variance",
        }
        return (tables | set(settings) | columns) - self.in_use() - _NEUTRAL

    def notices(self) -> list[str]:
        study = self.study
        notices = list(study.notices)
        settings = study.parameters.model_dump(exclude_defaults=True)
        if unused := sorted(self.unused()):
            combined = [name for name in unused if name in _COMBINED] if self.name != "integrated" else []
            advice = f"; the model integrated uses {', '.join(combined)}" if combined else ""
            notices.append(f"{self.name} does not use: {', '.join(unused)}{advice}")
        return notices + [
            f"the parameter {name} has no effect, as every site has a value of its own"
            for name, value in settings.items()
            if name in study.sites.columns
            and name in self.uses
            and (getattr(study.sites, name) != value).all()
        ]

    def layout(self) -> Layout | None:
        customers, sites = self.study.customers, self.study.sites
        if customers.coordinates is None or sites.coordinates is None:
            return None
        rows = [place_rows(places) for places in (customers, sites)]
        for row, demand in zip(rows[0], customers.demand.tolist(), strict=True):
            row["demand"] = demand
        return Layout(geographic=self.study.geographic, customers=rows[0], sites=rows[1])


class LocationModel(StudyModel):
    """Site constraints, and the checks and rows of assignments."""

    divisible = False
    """Whether a customer's demand may be shared among sites."""

    @property
    def min_sites(self) -> int:
        return self.study.parameters.min_sites or 0

    @property
    def max_sites(self) -> int:
        limit = self.study.parameters.max_sites
        return len(self.study.sites) if limit is None else limit

    @property
    def axes(self) -> dict[str, tuple[Any, ...]]:
        """The labels of the scenarios, commodities and levels. Each combination is a *layer*."""
        return {}

    @property
    def layers(self) -> list[Row]:
        """What each layer stands for."""
        return [dict(zip(self.axes, labels, strict=True)) for labels in product(*self.axes.values())]

    def distances(self, design: Design) -> Floats:
        """The length of each assignment's lane; infinite where there is none."""
        return self.study.distances.lookup(design.customer, design.site)

    def fixed_cost(self, design: Design) -> float:
        return float(self.study.sites.fixed_cost[design.open].sum())

    def violations(self, design: Design) -> list[str]:
        return self.site_violations(design) + self.lane_violations(design) + self.service_violations(design)

    def site_violations(self, design: Design) -> list[str]:
        sites = self.study.sites
        return site_violations(design.open, sites.ids, sites.status, self.min_sites, self.max_sites)

    def lane_violations(self, design: Design) -> list[str]:
        faults = {
            "which is not open": ~design.open[design.site],
            "to which it has no lane": np.isinf(self.distances(design)),
        }
        if not self.divisible:
            faults["in part only, and sourcing is single"] = design.share != 1
        return [
            f"{self._who(design.customer[row], design.layer[row])} is served by "
            f'site "{self.study.sites.ids[design.site[row]]}", {fault}'
            for fault, rows in faults.items()
            for row in np.flatnonzero(rows)
        ]

    def service_violations(self, design: Design) -> list[str]:
        layers = prod(map(len, self.axes.values()))
        place = design.customer.astype(np.int64) * layers + design.layer
        served = np.bincount(place, design.share, len(self.study.customers) * layers).reshape(-1, layers)
        excess = served - 1
        optional = self.optional()[:, None]
        wrong = np.where(optional, excess > SHARE_TOLERANCE, np.abs(excess) > SHARE_TOLERANCE)
        return [
            f"{self._who(i, layer)} has {served[i, layer]:.6g} of its demand assigned, not 1"
            for i, layer in np.argwhere(wrong)
        ]

    def optional(self) -> Bools:
        """The customers that may go without a site."""
        return np.zeros(len(self.study.customers), dtype=bool)

    def _who(self, customer: int, layer: int) -> str:
        where = ", ".join(f"{name} {label}" for name, label in self.layers[layer].items())
        return f'customer "{self.study.customers.ids[customer]}"' + (f" ({where})" if where else "")

    def describe(self, design: Design) -> Description:
        return Description(self.open_ids(design), self.assignment_rows(design))

    def open_ids(self, design: Design) -> list[str]:
        return [self.study.sites.ids[j] for j in np.flatnonzero(design.open)]

    def assignment_rows(self, design: Design) -> list[Row]:
        customers, sites, layers = self.study.customers.ids, self.study.sites.ids, self.layers
        distance = self.distances(design)
        rows = []
        for k in np.lexsort((design.site, design.layer, design.customer)):
            row: Row = {"customer": customers[design.customer[k]], "site": sites[design.site[k]]}
            row |= layers[design.layer[k]]
            if self.divisible:
                row["share"] = float(design.share[k])
            row["distance"] = finite(distance[k])
            row["demand"] = float(design.share[k] * self.study.customers.demand[design.customer[k]])
            rows.append(row)
        return rows


def in_effect(given: Settings, names: Iterable[str], sites: Places) -> dict[str, Any]:
    """These parameters, with "by site" where a column stands in for one that is not given or not used."""
    values = {name: getattr(given, name) for name in names}
    for name in values.keys() & sites.columns:
        if name not in given.model_fields_set or (getattr(sites, name) != values[name]).all():
            values[name] = "by site"
    return values


def _variance_is_assumed(study: Study) -> bool:
    """Whether any variance is what `variance_to_mean` makes it."""
    own: Any = study.commodities or study.scenarios or study.customers
    assumed = np.isclose(own.variance, study.parameters.variance_to_mean * own.demand, 1e-12, 0)
    return bool(assumed[own.demand > 0].any())


def site_violations(
    open: Bools, ids: Sequence[str], status: Ints, min_sites: int, max_sites: int
) -> list[str]:
    """The forced sites, and the limits on their number, that these open sites disregard."""
    count, wrong = int(open.sum()), np.flatnonzero(np.where(open, status < 0, status > 0)).tolist()
    found = [f'site "{ids[j]}" must be {"closed" if open[j] else "open"}' for j in wrong]
    if count < min_sites:
        found.append(f"the number of open sites is {count}, and must be at least {min_sites}")
    if count > max_sites:
        found.append(f"the number of open sites is {count}, and may be at most {max_sites}")
    return found


def place_rows(places: Any) -> list[Row]:
    """A layout's rows for anything with ids, names and coordinates."""
    points = zip(places.ids, places.coordinates.tolist(), strict=True)
    rows: list[Row] = [{"id": name, "x": x, "y": y} for name, (x, y) in points]
    for row, name in zip(rows, places.names or (), strict=False):
        row["name"] = name
    return rows


def site_rows(study: Study, design: Design, columns: Mapping[str, Any]) -> list[Row]:
    """A row for each open site."""
    sites = np.flatnonzero(design.open)
    return rows_of(
        {"site": np.array(study.sites.ids, object)[sites]}
        | {name: values[sites] for name, values in columns.items()}
    )


def rows_of(columns: Mapping[str, Any]) -> list[Row]:
    """Arrays as rows that strict JSON can hold."""
    cells = [
        (np.where(np.isfinite(values), values, None) if values.dtype == float else values).tolist()  # type: ignore[call-overload]
        for values in map(np.asarray, columns.values())
    ]
    return [dict(zip(columns, row, strict=True)) for row in zip(*cells, strict=True)]


def loads(study: Study, design: Design) -> Floats:
    """The demand that each site serves."""
    served = design.share * study.customers.demand[design.customer]
    return np.bincount(design.site, served, len(study.sites)).astype(float)


def finite(value: float) -> float | None:
    """A number as strict JSON can hold it."""
    return float(value) if np.isfinite(value) else None
