"""One SCIP model's life: built from a reduced and scaled program, run, read and freed."""

from dataclasses import replace

import numpy as np
from pyscipopt import Variable

from conicloc.common.arrays import Floats
from conicloc.common.deadline import OutOfTime
from conicloc.cuts.form import Form
from conicloc.cuts.inequalities.lazy import LAZY, Lazy
from conicloc.cuts.inequalities.relaxation import Relaxation
from conicloc.cuts.outcome import Outcome, Status
from conicloc.cuts.scip.building import build
from conicloc.cuts.scip.completion import Completion, solution_at
from conicloc.cuts.scip.handler import ConeHandler
from conicloc.cuts.scip.running import Listener, Watch, failure_of, scip_model
from conicloc.cuts.scip.settings import Settings, configure
from conicloc.result import StopReason

_GAP_LIMITS = {"limits/gap", "limits/absgap"}


def run_scip(
    form: Form, settings: Settings, start: Floats | None, ranking: Floats, on_progress: Listener | None = None
) -> Outcome:
    """SCIP's word on a program, unchecked. `start` is a whole solution."""
    outcome = _run(form, settings, start, ranking, on_progress, outer=settings.cuts)
    if outcome.status == "unbounded" and settings.cuts and len(form.cones):
        # The tangents have not closed in on the cones; SCIP's own treatment may.
        return _run(form, settings, start, ranking, on_progress, outer=False)
    return outcome


def _run(
    form: Form,
    settings: Settings,
    start: Floats | None,
    ranking: Floats,
    on_progress: Listener | None,
    outer: bool,
) -> Outcome:
    families = settings.inequalities if settings.cuts else frozenset()
    try:
        relaxation = Relaxation(form, ranking, families, outer, settings.deadline)
        point = None if start is None else relaxation.extend(start)
        if start is None and not settings.relax:
            point = relaxation.rounded_optimum(settings.deadline)
    except KeyboardInterrupt:
        return unsolved(form, start, "interrupted")
    if settings.lazy and form.width:
        relaxation.exact[LAZY] = Lazy(settings.lazy, form)
    if settings.relax:
        relaxation.form = replace(relaxation.form, integer=np.zeros(relaxation.form.width, dtype=bool))
    lifted = relaxation.form
    with scip_model(settings.verbose) as model:
        configure(model, settings, relaxation, started=start is not None)
        watch = Watch(model, settings.deadline, on_progress)
        try:
            variables = build(model, lifted, settings.cuts or settings.strict, settings.deadline)
        except (OutOfTime, KeyboardInterrupt) as stop:
            return unsolved(form, start, "time_limit" if isinstance(stop, OutOfTime) else "interrupted")
        except Exception as error:
            return replace(unsolved(form, start, "stalled"), note=failure_of(error))
        handler = None
        if relaxation.exact:
            completion = Completion(watch, variables, relaxation)
            handler = ConeHandler(watch, variables, relaxation.exact, relaxation.optional, point, completion)
        if point is not None:
            model.addSol(solution_at(model, variables, point))
        reason = watch.run()
        if model.getStatus() == "gaplimit" and settings.scip_params.keys() & _GAP_LIMITS:
            reason = "iteration_limit" if reason == "completed" else reason
        outcome = _read(watch, reason, variables[: form.width])
    if outcome.x is not None:
        outcome = replace(outcome, x=np.where(lifted.integer[: form.width], outcome.x.round(), outcome.x))
    return replace(outcome, cuts=handler.cuts if handler else outcome.cuts, note=watch.failure)


def unsolved(form: Form, start: Floats | None, reason: StopReason) -> Outcome:
    """The outcome of a solve that has stopped before SCIP ran."""
    if start is None:
        return Outcome("unknown", reason)
    return Outcome("feasible", reason, start, form.value(start))


def _read(watch: Watch, reason: StopReason, variables: list[Variable]) -> Outcome:
    model = watch.model
    word = "unknown" if watch.failure else model.getStatus()
    nodes = model.getNTotalNodes()
    if word in ("infeasible", "unbounded", "inforunbd"):
        return Outcome("infeasible" if word == "infeasible" else "unbounded", reason, nodes=nodes)
    objective, bound = watch.objective, watch.bound
    root = min(model.getDualboundRoot(), bound) if nodes > 1 and bound is not None else bound
    if root is not None and model.isInfinity(-root):
        root = None
    if objective is None:
        return Outcome("unknown", reason, bound=bound, root_bound=root, nodes=nodes)
    x = np.fromiter(map(model.getBestSol().__getitem__, variables), float, len(variables))
    status: Status = "optimal" if word in ("optimal", "gaplimit") else "feasible"
    return Outcome(status, reason, x, objective, bound, root, nodes)
