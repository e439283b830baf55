"""A kernel's machine code on disk.

numba's own cache raises on a damaged file or a full disk. Where its folder cannot be written it turns to
`__pycache__`, where it misses a change in a file that the kernel calls into. Here each of those is a miss.
"""

import hashlib
import inspect
import pickle
import secrets
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from numba.core.compiler import CompileResult
from numba.core.serialize import dumps

from conicloc.kernels.runtime.cache import FOLDER, digest

requested: list[Path] = []
"""The files that this process has looked for."""

_CHECKSUM_BYTES = hashlib.sha256().digest_size


class MachineCode:
    """A numba dispatcher's cache: one file a signature, which begins with the checksum of the rest."""

    cache_path = str(FOLDER)

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        with suppress(OSError):
            requested.append(path := self._path(signature))
            content = path.read_bytes()
            checksum, code = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
            if hashlib.sha256(code).digest() == checksum:
                return CompileResult._rebuild(context, *pickle.loads(code))
            path.unlink()
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        # Such code holds addresses of this process.
        if compiled.library.has_dynamic_globals:
            return
        code = dumps(compiled._reduce())
        draft = FOLDER / f"{secrets.token_hex(8)}.tmp"
        with suppress(OSError):
            FOLDER.mkdir(parents=True, exist_ok=True)
            try:
                draft.write_bytes(hashlib.sha256(code).digest() + code)
                draft.replace(self._path(signature))
            finally:
                draft.unlink(missing_ok=True)

    def _path(self, signature: Any) -> Path:
        # The folder's name does not cover a kernel that is defined outside `kernels/`.
        source = Path(inspect.getfile(self._function)).read_bytes()
        return FOLDER / f"{self._function.__name__}-{digest(source + str(signature).encode())}.nbc"
