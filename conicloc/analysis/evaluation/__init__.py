"""`evaluate`: what a given design costs under a study's model, and what it violates."""

import math
import time
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from conicloc.analysis.evaluation.applications import COMPLETIONS
from conicloc.analysis.evaluation.facilities import stated_facilities, with_facilities
from conicloc.analysis.evaluation.fixed_design import Given, read_given
from conicloc.analysis.evaluation.transfer import carried, site_ids
from conicloc.analysis.evaluation.violations import sites_only, split_customers, stranded_customers
from conicloc.common.interrupts import second_press_raises
from conicloc.data.any_study import AnyStudy
from conicloc.formulations.base.composite import Composite
from conicloc.formulations.base.design import Design
from conicloc.formulations.base.location import LocationModel, finite
from conicloc.formulations.base.program import Program
from conicloc.formulations.catalog import model_of
from conicloc.formulations.classical.covering import CoveringModel
from conicloc.formulations.parts.site_rules import SITE_RULES
from conicloc.methods.options import DEFAULT_GAP
from conicloc.methods.search import Search, Stop
from conicloc.result import Result, StopReason
from conicloc.solving.arguments import check_limits, options_of
from conicloc.solving.running import guarded, prepared
from conicloc.solving.solve import solve


@second_press_raises()
def evaluate(
    study: AnyStudy | Program,
    design: Any = None,
    *,
    open_sites: Iterable[Any] | None = None,
    reassign: bool = False,
    time_limit: float | None = None,
    gap: float = DEFAULT_GAP,
    threads: int | None = None,
) -> Result:
    """Cost a design, or the best assignment to given sites, under the study's model.

    The status is about the design, never the study: `feasible`, `infeasible` with the causes in
    `tables["violations"]`, or `unknown` if a limit struck first. There is no bound. The objective is None
    where the cost is infinite.

    Args:
        study: Any study, or a `Program`. Variables that you added to it take their best values.
        design: A `Result` or the path of a saved one, or a table, or the path of one, with `customer`, `site`
            and optionally `level`, `scenario`, `commodity` and `share`. It may come from another model.
        open_sites: The ids of the open sites. By default they are the design's.
        reassign: Keep only the design's sites, and find their best assignment.
        time_limit: Seconds for the whole call.
        gap: The relative gap within which an assignment to given sites counts as the best.
        threads: Threads for the search; by default one a core.
    """
    return evaluated(study, design, open_sites, reassign, time_limit, gap, threads)[0]


def evaluated(
    study: Any,
    design: Any,
    open_sites: Iterable[Any] | None = None,
    reassign: bool = False,
    time_limit: float | None = None,
    gap: float = DEFAULT_GAP,
    threads: int | None = None,
) -> tuple[Result, Design | None]:
    """As `evaluate`, and the design too if it is feasible in the study's own model of parts."""
    started = time.perf_counter()
    check_limits(time_limit, gap)
    options_of("auto", False, "fast", threads, None)
    program = study if isinstance(study, Program) else None
    model = program.model if program else model_of(study)
    given = read_given(design, open_sites, site_ids(model))
    if reassign:
        given = replace(given, assignments=None, tables={}, table=None)
    evaluation = _Evaluation(Search(model, time_limit, gap, started=started), given, threads, program)
    result = evaluation.result(guarded(evaluation.work))
    own = isinstance(model, Composite) and evaluation.search.model is model and not program
    return result, evaluation.design if own and result.status == "feasible" else None


