"""Lines and storage for wind farms (Mak and Shen 2016, section 5.2.1).

A junction is built plain or with storage, and then pools its farms: ρ_j = √(Y_jᵀ Σ Y_j). Its line to the
substation costs q_j μ_j + slope × ρ_j, where storage lowers the slope from q_j / 2.
"""

import numpy as np

from conicloc.common.arrays import Bools, Floats
from conicloc.data.applications.wind_storage import SUBSTATION, WindStorageStudy
from conicloc.formulations.applications.model import Application
from conicloc.formulations.applications.wind_storage.lines import (
    HOURS_PER_YEAR,
    best_trim,
    finite_storage,
    loss_price,
    surplus,
)
from conicloc.formulations.applications.wind_storage.start import WindSearch
from conicloc.formulations.base.design import Design
from conicloc.formulations.base.location import place_rows
from conicloc.formulations.base.model import Description
from conicloc.formulations.base.program import Program
from conicloc.result import Layout, Row

KINDS = ("no storage", "storage")


class WindStorage(Application[WindStorageStudy]):
    """A design's customers are farms. A row's layer is 1 where its junction has storage, and otherwise 0."""

    name = "wind-storage"
    kinds = KINDS

    def __init__(self, study: WindStorageStudy) -> None:
        super().__init__(study, study.farms.ids, study.junctions)
        farms, junctions, parameters = study.farms, study.junctions, study.parameters
        self.covariance = study.correlation * np.outer(farms.spread, farms.spread)
        self.price = loss_price(parameters)
        self.trunk_rate = parameters.line_capacity_cost * junctions.substation_distance
        self.fixed = junctions.fixed_cost + parameters.line_cost * junctions.substation_distance
        # Both are junctions × kinds.
        self.trim = np.column_stack([np.zeros(len(self.fixed)), best_trim(self.trunk_rate, self.price)])
        self.slope = self.trunk_rate[:, None] * (0.5 - self.trim) + self.price * surplus(1.0, self.trim)
        # A farm's own line carries its peak.
        per_length = parameters.line_cost + parameters.line_capacity_cost * (farms.mean + farms.spread / 2)
        lanes = np.isfinite(study.distances)
        self.feeder = np.where(lanes, per_length[:, None] * np.where(lanes, study.distances, 0), np.inf)
        self.lane_cost = self.feeder + np.outer(farms.mean, self.trunk_rate)

    def program(self) -> Program:
        import cvxpy as cp

        from conicloc.formulations.base.cones import deviations_at_most
        from conicloc.formulations.base.network import totals

        farms, sites = self.lane_cost.shape
        lanes = np.isfinite(self.lane_cost)
        site, kind, farm = np.nonzero(np.stack([lanes.T, lanes.T], axis=1))
        open = cp.Variable(sites, boolean=True, name="open")
        storage = cp.Variable(sites, boolean=True, name="storage")
        assign = cp.Variable(len(farm), boolean=True, name="assign")
        spread = cp.Variable(2 * sites, nonneg=True, name="spread")
        pool = kind * sites + site
        unit = float(np.diag(self.covariance).mean()) or 1.0
        cost = self.fixed @ open + self.study.junctions.storage_cost @ storage
        cost += self.lane_cost[farm, site] @ assign + np.sqrt(unit) * self.slope.T.ravel() @ spread
        constraints = [
            *deviations_at_most(spread, pool, farm, self.covariance / unit, assign),
            totals(farm, farms) @ assign == 1,
            storage <= open,
            assign <= cp.hstack([open - storage, storage])[pool],
            *self.site_constraints(open),
        ]

        def decode() -> Design:
            used = assign.value > 0.5
            return Design.of(open.value > 0.5, farm[used], site[used], kind[used])

        def encode(design: Design) -> dict[cp.Variable, Floats]:
            pool_of = np.full(farms, -1)
            pool_of[design.customer] = design.layer * sites + design.site
            values = {open: design.open, storage: self.stores(design), assign: pool_of[farm] == pool}
            return {variable: value.astype(float) for variable, value in values.items()}

        ids = np.array(self.sites.ids)
        return self.minimize(
            cost,
            constraints,
            decode,
            encode,
            storage={"site": ids},
            assign={
                "customer": np.array(self.study.farms.ids)[farm],
                "site": ids[site],
                "kind": np.array(KINDS)[kind],
            },
        )

    def stores(self, design: Design) -> Bools:
        """Which junctions have storage."""
        return np.isin(np.arange(len(self.fixed)), design.site[design.layer == 1])

    def pooled(self, design: Design) -> tuple[Floats, Floats, Floats]:
        """Each junction's mean output μ_j, its spread ρ_j, and the trim of its line."""
        served = np.zeros(self.lane_cost.shape)
        served[design.customer, design.site] = 1
        spread = np.sqrt(np.maximum((served * (self.covariance @ served)).sum(axis=0), 0))
        return self.study.farms.mean @ served, spread, self.trim[:, 1] * self.stores(design)

    def costs(self, design: Design) -> dict[str, float]:
        junctions = self.study.junctions
        mean, spread, trim = self.pooled(design)
        line_cost = self.study.parameters.line_cost * junctions.substation_distance[design.open].sum()
        return {
            "fixed": float(junctions.fixed_cost[design.open].sum()),
            "storage": float(junctions.storage_cost[self.stores(design)].sum()),
            "farm_lines": float(self.feeder[design.customer, design.site].sum()),
            "substation_lines": float(line_cost + self.trunk_rate @ (mean + spread * (0.5 - trim))),
            "energy_loss": self.price * float(surplus(spread, trim).sum()),
        }

    def violations(self, design: Design) -> list[str]:
        farms, junctions = self.study.farms.ids, self.sites.ids
        faults = {
            "which is not open": ~design.open[design.site],
            "to which it can have no line": np.isinf(self.lane_cost[design.customer, design.site]),
            "as if that had no storage": self.stores(design)[design.site] & (design.layer == 0),
        }
        lines = np.bincount(design.customer, minlength=len(farms))
        return [
            *self.site_violations(design),
            *(
                f'farm "{farms[design.customer[row]]}" feeds "{junctions[design.site[row]]}", {fault}'
                for fault, rows in faults.items()
                for row in np.flatnonzero(rows)
            ),
            *(f'farm "{farms[i]}" has {lines[i]} lines, not 1' for i in np.flatnonzero(lines != 1)),
        ]

    def obstacle(self) -> str | None:
        reached = np.isfinite(self.lane_cost[:, self.sites.status >= 0]).any(axis=1)
        for i in np.flatnonzero(~reached):
            return f'farm "{self.study.farms.ids[i]}" can have a line to no junction that may open'
        return super().obstacle()

    def start(self) -> Design | None:
        setup = np.column_stack([self.fixed, self.fixed + self.study.junctions.storage_cost])
        limits = self.sites.status, self.min_sites, self.max_sites
        return WindSearch(self.lane_cost, self.covariance, setup, self.slope, *limits).design()

    def describe(self, design: Design) -> Description:
        study = self.study
        mean, spread, trim = self.pooled(design)
        peak = study.farms.mean + study.farms.spread / 2
        round_trip = study.parameters.charge_efficiency * study.parameters.discharge_efficiency
        lost = HOURS_PER_YEAR * (1 - round_trip) * surplus(spread, trim)
        columns = {
            "mean": mean,
            "spread": spread,
            "line_capacity": mean + spread * (0.5 - trim),
            "energy_lost": lost,
        }
        kinds = self.stores(design)[design.open].tolist()
        tables = {"links": [{"from": name, "to": SUBSTATION} for name in self.open_ids(design)]}
        measures: dict[str, float | None] = {"energy_lost": float(lost.sum())}
        if (size_cost := study.parameters.storage_size_cost) is not None:
            tables["heuristic_storage_sizes"] = rows = self._sizes(design, size_cost)
            rise = sum(row["cost"] - row["cost_if_unlimited"] for row in rows)
            measures["heuristic_cost_with_finite_storage"] = sum(self.costs(design).values()) + rise
        return Description(
            open_sites=self.open_ids(design),
            assignments=[
                {
                    "customer": study.farms.ids[i],
                    "site": self.sites.ids[j],
                    "distance": float(study.distances[i, j]),
                    "line_capacity": float(peak[i]),
                }
                for i, j in sorted(zip(design.customer.tolist(), design.site.tolist(), strict=True))
            ],
            policies=[
                {"site": row["site"], "kind": KINDS[kind]} | row
                for row, kind in zip(self.site_rows(design, columns), kinds, strict=True)
            ],
            measures=measures,
            tables=tables,
        )

    def _sizes(self, design: Design, size_cost: float) -> list[Row]:
        """The heuristic of section 5.2.2: size each store, or drop it if a line for the peak costs less."""
        mean, spread, _ = self.pooled(design)
        rows = []
        for j in np.flatnonzero(self.stores(design)):
            rate, setup = self.trunk_rate[j], self.study.junctions.storage_cost[j]
            sized = finite_storage(self.study.parameters, size_cost, rate, mean[j], spread[j])
            peak = mean[j] + spread[j] / 2
            kept = bool(setup + sized.cost < rate * peak)
            rows.append(
                {
                    "site": self.sites.ids[j],
                    "kind": KINDS[kept],
                    "storage_size": float(sized.storage_size if kept else 0),
                    "line_capacity": float(sized.line_capacity if kept else peak),
                    "cost": float(min(setup + sized.cost, rate * peak)),
                    "cost_if_unlimited": float(setup + rate * mean[j] + self.slope[j, 1] * spread[j]),
                }
            )
        return rows

    def layout(self) -> Layout | None:
        study = self.study
        if study.farms.coordinates is None or study.junctions.coordinates is None:
            return None
        farms = [
            row | {"demand": mean, "role": "farm"}
            for row, mean in zip(place_rows(study.farms), study.farms.mean.tolist(), strict=True)
        ]
        if study.substation is not None:
            x, y = study.substation
            farms.append(
                {
                    "id": SUBSTATION,
                    "x": x,
                    "y": y,
                    "demand": float(study.farms.mean.sum()),
                    "role": SUBSTATION,
                }
            )
        junctions = [row | {"role": "junction"} for row in place_rows(study.junctions)]
        return Layout(geographic=study.geographic, customers=farms, sites=junctions)
