"""Cases as people read them: what they show in a few sentences, and their tables side by side."""

from collections.abc import Callable
from typing import Any

from conicloc.analysis.cases.outcome import Cases
from conicloc.common.text import counted, shown
from conicloc.data.planning.cases import Case
from conicloc.output.summary.assumptions import shared_doubts
from conicloc.output.summary.columns import Key, Starred
from conicloc.output.summary.headline import Lead
from conicloc.output.summary.notes import without_folders
from conicloc.output.summary.phrases import listed, site_list
from conicloc.output.summary.places import filled
from conicloc.output.summary.run_summary import subject
from conicloc.output.summary.side_by_side import SideBySide, common_units
from conicloc.output.summary.tables import Section
from conicloc.output.summary.units import Units
from conicloc.result import Row

_TRIALS = "A row keeps the open sites of one case, and a column has the parameters of another."
_ANEW = "Customers are assigned anew, and the stock policies follow."
_REGRET = "How much worse each row's sites are, under each column's case, than the best in that column."
_STARRED = "* These sites break a limit of that case, or were not costed to the end, as listed below."
_DASH = "A dash is sites that cannot serve that case."
_SAVING = "The saving is against today's network under the same case."
_COUNTS = {"p", "min_sites", "max_sites"}
_MIXED_UNITS = "the cases differ in their units, so the tables give none, and regrets do not compare"


