"""What the analyses that solve a series of variants share."""

from collections.abc import Mapping

from conicloc.formulations.catalog import model_class
from conicloc.result import Result, StopReason


def unsolved(model: str, refusal: str | None, stop_reason: StopReason) -> Result:
    """The result of a variant that was refused as infeasible, or else that the time did not reach."""
    return Result(
        model=model,
        method="auto",
        sense=model_class(model).sense,
        status="infeasible" if refusal else "unknown",
        stop_reason="completed" if refusal else stop_reason,
        objective=None,
        bound=None,
        gap=None,
        seconds=0,
        notes=[f"infeasible: {refusal}"] if refusal else [],
    )


def better_of(earlier: Result | None, new: Result) -> Result:
    """Of two solves of one variant, the later, unless it is unproved and worse."""
    if earlier is None or earlier.objective is None or new.status == "optimal":
        return new
    sign = 1 if new.sense == "minimize" else -1
    return earlier if new.objective is None or sign * earlier.objective < sign * new.objective else new


def merged_notes(results: Mapping[str, Result]) -> list[str]:
    """What every solve with a design says is said once, and the rest after its label.

    Warnings that end in the same remedy differ in their figures only, so the first stands for all.
    """
    designs = [result for result in results.values() if result.objective is not None]
    first = designs[0].notes if designs else []
    common = [note for note in first if all(note in each.notes for each in designs)]
    alike: dict[object, list[tuple[str, str]]] = {}
    for name, result in results.items():
        for note in (note for note in result.notes if note not in common):
            key = note.rpartition("; ")[2] if note.startswith("warning: ") else (name, note)
            alike.setdefault(key, []).append((name, note))
    return common + [
        f"{name}{f' and {len(others):,} more' if others else ''}: {note}"
        for (name, note), *others in alike.values()
    ]
