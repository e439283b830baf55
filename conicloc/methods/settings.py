"""The solver's settings: a section for each plug-in. Light, so that a command can check them at once.

*Work* is counted in lanes priced, which unlike seconds is the same on every run. About 50 million take a
second. A *share* is a heuristic's work for each unit of the ascent's.
"""

from dataclasses import dataclass, replace

from conicloc.common.sections import Section, number


@dataclass(frozen=True)
class PlugIn(Section):
    """A part of the solver. Switching it off may cost time, and never a proof."""

    enabled: bool = True


@dataclass(frozen=True)
class Steps(Section):
    """Polyak's subgradient steps."""

    step: float = number(0.4, 0, 10)
    """The first factor on the step. It halves after `patience` iterations without progress."""
    last_step: float = number(1e-3, 0, 10)
    """The ascent ends below this factor."""
    patience: int = number(25, 0)
    iterations: int = number(20_000, 0)
    """At most."""


@dataclass(frozen=True)
class Ascent(Section):
    """What the root and the nodes share."""

    batch: int = number(25, 1)
    """Iterations between two turns of the heuristics."""
    deflection: float = number(0.8, 0, 0.999)
    """The part of the last direction that stays in the next."""
    progress: float = number(0.003, 0, 1)
    """The part of the gap that counts as progress."""
    overshoot: float = number(0.3, 0, 10)
    """A node aims this part of the gap beyond the best cost, as steps aimed right at it slow down."""
    knapsack_slack: float = number(0.1, 0, 1)
    """The part of the gap that may be lost by not solving the sites' knapsacks to the end."""
    tail_step: float = number(10.0)
    """A scenario that is dearer by 1% gains weight in the tail as fast as a multiplier gains this many %."""
    slow_items: int = number(500, 0)
    """Beyond this many items the dual has slow modes, which only a long memory of directions climbs."""


@dataclass(frozen=True)
class Screening(PlugIn):
    """Price only the core: the lanes whose reduced cost can be negative."""

    headroom: float = number(0.15, 0.01, 100)
    """The part by which a multiplier's margin may grow before the core is chosen anew."""


@dataclass(frozen=True)
class AdaptiveSteps(PlugIn):
    """At the nodes of a large unconstrained problem, a step size for each multiplier."""

    gap: float = number(0.004, 0, 1)
    """Polyak's steps shrink with the gap. Below this one they are too short for the slow modes."""
    step: float = number(0.01, 1e-9, 10)
    """The first step, as a part of each multiplier's margin."""
    deflection: float = number(0.975, 0, 0.999)
    settling: int = number(100, 0)
    """The iterations that the step sizes need to settle."""
    reach: float = number(8.0)
    """After those, a node goes on while so many more batches might close it."""


@dataclass(frozen=True)
class PrimalDual(PlugIn):
    """Under limits and rules, steps that open the sites fractionally."""

    under_rules: float = number(3.0)
    """The customers for each open site that they need under rows on lanes, whose subgradients stall."""
    under_limits: float = number(8.0)
    """The same under limits. With fewer, whole customers matter more than whole sites."""
    under_knapsacks: float = number(10.0)
    """The least in any case where a site is a knapsack of throughput, which is quick to price exactly."""
    otherwise: float = number(75.0)
    """The same without either, under congestion, or for a knapsack of one root: enough for clusters."""
    most_sites: float = number(150.0)
    """A dive takes a batch for each fractional site, so with more that open, local search is quicker."""
    step: float = number(0.3, 1e-9, 10)
    """The root's first step, as a part of each multiplier's margin. It halves with each batch."""
    node_step: float = number(0.1, 1e-9, 10)
    dive_step: float = number(0.25, 1e-9, 10)
    """A dive decides many sites at once, so its multipliers have further to go than a node's."""
    last_step: float = number(0.03, 1e-9, 10)
    batches: int = number(40, 1)
    """At most, at the root."""
    node_batches: int = number(8, 1)
    progress: float = number(0.01, 0, 1)
    """The root ends once a batch gains less than this part of the gap."""
    node_progress: float = number(0.2, 0, 1)
    widest_gap: float = number(0.005, 0, 1)
    """A wider gap counts as this one, since it is mostly the design's."""
    polyak_gap: float = number(3e-4, 0, 1)
    """Below this gap Polyak's steps take over, as they converge faster where the bound is exact."""
    active: float = number(0.06)
    """Steps price a site if opening it costs the bound less than this part of a site's margins."""
    active_per_site: float = number(4.0)
    """At most so many for each open one, beside those that would pay to open."""


@dataclass(frozen=True)
class Aggregation(PlugIn):
    """Start primal-dual steps from those on clusters of customers, and dive on the clusters."""

    clusters_per_site: float = number(25.0, 1)
    """With so many for each open site, their borders are nearly the customers'."""
    customers_per_cluster: float = number(3.0)
    """With fewer, clusters save too little."""
    batches: int = number(6, 1)


