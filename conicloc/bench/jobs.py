"""One run of a batch: a case, and a method to solve it by."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from conicloc.generators import GENERATORS
from conicloc.reading.studies import read_study
from conicloc.result import Row

TABLES = (
    *("sites", "distances", "network", "scenarios", "commodities", "covariance", "correlation"),
    *("options", "suppliers", "rules", "orders", "supply_distances", "site_distances"),
)


@dataclass(frozen=True)
class Case:
    """The recipe of one study. A grid may describe more studies than fit in memory together."""

    instance: str
    """A file, or the name of a generator."""
    folder: Path | None
    """What files are relative to; None for a generator."""
    arguments: Mapping[str, Any]
    seed: int | None

    def study(self) -> Any:
        if self.folder is None:
            return GENERATORS[self.instance](**self.arguments, seed=self.seed)
        files = {name: self.folder / self.arguments[name] for name in TABLES if name in self.arguments}
        study = read_study(self.folder / self.instance, **{**self.arguments, **files})
        sampled = getattr(study.parameters, "scenario_count", None) and "scenario_seed" not in self.arguments
        return study.replace(scenario_seed=self.seed) if sampled and self.seed is not None else study

    @property
    def settings(self) -> Row:
        return {**self.arguments, **({} if self.seed is None else {"seed": self.seed})}

    def __str__(self) -> str:
        return ", ".join([self.instance, *(f"{name} = {value}" for name, value in self.settings.items())])


@dataclass(frozen=True)
class Job:
    """What makes one row."""

    case: Case
    model: str
    contents: str
    """A digest of the files that the case reads."""
    label: str
    """The method and its options, as the summary calls them."""
    options: Mapping[str, Any]
    """The arguments of `solve`."""

    def columns(self) -> Row:
        case = {"instance": self.case.instance, "model": self.model, **self.case.settings}
        return case | {"label": self.label, **self.options}

    @cached_property
    def id(self) -> str:
        """The same for as long as the run is the same, however the grid around it changes."""
        # Through floats, so that 60 and 60.0 are one limit.
        columns = json.loads(json.dumps(self.columns()), parse_int=float)
        text = json.dumps([columns, self.contents, self.case.seed], sort_keys=True)
        # The letter keeps a spreadsheet from taking it for a number.
        return "r" + hashlib.sha256(text.encode()).hexdigest()[:16]
