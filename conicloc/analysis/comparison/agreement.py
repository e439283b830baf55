"""Results of one study must agree: no method's bound may pass another's design."""

import itertools
from collections.abc import Mapping
from typing import NamedTuple

from conicloc.methods.search import OVERSHOOT
from conicloc.result import Result


class Claim(NamedTuple):
    """What a run has found and proved."""

    maximize: bool
    infeasible: bool
    objective: float | None
    bound: float | None
    magnitude: float
    """The size of the costs involved, which sets what counts as rounding."""

    @classmethod
    def of(cls, result: Result) -> "Claim":
        """The bound of a user's method is no proof, and is left out."""
        magnitude = sum(map(abs, result.costs.values()))
        bound = None if is_own(result) else result.bound
        return cls(
            result.sense == "maximize", result.status == "infeasible", result.objective, bound, magnitude
        )


def is_own(result: Result) -> bool:
    """Whether the result is that of a user's method."""
    return "claimed_bound" in result.statistics


def contradictions(claims: Mapping[str, Claim]) -> list[str]:
    """A sentence for each method whose proof rules out the design of another."""
    found = []
    for (prover, proof), (finder, design) in itertools.permutations(claims.items(), 2):
        if design.objective is None:
            continue
        but = f"but {finder} found a design of {design.objective!r}"
        if proof.infeasible:
            found.append(f"{prover} proved the study infeasible, {but}")
        elif proof.bound is not None and passes(proof.bound, design, proof.magnitude):
            found.append(f"{prover} proved the bound {proof.bound!r}, {but}")
    return found


def passes(bound: float, design: Claim, magnitude: float = 0.0) -> bool:
    """Whether a bound rules out a run's design, by more than rounding."""
    if design.objective is None:
        return False
    excess = (bound - design.objective) * (-1 if design.maximize else 1)
    return excess > OVERSHOOT * max(design.magnitude, magnitude) + 1e-12


def refutation(bound: float, claims: Mapping[str, Claim]) -> str | None:
    """A sentence on the first run that shows a claimed bound to be false, if any does."""
    for finder, design in claims.items():
        if passes(bound, design):
            return f"its bound {bound!r} is false: {finder} found a design of {design.objective!r}"
    return None
