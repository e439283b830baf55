"""Putting a run's files in a folder, in place of the last run's and of nothing else.

NAME.sha256 lists what the last run wrote, in the format of sha256sum. A file is ours to replace or remove
only while it still matches that list.
"""

import os
import tempfile
from collections.abc import Collection, Iterable, Mapping
from hashlib import file_digest, sha256
from itertools import count
from pathlib import Path

from conicloc.common.files import protect, replacing
from conicloc.errors import InputError
from conicloc.output.terminal import say

# Tells our listing from one that the user made, whose files are not ours.
_SIGNATURE = "# Written by conicloc; its next run here replaces these files."


def require_writable(folder: Path, names: Iterable[str], inputs: Collection[str | Path]) -> None:
    """Refuse a folder that could not take these files. Nothing is left behind."""
    try:
        nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
        if not nearest.is_dir():
            raise InputError(f"cannot write to {folder}: {nearest} is not a folder; choose another place")
        with tempfile.TemporaryDirectory(dir=nearest) as trial:
            # Making the missing folders shows whether their names are allowed.
            missing = folder.absolute().parts[len(nearest.absolute().parts) :]
            Path(trial, *(part for part in missing if part != "..")).mkdir(parents=True, exist_ok=True)
        for path in (folder / name for name in names):
            protect(path, inputs)
            if path.is_dir():
                raise InputError(f"cannot write {path}: it is a folder; move it, or choose another place")
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}; choose another place") from None


def is_input(path: Path, inputs: Collection[str | Path]) -> bool:
    return path.exists() and any(Path(source).exists() and path.samefile(source) for source in inputs)


def publish(
    folder: Path,
    run: str,
    files: Mapping[str, bytes],
    reserved: Collection[str],
    inputs: Collection[str | Path],
) -> None:
    """Write the files, and clear away what is left of the last run of this name.

    A file of the user's is never lost. Under a `reserved` name it would pass for this run's, so it is
    renamed; under any other it stays, and ours takes another name.
    """
    try:
        folder.mkdir(parents=True, exist_ok=True)
        listing = folder / f"{run}.sha256"
        earlier = _read_listing(listing)
        present = {path.name for path in folder.iterdir()}
        foreign = {
            name for name in present - set(reserved) if name not in earlier or is_input(folder / name, inputs)
        }
        named = {_unlike(name, run, foreign): content for name, content in files.items()}
        digests = {name: sha256(content).hexdigest() for name, content in named.items()}
        # Only names found in the folder are touched, whatever the listing says.
        in_the_way = present & {*earlier, *named, *reserved}
        for name in sorted(in_the_way - {listing.name} if earlier else in_the_way):
            path = folder / name
            if is_input(path, inputs):
                if name in named and _digest(path) == digests[name]:
                    del named[name]
            elif _digest(path) not in (earlier.get(name, ""), digests.get(name, "")):
                _set_aside(path)
            elif name not in named:
                path.unlink()
        lines = [_SIGNATURE, *(f"{digest}  {name}" for name, digest in digests.items()), ""]
        named[listing.name] = "\n".join(lines).encode()
        for name, content in named.items():
            with replacing(folder / name, inputs) as draft:
                draft.write_bytes(content)
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror or error}") from None


def _read_listing(path: Path) -> dict[str, str]:
    lines = path.read_text(encoding="utf-8", errors="replace").splitlines() if path.is_file() else []
    entries = lines[1:] if lines[:1] == [_SIGNATURE] else []
    return {name: digest for digest, _, name in (entry.partition("  ") for entry in entries)}


def _digest(path: Path) -> str | None:
    if not path.is_file():
        return None
    with path.open("rb") as file:
        return file_digest(file, "sha256").hexdigest()


def _unlike(name: str, run: str, taken: Collection[str]) -> str:
    # Some file systems ignore case.
    while name.casefold() in map(str.casefold, taken):
        name = f"{run}-{name}"
    return name


def _set_aside(path: Path) -> None:
    names = (path.with_name(f"{path.stem}.kept-{number}{path.suffix}") for number in count(1))
    kept = path.rename(next(name for name in names if not os.path.lexists(name)))
    say(f"{path} is not as conicloc left it, so it is kept as {kept.name}", error=True)
