"""Writing files without ever losing one."""

import os
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from conicloc.errors import InputError


def protect(path: Path, inputs: Iterable[str | Path]) -> None:
    """Refuse to write over an input, under any of its names."""
    if path.exists() and any(Path(source).exists() and path.samefile(source) for source in inputs):
        raise InputError(f"{path} is an input, and would be overwritten; choose another place to write to")


@contextmanager
def replacing(path: str | Path, inputs: Iterable[str | Path] = ()) -> Iterator[Path]:
    """A draft to write to. It takes the place of `path` in one step, and only if the block succeeds."""
    path = Path(path)
    protect(path, inputs)
    # The suffix stays, as some writers choose their format by it.
    draft = path.parent / f".draft-{secrets.token_hex(4)}{path.suffix}"
    try:
        try:
            draft.touch(exist_ok=False)
            yield draft
            os.replace(draft, path)
        finally:
            if draft.exists():
                draft.unlink()
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from None
