"""A study: customers, sites, distances and parameters, validated once and never changed."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from conicloc.common.arrays import Floats
from conicloc.data.assembly import TABLES, assemble
from conicloc.data.demand import Commodities, Scenarios
from conicloc.data.document import document_of
from conicloc.data.kinds import KINDS
from conicloc.data.lanes import Lanes
from conicloc.data.parameters import Parameters
from conicloc.data.places import Customers, Sites
from conicloc.data.settings import quoted
from conicloc.errors import InputError

# What takes the place of what, when only one of the two is given anew.
RIVALS = {
    "scenarios": "scenario_count",
    "scenario_count": "scenarios",
    "covariance": "correlation",
    "correlation": "covariance",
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
        correlation: Their correlation: a matrix, or one number for every pair.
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
    covariance: Floats | None
    """None, or customers × customers."""
    notices: tuple[str, ...]
    """What the user should know of how the data was read."""
    sources: tuple[Path, ...]
    """The files that it was read from."""
    _tables: dict[str, Any]
    _copies: int

    def __init__(
        self,
        customers: Any,
        sites: Any = None,
        distances: Any = None,
        *,
        model: str = "scd",
        scenarios: Any = None,
        commodities: Any = None,
        covariance: Any = None,
        correlation: Any = None,
        parameters: Parameters | Mapping[str, Any] | None = None,
        **overrides: Any,
    ) -> None:
        if not isinstance(model, str) or not model.isprintable() or model in KINDS:
            raise InputError(f"model is {quoted(model)}; give the name of a model of customers and sites")
        settings = _parameters(parameters, overrides)
        given = (customers, sites, distances, scenarios, commodities, covariance, correlation)
        parts = vars(assemble(dict(zip(TABLES, given, strict=True)), model, settings)).copy()
        vars(self).update(model=model, parameters=settings, sources=(), _tables=parts.pop("tables"), **parts)
        vars(self).update(_copies=self._layer_count())

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError(f"a study is immutable; use study.replace({name}=...)")

    def __delattr__(self, name: str) -> NoReturn:
        raise AttributeError("a study is immutable")

    def __reduce__(self) -> tuple[Any, ...]:
        # Assembled anew, so that the arrays are read-only again and the lanes need not travel.
        return _restored, (self.model, self.parameters, self._tables, self.sources, self.notices)

    def __repr__(self) -> str:
        return f"<Study {self.model}: {len(self.customers)} customers, {len(self.sites)} sites>"

    @property
    def geographic(self) -> bool:
        """Whether the coordinates are longitudes and latitudes."""
        return "latitude" in self.customers.columns and "latitude" in self.sites.columns

    @property
    def lanes(self) -> Lanes:
        """The pairs that may be used, within `max_distance`. They are built on first use.

        `len(lanes)` counts them. `lanes.lookup(customers, sites)` takes arrays of positions, which broadcast,
        and gives each pair's distance, or infinity where it has no lane.
        """
        lanes: Lanes = self._tables["distances"].lanes(self._copies)
        return lanes

    def replace(self, **changes: Any) -> "Study":
        """A variant with another model, table or parameter."""
        for name, rival in RIVALS.items():
            present = self._tables[rival] if rival in TABLES else self.parameters.scenario_count
            if changes.get(name) is not None and present is not None:
                changes.setdefault(rival, None)
        kept: dict[str, Any] = {"model": self.model, "parameters": self.parameters, **self._tables}
        study = Study(**(kept | changes))
        return from_files(study, self.sources, () if changes.keys() & TABLES else self.notices)

    def with_status(self, status: ArrayLike) -> "Study":
        """A variant in which each site must be open (1), must be closed (−1) or is free (0)."""
        codes = np.array(status)
        if codes.shape != (len(self.sites),):
            raise InputError(f"status has the shape {codes.shape}; give {len(self.sites)} values, one a site")
        if codes.dtype.kind in "if" and np.isin(codes, (-1, 0, 1)).all():
            codes = codes.astype(np.int8)
        name = "customers" if self._tables["sites"] is None else "sites"
        study = self.replace(**{name: self.sites.table.with_columns(status=codes)})
        return from_files(study, self.sources, self.notices)

    def scenario(self, s: int) -> "Study":
        """The SCD study of the scenario at this position."""
        if self.scenarios is None:
            raise InputError("the study has no scenarios; give a table, or sample with --scenario-count")
        own = self.scenarios
        return self._layer(own.demand[s], own.variance[s], own.distances[s])

    def commodity(self, k: int) -> "Study":
        """The SCD study of the commodity at this position."""
        if self.commodities is None:
            raise InputError("the study has no commodities; give them in the study or with --commodities")
        own = self.commodities
        costs = {"holding_cost": own.holding_cost[k], "order_cost": own.order_cost[k]}
        return self._layer(own.demand[k], own.variance[k], self._tables["distances"], **costs)

    def require_fixed_costs(self) -> None:
        """Refuse a site that has no fixed cost."""
        table, given = self.sites.table, ~np.isnan(self.sites.fixed_cost)
        advice = "a default with --fixed-cost"
        if not given.all():
            table.require_column("fixed_cost", f", or give {advice}")
            table.require(given, "fixed_cost", f"give a number, or {advice}")

    def require_lanes(self) -> None:
        """Refuse a customer that has no lane to a site that may open."""
        if (self.sites.status < 0).all():
            raise InputError("every site has the status closed; free at least one")
        if self.scenarios is None or self.model != "stochastic":
            self._require_reach(self.lanes, "")
            return
        own = dict(zip(self.scenarios.distances, self.scenarios.ids, strict=True))
        for distances, name in own.items():
            self._require_reach(
                distances.lanes(self._copies), f" in scenario {quoted(name)}" * (len(own) > 1)
            )

    def to_dict(self) -> dict[str, Any]:
        """The study as a document of plain values, ready for JSON."""
        return document_of(self.model, self.parameters, self._tables)

    def _require_reach(self, lanes: Lanes, where: str) -> None:
        counts, usable = np.diff(lanes.start), self.sites.status >= 0
        if (counts[usable] == len(self.customers)).any():
            return
        reached = np.zeros(len(self.customers), dtype=bool)
        reached[lanes.customer[usable.repeat(counts)]] = True
        if not reached.all():
            limit, others = self.parameters.max_distance, int((~reached).sum()) - 1
            raise InputError(
                f"customer {quoted(self.customers.ids[reached.argmin()])}"
                + (f" (and {others} more)" if others else "")
                + f" cannot be reached{where}: it has no lane to a site that may open"
                + ("; give it one" if limit is None else f" within max_distance {limit:g}; raise that")
            )

    def _layer_count(self) -> int:
        """How many times the model repeats each lane."""
        if self.model == "rjil":
            return min(self.parameters.levels, len(self.sites))
        layers = {"stochastic": self.scenarios, "multi-commodity": self.commodities}.get(self.model)
        return len(layers.ids) if layers else 1

    def _layer(self, demand: Floats, variance: Floats, distances: Any, **costs: Floats) -> "Study":
        customers = self.customers.table.with_columns(demand=demand, variance=variance)
        parameters = self.parameters
        if parameters.scenario_count:
            parameters = parameters.replace(scenario_count=None)
        study = Study(customers, self.sites.table.with_columns(**costs), distances, parameters=parameters)
        # The layers are solved together, so each must leave room for the others.
        vars(study).update(sources=self.sources, _copies=self._copies)
        return study


def from_files(study: Study, sources: Iterable[Path], notices: Iterable[str]) -> Study:
    """A study that was just made, told where it came from."""
    vars(study).update(sources=tuple(sources), notices=tuple(dict.fromkeys((*notices, *study.notices))))
    return study


def _restored(
    model: str,
    parameters: Parameters,
    tables: dict[str, Any],
    sources: Iterable[Path],
    notices: Iterable[str],
) -> Study:
    return from_files(Study(**tables, model=model, parameters=parameters), sources, notices)


def _parameters(given: Any, overrides: Mapping[str, Any]) -> Parameters:
    if given is None:
        return Parameters(**overrides)
    if isinstance(given, Parameters):
        return given.replace(**overrides) if overrides else given
    if not isinstance(given, Mapping):
        raise InputError(f"parameters is {quoted(given)}; give names with their values")
    return Parameters.merged({str(name): value for name, value in given.items()}, overrides)
