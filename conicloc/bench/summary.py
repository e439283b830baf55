"""What a batch shows: counts, shifted geometric means and a performance profile."""

import math
from collections import defaultdict
from collections.abc import Sequence
from statistics import fmean

from conicloc.analysis.comparison.agreement import contradictions, refutation
from conicloc.bench.outcomes import Outcome, best_objective
from conicloc.output.summary.columns import Key
from conicloc.result import Row

SHIFT = 1.0
FACTORS = (1, 2, 10, 100)


def shifted_mean(seconds: Sequence[float]) -> float:
    """The geometric mean of seconds + SHIFT, less SHIFT: neither the quickest nor the slowest rule it."""
    return SHIFT * math.expm1(fmean(math.log1p(value / SHIFT) for value in seconds))


class Summary:
    """Means and the profile cover only the cases that every method has run, or they would not compare."""

    def __init__(self, outcomes: Sequence[Outcome]) -> None:
        self._methods: dict[str, list[Outcome]] = defaultdict(list)
        self._cases: dict[str, dict[str, Outcome]] = defaultdict(dict)
        for outcome in outcomes:
            self._methods[outcome.job.label].append(outcome)
            self._cases[str(outcome.job.case)][outcome.job.label] = outcome
        self._common = [case for case in self._cases.values() if len(case) == len(self._methods)]

    def methods(self) -> list[Row]:
        """A row a method."""
        rows = []
        for label, outcomes in self._methods.items():
            statuses = [outcome.status for outcome in outcomes]
            charged = [_charged(case[label]) for case in self._common]
            gaps = [outcome.gap for outcome in outcomes if outcome.gap is not None]
            rows.append(
                {
                    "method": label,
                    "runs": len(outcomes),
                    "solved": sum(outcome.solved for outcome in outcomes),
                }
                | {status: statuses.count(status) for status in ("feasible", "unknown", "failed")}
                | {"shifted_mean_seconds": shifted_mean(charged) if charged else None}
                | {Key("worst_gap", "gap"): max(gaps, default=None)}
                | {Key("worst_excess", "gap"): self._worst_excess(label)}
            )
        return rows

    def _worst_excess(self, label: str) -> float | None:
        """How much worse its design is than the best of any method, relative to that, at most."""
        excesses = []
        for case in self._common:
            objective = case[label].claim.objective
            best = best_objective(list(case.values()))
            if objective is not None and best:
                excesses.append(abs(objective / best - 1))
        return max(excesses, default=None)

    def times(self) -> dict[str, list[float | None]]:
        """Each method's seconds, case by case; None where it proved nothing."""
        return {
            label: [case[label].seconds if case[label].solved else None for case in self._common]
            for label in self._methods
        }

    def profile(self) -> list[Row]:
        """The share of cases that each method solved within a factor of the fastest (Dolan and Moré 2002)."""
        times = {label: [time or math.inf for time in seconds] for label, seconds in self.times().items()}
        best = [min(case) for case in zip(*times.values(), strict=True)]

        def share(seconds: list[float], factor: int) -> float:
            return fmean(
                time < math.inf and time <= factor * least for time, least in zip(seconds, best, strict=True)
            )

        return [
            {"method": label} | {f"within_{factor}x": share(seconds, factor) for factor in FACTORS}
            for label, seconds in times.items()
            if seconds
        ]

    def contradictions(self) -> list[str]:
        """Wherever one method's proof rules out another's design."""
        return [
            f"{name}: {sentence}"
            for name, case in self._cases.items()
            for sentence in contradictions({label: outcome.claim for label, outcome in case.items()})
        ]

    def false_bounds(self) -> list[str]:
        """Wherever a design is better than the bound that a user's method claims."""
        found = []
        for name, case in self._cases.items():
            claims = {label: outcome.claim for label, outcome in case.items()}
            for label, outcome in case.items():
                if outcome.claimed_bound is not None and (why := refutation(outcome.claimed_bound, claims)):
                    found.append(f"{name}, by {label}: {why}")
        return found


def _charged(outcome: Outcome) -> float:
    """A run that proved nothing counts as its whole limit, so that giving up early does not pay."""
    seconds = outcome.seconds or 0.0
    return seconds if outcome.solved else max(seconds, float(outcome.job.options["time_limit"]))
