"""The solver's settings: a section for each plug-in. Light, so that a command can check them at once.

*Work* is counted in lanes priced, which unlike seconds is the same on every run. About 50 million take a
second. A *share* is a heuristic's work for each unit of the ascent's. A multiplier's *margin* is its excess
over its item's cheapest lane. Gaps are relative.
"""

from dataclasses import dataclass, replace

from conicloc.common.sections import Section, number


@dataclass(frozen=True)
class PlugIn(Section):
    """A component of the solver. Switching it off may cost time or memory, and never makes a claim wrong."""

    enabled: bool = True


# The bound


@dataclass(frozen=True)
class Steps(Section):
    """Polyak's subgradient steps."""

    step: float = number(0.4, 0, 10)
    """The first factor on the step."""
    last_step: float = number(1e-3, 0, 10)
    """The ascent ends below this factor."""
    patience: int = number(25, 0)
    """The factor halves after so many iterations without progress."""
    iterations: int = number(20_000, 0)
    """At most."""


@dataclass(frozen=True)
class Ascent(Section):
    """What the root and the nodes share."""

    batch: int = number(25, 1)
    """Iterations between two turns of the heuristics."""
    deflection: float = number(0.8, 0, 0.999)
    """The weight of the last direction in the next, which damps zigzagging."""
    progress: float = number(0.003, 0, 1)
    """The fraction of the gap that counts as progress."""
    overshoot: float = number(0.3, 0, 10)
    """A node aims this fraction of the gap beyond the best cost, as steps aimed right at it slow down."""
    knapsack_slack: float = number(0.1, 0, 1)
    """The fraction of the gap that may be lost by not solving the sites' knapsacks to the end."""
    tail_step: float = number(10.0)
    """The step of the scenarios' weights under a risk measure, relative to the multipliers'."""
    slow_items: int = number(500, 0)
    """Beyond this many items the dual is ill-conditioned, and needs more deflection."""


@dataclass(frozen=True)
class Screening(PlugIn):
    """Price only the core: the lanes whose reduced cost can be negative."""

    headroom: float = number(0.15, 0.01, 100)
    """The fraction by which a margin may grow before the core is chosen anew."""


@dataclass(frozen=True)
class AdaptiveSteps(PlugIn):
    """At the nodes of a large unconstrained problem, a step size for each multiplier."""

    gap: float = number(0.004, 0, 1)
    """Polyak's steps shrink with the gap. Below this one they are too short for an ill-conditioned dual."""
    step: float = number(0.01, 1e-9, 10)
    """The first step, as a fraction of each margin."""
    deflection: float = number(0.975, 0, 0.999)
    """High, so that a direction's sign tells a trend from an oscillation."""
    settling: int = number(100, 0)
    """The iterations that the step sizes need to settle."""
    reach: float = number(8.0)
    """After those, a node goes on while so many more batches might close it."""


@dataclass(frozen=True)
class PrimalDual(PlugIn):
    """Under limits and rules, steps that open the sites fractionally.

    They need enough customers for each open site. The first four numbers say how many.
    """

    under_rules: float = number(3.0)
    """With rows on lanes, under which subgradient steps stall."""
    under_limits: float = number(8.0)
    """With limits. Among fewer customers, whole ones matter more than whole sites."""
    under_knapsacks: float = number(10.0)
    """At least, where a site is a knapsack of throughput, which is quick to price exactly."""
    otherwise: float = number(75.0)
    """Without either, under congestion, or for a knapsack of one root: enough to form clusters."""
    most_sites: float = number(150.0)
    """A dive takes a batch for each fractional site, so with more that open, local search is quicker."""
    step: float = number(0.3, 1e-9, 10)
    """The root's first step, as a fraction of each margin. It halves with each batch."""
    node_step: float = number(0.1, 1e-9, 10)
    """A node starts near its optimum."""
    dive_step: float = number(0.25, 1e-9, 10)
    """A dive decides many sites at once, so its multipliers have further to go than a node's."""
    last_step: float = number(0.03, 1e-9, 10)
    """The halving ends here. Each multiplier's own factor does the rest."""
    batches: int = number(40, 1)
    """At most, at the root."""
    node_batches: int = number(8, 1)
    """At most, since branching then gains more."""
    progress: float = number(0.01, 0, 1)
    """The root ends once a batch gains less than this fraction of the gap."""
    node_progress: float = number(0.2, 0, 1)
    """The same for a node, which has only to show whether it reaches the cutoff."""
    widest_gap: float = number(0.005, 0, 1)
    """A wider gap counts as this one, since it is mostly the design's."""
    polyak_gap: float = number(3e-4, 0, 1)
    """Below this gap Polyak's steps take over, as they converge faster where the bound is exact."""
    active: float = number(0.06)
    """A site is active if its Lagrangian penalty is less than this fraction of an open site's margins."""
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
    """At most. The steps on the customers do the rest."""


@dataclass(frozen=True)
class Reclustering(PlugIn):
    """Before the tree, cluster the customers anew by the sites that they would choose."""

    clusters_per_site: float = number(25.0, 1)
    """For each site that the root opens."""


