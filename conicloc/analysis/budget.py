"""One time limit and one Ctrl-C for many solves."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import TypeVar

from conicloc.data.study import Study
from conicloc.result import Result, StopReason
from conicloc.solving.arguments import check_limits, options_of
from conicloc.solving.solve import solve

Key = TypeVar("Key")

# Where time is short, a few solves that finish are worth more than many that barely start.
_LEAST_SHARE = 0.5
# A solve starts from nothing, so a second try pays only with much more time.
_RETRY = 2.0


@dataclass(frozen=True)
class Outcome:
    """What an analysis keeps of a solve. The optimum lies from `low` to `high`; infinity means infeasible."""

    low: float = -math.inf
    high: float = math.inf
    stop_reason: StopReason = "time_limit"
    open_sites: tuple[str, ...] = ()
    measures: dict[str, float | None] = field(default_factory=dict)

    @classmethod
    def of(cls, result: Result) -> "Outcome":
        if result.status == "infeasible":
            return _INFEASIBLE
        low = -math.inf if result.bound is None else result.bound
        high = math.inf if result.objective is None else result.objective
        return cls(low, high, result.stop_reason, tuple(result.open_sites), result.measures)


_INFEASIBLE = Outcome(math.inf, math.inf, "completed")


class Budget:
    """Shares the time left among solves, and remembers whether any fell short."""

    def __init__(self, time_limit: float | None, gap: float, threads: int | None) -> None:
        self._started = time.perf_counter()
        check_limits(time_limit, gap)
        options_of("auto", False, "fast", threads, None)
        self._limit = math.inf if time_limit is None else time_limit
        self.gap, self._threads = gap, threads
        self._reasons: set[StopReason] = set()

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._started

    @property
    def stop_reason(self) -> StopReason:
        """`completed` only if every solve was."""
        gravest: tuple[StopReason, ...] = ("interrupted", "time_limit", "iteration_limit", "stalled")
        return next((reason for reason in gravest if reason in self._reasons), "completed")

    def solve(self, study: Study, fraction: float = 1.0) -> Outcome:
        """One solve, in this fraction of the time left."""
        return self.solve_each([study], lambda same: same, fraction)[0]

    def solve_each(
        self,
        keys: Sequence[Key],
        build: Callable[[Key], Study | None],
        fraction: float = 1.0,
        solver: Callable[..., Result] | None = None,
    ) -> list[Outcome]:
        """A solve a key, in this fraction of the time left. `build` gives None for a proved impossibility.

        Each gets an equal share, and what the quick ones leave goes to second tries of the others.
        A `solver` stands in for `solve`, and is given the key first.
        """
        outcomes, tried = [Outcome()] * len(keys), [0.0] * len(keys)
        waiting = list(range(len(keys)))
        try:
            self._load_kernels()
            end = self.seconds + fraction * (self._limit - self.seconds)
            while waiting:
                again = []
                for done, k in enumerate(waiting):
                    left = end - self.seconds
                    share = min(max(left / (len(waiting) - done), _LEAST_SHARE), left)
                    if share > _RETRY * tried[k] and "interrupted" not in self._reasons:
                        run = partial(solver, keys[k]) if solver else solve
                        outcomes[k] = self._try(run, build(keys[k]), share, outcomes[k])
                        tried[k] = share
                        again += [k] if outcomes[k].stop_reason == "time_limit" else []
                waiting = again
        except KeyboardInterrupt:
            self._reasons.add("interrupted")
        self._reasons.update(outcome.stop_reason for outcome in outcomes)
        return outcomes

    def _load_kernels(self) -> None:
        """As in `solve`, no time limit pays for compilation."""
        before = time.perf_counter()
        if "interrupted" not in self._reasons:
            from conicloc.kernels.runtime.loading import load

            load()
        self._started += time.perf_counter() - before

    def _try(
        self, run: Callable[..., Result], study: Study | None, seconds: float, earlier: Outcome
    ) -> Outcome:
        if study is None:
            return _INFEASIBLE
        limit = seconds if math.isfinite(seconds) else None
        new = Outcome.of(run(study, time_limit=limit, gap=self.gap, threads=self._threads))
        if new.stop_reason == "interrupted":
            self._reasons.add("interrupted")
        best = min(new, earlier, key=lambda outcome: outcome.high)
        low = min(max(new.low, earlier.low), best.high)
        return Outcome(low, best.high, new.stop_reason, best.open_sites, best.measures)
