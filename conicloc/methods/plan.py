"""What runs on which problem. The solver's dispatch decisions are here, and their numbers in `Settings`.

Each function looks at the structure of what is left to solve. Lists name plug-ins in the order of their turn.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from conicloc.formulations.base.composite import Composite
from conicloc.formulations.base.model import Model
from conicloc.formulations.decomposition import Decomposition
from conicloc.methods.common.estimates import expected_sites
from conicloc.methods.settings import Settings, Steps

if TYPE_CHECKING:
    from conicloc.formulations.classical.max_cover import MaxCover
    from conicloc.formulations.classical.p_center import PCenter


def _chosen(settings: Settings, **suits: bool) -> list[str]:
    return [name for name, suited in suits.items() if suited and getattr(settings, name).enabled]


# The stages


def plan(model: Model[Any], settings: Settings) -> list[str]:
    """The stages of `auto`. Each runs only if those before it have left a gap."""
    if not isinstance(model, Composite):
        return ["own_method", "cuts"]
    if model.minorized or not model.separable:
        return [*_chosen(settings, minorants=model.minorized), "cuts"]
    large = _chosen(
        settings,
        site_generation=_has_many_customers(model, settings),
        candidate_lists=_has_far_lanes(model, settings),
    )
    return [*large, "decomposition"]


def after_root(problem: Decomposition, settings: Settings) -> list[str]:
    """The stages that search what the root's bound and fixing have left."""
    # A quantile is not convex, and shares need an LP, so each has one rule without which no tree is exact.
    needed = {"scenario_branching": problem.weighting.confidence > 0, "transport_lp": problem.divisible}
    rules = branching_rules(problem, settings)
    tree = settings.tree.enabled and all(name in rules for name in needed if needed[name])
    regions = tree and _has_regions(problem, settings) and not _is_sparse(problem, settings)
    return [*_chosen(settings, regions=regions, tree=tree), "scip"]


def minorant_relaxations(problem: Decomposition, settings: Settings) -> float:
    """How many are solved before SCIP takes over."""
    own = settings.minorants
    return own.relaxations if len(problem.site) <= own.scip_lanes else math.inf


def max_cover_stages(model: "MaxCover", settings: Settings) -> list[str]:
    """Those before SCIP. Neither knows limits on the sites."""
    worthwhile = not model.limited and len(model.site) > settings.covering_tree.least_lanes
    return _chosen(settings, annealing=worthwhile, covering_tree=worthwhile)


def p_center_stages(model: "PCenter", settings: Settings) -> list[str]:
    """Those before SCIP, and whether it gets its rows one by one. Under limits, every customer counts."""
    worthwhile = not model.limited and len(model.study.customers) > settings.row_generation.least_customers
    return _chosen(settings, annealing=worthwhile, covering_lp=True, row_generation=worthwhile)


# The ascent


def takes_primal_dual_steps(problem: Decomposition, settings: Settings) -> bool:
    """In place of subgradient steps. Limits are then dualized, and no site is priced as a knapsack."""
    if not _suits_primal_dual_steps(problem, settings):
        return False
    own = settings.primal_dual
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
    most = min(problem.customers / needed if needed else math.inf, own.most_sites)
    return most >= 1 and expected_sites(problem) <= most


def takes_polyak_steps(gap: float, secant_gain: float, magnitude: float, settings: Settings) -> bool:
    """After primal-dual steps, if they may close the gap. They lack what `secants` adds to the bound."""
    return secant_gain < gap < settings.primal_dual.polyak_gap * magnitude


def takes_adaptive_steps(problem: Decomposition, gap: float, settings: Settings) -> bool:
    """At the nodes of a tree whose root has left this relative gap."""
    own = settings.adaptive_steps
    return (
        own.enabled
        and problem.single_unconstrained
        and is_ill_conditioned(problem, settings)
        and gap < own.gap
    )


def is_ill_conditioned(problem: Decomposition, settings: Settings) -> bool:
    """Whether a change in one multiplier takes many steps to spread over the map."""
    return problem.items > settings.ascent.slow_items


def takes_line_search(problem: Decomposition, settings: Settings) -> bool:
    """After a branch on the number of sites."""
    return settings.line_search.enabled and problem.knapsack


def modifiers(problem: Decomposition, started: bool, settings: Settings) -> list[str]:
    """The plug-ins that change the ascent, and have no turn of their own. A `started` one has a design."""
    secants = has_secant_bound(problem, settings)
    return _chosen(settings, warm_start=started, scaling=True, screening=True, skipping=True, secants=secants)


