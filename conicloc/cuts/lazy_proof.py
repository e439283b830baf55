"""A proof for a program together with the rows that a user's separators return."""

from collections import Counter
from dataclasses import replace

import numpy as np

from conicloc.common.arrays import Floats
from conicloc.cuts.form import Affine, Form
from conicloc.cuts.inequalities.lazy import LAZY, LazyRows
from conicloc.cuts.outcome import Outcome
from conicloc.cuts.proof import FEASIBLE, prove
from conicloc.cuts.scip.running import Listener
from conicloc.cuts.scip.settings import Settings
from conicloc.cuts.separators import CutPool
from conicloc.cuts.tolerances import violated

_ROUNDS = 50
_UNBOUNDED = "the program is unbounded without its separators' rows; give the variables bounds"


def prove_with_pool(
    form: Form, pool: CutPool, settings: Settings, start: Floats, ranking: Floats, on_progress: Listener
) -> Outcome:
    """Like `prove`, with a solution that meets every row of the pool, and at which no separator adds one.

    SCIP enforces the rows as they come. But presolving may settle a program without SCIP, and its tolerance
    is in scaled units. So the solution is checked here, and if it fails, the rows join the program.
    """
    given = Affine.identity(form.width)[: pool.rows.matrix.shape[1]]
    settings = replace(settings, lazy=LazyRows(pool, given))
    integer = form.integer & (not settings.relax)
    nodes = 0
    cuts = Counter[str]()
    for _ in range(_ROUNDS):
        known = len(pool.rows)
        outcome = prove(form.with_rows(pool.rows.after(given)), settings, start, ranking, on_progress)
        nodes, cuts = nodes + outcome.nodes, cuts + outcome.cuts
        if outcome.status == "unbounded":
            outcome = Outcome("unknown", "stalled", note=_UNBOUNDED)
        if outcome.x is None:
            break
        pool.separate(given(outcome.x))
        added = replace(
            form, rows=pool.rows.after(given), equal=np.zeros(len(pool.rows), dtype=bool), integer=integer
        )
        if not violated(added, outcome.x, FEASIBLE, np.ones(form.width))[0][known:].any():
            break
        stopped = outcome.stop_reason != "completed"
        reason = outcome.stop_reason if stopped else "iteration_limit"
        outcome = replace(outcome, status="unknown", stop_reason=reason, x=None, objective=None)
        if stopped:
            break
    del cuts[LAZY]
    cuts.update(pool.counts)
    caveat = (
        f"what is proved holds for the program together with the {len(pool.rows):,} rows of its separators; "
        "it holds for the program alone only if they cut off no solution, which is not checked"
    )
    note = "; ".join(filter(None, [outcome.note, caveat * bool(len(pool.rows))])) or None
    return replace(outcome, nodes=nodes, cuts=cuts, note=note)
