"""What runs on which problem. Every dispatch decision of the solver is here, with its numbers in `Settings`.

Each function looks at the structure of what is left to solve, and names plug-ins in the order of their turn.
"""

import math
from typing import Any

import numpy as np

from conicloc.common.arrays import Floats
from conicloc.data.geography.lanes import MANY_PAIRS
from conicloc.formulations.base.composite import Composite
from conicloc.formulations.base.model import Model
from conicloc.formulations.decomposition import Decomposition
from conicloc.methods.settings import Settings


def plan(model: Model[Any], settings: Settings) -> list[str]:
    """The stages of `auto`. Each runs only if those before it have left a gap."""
    if not isinstance(model, Composite):
        return ["own_method", "cuts"]
    if model.minorized:
        return ["minorants"]
    if not model.separable:
        return ["cuts"]
    large = _chosen(
        settings, site_generation=_has_many_customers(model, settings), candidate_lists=_has_far_lanes(model)
    )
    return [*large, "decomposition"]


def after_root(problem: Decomposition, settings: Settings) -> list[str]:
    """The stages that search what the root's bound and fixing have left."""
    # A quantile is not convex, and shares need an LP, so each has one rule without which no tree is exact.
    needed = {"scenario_branching": problem.weighting.confidence > 0, "transport_lp": problem.divisible}
    rules = branching_rules(problem, settings)
    tree = settings.tree.enabled and all(name in rules for name in needed if needed[name])
    regions = tree and has_regions(problem, settings) and not _is_sparse(problem, settings)
    return [*_chosen(settings, regions=regions, tree=tree), "scip"]


def branching_rules(problem: Decomposition, settings: Settings, primal_dual: bool = False) -> list[str]:
    """The first that accepts a node splits it. If none does, a fractional site or lane is taken."""
    # Among unlike capacities that are priced, the LP makes up for any number of sites with others' sizes.
    capacitated = problem.limits is not None and problem.limits["most"].min() < math.inf
    linear = problem.single_unconstrained and not problem.scale.any()
    dense = len(problem.site) >= settings.radius_branching.lanes_per_item * problem.items
    return _chosen(
        settings,
        scenario_branching=problem.weighting.confidence > 0,
        transport_lp=_is_transportation(problem),
        radius_branching=linear and (dense or not settings.reliability_branching.enabled),
        reliability_branching=linear and not (dense and settings.radius_branching.enabled),
        support_branching=primal_dual,
        pseudocost_branching=primal_dual,
        large_item_branching=problem.priced_limits and problem.parts == 1,
        capacity_branching=problem.knapsack,
        count_branching=not (problem.unconstrained or (primal_dual and capacitated)),
        configuration_branching=problem.location is not None,
    )


def tree_heuristics(problem: Decomposition, primal_dual: bool, settings: Settings) -> list[str]:
    """Those that take turns with the tree. Where every site is full, single moves seldom fit."""
    packing = problem.knapsack and problem.parts == 1 and not (problem.divisible or problem.weighting.mass)
    return _chosen(settings, site_search=primal_dual, diving=packing, neighbourhood_search=packing)


def tree_allowance(problem: Decomposition, settings: Settings) -> tuple[float, float]:
    """The tree's work before SCIP takes over: in any case, and further once there is a design.

    With no cost to aim at the tree is blind, and SCIP is good at settling feasibility.
    """
    tree, lanes = settings.tree, len(problem.site)
    if lanes > tree.scip_lanes or problem.divisible:
        return math.inf, 0
    if problem.stocks is None and problem.rows and problem.rows.lanes.nnz and lanes < tree.cover_lanes:
        return tree.cover_work_per_lane * lanes, 0
    if lanes <= tree.tiny_lanes or _is_sparse(problem, settings):
        return tree.trial_work, tree.work_per_lane * lanes * (lanes <= tree.tiny_lanes)
    weak_for_scip = problem.stocks is not None or problem.weighting.mass > 0 or problem.rows is not None
    return tree.trial_work, math.inf if weak_for_scip else tree.further_work + tree.work_per_lane * lanes


