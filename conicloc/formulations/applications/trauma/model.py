"""Trauma centres and helicopters (Mak and Shen 2016, section 5.4).

A heliport that is called λ times an hour is busy for the share r = Σ τ A of the time, and so brings in
λ(1 − r) patients at once. The product λr is not convex, so there is no cone program.
"""

from typing import NoReturn, Self

import numpy as np

from conicloc.common.arrays import Bools, Floats, Ints
from conicloc.data.applications.queues import simulate
from conicloc.data.applications.trauma import TraumaStudy
from conicloc.data.geography.tolerance import allowed
from conicloc.errors import InputError
from conicloc.formulations.applications.model import Application
from conicloc.formulations.applications.trauma.start import greedy_flows
from conicloc.formulations.base.design import Design
from conicloc.formulations.base.location import finite, place_rows
from conicloc.formulations.base.model import Description
from conicloc.result import Layout, Row

# Beyond this busy share, fewer flights would bring in more patients.
BUSIEST = 0.5
_ROUNDING = 1 + 1e-9
_SIMULATED = ("simulated_with_waiting", "simulated_without_waiting")


class Trauma(Application[TraumaStudy]):
    """A row's layer is 0 for the road, and 1 + h for heliport h. Its share is of the place's patients."""

    name = "trauma"
    sense = "maximize"
    methods = ("auto",)

    def __init__(self, study: TraumaStudy) -> None:
        super().__init__(study, study.customers.ids, study.sites)
        given, customers, heliports = study.parameters, study.customers, study.heliports
        self.heliport_status = heliports.status
        self.max_heliports = len(heliports) if given.max_heliports is None else given.max_heliports
        # These are customers × sites × layers.
        flight = (
            study.flights(customers, heliports)[:, None] + study.flights(customers, study.sites)[..., None]
        )
        self.length = np.dstack([customers.ambulance_distance[:, None] + study.roads, flight])
        ranges = [allowed(given.ground_range)] + [allowed(given.air_range)] * len(heliports)
        self.in_reach = self.length <= np.array(ranges)
        mission = given.handling_time + (flight + study.flights(study.sites, heliports)) / given.air_speed
        self.duration = np.dstack([np.zeros(study.roads.shape), mission])

    def program(self) -> NoReturn:
        raise InputError("trauma is not convex, so it has no cone program; solve it with the method auto")

    def with_sites(self, open: Bools) -> Self:
        fixed = super().with_sites(open)
        roof = self.study.heliports.roof
        status = np.where((roof >= 0) & ~open[roof], -1, self.heliport_status)
        fixed.heliport_status = status
        fixed.max_heliports = max(self.max_heliports, int((status > 0).sum()))
        return fixed

    def lanes(self) -> tuple[Ints, ...]:
        """The customer, site and layer of each way by which a patient can arrive in time."""
        study = self.study
        usable = self.in_reach & (study.customers.demand > 0)[:, None, None]
        usable &= ((self.status >= 0) & (study.sites.capacity > 0))[:, None]
        usable &= np.append(True, (self.heliport_status >= 0) & (self.max_heliports > 0))
        return np.nonzero(usable)

    def required_sites(self, heliports: Bools) -> Bools:
        """The forced centres, and those on whose roofs these heliports stand."""
        return (self.status > 0) | np.isin(np.arange(len(self.status)), self.study.heliports.roof[heliports])

    def heliports(self, design: Design) -> Bools:
        """Which are open: those that fly, and those that must be."""
        return (self.heliport_status > 0) | np.isin(np.arange(len(self.heliport_status)), design.layer - 1)

    def flow(self, design: Design) -> Floats:
        """The patients an hour of each row."""
        return self.study.customers.demand[design.customer] * design.share

    def workload(self, design: Design) -> tuple[Floats, Floats]:
        """For each layer, its patients an hour λ and its busy share r."""
        flow = self.flow(design)
        layers = self.duration.shape[2]
        hours = self.duration[design.customer, design.site, design.layer]
        calls, busy = (np.bincount(design.layer, each, layers).astype(float) for each in (flow, flow * hours))
        return calls, busy

    def costs(self, design: Design) -> dict[str, float]:
        calls, busy = self.workload(design)
        return {"by_road": float(calls[0]), "by_air": float(calls[1:] @ (1 - busy[1:]))}

    def violations(self, design: Design) -> list[str]:
        study = self.study
        used = self.heliports(design)
        customers = self.customer_ids
        sites = self.sites.ids
        bases = study.heliports.ids
        roof = study.heliports.roof
        sent = np.bincount(design.customer, design.share, len(customers))
        load = np.bincount(design.site, self.flow(design), len(sites))
        capacity = study.sites.capacity
        row_faults = {
            "which is not open": ~design.open[design.site],
            "which is out of range": ~self.in_reach[design.customer, design.site, design.layer],
        }
        heliport_faults = {
            "must be closed": used & (self.heliport_status < 0),
            "is on the roof of a centre that is not open": used & (roof >= 0) & ~design.open[roof],
            "is busy more than half of the time": self.workload(design)[1][1:] > BUSIEST * _ROUNDING,
        }
        found = [
            *self.site_violations(design),
            *(
                f'customer "{customers[design.customer[row]]}" goes '
                f'by {"air" if design.layer[row] else "road"} to site "{sites[design.site[row]]}", {fault}'
                for fault, rows in row_faults.items()
                for row in np.flatnonzero(rows)
            ),
            *(
                f'customer "{customers[i]}" has {sent[i]:.6g} of its demand assigned, more than 1'
                for i in np.flatnonzero(sent > _ROUNDING)
            ),
            *(
                f'site "{sites[j]}" gets {load[j]:.6g} patients an hour, and can take {capacity[j]:.6g}'
                for j in np.flatnonzero(load > capacity * _ROUNDING)
            ),
            *(
                f'heliport "{bases[h]}" {fault}'
                for fault, at in heliport_faults.items()
                for h in np.flatnonzero(at)
            ),
        ]
        if used.sum() > self.max_heliports:
            found.append(f"the number of heliports is {used.sum()}, and may be at most {self.max_heliports}")
        return found

    def obstacle(self) -> str | None:
        forced = self.heliport_status > 0
        required = self.required_sites(forced)
        if forced.sum() > self.max_heliports:
            return f"{forced.sum()} heliports must be open, and max_heliports is {self.max_heliports}"
        for j in np.flatnonzero(required & (self.status < 0)):
            return f'site "{self.sites.ids[j]}" must be closed, and the heliport on its roof must be open'
        if required.sum() > self.max_sites:
            return f"{required.sum()} sites must be open, and max_sites is {self.max_sites}"
        return super().obstacle()

    def trivial_bound(self) -> float:
        reached = self.study.customers.demand[np.unique(self.lanes()[0])].sum()
        return float(min(reached, np.sort(self.study.sites.capacity)[::-1][: self.max_sites].sum()))

    def start(self) -> Design:
        """A heuristic: centres are added one at a time, each time the one that brings in most."""
        open = self.required_sites(self.heliport_status > 0)
        lanes = self.lanes()
        while open.sum() < self.max_sites and len(spare := np.flatnonzero(~open & (self.status == 0))):
            open[spare[self._gains(open, lanes)[spare].argmax()]] = True
        study, roof = self.study, self.study.heliports.roof
        customer, site, layer = lanes
        usable = open[site] & np.append(True, (roof < 0) | open[roof])[layer]
        lanes = customer[usable], site[usable], layer[usable]
        limits = study.customers.demand, study.sites.capacity, self.heliport_status > 0, self.max_heliports
        flow = greedy_flows(lanes, self.duration[lanes], *limits)
        return self.design(open, lanes, flow / study.customers.demand[lanes[0]])

    def _gains(self, open: Bools, lanes: tuple[Ints, ...]) -> Floats:
        """Roughly what each centre would add to these. A place that needs a flight counts for half."""
        customer, site, layer = lanes
        worth = np.zeros(self.study.roads.shape)
        np.maximum.at(worth, (customer, site), self.study.customers.demand[customer] / (1 + (layer > 0)))
        added = np.maximum(worth - worth[:, open].max(axis=1, initial=0)[:, None], 0).sum(axis=0)
        return np.asarray(np.minimum(added, self.study.sites.capacity))

    def design(self, open: Bools, lanes: tuple[Ints, ...], share: Floats) -> Design:
        """The design with these shares on these lanes, trimmed to fit exactly, and without idle centres."""
        customer, site, layer = (column[share > 0] for column in lanes)
        share = share[share > 0]
        study = self.study
        flow = study.customers.demand[customer] * share
        excess = [
            np.bincount(customer, share)[customer],
            np.bincount(site, flow)[site] / study.sites.capacity[site],
            np.bincount(layer, flow * self.duration[customer, site, layer])[layer] / BUSIEST,
        ]
        design = Design(open, customer, site, layer, share / np.max(excess, axis=0, initial=1))
        return design.without_idle(self.required_sites(self.heliports(design)).astype(int), self.min_sites)

    def describe(self, design: Design) -> Description:
        study = self.study
        flow = self.flow(design)
        names, where = (None, *study.heliports.ids), (design.customer, design.site, design.layer)
        heliports = self._heliport_rows(design)
        length = self.length[where]
        road = self.costs(design)["by_road"]
        total = float(study.customers.demand.sum())
        by_air = np.bincount(design.site, flow * (design.layer > 0), len(self.sites)).astype(float)
        patients = np.bincount(design.site, flow, len(self.sites)).astype(float)
        return Description(
            open_sites=self.open_ids(design),
            assignments=[
                {
                    "customer": self.customer_ids[design.customer[k]],
                    "site": self.sites.ids[design.site[k]],
                    "heliport": names[design.layer[k]],
                    "share": float(design.share[k]),
                    "demand": float(flow[k]),
                    "distance": finite(length[k]),
                }
                for k in np.lexsort(where[::-1])
            ],
            policies=self.site_rows(
                design, {"demand": patients, "by_air": by_air, "capacity": study.sites.capacity}
            ),
            measures={
                "share_in_time": sum(self.costs(design).values()) / total if total else None,
                **{name: road + sum(row[name] for row in heliports) for name in _SIMULATED},
            },
            tables={"heliports": heliports},
        )

    def _heliport_rows(self, design: Design) -> list[Row]:
        heliports = self.study.heliports
        given = self.study.parameters
        calls, busy = self.workload(design)
        where, rows = (design.customer, design.site, design.layer), []
        slack = (given.air_range - self.length[where]) / given.air_speed
        assert heliports.coordinates is not None
        for h in np.flatnonzero(self.heliports(design)):
            own = design.layer == h + 1
            roof = heliports.roof[h]
            simulated = simulate(self.flow(design)[own], self.duration[where][own], slack[own])
            rows.append(
                {
                    "heliport": heliports.ids[h],
                    "roof": self.sites.ids[roof] if roof >= 0 else None,
                    "calls": float(calls[h + 1]),
                    "busy_share": float(busy[h + 1]),
                    "served": float(calls[h + 1] * (1 - busy[h + 1])),
                    **dict(zip(_SIMULATED, simulated, strict=True)),
                    **dict(zip("xy", heliports.coordinates[h].tolist(), strict=True)),
                }
            )
        return rows

    def layout(self) -> Layout:
        study = self.study
        demand = study.customers.demand.tolist()
        return Layout(
            geographic=study.geographic,
            customers=[
                row | {"demand": own} for row, own in zip(place_rows(study.customers), demand, strict=True)
            ],
            sites=[row | {"role": "centre"} for row in place_rows(study.sites)],
        )
