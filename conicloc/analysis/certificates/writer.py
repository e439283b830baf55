"""Writing a certificate: the study, a result's design, and a proof tree for its bound."""

import json
import math
import time
from collections.abc import Callable
from contextlib import suppress
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, localcontext
from pathlib import Path
from typing import Any

import numpy as np

from conicloc.analysis.certificates import checker
from conicloc.analysis.certificates.transcript import refusal, require_checkable, transcribe, ways_of
from conicloc.analysis.certificates.tree import Node, ProofTree
from conicloc.common.files import protect, replacing
from conicloc.common.text import percent, shown
from conicloc.errors import InputError, ProofError
from conicloc.formulations.base.program import Program
from conicloc.formulations.catalog import model_of
from conicloc.methods.options import DEFAULT_GAP
from conicloc.methods.search import NOISE, Search, Stop
from conicloc.result import Result, Row
from conicloc.solving.multipliers import item_prices

# Prices are written to this many digits, which costs the bound far less than any gap allows.
_DIGITS = 13
# The tree aims at this part of the gap, and leaves the rest for that rounding.
_GAP_SHARE = 0.98
_AGREEMENT = 1e-9


def solve_certified(solve: Callable[..., Result], study: Any, path: str | Path, **options: Any) -> Result:
    """Solve, and write a certificate. Its search gets what the solve has left of the time limit."""
    certificate = Certificate(study, path)
    started = time.perf_counter()
    limit = options.get("time_limit")
    result = solve(**options)
    left = None if limit is None else limit - (time.perf_counter() - started)
    return certificate.write(result, options.get("gap", DEFAULT_GAP), left)


