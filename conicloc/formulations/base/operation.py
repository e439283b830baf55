"""A design at work: what flows where. The parts' plain formulas read this."""

from functools import cached_property

import numpy as np

from conicloc.common.arrays import Floats, Ints
from conicloc.formulations.base.design import Design
from conicloc.formulations.base.instance import Instance
from conicloc.formulations.inventory import Stock


class Operation:
    """A *flow* is an assignment of one commodity. Sites' figures are scenarios × commodities × sites."""

    def __init__(self, instance: Instance, design: Design, chance: Floats | None = None) -> None:
        self.instance, self.design, self.open = instance, design, design.open
        self.chance = instance.chance if chance is None else chance
        scenarios, commodities, _ = instance.demand.shape
        self.shape = (scenarios, commodities, len(design.open))
        copies = commodities // instance.goods
        block, self.level = np.divmod(design.layer.repeat(copies), len(instance.chance))
        self.scenario, self.commodity = np.divmod(block, instance.goods)
        self.commodity += np.tile(np.arange(copies), len(design.site))
        self.customer, self.site = design.customer.repeat(copies), design.site.repeat(copies)
        self.share = design.share.repeat(copies)
        self.place = self.scenario, self.commodity, self.customer
        """Each flow's index in the instance's demand."""
        self.carried = self.share * self.chance[self.level]
        """The part of its customer's demand that each flow carries."""
        self.flow = self.carried * instance.demand[self.place]
        self.demand = self.at_sites(self.flow)
        self.variance = self.at_sites(self.carried * instance.variance[self.place])
        self.facility: Ints = instance.facilities.site.searchsorted(np.arange(len(design.open)))
        """How each site is run; in its first way, unless the design says otherwise."""
        if design.facility is not None:
            self.facility = design.facility
        self.direct: dict[str, Floats] = {}
        """The costs, beside transport, that each flow causes alone."""
        for part in instance.parts:
            part.operate(self)

    def costs(self) -> dict[str, Floats]:
        """Every part's."""
        return {name: costs for part in self.instance.parts for name, costs in part.costs(self).items()}

    def at_sites(self, values: Floats) -> Floats:
        """The flows' values, added up at their sites."""
        where = np.ravel_multi_index((self.scenario, self.commodity, self.site), self.shape)
        return np.bincount(where, values, np.prod(self.shape)).astype(float).reshape(self.shape)

    def column(self, name: str) -> Floats:
        """A site column as the design runs the sites: commodities × sites, or 1 × sites."""
        return self.instance.facilities.columns[name][self.facility].T

    def yearly(self, name: str) -> Floats:
        """What a column of costs per unit comes to."""
        return self.instance.study.parameters.periods_per_year * self.column(name) * self.demand

    @cached_property
    def distance(self) -> Floats:
        return self.instance.distances(self.scenario, self.customer, self.site)

    @cached_property
    def transport(self) -> Floats:
        """What each flow pays for its lane."""
        given = self.instance.study.parameters
        rate = given.transport_weight * given.periods_per_year * self.flow
        return rate * np.where(rate > 0, self.distance, 0)

    @cached_property
    def stock(self) -> Stock:
        return Stock(self.instance.rates.at(self.facility), self.demand, self.variance)

    @cached_property
    def deviation(self) -> Floats:
        """That of the demand in a lead time: σ = √(LV + σ_L² D²)."""
        lead_time = self.instance.rates.lead_time[:, self.facility]
        return np.hypot(np.sqrt(lead_time * self.variance), self.column("lead_time_sd") * self.demand)

    def expected(self, values: Floats) -> Floats:
        """The mean over the scenarios. One that cannot happen counts for nothing, even if infinite."""
        probability = self.instance.probability
        mean: Floats = (values[probability > 0].T @ probability[probability > 0]).T
        return mean

    def when(self, scenario: int) -> str:
        """For a message: the scenario, if the model has any."""
        names = self.instance.axes.get("scenario")
        return f' in scenario "{names[scenario]}"' if names else ""

    def site_name(self, site: int) -> str:
        return f'site "{self.instance.study.sites.ids[site]}"'
