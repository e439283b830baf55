"""The tops of the pages that compare methods and bounds: which study, and what was found."""

from typing import TYPE_CHECKING, Any

from conicloc.common.text import counted, label, percent, shown
from conicloc.output.summary.columns import gaps
from conicloc.output.summary.headline import Lead
from conicloc.output.summary.phrases import listed
from conicloc.output.summary.units import Units

if TYPE_CHECKING:
    from conicloc.analysis.bounds import Bounds
    from conicloc.analysis.comparison import Comparison


def subject(study: Any, titled: bool = True) -> str:
    """The study in a line: its title, its first file, its model and its size."""
    title = getattr(getattr(study, "parameters", None), "title", None) if titled else None
    files = [path.name for path in getattr(study, "sources", ())[:1]]
    places = {noun: getattr(study, f"{noun}s", None) for noun in ("customer", "site")}
    sizes = [counted(len(table), noun) for noun, table in places.items() if table is not None]
    return " · ".join(filter(None, [title, *files, f"model {study.model}", ", ".join(sizes)]))


def cost_lead(study: Any) -> Lead:
    """For an analysis of scenarios, whose figures are yearly costs."""
    return Lead(units=Units.of_yearly_costs(study.parameters.currency), subject=subject(study))


def comparison_lead(study: Any, comparison: "Comparison") -> Lead:
    rows = comparison.rows()
    # A bound on a method's own word proves nothing.
    proved = [row for row in rows if row["status"] == "optimal" and row.get("bound_by", "proof") == "proof"]
    proved.sort(key=lambda row: row["seconds"])
    designs = [row for row in rows if row["objective"] is not None]
    findings = []
    if proved:
        first, *slower = proved
        how = "fastest" if slower else "alone" if len(rows) > 1 else ""
        words = f"{first['method']} proved the optimum of {shown(first['objective'], 8)} {how}".rstrip()
        findings.append(f"{words}, in {_seconds(first)}.")
        if slower:
            times = [f"{row['method']} in {_seconds(row)}" for row in slower]
            findings.append(f"Also proved by {listed(times)}.")
    elif designs:
        sign = 1 if next(iter(comparison.results.values())).sense == "minimize" else -1
        best = min(designs, key=lambda row: sign * row["objective"])
        design = f"{shown(best['objective'], 8)}, by {best['method']}"
        findings.append(f"No method proved the optimum. The best design is {design}.")
    elif any(row["status"] == "infeasible" for row in rows):
        findings.append("No design exists.")
    else:
        findings.append("No method found a design.")
    if (proved or designs) and (others := [row for row in rows if row not in proved]):
        findings.append(f"Without a proof: {listed(list(map(_shortfall, others)))}.")
    return Lead(findings, comparison.notes, subject=subject(study))


def _seconds(row: dict[str, Any]) -> str:
    return f"{shown(row['seconds'], 3)} s"


def _shortfall(row: dict[str, Any]) -> str:
    if row["status"] == "error" or row["objective"] is None:
        return f"{row['method']} ({'an error' if row['status'] == 'error' else 'no design'})"
    if row.get("bound_by") in ("own word", "refuted"):
        return (
            f"{row['method']} (its bound is {'refuted' if row['bound_by'] == 'refuted' else 'its own word'})"
        )
    gap = "no bound" if row["gap"] is None else f"gap {percent(row['gap'])}"
    return f"{row['method']} ({gap})"


def bounds_lead(study: Any, found: "Bounds") -> Lead:
    known = sorted(
        (bound for bound in found.bounds if bound.gap is not None), key=lambda bound: bound.gap or 0
    )
    if found.objective is None or not known:
        return Lead(
            ["No design was found." if found.objective is None else "No bound was found."],
            subject=subject(study),
        )
    by_gap: dict[str, list[str]] = {}
    for bound, gap in zip(known, gaps([bound.gap for bound in known]), strict=True):
        by_gap.setdefault(gap, []).append(label(bound.name) + ("" if bound.finished else " (unfinished)"))
    (tightest, best), *others = by_gap.items()
    target = "the optimum" if found.optimum is not None else "the best design found"
    findings = [
        f"Tightest: {listed(best)}, with a gap of {tightest} to {target}, {shown(found.objective, 8)}."
    ]
    findings += [f"Weakest: {listed(names)}, with a gap of {gap}." for gap, names in others[-1:]]
    return Lead(findings, subject=subject(study))
