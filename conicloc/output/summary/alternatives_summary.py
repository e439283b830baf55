"""The best few designs as people read them: what each costs more, and how its sites differ."""

from collections.abc import Callable
from typing import Any

from conicloc.common.text import counted, percent
from conicloc.output.summary.assumptions import shared_doubts
from conicloc.output.summary.columns import Key
from conicloc.output.summary.headline import Lead
from conicloc.output.summary.phrases import site_list
from conicloc.output.summary.places import filled
from conicloc.output.summary.run_summary import subject
from conicloc.output.summary.side_by_side import SideBySide
from conicloc.output.summary.tables import Section
from conicloc.output.summary.units import Units
from conicloc.result import Row

_MOST_ABREAST = 20
_REMARK = "Each design is set against the first. One that is proved has no cheaper design missing above it."


class AlternativesSummary:
    """Of what `alternatives` returns."""

    def __init__(self, study: Any, found: Any) -> None:
        self.study = study
        self.found = found
        self.rows: list[Row] = found.rows()
        self.answered = bool(self.rows)
        self.units = Units.of(found.results[0]) if self.answered else Units()
        shown = list(zip(self.rows, found.results, strict=True))[:_MOST_ABREAST]
        self._across = SideBySide({f"No. {row['rank']}": result for row, result in shown}, self.units)

    @property
    def title(self) -> str:
        return ": ".join(filter(None, [self.study.parameters.title, "The best designs whose sites differ"]))

    @property
    def lead(self) -> Lead:
        notes = shared_doubts(self.found.results)
        return Lead(
            self._findings(), notes, self.units, subject(self.study, titled=False), self._across.designs
        )

    def tables(self) -> dict[str, Section]:
        rows = [
            {
                "rank": row["rank"],
                Key("cost" if self.units.priced else "objective", "amount"): row["objective"],
                "extra_cost": row["extra_cost"],
                Key("extra_share", "gap"): row["extra_share"],
                "proved": row["proved"],
                "open_sites": len(row["open_sites"]),
                "opens": self._sites(row["opens"]),
                "closes": self._sites(row["closes"]),
            }
            for row in self.rows
        ]
        return {"alternatives": Section("Designs", filled(rows), _REMARK if rows else "")}

    def details(self) -> dict[str, Section]:
        across = self._across
        sections = {
            "sites": across.sites,
            "costs": across.costs,
            "service": across.service,
            "stock": across.stock,
        }
        return {f"alternatives_{name}": section() for name, section in sections.items() if self.answered}

    def charts(self) -> dict[str, Callable[[Any], object]]:
        from conicloc.output.charts.case_plots import plot_cases

        rows = [{"name": name} | vars(result) for name, result in self._across.designs.items()]
        return {self.units.named("Costs", "objective"): lambda ax: plot_cases(rows, ax)} if rows else {}

    def _findings(self) -> list[str]:
        if not self.answered:
            return ["No design was found."]
        best, *others = self.rows
        if not others:
            more = "No other is within the margin" if self.found.complete else "No other was found"
            return [f"The best design comes to {self.units.cost(best['objective'])}. {more}."]
        second = others[0]
        share = "" if second["extra_share"] is None else f" ({percent(second['extra_share'])})"
        extra = self.units.cost(second["extra_cost"]) + share
        changes = [f"{verb} {self._sites(second[verb])}" for verb in ("opens", "closes") if second[verb]]
        findings = [
            f"The next best design{'' if second['proved'] else ' found'} "
            + (f"costs {extra} more" if self.units.priced else f"is worse by {extra}")
            + f": it {'; it '.join(changes)}.",
            f"The best opens {self._sites(best['open_sites']) or 'no site'}.",
            f"Open in all {counted(len(self.rows), 'design')}: {self._sites(self.found.in_all) or 'none'}.",
        ]
        return findings + (["No further design is within the margin."] if self.found.complete else [])

    def _sites(self, ids: Any) -> str:
        return site_list(list(ids), self._across.names.get("site", {}), 12)
