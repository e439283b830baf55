"""Where an order history contradicts what a design's safety stocks assume of it.

The model takes a stock's demand to have the variance that its customers' add up to, to be independent from
period to period, and to be normal. A warning needs a departure that matters, and that chance seldom gives.
"""

from collections.abc import Iterator

import numpy as np

from conicloc.analysis.simulation import demand
from conicloc.analysis.simulation.replay import replay
from conicloc.analysis.simulation.stocks import Stocks, has_policies, stocks_of
from conicloc.common.arrays import Bools, Floats
from conicloc.data.study import Study
from conicloc.formulations.catalog import model_class
from conicloc.result import Result

_EXCESS = 1.3
"""A variance matters if it is so many times the model's. A service level of 97.5% is then one of 95.7%."""
_MISSES = 1.5
"""Stockouts matter if they are so many times those promised, and one in a hundred cycles more."""
_CHANCE = 0.002
"""A departure counts if chance would give it less often than this."""
_LUMPS = 0.02
"""The same for the count of stockouts. Lead times overlap, so that test overstates the chance many times."""
_MAX_CELLS = 1_000_000
"""Of stocks × periods. Beyond that, the stocks with the most demand stand for all."""


def with_warnings(study: Study, result: Result) -> Result:
    """The result, with the warnings on its study's history before its other notes."""
    if not has_policies(result) or result.objective is None:
        return result
    found = warnings(study, stocks_of(study, result))
    return result.model_copy(update={"notes": [*found, *result.notes]}) if found else result


def warnings(study: Study, stocks: Stocks) -> list[str]:
    if demand.why_no_history(study, stocks):
        return []
    assert study.history is not None
    periods = study.history.series.shape[1]
    uses = any("covariance" in kind.uses for kind in getattr(model_class(study.model), "kinds", ()))
    assumed = demand.variances(study, stocks, study.correlation if uses else None)
    mean = demand.means(study, stocks, stocks.shares)
    policies = stocks.policies
    exposed = (assumed > 0) & (mean > 0) & (policies.lead_time > 0) & (policies.lead_time < periods)
    chosen = np.flatnonzero(exposed)[np.argsort(-mean[exposed], kind="stable")][: _MAX_CELLS // periods + 1]
    if not len(chosen):
        return []
    series = demand.past_series(study, stocks, chosen)
    policies = policies.take(chosen)
    promised = stocks.column("cycle_service")[chosen]
    unit = str(study.parameters.period)
    served = replay(policies, series, np.random.default_rng(0)).cycle_service
    served = np.where(np.isnan(served), promised, served)

    def shortfall(among: Bools) -> str:
        found, due = (np.average(own[among], weights=mean[chosen][among]) for own in (served, promised))
        where = f"{among.sum():,} of {len(stocks):,} stocks" if len(stocks) > 1 else "the stock"
        return f"the orders give {where} a cycle service of {found:.1%}, where {due:.1%} is promised"

    causes = [
        *_in_step(series, assumed[chosen], _correlation_remedy(study, uses)),
        *_in_runs(series, policies.lead_time, unit),
    ]
    # Under failures the policies are for the mean over all failures, and the replay has none.
    if not causes and not study.failures:
        causes += _lumpy(served, promised, periods / np.maximum(policies.lead_time, 1) - 1)
    return [f"warning: {cause}: {shortfall(among)}; {remedy}" for among, cause, remedy in causes]


Cause = tuple[Bools, str, str]
"""The stocks concerned, what is wrong, and the remedy."""


def _in_step(series: Floats, assumed: Floats, remedy: str) -> Iterator[Cause]:
    """If the model is right, (n − 1) s²/V is about χ² with n − 1 degrees of freedom."""
    from scipy.special import chdtrc

    ratio, freedom = series.var(axis=1, ddof=1) / assumed, series.shape[1] - 1
    alone, together = chdtrc(freedom, freedom * ratio), chdtrc(freedom * len(ratio), freedom * ratio.sum())
    if (among := _concerned(ratio, alone, together)).any():
        factor = np.sqrt((ratio * assumed)[among]).sum() / np.sqrt(assumed[among]).sum()
        yield among, f"the customers order in step, which takes {factor:.1f} times the safety stock", remedy


def _in_runs(series: Floats, lead_time: Floats, unit: str) -> Iterator[Cause]:
    """A variance-ratio test over each lead time of q periods. Var(ratio) = 2(2q − 1)(q − 1) / 3qn."""
    from scipy.special import ndtr

    count = series.shape[1]
    spans = np.ceil(lead_time).astype(np.int64)
    ratio, score = np.ones(len(series)), np.zeros(len(series))
    tested = (spans > 1) & (3 * spans <= count) & (series.var(axis=1) > 0)
    for q in np.unique(spans[tested]).tolist():
        own = tested & (spans == q)
        centred = series[own] - series[own].mean(axis=1, keepdims=True)
        total = np.pad(centred.cumsum(axis=1), ((0, 0), (1, 0)))
        over_q = np.square(total[:, q:] - total[:, :-q]).sum(axis=1) / (q * (count - q + 1) * (1 - q / count))
        ratio[own] = over_q / centred.var(axis=1, ddof=1)
        # The ratio is skewed like χ², whose cube root is nearly normal.
        score[own] = 3 * (np.cbrt(ratio[own]) - 1) / np.sqrt(2 * (2 * q - 1) * (q - 1) / (3 * q * count))
    if not tested.any():
        return
    among = np.zeros(len(series), dtype=bool)
    # Stocks may share their runs, so together they count for no more than one.
    among[tested] = _concerned(ratio[tested], ndtr(-score[tested]), ndtr(-score[tested].mean()))
    if among.any():
        yield (
            among,
            f"demand is autocorrelated, as high {unit}s follow one another, which takes "
            f"{np.sqrt(ratio[among]).mean():.1f} times the safety stock",
            "sum the orders over a --period near the lead time, with the lead time in that period, or raise "
            "the --service-level until conicloc simulate shows the service that you need",
        )


def _lumpy(served: Floats, promised: Floats, cycles: Floats) -> Iterator[Cause]:
    """More stockouts than promised, by a binomial test that counts a lead time or a period as one trial."""
    from scipy.special import betainc

    trials = np.maximum(cycles, 1)
    misses, due = trials @ (1 - served), trials @ (1 - promised)
    count = trials.sum()
    if misses > _MISSES * due + count / 100 and betainc(misses, count - misses + 1, due / count) < _LUMPS:
        yield (
            np.ones(len(served), dtype=bool),
            "demand has lumps, peaks or a trend that independent normal periods do not have",
            "raise the --service-level until conicloc simulate shows the service that you need",
        )


def _concerned(ratio: Floats, alone: Floats, together: float) -> Bools:
    """The stocks with an excess, given its chance in each one and in all together."""
    if ratio.mean() >= _EXCESS and together < _CHANCE:
        return ratio >= _EXCESS
    return np.asarray((ratio >= _EXCESS) & (alone * len(ratio) < _CHANCE))


def _correlation_remedy(study: Study, uses: bool) -> str:
    model = "" if uses else " with --model integrated"
    if study.correlation is None or not uses:
        return f"add --correlation estimate{model}"
    return "take the correlations unshrunk with --correlation sample, or raise the --service-level"
