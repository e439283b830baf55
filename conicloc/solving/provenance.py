"""What it takes to run a solve again: versions, options, and a hash of the study."""

import hashlib
import platform
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import fields, is_dataclass
from functools import cache
from importlib import metadata
from typing import Any

import numpy as np
from pydantic import BaseModel

from conicloc.common.version import __version__
from conicloc.data.geography.distances import Distances
from conicloc.data.tables.table import Table

_LIBRARIES = ("numpy", "scipy", "numba", "cvxpy", "pyscipopt", "highspy")
# Where the data came from is no part of the study.
_ORIGINS = {"source", "sources", "notices", "filed", "guesses"}


def provenance(study: Any, gap: float, options: Mapping[str, Any]) -> dict[str, Any]:
    """As `Result.provenance` has it."""
    return {
        "version": __version__,
        "libraries": dict(_versions()),
        "options": dict(options),
        "gap": gap,
        "study_hash": study_hash(study),
    }


@cache
def _versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for name in _LIBRARIES:
        with suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return versions


def study_hash(study: Any) -> str:
    """SHA-256 of the model's name, the parameters and the tables, whatever files they came from."""
    digest = hashlib.sha256()
    for piece in _pieces([study.model, study.parameters, getattr(study, "_tables", study)]):
        digest.update(piece)
    return digest.hexdigest()


def _pieces(value: Any) -> Iterator[Any]:
    """The value as buffers of bytes."""
    if isinstance(value, np.ndarray) and value.dtype != object:
        yield f"{value.shape}".encode()
        yield np.ascontiguousarray(value, float if value.dtype.kind in "biuf" else None)
    elif (parts := _parts(value)) is not None:
        for name in sorted(parts, key=str):
            if name not in _ORIGINS and parts[name] is not None:
                yield f"{name!r}:".encode()
                yield from _pieces(parts[name])
    elif isinstance(value, list | tuple | np.ndarray) and set(map(type, value)) - {str, int, float}:
        for each in value:
            yield from _pieces(each)
    else:
        yield f"{list(value) if isinstance(value, tuple | np.ndarray) else value!r};".encode()


def _parts(value: Any) -> Mapping[str, Any] | None:
    """The named data of a value that has any, without what it has cached."""
    if isinstance(value, Table):
        return {name: value[name] for name in value.headers if name in value}
    if isinstance(value, Distances):
        return {"origin": value.origin}
    if isinstance(value, BaseModel):
        return value.model_dump(exclude_defaults=True)
    if is_dataclass(value):
        return {field.name: getattr(value, field.name) for field in fields(value)}
    if hasattr(value, "tocoo"):
        entries = value.tocoo()
        return {"row": entries.row, "column": entries.col, "value": entries.data}
    return value if isinstance(value, Mapping) else getattr(value, "__dict__", None)
