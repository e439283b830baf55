"""The designs that trade mean cost against CVaR."""

import math
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from itertools import pairwise
from typing import NamedTuple

from conicloc.analysis.budget import Budget, Outcome
from conicloc.analysis.uncertainty.scenario_costs import scenario_model, variant
from conicloc.common.interrupts import second_press_raises
from conicloc.common.text import is_number
from conicloc.data.study import Study
from conicloc.errors import InputError
from conicloc.methods.options import DEFAULT_GAP
from conicloc.result import Row, StopReason

# Weights closer than this are one, and so are objectives closer than this fraction.
_SAME = 1e-9


@dataclass(frozen=True)
class FrontierPoint:
    """The best design found for (1 − risk_weight) × mean + risk_weight × CVaR, fixed costs included."""

    risk_weight: float
    mean: float
    cvar: float
    objective: float
    bound: float | None
    """No design has a lower objective at this weight."""
    open_sites: tuple[str, ...]


@dataclass(frozen=True)
class Frontier:
    """What `frontier` returns."""

    points: tuple[FrontierPoint, ...]
    """By ascending weight, so that the mean rises and CVaR falls."""
    confidence: float
    stop_reason: StopReason
    seconds: float
    notes: tuple[str, ...]

    def rows(self) -> list[Row]:
        """A row a point."""
        return [asdict(point) for point in self.points]


class _Design(NamedTuple):
    mean: float
    cvar: float
    open_sites: tuple[str, ...]

    def objective(self, weight: float) -> float:
        return (1 - weight) * self.mean + weight * self.cvar


@second_press_raises()
def frontier(
    study: Study,
    weights: Iterable[float] | None = None,
    *,
    time_limit: float | None = None,
    gap: float = DEFAULT_GAP,
    threads: int | None = None,
) -> Frontier:
    """The mean-CVaR frontier at the study's `confidence`.

    Args:
        study: A study with scenarios. Its own `risk` and `risk_weight` play no part.
        weights: Weights on CVaR from 0 to 1, each of which gets a point. By default the search chooses
            them, and finds each corner of the frontier's convex hull once.
        time_limit: Seconds for the whole call. After it, or after Ctrl-C, points may be missing or unproved.
        gap: The relative gap of each solve.
        threads: Threads for the search; by default one a core.
    """
    budget = Budget(time_limit, gap, threads)
    study = variant(study, "stochastic", risk="cvar")
    notes = scenario_model(study)[0].notices()
    suffix = "_regret" if study.parameters.regret else ""
    waiting = [0.0, 1.0] if weights is None else _checked(weights)
    solved: dict[float, Outcome] = {}
    while waiting:
        fraction = 2 / 3 if weights is None else 1
        outcomes = budget.solve_each(waiting, lambda weight: study.replace(risk_weight=weight), fraction)
        solved |= zip(waiting, outcomes, strict=True)
        best = _best_designs(solved, suffix)
        waiting = _crossings(best) if weights is None else []
    if weights is None:
        first = {design.open_sites: weight for weight, design in reversed(best.items())}
        # A weight whose solve fell short stays, as its bound shows what may be missing.
        unproved = [w for w in best if solved[w].stop_reason != "completed" and solved[w].open_sites]
        best = {weight: best[weight] for weight in sorted({*first.values(), *unproved})}
    if suffix:
        notes.append("the mean and CVaR are those of regret")
    if any(outcome.low == math.inf for outcome in solved.values()):
        notes.append("infeasible: no set of sites serves every scenario")
    points = tuple(_point(weight, design, solved[weight].low) for weight, design in best.items())
    return Frontier(points, study.parameters.confidence, budget.stop_reason, budget.seconds, tuple(notes))


def _checked(weights: Iterable[float]) -> list[float]:
    listed = list(weights) if isinstance(weights, Iterable) else [weights]
    for weight in listed:
        if not (is_number(weight) and 0 <= weight <= 1):
            raise InputError(f"a weight is {weight!r}; give numbers from 0 to 1")
    if not listed:
        raise InputError("weights is empty; give some, or leave it out to find the whole frontier")
    return sorted(set(map(float, listed)))


def _best_designs(solved: dict[float, Outcome], suffix: str) -> dict[float, _Design]:
    """For each weight in order, the best design that any solve has found."""
    designs = []
    for outcome in solved.values():
        mean, cvar = (outcome.measures.get(name + suffix) for name in ("mean", "cvar"))
        if mean is not None and cvar is not None:
            designs.append(_Design(mean, cvar, outcome.open_sites))

    def best(weight: float) -> _Design:
        least = min(design.objective(weight) for design in designs)
        # At either end one figure has no weight, and a tie must not go to a dominated design.
        tied = [design for design in designs if design.objective(weight) <= least + _SAME * abs(least)]
        return min(tied, key=lambda design: design.objective(0.5))

    return {weight: best(weight) for weight in sorted(solved)} if designs else {}


def _crossings(best: dict[float, _Design]) -> list[float]:
    """The untried weights at which neighbours tie. Any corner between them is best there."""
    found = []
    for (low, left), (high, right) in pairwise(best.items()):
        rise, fall = right.mean - left.mean, left.cvar - right.cvar
        distinct = left.open_sites != right.open_sites and rise + fall > 0
        if distinct and low + _SAME < rise / (rise + fall) < high - _SAME:
            found.append(rise / (rise + fall))
    return found


def _point(weight: float, design: _Design, bound: float) -> FrontierPoint:
    objective = design.objective(weight)
    # The solve added up the same costs in another order, so its bound may pass this sum by rounding.
    proved = min(bound, objective) if math.isfinite(bound) else None
    return FrontierPoint(weight, design.mean, design.cvar, objective, proved, design.open_sites)
