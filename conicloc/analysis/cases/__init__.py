"""Named cases side by side: the best design of each, and what its sites would cost under the others."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from conicloc.analysis.budget import Budget
from conicloc.analysis.cases.outcome import Cases
from conicloc.analysis.cases.trials import Trial, Trials
from conicloc.analysis.cases.variants import same_parameters, status_is_plain, variant
from conicloc.analysis.evaluation import evaluate
from conicloc.analysis.review import solve_and_review
from conicloc.analysis.series import better_of, merged_notes, unsolved
from conicloc.common.interrupts import second_press_raises
from conicloc.data.planning.cases import Case
from conicloc.data.settings import quoted
from conicloc.data.study import Study
from conicloc.errors import InputError
from conicloc.methods.options import DEFAULT_GAP
from conicloc.result import Result

MOST_CASES = 100
"""The trials grow with the square of the number of cases."""
# Of the time left. A trial only assigns customers, and so is far quicker than a solve.
_SOLVES_SHARE = 0.7
_TRIALS_SHARE = 0.8


@second_press_raises()
def cases(
    study: Study,
    cases: Any = None,
    *,
    time_limit: float | None = None,
    gap: float = DEFAULT_GAP,
    threads: int | None = None,
    baseline: Any = None,
    progress: Callable[[int, int], None] | None = None,
    on_result: Callable[[str, Result], None] | None = None,
) -> Cases:
    """Solve each named case of a study, and cost each case's sites under every other case.

    A case that no design can meet is `infeasible`, with its reason, and the others are solved all the same.

    Args:
        study: A `Study`.
        cases: One dict a case, or a table: a `name`, any parameters, and perhaps the sites that are exactly
            `open`, or `closed`. By default they are the study's own.
        time_limit: Seconds for the whole call. After it, or after Ctrl-C, cases may be unproved or unknown.
        gap: The relative gap of each solve.
        threads: Threads for the search; by default one a core.
        baseline: Today's network, as for `solve`. Each case's saving is against it, under that case.
        progress: Called with the number of solves done and of all those known so far.
        on_result: Called with a case's name and its result, as each is found.
    """
    given = study
    study = _with_cases(study, cases)
    budget = Budget(time_limit, gap, threads)
    run = _Run(study, budget, baseline, on_result)
    count = len(study.cases)
    tell = progress or (lambda done, total: None)
    # A case that leaves the sites free may answer those that restrict them, so it goes first.
    order = sorted(study.cases, key=lambda case: (case.open is not None, len(case.closed)))
    run.solve(order, _SOLVES_SHARE, lambda: tell(len(run.results), count))

    trials = Trials(study, run.studies, budget)

    def tell_trials(done: int, total: int) -> None:
        tell(count + done, count + total)

    costed = trials.run(run.designs, _TRIALS_SHARE, tell_trials)
    if beaten := run.beaten(costed):
        run.solve(beaten, 0.5, lambda: None)
        costed = trials.run(run.designs, 1.0, tell_trials)
    results = {
        case.name: run.results.get(case.name) or unsolved(case.model or study.model, None, budget.stop_reason)
        for case in study.cases
    }
    notes = merged_notes({f"case {quoted(name)}": result for name, result in results.items()})
    # Why a case is infeasible is said in its row.
    notes = [note for note in dict.fromkeys([*given.notices, *notes]) if ": infeasible: " not in note]
    return Cases(study, results, run.studies, budget.stop_reason, budget.seconds, tuple(notes), costed)


def _with_cases(study: object, given: Any) -> Study:
    if not isinstance(study, Study):
        raise InputError(
            f"cases need a Study of customers and sites, and this is a {type(study).__name__}; use sweep"
        )
    study = study if given is None else study.replace(cases=given)
    if not study.cases:
        raise InputError(
            'the study has no cases; give them under the key or on the sheet "cases", or with --cases FILE: '
            "a row a case, with a name and the parameters that it changes"
        )
    if len(study.cases) > MOST_CASES:
        raise InputError(f"there are {len(study.cases):,} cases; give at most {MOST_CASES}, or use bench")
    return study


class _Run:
    """The best result so far of each case."""

    def __init__(
        self, study: Study, budget: Budget, baseline: Any, on_result: Callable[[str, Result], None] | None
    ) -> None:
        self._study = study
        self._cases = {case.name: case for case in study.cases}
        self._budget = budget
        self._baseline = baseline
        self._on_result = on_result
        self._starts: dict[str, Result] = {}
        self.studies: dict[str, Study] = {}
        self.results: dict[str, Result] = {}
        # All are built first, so that a fault in the last case costs no solve.
        variants = {case.name: variant(study, case) for case in study.cases}
        for name, built in variants.items():
            if isinstance(built, Study):
                self.studies[name] = built
            else:
                self._record(name, unsolved(self._cases[name].model or study.model, built, "completed"))

    @property
    def designs(self) -> dict[str, Result]:
        """In the order of the cases."""
        results = ((name, self.results.get(name)) for name in self._cases)
        return {name: result for name, result in results if result and result.objective is not None}

    def solve(self, cases: list[Case], fraction: float, tick: Callable[[], None]) -> None:
        def build(name: str) -> Study:
            tick()
            return self.studies[name]

        names = [case.name for case in cases if case.name in self.studies]
        self._budget.solve_each(names, build, fraction, self._solve)

    def beaten(self, trials: dict[tuple[str, str], Trial]) -> list[Case]:
        """The cases under which another's sites are better than their own. Each will start from those."""
        designs = self.designs
        best: dict[str, float] = {}
        for (owner, name), trial in trials.items():
            own = designs[name]
            if trial.objective is None or own.objective is None or trial.violations:
                continue
            gain = (own.objective - trial.objective) * (1 if own.sense == "minimize" else -1)
            if self._cases[name].open is None and gain > best.get(name, 1e-9 * abs(own.objective)):
                best[name] = gain
                self._starts[name] = designs[owner]
        return [self._cases[name] for name in best]

    def _solve(self, name: str, study: Study, **limits: Any) -> Result:
        case = self._cases[name]
        result = None if name in self.results else self._inherited(case, study)
        if case.open is not None and not status_is_plain(study):
            result = self._evaluated(case, **limits)
        elif result is None:
            result = solve_and_review(study, start=self._start(case), baseline=self._baseline, **limits)
        if case.open is not None or case.closed:
            # The case is meant to differ from today's network.
            notes = [note for note in result.notes if not note.startswith("today's network breaks")]
            result = result.model_copy(update={"notes": notes})
        self._record(name, better_of(self.results.get(name), result))
        return result

    def _evaluated(self, case: Case, **limits: Any) -> Result:
        """The case's `open` sites, costed with every status left as the study has it."""
        parameters = {"min_sites": None, "max_sites": None, **case.parameters}
        study = self._study.case(replace(case, parameters=parameters, open=None))
        result = evaluate(study, open_sites=case.open, **limits)
        violations = result.tables["violations"]
        return unsolved(study.model, violations[0]["violation"], "completed") if violations else result

    def _record(self, name: str, result: Result) -> None:
        self.results[name] = result
        if self._on_result:
            self._on_result(name, result)

    def _start(self, case: Case) -> Result | None:
        """The design of the case that is most like this one, or its own from an earlier try."""

        def likeness(name: str) -> tuple[bool, bool, int]:
            other = self._cases[name]
            different = {*case.parameters.items()} ^ {*other.parameters.items()}
            return other is case, other.open is None, -len(different)

        designs = self.designs
        return self._starts.get(case.name) or (designs[max(designs, key=likeness)] if designs else None)

    def _inherited(self, case: Case, study: Study) -> Result | None:
        """A proved optimum of a case that restricts the sites less, where it is allowed in this one too."""
        if not status_is_plain(study):
            return None
        for name, result in self.designs.items():
            other = self._cases[name]
            sites = set(result.open_sites)
            wider = other.open is None and set(other.closed) <= set(case.closed)
            allowed = sites.isdisjoint(case.closed) and (case.open is None or sites == set(case.open))
            if result.status == "optimal" and same_parameters(case, other) and wider and allowed:
                return result.model_copy(update={"seconds": 0.0})
        return None