@dataclass(frozen=True)
class CapacityConstraint(PlugIn):
    """Keep the aggregate capacity constraint Σ_j u_j X_j ≥ D in the subproblem."""

    most_sites: int = number(500, 0)
    """Among more undecided sites, its knapsack has nearly the value of its LP, which the bound has anyway."""
    tight: float = number(1.05, 1)
    """It counts as tight if the open sites have less capacity than this for each unit of demand."""


@dataclass(frozen=True)
class LowRestart(PlugIn):
    """Where the capacity constraint is tight the optimal multipliers are far smaller, so restart from low."""

    after: int = number(50, 1)
    """The iterations that it takes to tell."""


@dataclass(frozen=True)
class LineSearch(PlugIn):
    """After a branch on the number of sites, move all multipliers in proportion to their items' sizes."""

    points: int = number(16, 1)
    """The evaluations of the bound, which together cost less than a batch."""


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


# Heuristics


@dataclass(frozen=True)
class Repair(PlugIn):
    """The Lagrangian heuristic: local search from the relaxed solution."""

    share: float = number(1.0)
    """Under limits or rules. Without them a repair is cheap, and runs every time."""
    knapsack_factor: float = number(3.0)
    """On the share, as pricing a knapsack takes longer than its lanes suggest; not where all are full."""
    late_nodes: int = number(20, 0)
    late_factor: float = number(0.25)
    """From that node on the design is mostly good, and the share has this factor."""
    vast_items: int = number(3000, 0)
    vast_factor: float = number(0.1)
    """Beyond that many items the regions find the designs, and the root's share has this factor."""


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
    """It never stops, since later nodes give it other starts."""
    wait: int = number(15_000_000, 0)
    """The work before its first turn. Most trees end sooner."""


@dataclass(frozen=True)
class Neighbourhood(Scheduled):
    """Large neighbourhood search: dive with most of the best design fixed."""

    least_items: int = number(30, 1)
    most_items: int = number(100, 1)
    """The range of how many items are set free."""


# The tree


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
    """Its further allowance once there is a design: a constant, and this for each lane left."""
    tiny_lanes: int = number(300, 0)
    """SCIP settles so few lanes at once, whatever the model."""
    sparse_lanes: float = number(6.0)
    most_sparse_lanes: int = number(10_000, 0)
    """With linear costs and fewer lanes than these, an item and in all, SCIP's cuts close the gap at once."""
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
    step_factor: float = number(0.2, 0, 1)
    last_step_factor: float = number(0.5, 0, 10)
    memory_factor: float = number(1 / 0.35, 1)
    """On those of `node`, and on 1 / (1 − deflection). Short, steady steps keep more of a parent's bound."""
    patience: int = number(15, 0)
    """In place of that of `node`, as such steps take longer to show progress."""


@dataclass(frozen=True)
class ScenarioBranching(PlugIn):
    """Under value at risk: on which scenarios it covers."""

    passing: float = number(0.02)
    """The fraction of its cost by which a scenario must pass the covered ones to matter more than a site."""
    near: float = number(0.05)
    """The fraction of its cost within which it must come to them to be worth pricing."""
    step_factor: float = number(0.5, 0, 1)
    last_step_factor: float = number(3.0, 0, 10)
    """On those of `node`, as most nodes differ little from their parent."""


@dataclass(frozen=True)
class SupportBranching(PlugIn):
    """Where the sites are nearly whole: child k opens unused site k, and closes the unused ones before it."""

    fractional: float = number(0.05, 0, 0.5)
    """Each site is within this of 0 or 1."""


# Large studies


@dataclass(frozen=True)
class Regions(PlugIn):
    """Solve the regions of a large unconstrained problem apart."""

    least_items: int = number(1000, 1)
    """In a smaller problem, the clusters of fractional sites are not far enough apart."""
    trial_work: int = number(10_000_000, 0)
    """One tree goes first for this long, as a few nodes often close the gap."""
    largest: float = number(0.85)
    """Once a region holds this fraction of the items, one tree is as good."""
    repair_share: float = number(0.18)
    """Of mending designs that do not fit together."""


@dataclass(frozen=True)
class SiteGeneration(PlugIn):
    """Column generation on sites: solve on a working set, and price the others without keeping them."""

    lanes: int = number(10_000_000, 1)
    """A working set has at most this many, or half with rows: about 1 GB. A smaller study needs none."""
    customers_per_site: float = number(10.0)
    """With fewer for each candidate site, clusters are too coarse to choose among them."""
    room_per_site: float = number(2.0, 1)
    """A working set needs so many sites for each that is expected to open."""
    most_sites: float = number(75.0)
    """If more are expected to open, each has too few clusters."""
    clusters: int = number(600, 1)
    """At most, since each has a lane to every site."""
    cluster_lanes: int = number(1_000_000, 1)
    clusters_per_site: float = number(12.0, 1)
    """As many as have so many lanes, and at least so many for each site that is expected to open."""
    rounds: int = number(3, 1)
    """Passes over all sites, at most."""