def takes_primal_dual_steps(problem: Decomposition, settings: Settings) -> bool:
    """Whether multipliers of limits or rows meet many customers a site. Limits are then priced too."""
    if not _suits_primal_dual_steps(problem, settings):
        return False
    own, sites = settings.primal_dual, expected_sites(problem)
    per_site = problem.items // (problem.blocks * problem.levels) / sites
    if problem.stocks is not None and problem.stocks["congestion"].any():
        # One customer in a few moves congestion's tangent so far that the steps never settle.
        needed = own.otherwise
    elif problem.rows is not None and problem.rows.lanes.nnz:
        needed = own.under_rules
    elif problem.limited and not (problem.knapsack and problem.scale.shape[1] == 1):
        needed = own.under_limits
    else:
        needed = own.otherwise
    if problem.knapsack and problem.limits is not None:
        stored = problem.limits["capacity"].min() < math.inf
        needed = max(needed, own.under_limits if stored else own.under_knapsacks)
    return per_site >= needed and sites <= own.most_sites


def has_secant_bound(problem: Decomposition, settings: Settings) -> bool:
    """Whether `kernels.secants` can keep a site with priced limits from mixing empty and overfull."""
    if problem.stocks is None or problem.limits is None or not problem.priced_limits:
        return False
    if not settings.secants.enabled:
        return False
    roots = problem.scale.shape[1]
    correlated = problem.weight.shape[1] > roots
    # Under correlation, only the multiplier of throughput can be taken back.
    throughput = problem.limits["most"].min() < math.inf or problem.limits["least"].any()
    return problem.goods == 1 and roots > 0 and bool(throughput or not correlated)


def cluster_count(problem: Decomposition, settings: Settings) -> float:
    """For a problem that takes primal-dual steps; 0 if it has too few customers to gain by clusters."""
    own, customers = settings.aggregation, problem.items // (problem.blocks * problem.levels)
    count = own.clusters_per_site * expected_sites(problem)
    # With its sites decided, a problem has few lanes, and nothing to dive on.
    return (
        count
        if own.enabled and customers >= own.customers_per_cluster * count and not problem.status.all()
        else 0
    )


def takes_adaptive_steps(problem: Decomposition, gap: float, settings: Settings) -> bool:
    """At the nodes of a tree whose root has left this relative gap."""
    large = problem.single_unconstrained and problem.items > settings.ascent.slow_items
    return settings.adaptive_steps.enabled and large and gap < settings.adaptive_steps.gap


def keeps_capacity_constraint(problem: Decomposition, settings: Settings) -> bool:
    own = settings.capacity_constraint
    return (
        own.enabled
        and problem.knapsack
        and problem.location is None
        and np.sum(problem.status == 0) <= own.most_sites
    )


def repair_share(problem: Decomposition, nodes: int, full: bool, whole: bool, settings: Settings) -> float:
    """After so many nodes. `full` says that the open sites are, and `whole` that this is no region."""
    repair = settings.repair
    if problem.divisible and nodes:
        # Whole customers are no match for the shares that a tree has found.
        return 0.0
    if problem.unconstrained:
        vast = whole and not nodes and problem.items > repair.vast_items * problem.blocks
        return repair.share / 10 if vast else math.inf
    # Pricing a knapsack takes longer than its lanes suggest. But where all are full, few moves fit.
    return (
        repair.share
        * (1 if nodes < repair.late_nodes else 0.25)
        * (3 if problem.knapsack and not full else 1)
    )


def has_regions(problem: Decomposition, settings: Settings) -> bool:
    """Whether it is large, and its sites affect each other only through their items and their number."""
    one_way = problem.location is None or problem.location[-1] + 1 == len(problem.location)
    return (
        problem.single_unconstrained
        and problem.nonmonotone is None
        and one_way
        and problem.items >= settings.regions.least_items
    )


