"""Where the kernels' machine code is kept. Asking imports no numba."""

import hashlib
import os
import sys
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

from platformdirs import user_cache_dir

_SOURCES = sorted(Path(__file__).parent.rglob("*.py"))


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def _installation() -> bytes:
    """What else makes numba compile afresh: another Python, another numba, or sources written anew."""
    numba = Path(getattr(find_spec("numba"), "origin", __file__))
    return ascii([sys.version, *((path, path.stat().st_mtime) for path in (numba, *_SOURCES))]).encode()


HOME = Path(os.environ.get("NUMBA_CACHE_DIR") or user_cache_dir("conicloc", appauthor=False)).absolute()
# Named after all the sources: numba itself would miss a change in a file that a kernel calls into.
FOLDER = HOME / f"kernels-{_digest(b''.join(path.read_bytes() for path in _SOURCES))}"
_COMPLETE = FOLDER / f"complete-{_digest(_installation())}"


def awaits_kernels() -> bool:
    """Whether some kernel has yet to be compiled into the folder, and can be."""
    if _COMPLETE.exists() or os.environ.get("NUMBA_DISABLE_JIT", "0") != "0":
        return False
    with suppress(OSError):
        FOLDER.mkdir(parents=True, exist_ok=True)
    return os.access(FOLDER, os.W_OK)


def mark_complete() -> None:
    with suppress(OSError):
        _COMPLETE.touch()