def has_secant_bound(problem: Decomposition, settings: Settings) -> bool:
    """Whether a site has one pool, and a dualized limit whose multiplier `secants` can vary."""
    if problem.limits is None or not (settings.secants.enabled and problem.priced_limits):
        return False
    roots = problem.scale.shape[1]
    correlated = problem.weight.shape[1] > roots
    # Under correlation, the multiplier of storage also weighs the factors, and has to stay.
    throughput = problem.limits["most"].min() < math.inf or problem.limits["least"].any()
    return problem.goods == 1 and roots > 0 and bool(throughput or not correlated)


def keeps_capacity_constraint(problem: Decomposition, settings: Settings) -> bool:
    own = settings.capacity_constraint
    suited = problem.knapsack and problem.location is None
    return own.enabled and suited and np.sum(problem.status == 0) <= own.most_sites


def cluster_count(problem: Decomposition, settings: Settings) -> float:
    """For a problem that takes primal-dual steps; 0 if it has too few customers to gain by clusters."""
    own = settings.aggregation
    count = own.clusters_per_site * expected_sites(problem)
    # With its sites decided, a problem has few lanes, and nothing to dive on.
    suited = problem.customers >= own.customers_per_cluster * count and not problem.status.all()
    return count if own.enabled and suited else 0


def _suits_primal_dual_steps(problem: Decomposition, settings: Settings) -> bool:
    """By its structure, whatever its lanes."""
    unsuited = problem.single_unconstrained or problem.divisible or problem.weighting.confidence
    return settings.primal_dual.enabled and not unsuited


# Heuristics


def needs_start(primal_dual: bool, pure: bool, settings: Settings) -> bool:
    """Subgradient steps aim at a design's cost. Primal-dual ones need none."""
    return settings.start.enabled and not (primal_dual or pure)


def repair_share(problem: Decomposition, nodes: int, full: bool, whole: bool, settings: Settings) -> float:
    """After so many nodes. `full`: the capacity constraint is tight. `whole`: this is no subproblem."""
    own = settings.repair
    if problem.divisible and nodes:
        # Whole customers are no match for the shares that a tree has found.
        return 0.0
    if problem.unconstrained:
        vast = whole and not nodes and problem.items > own.vast_items * problem.blocks
        return own.share * own.vast_factor if vast else math.inf
    late = own.late_factor if nodes >= own.late_nodes else 1
    return own.share * late * (own.knapsack_factor if problem.knapsack and not full else 1)


def tree_heuristics(problem: Decomposition, primal_dual: bool, settings: Settings) -> list[str]:
    """Those that take turns with the tree. Where every site is full, single moves seldom fit."""
    single = problem.subproblems == 1 and not (problem.divisible or problem.weighting.mass)
    packing = problem.knapsack and single
    return _chosen(settings, site_search=primal_dual, diving=packing, neighbourhood_search=packing)


# The tree


def branching_rules(problem: Decomposition, settings: Settings, primal_dual: bool = False) -> list[str]:
    """The first that accepts a node splits it. If none does, a fractional site or lane is taken."""
    # With unequal capacities that are dualized, a branch on the number of sites barely moves the bound.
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
        large_item_branching=problem.priced_limits and problem.subproblems == 1,
        capacity_branching=problem.knapsack,
        count_branching=not (problem.unconstrained or (primal_dual and capacitated)),
        configuration_branching=problem.location is not None,
    )


def node_steps(rules: Sequence[str], settings: Settings) -> tuple[Steps, float]:
    """The subgradient steps and their deflection, at the nodes of a tree with these branching rules."""
    steps, deflection = settings.node, settings.ascent.deflection
    if "scenario_branching" in rules:
        factors = settings.scenario_branching
        step, last_step = factors.step_factor * steps.step, factors.last_step_factor * steps.last_step
        steps = replace(steps, step=step, last_step=last_step)
    elif "reliability_branching" in rules:
        own = settings.reliability_branching
        step, last_step = own.step_factor * steps.step, own.last_step_factor * steps.last_step
        steps = replace(steps, step=step, last_step=last_step, patience=own.patience)
        deflection = 1 - (1 - deflection) / own.memory_factor
    return steps, deflection


def node_fixing(
    problem: Decomposition, wide: bool, primal_dual: bool, settings: Settings
) -> tuple[bool, bool]:
    """Whether a node tries to fix lanes, and whether it probes them. At a `wide` gap, few can be fixed."""
    many = len(problem.site) > settings.fixing.probing_lanes
    lanes = not (wide and many and primal_dual)
    probing = not (problem.priced_limits or (wide if problem.knapsack else many))
    return lanes, probing


