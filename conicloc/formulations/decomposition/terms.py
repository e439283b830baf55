"""What the parts add to the sites' subproblems, before `splitting.py` makes a `Decomposition` of it."""

from collections.abc import Callable
from dataclasses import dataclass
from math import inf

import numpy as np

from conicloc.common.arrays import Floats, Ints
from conicloc.formulations.base.instance import Instance
from conicloc.formulations.decomposition import LIMITS
from conicloc.formulations.decomposition.joint import JointRoot, Switch
from conicloc.formulations.risk import Weighting


@dataclass(frozen=True)
class BlockLanes:
    """The lanes of one scenario, for commodities that are assigned together. The last four are by lane."""

    scenario: int
    commodities: Ints
    customer: Ints
    facility: Ints
    site: Ints
    distance: Floats

    @classmethod
    def of(cls, instance: Instance, scenario: int, count: Ints, facility: Ints) -> "BlockLanes":
        """From each customer's number of lanes, and their facilities. Going without a site is no lane."""
        customer = np.arange(len(count)).repeat(count)
        site = instance.facilities.site[facility]
        if not (served := site < len(instance.study.sites)).all():
            customer, facility, site = customer[served], facility[served], site[served]
        distance = instance.distances(np.full(len(site), scenario), customer, site)
        return cls(scenario, np.arange(len(instance.size)), customer, facility, site, distance)


class Terms:
    """A site's subproblem, as the parts build it up."""

    def __init__(self, instance: Instance) -> None:
        scenarios, commodities, _ = instance.demand.shape
        count = len(instance.facilities)
        self.instance = instance
        self.constant = 0.0
        self.weighting = Weighting.total(1)
        self.fixed = np.zeros(count)
        self.per_distance = instance.study.parameters.transport_weight
        """Money a unit and distance; 0 where a part prices transport lane by lane."""
        self.per_unit = np.zeros((count, commodities))
        """Money a unit, on top of transport."""
        self.lane_costs: list[Callable[[BlockLanes], Floats]] = []
        """Yearly costs of lanes, on top of those."""
        self.unserved: Floats | None = None
        """What each customer pays a unit at the last facility."""
        self.per_scenario = np.zeros(scenarios)
        self.variance = instance.by_item(instance.variance)
        """Items × a pool's commodities: the part of the variance that adds up."""
        self.factors: Floats | None = None
        """The same × factors: the loadings, whose sum's square is the rest of the variance."""
        self.hedged = False
        """Whether a customer may lower a site's variance."""
        self.rates = instance.rates
        """They give the costs of √D and of √V."""
        self.congestion = self.threshold = np.zeros((commodities, count))
        self.roots: list[tuple[Floats, Floats]] = []
        """Further roots: each item's weight, and each pool's scale."""
        self.powers: list[tuple[Floats, Floats, float]] = []
        """The same with an exponent, for those that are not square roots."""
        self.limits = np.zeros(count, LIMITS)
        self.limits["capacity"] = self.limits["most"] = inf
        self.min_sites = 0
        self.joint_roots: list[JointRoot] = []
        self.switches: list[Switch] = []
        """These two belong to no one site. The decomposition leaves them out, to `methods/minorants`."""
