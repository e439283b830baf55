"""The CSV of a batch: a line a run, on disk as soon as the run ends."""

import codecs
import csv
import itertools
import os
import re
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

from conicloc.bench.processes import LONGEST_CELL
from conicloc.common.files import protect, replacing
from conicloc.common.text import printable
from conicloc.errors import InputError
from conicloc.output.files.sheets import cell
from conicloc.result import Row

_ID = re.compile(r"r[0-9a-f]{16}")
_START_AFRESH = "mend it, or name a new file with --csv"


class RunsFile:
    """The last column is the run's id, so a line is whole exactly if it ends in one."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.names = ["instance", "status", "run"]
        self.rows: dict[str, dict[str, str]] = {}
        """By id, as text."""
        content = path.read_bytes() if path.exists() else b""
        if content.strip():
            self._parse(content)
        # This also drops a torn line, and shows before any run that the file can be written.
        self._rewrite()

    def add(self, row: Row) -> None:
        if len(row.get("multipliers") or "") > LONGEST_CELL:
            row = row | {"multipliers": self._set_aside(row["run"], row["multipliers"])}
        texts = {name: "" if value is None else _text(value) for name, value in row.items()}
        self.rows[row["run"]] = texts
        if self._widen(list(row)):
            self._rewrite()
        else:
            self._write(self.path, "a", [texts])

    def _set_aside(self, run: str, multipliers: str) -> str:
        """Save what no cell can hold in a file of its own, and return its path from the CSV's folder."""
        name = f"{self.path.stem}-multipliers/{run}.json"
        (self.path.parent / name).parent.mkdir(exist_ok=True)
        with replacing(self.path.parent / name) as draft:
            draft.write_text(multipliers, encoding="utf-8")
        return name

    def drop(self, ids: Collection[str]) -> None:
        self.rows = {run: row for run, row in self.rows.items() if run not in ids}
        self._rewrite()

    def _widen(self, names: list[str]) -> bool:
        """Add each new column before the one that follows it in `names`. Says whether there were any."""
        before = len(self.names)
        for name, following in reversed(list(itertools.pairwise(names))):
            if name not in self.names:
                self.names.insert(self.names.index(following), name)
        return len(self.names) > before

    def _rewrite(self) -> None:
        with replacing(self.path) as draft:
            self._write(draft, "w", [{name: name for name in self.names}, *self.rows.values()])

    def _write(self, path: Path, mode: str, rows: Iterable[dict[str, str]]) -> None:
        with path.open(mode, encoding="utf-8", newline="") as file:
            csv.DictWriter(file, self.names).writerows(rows)
            file.flush()
            os.fsync(file.fileno())

    def _parse(self, content: bytes) -> None:
        header, *lines = content.splitlines()
        self.names = _fields(header.removeprefix(codecs.BOM_UTF8))
        if self.names[-1:] != ["run"] or not {"instance", "status"} <= set(self.names):
            raise InputError(
                f"{self.path} was not written by conicloc bench, or has changed; {_START_AFRESH}"
            )
        for number, line in enumerate(lines, 2):
            fields = _fields(line)
            if len(fields) == len(self.names) and _ID.fullmatch(fields[-1]):
                self.rows[fields[-1]] = dict(zip(self.names, fields, strict=True))
            elif line.strip(b", ") and (number <= len(lines) or content.endswith(b"\n")):
                raise InputError(f"{self.path}, line {number}: this is not a whole run; {_START_AFRESH}")


def _fields(line: bytes) -> list[str]:
    try:
        return next(csv.reader([line.decode()]))
    except (csv.Error, UnicodeError):
        return []


def _text(value: object) -> str:
    """A cell on one line."""
    return printable(str(cell(value)))


@contextmanager
def open_runs(path: Path, inputs: Iterable[Path]) -> Iterator[RunsFile]:
    """The file, for this batch alone: a second one beside it would double the rows."""
    lock = path.parent / f".{path.name}.lock"
    try:
        protect(path, inputs)
        _acquire(lock)
        try:
            yield RunsFile(path)
        finally:
            lock.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from None


def _acquire(lock: Path) -> None:
    with suppress(FileNotFoundError, ValueError, psutil.Error):
        pid, born = lock.read_text().split()
        holder = psutil.Process(int(pid))
        # A process id may be used again, but not with the same time of birth.
        if abs(holder.create_time() - float(born)) < 2 and holder.status() != psutil.STATUS_ZOMBIE:
            raise BlockingIOError(f"another batch (process {pid}) is writing to it")
    lock.write_text(f"{os.getpid()} {psutil.Process().create_time()}")
