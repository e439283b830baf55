"""Why a study is infeasible: a few limits that conflict, and how far one of them must give.

The limits are an irreducible infeasible subsystem (IIS), from a deletion filter (Chinneck and Dravnieks
1991), and the amounts come by bisection. A step is a solve that ends at its first design, so
whatever is said rests on a proof or on a design.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

from conicloc.data.study import Study
from conicloc.errors import InputError
from conicloc.formulations.catalog import model_of
from conicloc.methods.search import Search, Stop
from conicloc.result import StopReason
from conicloc.solving.limits import Limit, Setting, limits_of

# The explanation gets these seconds, and this multiple of the proof's, if the time limit leaves as much.
_SECONDS, _MULTIPLE = 10.0, 5.0
# No one question takes more than this part of what is left.
_SHARE = 1 / 3
_DIGITS = 3
_GROWTH = (1.25, 2, 4, 16, 1e3, 1e6)


def explain(search: Search, solve: Callable[[Search], StopReason]) -> StopReason:
    """Add the conflict to the search's last note, which says that the study is infeasible."""
    study = search.model.study
    inquiry = _Inquiry(search, solve, min(search.time_limit, _SECONDS + (1 + _MULTIPLE) * search.seconds))
    try:
        if inquiry.deadline > search.seconds:
            inquiry.run(study)
    finally:
        search.notes[-1] += inquiry.text()
    return "completed"


def _for_feasibility(study: Study) -> Study:
    """A study with the same designs, which are quicker to find."""
    if study.model == "p-median":
        p = study.parameters.p
        fixed = study.parameters.fixed_cost or 0
        return study.replace(model="ufl", min_sites=p, max_sites=p, fixed_cost=fixed)
    return study.replace(regret=False, risk="expectation") if study.scenarios else study


@dataclass
class _Inquiry:
    """Its findings are true whenever it is stopped."""

    search: Search
    solve: Callable[[Search], StopReason]
    deadline: float
    conflict: list[Limit] = field(default_factory=list)
    least: bool = False
    """Whether each limit in the conflict is proved to be needed."""
    remedies: list[str] = field(default_factory=list)
    others: bool = False
    """Whether it is proved that dropping no one of them is enough."""

    def run(self, study: Study) -> None:
        median = study.model == "p-median"
        study = _for_feasibility(study)
        self.conflict = limits_of(study, median)
        rest = study
        settled = True
        for limit in list(self.conflict):
            feasible = self._feasible(limit.dropped, rest)
            settled &= feasible is not None
            if feasible is False:
                self.conflict.remove(limit)
                rest = limit.dropped(rest)
        self.least = settled
        answers = [self._feasible(limit.dropped, study) for limit in self.conflict]
        self.others = bool(answers) and all(answer is False for answer in answers)
        enough = [limit for limit, answer in zip(self.conflict, answers, strict=True) if answer]
        # Whole numbers take the fewest solves.
        for limit in sorted(enough, key=lambda limit: not any(each.whole for each in limit.settings)):
            found = [(setting, self._loosened(study, setting)) for setting in limit.settings]
            ways = [f"{each.name} at {value:,.12g}{each.unit}" for each, value in found if value is not None]
            self.remedies += [f"with {way}" for way in ways] or [f"without {limit.name}"]

    def _loosened(self, study: Study, setting: Setting) -> float | None:
        """The nearest value, to a few digits, at which a design is found."""

        def works(value: float) -> bool | None:
            return self._feasible(lambda study: setting.changed(study, value), study)

        def rounded(value: float) -> float:
            return round(value) if setting.whole else float(f"{value:.{_DIGITS}g}")

        tight = setting.value
        trials = (
            [0.0]
            if setting.lower
            else [rounded(max(tight, setting.whole or 1e-3) * k + setting.whole) for k in _GROWTH]
        )
        if (loose := next(filter(works, trials), None)) is None:
            return None
        while min(tight, loose) < (middle := rounded((tight + loose) / 2)) < max(tight, loose):
            if middle < 10**-_DIGITS * setting.value:
                break
            tight, loose = (tight, middle) if works(middle) else (middle, loose)
        return loose

    def _feasible(self, change: Callable[[Study], Study], study: Study) -> bool | None:
        """None where time does not tell."""
        search = self.search
        if (left := self.deadline - search.seconds) <= 0:
            return None
        try:
            trial = Search(model_of(change(study)), _SHARE * left, gap=1e9)
            started = trial.started
            try:
                reason = self.solve(trial)
            except Stop as stop:
                reason = stop.reason
            finally:
                # What stops the trial's clock stops the search's.
                search.started += trial.started - started
        except InputError:
            # Such as more lanes than fit, without max_distance.
            return None
        if reason == "interrupted":
            raise Stop(reason)
        return True if trial.design else False if trial.infeasible else None

    def text(self) -> str:
        names = list(dict.fromkeys(limit.name for limit in self.conflict))
        if not names:
            return ""
        if len(names) == 1 and self.least:
            text = f". What cannot be met is {names[0]}"
        else:
            doubt = "" if self.least else ", and perhaps fewer of them"
            text = f". These conflict{doubt}: {'; '.join(names)}"
        if self.remedies:
            return f"{text}. There is a design {', or '.join(self.remedies)}"
        return text + ". Another conflict remains without any one of these" * self.others
