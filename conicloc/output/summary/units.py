"""Numbers in the study's own words: its currency, its unit of goods, its period and its unit of distance."""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace

from conicloc.common.text import is_number, printable, shortened, shown
from conicloc.output.summary.columns import Key, is_service, quantity_of, service_percent
from conicloc.result import Result, Row

_PERIODS = {1: "year", 4: "quarter", 12: "month", 52: "week", 365: "day"}
_STOCKS = ("order_quantity", "reorder_point", "safety_stock", "peak_stock", "on_hand", "total_stock")
_FLOWS = (
    *("demand", "supply", "max_supply", "min_throughput", "max_throughput"),
    *("unserved_demand", "uncovered_demand", "covered_demand", "expected_covered_demand", "by_air"),
)
_OBJECTIVES = ("amount", "objective", "bound", "saving", "extra_cost", "step_cost")
_COSTS = (
    *("cost", "running_cost", "baseline_cost", "cost_if_unlimited", "cost_without_failures"),
    *("heuristic_cost_with_finite_storage", "optimum", "regret"),
)
_RISK_MEASURES = ("mean", "var", "cvar", "worst_case")


@dataclass(frozen=True)
class Units:
    """Each is empty where the study does not say."""

    currency: str = ""
    goods: str = ""
    distance: str = ""
    period: str = ""
    """Such as "a week"."""
    priced: bool = False
    """Whether the objective is money, rather than a count, a distance or the demand covered."""
    yearly: str = ""
    """The words "a year", in a model of yearly costs."""
    score: str = ""
    """The unit of an objective that is not money."""

    @classmethod
    def of(cls, result: Result) -> "Units":
        given = result.parameters
        words = [given.get(name) or "" for name in ("currency", "unit", "distance_unit")]
        currency, goods, distance = map(_unit_name, words)
        if "distances" in given and "distance_unit" in result.defaults:
            distance = ""
        if result.model == "trauma":
            return cls("", "patients", distance, "an hour", score="patients an hour")
        if result.model == "expansion":
            return cls(currency, goods, distance, priced=True)
        period = ""
        if is_number(count := given.get("periods_per_year")):
            near = (name for usual, name in _PERIODS.items() if math.isclose(count, usual, rel_tol=0.02))
            period = f"a {next(near, 'period')}"
        if result.sense == "minimize" and (period or "fixed" in result.costs):
            return cls(currency, goods, distance, period, True, "a year" if period else "")
        scores = {"p-center": distance, "max-cover": goods, "mexclp": goods}
        return cls(currency, goods, distance, period, score=scores.get(result.model, ""))

    @classmethod
    def of_yearly_costs(cls, currency: str | None) -> "Units":
        """For an analysis that keeps no result."""
        return cls(_unit_name(currency or ""), priced=True, yearly="a year")

    def within(self, columns: Collection[str]) -> "Units":
        """For a table with these columns: each commodity is counted in units of its own."""
        by_commodity = any(quantity_of(name) == "commodity" for name in columns)
        return replace(self, goods="units") if self.goods and by_commodity else self

    def money(self, amount: float) -> str:
        """A sign stands before the number, as in £1,200, and a word after it, as in 1,200 EUR."""
        number = shown(abs(amount), 4) if abs(amount) >= 1000 or not self.priced else _cents(abs(amount))
        sign = "-" if amount < 0 else ""
        currency = self.currency if self.priced else ""
        return f"{sign}{number} {currency}" if currency[-1:].isalpha() else f"{sign}{currency}{number}"

    def cost(self, amount: float) -> str:
        """An amount of the objective, with its unit."""
        return _joined(self.money(amount), self.yearly, self.score)

    def length(self, distance: float) -> str:
        return _joined(shown(distance, 3), self.distance)

    def flow(self, demand: float) -> str:
        return _joined(shown(demand, 4), self.of_column("demand"))

    def figure(self, name: str, value: object, digits: int = 5) -> str:
        """Any value, and after a number the unit of its column."""
        if is_service(name) and is_number(value):
            return service_percent(value)
        unit = self.of_column(name) if is_number(value) else ""
        if is_number(value) and unit and unit == self.of_column("cost"):
            return self.cost(value)
        return _joined(shown(value, digits), unit)

    def of_column(self, name: str) -> str:
        """The unit of a column: that of the quantity which its `Key` declares, or else which it names."""
        quantity = (
            quantity_of(name).removeprefix("promised_").removesuffix("_today").removesuffix("_proposed")
        )
        if quantity.endswith("distance"):
            return self.distance
        if quantity in _FLOWS:
            return _joined(self.goods, self.period)
        if quantity == "lead_time":
            return f"{self.period[2:]}s" if self.yearly else ""
        if quantity in _STOCKS:
            return self.goods
        if not self.priced:
            return self.score if quantity in _OBJECTIVES else ""
        if quantity == "cost_per_unit":
            return self.currency
        if quantity == "supply_price":
            return _joined(self.of_column("cost"), "per unit of limit")
        if quantity not in _OBJECTIVES + _COSTS:
            return ""
        return f"{self.currency or 'money'} {self.yearly}" if self.yearly else self.currency

    def named(self, words: str, column: str) -> str:
        """A heading with the column's unit, as in "Distance (km)"."""
        return f"{words} ({unit})" if (unit := self.of_column(column)) else words


def as_costs(row: Row, but: Collection[str] = ()) -> Row:
    """The same row, under keys that declare its figures to be amounts of the objective."""
    return {name if name in but else Key(name, "amount"): value for name, value in row.items()}


def measure_key(name: str) -> str:
    """A measure's name. Among the measures, unlike in a table, `mean` is a cost."""
    return Key(name, "cost") if name.removesuffix("_regret") in _RISK_MEASURES else name


def _unit_name(word: object) -> str:
    return shortened(printable(str(word)), 24)


def _cents(amount: float) -> str:
    return f"{amount:.2f}".removesuffix(".00") if amount >= 1 else shown(amount, 3)


def _joined(*words: str) -> str:
    return " ".join(filter(None, words))