class _Evaluation:
    """Its state is right whenever a limit or Ctrl-C ends `work`."""

    def __init__(self, search: Search, given: Given, threads: int | None, program: Program | None) -> None:
        self.search, self.given, self.threads, self.program = search, given, threads, program
        model: Any = search.model
        self.model = model
        self._shared = (
            isinstance(model, Composite) and model.instance.shared and "commodity" in model.instance.axes
        )
        self.design: Design | None = None
        self.reason: StopReason = "completed"
        """Why the last solve ended."""
        self.violations: list[str] = model.site_violations(sites_only(given.open))

    def work(self) -> StopReason:
        extended = self.program if self.program and self.program.extended else None
        if extended and self.given.assignments is None and not self.violations:
            self._assign_within(extended)
        complete = COMPLETIONS.get(type(self.model))
        design, reason = (
            complete(self.search, self.given) if complete else (self._given_design(), "completed")
        )
        holder, self.search.model = self.search.model, self.model
        prepared(self.search)
        if holder is not self.model:
            self.search.model = self._with_optima(holder)
        if design is None and not complete:
            design, reason = self._best_assignment()
        if design is not None:
            self.violations = self.search.model.violations(design)
            if self._shared and isinstance(self.search.model, Composite):
                self.violations += split_customers(self.search.model, design)
            if extended:
                from conicloc.analysis.evaluation.additions import with_additions

                design, broken = with_additions(self.search, extended, design)
                self.violations += broken
        self.design = design
        return self.reason if reason == "completed" else reason

    def _solved(self, study: Any) -> Result:
        """The best design of a study or a program whose sites are fixed."""
        search = self.search
        limit = max(search.remaining, 0) if math.isfinite(search.remaining) else None
        best = solve(study, time_limit=limit, gap=search.gap, threads=self.threads, explain=False)
        if best.objective is not None:
            proved = "the best" if best.status == "optimal" else "not proved the best"
            search.notes.append(f"the assignment is {proved} for these sites")
            if not getattr(self.model.study.parameters, "regret", False):
                search.statistics["assignment_bound"] = best.bound
        elif best.status != "infeasible":
            raise Stop(best.stop_reason)
        self.reason = best.stop_reason
        return best

    def _assign_within(self, program: Program) -> None:
        """Take the best assignment that keeps the added constraints. If none does, they are listed later."""
        best = self._solved(
            self._as_stated(program.constrain(program.variables["open"] == 1.0 * self.given.open))
        )
        if best.objective is None:
            self.search.notes.append("no assignment to these sites meets the added constraints")
        else:
            self.given = replace(read_given(best, None, site_ids(self.model)), open=self.given.open)

    def _as_stated(self, program: Program) -> Program:
        """With the options and suppliers that a table of sites names."""
        if isinstance(model := program.model, Composite):
            barred = np.flatnonzero(~stated_facilities(model, self.given))
            return program.constrain(program.variables["choice"][barred] == 0) if len(barred) else program
        return program

    def _with_optima(self, variant: Any) -> Any:
        """A variant of the model, whose regret is still measured from the study's own optima."""
        model = self.search.model
        optima = model.instance.optima if isinstance(model, Composite) else None
        return variant if optima is None else variant.given(optima)

    def _given_design(self) -> Design | None:
        model, table, notes = self.model, self.given.assignments, self.search.notes
        if isinstance(model, CoveringModel) and not model.limited:
            if table is not None:
                notes.append(f"{model.name} depends on the open sites alone, so the assignments are not read")
            return model.nearest(self.given.open)
        if table is None:
            return None
        if self._shared and "commodity" in table:
            found: list[str] = []
            if (design := carried(model, self.given, found)) is not None:
                notes += found
                return design
            if not self.program:
                # The separate model can hold a design that does not share.
                self.search.model = model_of(model.study.replace(shared_assignment=False))
        return carried(self.search.model, self.given, notes)

    def _best_assignment(self) -> tuple[Design | None, StopReason]:
        search, model, open = self.search, self.model, self.given.open
        everyone = isinstance(model, LocationModel) and model.sense == "minimize"
        if everyone and (stranded := stranded_customers(model, open)):
            self.violations += stranded
            return None, "completed"
        # Limits on the sites are violations to list, and regret bears only on options and suppliers.
        study = model.study
        lifted = {"min_sites": None, "max_sites": None, "p": max(int(open.sum()), 1), "regret": False}
        known: dict[str, Any] = {
            name: value for name, value in lifted.items() if name in type(study.parameters).model_fields
        }
        if rules := getattr(study, "rules", ()):
            # A budget still bears on the options.
            known["rules"] = [
                r for r in rules if r.rule not in SITE_RULES or (r.rule == "budget" and study.options)
            ]
        fixed = study.replace(**known).with_status(np.where(open, 1, -1))
        if isinstance(model, Composite):
            regret = study.parameters.regret and len(model.instance.facilities) > len(open)
            if regret or model.own or not stated_facilities(model, self.given).all():
                variant = type(model)(fixed, model.own)
                fixed = self._as_stated((self._with_optima(variant) if regret else variant).program())
        best = self._solved(fixed)
        if best.objective is None:
            cause = best.notes[-1].removeprefix("infeasible: ")
            self.violations.append(f"no assignment to these sites is feasible: {cause}")
            return None, best.stop_reason
        found = replace(read_given(best, None, site_ids(model)), open=open)
        if found.assignments is None:
            return with_facilities(search.model, sites_only(open), found, []), best.stop_reason
        return carried(search.model, found, []), best.stop_reason

    def result(self, reason: StopReason) -> Result:
        search, design = self.search, self.design
        model, costs, objective = search.model, {}, None
        if search.infeasible:
            self.violations.append("no sites can serve every scenario")
        fields: dict[str, Any] = {"tables": {}}
        if design is not None:
            # A lane that does not exist costs infinity, and a difference of two such costs is no number.
            with np.errstate(invalid="ignore"):
                costs = model.costs(design) | ({} if design.own_cost is None else {"own": design.own_cost})
                costs = {name: math.inf if math.isnan(part) else part for name, part in costs.items()}
                objective = finite(model.valuation(design, costs).objective)
                fields = vars(model.describe(design))
        elif self.violations:
            fields["open_sites"] = np.array(site_ids(model), dtype=object)[self.given.open].tolist()
        rows = [{"violation": violation} for violation in self.violations]
        if self.violations:
            search.notes.append("the status is that of this design, and says nothing of others")
        parameters, defaults = self.model.parameters()
        return Result(
            model=model.name,
            method="evaluate",
            sense=model.sense,
            status="infeasible" if self.violations else "feasible" if design else "unknown",
            stop_reason=reason,
            objective=objective,
            bound=None,
            gap=None,
            costs=costs,
            parameters=parameters,
            defaults=defaults,
            statistics=search.statistics,
            notes=[*model.notices(), *self.given.notices, *search.notes],
            layout=model.layout(),
            **fields | {"tables": {"violations": rows} | fields["tables"]},
            seconds=search.seconds,
        )
