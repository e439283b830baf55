"""Named tuples that compiled code passes by reference.

numba passes a tuple as all its words, seven or more for each array. For the kernels' tuples that is hundreds
of words a call, which costs more than most of their functions' work.
"""

from typing import Any, TypeVar

from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    lower_getattr_generic,
    models,
    register_model,
    typeof_impl,
    unbox,
)

T = TypeVar("T", bound=type)


class Reference(types.Type):  # type: ignore[misc]
    """A pointer to a named tuple, which lives for one call of a kernel. Its fields can be read by name."""

    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"&{target.name}")

    @property
    def key(self) -> Any:
        return self.target


def by_reference(named_tuple: T) -> T:
    """For a class whose instances Python makes, and kernels only receive."""
    as_tuple = typeof_impl.dispatch(tuple)
    typeof_impl.register(named_tuple, lambda value, context: Reference(as_tuple(value, context)))
    return named_tuple


register_model(Reference)(models.OpaqueModel)


@infer_getattr
class _Fields(AttributeTemplate):  # type: ignore[misc]
    key = Reference

    def generic_resolve(self, reference: Reference, name: str) -> Any:
        fields = reference.target.fields
        return reference.target[fields.index(name)] if name in fields else None


@unbox(Reference)  # type: ignore[untyped-decorator]
def _unboxed(reference: Reference, value: Any, unboxer: Any) -> NativeValue:
    builder, native = unboxer.builder, unboxer.unbox(reference.target, value)
    address = builder.bitcast(cgutils.alloca_once_value(builder, native.value), cgutils.voidptr_t)
    return NativeValue(address, native.is_error, native.cleanup)


@lower_getattr_generic(Reference)  # type: ignore[untyped-decorator]
def _field(context: Any, builder: Any, reference: Reference, address: Any, name: str) -> Any:
    target = builder.bitcast(address, context.get_value_type(reference.target).as_pointer())
    return builder.load(cgutils.gep_inbounds(builder, target, 0, reference.target.fields.index(name)))