def expected_sites(problem: Decomposition) -> float:
    """About how many sites open: so many that one more would save in transport what it costs."""
    usable, forced = int(np.sum(problem.status >= 0)), int(np.sum(problem.status > 0))
    roots = problem.scale.shape[1]
    weight = problem.weight[:, :roots].reshape(problem.blocks, problem.items // problem.blocks, roots)
    scale = problem.scale.reshape(len(problem.fixed), problem.blocks, roots).mean(axis=0)
    stock, count = float((scale * np.sqrt(weight.sum(axis=1))).sum()), float(usable)
    while count > 1:
        saved = (cost_at_rank(problem, usable / count) - cost_at_rank(problem, usable / count / 2)).sum()
        if saved + 1e-300 >= problem.fixed.mean() * count * problem.scenarios + stock * math.sqrt(count) / 2:
            break
        count /= 1.5
    if problem.stocks is not None and problem.limits is not None:
        demand = problem.stocks["demand_unit"].sum(axis=1).mean() * problem.items / problem.scenarios
        count = max(count, demand / (problem.limits["most"].max() or 1.0))
    return float(max(min(max(count, problem.min_sites), problem.max_sites, usable), forced, 1))


def cost_at_rank(problem: Decomposition, rank: float) -> Floats:
    """The cost of each item's lane of this rank, counted from 0; or of its last."""
    cost: Floats = problem.cost[np.minimum(problem.start[:-1] + int(rank), problem.start[1:] - 1)]
    return cost


def _chosen(settings: Settings, **suits: bool) -> list[str]:
    return [name for name, suited in suits.items() if suited and getattr(settings, name).enabled]


def _suits_primal_dual_steps(problem: Decomposition, settings: Settings) -> bool:
    """By its structure, whatever its lanes."""
    unsuited = problem.single_unconstrained or problem.divisible or problem.weighting.confidence
    return settings.primal_dual.enabled and not unsuited


def _has_many_customers(model: Composite, settings: Settings) -> bool:
    """Whether the lanes are too many to keep, and the customers far more than the sites."""
    own, study, instance = settings.site_generation, model.study, model.instance
    lanes = len(study.customers) * len(model.layers) * len(instance.facilities)
    many = lanes > own.lanes and len(study.customers) >= own.customers_per_site * len(study.sites)
    # These rules have a row for each lane.
    if not many or any(rule.rule in ("together", "apart") for rule in study.rules):
        return False
    return _suits_primal_dual_steps(
        model.decomposition_on(np.zeros(len(instance.facilities), bool)), settings
    )


def _has_far_lanes(model: Composite) -> bool:
    """Whether the study is large, and one more customer never lowers a site's cost."""
    study, instance = model.study, model.instance
    return (
        len(study.customers) * len(instance.facilities) >= MANY_PAIRS
        and study.distances.complete
        and study.parameters.transport_weight > 0
        and not instance.divisible
        and all(part.monotone for part in model.parts)
    )


def _is_sparse(problem: Decomposition, settings: Settings) -> bool:
    """Whether a few lanes with linear costs are all that is left. SCIP's cuts settle those at its root."""
    few = len(problem.site) < min(settings.tree.sparse_lanes * problem.items, 2 * settings.tree.cover_lanes)
    return few and problem.unconstrained and not problem.scale.any()


def _is_transportation(problem: Decomposition) -> bool:
    """Whether an LP is all that is left once the sites are chosen, with no limit but the most throughput."""
    if problem.stocks is None or problem.limits is None or not problem.divisible:
        return False
    limits, single = problem.limits, problem.blocks * problem.levels == problem.stocks.shape[1] == 1
    convex = problem.stocks["congestion"].any() or np.isfinite(limits["capacity"]).any()
    linear = not (problem.scale.any() or convex or limits["least"].any())
    return single and linear and problem.rows is None and problem.location is None
