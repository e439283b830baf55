"""Named tuples that compiled code passes by reference.

numba passes a tuple as all its words, seven or more for each array. For the kernels' tuples that is hundreds
of words a call, which costs more than most of their functions' work.
"""

from typing import Any, TypeVar

from llvmlite import ir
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
    # An empty barrier, so that LLVM moves no invariant load above the one store.
    kind = ir.FunctionType(address.type, [address.type])
    address = builder.asm(kind, "", "=r,0,~{memory}", [address], side_effect=True)
    return NativeValue(address, native.is_error, native.cleanup)


@lower_getattr_generic(Reference)  # type: ignore[untyped-decorator]
def _field(context: Any, builder: Any, reference: Reference, address: Any, name: str) -> Any:
    target = builder.bitcast(address, context.get_value_type(reference.target).as_pointer())
    return _invariant(builder, cgutils.gep_inbounds(builder, target, 0, reference.target.fields.index(name)))


def _invariant(builder: Any, pointer: Any) -> Any:
    """Load word by word, and tell LLVM that no store changes them. It may then keep them in registers."""
    kind = pointer.type.pointee
    if not isinstance(kind, ir.Aggregate):
        word = builder.load(pointer)
        word.set_metadata("invariant.load", builder.module.add_metadata([]))
        return word
    value = kind(ir.Undefined)
    for place in range(len(kind)):
        part = _invariant(builder, cgutils.gep_inbounds(builder, pointer, 0, place))
        value = builder.insert_value(value, part, place)
    return value
