"""What `cases` returns."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from conicloc.analysis.cases.trials import Trial
from conicloc.data.study import Study
from conicloc.errors import unknown
from conicloc.result import Result, Row, StopReason

if TYPE_CHECKING:
    import pandas as pd

_FIELDS = ("status", "objective", "bound", "gap", "open_sites", "costs")
_MEASURES = ("saving", "average_distance", "longest_distance")


@dataclass(frozen=True)
class Cases:
    """What `cases` returns. `found["boom"]` is the result of the case of that name."""

    study: Study
    """The study whose `cases` these are."""
    results: dict[str, Result]
    """A whole result for each case, by name, in the order given."""
    studies: dict[str, Study]
    """The study of each case, to evaluate or simulate on. One that is plainly infeasible has none."""
    stop_reason: StopReason
    """`completed` only if every solve was."""
    seconds: float
    notes: tuple[str, ...]
    _trials: dict[tuple[str, str], Trial]

    def __getitem__(self, name: str) -> Result:
        if name not in self.results:
            raise unknown("case", name, self.results)
        return self.results[name]

    def rows(self) -> list[Row]:
        """A row a case. `reason` says why one has no design, and `worst_regret` is its sites' over all cases.

        The sites have no worst regret if they cannot serve some case. Those cases are in `fails_under`.
        """
        regrets = self.regrets()
        rows = []
        for name, result in self.results.items():
            own = [row for row in regrets if row["sites_of"] == name]
            values = [row["regret"] for row in own]
            rows.append(
                {"name": name}
                | {field: getattr(result, field) for field in _FIELDS}
                | {measure: result.measures.get(measure) for measure in _MEASURES}
                | {
                    "worst_regret": None if None in values else max(values, default=None),
                    "fails_under": [
                        row["under"] for row in own if row["finished"] and row["objective"] is None
                    ],
                    "reason": _reason(result),
                    "seconds": result.seconds,
                }
            )
        return rows

    def regrets(self) -> list[Row]:
        """A row for the sites of each case (`sites_of`) under each case (`under`), of those with a design.

        `regret` is how much worse their `objective` is than the best in these rows under the same case.
        Sites that break a limit on the choice of sites are costed, with their `violations`, and are never
        taken as the best. An objective that is not `finished` is only the best found in the time.
        """
        signs = {name: 1 if result.sense == "minimize" else -1 for name, result in self.results.items()}
        allowed: dict[str, list[float]] = {}
        for (_, name), trial in self._trials.items():
            if trial.objective is not None and not trial.violations:
                allowed.setdefault(name, []).append(signs[name] * trial.objective)
        return [
            {
                "sites_of": owner,
                "under": name,
                "objective": trial.objective,
                "regret": None
                if trial.objective is None
                else signs[name] * trial.objective - min(allowed[name]),
                "violations": list(trial.violations),
                "finished": trial.finished,
            }
            for (owner, name), trial in self._trials.items()
        ]

    def frame(self) -> "pd.DataFrame":
        """The rows as a DataFrame, with a column for each part of the cost, such as `costs.fixed`."""
        import pandas as pd

        return pd.json_normalize(self.rows())

    def __repr__(self) -> str:
        return f"<Cases: {len(self.results)}, {self.stop_reason}>"

    def _repr_html_(self) -> str:
        columns = ["name", "status", "objective", "open_sites", "average_distance", "worst_regret", "reason"]
        table = self.frame()[columns].to_html(index=False, border=0, na_rep="")
        # These classes keep MathJax from reading a $ in a name as mathematics.
        return f'<div class="tex2jax_ignore mathjax_ignore">{table}</div>'


def _reason(result: Result) -> str | None:
    if result.objective is not None:
        return None
    causes = [note.removeprefix("infeasible: ") for note in result.notes if note.startswith("infeasible: ")]
    return causes[-1] if causes else f"no design was found: {result.stop_reason.replace('_', ' ')}"
