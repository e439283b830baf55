"""Several methods on one study, under equal limits."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from conicloc.analysis.comparison.agreement import Claim, contradictions
from conicloc.common.interrupts import second_press_raises
from conicloc.errors import InputError, ProofError
from conicloc.formulations.base.model import Model
from conicloc.formulations.catalog import model_of
from conicloc.methods.options import DEFAULT_GAP, METHODS, Tuning
from conicloc.result import Result, Row
from conicloc.solving.preloading import warm_up_for
from conicloc.solving.solve import check_limits, options_of, require_fit, solve

if TYPE_CHECKING:
    import pandas as pd

_COLUMNS = ("method", "status", "stop_reason", "objective", "bound", "gap", "seconds")
_STATISTICS = ("root_bound", "nodes", "cuts", "iterations")


@dataclass(frozen=True)
class Comparison:
    """What `compare` returns."""

    results: dict[str, Result]
    """By method, in the order run. Each has its `trace`."""
    interrupted: bool
    """Whether Ctrl-C cut the comparison short."""

    def rows(self) -> list[Row]:
        """A row a method."""
        results = self.results.values()
        kept = [name for name in _STATISTICS if any(name in result.statistics for result in results)]
        return [
            {name: getattr(result, name) for name in _COLUMNS}
            | {name: result.statistics.get(name) for name in kept}
            for result in results
        ]

    def frame(self) -> "pd.DataFrame":
        """The rows as a DataFrame."""
        import pandas as pd

        return pd.DataFrame(self.rows(), columns=None if self.results else _COLUMNS)

    def _repr_html_(self) -> str:
        return str(self.frame().to_html(index=False, border=0, na_rep=""))


@second_press_raises()
def compare(
    study: Any,
    methods: Iterable[str] | None = None,
    *,
    time_limit: float | None = 60.0,
    gap: float = DEFAULT_GAP,
    branch: bool = False,
    preset: str | Tuning = "fast",
    threads: int | None = None,
    on_result: Callable[[Result], None] | None = None,
) -> Comparison:
    """Solve a study by several methods, one after another. Imports and compilation are not timed.

    Ctrl-C ends the method at hand and skips the rest.

    Args:
        study: Any study.
        methods: Their names; by default all that fit.
        time_limit: Seconds for each method.
        gap: The relative gap within which a design counts as optimal.
        branch: Let `lagrangian` close its gap by branch and bound.
        preset: The settings of `lagrangian`; the other methods keep their own.
        threads: Threads for the search; by default one a core.
        on_result: Called as each method ends.

    Raises:
        ProofError: One method's bound is beyond another's design.
    """
    check_limits(time_limit, gap)
    options_of("lagrangian", branch, preset, threads, None)
    model = model_of(study)
    names = _chosen(model, methods)
    if (branch or preset != "fast") and "lagrangian" not in names:
        raise InputError(
            "branch and preset belong to the method lagrangian, which is not among those compared"
        )
    results: dict[str, Result] = {}
    interrupted = True
    with suppress(KeyboardInterrupt):
        for name in names:
            warm_up_for(model, name)
            own: dict[str, Any] = {"branch": branch, "preset": preset} if name == "lagrangian" else {}
            results[name] = solve(
                study, name, time_limit=time_limit, gap=gap, threads=threads, explain=False, **own
            )
            if on_result:
                on_result(results[name])
            if results[name].stop_reason == "interrupted":
                break
        else:
            interrupted = False
    if found := contradictions({name: Claim.of(result) for name, result in results.items()}):
        raise ProofError("; ".join(found))
    return Comparison(results, interrupted)


def _chosen(model: Model[Any], methods: Iterable[str] | None) -> list[str]:
    if methods is None:
        return [name for name in METHODS if not model.refusal(name)]
    names = list(dict.fromkeys([methods] if isinstance(methods, str) else methods))
    if not names:
        raise InputError("methods is empty; name some, or leave it out for all that fit")
    for name in names:
        options_of(name, False, "fast", None, None)
        require_fit(model, name)
    return names
