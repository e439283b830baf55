"""What if: the best design at each value of a parameter, at each number of sites, or without each site."""

from collections.abc import Callable, Iterable
from typing import Any

from conicloc.analysis.budget import Budget
from conicloc.analysis.series import better_of, merged_notes, unsolved
from conicloc.analysis.sweep.outcome import Sweep
from conicloc.analysis.sweep.variants import checked, variant
from conicloc.common.interrupts import second_press_raises
from conicloc.common.text import shown
from conicloc.data.any_study import AnyStudy
from conicloc.errors import InputError
from conicloc.methods.options import DEFAULT_GAP
from conicloc.result import Result
from conicloc.solving.solve import solve

MOST_VALUES = 1000
Watcher = Callable[[int, int], None]


@second_press_raises()
def sweep(
    study: AnyStudy,
    vary: str,
    values: Iterable[Any] | None = None,
    *,
    time_limit: float | None = None,
    gap: float = DEFAULT_GAP,
    threads: int | None = None,
    progress: Watcher | None = None,
) -> Sweep:
    """Solve the study once for each value. Each solve starts from the design before it.

    Args:
        study: Any study.
        vary: A parameter; or `sites`, for exactly so many open sites; or `closed`, to close one site at a
            time and choose the rest anew.
        values: The values to try. For `closed` they are site ids, by default those of the best design.
        time_limit: Seconds for the whole call. After it, or after Ctrl-C, values may be unproved or unknown.
        gap: The relative gap of each solve.
        threads: Threads for the search; by default one a core.
        progress: Called with the number of values done and of all values.
    """
    run = _Run(study, vary, Budget(time_limit, gap, threads), progress)
    given = None if values is None and vary == "closed" else checked(study, vary, _listed(vary, values))
    if vary == "closed":
        run.solve([None], 1 / 3)
        run.solve(given or run.result(None).open_sites)
    else:
        run.solve(given or [])
    results = tuple(map(run.result, run.values))
    if len(run.refusals) == len(run.values):
        # The fault then lies with the study, whatever the value.
        raise InputError(run.refusals[run.values[0]])
    notes = _notes(vary, run.values, results)
    return Sweep(vary, tuple(run.values), results, run.budget.stop_reason, run.budget.seconds, notes)


class _Run:
    """The best result so far at each value."""

    def __init__(self, study: Any, vary: str, budget: Budget, progress: Watcher | None) -> None:
        self.study, self.vary, self.budget, self.progress = study, vary, budget, progress
        self.values: list[Any] = []
        self.results: dict[Any, Result] = {}
        self.refusals: dict[Any, str] = {}
        self.last: Result | None = None

    def solve(self, values: list[Any], fraction: float = 1.0) -> None:
        self.values += (values := list(dict.fromkeys(values)))
        self.budget.solve_each(values, self._variant, fraction, self._solve)

    def result(self, value: Any) -> Result:
        if value in self.results:
            return self.results[value]
        return unsolved(self.study.model, self.refusals.get(value), self.budget.stop_reason)

    def _variant(self, value: Any) -> Any:
        if self.progress:
            self.progress(len(self.results) + len(self.refusals), len(self.values))
        study = variant(self.study, self.vary, value)
        if isinstance(study, str):
            self.refusals[value] = study
            return None
        return study

    def _solve(self, value: Any, study: Any, **limits: Any) -> Result:
        earlier = self.results.get(value)
        start = earlier if earlier and earlier.open_sites else self.last
        new = solve(study, start=start, explain=False, **limits)
        self.results[value] = better_of(earlier, new)
        if new.objective is not None and (self.vary != "closed" or value is None):
            self.last = new
        return new


def _listed(vary: str, values: Iterable[Any] | None) -> list[Any]:
    single = isinstance(values, str) or not isinstance(values, Iterable)
    listed = [] if values is None else [values] if single else list(values)
    if not 0 < len(listed) <= MOST_VALUES:
        raise InputError(f"{vary} has {len(listed):,} values; give from 1 to {MOST_VALUES:,}")
    return [value.item() if hasattr(value, "item") else value for value in listed]


def _notes(vary: str, values: list[Any], results: tuple[Result, ...]) -> tuple[str, ...]:
    labels = (f"{vary} = {'none' if value is None else shown(value, 15)}" for value in values)
    notes = merged_notes(dict(zip(labels, results, strict=True)))
    objectives = {result.objective for result in results}
    if len(results) > 1 and len(objectives) == 1 and None not in objectives:
        notes.append(f"the objective is the same at every value of {vary}")
    return tuple(notes)