class CasesSummary:
    def __init__(self, cases: Cases) -> None:
        self.cases = cases
        self.rows = cases.rows()
        self.regrets = cases.regrets()
        self.designs = {
            name: result for name, result in cases.results.items() if result.objective is not None
        }
        self.answered = bool(self.designs)
        self._shared_units = common_units(self.designs.values())
        self.units = self._shared_units or Units()
        self._across = SideBySide(self.designs, self.units)

    @property
    def title(self) -> str:
        words = f"{counted(len(self.rows), 'case')} side by side"
        return ": ".join(filter(None, [self.cases.study.parameters.title, words]))

    @property
    def lead(self) -> Lead:
        notes = shared_doubts(self.designs.values())
        notes += [_MIXED_UNITS] if self.answered and self._shared_units is None else []
        findings = [*self._safest(), *self._sites()] if self.answered else ["No case has a design."]
        findings += [
            f'"{row["name"]}" is {row["status"]}: {without_folders(row["reason"])}.'
            for row in self.rows
            if row["reason"]
        ]
        return Lead(findings, notes, self.units, subject(self.cases.study, titled=False), self.designs)

    def document(self) -> Row:
        """The fields of the JSON."""
        fields = {field: getattr(self.cases, field) for field in ("stop_reason", "seconds", "notes")}
        return {"rows": self.rows, "regrets": self.regrets} | fields

    def tables(self) -> dict[str, Section]:
        """Those for the terminal."""
        tables = {"cases": self._overview()}
        if self.answered:
            tables |= {"cases_costs": self._across.costs(), "cases_sites": self._across.sites()}
        if len(self.designs) > 1:
            tables["cases_regret"] = self._matrix("regret", "Regret", f"{_REGRET} {_ANEW}")
        tables["cases_caveats"] = self._caveats()
        return {name: section for name, section in tables.items() if section.rows}

    def details(self) -> dict[str, Section]:
        """Those for the report and the workbook only."""
        tables = {}
        if len(self.designs) > 1:
            title = f"{'Cost' if self.units.priced else 'Objective'} of each case's sites under every case"
            tables["cases_trials"] = self._matrix("objective", title, f"{_TRIALS} {_ANEW}")
        if self.answered:
            tables |= {"cases_service": self._across.service(), "cases_stock": self._across.stock()}
        tables["cases_changes"] = Section(
            "What each case changes", list(map(self._changes, self.cases.study.cases))
        )
        tables["cases_assignments"] = Section("Who serves each customer", self._across.assignments())
        return {name: section for name, section in tables.items() if section.rows}

    def policies(self) -> list[Row]:
        return [{"case": name} | row for name, design in self.designs.items() for row in design.policies]

    def charts(self) -> dict[str, Callable[[Any], object]]:
        from conicloc.output.charts.case_plots import plot_cases

        if not self.answered or self._shared_units is None:
            return {}
        return {self.units.named("Costs", "objective"): lambda ax: plot_cases(self.rows, ax)}

    def _overview(self) -> Section:
        cost = Key("cost" if self.units.priced else "objective", "amount")
        rows = [
            {
                "case": row["name"],
                "status": row["status"],
                cost: row["objective"],
                "gap": row["gap"] if row["status"] == "feasible" else None,
                "saving": row["saving"],
                "open_sites": None if row["objective"] is None else len(row["open_sites"]),
                "average_distance": row["average_distance"],
                Key("worst_regret", "amount"): row["worst_regret"] if len(self.designs) > 1 else None,
                "fails_under": listed(row["fails_under"]) or None,
            }
            for row in self.rows
        ]
        return Section("Cases", filled(rows), _SAVING if any(row["saving"] for row in self.rows) else "")

    def _matrix(self, field: str, title: str, remark: str) -> Section:
        cells: dict[str, Row] = {name: {} for name in self.designs}
        for row in self.regrets:
            starred = row[field] is not None and (row["violations"] or not row["finished"])
            cells[row["sites_of"]][row["under"]] = Starred(row[field]) if starred else row[field]
        values = [value for own in cells.values() for value in own.values()]
        remarks = [
            remark,
            _DASH * (None in values),
            _STARRED * any(isinstance(each, Starred) for each in values),
        ]
        rows = [self._across.row({"sites_of": name}, own, "amount") for name, own in cells.items()]
        return Section(title, rows, " ".join(filter(None, remarks)))

    def _caveats(self) -> Section:
        rows = []
        for row in self.regrets:
            first, *others = row["violations"] or ["not proved the best in the time"]
            if row["violations"] or not row["finished"]:
                more = f" (and {len(others):,} more)" if others else ""
                rows.append({"sites_of": row["sites_of"], "under": row["under"], "caveat": first + more})
        return Section("Where sites do not fit another case", rows if len(self.designs) > 1 else [])

    def _changes(self, case: Case) -> Row:
        given = ({"model": case.model} if case.model else {}) | dict(case.parameters)
        words = [f"{name} = {'none' if value is None else shown(value)}" for name, value in given.items()]
        names = self._across.names.get("site", {})
        words += [f"exactly {site_list(case.open, names)} open"] if case.open else []
        words += [f"{site_list(case.closed, names)} closed"] if case.closed else []
        return {"case": case.name, "changes": "; ".join(words) or "nothing"}

    def _safest(self) -> list[str]:
        """The choice of least worst regret."""
        if len(self.designs) == 1 or self._shared_units is None:
            name, design = next(iter(self.designs.items()))
            return [f'"{name}" comes to {Units.of(design).cost(design.objective or 0)}.']
        candidates = [row for row in self.rows if row["worst_regret"] is not None]
        if not candidates:
            finished = all(row["finished"] for row in self.regrets)
            return [
                "No case's sites can serve every case."
                if finished
                else "The time ran out before the regrets."
            ]
        # More sites than the study allows may well have no regret, and are still no answer.
        usual = self._usual()
        barred = {row["sites_of"] for row in self.regrets if row["violations"] and row["under"] in usual}
        allowed = [row for row in candidates if row["name"] not in barred] or candidates
        opening = "The sites" if allowed == candidates else "Within the study's own limits, the sites"
        best = min(allowed, key=lambda row: row["worst_regret"])
        alike = [
            f'"{row["name"]}"' for row in candidates if set(row["open_sites"]) == set(best["open_sites"])
        ]
        own = [row for row in self.regrets if row["sites_of"] == best["name"]]
        worst = max(own, key=lambda row: row["regret"])
        sentence = f"{opening} of {listed(alike)} "
        if worst["regret"] > 0:
            amount = self.units.cost(worst["regret"])
            sentence += f'risk the least regret: at most {amount}, under "{worst["under"]}".'
        else:
            sentence += "have no regret under any case."
        broken = listed([f'"{row["under"]}"' for row in own if row["violations"]])
        sites = site_list(best["open_sites"], self._across.names.get("site", {})) or "none"
        return [sentence, f"They are {sites}." + (f" They break a limit of {broken}." if broken else "")]

    def _usual(self) -> set[str]:
        """The cases that limit the choice of sites just as the study does."""
        cases = self.cases.study.cases
        return {case.name for case in cases if not case.closed and _COUNTS.isdisjoint(case.parameters)}

    def _sites(self) -> list[str]:
        """Which sites the solver chooses throughout. A case that dictates its sites says nothing of that."""
        free = [
            case.name for case in self.cases.study.cases if case.open is None and case.name in self.designs
        ]
        opened = [self.designs[name].open_sites for name in free]
        if len(opened) < 2:
            return []
        ever = dict.fromkeys(site for sites in opened for site in sites)
        always = set(ever).intersection(*opened)
        groups = {
            "Chosen in every case" + (" that leaves the choice" if len(free) < len(self.designs) else ""): [
                site for site in ever if site in always
            ],
            "Chosen in some": [site for site in ever if site not in always],
        }
        names = self._across.names.get("site", {})
        return [f"{words}: {site_list(sites, names) or 'none'}." for words, sites in groups.items()]
