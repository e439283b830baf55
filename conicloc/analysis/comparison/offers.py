"""Checking and costing the designs that a user's method offers."""

from collections.abc import Iterable, Mapping
from copy import deepcopy
from typing import Any, NamedTuple

import numpy as np

from conicloc.analysis.evaluation import evaluate
from conicloc.analysis.programs import split_form
from conicloc.errors import InputError
from conicloc.formulations.base.composite import Composite
from conicloc.formulations.base.design import Design
from conicloc.formulations.base.location import LocationModel
from conicloc.result import Result


class Rejected(Exception):
    """A design is not feasible. The message says why."""


class Offer(NamedTuple):
    """The arguments of `evaluate`, which the method can no longer change."""

    design: Any
    open_sites: list[Any] | None


class Offers:
    """Costs designs of one study or program by its model's plain formula."""

    def __init__(self, study: Any) -> None:
        model, program = split_form(study)
        self.study, self.model = study, model
        self._customers: dict[str, int] = {}
        self._sites: dict[str, int] = {}
        self._forced: list[str] = []
        if isinstance(model, LocationModel):
            sites = model.study.sites
            self._customers = {name: i for i, name in enumerate(model.study.customers.ids)}
            self._sites = {name: j for j, name in enumerate(sites.ids)}
            self._forced = [sites.ids[j] for j in np.flatnonzero(sites.status > 0)]
        # A heuristic offers a design at every step, and reading one as a table takes longer than the step.
        self._direct = (
            isinstance(model, Composite)
            and model.instance.single_choice
            and not (program or model.prerequisites())
        )

    def read(self, design: Any, open_sites: Iterable[Any] | None) -> Offer:
        """A dict by customer becomes a table, whose open sites include those that must open."""
        listed = (
            None if open_sites is None else [open_sites] if isinstance(open_sites, str) else [*open_sites]
        )
        if not isinstance(design, Mapping) or self._is_table(design):
            return Offer(design if isinstance(design, Result) else deepcopy(design), listed)
        table: dict[str, list[Any]] = {"customer": [], "site": [], "level": []}
        for customer, sites in design.items():
            for level, site in enumerate(
                sites if isinstance(sites, list | tuple | np.ndarray) else [sites], 1
            ):
                if site is not None and site != "":
                    table["customer"].append(str(customer))
                    table["site"].append(str(site))
                    table["level"].append(level)
        return Offer(table, [*dict.fromkeys(table["site"] + self._forced)] if listed is None else listed)

    def cost(self, offer: Offer, time_limit: float | None) -> float:
        """The objective. Raises `Rejected` if the design is not feasible."""
        if (design := self._plain_design(offer)) is None:
            result = self.result(offer, time_limit)
            assert result.objective is not None
            return result.objective
        if violations := self.model.violations(design):
            raise Rejected(violations[0])
        return self.model.valuation(design, self.model.costs(design)).objective

    def result(self, offer: Offer, time_limit: float | None) -> Result:
        """The design in full. Raises `Rejected` if it is not feasible."""
        try:
            result = evaluate(self.study, offer.design, open_sites=offer.open_sites, time_limit=time_limit)
        except InputError as error:
            raise Rejected(str(error)) from None
        if violations := result.tables.get("violations"):
            raise Rejected(violations[0]["violation"])
        if result.objective is None:
            raise Rejected("the design could not be completed in the time left")
        return result

    def _is_table(self, design: Mapping[Any, Any]) -> bool:
        return bool(design.keys() & {"customer", "assignments", "open_sites"} - self._customers.keys())

    def _plain_design(self, offer: Offer) -> Design | None:
        """None unless the offer is one known site for each customer, in a model that needs no more."""
        table = offer.design
        if not (self._direct and isinstance(table, dict) and [*table] == ["customer", "site", "level"]):
            return None
        if offer.open_sites is None or set(table["level"]) != {1}:
            return None
        try:
            customer = np.array([self._customers[name] for name in table["customer"]])
            site = np.array([self._sites[name] for name in table["site"]])
            open = np.isin(np.arange(len(self._sites)), [self._sites[str(name)] for name in offer.open_sites])
        except KeyError:
            return None
        return Design.of(open, customer, site)
