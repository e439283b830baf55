"""A sample of a large study, solved roughly, for a first design and for prices to start from."""

from contextlib import suppress

import numpy as np

from conicloc.common.arrays import Ints
from conicloc.data.study import Study
from conicloc.formulations.base.composite import Composite
from conicloc.formulations.base.design import Design
from conicloc.methods.large.candidates.lists import NEAR
from conicloc.methods.options import Options
from conicloc.methods.search import Search, Stop


def solve_sample(search: Search, model: Composite, options: Options) -> tuple[Ints, float] | None:
    """Solve a sample of the places that pools all the demand, for a design and for prices to start from.

    Returns the lengths of the lists that those prices reach, and about how long a lane takes to prepare.
    """
    from scipy.spatial import KDTree

    from conicloc.methods.large.candidates.alike import ascend

    study = model.study
    random = np.random.default_rng(0)
    customers, sites, own = study.customers, study.sites, options.settings.sampling
    seeds = np.sort(random.permutation(len(customers))[: own.customers])
    free = np.flatnonzero(sites.status == 0)
    rows = np.union1d(random.permutation(free)[: own.sites], np.flatnonzero(sites.status > 0))
    if not len(rows) or model.min_sites > len(rows) / own.sites_per_open or study.options is not None:
        return None
    assert customers.coordinates is not None
    seed = KDTree(customers.coordinates[seeds]).query(customers.coordinates)[1]
    demand = np.bincount(seed, customers.demand, len(seeds))
    variance = np.bincount(seed, customers.variance, len(seeds))
    pooled = customers.table.only(seeds).with_columns(
        demand=demand, variance=variance, sd=None, current_site=None
    )
    # Without the tables that the model leaves unused, which may name places outside the sample.
    sample = type(model)(
        Study(pooled, sites.table.only(rows), model=study.model, parameters=study.parameters)
    )
    rough = Search(sample, search.remaining / 2, own.gap)
    with suppress(Stop):
        ascend(rough, options.changed({"root.iterations": own.iterations}))
    if rough.design is None:
        return None
    open = np.isin(np.arange(len(sites)), rows[rough.design.open])
    everyone = np.arange(len(customers))
    site = np.full(len(seeds), -1)
    # To follow the seeds keeps within the sites' limits. To go to the nearest site is cheaper, where it fits.
    site[rough.design.customer] = rows[rough.design.site]
    served = site[seed] >= 0
    search.offer(Design.of(open, everyone[served], site[seed][served]))
    if open.any():
        search.offer(Design.of(open, everyone, study.distances.closest(everyone, np.flatnonzero(open))))
    if (prices := rough.multipliers) is None or (problem := sample.decomposition()) is None:
        return None
    search.multipliers = (prices / np.where(demand > 0, demand, 1))[seed] * customers.demand
    within = np.bincount(problem.item, problem.cost * NEAR < prices[problem.item])
    count = np.ceil((within + 1) * len(sites) / len(rows)).astype(np.int64)
    return count[seed], 2 * rough.seconds / len(problem.site)
