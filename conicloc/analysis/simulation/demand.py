"""The demand that each stock sees: its moments by the study, and its series by the order history."""

from typing import Any

import numpy as np

from conicloc.analysis.simulation.stocks import Stocks
from conicloc.common.arrays import Floats, Ints
from conicloc.data.demand.correlation import Correlation
from conicloc.data.study import Study


def means(study: Study, stocks: Stocks, shares: Any) -> Floats:
    """The mean of each row of these shares of the customers' demands."""
    return np.asarray(_weighted(shares, _by_entry(study, stocks, shares, "demand")).sum(axis=1))


def variances(study: Study, stocks: Stocks, correlation: Correlation | None) -> Floats:
    """uᵀρu, where u holds the standard deviations of a stock's customers."""
    u = _weighted(stocks.shares, np.sqrt(_by_entry(study, stocks, stocks.shares, "variance")))
    if correlation is None:
        return np.asarray(u.power(2).sum(axis=1))
    return np.asarray(u.power(2) @ correlation.own + np.square(u @ correlation.factor).sum(axis=1))


def why_no_history(study: Study, stocks: Stocks) -> str | None:
    """None, if the orders give the demand of these stocks."""
    if (history := study.history) is None:
        return "the study has no order history"
    if (stocks.scenario >= 0).any():
        return "the policies are those of scenarios, and the order history is none of them"
    if (stocks.commodity >= 0).any():
        goods = study.commodities
        assert goods is not None
        past = None if history.products != goods.ids else np.maximum(history.by_product.mean(axis=1), 0)
        if past is None or not np.allclose(past * study.parameters.demand_scale, goods.demand.ravel()):
            return "the commodities are not the products of the orders"
    return None


def past_series(study: Study, stocks: Stocks, chosen: Ints) -> Floats:
    """The history of the chosen stocks, as stocks × periods."""
    from scipy.sparse import csr_array

    history, shares = study.history, stocks.shares[chosen]
    assert history is not None
    past = history.series
    if (stocks.commodity >= 0).any():
        past = history.by_product
        columns = shares.indices + len(study.customers) * stocks.commodity[chosen].repeat(
            np.diff(shares.indptr)
        )
        shares = csr_array((shares.data, columns, shares.indptr), shape=(len(chosen), past.shape[0]))
    series: Floats = (shares @ past).toarray()
    if (scale := study.parameters.demand_scale) == 1:
        return series
    # As in the study, the mean and the variance both grow by the scale.
    mean = series.mean(axis=1, keepdims=True)
    return np.asarray(scale * mean + np.sqrt(scale) * (series - mean))


def _by_entry(study: Study, stocks: Stocks, shares: Any, moment: str) -> Floats:
    """The demand or the variance of each entry's customer, in its stock's commodity and scenario."""
    count = np.diff(shares.indptr)
    customer = shares.indices
    commodity, scenario = stocks.commodity.repeat(count), stocks.scenario.repeat(count)
    goods = study.commodities if (commodity >= 0).any() else None
    scenarios = study.scenarios if (scenario >= 0).any() else None
    if goods is None:
        own = getattr(scenarios, moment)[scenario, customer] if scenarios else None
        return np.asarray(getattr(study.customers, moment)[customer] if own is None else own)
    scale = goods.scale(scenarios.demand)[scenario, customer] if scenarios else 1.0
    return np.asarray(getattr(goods, moment)[commodity, customer] * scale)


def _weighted(shares: Any, values: Floats) -> Any:
    weighted = shares.copy()
    weighted.data *= values
    return weighted
