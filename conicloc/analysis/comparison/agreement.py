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
        magnitude = sum(map(abs, result.costs.values()))
        infeasible = result.status == "infeasible"
        return cls(result.sense == "maximize", infeasible, result.objective, result.bound, magnitude)


def contradictions(claims: Mapping[str, Claim]) -> list[str]:
    """A sentence for each method whose proof rules out the design of another."""
    found = []
    for (prover, proof), (finder, design) in itertools.permutations(claims.items(), 2):
        if design.objective is None:
            continue
        but = f"but {finder} found a design of {design.objective!r}"
        if proof.infeasible:
            found.append(f"{prover} proved the study infeasible, {but}")
        elif proof.bound is not None:
            excess = (proof.bound - design.objective) * (-1 if design.maximize else 1)
            if excess > OVERSHOOT * max(design.magnitude, proof.magnitude) + 1e-12:
                found.append(f"{prover} proved the bound {proof.bound!r}, {but}")
    return found