class Certificate:
    """Made before the solve, so that a study or a path that cannot have one is refused at no cost."""

    def __init__(self, study: Any, path: str | Path) -> None:
        if isinstance(study, Program) and study.extended:
            raise refusal("the checker knows nothing of what was added to the program")
        self.model = require_checkable(study.model if isinstance(study, Program) else model_of(study))
        self.path = Path(path)
        protect(self.path, self.model.study.sources)
        if self.path.is_dir() or not self.path.parent.is_dir():
            raise InputError(f"cannot write {path}; give the name of a file in a folder that exists")
        self._document = transcribe(self.model)
        try:
            self._study = checker.Study(checker.parse(json.dumps(self._document)))
        except checker.Refused as fault:
            raise refusal(str(fault)) from None
        with localcontext(checker.DOWN):
            self._prover = checker.Prover(self._study)
        self._ways = ways_of(self.model)
        self._require_same_costs()

    def write(self, result: Result, gap: float, time_limit: float | None) -> Result:
        """Prove the result's bound, or as much of it as time allows. Returns it with a note on that."""
        if result.objective is None or result.bound is None:
            return _noted(result, "no certificate was written, as there is no design with a bound")
        design = self._design(result)
        with localcontext(checker.UP):
            objective = checker.design_cost(self._study, design)
        if not math.isclose(objective, result.objective, rel_tol=_AGREEMENT):
            raise ProofError(f"the design costs {result.objective!r}, but {objective:.15g} to the checker")
        goal = min(result.bound, result.objective * (1 - _GAP_SHARE * max(gap, NOISE)))
        tree, interrupted = self._grown(result, goal, time_limit)
        nodes = [self._entry(node) for node in tree.root.preorder()]
        with localcontext(checker.DOWN):
            bound = min(self._prover.bound(checker.parse(json.dumps(nodes))), objective)
        # A float keeps 15 digits exactly, so these are what the file says.
        claims = {
            "objective": float(Context(15, ROUND_CEILING).plus(objective)),
            "bound": float(Context(15, ROUND_FLOOR).plus(bound)),
        }
        document = {
            "format": checker.FORMAT,
            **claims,
            "study": self._document,
            "design": design,
            "tree": nodes,
        }
        with replacing(self.path) as draft:
            draft.write_text(_text(document) + "\n", encoding="utf-8")

        note = f"the certificate {self.path} proves the bound {shown(claims['bound'])}"
        note += f", a gap of {percent(1 - claims['bound'] / claims['objective'])}" if objective else ""
        note += ": its search ended short of the solver's bound" if bound < goal - NOISE * abs(goal) else ""
        statistics = result.statistics | {
            "certified_bound": claims["bound"],
            "certificate_leaves": tree.leaves,
        }
        stopped = {"stop_reason": "interrupted"} if interrupted else {}
        return _noted(result, note).model_copy(update={"statistics": statistics, **stopped})

    def _grown(self, result: Result, goal: float, time_limit: float | None) -> tuple[ProofTree, bool]:
        """The tree, and whether Ctrl-C cut it short."""
        assert result.objective is not None
        problem = self.model.decomposition()
        if self._prover.whole:
            # The checker rounds the bound up.
            goal = min(goal, math.ceil(goal) - 0.99)
        prices = item_prices(self.model, result.multipliers)
        tree = ProofTree(problem, prices, result.objective, goal)
        room = checker.MAX_BYTES - 22 * len(self._study.customers) * len(self._study.sites)
        most_leaves = int(0.8 * room) // ((_DIGITS + 8) * problem.items + 100)
        clock = Search(self.model, 0 if result.stop_reason == "interrupted" else time_limit, 0)
        try:
            with suppress(Stop):
                tree.grow(most_leaves, clock.check)
        except KeyboardInterrupt:
            return tree, True
        return tree, False

    def _require_same_costs(self) -> None:
        """What the transcript misses shows as a difference between the solver's costs and the checker's."""
        problem = self.model.decomposition()
        prover = self._prover
        usable = np.flatnonzero(problem.status >= 0)
        ways = [self._study.named(self._ways[k]) for k in usable]
        if all(len(named) == 1 for named in ways):
            lanes = np.full((len(problem.fixed), problem.items), np.inf)
            lanes[problem.site, problem.item] = problem.cost
            # The solver merges roots that are proportional, so they are compared by each item's cost alone.
            alone = problem.scale @ np.sqrt(problem.weight).T
            ours = (problem.fixed[:, None] + lanes + alone)[usable]
            fixed = np.array([self._study.fixed[way.site] for (way,) in ways], float)
            theirs = fixed[:, None] + np.array([prover.lanes[way] for (way,) in ways], float)
            theirs += (
                np.array([prover.rates[way] for (way,) in ways], float)
                @ np.sqrt(np.array(prover.loads, float)).T
            )
            if problem.unconstrained and np.allclose(ours, theirs, rtol=_AGREEMENT, atol=0):
                return
        raise refusal("it has costs or limits that the checker does not know")

    def _design(self, result: Result) -> Row:
        policies = {row["site"]: row for row in result.policies}
        assignments: dict[str, list[str]] = {name: [] for name in self.model.study.customers.ids}
        for row in sorted(result.assignments, key=lambda row: row.get("level", 1)):
            assignments[row["customer"]].append(row["site"])
        opened = [{name: policies[site][name] for name in self._ways[0]} for site in result.open_sites]
        return {"open": opened, "assignments": assignments}

    def _entry(self, node: Node) -> Row:
        study, question = self.model.study, node.question
        if question is None:
            return {"prices": [float(f"{price:.{_DIGITS}g}") for price in node.prices.tolist()]}
        if question.site is None:
            return {"at_most": question.at_most}
        if question.facility is not None:
            way = self._ways[question.facility]
            if way.get("holds_stock") and way | {"holds_stock": False} not in self._ways:
                # The model leaves out a pass that never beats holding. The checker has it, so both are named.
                return {name: label for name, label in way.items() if name != "holds_stock"}
            return way
        entry: Row = {"site": study.sites.ids[question.site]}
        if question.item is not None:
            customer, level = divmod(question.item, study.levels)
            entry |= {"customer": study.customers.ids[customer], "level": level + 1}
        return entry


def _noted(result: Result, note: str) -> Result:
    return result.model_copy(update={"notes": [*result.notes, note]})


def _text(value: Any, indent: str = "", whole: bool = False) -> str:
    """JSON for a reader: a line for each key, and for each row of a table."""
    inner = indent + " "
    if isinstance(value, dict) and not whole:
        lines = [f"{inner}{json.dumps(key)}: {_text(own, inner)}" for key, own in value.items()]
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
    if isinstance(value, list) and value and isinstance(value[0], list | dict) and not whole:
        return "[\n" + ",\n".join(inner + _text(row, whole=True) for row in value) + f"\n{indent}]"
    return json.dumps(value, separators=(",", ":") if isinstance(value, list) else None, allow_nan=False)
