"""Joint roots and the costs of switches, as charges on the lanes.

A greedy vector makes the customers that come first in its order pay most, and a relaxation dodges the charge
where it can. So those should come first that have most to lose by going elsewhere. Their margins are
estimated from the lanes, and a running mean of greedy vectors evens out what the charges leave of them.
"""

import numpy as np

from conicloc.common.arrays import Bools, Floats, Ints
from conicloc.formulations.base.design import Design
from conicloc.formulations.decomposition import Decomposition
from conicloc.formulations.decomposition.joint import JointRoot
from conicloc.formulations.decomposition.terms import Terms
from conicloc.methods.minorants.node import Node, assigned

# The greedy vectors in that mean, at most.
_GREEDY_STEPS = 30


class Charges:
    """A *group* is a set of facilities that no root or switch tells apart. Charges are items × groups."""

    def __init__(self, terms: Terms, whole: Decomposition) -> None:
        self.roots, self.whole = terms.joint_roots, whole
        self.costly = [switch for switch in terms.switches if switch.cost]
        masks = [root.members for root in self.roots] + [switch.needs_on for switch in self.costly]
        table = np.column_stack([np.zeros(len(whole.fixed), bool), *masks])
        _, self._example, group = np.unique(table, axis=0, return_index=True, return_inverse=True)
        self.group: Ints = group.ravel()
        """Each facility's."""
        demand = terms.instance.by_item(terms.instance.demand).sum(axis=1)
        self.size = demand + 1e-6 * (demand.mean() or 1.0)
        """Each item's; never 0."""

    @property
    def shape(self) -> tuple[int, int]:
        return self.whole.items, len(self._example)

    def of(self, node: Node, problem: Decomposition) -> tuple[Floats, Floats | None]:
        """The charges at a node, and the estimates of the cost to serve that they were fitted to."""
        base = self._of_switches(node)
        if not self.roots:
            return base, None
        if node.reference is None:
            return base + self._greedy(None, None), None
        groups = self.group[assigned(problem, node.reference)]
        estimate = self._cost_to_serve(problem, node.reference) - node.bias
        charges = self._greedy(groups, None)
        for step in range(min(_GREEDY_STEPS, 2 * problem.items // problem.blocks)):
            charges += (self._greedy(groups, estimate + base + charges) - charges) / (step + 2)
        return base + charges, estimate

    def learn(self, node: Node, design: Design, charges: Floats, estimate: Floats | None) -> None:
        """From a relaxed optimum: where an item went, it found no dearer than the rest."""
        items = np.arange(self.whole.items)
        groups = self.group[assigned(self.whole, design)]
        used = np.zeros(self.shape)
        used[items, groups] = 1
        node.mean_open = used if node.mean_open is None else (node.mean_open + used) / 2
        if estimate is not None:
            total = estimate + charges
            node.bias = (
                node.bias + used * np.nan_to_num(total[items, groups] - total.min(axis=1), posinf=0)[:, None]
            )

    def _of_switches(self, node: Node) -> Floats:
        """A switch is on if any item uses it, so in each scenario the items may share its cost in any way."""
        charges = np.zeros(self.shape)
        for switch in self.costly:
            if switch not in node.switched:
                members = switch.needs_on[self._example]
                mean_open = 1.0 if node.mean_open is None else node.mean_open @ members + 0.01
                weight = (self.size * mean_open).reshape(self.whole.scenarios, -1)
                charges += np.outer(switch.cost * weight / weight.sum(axis=1, keepdims=True), members)
        return charges

    def _greedy(self, groups: Ints | None, cost: Floats | None) -> Floats:
        """The roots' minorants: exact with the items in these groups, ordered by the margins in `cost`."""
        charges = np.zeros(self.shape)
        goods = self.whole.goods
        for root in self.roots:
            members = root.members[self._example]
            for scenario, weight in enumerate(root.weight):
                first = (scenario * goods + root.commodity % goods) * len(weight)
                items = slice(first, first + len(weight))
                inside = np.zeros(len(weight), bool) if groups is None else members[groups[items]]
                rank = (
                    np.zeros(len(weight)) if cost is None else _margins(root, scenario, cost[items], members)
                )
                charges[items, members] += root.minorant(scenario, inside, rank)[:, None]
        return charges

    def _cost_to_serve(self, problem: Decomposition, design: Design) -> Floats:
        """Each item's cheapest lane in each group, with a share of a typical pool's costs.

        At a site that the design leaves closed, that includes a share of the fixed cost.
        """
        roots = problem.scale.shape[1]
        sites = max(int(design.open.sum()), 1)
        weight = problem.weight[:, :roots].reshape(problem.blocks, problem.items // problem.blocks, roots)
        typical = np.sqrt(weight.sum(axis=1, keepdims=True) / sites)
        share = np.divide(weight, typical, np.zeros(weight.shape), where=typical > 0).reshape(
            problem.items, roots
        )
        cost = problem.cost + np.einsum("lt,lt->l", share[problem.item], problem.scale[problem.pool])
        location = problem.locations
        opening = np.where(np.append(design.open, True)[location], 0, np.maximum(problem.fixed, 0))
        cost += (
            opening[problem.site] * (self.size * sites * problem.scenarios / self.size.sum())[problem.item]
        )
        least = np.full(self.shape, np.inf)
        np.minimum.at(
            least.reshape(-1), problem.item * np.int64(self.shape[1]) + self.group[problem.site], cost
        )
        return least


def _margins(root: JointRoot, scenario: int, cost: Floats, members: Bools) -> Floats:
    """What each customer would lose by leaving the members, for a unit of its weight."""
    within = cost[:, members].min(axis=1, initial=np.inf)
    without = cost[:, ~members].min(axis=1, initial=np.inf)
    weight = root.weight[scenario]
    return np.asarray((without - within) / np.where(weight > 0, weight, 1))
