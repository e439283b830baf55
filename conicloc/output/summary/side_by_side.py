"""Tables of several designs, with a column for each under the name that the user gave it."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

from conicloc.common.text import is_number, label
from conicloc.output.summary.columns import Key
from conicloc.output.summary.places import names_of, unserved
from conicloc.output.summary.tables import Section
from conicloc.output.summary.units import Units, measure_key
from conicloc.result import Result, Row

_STOCK_TABLES = {"supplier_policies": "central warehouses", "customer_policies": "customers"}
_ELSEWHERE = ("baseline_cost", "saving")


class SideBySide:
    """Of results that all have a design."""

    def __init__(self, designs: Mapping[str, Result], units: Units) -> None:
        self.designs = designs
        self.units = units
        self.names = names_of(next(iter(designs.values()))) if designs else {}

    def row(self, head: Row, values: Mapping[str, Any], quantity: str = "") -> Row:
        """The cells of `head`, and then a value for each design that has one."""
        cells = {Key(name, quantity, verbatim=True): values.get(name) for name in self.designs}
        return {self._unlike_the_names(key): value for key, value in head.items()} | cells

    def costs(self) -> Section:
        parts = dict.fromkeys(
            part for each in self.designs.values() for part, cost in each.costs.items() if cost
        )
        rows = [
            self.row(
                {"part": label(part)},
                {name: each.costs.get(part, 0.0) for name, each in self.designs.items()},
                "amount",
            )
            for part in parts
        ]
        if len(rows) != 1:
            rows.append(self.row({"part": "Total"}, self._each(lambda each: each.objective), "amount"))
        title = "Costs by part" if self.units.priced else "Parts of the objective"
        return Section(title, rows, totalled=len(rows) > 1)

    def sites(self) -> Section:
        """The demand at each open site; or the word "open", where some design gives no demand."""
        demands = self._each(_site_demands)
        known = all(is_number(demand) for own in demands.values() for demand in own.values())
        sites = dict.fromkeys(site for own in demands.values() for site in own)
        rows = [
            self.row(
                self._place("site", site),
                {name: own[site] if known else "open" for name, own in demands.items() if site in own},
                "demand" if known else "",
            )
            for site in sorted(sites, key=lambda site: -sum(site in own for own in demands.values()))
        ]
        remark = "The demand that each site serves. A dash is a site that is not open." if known else ""
        return Section("Sites", rows, remark)

    def service(self) -> Section:
        measures = dict.fromkeys(name for each in self.designs.values() for name in each.measures)
        figures: dict[str, Mapping[str, Any]] = {
            measure_key(measure): {name: each.measures.get(measure) for name, each in self.designs.items()}
            for measure in measures
            if measure not in _ELSEWHERE
        }
        left_out = self._each(lambda each: len({row.get("customer") for row in unserved(each)}))
        if any(left_out.values()):
            figures["customers_not_served"] = left_out
        for target in ("cycle_service", "fill_rate"):
            shares = {
                name: each.measures.get(target, _by_demand(each, target))
                for name, each in self.designs.items()
            }
            figures.pop(target, None)
            figures[f"{target} (%)"] = {name: share and 100 * share for name, share in shares.items()}
        return self._figures("Service", figures)

    def stock(self) -> Section:
        figures: dict[str, Mapping[str, Any]] = {
            "safety_stock": self._each(lambda each: _total(each.policies, "safety_stock")),
            Key("cycle_stock", "on_hand"): self._each(
                lambda each: _total(each.policies, "order_quantity", 0.5)
            ),
        }
        for table, stage in _STOCK_TABLES.items():
            figures[Key(f"safety_stock_at_{stage}", "on_hand")] = {
                name: _expected_total(each, table) for name, each in self.designs.items()
            }
        section = self._figures("Stock", figures)
        return section._replace(remark="Summed over the sites. Cycle stock is half of the order quantities.")

    def assignments(self) -> list[Row]:
        """Each customer's sites, in all scenarios and commodities, and never its backups."""
        served: dict[str, dict[str, dict[str, None]]] = {}
        for name, design in self.designs.items():
            for row in design.assignments:
                if row.get("level", 1) == 1:
                    sites = served.setdefault(str(row.get("customer")), {}).setdefault(name, {})
                    sites[str(row.get("site"))] = None
        return [
            self.row(
                self._place("customer", customer), {name: "; ".join(sites) for name, sites in own.items()}
            )
            for customer, own in served.items()
        ]

    def _figures(self, title: str, figures: Mapping[str, Mapping[str, Any]]) -> Section:
        rows = [
            self.row({"measure": self.units.named(label(measure), measure)}, values)
            for measure, values in figures.items()
            if any(value is not None for value in values.values())
        ]
        return Section(title, rows, aligned=False)

    def _each(self, figure: Callable[[Result], Any]) -> dict[str, Any]:
        return {name: figure(design) for name, design in self.designs.items()}

    def _place(self, role: str, place: str) -> Row:
        names = self.names.get(role)
        return {role: place} | ({f"{role}_name": names.get(place)} if names else {})

    def _unlike_the_names(self, key: str) -> str:
        """A design may be called "site" or "part", and still needs a column of its own."""
        while key in self.designs:
            key += "_"
        return key


def common_units(results: Iterable[Result]) -> Units | None:
    """None if the results differ in their units, as those of different models may."""
    units = {Units.of(result) for result in results}
    return units.pop() if len(units) == 1 else None


def _site_demands(result: Result) -> Row:
    policies = {str(row.get("site")): row for row in result.policies}
    return {site: policies.get(site, {}).get("demand") for site in result.open_sites}


def _total(rows: list[Row], column: str, factor: float = 1.0) -> float | None:
    values = [value for row in rows if is_number(value := row.get(column))]
    return factor * sum(values) if values else None


def _expected_total(result: Result, table: str) -> float | None:
    """The safety stock of a table that may have a row for each scenario."""
    chance = {row.get("scenario"): row.get("probability", 1) for row in result.tables.get("scenarios", [])}
    rows = [row for row in result.tables.get(table, []) if is_number(row.get("safety_stock"))]
    return sum(chance.get(row.get("scenario"), 1) * row["safety_stock"] for row in rows) if rows else None


def _by_demand(result: Result, column: str) -> float | None:
    """The sites' mean, weighted by their demand."""
    rows = [row for row in result.policies if is_number(row.get(column)) and is_number(row.get("demand"))]
    demand = sum(row["demand"] for row in rows)
    return sum(row["demand"] * row[column] for row in rows) / demand if demand else None
