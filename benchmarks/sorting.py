"""How often Li's sort finds the minimum of b·y + Σ_t √(c_t·y): his section 5.7, against the exact method.

Li (2016) drew 100 instances a row, with 10 items, b from U[−10, 0] and c from U[0, 1].
"""

from collections.abc import Callable, Iterator

import numpy as np

from benchmarks.harness import Table
from conicloc import roots
from conicloc.common.arrays import Floats
from conicloc.result import Row

INSTANCES = 5_000
ITEMS = 10
# Percentages by the number of roots: Li's text of section 5.7, Table 5.2 and Table 5.1.
PUBLISHED_ACCURACY = {2: 94, 3: 73, 4: 56}
PUBLISHED_CONDITION = {2: 42, 3: 15, 4: 6}
PUBLISHED_EQUAL_SUMS = {2: 93, 3: 87, 4: 62}

Draw = Callable[[np.random.Generator, int], tuple[Floats, Floats]]


def uniform(random: np.random.Generator, count: int) -> tuple[Floats, Floats]:
    return random.uniform(-10, 0, ITEMS), random.random((ITEMS, count))


def equal_sums(random: np.random.Generator, count: int) -> tuple[Floats, Floats]:
    b, c = uniform(random, count)
    return b, c * count / 2 / c.sum(axis=1, keepdims=True)


def skewed(random: np.random.Generator, count: int) -> tuple[Floats, Floats]:
    """Lognormal weights, and gains below what each item costs alone, so that only pooling pays."""
    c = random.lognormal(0, 2, (ITEMS, count))
    return -random.random(ITEMS) * np.sqrt(c).sum(axis=1), c


def rates(draw: Draw, count: int) -> Row:
    """The sort and the condition on random instances with so many roots."""
    random = np.random.default_rng(count)
    wrong = held = refuted = 0
    for _ in range(INSTANCES):
        b, c = draw(random, count)
        missed = roots.sort_heuristic(b, c).value > roots.minimize(b, c).value + 1e-12
        condition = roots.li_condition(b, c)
        wrong, held, refuted = wrong + missed, held + condition, refuted + (condition and missed)
    return {
        "roots": count,
        "sort wrong": wrong,
        "sort exact": f"{1 - wrong / INSTANCES:.2%}",
        "condition holds": f"{held / INSTANCES:.2%}",
        "holds, yet sort wrong": refuted,
    }


def run(unit: float) -> Iterator[Table]:
    yield Table(
        f"Li's distributions, {INSTANCES:,} instances a row",
        [
            rates(uniform, count)
            | {"Li: sort exact": f"{accuracy}%", "Li: condition holds": f"{PUBLISHED_CONDITION[count]}%"}
            for count, accuracy in PUBLISHED_ACCURACY.items()
        ],
    )
    yield Table(
        "Each item's weights scaled to the same sum (Li's section 5.5)",
        [
            rates(equal_sums, count) | {"Li: sort exact": f"{accuracy}%"}
            for count, accuracy in PUBLISHED_EQUAL_SUMS.items()
        ],
    )
    yield Table("Skewed weights, where only pooling pays", [rates(skewed, count) for count in (2, 3, 4, 8)])
