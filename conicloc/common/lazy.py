"""Libraries that load on first use. Most solves need neither, and they take longer to import than to run."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__all__ = ["cp", "sparse"]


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
