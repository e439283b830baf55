"""What the applications' studies have in common."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, Generic, NoReturn, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from conicloc.common.arrays import Floats, Ints
from conicloc.data.applications.parameters import SiteLimits
from conicloc.data.geography.distances import Distances, Origin
from conicloc.data.parameters import Parameters
from conicloc.data.places import Places
from conicloc.data.settings import LARGEST, quoted
from conicloc.data.tables.columns import frozen
from conicloc.data.tables.table import Table
from conicloc.errors import InputError

ParametersT = TypeVar("ParametersT", bound=SiteLimits)


@dataclass(frozen=True, eq=False)
class Candidates(Places):
    """The places at which something may be built."""

    fixed_cost: Floats
    status: Ints
    """1: must be open. −1: must be closed. 0: free."""


def status_of(table: Table) -> Ints:
    return frozen(table["status"] if "status" in table else np.zeros(len(table), np.int8))


def own_or_default(table: Table, name: str, default: float | None) -> Floats:
    """A column where it is filled, and elsewhere the parameter of the same name."""
    empty = np.nan if default is None else default
    values = table.numbers(name, empty=empty, high=np.inf if name == "capacity" else LARGEST)
    if np.isnan(values).any():
        advice = f"a default with --{name.replace('_', '-')}"
        table.require_column(name, f", or give {advice}")
        table.require(~np.isnan(values), name, f"give a number, or {advice}")
    return frozen(values)


def lengths(origin: Origin, customers: Table, sites: Table, **settings: Any) -> Floats:
    """Customers × sites; infinite where there is no lane."""
    lanes = Distances(origin, customers, sites, Parameters(**settings)).lanes()
    matrix = np.full((len(customers), len(sites)), np.inf)
    matrix[lanes.customer, lanes.site] = lanes.distance
    return frozen(matrix)


class ApplicationStudy(Generic[ParametersT]):
    """Validated once and never changed: `replace` makes a variant."""

    model: ClassVar[str]
    parameters: ParametersT
    notices: tuple[str, ...]
    """What the user should know of how the data was read."""
    sources: tuple[Path, ...] = ()
    """The files that it was read from."""
    _site_table: ClassVar[str]
    _tables: dict[str, Any]
    """Checked copies of the constructor's arguments, with no default filled in."""

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError(f"a study is immutable; use study.replace({name}=...)")

    def __delattr__(self, name: str) -> NoReturn:
        raise AttributeError("a study is immutable")

    def __reduce__(self) -> tuple[Any, ...]:
        # Made anew, so that the arrays are read-only again.
        return _made, (type(self), self._arguments(), self.sources, self.notices)

    def replace(self, **changes: Any) -> Self:
        """A variant with another table or parameter."""
        return _made(type(self), self._arguments() | changes, self.sources, ())

    def with_status(self, status: ArrayLike) -> Self:
        """A variant in which each site must be open (1), must be closed (−1) or is free (0)."""
        codes = np.array(status)
        table = self._tables[self._site_table]
        if codes.shape != (len(table),) or not np.isin(codes, (-1, 0, 1)).all():
            raise InputError(
                f"status is {quoted(status)}; give 1, -1 or 0 for each of the {len(table)} sites"
            )
        return self.replace(**{self._site_table: table.with_columns(status=codes.astype(np.int8))})

    def _arguments(self) -> dict[str, Any]:
        return self._tables | {"parameters": self.parameters}


StudyT = TypeVar("StudyT", bound=ApplicationStudy[Any])


def settings_of(kind: type[ParametersT], given: Any, overrides: Mapping[str, Any]) -> ParametersT:
    """Parameters from an instance, a dict or nothing, and single ones that win over those."""
    if isinstance(given, kind):
        return given.replace(**overrides)
    if given is not None and not isinstance(given, Mapping):
        raise InputError(f"parameters is {quoted(given)}; give names with their values")
    return kind.merged({str(name): value for name, value in (given or {}).items()}, overrides)


def from_files(study: StudyT, sources: Iterable[Path], notices: Iterable[str]) -> StudyT:
    """A study that was just made, told where it came from."""
    vars(study).update(sources=tuple(sources), notices=tuple(dict.fromkeys((*notices, *study.notices))))
    return study


def _made(
    kind: type[StudyT], arguments: dict[str, Any], sources: Iterable[Path], notices: Iterable[str]
) -> StudyT:
    return from_files(kind(**arguments), sources, notices)