class Allowance(NamedTuple):
    """The tree's work before SCIP takes over."""

    first: float
    further: float
    """Once there is a design. Without one the tree prunes nothing, and SCIP is good at feasibility."""
    subproblem: float
    """For the first design of one scenario, at given sites."""


def tree_allowance(problem: Decomposition, settings: Settings) -> Allowance:
    own = settings.tree
    lanes = len(problem.site)
    if lanes > own.scip_lanes or problem.divisible:
        return Allowance(math.inf, 0, math.inf)
    first = own.trial_work
    by_lanes = own.work_per_lane * lanes
    if problem.stocks is None and problem.rows and problem.rows.lanes.nnz and lanes < own.cover_lanes:
        first = own.cover_work_per_lane * lanes
        further = 0.0
    elif lanes <= own.tiny_lanes:
        further = by_lanes
    elif _is_sparse(problem, settings):
        further = 0
    elif problem.unconstrained and not problem.weighting.mass:
        further = own.further_work + by_lanes
    else:
        further = math.inf
    return Allowance(first, further, first + by_lanes / problem.subproblems)


def _is_sparse(problem: Decomposition, settings: Settings) -> bool:
    """Whether a few lanes with linear costs are all that is left. SCIP's cuts settle those at its root."""
    few = len(problem.site) < min(settings.tree.sparse_lanes * problem.items, settings.tree.most_sparse_lanes)
    return few and problem.unconstrained and not problem.scale.any()


def _is_transportation(problem: Decomposition) -> bool:
    """Whether an LP is all that is left once the sites are chosen, with no limit but the most throughput."""
    if problem.stocks is None or problem.limits is None or not problem.divisible:
        return False
    single = problem.blocks * problem.levels == problem.stocks.shape[1] == 1
    convex = problem.stocks["congestion"].any() or np.isfinite(problem.limits["capacity"]).any()
    linear = not (problem.scale.any() or convex or problem.limits["least"].any())
    return single and linear and problem.rows is None and problem.location is None


# Large studies


def work_before_regions(problem: Decomposition, settings: Settings) -> float:
    """That of one tree, since a few nodes often close the gap. With very many lanes, one node takes more."""
    return settings.regions.trial_work if len(problem.site) <= settings.tree.scip_lanes else 0


def fits_working_set(clusters: Decomposition, room: int, settings: Settings) -> bool:
    """Whether so few sites open that site generation has `room` for their rivals, and clusters for them."""
    own = settings.site_generation
    if not np.diff(clusters.start).all():
        return False
    return expected_sites(clusters) <= min(room / own.room_per_site, own.most_sites)


def list_limits(problem: Decomposition, pairs: int, fit: bool, settings: Settings) -> tuple[float, float]:
    """The listed lanes beyond which all `pairs` are better, if they `fit` in memory; and a working set is."""
    most = settings.candidate_lists.most_listed * pairs if fit else math.inf
    # A pass over all sites has no tangents, so it bounds their convex costs weakly, and is a last resort.
    own = settings.working_set
    exact = problem.stocks is None or problem.knapsack
    return most, max(own.lanes_per_item * problem.items, own.lanes) if own.enabled and exact else math.inf


def _has_regions(problem: Decomposition, settings: Settings) -> bool:
    """Whether it is large, and its sites affect each other only through their items and their number."""
    one_configuration = problem.location is None or problem.location[-1] + 1 == len(problem.location)
    separable = problem.single_unconstrained and problem.nonmonotone is None and one_configuration
    return separable and problem.items >= settings.regions.least_items


def _has_many_customers(model: Composite, settings: Settings) -> bool:
    """Whether the lanes are too many to keep, and the customers far more than the sites."""
    own, study = settings.site_generation, model.study
    facilities = len(model.instance.facilities)
    lanes = len(study.customers) * len(model.layers) * facilities
    many = lanes > own.lanes and len(study.customers) >= own.customers_per_site * len(study.sites)
    # These rules have a row for each lane.
    if not many or any(rule.rule in ("together", "apart") for rule in study.rules):
        return False
    return _suits_primal_dual_steps(model.decomposition_on(np.zeros(facilities, bool)), settings)


def _has_far_lanes(model: Composite, settings: Settings) -> bool:
    """Whether the study is large, and one more customer never lowers a site's cost."""
    study, instance = model.study, model.instance
    return (
        len(study.customers) * len(instance.facilities) >= settings.candidate_lists.pairs
        and study.distances.complete
        and study.parameters.transport_weight > 0
        and not instance.divisible
        and all(part.monotone for part in model.parts)
    )
