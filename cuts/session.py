"""One SCIP model's life: built from a reduced and scaled program, run, read and freed."""

from dataclasses import replace

import numpy as np
from pyscipopt import Model, Variable

from conicloc.common.arrays import Floats
from conicloc.cuts.building import OutOfTime, build
from conicloc.cuts.form import Form
from conicloc.cuts.handler import RootHandler
from conicloc.cuts.lifting import lift_cones
from conicloc.cuts.outcome import Outcome, Status
from conicloc.cuts.recognition import split_roots
from conicloc.cuts.rounding import Rounding
from conicloc.cuts.running import Listener, Watch, failure_of, scip_model
from conicloc.cuts.settings import Settings, configure
from conicloc.result import StopReason


def run_scip(
    form: Form, settings: Settings, start: Floats | None, ranking: Floats, on_progress: Listener | None = None
) -> Outcome:
    """SCIP's word on a program, unchecked. `start` is a whole solution."""
    split, roots = split_roots(form) if settings.cuts else (form, None)
    lifted, definitions = lift_cones(split)
    if settings.relax:
        lifted = replace(lifted, integer=np.zeros(lifted.width, dtype=bool))

    def lift(x: Floats) -> Floats:
        x = np.append(x, np.zeros(split.width - form.width))
        x = roots.lift(x) if roots else x
        return np.append(x, definitions(x))

    point = None if start is None else lift(start)
    with scip_model(settings.verbose) as model:
        configure(model, settings, roots=bool(roots), cones=lifted.cones)
        watch = Watch(model, settings.deadline, on_progress)
        try:
            variables = build(model, lifted, settings.cuts or settings.strict, settings.deadline)
        except (OutOfTime, KeyboardInterrupt) as stop:
            return _unsolved(form, start, "time_limit" if isinstance(stop, OutOfTime) else "interrupted")
        except Exception as error:
            return replace(_unsolved(form, start, "stalled"), note=failure_of(error))
        handler = RootHandler(watch, variables, roots, ranking, point) if roots else None
        if settings.cuts and len(lifted.cones) and lifted.integer.any():
            Rounding(watch, form, variables, lift)
        if point is not None:
            _offer(model, variables, point)
        outcome = _read(watch, watch.run(), variables[: form.width])
    if outcome.x is not None:
        outcome = replace(outcome, x=np.where(lifted.integer[: form.width], outcome.x.round(), outcome.x))
    return replace(outcome, cuts=handler.cuts if handler else 0, note=watch.failure)


def _unsolved(form: Form, start: Floats | None, reason: StopReason) -> Outcome:
    if start is None:
        return Outcome("unknown", reason)
    return Outcome("feasible", reason, start, form.value(start))


def _offer(model: Model, variables: list[Variable], point: Floats) -> None:
    solution = model.createSol()
    for j in np.flatnonzero(point):
        solution[variables[j]] = point[j]
    model.addSol(solution)


def _read(watch: Watch, reason: StopReason, variables: list[Variable]) -> Outcome:
    model = watch.model
    word, nodes = "unknown" if watch.failure else model.getStatus(), model.getNTotalNodes()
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
