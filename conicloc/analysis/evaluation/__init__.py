"""`evaluate`: what a given design costs under a study's model, and what it violates."""

import math
import time
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from conicloc.analysis.evaluation.applications import COMPLETIONS
from conicloc.analysis.evaluation.fixed_design import Given, read_given
from conicloc.analysis.evaluation.transfer import carried, site_ids, with_facilities
from conicloc.analysis.evaluation.violations import sites_only, split_customers, stranded_customers
from conicloc.common.interrupts import second_press_raises
from conicloc.formulations.base.composite import Composite
from conicloc.formulations.base.design import Design
from conicloc.formulations.base.location import LocationModel, finite
from conicloc.formulations.catalog import model_of
from conicloc.formulations.classical.covering import CoveringModel
from conicloc.formulations.parts.site_rules import SITE_RULES
from conicloc.methods.options import DEFAULT_GAP
from conicloc.methods.search import Search
from conicloc.result import Result, StopReason
from conicloc.solving.solve import check_limits, guarded, options_of, prepared, solve


@second_press_raises()
def evaluate(
    study: Any,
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
        study: Any study.
        design: A `Result` or the path of a saved one, or a table, or the path of one, with `customer`, `site`
            and optionally `level`, `scenario`, `commodity` and `share`. It may come from another model.
        open_sites: The ids of the open sites. By default they are the design's.
        reassign: Keep only the design's sites, and find their best assignment.
        time_limit: Seconds for the whole call.
        gap: The relative gap within which an assignment to given sites counts as the best.
        threads: Threads for the search; by default one a core.
    """
    started = time.perf_counter()
    check_limits(time_limit, gap)
    options_of("auto", False, "fast", threads, None)
    model = model_of(study)
    given = read_given(design, open_sites, site_ids(model))
    if reassign:
        given = replace(given, assignments=None, tables={})
    evaluation = _Evaluation(Search(model, time_limit, gap, started=started), given, threads)
    return evaluation.result(guarded(evaluation.work))


class _Evaluation:
    """Its state is right whenever a limit or Ctrl-C ends `work`."""

    def __init__(self, search: Search, given: Given, threads: int | None) -> None:
        self.search, self.given, self.threads = search, given, threads
        model: Any = search.model
        self.model = model
        self._shared = (
            isinstance(model, Composite) and model.instance.shared and "commodity" in model.instance.axes
        )
        self.design: Design | None = None
        self.violations: list[str] = model.site_violations(sites_only(given.open))

    def work(self) -> StopReason:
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
        self.design = design
        return reason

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
        limit = max(search.remaining, 0) if math.isfinite(search.remaining) else None
        if isinstance(model, Composite) and model.prerequisites() and (study.options or study.suppliers):
            fixed = self._with_optima(model_of(fixed)).program()
        best = solve(fixed, time_limit=limit, gap=search.gap, threads=self.threads, explain=False)
        if best.status == "infeasible":
            cause = best.notes[-1].removeprefix("infeasible: ")
            self.violations.append(f"no assignment to these sites is feasible: {cause}")
        if best.objective is None:
            return None, best.stop_reason
        proved = best.status == "optimal"
        search.notes.append(
            f"the assignment is {'the best' if proved else 'not proved the best'} for these sites"
        )
        if not getattr(study.parameters, "regret", False):
            search.statistics["assignment_bound"] = best.bound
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
                costs = {
                    name: math.inf if math.isnan(part) else part for name, part in model.costs(design).items()
                }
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
