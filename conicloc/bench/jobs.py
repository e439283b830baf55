"""One run of a batch: a case, and a method to solve it by."""

import hashlib
import inspect
import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from conicloc.bench.own_code import OwnCode
from conicloc.data.inputs import TABLES
from conicloc.data.orders.history import keyword
from conicloc.generators import GENERATORS
from conicloc.reading.studies import read_study
from conicloc.result import Row

FILES = (*TABLES[1:], "network", "data")
"""The arguments that may name a file."""


@dataclass(frozen=True)
class Case:
    """The recipe of one study. A grid may describe more studies than fit in memory together."""

    instance: str
    """A file, or the name of a generator."""
    folder: Path
    """What files are relative to."""
    arguments: Mapping[str, Any]
    seed: int | None
    generated: bool = False

    def study(self) -> Any:
        arguments = dict(self.arguments)
        for name, value in arguments.items():
            if name in FILES and isinstance(value, str) and not keyword(name, value):
                arguments[name] = self.folder / value
        if self.generated:
            generator = GENERATORS[self.instance]
            seeded = "seed" in inspect.signature(generator).parameters
            return generator(**arguments, **{"seed": self.seed} if seeded else {})
        study = read_study(self.folder / self.instance, **arguments)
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
    """A digest of the files that the case reads, and of the method's own code."""
    label: str
    """The method and its options, as the summary calls them."""
    options: Mapping[str, Any]
    """The arguments of `solve`."""
    code: OwnCode | None = None

    def columns(self) -> Row:
        case = {"instance": self.case.instance, "model": self.model, **self.case.settings}
        options = dict(self.options)
        settings = {f"settings.{name}": value for name, value in options.pop("settings", {}).items()}
        return case | {"label": self.label} | options | settings

    @cached_property
    def id(self) -> str:
        """The same for as long as the run is the same, however the grid around it changes."""
        # Through floats, so that 60 and 60.0 are one limit.
        columns = json.loads(json.dumps(self.columns()), parse_int=float)
        text = json.dumps([columns, self.contents, self.case.seed], sort_keys=True)
        # The letter keeps a spreadsheet from taking it for a number.
        return "r" + hashlib.sha256(text.encode()).hexdigest()[:16]
