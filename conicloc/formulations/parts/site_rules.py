"""The rules that concern the open sites alone, for any model that opens sites."""

from __future__ import annotations

from functools import cached_property
from math import inf
from typing import NamedTuple

import numpy as np

from conicloc.common.arrays import Bools, Floats, Ints
from conicloc.common.lazy import sparse
from conicloc.data.planning.rules import Rule
from conicloc.data.study import Study
from conicloc.formulations.base.location import finite
from conicloc.formulations.inventory import ROOM_TOLERANCE
from conicloc.result import Row


class Check(NamedTuple):
    """A rule's figure at a design, and its limits."""

    rule: Rule
    figure: str
    value: float
    low: float
    high: float

    def faults(self, tolerance: float = ROOM_TOLERANCE) -> list[str]:
        sides = ((self.low, -1, "must be at least"), (self.high, 1, "may be at most"))
        return [
            f'rule "{self.rule.name}" is broken: {self.figure} is {self.value:,.9g}, and {words} {limit:,.9g}'
            for limit, side, words in sides
            if side * (self.value - limit) > tolerance * abs(limit)
        ]

    def row(self) -> Row:
        """The slack is to the nearer limit."""
        below = self.high == inf or self.value - self.low < self.high - self.value
        limit, slack = (self.low, self.value - self.low) if below else (self.high, self.high - self.value)
        return {
            "name": self.rule.name,
            "rule": self.rule.rule,
            "value": finite(self.value),
            "limit": float(limit),
            "slack": finite(slack),
            "binding": bool(slack <= 1e-9 * abs(limit)),
            "price": None,
        }


class _Count:
    """min ≤ Σ_j X_j ≤ max. `home` is each variable's site, and `outlay` what it costs to open."""

    figure = "the number of its open sites"

    def __init__(self, rule: Rule, study: Study) -> None:
        self.rule, self.study = rule, study
        self.limits = -inf if rule.min is None else rule.min, inf if rule.max is None else rule.max

    def weight(self, home: Ints, outlay: Floats) -> Floats:
        return np.append(self.rule.sites, False)[home].astype(float)

    def rows(self, home: Ints, outlay: Floats) -> tuple[sparse.csr_array, Floats]:
        side = np.array([-1.0, 1.0])[np.isfinite(self.limits)]
        limits = side * np.array(self.limits)[np.isfinite(self.limits)]
        return sparse.csr_array(np.outer(side, self.weight(home, outlay))), limits

    def check(self, open: Bools, outlay: Floats) -> Check:
        value = self.weight(np.arange(len(open)), outlay)[open].sum()
        return Check(self.rule, self.figure, float(value), *self.limits)


class _Budget(_Count):
    """Σ_j f_j X_j ≤ max."""

    figure = "the fixed cost"

    def weight(self, home: Ints, outlay: Floats) -> Floats:
        return outlay


class _Spacing(_Count):
    """X_j + X_k ≤ 1 for the pairs that are too close."""

    figure = "the least distance between open sites"

    @cached_property
    def distances(self) -> Floats:
        return self.study.site_distances()

    def rows(self, home: Ints, outlay: Floats) -> tuple[sparse.csr_array, Floats]:
        close = self.distances < self.limits[0] * (1 - ROOM_TOLERANCE)
        first, second = np.nonzero(np.triu(close | close.T, 1))
        ways = sparse.csr_array(
            (np.ones(len(home)), (home, np.arange(len(home)))), (len(close) + 1, len(home))
        )
        return ways[first] + ways[second], np.ones(len(first))

    def check(self, open: Bools, outlay: Floats) -> Check:
        apart = self.distances[np.ix_(open, open)][~np.eye(open.sum(), dtype=bool)]
        return Check(self.rule, self.figure, float(apart.min(initial=inf)), *self.limits)


SITE_RULES = {"count": _Count, "budget": _Budget, "spacing": _Spacing}


def _site_rules(study: Study) -> list[_Count]:
    if any(rule.rule == "budget" for rule in study.rules):
        study.require_fixed_costs()
    return [SITE_RULES[rule.rule](rule, study) for rule in study.rules if rule.rule in SITE_RULES]


def site_rule_rows(study: Study) -> tuple[sparse.csr_array, Floats]:
    """For a model with one variable a site: matrix @ open ≤ limits."""
    sites = np.arange(len(study.sites))
    found = [rule.rows(sites, study.sites.fixed_cost) for rule in _site_rules(study)]
    found.append((sparse.csr_array((0, len(sites))), np.zeros(0)))
    return sparse.vstack([matrix for matrix, _ in found], format="csr"), np.concatenate(
        [limits for _, limits in found]
    )


def site_rule_checks(study: Study, open: Bools) -> list[Check]:
    return [rule.check(open, study.sites.fixed_cost) for rule in _site_rules(study)]


def site_rule_violations(study: Study, open: Bools) -> list[str]:
    return [fault for check in site_rule_checks(study, open) for fault in check.faults()]
