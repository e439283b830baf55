"""Reading a grid, instances × parameters × seeds × methods, and checking every run in it."""

import glob
import hashlib
import inspect
import itertools
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from conicloc.bench.jobs import FILES, Case, Job
from conicloc.bench.methods import SHARED, read_methods
from conicloc.bench.own_code import is_own
from conicloc.bench.values import combinations, known_keys, listed, place, require_seconds, require_type
from conicloc.common.checks import require_whole
from conicloc.data.inputs import COSTS
from conicloc.data.parameters import Parameters
from conicloc.data.settings import quoted
from conicloc.errors import InputError, unknown
from conicloc.formulations.catalog import model_of
from conicloc.generators import GENERATORS
from conicloc.reading.documents import read_document
from conicloc.solving.arguments import require_fit

_KEYS = ("instances", "parameters", "seeds", "methods", "grace", *SHARED)
# One number may stand for these tables.
_NUMBERS = ("correlation", *COSTS)
_TEXTS = (
    "model",
    "format",
    "sheet",
    "encoding",
    "decimal",
    *(name for name in FILES if name not in _NUMBERS),
)
_DEFAULT_GRACE = 10.0
_NEEDS = {
    "size": "a size; add a line such as size = [50, 100]",
    "data": 'its data, which are not included; add --data FOLDER, or a line such as data = "daskin"',
}


@dataclass(frozen=True)
class Grid:
    """Every run of a batch; those of one case follow one another."""

    jobs: tuple[Job, ...]
    grace: float
    """Seconds that a run may overstay its limit before it is killed."""
    sources: tuple[Path, ...]
    """The files read."""


def read_grid(path: Path, runs: Path | None = None, data: Path | None = None) -> Grid:
    """The grid in a TOML file.

    Args:
        path: The file.
        runs: The batch's own CSV, which no pattern of instances matches.
        data: The outside data of each generator that needs some.
    """
    document = read_document(path)
    with place(str(path)):
        grid = grid_of(document, path.parent, runs, data)
    return replace(grid, sources=(path, *grid.sources))


def grid_of(
    document: Mapping[str, Any], folder: Path, runs: Path | None = None, data: Path | None = None
) -> Grid:
    """The grid that a document describes. Each study is built once, so that no run can meet bad input."""
    known_keys(document, _KEYS)
    grace = document.get("grace", _DEFAULT_GRACE)
    require_seconds("grace", grace)
    methods = read_methods(document, folder)
    cases = list(_cases(document, folder, runs, data))
    if data and not any("data" in case.arguments for case in cases):
        raise InputError("--data is for the generator daskin, which this grid does not use; drop it")
    jobs: dict[str, Job] = {}
    digests: dict[Path, str] = {}
    for case in cases:
        with place(str(case)):
            study = case.study()
            model = model_of(study)
            for name in (method.options["method"] for method in methods.values()):
                if not is_own(name):
                    require_fit(model, name)
        sources = [Path(source) for source in study.sources]
        digests |= {source: _digest(source) for source in sources if source not in digests}
        contents = "".join(digests[source] for source in sources)
        for label, (options, code) in methods.items():
            job = Job(case, study.model, contents + (code.digest if code else ""), label, options, code)
            jobs.setdefault(job.id, job)
    modules = [Path(path) for _, code in methods.values() if code for path in code.sources]
    return Grid(tuple(jobs.values()), grace, (*digests, *modules))


def _cases(document: Mapping[str, Any], folder: Path, runs: Path | None, data: Path | None) -> Iterator[Case]:
    if "instances" not in document:
        raise InputError('there are no instances; add a line such as instances = ["study.toml"]')
    parameters = document.get("parameters", {})
    require_type("parameters", parameters, dict)
    seeds = listed("seeds", document["seeds"]) if "seeds" in document else []
    if seeds and not isinstance(document["seeds"], list):
        raise InputError(f"seeds is {quoted(document['seeds'])}; give a list, such as [0, 1, 2]")
    for seed in seeds:
        require_whole("a seed", seed, 0)
    for number, entry in enumerate(listed("instances", document["instances"]), 1):
        with place(f"instance {number}"):
            given = parameters | (entry if isinstance(entry, dict) else {"file": entry})
            for key in given.keys() & _KEYS:
                raise InputError(f"{key} belongs at the top of the grid, above the first line in [brackets]")
            if ("file" in given) == ("generator" in given):
                raise InputError("give either file or generator")
            if "seed" in given:
                raise InputError("seed is given; list the seeds at the top of the grid, as seeds = [0, 1, 2]")
            if "generator" in given:
                yield from _generated(given, seeds, folder, data)
            else:
                yield from _filed(given, seeds or [None], folder, runs)


def _generated(given: dict[str, Any], seeds: list[Any], folder: Path, data: Path | None) -> Iterator[Case]:
    for arguments in combinations(given):
        name = arguments.pop("generator")
        if name not in GENERATORS:
            raise unknown("generator", name, GENERATORS)
        own = inspect.signature(GENERATORS[name]).parameters.values()
        names = [argument.name for argument in own if argument.kind is not argument.VAR_KEYWORD]
        known_keys(arguments, [*names, "model", *Parameters.model_fields])
        if "data" in names and data:
            arguments["data"] = str(data.absolute())
        for needed in (each.name for each in own if each.default is each.empty and each.name in names):
            if needed not in arguments:
                raise InputError(f"{name} needs {_NEEDS[needed]}")
        for seed in seeds or [0 if "seed" in names else None]:
            yield Case(name, folder, arguments, seed, generated=True)


def _filed(given: dict[str, Any], seeds: list[Any], folder: Path, runs: Path | None) -> Iterator[Case]:
    if "path" in given:
        raise InputError('unknown key "path"; did you mean "file"?')
    files = [
        file for pattern in listed("file", given.pop("file")) for file in _matches(pattern, folder, runs)
    ]
    # These two are single settings, though one is a list and the other a table.
    whole = {name: given.pop(name) for name in ("skip_rows", "columns") if name in given}
    require_type("skip_rows", whole.get("skip_rows", []), list)
    for row in (row for row in whole.get("skip_rows", ()) if row != "bad"):
        require_whole("a row in skip_rows", row, 1)
    require_type("columns", whole.get("columns", {}), dict)
    for name, heading in whole.get("columns", {}).items():
        require_type(f"columns.{name}", heading, str)
    for file, arguments, seed in itertools.product(files, combinations(given), seeds):
        for name in _TEXTS:
            require_type(name, arguments.get(name, ""), str)
        yield Case(file, folder, whole | arguments, seed)


def _matches(pattern: Any, folder: Path, runs: Path | None) -> list[str]:
    require_type("file", pattern, str)
    if not pattern.strip():
        raise InputError("file is empty; give the path of a study")
    if glob.escape(pattern) == pattern or os.path.exists(folder / pattern):
        return [pattern]
    found = [Path(name) for name in sorted(glob.glob(pattern, root_dir=folder))]
    files = [name.as_posix() for name in found if not runs or (folder / name).resolve() != runs.resolve()]
    if not files:
        raise InputError(f"no file matches {quoted(pattern)}; patterns start from the grid's own folder")
    return files


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
