"""Libraries that load on first use. Most solves need neither, and they take longer to import than to run."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import TYPE_CHECKING, Any

__all__ = ["cp", "passed_over", "sparse"]

own_process = False
"""Whether this is the `conicloc` program, in which nobody else imports anything."""


@contextmanager
def passed_over(*names: str) -> Iterator[None]:
    """In our own process, these modules seem to be missing for a while, unless they are loaded."""
    modules: dict[str, Any] = sys.modules
    # None there makes an import fail at once.
    hidden = {name: None for name in names if own_process and name not in modules}
    modules.update(hidden)
    try:
        yield
    finally:
        for name in hidden:
            del modules[name]


class _Module:
    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, attribute: str) -> Any:
        return getattr(import_module(self._name), attribute)


if TYPE_CHECKING:
    import cvxpy as cp
    from scipy import sparse
else:
    cp, sparse = _Module("cvxpy"), _Module("scipy.sparse")
