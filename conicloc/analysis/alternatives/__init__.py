"""`alternatives`: the best designs whose sets of open sites differ, proved in order."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING

from conicloc.analysis.alternatives.ranking import Ranking
from conicloc.common.checks import require_whole
from conicloc.common.interrupts import second_press_raises
from conicloc.common.text import percent, shown
from conicloc.data.study import Study
from conicloc.errors import InputError
from conicloc.formulations.base.location import LocationModel
from conicloc.formulations.base.program import Program
from conicloc.formulations.catalog import model_of
from conicloc.methods.options import DEFAULT_GAP
from conicloc.methods.search import Search
from conicloc.result import Progress, Result, Row, StopReason
from conicloc.solving.arguments import check_limits, options_of
from conicloc.solving.running import guarded

if TYPE_CHECKING:
    import pandas as pd

_COLUMNS = (
    "rank",
    "objective",
    "extra_cost",
    "extra_share",
    "bound",
    "proved",
    "open_sites",
    "opens",
    "closes",
)
_MOST = 1000


@dataclass(frozen=True)
class Alternatives:
    """What `alternatives` returns."""

    model: str
    results: tuple[Result, ...]
    """The designs, best first."""
    bounds: tuple[float | None, ...]
    """For each, a bound on all designs whose sites are not those of an earlier one."""
    proved: tuple[bool, ...]
    """For each, whether its objective is within the gap of that bound."""
    complete: bool
    """Whether it is proved that no further design is within `within` of the best."""
    stop_reason: StopReason
    solves: int
    seconds: float
    notes: tuple[str, ...]

    @property
    def in_all(self) -> list[str]:
        """The sites that every design on the list opens."""
        sets = [set(result.open_sites) for result in self.results]
        return (
            [site for site in self.results[0].open_sites if all(site in own for own in sets)] if sets else []
        )

    def rows(self) -> list[Row]:
        """A row a design. `extra_cost`, `opens` and `closes` set it against the first."""
        rows = []
        for k, result in enumerate(self.results):
            best = self.results[0]
            assert result.objective is not None and best.objective is not None
            extra = abs(result.objective - best.objective)
            rows.append(
                {
                    "rank": k + 1,
                    "objective": result.objective,
                    "extra_cost": extra,
                    "extra_share": extra / abs(best.objective) if best.objective else None,
                    "bound": self.bounds[k],
                    "proved": self.proved[k],
                    "open_sites": result.open_sites,
                    "opens": [site for site in result.open_sites if site not in best.open_sites],
                    "closes": [site for site in best.open_sites if site not in result.open_sites],
                }
            )
        return rows

    def frame(self) -> "pd.DataFrame":
        """The rows as a DataFrame."""
        import pandas as pd

        return pd.DataFrame(self.rows(), columns=_COLUMNS)

    def _repr_html_(self) -> str:
        return str(self.frame().to_html(index=False, border=0, na_rep=""))


@second_press_raises()
def alternatives(
    study: Study,
    count: int = 10,
    *,
    within: float | None = None,
    time_limit: float | None = None,
    gap: float = DEFAULT_GAP,
    threads: int | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Alternatives:
    """Find the best designs whose sets of open sites differ. None has an idle site, unless that must open.

    A time limit and Ctrl-C both return the designs so far, and say whose rank is proved.

    Args:
        study: Any study of customers and sites.
        count: How many designs to list at most.
        within: List only those that cost at most this fraction more than the best, such as 0.02.
        time_limit: Seconds for all solves together.
        gap: The relative gap within which each design counts as the best of those not listed before it.
        threads: Threads for the search; by default one a core.
        progress: Called after each solve, with the last design's objective and its bound.
    """
    check_limits(time_limit, gap)
    options_of("auto", False, "fast", threads, None)
    require_whole("count", count, 1, _MOST)
    if within is not None and not (isinstance(within, Real) and within >= 0):
        raise InputError(f"within is {within!r:.60}; give a fraction, 0 or more, such as 0.02")
    if isinstance(study, Program):
        raise InputError("alternatives takes a study, and no program; state its constraints as rules")
    model = model_of(study)
    if not isinstance(model, LocationModel):
        raise InputError(f"{model.name} decides more than sites and assignments, so it has no alternatives")
    search = Search(model, time_limit, gap)
    ranking = Ranking(search, count, math.inf if within is None else within, threads)

    def report() -> None:
        if progress and (best := ranking.best()):
            progress(Progress(search.seconds, best[-1].objective, _bounds(ranking, best)[-1]))

    def work() -> StopReason:
        ranking.run(report)
        return "completed"

    return _concluded(ranking, guarded(work))


def _bounds(ranking: Ranking, best: list[Result]) -> list[float | None]:
    bounds = [min(ranking.bound_without(best[:k]), ranking.cost(result)) for k, result in enumerate(best)]
    return [ranking.search.sign * float(bound) if math.isfinite(bound) else None for bound in bounds]


def _concluded(ranking: Ranking, reason: StopReason) -> Alternatives:
    best = ranking.best()
    first = ranking.first
    sign = ranking.search.sign
    bounds = _bounds(ranking, best)
    proved = [
        bound is not None and ranking.cost(result) - sign * bound <= ranking.tolerance(result)
        for result, bound in zip(best, bounds, strict=True)
    ]
    rest = ranking.bound_without(best)
    complete = rest == math.inf or rest > ranking.limit
    notes = list(first.notes) if first else []
    if first and first.objective is not None and ranking.idle(first):
        notes.append(f"a design of {shown(first.objective)} is left out, as it keeps a site open and idle")
    if best and complete and len(best) < ranking.count:
        reach = f" is within {percent(ranking.within)} of the best" if rest < math.inf else " is feasible"
        notes.append(f"no further set of sites{reach}")
    if not all(proved):
        notes.append(f"from design {proved.index(False) + 1} on the order is not proved; see the bounds")
        reason = "stalled" if reason == "completed" else reason
    return Alternatives(
        model=ranking.model.name,
        results=tuple(_as_design(result, ranking.model) for result in best),
        bounds=tuple(bounds),
        proved=tuple(proved),
        complete=bool(complete),
        stop_reason=reason,
        solves=ranking.solves,
        seconds=ranking.search.seconds,
        notes=tuple(notes),
    )


def _as_design(result: Result, model: LocationModel) -> Result:
    """A subproblem's proof and parameters say nothing of the study, so only its design is kept."""
    parameters, defaults = model.parameters()
    kept = (
        "model",
        "sense",
        "objective",
        "seconds",
        "open_sites",
        "assignments",
        "costs",
        "policies",
        "measures",
        "layout",
    )
    return Result(
        **{name: getattr(result, name) for name in kept},
        method="alternatives",
        status="feasible",
        stop_reason="completed",
        bound=None,
        gap=None,
        tables={name: rows for name, rows in result.tables.items() if name != "plan"},
        parameters=parameters,
        defaults=defaults,
        notes=model.notices(),
    )
