"""The rules that concern the open sites alone, for any model that opens sites."""

from __future__ import annotations

from functools import cached_property
from math import inf
from typing import NamedTuple

import numpy as np

from conicloc.common.arrays import Bools, Floats, Ints
from conicloc.common.lazy import sparse
from conicloc.data.geography import lanes
from conicloc.data.geography.site_pairs import least_distance, pairs_within
from conicloc.data.geography.tolerance import DISTANCE_TOLERANCE
from conicloc.data.planning.rule_text import price_unit, statement
from conicloc.data.planning.rules import Rule
from conicloc.data.study import Study
from conicloc.errors import InputError
from conicloc.formulations.base.location import finite
from conicloc.formulations.inventory import ROOM_TOLERANCE
from conicloc.result import Row

# Whole customers and sites seldom meet a share, a mean or a budget exactly, so these bind within this
# fraction of their limit.
NEAR_LIMIT = 0.02
# In a solve, a row on a pair of sites takes as much memory as so many lanes.
_LANES_A_PAIR = 8


class Check(NamedTuple):
    """A rule's figure at a design, and its limits."""

    rule: Rule
    figure: str
    value: float
    low: float
    high: float
    margin: float = 0.0
    """The rule binds with up to this much slack."""

    def faults(self, tolerance: float = ROOM_TOLERANCE) -> list[str]:
        sides = ((self.low, -1, "must be at least"), (self.high, 1, "may be at most"))
        return [
            f'rule "{self.rule.name}" is broken: {self.figure} is {self.value:,.9g}, and {words} {limit:,.9g}'
            for limit, side, words in sides
            if side * (self.value - limit) > tolerance * abs(limit)
        ]

    def row(self, study: Study) -> Row:
        """The slack is to the nearer limit."""
        below = self.high == inf or self.value - self.low < self.high - self.value
        limit, slack = (self.low, self.value - self.low) if below else (self.high, self.high - self.value)
        given = study.parameters
        unit = given.distance_unit if study.geographic or "distance_unit" in given.model_fields_set else None
        return {
            "name": self.rule.name,
            "rule": self.rule.rule,
            "statement": statement(self.rule, unit),
            "value": finite(self.value),
            "limit": float(limit),
            "slack": finite(slack),
            "binding": bool(slack <= self.margin + 1e-9 * abs(limit)),
            "price": None,
            "price_unit": price_unit(self.rule, unit),
        }


class _Count:
    """min ≤ Σ_j X_j ≤ max. `location` is each variable's site, and `outlay` what it costs to open."""

    figure = "the number of its open sites"
    worth = 1.0
    """How much its rows' limits grow when its own is eased by 1."""

    def __init__(self, rule: Rule, study: Study) -> None:
        self.rule, self.study = rule, study
        self.limits = -inf if rule.min is None else rule.min, inf if rule.max is None else rule.max

    def weight(self, location: Ints, outlay: Floats) -> Floats:
        return np.append(self.rule.sites, False)[location].astype(float)

    def rows(self, location: Ints, outlay: Floats) -> tuple[sparse.csr_array, Floats]:
        side = np.array([-1.0, 1.0])[np.isfinite(self.limits)]
        limits = side * np.array(self.limits)[np.isfinite(self.limits)]
        return sparse.csr_array(np.outer(side, self.weight(location, outlay))), limits

    def check(self, open: Bools, outlay: Floats) -> Check:
        value = self.weight(np.arange(len(open)), outlay)[open].sum()
        return Check(self.rule, self.figure, float(value), *self.limits)

    def faults(self, open: Bools, outlay: Floats, tolerance: float = ROOM_TOLERANCE) -> list[str]:
        return self.check(open, outlay).faults(tolerance)


class _Budget(_Count):
    """Σ_j f_j X_j ≤ max."""

    figure = "the fixed cost"

    def weight(self, location: Ints, outlay: Floats) -> Floats:
        return outlay

    def check(self, open: Bools, outlay: Floats) -> Check:
        return super().check(open, outlay)._replace(margin=NEAR_LIMIT * self.limits[1])


class _OnPairs(_Count):
    """A rule with a row for each of some pairs of sites."""

    worth = 0.0

    def ways(self, location: Ints) -> sparse.csr_array:
        """Sites × variables: a site is open if any of its variables is 1."""
        entries = np.ones(len(location)), (location, np.arange(len(location)))
        return sparse.csr_array(entries, (len(self.study.sites) + 1, len(location)))

    def too_many(self, advice: str) -> InputError:
        return InputError(
            f'the rule "{self.rule.name}" concerns more pairs of sites than this machine has room for, which '
            f"is {lanes.lane_limit() // _LANES_A_PAIR:,}; {advice}"
        )


