"""Several methods on one study, under equal limits."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from conicloc.analysis.comparison.agreement import Claim, contradictions, is_own, refutation
from conicloc.analysis.comparison.entries import Entry, model_in, read_entries
from conicloc.analysis.comparison.own_method import failure
from conicloc.common.interrupts import second_press_raises
from conicloc.data.any_study import AnyStudy
from conicloc.errors import InputError, ProofError
from conicloc.formulations.base.program import Program
from conicloc.methods.options import DEFAULT_GAP, METHODS, Tuning
from conicloc.result import Result, Row
from conicloc.solving.arguments import check_limits, options_of

if TYPE_CHECKING:
    import pandas as pd

_COLUMNS = ("method", "status", "stop_reason", "objective", "bound", "gap", "seconds")
_STATISTICS = ("root_bound", "nodes", "cuts", "iterations")


@dataclass(frozen=True)
class Comparison:
    """What `compare` returns."""

    results: dict[str, Result]
    """By label, in the order run. Each has its `trace`, and its label as its `method`."""
    interrupted: bool
    """Whether Ctrl-C cut the comparison short."""
    pure: frozenset[str] = frozenset()
    """The labels of the named methods that ran alone. The others borrow starts and fixings."""
    refuted: dict[str, str] = field(default_factory=dict)
    """For each method of your own whose bound passes a known design, a sentence that says whose."""

    @property
    def notes(self) -> tuple[str, ...]:
        """The results' notes. One that not all share begins with its method's label."""
        notes = []
        for label, result in self.results.items():
            for note in result.notes:
                shared = all(note in other.notes for other in self.results.values())
                notes.append(note if shared else f"{label}: {note}")
        return tuple(dict.fromkeys(notes))

    def rows(self) -> list[Row]:
        """A row a method. With a method of your own, `bound_by` is `proof`, `own word` or `refuted`."""
        results = self.results.values()
        rows = []
        kept = [name for name in _STATISTICS if any(name in result.statistics for result in results)]
        for label, result in self.results.items():
            row = {name: getattr(result, name) for name in _COLUMNS}
            row["pure"] = None if is_own(result) else label in self.pure
            if failure(result):
                row |= {"status": "error", "stop_reason": "error"}
            if any(map(is_own, results)):
                word = "refuted" if label in self.refuted else "own word" if is_own(result) else "proof"
                row["bound_by"] = None if result.bound is None else word
            rows.append(row | {name: result.statistics.get(name) for name in kept})
        return rows

    def frame(self) -> "pd.DataFrame":
        """The rows as a DataFrame."""
        import pandas as pd

        return pd.DataFrame(self.rows(), columns=None if self.results else _COLUMNS)

    def _repr_html_(self) -> str:
        return str(self.frame().to_html(index=False, border=0, na_rep=""))


@second_press_raises()
def compare(
    study: AnyStudy | Program,
    methods: Iterable[Any] | Mapping[str, Any] | None = None,
    *,
    time_limit: float | None = 60.0,
    gap: float = DEFAULT_GAP,
    branch: bool = False,
    preset: str | Tuning = "fast",
    threads: int | None = None,
    pure: bool = False,
    on_result: Callable[[Result], None] | None = None,
) -> Comparison:
    """Solve a study by several methods, one after another. Imports and compilation are not timed.

    Ctrl-C ends the method at hand and skips the rest. A function of yours that raises, or overruns its
    limit, keeps what it had reported, and the other methods still run.

    Args:
        study: Any study, or a program from `formulate`.
        methods: A list, or a dict by label; by default all that fit. Each is a name, a dict of `method` and
            options of `solve`, or a function `f(study, run)`, also as "module:function".
        time_limit: Seconds for each method.
        gap: The relative gap within which a design counts as optimal.
        branch: Let `lagrangian` close its gap by branch and bound.
        preset: The settings of `lagrangian`; the other methods keep their own.
        threads: Threads for the search; by default one a core.
        pure: Run each named method alone, with no start or fixing from another. `auto` stays as it is.
        on_result: Called as each method ends.

    Raises:
        ProofError: The bound of a named method is beyond another's design.
    """
    check_limits(time_limit, gap)
    options_of("lagrangian", branch, preset, threads, None)
    shared = {"time_limit": time_limit, "gap": gap, "threads": threads, "branch": branch, "preset": preset}
    entries = _fitting(study, methods, shared | ({"pure": True} if pure else {}))
    if (branch or preset != "fast") and all(entry.method != "lagrangian" for entry in entries):
        raise InputError(
            "branch and preset belong to the method lagrangian, which is not among those compared"
        )
    results: dict[str, Result] = {}
    interrupted = True
    with suppress(KeyboardInterrupt):
        for entry in entries:
            entry.warm_up(study)
            result = results[entry.label] = entry.run(study)
            if on_result:
                on_result(result)
            if result.stop_reason == "interrupted":
                break
        else:
            interrupted = False
    claims = {label: Claim.of(result) for label, result in results.items()}
    if found := contradictions(claims):
        raise ProofError("; ".join(found))
    refuted = {}
    for label, result in results.items():
        if is_own(result) and result.bound is not None and (cause := refutation(result.bound, claims)):
            refuted[label] = cause
            results[label] = result.model_copy(update={"gap": None, "notes": [*result.notes, cause]})
    alone = frozenset(entry.label for entry in entries if entry.options.get("pure"))
    return Comparison(results, interrupted, alone, refuted)


def _fitting(study: Any, methods: Any, shared: Mapping[str, Any]) -> list[Entry]:
    """The methods that were asked for, or else all that fit."""
    model = model_in(study)
    entries = []
    for entry in read_entries(list(METHODS) if methods is None else methods, shared):
        try:
            entry.require_fit(study, model)
        except InputError:
            if methods is not None:
                raise
        else:
            entries.append(entry)
    return entries
