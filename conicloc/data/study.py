"""A study: customers, sites, distances and parameters, validated once and never changed."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from math import prod
from pathlib import Path
from types import MappingProxyType
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from conicloc.common.arrays import Floats
from conicloc.data import requirements, substudies
from conicloc.data.applications.parameters import APPLICATIONS
from conicloc.data.assembly import assemble
from conicloc.data.demand.correlation import Correlation
from conicloc.data.demand.covariance import scaled
from conicloc.data.demand.history import History
from conicloc.data.demand.resolved import Commodities, Scenarios
from conicloc.data.document import document_of
from conicloc.data.geography import between_sites
from conicloc.data.geography.distances import Distances
from conicloc.data.geography.freight import Freight
from conicloc.data.geography.lane_tables import DELIVERY, SUPPLY
from conicloc.data.geography.lanes import Lanes
from conicloc.data.inputs import COSTS, TABLES
from conicloc.data.parameters import Parameters
from conicloc.data.places import Customers, Sites
from conicloc.data.planning.cases import Case
from conicloc.data.planning.options import Options
from conicloc.data.planning.rules import Rule
from conicloc.data.planning.suppliers import Suppliers
from conicloc.data.settings import quoted
from conicloc.data.tables.columns import frozen
from conicloc.data.tables.guesses import Guess, recording
from conicloc.errors import InputError

# What takes the place of what, when only one of the two is given anew.
RIVALS = {
    "scenarios": "scenario_count",
    "scenario_count": "scenarios",
    "covariance": "correlation",
    "correlation": "covariance",
}
_LAYERS = {
    "stochastic": ("scenarios",),
    "multi-commodity": ("commodities",),
    "integrated": ("scenarios", "commodities"),
}


class Study:
    """The data of one location problem. It is immutable: `replace` makes a variant.

    A table is a DataFrame, a dict of columns or a list of row dicts. Bad data raises `InputError`.

    Args:
        customers: A table with `demand`, and optionally `id`, `name`, `variance` or `sd`, and coordinates.
        sites: A table with `fixed_cost`, `capacity`, `status` and so on. By default every customer is a site.
        distances: A matrix of customers × sites (NaN or None: no lane), a labelled DataFrame, a table of
            `customer`, `site` and `distance`, or a networkx graph. By default they come from the coordinates.
        model: The name of the model to solve.
        scenarios: One dict a scenario, or a table of `scenario`, `customer` and `demand`.
        commodities: One dict a commodity, or a table of `commodity`, `customer` and `demand`.
        covariance: The covariance of the customers' demands. Its diagonal becomes their variance.
        correlation: Their correlation: a matrix, one number for every pair, a dict of `factors` with a row of
            loadings a customer, or a dict of `peak` and `decay_distance`.
        options: A table of the sizes or modes of sites: `id`, `site`, `added_cost` and any site column.
        suppliers: A table of `id`, coordinates, `unit_cost`, `lead_time`, `max_supply`, `commodity` and
            `fixed_cost`; for a central warehouse also `holding_cost`, `order_cost`, `replenishment_time`,
            and the `own_site` through which it serves customers itself.
        rules: One dict a rule, such as `{"rule": "service", "within": 200, "share": 0.95}`, or a table.
        orders: A table of `date`, `customer` and `quantity`, which with a `period` gives demand and variance.
            Then `correlation` may be "estimate" or "sample", and `commodities` may be "products".
        supply_distances: Sites × suppliers (NaN or None: no lane), in place of their coordinates.
        site_distances: Sites × sites, in place of their coordinates.
        link_cost: The yearly cost of using a lane: one number, or customers × sites.
        transshipment_cost: The cost of moving a unit between sites: one number, or sites × sites.
        lane_costs: Money a unit on each lane, in any shape of `distances` but a graph. So too `lane_times`,
            in periods. A table of lanes may hold a `distance`, a `cost`, a `time` and a `commodity` at once.
        supply_costs: The same for sites × suppliers. So too `supply_times`.
        products: A table of `id`, `holding_cost` or `value`, `order_cost`, `lead_time`, `size` and a service
            target, with a row a commodity.
        cases: One dict a case, or a table: a `name`, any parameters, and the sites `open` or `closed`.
        locate: The path of a GeoNames file of postcodes or of cities, or a list of such paths. It gives
            coordinates to the places that have a `postcode`, or a `city` with its `state` and `country`.
        parameters: `Parameters`, or a dict of them.
        **overrides: Single parameters, which win over `parameters`.
    """

    model: str
    """The name of the model."""
    parameters: Parameters
    """Its `Parameters`."""
    customers: Customers
    """Has a length, `ids`, `names`, `coordinates` (x or longitude first), `demand` and `variance`."""
    sites: Sites
    """Has a length, `ids`, `names`, `coordinates`, and an array for each site column, defaults filled in."""
    scenarios: Scenarios | None
    """None, or has `ids`, `probability`, and `demand` and `variance` as scenarios × customers."""
    commodities: Commodities | None
    """None, or has `ids`, and `demand` and `variance` as commodities × customers."""
    correlation: Correlation | None
    """None, or has `matrix`, which is diag(`own`) plus `factor` times its transpose."""
    options: Options | None
    """None, or has `site`, `ids`, `added_cost` and a dict of `values`, with an entry a site and option."""
    suppliers: Suppliers | None
    """None, or has `ids`, an array for each supplier column, and `distance` as sites × suppliers."""
    rules: tuple[Rule, ...]
    """Each has its `rule`, its `name`, its numbers, and masks of its `customers` and `sites`."""
    cases: tuple[Case, ...]
    """Each has a `name`, `parameters`, and the ids of the sites that are `open` or `closed`."""
    freight: Freight
    """Has `cost` and `time`, which take arrays of customers, sites and distances."""
    notices: tuple[str, ...]
    """What the user should know of how the data was read."""
    guesses: tuple[Guess, ...]
    """Each decision on how a table was read, with its `evidence` and its `rivals`."""
    sources: tuple[Path, ...]
    """The files that it was read from."""
    read_from: Mapping[str, Any] = MappingProxyType({})
    """Of a study that was just read: the file and layout of each table, or None where it had no file."""
    _tables: dict[str, Any]
    _copies: int

    def __init__(
        self,
        customers: Any = None,
        sites: Any = None,
        distances: Any = None,
        *,
        model: str = "scd",
        scenarios: Any = None,
        commodities: Any = None,
        covariance: Any = None,
        correlation: Any = None,
        options: Any = None,
        suppliers: Any = None,
        rules: Any = None,
        orders: Any = None,
        supply_distances: Any = None,
        site_distances: Any = None,
        link_cost: Any = None,
        transshipment_cost: Any = None,
        lane_costs: Any = None,
        lane_times: Any = None,
        supply_costs: Any = None,
        supply_times: Any = None,
        products: Any = None,
        cases: Any = None,
        locate: Any = None,
        parameters: Parameters | Mapping[str, Any] | None = None,
        **overrides: Any,
    ) -> None:
        if not isinstance(model, str) or not model.isprintable() or model in APPLICATIONS:
            raise InputError(f"model is {quoted(model)}; give the name of a model of customers and sites")
        given = {name: value for name, value in locals().items() if name in TABLES}
        if isinstance(parameters, Mapping):
            # As one number, each of these costs is as much a parameter as a table.
            given |= {name: parameters[name] for name in COSTS if name in parameters and given[name] is None}
            parameters = {name: value for name, value in parameters.items() if name not in COSTS}
        settings = _parameters(parameters, overrides)
        with recording() as made:
            parts = vars(assemble(given, model, settings)).copy()
        parts |= {
            "guesses": made.all(),
            "notices": tuple(dict.fromkeys((*parts["notices"], *made.notices()))),
        }
        if orders is not None and (settings.date_order or settings.working_days):
            settings = settings.replace(
                date_order=None, working_days=None, periods_per_year=settings.periods_per_year
            )
        vars(self).update(model=model, parameters=settings, sources=(), _tables=parts.pop("tables"), **parts)
        vars(self).update(_copies=self._layer_count())
        self._require_meaning()

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError(f"a study is immutable; use study.replace({name}=...)")

    def __delattr__(self, name: str) -> NoReturn:
        raise AttributeError("a study is immutable")

    def __reduce__(self) -> tuple[Any, ...]:
        # Assembled anew, so that the arrays are read-only again and the lanes need not travel.
        return _restored, (
            self.model,
            self.parameters,
            self._tables,
            self.sources,
            self.notices,
            self.guesses,
        )

    def __repr__(self) -> str:
        return f"<Study {self.model}: {len(self.customers)} customers, {len(self.sites)} sites>"

    @property
    def geographic(self) -> bool:
        """Whether the coordinates are longitudes and latitudes."""
        return "latitude" in self.customers.columns and "latitude" in self.sites.columns

    @property
    def straight(self) -> bool:
        """Whether the distances come from the coordinates."""
        return self.distances.origin is None

    @property
    def lanes(self) -> Lanes:
        """The pairs that may be used, within `max_distance`. They are built on first use.

        `len(lanes)` counts them. `lanes.lookup(customers, sites)` takes arrays of positions, which broadcast,
        and gives each pair's distance, or infinity where it has no lane.
        """
        return self.distances.lanes(self._copies)

    @property
    def distances(self) -> Distances:
        """What the lanes are built from."""
        distances: Distances = self._tables["distances"]
        return distances

    @property
    def given(self) -> frozenset[str]:
        """The names of the tables that the study holds, beside its places and their distances."""
        return frozenset(name for name in TABLES[3:] if self._tables[name] is not None) - {"orders", "locate"}

    @property
    def history(self) -> History | None:
        """None, or the orders of each customer and period, before `demand_scale`. It is not saved."""
        history: History | None = self._tables["orders"]
        return history

    @property
    def failures(self) -> bool:
        """Whether sites may fail: always in `rjil`, and in `integrated` if `failure_probability` is given."""
        stated = "failure_probability" in self.parameters.model_fields_set
        return self.model == "rjil" or (self.model == "integrated" and stated)

    @property
    def levels(self) -> int:
        """How many sites each customer gets, in order."""
        return self.parameters.levels if self.failures else 1

    @cached_property
    def covariance(self) -> Floats | None:
        """None, or customers × customers. It is built on first use."""
        if (given := self._tables["covariance"]) is not None:
            return frozen(given.values * self.parameters.demand_scale)
        return scaled(self.correlation.matrix, self.customers.variance) if self.correlation else None

    @property
    def link_cost(self) -> Floats:
        """Customers × sites; 0 unless given."""
        given = self._tables["link_cost"] or 0.0
        return np.broadcast_to(getattr(given, "values", given), (len(self.customers), len(self.sites)))

    @property
    def transshipment_cost(self) -> Floats | None:
        """None, or sites × sites."""
        if (given := self._tables["transshipment_cost"]) is None:
            return None
        return np.where(np.eye(len(self.sites), dtype=bool), 0.0, getattr(given, "values", given))

    def site_distances(self) -> Floats:
        """Sites × sites, the shorter way of the two; infinite where there is no way.

        They are those given, or along the roads, or the customers' own if these are the sites, or straight.
        """
        return between_sites.distances(self._tables, self.parameters)

    def replace(self, **changes: Any) -> "Study":
        """A variant with another model, table or parameter."""
        for name, rival in RIVALS.items():
            present = self._tables[rival] if rival in TABLES else self.parameters.scenario_count
            if changes.get(name) is not None and present is not None:
                changes.setdefault(rival, None)
        period = self.parameters.period
        if period and changes.get("period", period) != period and changes.get("orders") is None:
            raise InputError(f"the demand is that of a {period}; for another period, give the orders again")
        if "suppliers" in changes and changes["suppliers"] is None:
            changes = dict.fromkeys(SUPPLY) | changes
        if "commodities" in changes and changes["commodities"] is None:
            changes.setdefault("products", None)
        kept: dict[str, Any] = {"model": self.model, "parameters": self.parameters, **self._tables}
        for name in (*DELIVERY, *SUPPLY):
            # A column of a table of lanes goes when that table does.
            if getattr(getattr(kept[name], "origin", kept[name]), "given_in", None) in changes:
                kept[name] = None
        study = Study(**(kept | changes))
        return from_files(study, self.sources, ()) if changes.keys() & TABLES else self._continued_by(study)

    def with_status(self, status: ArrayLike) -> "Study":
        """A variant in which each site must be open (1), must be closed (−1) or is free (0)."""
        codes = np.array(status)
        if codes.shape != (len(self.sites),):
            raise InputError(f"status has the shape {codes.shape}; give {len(self.sites)} values, one a site")
        if codes.dtype.kind in "if" and np.isin(codes, (-1, 0, 1)).all():
            codes = codes.astype(np.int8)
        name = "customers" if self._tables["sites"] is None else "sites"
        study = self.replace(**{name: self.sites.table.with_columns(status=codes)})
        return self._continued_by(study)

    def scenario(self, s: int) -> "Study":
        """The scenario at this position alone, with the options, suppliers and rules.

        It is an SCD study, but that of an integrated one is integrated too, and keeps all its other parts.
        """
        if self.scenarios is None:
            raise InputError("the study has no scenarios; give a table, or sample with --scenario-count")
        # Too many scenarios are refused at the first, not once all have been made.
        self.scenarios.distances[s].lanes(self._copies)
        return self._layer(substudies.scenario(self, self._tables, s))

    def commodity(self, k: int) -> "Study":
        """The SCD study of the commodity at this position, counted in the study's unit."""
        return self._layer(substudies.commodity(self, self._tables, k))

    def case(self, case: int | Case) -> "Study":
        """The variant that a case, or the one at this position, describes. It has no cases of its own.

        Sites that are exactly `open` take the place of the study's `p`, `min_sites` and `max_sites`.
        """
        case = case if isinstance(case, Case) else self.cases[case]
        counts = self.parameters.model_dump(include={"min_sites", "max_sites"}, exclude_none=True)
        # The limits come last, as they may fit only the case's own sites.
        study = self.replace(cases=None, **dict.fromkeys(counts))
        if ((status := case.status(self.sites.ids, self.sites.status)) != self.sites.status).any():
            study = study.with_status(status)
        if case.open is not None:
            counts = {"p": len(case.open)} if self.parameters.p else {}
        study = study.replace(model=case.model or self.model, **{**counts, **case.parameters})
        return self._continued_by(study)

    def require_fixed_costs(self) -> None:
        """Refuse a site that has no fixed cost."""
        requirements.fixed_costs(self.sites)

    def require_lanes(self) -> None:
        """Refuse a customer that must be served, and has no lane to a site that may open."""
        requirements.lanes(self, self._copies)

    def to_dict(self) -> dict[str, Any]:
        """The study as a document of plain values, ready for JSON."""
        return document_of(self.model, self.parameters, self._tables)

    def _require_meaning(self) -> None:
        if self.failures and np.isfinite(self.customers.unserved_cost).any():
            raise InputError(
                "an unserved_cost cannot go with failures, where every customer gets its levels; "
                "leave it out, and price lost demand with shortage_penalty"
            )
        if any(rule.rule == "spacing" for rule in self.rules):
            between_sites.require(self._tables)

    def _layer_count(self) -> int:
        """How many times the model repeats each lane."""
        layers = [getattr(self, name) for name in _LAYERS.get(self.model, ())]
        return min(self.levels, len(self.sites)) * prod(len(own.ids) for own in layers if own)

    def _continued_by(self, study: "Study") -> "Study":
        return from_files(study, self.sources, self.notices, self.guesses)

    def _layer(self, arguments: Mapping[str, Any]) -> "Study":
        study = Study(**arguments)
        # The layers are solved together, so each must leave room for the others.
        vars(study).update(sources=self.sources, _copies=self._copies)
        return study


def from_files(
    study: Study, sources: Iterable[Path], notices: Iterable[str], guesses: Iterable[Guess] = ()
) -> Study:
    """A study that was just made, told where it came from."""
    vars(study).update(sources=tuple(sources), notices=tuple(dict.fromkeys((*notices, *study.notices))))
    vars(study).update(guesses=tuple(dict.fromkeys((*guesses, *study.guesses))))
    return study


def _restored(
    model: str,
    parameters: Parameters,
    tables: dict[str, Any],
    sources: Iterable[Path],
    notices: Iterable[str],
    guesses: Iterable[Guess] = (),
) -> Study:
    return from_files(Study(**tables, model=model, parameters=parameters), sources, notices, guesses)


def _parameters(given: Any, overrides: Mapping[str, Any]) -> Parameters:
    if given is None:
        return Parameters(**overrides)
    if isinstance(given, Parameters):
        return given.replace(**overrides) if overrides else given
    if not isinstance(given, Mapping):
        raise InputError(f"parameters is {quoted(given)}; give names with their values")
    return Parameters.merged({str(name): value for name, value in given.items()}, overrides)