class _Spacing(_OnPairs):
    """X_j + X_k ≤ 1 for the pairs that are too close."""

    figure = "the least distance between open sites"

    @cached_property
    def close(self) -> tuple[Ints, Ints, Floats]:
        """Those pairs, perhaps in both directions, and their distances."""
        try:
            first, second, distance = pairs_within(
                self.study, np.arange(len(self.study.sites)), self.limits[0]
            )
            lanes.require_room(len(first) // 2 * _LANES_A_PAIR)
        except InputError:
            raise self.too_many("lower its min, which is the spacing, or give fewer sites") from None
        close = distance < self.limits[0] * (1 - DISTANCE_TOLERANCE)
        return first[close], second[close], distance[close]

    def rows(self, location: Ints, outlay: Floats) -> tuple[sparse.csr_array, Floats]:
        ends = self.close[:2]
        sites = len(self.study.sites)
        ways = self.ways(location)
        first, second = np.divmod(np.unique(np.minimum(*ends) * np.int64(sites) + np.maximum(*ends)), sites)
        return ways[first] + ways[second], np.ones(len(first))

    def check(self, open: Bools, outlay: Floats) -> Check:
        least = least_distance(self.study, np.flatnonzero(open), self.limits[0])
        return Check(self.rule, self.figure, least, *self.limits)

    def faults(self, open: Bools, outlay: Floats, tolerance: float = ROOM_TOLERANCE) -> list[str]:
        first, second, distance = self.close
        least = float(distance[open[first] & open[second]].min(initial=inf))
        return Check(self.rule, self.figure, least, *self.limits).faults(tolerance)


class _Requires(_OnPairs):
    """X_j ≤ X_k for each j of `sites` and each k of `then`."""

    figure = "the number of required sites that are closed"

    def __init__(self, rule: Rule, study: Study) -> None:
        super().__init__(rule, study)
        assert rule.then is not None
        self.needed = np.flatnonzero(rule.then)

    def rows(self, location: Ints, outlay: Floats) -> tuple[sparse.csr_array, Floats]:
        sites, ways = np.flatnonzero(self.rule.sites), self.ways(location)
        try:
            lanes.require_room(len(sites) * len(self.needed) * _LANES_A_PAIR)
        except InputError:
            raise self.too_many("choose fewer sites in it") from None
        first, second = sites.repeat(len(self.needed)), np.tile(self.needed, len(sites))
        first, second = first[first != second], second[first != second]
        return ways[first] - ways[second], np.zeros(len(first))

    def check(self, open: Bools, outlay: Floats) -> Check:
        if not open[self.rule.sites].any():
            # It asks for nothing, and so does not bind.
            return Check(self.rule, self.figure, 0.0, -inf, 0, margin=-inf)
        return Check(self.rule, self.figure, float(np.count_nonzero(~open[self.needed])), -inf, 0)

    def faults(self, open: Bools, outlay: Floats, tolerance: float = ROOM_TOLERANCE) -> list[str]:
        ids = self.study.sites.ids
        opened = np.flatnonzero(open & self.rule.sites)
        return [
            f'rule "{self.rule.name}" is broken: site "{ids[j]}" is open, and site "{ids[k]}" is not'
            for j in opened[:1]
            for k in self.needed[~open[self.needed]]
        ]


SITE_RULES = {"count": _Count, "budget": _Budget, "spacing": _Spacing, "requires": _Requires}


class SiteRules:
    """A study's rules on sites, for a model with one variable a site: `matrix @ open <= limits`."""

    def __init__(self, study: Study) -> None:
        if any(rule.rule == "budget" for rule in study.rules):
            study.require_fixed_costs()
        self.study, self._outlay = study, study.sites.fixed_cost
        self._rules = [SITE_RULES[rule.rule](rule, study) for rule in study.rules if rule.rule in SITE_RULES]
        sites = np.arange(len(study.sites))
        found = [rule.rows(sites, self._outlay) for rule in self._rules]
        found.append((sparse.csr_array((0, len(sites))), np.zeros(0)))
        self.matrix: sparse.csr_array = sparse.vstack([matrix for matrix, _ in found], format="csr")
        self.limits: Floats = np.concatenate([limits for _, limits in found])

    def violations(self, open: Bools) -> list[str]:
        return [fault for rule in self._rules for fault in rule.faults(open, self._outlay)]

    def tables(self, open: Bools) -> dict[str, list[Row]]:
        """A result's table of rules, if there are any."""
        rows = [rule.check(open, self._outlay).row(self.study) for rule in self._rules]
        return {"rules": rows} if rows else {}

    def openable(self, open: Bools) -> tuple[Bools, Bools]:
        """For a greedy heuristic: the closed sites that could open next, and those that a rule asks for."""
        if not len(self.limits):
            return ~open, np.zeros_like(open)
        entries = self.matrix.tocoo()
        slack = (self.limits - self.matrix @ open)[entries.row]
        fits = ~open
        fits[entries.col[entries.data > np.maximum(slack, 0)]] = False
        return fits, fits & np.isin(np.arange(len(open)), entries.col[(slack < 0) & (entries.data < 0)])