@dataclass(frozen=True)
class Reclustering(PlugIn):
    """Before the tree, cluster the customers anew by the sites that they would choose."""

    clusters_per_site: float = number(25.0, 1)
    """For each site that the root opens."""


@dataclass(frozen=True)
class CapacityConstraint(PlugIn):
    """Keep Σ_j u_j X_j ≥ D in the subproblem."""

    most_sites: int = number(500, 0)
    """Among more undecided sites, whole ones cover the demand nearly as cheaply as parts of them do."""
    tight: float = number(1.05, 1)
    """Open sites with less capacity than this for each unit of demand count as full."""


@dataclass(frozen=True)
class LowRestart(PlugIn):
    """Where the capacity constraint is tight the optimal multipliers are far smaller, so restart from low."""

    after: int = number(50, 1)
    """The iterations that it takes to tell."""


@dataclass(frozen=True)
class LineSearch(PlugIn):
    """After a branch on the number of sites, move all multipliers in proportion to their items' sizes."""

    points: int = number(16, 1)


@dataclass(frozen=True)
class Fixing(PlugIn):
    """Reduced-cost fixing of sites and lanes."""

    early: bool = True
    """Fix whenever the root's gap has halved, and not only at its end."""
    gap: float = number(0.02, 0, 1)
    """At a wider gap, early fixing rules out too little to be worth a pass over all lanes."""
    probing_work: int = number(10_000_000, 0)
    """Each lane is also priced into its site, if that takes no more work than this."""
    probing_lanes: int = number(10_000, 0)
    """Without limits, a node does so only with this many lanes or fewer."""


@dataclass(frozen=True)
class Repair(PlugIn):
    """The Lagrangian heuristic: local search from the relaxed solution."""

    share: float = number(1.0)
    """Under limits or rules. Without them a repair is cheap, and runs every time."""
    late_nodes: int = number(20, 0)
    """From this node on the design is mostly good, and the share is a quarter."""
    vast_items: int = number(3000, 0)
    """Beyond this many items the regions find the designs, and the root's share is a tenth."""


@dataclass(frozen=True)
class Exchange(PlugIn):
    """Add and swap sites in good designs."""

    early: bool = True
    """Do so during the root's ascent, and not only at its end."""


@dataclass(frozen=True)
class Scheduled(PlugIn):
    """A heuristic whose share falls while it finds nothing."""

    share: float = number(1.0)
    """At first, and after a success."""
    least_share: float = number(0.2)
    wait: int = number(15_000_000, 0)
    """The work before its first turn. Most trees end sooner."""


@dataclass(frozen=True)
class Neighbourhood(Scheduled):
    """Large neighbourhood search: dive with most of the best design fixed."""

    least_items: int = number(30, 1)
    most_items: int = number(100, 1)
    """The range of how many items are set free."""


@dataclass(frozen=True)
class Tree(PlugIn):
    """Branch on the Lagrangian bound, before turning to SCIP."""

    memory: int = number(40_000_000, 0)
    """Once the waiting nodes hold this many lanes and items, the search goes depth first."""
    fractional: float = number(0.1, 0, 0.5)
    """A variable that is nearer than this to 0 or 1 counts as whole."""
    scip_lanes: int = number(200_000, 0)
    """SCIP is slow on more lanes than this, so the tree goes on to the end."""
    trial_work: int = number(20_000_000, 0)
    """The tree's least allowance. It closes most gaps in less time than a cvxpy program takes to build."""
    further_work: int = number(100_000_000, 0)
    work_per_lane: int = number(50_000, 0)
    """Its further allowance once there is a design: a fixed part, and one for each lane left."""
    tiny_lanes: int = number(300, 0)
    """SCIP settles so few lanes at once, whatever the model."""
    sparse_lanes: float = number(6.0)
    """With linear costs and fewer lanes an item than this, SCIP's cuts close the gap at its root."""
    cover_lanes: int = number(5_000, 0)
    """Rows on so few lanes leave a gap that SCIP's cover cuts close, and branching does not."""
    cover_work_per_lane: int = number(200, 0)
    """The tree's whole allowance then."""


@dataclass(frozen=True)
class RadiusBranching(PlugIn):
    """With linear costs: an item is served within some radius, or every site within it closes."""

    lanes_per_item: float = number(40.0)
    """With this many, a closed site has a near twin to take its place. With fewer, probes are cheap."""


@dataclass(frozen=True)
class ReliabilityBranching(PlugIn):
    """With linear costs: pseudocosts, begun by strong branching."""

    candidates: int = number(4, 1)
    """The sites that a node probes for the first time."""
    iterations: int = number(50, 1)
    """Of each probe."""


@dataclass(frozen=True)
class ScenarioBranching(PlugIn):
    """Under value at risk: on which scenarios it covers."""

    passing: float = number(0.02)
    """The part of its cost by which a scenario must pass the covered ones to matter more than a site."""
    near: float = number(0.05)
    """The part of its cost within which it must come to them to be worth pricing."""