@dataclass(frozen=True)
class CandidateLists(PlugIn):
    """In a large study, build only each customer's nearest lanes."""

    pairs: int = number(8_000_000, 0)
    """With fewer pairs of a customer and a site, it is quickest to build every lane."""
    most_listed: float = number(0.25, 0, 1)
    """So it is with lists that hold this fraction of the pairs."""


@dataclass(frozen=True)
class Sampling(PlugIn):
    """Take the lists' first lengths and multipliers, and a design, from a sample that is solved roughly."""

    customers: int = number(2000, 1)
    sites: int = number(3500, 1)
    """The sample has fewer pairs than would need lists."""
    sites_per_open: float = number(4.0, 1)
    """With fewer for each that must open, the sample says little of the study."""
    gap: float = number(0.003, 0, 1)
    iterations: int = number(400, 1)
    """Its ascent ends at either, since finer multipliers would suit only the sample."""


@dataclass(frozen=True)
class WorkingSet(PlugIn):
    """Where candidate lists would be long, ascend on a few of the sites, and price the others."""

    lanes_per_item: float = number(100.0)
    lanes: int = number(2_000_000, 0)
    """Lists are long with more lanes than these, an item and in all."""


# Models with a method of their own


@dataclass(frozen=True)
class Minorants(PlugIn):
    """For fill rates and central warehouses: branch on relaxations that decompose, before turning to SCIP."""

    scip_lanes: int = number(1000, 0)
    relaxations: int = number(25, 0)
    """SCIP solves that few lanes quickly, so it takes over there after this many relaxations."""


@dataclass(frozen=True)
class CoveringTree(PlugIn):
    """For `max-cover` and `mexclp`: branch on a Lagrangian bound, before turning to SCIP."""

    least_lanes: int = number(3000, 0)
    """SCIP settles fewer sooner than the kernels of this tree and of annealing are loaded."""
    nodes: int = number(5000, 0)
    narrow_nodes: int = number(500, 0)
    """SCIP takes over after so many nodes: at a wide gap, and at one that it closes quickly."""


@dataclass(frozen=True)
class RowGeneration(PlugIn):
    """For `p-center`: give SCIP only the customers that have proved hard to reach."""

    least_customers: int = number(100, 0)
    """SCIP takes all of fewer at once, and is done before the annealing would be loaded."""


_ON, _ROOT, _NODE = PlugIn(), Steps(), Steps(0.2, 0.01, 10, 600)


@dataclass(frozen=True)
class Settings(Section):
    """The solver's settings. `solve` also takes a dict, nested or with names such as `"tree.enabled"`."""

    ascent: Ascent = Ascent()
    root: Steps = _ROOT
    node: Steps = _NODE
    scaling: PlugIn = _ON
    """Step each multiplier in proportion to its margin."""
    warm_start: PlugIn = _ON
    """Take the first multipliers from a starting design."""
    screening: Screening = Screening()
    skipping: PlugIn = _ON
    """Price no site that a quick bound shows to stay closed."""
    adaptive_steps: AdaptiveSteps = AdaptiveSteps()
    primal_dual: PrimalDual = PrimalDual()
    secants: PlugIn = _ON
    """Where a limit is dualized, bound a site more tightly by branching on its roots."""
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
    rounding: Scheduled = Scheduled(share=0.5, least_share=0.1, wait=0)
    """Dive on the fractional sites of primal-dual steps, and assign by an augmented Lagrangian."""
    site_search: Scheduled = Scheduled(share=0.8, least_share=0.1, wait=0)
    """Large neighbourhood search: dive with most of the best design's sites kept."""
    diving: Scheduled = Scheduled()
    """Round the relaxed solutions a few variables at a time, and ascend in between."""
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
    """Where limits are dualized: on a lane whose fractionality × margin outweighs any site's."""
    capacity_branching: PlugIn = _ON
    """Where the capacity constraint is tight: on a large site."""
    count_branching: PlugIn = _ON
    """Under limits or rules: on the number of sites."""
    configuration_branching: PlugIn = _ON
    """With options or suppliers: on whether a site opens in any configuration."""
    symmetry: PlugIn = _ON
    """Orbital branching: a branch that closes a site or a lane does the same to identical sites."""

    regions: Regions = Regions()
    site_generation: SiteGeneration = SiteGeneration()
    candidate_lists: CandidateLists = CandidateLists()
    sampling: Sampling = Sampling()
    working_set: WorkingSet = WorkingSet()

    minorants: Minorants = Minorants()
    annealing: PlugIn = _ON
    """Simulated annealing for the designs of `max-cover`, `mexclp` and `p-center`."""
    covering_tree: CoveringTree = CoveringTree()
    covering_lp: PlugIn = _ON
    """For `p-center`: rule out radii by linear programs, before turning to SCIP."""
    row_generation: RowGeneration = RowGeneration()

    def with_usual_steps(self) -> "Settings":
        """For a subproblem that must be solved to the end, however few steps the whole was given."""
        return replace(self, ascent=Ascent(), root=_ROOT, node=_NODE)
