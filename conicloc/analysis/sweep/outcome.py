"""What a sweep returns."""

from collections import Counter
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from conicloc.result import Result, Row, StopReason

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Sweep:
    """What `sweep` returns."""

    vary: str
    """What was varied."""
    values: tuple[Any, ...]
    """In the order given. A sweep of `closed` starts with None, for the study as it is."""
    results: tuple[Result, ...]
    """A whole result for each value."""
    stop_reason: StopReason
    """`completed` only if every solve was."""
    seconds: float
    notes: tuple[str, ...]

    def rows(self) -> list[Row]:
        """A row a value.

        `extra_cost` is how much worse it is than the best, and `step_cost` than the last design before it.
        In a sweep of `closed`, both count from closing nothing.
        """
        sign = 1 if self.results[0].sense == "minimize" else -1
        costs = [None if each.objective is None else sign * each.objective for each in self.results]
        references = costs[:1] if self.vary == "closed" else costs
        best = min((cost for cost in references if cost is not None), default=None)
        before = best if self.vary == "closed" else None
        rows = []
        for value, result, cost in zip(self.values, self.results, costs, strict=True):
            rows.append(
                {"value": value}
                | {
                    name: getattr(result, name)
                    for name in ("status", "objective", "bound", "gap", "open_sites")
                }
                | {
                    "extra_cost": None if cost is None or best is None else cost - best,
                    "step_cost": None if cost is None or before is None else cost - before,
                    "costs": result.costs,
                    "average_distance": result.measures.get("average_distance"),
                    "seconds": result.seconds,
                }
            )
            if cost is not None and self.vary != "closed":
                before = cost
        return rows

    def sites(self) -> list[Row]:
        """A row for each site that is ever open: in how many `designs`, and whether `throughout`."""
        designs = sum(result.objective is not None for result in self.results)
        counts = Counter(site for result in self.results for site in result.open_sites)
        return [{"site": site, "designs": n, "throughout": n == designs} for site, n in counts.most_common()]

    def frame(self) -> "pd.DataFrame":
        """The rows as a DataFrame, with a column for each part of the cost, such as `costs.fixed`."""
        import pandas as pd

        return pd.json_normalize(self.rows())

    def __repr__(self) -> str:
        return f"<Sweep of {self.vary}: {len(self.values)} values, {self.stop_reason}>"

    def _repr_html_(self) -> str:
        return str(self.frame().to_html(index=False, border=0, na_rep=""))