@dataclass(frozen=True)
class SupportBranching(PlugIn):
    """Where the sites are nearly whole: no unused one opens, or a first one of them does."""

    fractional: float = number(0.05, 0, 0.5)
    """Each site is within this of 0 or 1."""


@dataclass(frozen=True)
class Regions(PlugIn):
    """Solve the regions of a large unconstrained problem apart."""

    least_items: int = number(1000, 1)
    """In a smaller problem, the spots in which the bound falls short are not far enough apart."""
    trial_work: int = number(10_000_000, 0)
    """One tree goes first for this long, as a few nodes often close the gap."""


@dataclass(frozen=True)
class SiteGeneration(PlugIn):
    """Column generation on sites: solve on a working set, and price the others without keeping them."""

    lanes: int = number(10_000_000, 1)
    """A working set has at most this many, or half with rows: about 1 GB. A smaller study needs none."""
    customers_per_site: float = number(10.0)
    """With fewer for each candidate site, clusters are too coarse to choose among them."""
    clusters: int = number(600, 1)
    """At most."""
    cluster_lanes: int = number(1_000_000, 1)
    clusters_per_site: float = number(12.0, 1)
    """As many as have so many lanes, and at least so many for each site that is expected to open."""
    rounds: int = number(3, 1)
    """Passes over all sites, at most."""


_ON, _ROOT, _NODE = PlugIn(), Steps(), Steps(0.2, 0.01, 10, 600)


@dataclass(frozen=True)
class Settings(Section):
    """The solver's settings. `solve` also takes a dict, nested or with names such as `"tree.enabled"`."""

    ascent: Ascent = Ascent()
    root: Steps = _ROOT
    node: Steps = _NODE
    scaling: PlugIn = _ON
    """Step each multiplier in proportion to its margin over its cheapest lane."""
    warm_start: PlugIn = _ON
    """Take the first multipliers from a starting design."""
    screening: Screening = Screening()
    skipping: PlugIn = _ON
    """Price no site that a quick bound shows to stay closed."""
    adaptive_steps: AdaptiveSteps = AdaptiveSteps()
    primal_dual: PrimalDual = PrimalDual()
    secants: PlugIn = _ON
    """Where a limit is priced, bound a site more tightly by branching on its roots."""
    aggregation: Aggregation = Aggregation()
    reclustering: Reclustering = Reclustering()
    capacity_constraint: CapacityConstraint = CapacityConstraint()
    low_restart: LowRestart = LowRestart()
    line_search: LineSearch = LineSearch()
    fixing: Fixing = Fixing()

    start: PlugIn = _ON
    """A first design, by dropping sites from all that there are."""
    repair: Repair = Repair()
    exchange: Exchange = Exchange()
    rounding: Scheduled = Scheduled(share=0.3, least_share=0.1, wait=0)
    """Dive on the fractional sites of primal-dual steps, and assign by an augmented Lagrangian."""
    site_search: Scheduled = Scheduled(share=0.5, least_share=0.05, wait=0)
    """Large neighbourhood search: dive with most of the best design's sites kept."""
    diving: Scheduled = Scheduled()
    """Round the relaxed solutions a part at a time, and ascend in between."""
    neighbourhood_search: Neighbourhood = Neighbourhood()

    tree: Tree = Tree()
    scenario_branching: ScenarioBranching = ScenarioBranching()
    transport_lp: PlugIn = _ON
    """With split demand at linear costs, branch on sites alone, and let an LP give the shares."""
    radius_branching: RadiusBranching = RadiusBranching()
    reliability_branching: ReliabilityBranching = ReliabilityBranching()
    support_branching: SupportBranching = SupportBranching()
    pseudocost_branching: PlugIn = _ON
    """After primal-dual steps: on the site, configuration, count or lane that promises most."""
    large_item_branching: PlugIn = _ON
    """Where limits are priced: on the lane of a large item, if that hides more than a part of a site."""
    capacity_branching: PlugIn = _ON
    """Where the capacity constraint is tight: on a large site."""
    count_branching: PlugIn = _ON
    """Under limits or rules: on the number of sites."""
    configuration_branching: PlugIn = _ON
    """With options or suppliers: on whether a site opens in any configuration."""
    symmetry: PlugIn = _ON
    """A branch that denies a site a role denies it to the site's twins."""

    regions: Regions = Regions()
    site_generation: SiteGeneration = SiteGeneration()
    candidate_lists: PlugIn = _ON
    """In a large study, build only each customer's nearest lanes."""

    annealing: PlugIn = _ON
    """Simulated annealing for the designs of `max-cover`, `mexclp` and `p-center`."""
    covering_tree: PlugIn = _ON
    """For `max-cover` and `mexclp`: branch on a Lagrangian bound, before turning to SCIP."""
    covering_lp: PlugIn = _ON
    """For `p-center`: rule out radii by linear programs, before turning to SCIP."""

    def with_usual_steps(self) -> "Settings":
        """For a part of a problem that must be solved to the end, however few steps the whole was given."""
        return replace(self, ascent=Ascent(), root=_ROOT, node=_NODE)
