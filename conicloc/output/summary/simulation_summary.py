"""A simulation as people read it: what was promised beside what happened, overall and for each stock."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

from conicloc.common.text import counted, label
from conicloc.output.summary.columns import Key, service_percent
from conicloc.output.summary.headline import Lead
from conicloc.output.summary.phrases import place_name, site_list
from conicloc.output.summary.places import filled, names_of, with_names
from conicloc.output.summary.run_summary import subject
from conicloc.output.summary.tables import Section
from conicloc.output.summary.units import Units
from conicloc.result import Row

if TYPE_CHECKING:
    from conicloc.analysis.simulation import Simulation

_SERVICES = ("cycle_service", "fill_rate")
_PLACES = ("site", "supplier", "customer", "commodity", "scenario")
_MOST_PLOTTED = 3
_MOST_NAMED = 20
_MEANINGS = (
    "The cycle service is the share of replenishments that arrive before the stock runs out, and the fill "
    "rate the share of demand that is met from stock."
)


class SimulationSummary:
    def __init__(self, study: Any, simulation: "Simulation") -> None:
        self.study = study
        self.simulation = simulation
        self.units = Units.of(simulation.result)
        self._names = names_of(simulation.result)
        rows = simulation.rows
        judged = [
            k
            for k, row in enumerate(rows)
            if None not in (row["cycle_service"], row["promised_cycle_service"])
        ]
        self._worst_first = sorted(
            judged, key=lambda k: rows[k]["cycle_service"] - rows[k]["promised_cycle_service"]
        )

    @property
    def title(self) -> str:
        periods = counted(self.simulation.periods, self.study.parameters.period or "period")
        source = "the order history" if self.simulation.demand == "history" else "drawn demand"
        return ": ".join(filter(None, [self.study.parameters.title, f"A replay of {periods} of {source}"]))

    @property
    def lead(self) -> Lead:
        return Lead(self._findings(), (), self.units, subject(self.study, titled=False))

    def tables(self) -> dict[str, Section]:
        """The policies themselves are in `details`."""
        overall = [
            {
                "service": label(name),
                Key("promised", name): getattr(self.simulation, f"promised_{name}"),
                Key("replayed", name): getattr(self.simulation, name),
            }
            for name in _SERVICES
        ]
        columns = [key for name in (*_SERVICES, "on_hand") for key in (f"promised_{name}", name)]
        return {
            "replay": Section("Service", overall, _MEANINGS),
            "stocks": Section("Each stock, promised and replayed", self._stocks(columns)),
        }

    def details(self) -> dict[str, Section]:
        columns = ["demand", "lead_time", "order_quantity", "reorder_point"]
        return {"replayed_policies": Section("The policies that were replayed", self._stocks(columns))}

    def charts(self) -> dict[str, Callable[[Any], object]]:
        """Of the stocks that fall farthest short of their promise."""
        from conicloc.output.charts.stock_plots import draw_promises, plot_stock

        if not (rows := [self.simulation.rows[k] for k in self._worst_first[:_MOST_NAMED]]):
            return {}
        scope = f", at the {len(rows)} weakest stocks" if len(self._worst_first) > len(rows) else ""
        promised, replayed = [
            [row[name] for row in rows] for name in ("promised_cycle_service", "cycle_service")
        ]
        charts: dict[str, Callable[[Any], object]] = {
            f"Promised and replayed{scope}": partial(
                draw_promises, list(map(self._name, rows)), promised, replayed
            )
        }
        for k, row in zip(self._worst_first[:_MOST_PLOTTED], rows, strict=False):
            title = Key(f"Stock over time: {self._name(row)}", verbatim=True)
            charts[title] = partial(plot_stock, self.simulation, row=k)
        return charts

    def _stocks(self, columns: list[str]) -> list[Row]:
        rows = self.simulation.rows
        staged = ["stage"] if len({row["stage"] for row in rows}) > 1 else []
        table = [{key: row.get(key) for key in (*staged, *_PLACES, *columns)} for row in rows]
        return filled(with_names(self.simulation.result, filled(table)))

    def _name(self, row: Row) -> str:
        place = place_name(str(row[row["stage"]]), self._names.get(row["stage"], {}))
        return ", ".join([place, *(str(row[layer]) for layer in ("commodity", "scenario") if row.get(layer))])

    def _findings(self) -> list[str]:
        found = self.simulation
        findings = [
            f"The {name.replace('_', ' ')} was {service_percent(replayed)}, "
            f"for {service_percent(promised)} promised."
            for name in _SERVICES
            if (replayed := getattr(found, name)) is not None
            and (promised := getattr(found, f"promised_{name}")) is not None
        ]
        findings = [" ".join(findings) or "Nothing was replayed."]
        if len(self._worst_first) > 1:
            row = found.rows[self._worst_first[0]]
            if row["cycle_service"] < row["promised_cycle_service"]:
                service = service_percent(row["cycle_service"])
                findings.append(f"Farthest short is {self._name(row)}, with a cycle service of {service}.")
        if sites := site_list(found.result.open_sites, self._names.get("site", {})):
            findings.append(f"The design opens {sites}.")
        return findings
