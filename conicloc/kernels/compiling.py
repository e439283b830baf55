"""How the kernels are compiled."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache, wraps
from types import FunctionType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import lower_builtin, type_callable

from conicloc.kernels.runtime.machine_code import MachineCode

F = TypeVar("F", bound=Callable[..., Any])
Route = Callable[[Any, tuple[Any, ...]], Any]

# The type of stored indices. With a signed one, each use would first test for counting from the end.
INDEX: Any = np.uint32
# Kernels allocate nothing, so they need no reference counts, which would cost more than their arithmetic.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
# Each thread has its own, so that none is sent along a route that another has chosen.
ROUTE: ContextVar[Route | None] = ContextVar("route", default=None)


class Kernel:
    """One of numba's functions, whose calls can take another route while it is not yet compiled."""

    def __init__(self, compiled: Any) -> None:
        self.compiled = compiled

    def __call__(self, *arguments: Any) -> Any:
        route = ROUTE.get()
        return route(self.compiled, arguments) if route else self.compiled(*arguments)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.compiled, name)


@contextmanager
def routed(route: Route) -> Iterator[None]:
    """Hand each call of a kernel in this thread, as numba's function and the arguments, to `route`."""
    previous = ROUTE.set(route)
    try:
        yield
    finally:
        ROUTE.reset(previous)


def record(floats: str, integers: str = "") -> np.dtype[Any]:
    """A structured type with these fields."""
    return np.dtype(
        [(name, np.float64) for name in floats.split()] + [(name, np.int64) for name in integers.split()]
    )


def kernel(function: F) -> F:
    """Compile a function that Python calls. It releases the GIL, and is cached wherever that is possible."""
    compiled = numba.njit(nogil=True, **_OPTIONS)(function)
    compiled._cache = MachineCode(function)
    return cast(F, Kernel(compiled))


def inner(function: F) -> F:
    """Compile a function that only kernels call. They give it all its arguments, by position."""
    return _callee(function, forceinline=False)


def inlined(function: F) -> F:
    """The same for a short one in an inner loop, which LLVM would not inline by itself."""
    return _callee(function, forceinline=True)


def vectorized(function: F) -> F:
    """The same for one loop over arrays, whose sums may be taken in any order."""
    return _callee(function, fastmath={"reassoc", "nsz"})


def merged(function: F) -> F:
    """The same for a step with one caller. On its own, it and all that it calls would compile once more."""
    return cast(F, numba.njit(inline="always", no_cpython_wrapper=True, **_OPTIONS)(function))


def _callee(function: F, **options: Any) -> F:
    """The function stays plain Python, and numba learns how to type and to emit a call of it."""

    @cache
    def compiled() -> Any:
        # A twin, in whose own names it is numba's function: only then may it call itself.
        names = dict(function.__globals__)
        twin = FunctionType(function.__code__, names, argdefs=function.__defaults__)
        names[twin.__name__] = numba.njit(no_cpython_wrapper=True, **options, **_OPTIONS)(twin)
        return names[twin.__name__]

    def typed(context: Any) -> Any:
        # Left alone, numba compiles a copy for each literal argument and each width of integer.
        @wraps(function)
        def signature(*kinds: Any) -> Any:
            return context.resolve_function_type(numba.typeof(compiled()), tuple(map(_widened, kinds)), {})

        return signature

    def emitted(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return context.get_function(numba.typeof(compiled()), signature)(builder, arguments)

    type_callable(function)(typed)
    lower_builtin(function, numba.types.VarArg(numba.types.Any))(emitted)
    return function


def _widened(kind: Any) -> Any:
    return numba.int64 if isinstance(kind, numba.types.Integer) else numba.types.unliteral(kind)
