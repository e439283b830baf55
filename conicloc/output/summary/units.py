"""Numbers in the study's own words: its currency, its unit of goods, its period and its unit of distance."""

import math
from dataclasses import dataclass

from conicloc.common.text import is_number, printable, shortened, shown
from conicloc.result import Result

_PERIODS = {1: "year", 4: "quarter", 12: "month", 52: "week", 365: "day"}
_STOCKS = ("order_quantity", "reorder_point", "safety_stock", "peak_stock")
_FLOWS = ("demand", "supply", "max_supply", "min_throughput", "max_throughput")


@dataclass(frozen=True)
class Units:
    """Each is empty where the study does not say."""

    currency: str = ""
    goods: str = ""
    distance: str = ""
    period: str = ""
    """Such as "a week"; only a model of yearly costs has one."""
    priced: bool = False
    """Whether the objective is a cost, rather than a count, a distance, a regret or the demand covered."""

    @classmethod
    def of(cls, result: Result) -> "Units":
        given = result.parameters
        words = [given.get(name) or "" for name in ("currency", "unit", "distance_unit")]
        currency, goods, distance = (shortened(printable(str(word)), 24) for word in words)
        if "distances" in given and "distance_unit" in result.defaults:
            distance = ""
        period = ""
        if is_number(count := given.get("periods_per_year")):
            near = (name for usual, name in _PERIODS.items() if math.isclose(count, usual, rel_tol=0.02))
            period = f"a {next(near, 'period')}"
        costly = bool(period) or "fixed" in result.costs
        return cls(
            currency,
            goods,
            distance,
            period,
            costly and result.sense == "minimize" and not given.get("regret"),
        )

    @property
    def yearly(self) -> str:
        return "a year" if self.priced and self.period else ""

    def money(self, amount: float) -> str:
        """A sign stands before the number, as in £1,200, and a word after it, as in 1,200 EUR."""
        number = shown(abs(amount), 4) if abs(amount) >= 1000 or not self.priced else _cents(abs(amount))
        sign, currency = "-" if amount < 0 else "", self.currency if self.priced else ""
        return f"{sign}{number} {currency}" if currency[-1:].isalpha() else f"{sign}{currency}{number}"

    def cost(self, amount: float) -> str:
        return _joined(self.money(amount), self.yearly)

    def length(self, distance: float) -> str:
        return _joined(shown(distance, 3), self.distance)

    def flow(self, demand: float) -> str:
        return _joined(shown(demand, 4), self.of_column("demand"))

    def of_column(self, name: str) -> str:
        """The unit of a column or a measure, by its name."""
        name = name.removesuffix("_today").removesuffix("_proposed")
        if name.endswith("distance"):
            return self.distance
        if name in _FLOWS or name == "unserved_demand":
            return _joined(self.goods, self.period)
        if name in _STOCKS:
            return self.goods
        if not self.priced:
            return ""
        if name == "cost_per_unit":
            return self.currency
        costs = ("amount", "cost", "extra_cost", "running_cost", "objective", "saving")
        return _joined(self.currency, self.yearly) if name in costs else ""

    def named(self, words: str, column: str) -> str:
        """A heading with the column's unit, as in "Distance (km)"."""
        return f"{words} ({unit})" if (unit := self.of_column(column)) else words


def _cents(amount: float) -> str:
    return f"{amount:.2f}".removesuffix(".00") if amount >= 1 else shown(amount, 3)


def _joined(*words: str) -> str:
    return " ".join(filter(None, words))
