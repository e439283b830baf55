"""Each case's sites, costed under every other case."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from conicloc.analysis.budget import Budget
from conicloc.analysis.cases.variants import same_conditions, variant
from conicloc.analysis.evaluation import evaluate
from conicloc.analysis.series import better_of
from conicloc.data.planning.cases import Case
from conicloc.data.study import Study
from conicloc.result import Result

# A set of open sites, and the name of the first case with the conditions to cost them under.
_Key = tuple[frozenset[str], str]


@dataclass(frozen=True)
class Trial:
    """One set of sites under one case, with the customers assigned anew."""

    objective: float | None = None
    """None if the sites cannot serve the case, or the time ran out."""
    violations: tuple[str, ...] = ()
    """Beside an objective, these are limits on the choice of sites, such as `max_sites`."""
    finished: bool = False


class Trials:
    """Costs each set of sites once under each distinct set of conditions."""

    def __init__(self, study: Study, studies: Mapping[str, Study], budget: Budget) -> None:
        self._study = study
        self._studies = studies
        self._budget = budget
        self._cases = {case.name: case for case in study.cases}
        self._first = {
            case.name: next(
                other.name for other in study.cases if other.name in studies and same_conditions(case, other)
            )
            for case in study.cases
            if case.name in studies
        }
        self._conditions: dict[str, Study] = {}
        self._found: dict[_Key, Result] = {}

    def run(
        self, designs: Mapping[str, Result], fraction: float, progress: Callable[[int, int], None]
    ) -> dict[tuple[str, str], Trial]:
        """By the names of the case whose sites they are, and of the case under which they are costed."""
        keys = {
            (owner, name): (frozenset(design.open_sites), self._first[name])
            for owner, design in designs.items()
            for name, own in designs.items()
            if set(design.open_sites) != set(own.open_sites)
        }
        waiting = [key for key in dict.fromkeys(keys.values()) if key not in self._found]

        def build(key: _Key) -> Study:
            progress(sum(each in self._found for each in waiting), len(waiting))
            return self._conditions_of(self._cases[key[1]])

        self._budget.solve_each(waiting, build, fraction, self._evaluate)
        return {
            (owner, name): _trial(self._found.get(keys[owner, name]))
            if (owner, name) in keys
            else Trial(own.objective, (), own.stop_reason == "completed")
            for owner in designs
            for name, own in designs.items()
        }

    def _conditions_of(self, case: Case) -> Study:
        """The case's study, with no sites held open: `open` is a choice, and not a condition."""
        if case.name not in self._conditions:
            free = None if case.open is None else variant(self._study, replace(case, open=None))
            self._conditions[case.name] = free if isinstance(free, Study) else self._studies[case.name]
        return self._conditions[case.name]

    def _evaluate(self, key: _Key, study: Study, **limits: Any) -> Result:
        result = evaluate(study, open_sites=[site for site in study.sites.ids if site in key[0]], **limits)
        # There are many trials, and only their verdicts are wanted.
        slim: dict[str, Any] = {
            "assignments": [],
            "layout": None,
            "tables": {"violations": result.tables["violations"]},
        }
        self._found[key] = better_of(self._found.get(key), result.model_copy(update=slim))
        return result


def _trial(result: Result | None) -> Trial:
    if result is None:
        return Trial()
    violations = tuple(row["violation"] for row in result.tables["violations"])
    return Trial(result.objective, violations, result.stop_reason == "completed")
