"""Independent random factors of which only the mean, variance and support are known."""

import math
from dataclasses import dataclass

import numpy as np

from conicloc.common.arrays import Floats


@dataclass(frozen=True)
class Factors:
    """The z̃_l of Mak and Shen (5.8), each between 0 and `high`. A known rate is a factor that is always 1."""

    ids: tuple[str, ...]
    mean: Floats
    deviation: Floats
    high: Floats

    @property
    def room(self) -> Floats:
        """How far each factor can exceed its mean."""
        return np.where(self.deviation > 0, self.high - self.mean, 0.0)

    @property
    def root_ratio(self) -> float:
        """Ψ̄ of Proposition 5.1: E√λ ≤ Ψ̄ √(Eλ) for every non-negative mix λ of the factors."""
        if not self.deviation.all():
            return 1.0
        top, variation = float((self.high / self.mean).max()), float((self.deviation / self.mean).min())
        bottom = max(1 - variation**2 / (len(self.ids) * (top - 1)), 0.0)
        return math.sqrt(top) - (top - 1) / (math.sqrt(top) + math.sqrt(bottom))

    def radii(self, risk: float) -> Floats:
        """r such that P(Σ_l v_l (z̃_l − μ_l) > ‖r ∘ v‖) ≤ risk for every v ≥ 0.

        Cantelli's and Chernoff's inequalities each give one. They do not mix, so the smaller is taken whole.
        """
        cantelli = math.sqrt((1 - risk) / risk) * self.deviation
        forward = np.array(list(map(_forward_deviation, self.deviation, self.room)))
        chernoff = math.sqrt(-2 * math.log(risk)) * forward
        return min(cantelli, chernoff, key=lambda radius: float((radius / self.mean).sum()))

    def peak(self, loading: Floats, risk: float) -> Floats:
        """For each row w, a level that Σ_l w_l z̃_l exceeds with probability `risk` at most.

        It is the largest w·(μ + d) over d ≤ room and ‖d / r‖ ≤ 1, found by water-filling.
        """
        radius = self.radii(risk)
        gain = loading * radius
        ceiling = np.divide(self.room, radius, out=np.zeros(len(radius)), where=radius > 0)
        full = np.zeros(gain.shape, dtype=bool)
        while True:
            budget = np.sqrt(np.maximum(1 - full @ ceiling**2, 0))
            free = np.linalg.norm(np.where(full, 0, gain), axis=1)
            spilling = ~full & (gain * budget[:, None] > ceiling * free[:, None])
            if not spilling.any():
                return np.asarray(loading @ self.mean + (gain * full) @ ceiling + budget * free)
            full |= spilling


def _forward_deviation(deviation: float, room: float) -> float:
    """p with E exp(s (z̃ − μ)) ≤ exp(s² p² / 2) for all s ≥ 0 (Bennett 1962; Kearns and Saul 1998)."""
    if room <= deviation * (1 + 1e-9):
        return max(deviation, room)
    skew = room / deviation
    return deviation * math.sqrt((skew**2 - skew**-2) / (4 * math.log(skew)))
