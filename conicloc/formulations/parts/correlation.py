"""Safety stock where variances do not simply add up: z √(L_j V_j + σ²_Lj D_j²), with V_j = Y_jᵀ Σ Y_j.

The correlation is diag(own) + F Fᵀ, so that V_j = Σ_i own_i σ²_i Y_ij + ‖Σ_i σ_i F_i Y_ij‖². The term
in σ_L is that of Atamtürk, Berenguer and Shen (2012).
"""

from __future__ import annotations

from functools import partial

import numpy as np

from conicloc.common.arrays import Floats
from conicloc.common.lazy import cp, sparse
from conicloc.data.study import Study
from conicloc.formulations.base.cones import norms_at_most
from conicloc.formulations.base.instance import Instance
from conicloc.formulations.base.network import Network
from conicloc.formulations.base.operation import Operation
from conicloc.formulations.base.part import Part, has
from conicloc.formulations.decomposition.terms import Terms


class Correlation(Part):
    uses = ("covariance",)

    @classmethod
    def wanted(cls, study: Study) -> bool:
        return study.correlation is not None and bool(study.correlation.factor.any())

    def __init__(self, instance: Instance) -> None:
        super().__init__(instance)
        assert self.study.correlation is not None
        self.own, self.factor = self.study.correlation.own, self.study.correlation.factor
        self.variance = instance.by_item(self.own * instance.variance)
        self.loadings = instance.by_item(np.sqrt(instance.variance)[..., None] * self.factor, power=0.5)

    def formulate(self, network: Network) -> None:
        network.covariance = self.variance, self.loadings
        _replace_safety_cost(network)

    def operate(self, operation: Operation) -> None:
        u = (
            np.sqrt(operation.chance[operation.level] * self.instance.variance[operation.place])
            * operation.share
        )
        stock = np.ravel_multi_index(
            (operation.scenario, operation.commodity, operation.site), operation.shape
        )
        common = np.zeros((operation.variance.size, self.factor.shape[1]))
        np.add.at(common, stock, u[:, None] * self.factor[operation.customer])
        own = operation.at_sites(self.own[operation.customer] * u**2)
        operation.variance = own + (common**2).sum(axis=1).reshape(operation.shape)

    def decompose(self, terms: Terms) -> None:
        terms.variance = self.variance
        terms.factors = self.loadings
        terms.hedged = hedged(self.study)


class VaryingLeadTime(Part):
    """`Stock` has the formula, and the decomposition reads σ_L from the same `Rates`."""

    monotone = True
    uses = ("lead_time_sd",)

    @classmethod
    def wanted(cls, study: Study) -> bool:
        return has(study, "lead_time_sd")

    def formulate(self, network: Network) -> None:
        if network.safety_stock is None:
            _replace_safety_cost(network)


def hedged(study: Study) -> bool:
    """Whether any two customers' demands are negatively correlated."""
    if study.correlation is None:
        return False
    factor = study.correlation.factor
    if ((factor >= 0).all(axis=0) | (factor <= 0).all(axis=0)).all():
        return False
    return any((rows @ factor.T).min() < -1e-12 for rows in np.array_split(factor, len(factor) // 500 + 1))


def _replace_safety_cost(network: Network) -> None:
    """SCD's q_j √V_j gives way to θh_j z √(L_j V_j + σ²_Lj D_j²)."""
    rates = network.instance.rates
    network.safety_stock = deviations(network, network.each(rates.safety), network.each(rates.spread))
    network.running["safety"] = network.stock_costs(rates.holding) @ network.safety_stock


def deviations(network: Network, safety: Floats, spread: Floats) -> cp.Expression:
    """√(safety² V + spread² D²) for each stock: the norm of three kinds of entries."""
    if network.covariance is None and not spread.any():
        return cp.multiply(safety, network.site_norms(np.sqrt(network.variance), network.Y))
    variance, loadings = network.covariance or (network.variance, np.zeros((*network.variance.shape, 0)))
    stocks, entries = np.arange(network.stocks), np.arange(len(network.stock))
    own = np.sqrt(variance[network.problem.item]).ravel(), (entries, network.lane)
    kinds = [
        (network.stock, safety, sparse.csr_array(own, shape=(len(entries), network.lanes))),
        *((stocks, safety, network.sums(factor)) for factor in loadings.transpose(2, 0, 1)),
        (stocks, spread, network.sums(network.demand)),
    ]
    # Counted in a mean customer's safety stock, the heads are of order one.
    unit = np.hypot(safety * np.sqrt(network.variance.mean()), spread * network.demand.mean())
    if not unit.any():
        return cp.Constant(unit)
    owner = np.concatenate([owner for owner, _, _ in kinds])
    rate = np.concatenate([rate[owner] for owner, rate, _ in kinds]) / np.where(unit > 0, unit, 1)[owner]
    matrix = (sparse.diags_array(rate) @ sparse.vstack([rows for _, _, rows in kinds])).tocsr()
    matrix.eliminate_zeros()
    used = np.flatnonzero(np.diff(matrix.indptr))
    heads = network.heads(
        network.stocks, partial(norms_at_most, owner=owner[used], matrix=matrix[used], y=network.Y)
    )
    return cp.multiply(unit, heads)
