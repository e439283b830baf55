"""A row of the CSV, read back as numbers."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import get_args

from conicloc.analysis.comparison.agreement import Claim
from conicloc.bench.jobs import Job
from conicloc.bench.own_code import is_own
from conicloc.common.text import shown
from conicloc.data.settings import quoted
from conicloc.errors import InputError
from conicloc.result import Status

_STATUSES = (*get_args(Status), "failed")


@dataclass(frozen=True)
class Outcome:
    """How one run ended."""

    job: Job
    status: str
    """That of the result, or `failed`."""
    seconds: float | None
    gap: float | None
    claim: Claim
    message: str
    claimed_bound: float | None
    """The bound of a user's method, which is no proof, and so no part of the claim."""
    root_bound: float | None
    nodes: int | None

    @property
    def solved(self) -> bool:
        """Whether the run ended in a proof."""
        return self.status in ("optimal", "infeasible")

    def __str__(self) -> str:
        objective = "" if self.claim.objective is None else f" {shown(self.claim.objective)}"
        detail = (
            f": {self.message}" if self.status == "failed" else f"{objective} in {shown(self.seconds, 3)} s"
        )
        return f"{self.job.case}, by {self.job.label}: {self.status}{detail}"


def outcome_of(job: Job, row: Mapping[str, str]) -> Outcome:
    def damaged(name: str) -> InputError:
        return InputError(
            f"run {job.id} has {quoted(row.get(name))} for {name}; delete its line to run it again"
        )

    def number(name: str) -> float | None:
        try:
            value = float(row[name]) if row.get(name) else None
        except ValueError:
            raise damaged(name) from None
        if value is not None and not math.isfinite(value):
            raise damaged(name)
        return value

    status = row.get("status", "")
    seconds = number("seconds")
    if status not in _STATUSES:
        raise damaged("status")
    if status != "failed" and (seconds is None or seconds <= 0):
        raise damaged("seconds")
    magnitude = sum(abs(number(name) or 0) for name in row if name.startswith("cost_"))
    method = job.options["method"]
    bound = number("bound")
    claim = Claim(
        row.get("sense") == "maximize",
        status == "infeasible",
        number("objective"),
        None if is_own(method) else bound,
        magnitude,
    )
    # This figure is not clipped at the cutoff. In other methods it comes from the ascent that gave a start.
    root = number("statistic_lagrangian_bound") if method in ("auto", "lagrangian") else None
    nodes = number("statistic_nodes")
    return Outcome(
        job,
        status,
        seconds,
        number("final_gap"),
        claim,
        row.get("message", ""),
        claimed_bound=bound if is_own(method) else None,
        root_bound=number("statistic_root_bound") if root is None else root,
        nodes=None if nodes is None else int(nodes),
    )


def best_objective(runs: Sequence[Outcome]) -> float | None:
    """That of the best design among the runs of one case."""
    found = [run.claim.objective for run in runs if run.claim.objective is not None]
    return (max if any(run.claim.maximize for run in runs) else min)(found, default=None)
