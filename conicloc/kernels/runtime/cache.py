"""Where the kernels' machine code is kept, and whether all of it is there. Asking imports no numba."""

import hashlib
import json
import os
import sys
import tempfile
from collections.abc import Iterable
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path

from llvmlite import binding as llvm
from platformdirs import user_cache_dir

from conicloc.common.version import __version__

# These change the machine code that numba emits.
_SWITCHES = ("CPU_NAME", "CPU_FEATURES", "ENABLE_AVX", "OPT", "BOUNDSCHECK", "DEBUGINFO")
# Somewhat more than all the kernels take.
_ROOM_BYTES = 4 << 20


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def _sources() -> bytes:
    """All of them, as a kernel holds the code of whatever it calls in other files."""
    paths = sorted(Path(__file__).parents[1].rglob("*.py"))
    return b"".join(path.read_bytes() for path in paths if path.parent.name != "runtime")


def _target() -> bytes:
    """The compiler and the processor. Machines that share a home folder may differ in either."""
    processor = [llvm.get_process_triple(), llvm.get_host_cpu_name()]
    # LLVM cannot list the features on every platform.
    with suppress(RuntimeError):
        processor.append(llvm.get_host_cpu_features().flatten())
    switches = [os.environ.get(f"NUMBA_{name}") for name in _SWITCHES]
    return ascii([__version__, sys.version, version("numba"), processor, switches]).encode()


HOME = Path(os.environ.get("NUMBA_CACHE_DIR") or user_cache_dir("conicloc", appauthor=False)).absolute()
FOLDER = HOME / f"kernels-{digest(_sources() + _target())}"
# The size of each file, written once every kernel has one.
_COMPLETE = FOLDER / "complete.json"
_at_hand = os.environ.get("NUMBA_DISABLE_JIT", "0") != "0"


def awaits_kernels() -> bool:
    """Whether this process would have to wait for the compiler."""
    global _at_hand
    if not _at_hand and _is_complete():
        _at_hand = True
    return not _at_hand


def _is_complete() -> bool:
    try:
        sizes = json.loads(_COMPLETE.read_bytes())
        return all((FOLDER / name).stat().st_size == size for name, size in sizes.items())
    except (OSError, ValueError, AttributeError):
        return False


def mark_complete(files: Iterable[Path]) -> None:
    """Record that this process has every kernel; and that later ones will, if all these files were saved."""
    global _at_hand
    _at_hand = True
    with suppress(OSError):
        _COMPLETE.write_text(json.dumps({path.name: path.stat().st_size for path in files}))


def obstacle() -> str | None:
    """Why the folder cannot take the machine code, if it cannot. A full quota shows only on writing."""
    try:
        FOLDER.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=FOLDER) as probe:
            probe.write(bytes(_ROOM_BYTES))
    except OSError as error:
        return error.strerror or type(error).__name__
    return None
