"""The rules `apart` and `together`, which have rows for each site."""

from __future__ import annotations

from itertools import pairwise, permutations
from math import ceil, inf, sqrt

import numpy as np

from conicloc.common.arrays import Bools, Floats, Ints
from conicloc.common.lazy import cp
from conicloc.data.planning.rules import Rule
from conicloc.formulations.base.instance import Instance
from conicloc.formulations.base.network import Network, totals
from conicloc.formulations.base.operation import Operation
from conicloc.formulations.decomposition.coupling import Rows
from conicloc.formulations.decomposition.lane_table import LaneTable
from conicloc.formulations.parts.assignment_rules import OnAssignments

# Up to this many customers that may all go unserved, `together` has rows for every pair.
_ALL_PAIRS = 4


class BySite(OnAssignments):
    """A rule with rows for each site."""

    whole = True
    near = 1.0
    """The fraction of its sites that have rows of their own."""

    def __init__(self, rule: Rule, instance: Instance) -> None:
        super().__init__(rule, instance)
        self.limits = -inf, 1

    def size(self) -> int:
        """How many rows it has for a site in a block."""
        return 1

    def thin(self, near: float) -> None:
        self.near = near


class Apart(BySite):
    """Σ_i Y_ij ≤ X_j. If it is thinned, the farther sites have no rows, and `formulate` adds them."""

    figure = "the most of its customers at one site"
    with_rows: Ints
    """The pools that have rows."""

    def thin(self, near: float) -> None:
        self.near, self.relaxed = near, True

    def shared(self, lanes: LaneTable, near: float) -> Ints:
        """The lanes to the pools that two of its customers can reach; of those, the `near` cheapest pools."""
        own = lanes.of(self.members)
        own = own[lanes.served[own]]
        _, pool, count = np.unique(lanes.pools(own), return_inverse=True, return_counts=True)
        cost = np.where(count > 1, np.bincount(pool, lanes.problem.cost[own], len(count)) / count, inf)
        rank = np.argsort(cost, kind="stable").argsort()
        return own[rank[pool] < near * np.count_nonzero(count > 1)]

    def rows(self, lanes: LaneTable, own: Ints) -> Rows:
        own = self.shared(lanes, self.near)
        pools, row = np.unique(lanes.pools(own), return_inverse=True)
        self.with_rows = pools
        opening = pools // lanes.problem.blocks, np.arange(len(pools)), -1.0
        return lanes.rows(self.rule.name, np.zeros(len(pools)), (own, row, 1.0), opening, worth=0.0)

    def barred(self, lanes: LaneTable, operation: Operation) -> Bools:
        """A pool without a row is left to one of its customers, and the pools take them in turn."""
        own, barred = self.shared(lanes, 1.0), np.zeros(len(lanes.facility), dtype=bool)
        own = own[~np.isin(lanes.pools(own), self.with_rows)]
        barred[own] = lanes.customer[own] != self.members[lanes.site[own] % len(self.members)]
        return barred

    def formulate(self, network: Network) -> None:
        if self.relaxed and len(own := self.shared(lanes := LaneTable(self.instance, network.problem), 1.0)):
            pools, row = np.unique(lanes.pools(own), return_inverse=True)
            opened = network.X[pools // network.problem.blocks]
            network.constraints.append(totals(row, len(pools)) @ network.Y[own] <= opened)

    def value(self, operation: Operation, own: Bools) -> Floats:
        most: Floats = operation.at_sites(own.astype(float)).max(axis=(1, 2))
        return most


class Together(BySite):
    """Y_aj ≤ Y_bj, unless b is not served, for pairs (a, b) that link all its customers.

    Among many customers that may all go unserved, only pairs with the dearest one, the `hub`, have rows.
    That is a relaxation, exact while the hub is served, and `formulate` completes it.
    If it is thinned, the rows of the farther sites are added up in `_groups`, which keeps them exact.
    """

    figure = "the number of sites that serve its customers"

    def __init__(self, rule: Rule, instance: Instance) -> None:
        super().__init__(rule, instance)
        members = self.members.tolist()
        customers = instance.study.customers
        may_lapse = np.isfinite(customers.unserved_cost)
        always, optional = ([i for i in members if may_lapse[i] == side] for side in (False, True))
        self.hub: int | None = None
        self.closing = (always[-1], always[0]) if always else None
        if always:
            self.pairs = [*pairwise([*always, always[0]]), *((i, always[0]) for i in optional)]
        elif len(members) > _ALL_PAIRS:
            self.relaxed = True
            self.hub = hub = max(members, key=lambda i: customers.demand[i] * customers.unserved_cost[i])
            self.pairs = [pair for i in members for pair in ((i, hub), (hub, i))]
        else:
            self.pairs = list(permutations(members, 2))
        self.pairs = [(a, b) for a, b in self.pairs if a != b]

    def size(self) -> int:
        return len(self.pairs)

    def thin(self, near: float) -> None:
        """The pair that closes the ring goes too. It is implied, and only helps to propagate."""
        self.near, self.pairs = near, [pair for pair in self.pairs if pair != self.closing]

    def rows(self, lanes: LaneTable, own: Ints) -> Rows:
        found = [(np.zeros(0, int), np.zeros(0, int), np.zeros(0))]
        count = 0
        for a, b in self.pairs:
            first, second = lanes.of(np.array([a])), lanes.of(np.array([b]))
            first, lapse = first[lanes.served[first]], second[~lanes.served[second]]
            _, mine, theirs = np.intersect1d(lanes.pools(first), lanes.pools(second), return_indices=True)
            partner = np.full(len(first), -1)
            partner[mine] = second[theirs]
            cost = lanes.problem.cost[first] + np.where(partner < 0, inf, lanes.problem.cost[partner])
            # Each row has some lanes of a, b's lanes to the same pools, and b's lane of no service.
            lane, group = _groups(cost, self.near)
            keys = group * lanes.problem.blocks + lanes.block[first[lane]]
            keys, row = np.unique(keys, return_inverse=True)
            paired = partner[lane] >= 0
            entries = [(first[lane], row, 1.0), (partner[lane][paired], row[paired], -1.0)]
            if len(lapse):
                entries.append((lapse[keys % lanes.problem.blocks], np.arange(len(keys)), -1.0))
            found += [(where, count + own, np.full(len(own), sign)) for where, own, sign in entries]
            count += len(keys)
        lane, row, signs = map(np.concatenate, zip(*found, strict=True))
        return lanes.rows(self.rule.name, np.zeros(count), (lane, row, signs), worth=0.0)

    def barred(self, lanes: LaneTable, operation: Operation) -> Bools:
        """The hub must be served."""
        return np.asarray((lanes.customer == self.hub) & ~lanes.served)

    def formulate(self, network: Network) -> None:
        """Y_ij ≤ Z_j and Σ_j Z_j ≤ 1, in each block."""
        if self.hub is not None:
            lanes = LaneTable(self.instance, network.problem)
            blocks = network.problem.blocks
            own = lanes.of(self.members)
            own = own[lanes.served[own]]
            if len(own):
                pools, pool = np.unique(lanes.pools(own), return_inverse=True)
                shared = cp.Variable(len(pools), nonneg=True, name=f"shared_{self.rule.name}")
                network.constraints += [
                    network.Y[own] <= shared[pool],
                    totals(pools % blocks, blocks) @ shared <= 1,
                ]

    def value(self, operation: Operation, own: Bools) -> Floats:
        sites: Floats = (operation.at_sites(own.astype(float)) > 0).sum(axis=2, dtype=float).max(axis=1)
        return sites


def _groups(cost: Floats, near: float) -> tuple[Ints, Ints]:
    """Entries and their groups, such that no two entries are in all the same groups.

    The `near` cheapest stand alone. The others fill a square, and are in the groups of their row and column.
    """
    order, alone = np.argsort(cost, kind="stable"), ceil(near * len(cost))
    side = ceil(sqrt(len(cost) - alone)) or 1
    row, column = np.divmod(np.arange(len(cost) - alone), side)
    return np.append(order, order[alone:]), np.concatenate(
        [np.arange(alone), alone + row, alone + side + column]
    )
