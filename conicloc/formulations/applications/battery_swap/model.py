"""Battery-swap stations on a road network (Mak and Shen 2016, section 5.1).

min Σ_j f_j X_j + h (t Λ_j + z Ψ̄ √(t Λ_j)), with Λ_j = Σ_p E[λ_p] Y_jp and a station on every long stretch.
"""

import math
from typing import TYPE_CHECKING

import numpy as np

from conicloc.common.arrays import Bools, Floats, Ints
from conicloc.data.applications.battery_swap import BatterySwapStudy
from conicloc.data.applications.routes import LENGTH_TOLERANCE
from conicloc.formulations.applications.battery_swap.coverage import Coverage
from conicloc.formulations.applications.battery_swap.report import itineraries, road_map
from conicloc.formulations.applications.model import Application
from conicloc.formulations.base.design import Design
from conicloc.formulations.base.model import Description
from conicloc.formulations.base.program import Program
from conicloc.formulations.greedy import greedy_sites
from conicloc.result import Layout

if TYPE_CHECKING:
    import cvxpy as cp

_LOAD_TOLERANCE = 1e-9


class BatterySwap(Application[BatterySwapStudy]):
    """A design's customers are trips, and a trip has a row for each station at which it swaps."""

    name = "battery-swap"

    def __init__(self, study: BatterySwapStudy) -> None:
        super().__init__(study, study.trips, study.stations)
        self.coverage = Coverage(study)
        self.safety = study.parameters.z * study.factors.root_ratio
        # ĝ of Proposition 5.2: the arrival rate that fills a station.
        half = study.parameters.z / 2
        self.rate_limit = (np.sqrt(study.stations.capacity + half**2) - half) ** 2
        self.rate_limit /= study.parameters.recharge_time

    def program(self) -> Program:
        import cvxpy as cp

        from conicloc.formulations.base.cones import roots_at_most
        from conicloc.formulations.base.network import totals

        cover, study, parameters = self.coverage, self.study, self.study.parameters
        open = cp.Variable(cover.sites, boolean=True, name="open")
        # Short trips leave these two empty, and cvxpy cannot round an empty boolean variable.
        needed = len(cover.post_site) > 0
        covers = cp.Variable(len(cover.post_site), boolean=needed, name="covers")
        serves = cp.Variable(len(cover.bundle_site), boolean=needed, name="serves")
        root = cp.Variable(cover.sites, nonneg=True, name="root")
        # Bundles × factors: the mean rate that each factor brings.
        rates = totals(cover.lane_bundle, serves.size) @ (study.loading * study.factors.mean)[cover.lane_trip]
        charging = parameters.recharge_time * rates.sum(axis=1)
        unit = float(charging.mean()) if charging.any() else 1.0
        batteries = charging @ serves + self.safety * math.sqrt(unit) * cp.sum(root)
        post, bundle = cover.bundle_links
        constraints = [
            serves[bundle] >= covers[post],
            totals(cover.post_stretch, len(cover.stretches)) @ covers == 1,
            serves <= open[cover.bundle_site],
            *roots_at_most(root, cover.bundle_site, charging / unit, serves),
            *self._within_capacity(open, serves, rates),
            *self.site_constraints(open),
        ]
        ids = np.array(self.sites.ids)
        stretches = np.array(list(map(str, cover.stretches)))
        return self.minimize(
            study.stations.fixed_cost @ open + parameters.holding_cost * batteries,
            constraints,
            decode=lambda: cover.design(open.value > 0.5, serves.value > 0.5),
            encode=lambda design: {
                open: design.open.astype(float),
                serves: cover.bundles_of(design).astype(float),
                covers: np.isin(np.arange(covers.size), cover.posts_of(design)).astype(float),
            },
            covers={"stretch": stretches[cover.post_stretch], "site": ids[cover.post_site]},
            serves={"site": ids[cover.bundle_site]},
        )

    def _within_capacity(
        self, open: "cp.Variable", serves: "cp.Variable", rates: Floats
    ) -> list["cp.Constraint"]:
        """(5.10), made safe: part of each weight is bounded by the support, the rest by the radius."""
        import cvxpy as cp

        from conicloc.formulations.base.network import totals

        cover, factors = self.coverage, self.study.factors
        j = np.flatnonzero(np.isfinite(self.rate_limit))
        if not len(j):
            return []
        # In units of each station's limit and each factor's mean, every term is of order one.
        scale = np.where(self.rate_limit[j] > 0, self.rate_limit[j], 1.0)
        weights = [totals(cover.bundle_site, cover.sites, rate)[j] @ serves / scale for rate in rates.T]
        weight = cp.vstack(weights)
        limit = cp.multiply(self.rate_limit[j] / scale, open[j])
        room = factors.room / factors.mean
        if not room.any():
            return [cp.sum(weight, axis=0) <= limit]
        radius = factors.radii(self.study.parameters.overload_probability) / factors.mean
        pooled = cp.Variable(weight.shape, nonneg=True, name="pooled")
        slack = limit - (1 + room) @ weight + room @ pooled
        return [pooled <= weight, cp.SOC(slack, np.diag(radius) @ pooled, axis=0)]

    def loading(self, design: Design) -> Floats:
        """Stations × factors: Σ_p λ̂_pl Y_jp."""
        loading = np.zeros((self.coverage.sites, len(self.study.factors.ids)))
        np.add.at(loading, design.site, self.study.loading[design.customer])
        return loading

    def peak_rate(self, loading: Floats) -> Floats:
        return self.study.factors.peak(loading, self.study.parameters.overload_probability)

    def batteries(self, rate: Floats, safety: float) -> Floats:
        """(5.7)."""
        charging = self.study.parameters.recharge_time * rate
        return np.asarray(charging + safety * np.sqrt(charging))

    def costs(self, design: Design) -> dict[str, float]:
        parameters = self.study.parameters
        charging = parameters.recharge_time * self.loading(design) @ self.study.factors.mean
        return {
            "fixed": float(self.study.stations.fixed_cost[design.open].sum()),
            "charging_batteries": parameters.holding_cost * float(charging.sum()),
            "safety_batteries": parameters.holding_cost * self.safety * float(np.sqrt(charging).sum()),
        }

    def overloaded(self, loading: Floats, j: Ints | slice = slice(None)) -> Bools:
        """Whether the stations j cannot take these rows of loading."""
        return np.asarray(self.peak_rate(loading) > self.rate_limit[j] * (1 + _LOAD_TOLERANCE))

    def violations(self, design: Design) -> list[str]:
        cover, trips, stations = self.coverage, self.study.trips, self.sites.ids
        faults = {
            "which is not open": ~design.open[design.site],
            "which covers no stretch of its route": cover.strays(design),
        }
        loading = self.loading(design)
        need = self.batteries(self.peak_rate(loading), self.study.parameters.z)
        return [
            *self.site_violations(design),
            *(
                f'trip "{trips[design.customer[row]]}" swaps at "{stations[design.site[row]]}", {fault}'
                for fault, rows in faults.items()
                for row in np.flatnonzero(rows)
            ),
            *(
                f"no one station on the stretch {cover.stretches[q]} serves all of its trips"
                for q in np.flatnonzero(cover.posts_of(design) < 0)
            ),
            *(
                f'station "{stations[j]}" needs {need[j]:,.6g} batteries, '
                f"and has room for {self.study.stations.capacity[j]:,.6g}"
                for j in np.flatnonzero(self.overloaded(loading))
            ),
        ]

    def obstacle(self) -> str | None:
        return super().obstacle() or self._uncovered_stretch()

    def _uncovered_stretch(self) -> str | None:
        cover = self.coverage
        loading = self._stretch_loading()
        allowed = self.sites.status[cover.post_site] >= 0
        roomy = allowed & ~self.overloaded(loading[cover.post_stretch], cover.post_site)
        for q in np.setdiff1d(np.arange(len(cover.stretches)), cover.post_stretch[roomy]):
            posts = cover.post_stretch == q
            stretch = cover.stretches[q]
            if stretch.impassable(self.study.parameters.vehicle_range):
                cause = "it is one road, and longer than the whole range"
            elif not posts.any():
                cause = f"no candidate lies {'along' if self.study.parameters.cover_at_ends else 'inside'} it"
            elif not allowed[posts].any():
                cause = "every candidate on it is closed"
            else:
                need = self.batteries(self.peak_rate(loading[[q]]), self.study.parameters.z)[0]
                cause = (
                    f"its trips alone need {need:,.6g} batteries, and no candidate on it has that much room"
                )
            return (
                f"no station can cover the stretch {stretch}, whose length of {stretch.length:,.6g} "
                f"exceeds half the range: {cause}"
            )
        return None

    def _stretch_loading(self) -> Floats:
        rows = [self.study.loading[list(trips)].sum(axis=0) for trips in self.study.stretches.values()]
        return np.reshape(rows, (len(rows), len(self.study.factors.ids)))

    def start(self) -> Design | None:
        """Cover the stretches greedily, then give each, busiest first, to the station where it adds least."""
        cover, study = self.coverage, self.study
        reach = np.full((len(cover.stretches), cover.sites), np.inf)
        reach[cover.post_stretch, cover.post_site] = 0
        open = greedy_sites(reach, self.sites.fixed_cost, self.sites.status, self.min_sites, self.max_sites)
        serves = np.zeros((cover.sites, len(study.trips)), dtype=bool)
        loading = np.zeros((cover.sites, len(study.factors.ids)))
        trips_on = list(map(list, study.stretches.values()))
        for q in np.argsort(-self._stretch_loading() @ study.factors.mean, kind="stable"):
            j = np.flatnonzero((reach[q] == 0) & (self.sites.status >= 0))
            trips = trips_on[q]
            after = loading[j] + ~serves[np.ix_(j, trips)] @ study.loading[trips]
            stock = [self.batteries(rows @ study.factors.mean, self.safety) for rows in (loading[j], after)]
            extra = study.parameters.holding_cost * (stock[1] - stock[0])
            extra += study.stations.fixed_cost[j] * ~open[j]
            extra[self.overloaded(after, j) | (~open[j] & (open.sum() >= self.max_sites))] = np.inf
            if np.isinf(extra).all():
                return None
            best = extra.argmin()
            open[j[best]], serves[j[best], trips], loading[j[best]] = True, True, after[best]
        site, trip = np.nonzero(serves)
        return Design.of(open, trip, site).without_idle(self.sites.status, self.min_sites)

    def describe(self, design: Design) -> Description:
        study = self.study
        loading = self.loading(design)
        rate = loading @ study.factors.mean
        columns = {
            "demand": rate,
            "batteries": self.batteries(rate, self.safety),
            "peak_stock": self.batteries(self.peak_rate(loading), study.parameters.z),
            "capacity": study.stations.capacity,
        }
        swaps, trips = itineraries(study, design)
        reach = study.parameters.vehicle_range * (1 + LENGTH_TOLERANCE)
        return Description(
            open_sites=self.open_ids(design),
            assignments=swaps,
            policies=self.site_rows(design, columns),
            measures={
                "batteries": float(columns["batteries"].sum()),
                "stranded_trips": sum(row["range_needed"] > reach for row in trips),
            },
            tables={"trips": trips},
        )

    def layout(self) -> Layout | None:
        return road_map(self.study)
