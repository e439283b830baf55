"""Scenarios and commodities as the models use them, with every gap filled."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from conicloc.common.arrays import Floats
from conicloc.data.demand import products
from conicloc.data.demand.layers import Layers
from conicloc.data.geography.distances import Distances
from conicloc.data.geography.lanes import Lanes, lane_limit
from conicloc.data.parameters import Parameters
from conicloc.data.places import Customers, Sites
from conicloc.data.planning import service
from conicloc.data.settings import quoted
from conicloc.data.tables.columns import frozen
from conicloc.data.tables.table import Table
from conicloc.errors import InputError

MAX_SAMPLED = 100_000
# Dividing by less could overflow.
_TINY = 1e-200
# Thirds written with six decimals still count as summing to 1.
_SUM_TOLERANCE = 2e-6


@dataclass(frozen=True, eq=False)
class Scenarios:
    """Demand and variance are scenarios × customers."""

    ids: tuple[str, ...]
    probability: Floats
    demand: Floats
    variance: Floats
    distances: tuple[Distances, ...] = field(repr=False)
    adoption_rate: Floats | None = None

    @classmethod
    def of(cls, layers: Layers, customers: Customers, default: Distances, ratio: float) -> "Scenarios":
        distances = tuple(own or default for own in layers.distances)
        absent = np.isnan(rates := layers.values["adoption_rate"])
        if absent.any() and not absent.all():
            name = quoted(layers.ids[absent.argmax()])
            raise InputError(
                f"{layers.source}: scenario {name} has no adoption_rate, as others have; give one"
            )
        demand = _filled(layers, customers, ratio)
        return cls(
            layers.ids, probabilities(layers), *demand, distances, None if absent.all() else frozen(rates)
        )

    @classmethod
    def sampled(
        cls, count: int, customers: Customers, distances: Distances, given: Parameters
    ) -> "Scenarios":
        """Each demand times mean-one lognormal factors. A larger sample begins with the smaller one."""
        most = min(MAX_SAMPLED, lane_limit() // len(customers))
        if count > most:
            raise InputError(f"scenario_count is {count}; give at most {most:,} for this study")
        normal = np.random.default_rng(given.scenario_seed).standard_normal((count, len(customers) + 1))
        own, common = given.demand_spread, given.common_spread
        factor = np.exp(own * normal[:, 1:] + common * normal[:, :1] - (own**2 + common**2) / 2)
        return cls(
            tuple(map(str, range(1, count + 1))),
            frozen(np.full(count, 1 / count)),
            frozen(customers.demand * factor),
            frozen(customers.variance * np.where(customers.demand > 0, factor, 1)),
            (distances,) * count,
        )

    @property
    def lanes(self) -> tuple[Lanes, ...]:
        """Scenarios with the same distances have the same object."""
        return tuple(distances.lanes() for distances in self.distances)


@dataclass(frozen=True, eq=False)
class Commodities:
    """Demand and variance are commodities × customers, and costs and targets are commodities × sites.

    All are in each commodity's own units.
    """

    ids: tuple[str, ...]
    demand: Floats
    variance: Floats
    holding_cost: Floats
    order_cost: Floats
    safety_factor: Floats
    fill_rate: Floats
    """0 where the target is the safety factor."""
    lead_time: Floats
    """What each commodity adds to a site's lead time."""
    size: Floats
    """The study's units in one of each commodity's own. Transport, throughput and storage count these."""
    own: Mapping[str, Floats] = field(repr=False)
    """The costs and targets as the commodities give them: NaN where a site's, or its option's, applies."""

    @classmethod
    def of(
        cls, layers: Layers, table: Table | None, customers: Customers, sites: Sites, parameters: Parameters
    ) -> "Commodities":
        """The table of products wins over what the commodities themselves say."""
        own = _terms(layers.values, layers.source, layers.ids, parameters)
        if table is not None:
            listed = _terms(products.by_commodity(table, layers.ids), table.source, layers.ids, parameters)
            own = {name: filled(listed[name], values) for name, values in own.items()}
        lead_time = frozen(np.nan_to_num(own.pop("lead_time")[:, 0]))
        size = frozen(np.nan_to_num(own.pop("size")[:, 0], nan=1.0))
        own = {name: np.broadcast_to(values, (len(size), len(sites))) for name, values in own.items()}
        columns = {name: frozen(filled(values, getattr(sites, name))) for name, values in own.items()}
        demand = _filled(layers, customers, parameters.variance_to_mean)
        return cls(layers.ids, *demand, **columns, lead_time=lead_time, size=size, own=own)

    def scale(self, total: Floats) -> Floats:
        """What each customer's demands and variances are multiplied by, where they are to sum to a total."""
        base = self.demand.sum(axis=0)
        return np.asarray(np.where(base > 0, total / np.maximum(base, _TINY), 1.0))


def _terms(
    given: Mapping[str, Floats], source: str, ids: tuple[str, ...], parameters: Parameters
) -> dict[str, Floats]:
    """The costs, target, lead time and size that one table states, as commodities × (sites or 1)."""
    names = ("holding_cost", "order_cost", "lead_time", "size", "value", "holding_rate")
    own = {name: given.get(name, np.full(len(ids), np.nan)) for name in names} | service.stated(
        given, len(ids)
    )
    own = {name: values.reshape(len(ids), -1) for name, values in own.items()}
    value, rate = own.pop("value"), own.pop("holding_rate")
    if parameters.holding_rate is not None:
        rate = np.nan_to_num(rate, nan=parameters.holding_rate)
    own["holding_cost"] = filled(own["holding_cost"], value * rate)
    for k in np.flatnonzero((np.isnan(own["holding_cost"]) & ~np.isnan(value)).any(axis=1)):
        raise InputError(
            f"{source}: {quoted(ids[k])} has a value, and there is no holding_rate to multiply it; "
            "give one, such as --holding-rate 0.25, or give its holding_cost"
        )
    return own


def filled(values: Floats, default: Floats) -> Floats:
    return np.where(np.isnan(values), default, values)


def probabilities(layers: Layers) -> Floats:
    """Equal, where none is given."""
    given = layers.values["probability"]
    if np.isnan(given).all():
        return frozen(np.full(len(given), 1 / len(given)))
    total = float(np.nansum(given))
    for s in np.flatnonzero(~(given >= 0)):
        value = quoted(None if np.isnan(given[s]) else float(given[s]))
        raise InputError(
            f"{layers.source}: the probability of scenario {quoted(layers.ids[s])} is {value}, "
            f"and they sum to {total:.12g}; give each one 0 or more, or leave them all out for equal ones"
        )
    if abs(total - 1) > _SUM_TOLERANCE:
        raise InputError(
            f"{layers.source}: the probabilities sum to {total:.12g}; "
            "make that 1, or leave them all out for equal ones"
        )
    return frozen(given / total if abs(total - 1) > 1e-12 else given.copy())


def _filled(layers: Layers, customers: Customers, default_ratio: float) -> tuple[Floats, Floats]:
    """Where a layer gives no variance, each customer keeps its ratio of variance to mean."""
    demand = filled(layers.values["demand"], customers.demand)
    ratio = np.full(len(customers), default_ratio)
    np.divide(customers.variance, np.maximum(customers.demand, _TINY), out=ratio, where=customers.demand > 0)
    kept = np.where(demand == customers.demand, customers.variance, ratio * demand)
    return frozen(demand), frozen(filled(layers.values["variance"], kept))
