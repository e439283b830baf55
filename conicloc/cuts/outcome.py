"""What a solve has found and proved."""

from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Literal

from conicloc.common.arrays import Floats
from conicloc.cuts.form import Affine
from conicloc.result import StopReason

Status = Literal["optimal", "feasible", "infeasible", "unbounded", "unknown"]


@dataclass(frozen=True)
class Outcome:
    """In the terms of the form that was solved."""

    status: Status
    stop_reason: StopReason
    x: Floats | None = None
    objective: float | None = None
    bound: float | None = None
    root_bound: float | None = None
    nodes: int = 0
    cuts: Counter[str] = field(default_factory=Counter)
    """By family."""
    note: str | None = None
    """Why it stalled."""
    cones: str = ""
    """What was recognised."""

    def restored(self, variables: Affine, cost_unit: float = 1.0) -> "Outcome":
        """In the terms of the form that this one was reduced or scaled from."""
        return replace(
            self,
            x=None if self.x is None else variables(self.x),
            objective=times(self.objective, cost_unit),
            bound=times(self.bound, cost_unit),
            root_bound=times(self.root_bound, cost_unit),
        )


def times(value: float | None, factor: float) -> float | None:
    # Adding zero turns −0.0 into 0.0.
    return None if value is None else value * factor + 0.0
