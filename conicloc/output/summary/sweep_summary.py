"""A sweep as people read it: what it found in a few sentences, its tables and its charts."""

from collections.abc import Callable
from typing import Any

from conicloc.analysis.sweep.outcome import Sweep
from conicloc.common.text import counted, label, printable, shown
from conicloc.output.summary.assumptions import shared_doubts
from conicloc.output.summary.headline import Lead, title
from conicloc.output.summary.phrases import site_list
from conicloc.output.summary.places import filled, names_of, with_names
from conicloc.output.summary.tables import Section
from conicloc.output.summary.units import Units, as_costs
from conicloc.result import Row

_MOST_NAMED = 12
_EXTRA = "The extra cost is how much worse a row is than the best one, and the step cost than the row before."
_EXTRA_OF_CLOSING = "The extra cost is how much worse a row is than closing nothing."


class SweepSummary:
    def __init__(self, sweep: Sweep) -> None:
        self.sweep = sweep
        self.rows = sweep.rows()
        self.closing = sweep.vary == "closed"
        designs = [result for result in sweep.results if result.objective is not None]
        self.sample = (designs or sweep.results)[0]
        self.answered = bool(designs)
        self.names = names_of(self.sample).get("site", {})
        self.units = Units.of(self.sample)

    @property
    def title(self) -> str:
        what = {"closed": "a site closes", "sites": "the number of sites changes"}
        question = f"What if {what.get(self.sweep.vary, f'{self.sweep.vary} changes')}?"
        return ": ".join(filter(None, [title(self.sample), question]))

    @property
    def lead(self) -> Lead:
        findings = (self._closures if self.closing else self._stability)() if self.answered else []
        return Lead(findings, shared_doubts(self.sweep.results), self.units)

    def tables(self) -> dict[str, Section]:
        """`sweep` has a row a value, with the sites that it opens and closes since the one before."""
        main, costs = [], []
        before: dict[str, None] | None = None
        for row in self.rows:
            value = {self.sweep.vary: self._value(row["value"])}
            changes = {}
            if row["objective"] is not None:
                now = dict.fromkeys(row["open_sites"])
                was = before or {}
                changes = {
                    "open_sites": len(now) if self.sweep.vary != "sites" else None,
                    "opens": self._sites([site for site in now if site not in was]),
                    "closes": self._sites([site for site in was if site not in now]),
                }
                if self.closing and before is None:
                    changes |= {"opens": "", "closes": ""}
                before = before if self.closing and before is not None else now
                costs.append(value | as_costs(row["costs"]))
            figures = {name: row[name] for name in ("status", "objective", "extra_cost")}
            figures["step_cost"] = None if self.closing else row["step_cost"]
            figures["average_distance"] = row["average_distance"]
            main.append(
                value | figures | {"gap": row["gap"] if row["status"] == "feasible" else None} | changes
            )
        idle = {part for part in self.sample.costs if not any(row.get(part) for row in costs)}
        costs = [{name: value for name, value in row.items() if name not in idle} for row in costs]
        sites = [] if self.closing else with_names(self.sample, self.sweep.sites())
        tables = {
            "sweep": Section("Sweep", filled(main), _EXTRA_OF_CLOSING if self.closing else _EXTRA),
            "sweep_costs": Section("Costs by part", costs),
            "sweep_sites": Section("Sites that are ever open", sites),
        }
        return {name: section for name, section in tables.items() if section.rows}

    def charts(self) -> dict[str, Callable[[Any], object]]:
        from conicloc.output.charts import sweep_plots as plots

        rows, name = self.rows, self.sweep.vary
        if not self.answered:
            return {}
        if self.closing:
            return {"The cost of closing each site": lambda ax: plots.plot_closures(rows, ax, self.names)}
        return {
            self.units.named("Costs", "cost"): lambda ax: plots.plot_sweep(rows, ax, name=name),
            "Open sites": lambda ax: plots.plot_open_sites(rows, ax, name, self.names),
        }

    def _stability(self) -> list[str]:
        found = sorted(
            (row for row in self.rows if row["objective"] is not None), key=lambda row: row["extra_cost"]
        )
        vary, cost = self.sweep.vary, self.units.cost
        if vary == "sites":
            proved = all(row["status"] in ("optimal", "infeasible") for row in self.rows)
            words = (
                f"The best of these{'' if proved else ', unproved,'} is {counted(found[0]['value'], 'site')}"
            )
            findings = [f"{words}, at {cost(found[0]['objective'])}."]
            findings += self._neighbours(found)
        else:
            ends = [
                f"{cost(row['objective'])} with {vary} = {shown(self._value(row['value']))}"
                for row in (found[0], found[-1])
            ]
            findings = [f"From {ends[0]} to {ends[1]}." if len(found) > 1 else f"{ends[0]}."]
        for heading, throughout in (("open throughout", True), ("marginal", False)):
            sites = [row["site"] for row in self.sweep.sites() if row["throughout"] == throughout]
            findings.append(f"{label(heading)}: {self._sites(sites) or 'none'}.")
        return findings

    def _neighbours(self, found: list[Row]) -> list[str]:
        """What one site more than the best number costs, and one fewer."""
        best = found[0]
        by_count = {row["value"]: row for row in found}
        sentences = []
        for step, words in ((1, "One site more"), (-1, "One site fewer")):
            if (row := by_count.get(best["value"] + step)) is None:
                continue
            extra = self.units.cost(row["extra_cost"])
            sentence = f"{words} costs {extra} more" if self.units.priced else f"{words} is worse by {extra}"
            before, after = best["average_distance"], row["average_distance"]
            if before is not None and after is not None:
                length = self.units.length
                sentence += f", and takes the average distance from {length(before)} to {length(after)}"
            sentences.append(f"{sentence}.")
        return sentences

    def _closures(self) -> list[str]:
        costed = sorted(
            (row for row in self.rows[1:] if row["extra_cost"] is not None), key=lambda row: row["extra_cost"]
        )
        findings = [
            f"Closing {self._value(row['value'])} costs {words}: {self.units.cost(row['extra_cost'])} more"
            f"{'' if row['status'] == self.rows[0]['status'] == 'optimal' else ', unproved'}."
            for words, row in zip(("least", "most"), costed[:1] + costed[1:][-1:], strict=False)
        ]
        needed = self._sites([row["value"] for row in self.rows[1:] if row["status"] == "infeasible"])
        return findings + ([f"No design can do without: {needed}."] if needed else [])

    def _value(self, value: Any) -> Any:
        if not self.closing:
            return "none" if value is None else value
        return "(none)" if value is None else printable(str(self.names.get(value, value)))

    def _sites(self, ids: list[str]) -> str:
        return site_list(ids, self.names, _MOST_NAMED)
