"""The table that a paper prints: bounds, gaps, nodes and seconds, for each instance and method."""

from collections.abc import Iterator, Sequence
from itertools import groupby

from conicloc.bench.outcomes import Outcome, best_objective
from conicloc.output.files.latex import tabular
from conicloc.output.summary.columns import Key, Starred
from conicloc.result import Row

REMARK = "A bound with an asterisk is the method's own word, and was not checked."


def paper_table(outcomes: Sequence[Outcome]) -> list[Row]:
    """A row a run. It begins with whatever tells the instances apart, or describes the only one."""
    cases = [{"instance": each.job.case.instance, **each.job.case.settings} for each in outcomes]
    names = dict.fromkeys(name for case in cases for name in case)
    varied = [name for name in names if len({str(case.get(name)) for case in cases}) > 1]
    shown = varied or [name for name in names if name != "data"]
    figures = (
        row for _, runs in groupby(outcomes, lambda each: each.job.case) for row in _figures(list(runs))
    )
    return [{name: case.get(name) for name in shown} | row for case, row in zip(cases, figures, strict=True)]


def as_latex(rows: Sequence[Row]) -> str:
    starred = any(isinstance(row["bound"], Starred) for row in rows)
    return tabular(rows, keys=list(rows[0]).index("method")) + (f"\n{REMARK}\n" if starred else "")


def _figures(runs: Sequence[Outcome]) -> Iterator[Row]:
    best = best_objective(runs)
    for run in runs:
        root = run.root_bound
        yield {
            "method": run.job.label,
            "status": run.status,
            "objective": run.claim.objective,
            "root_bound": root,
            Key("root_gap", "gap"): abs(1 - root / best) if best and root is not None else None,
            "bound": run.claim.bound if run.claimed_bound is None else Starred(run.claimed_bound),
            "gap": run.gap,
            # A run that ends at the root counts none.
            "nodes": run.nodes or (None if root is None else 0),
            "seconds": run.seconds,
        }
