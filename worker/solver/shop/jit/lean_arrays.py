"""How compiled code holds an array tuple, such as a shop: by its address, and each array as an address and a length.

Numba passes an array as seven words and a tuple member by member, so each call of a kernel would copy some hundreds of
words. It would also check every index for being negative. Lean arrays can only be indexed, from 0, and measured, and a
lean tuple's members can only be read. Nothing keeps either alive, so they are for the arguments of a call alone.
"""

import operator
from functools import cache
from typing import Any

import numba
import numpy as np
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    lower_builtin,
    lower_getattr_generic,
    models,
    register_model,
    type_callable,
    typeof_impl,
    unbox,
)


class LeanArray(types.Type):  # type: ignore[misc]
    """A contiguous array of one dimension."""

    def __init__(self, usual: Any) -> None:
        self.usual = usual
        self.dtype = usual.dtype
        super().__init__(name=f"lean {usual}")


class LeanTuple(types.Type):  # type: ignore[misc]
    """The address of a named tuple's members."""

    def __init__(self, usual: Any) -> None:
        self.usual = usual
        super().__init__(name=f"lean {usual}")


@register_model(LeanArray)
class _ArrayModel(models.StructModel):  # type: ignore[misc]
    def __init__(self, manager: Any, array: LeanArray) -> None:
        super().__init__(manager, array, [("data", types.CPointer(array.dtype)), ("length", types.intp)])


@register_model(LeanTuple)
class _TupleModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, lean: LeanTuple) -> None:
        super().__init__(manager, lean, manager.lookup(lean.usual).get_value_type().as_pointer())


@cache
def use_in(tuple_class: type) -> None:
    """Have this named tuple and its arrays passed as lean ones. Only the first call for a class does anything."""

    def type_of(value: Any, _: object) -> Any:
        members = [numba.typeof(member) for member in value]
        assert all(member.flags.c_contiguous for member in value if isinstance(member, np.ndarray))
        lean = [LeanArray(member) if isinstance(member, types.Array) else member for member in members]
        return LeanTuple(types.NamedTuple(lean, tuple_class))

    typeof_impl.register(tuple_class)(type_of)


@unbox(LeanTuple)
def _unbox_tuple(lean: LeanTuple, value: Any, boxing: Any) -> Any:
    native = boxing.unbox(lean.usual, value)
    address = cgutils.alloca_once_value(boxing.builder, native.value)
    return NativeValue(address, is_error=native.is_error, cleanup=native.cleanup)


@infer_getattr
class _Members(AttributeTemplate):  # type: ignore[misc]
    key = LeanTuple

    def generic_resolve(self, lean: LeanTuple, name: str) -> Any:
        return dict(zip(lean.usual.fields, lean.usual.types, strict=True)).get(name)


@lower_getattr_generic(LeanTuple)
def _member(context: Any, builder: Any, lean: LeanTuple, address: Any, name: str) -> Any:
    return builder.load(cgutils.gep_inbounds(builder, address, 0, lean.usual.fields.index(name)))


@unbox(LeanArray)
def _unbox_array(array: LeanArray, value: Any, boxing: Any) -> Any:
    native = boxing.unbox(array.usual, value)
    usual = boxing.context.make_array(array.usual)(boxing.context, boxing.builder, native.value)
    lean = cgutils.create_struct_proxy(array)(boxing.context, boxing.builder)
    lean.data = usual.data
    lean.length = usual.nitems
    return NativeValue(lean._getvalue(), is_error=native.is_error, cleanup=native.cleanup)


def _address(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
    index = context.cast(builder, arguments[1], call.args[1], types.intp)
    return builder.gep(builder.extract_value(arguments[0], 0), [index], inbounds=True)


@type_callable(len)
def _type_len(_: object) -> Any:
    return lambda array: types.intp if isinstance(array, LeanArray) else None


@lower_builtin(len, LeanArray)
def _len(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
    return builder.extract_value(arguments[0], 1)


@type_callable(operator.getitem)
def _type_get(_: object) -> Any:
    return lambda array, index: array.dtype if isinstance(array, LeanArray) else None


@lower_builtin(operator.getitem, LeanArray, types.Integer)
def _get(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
    return context.unpack_value(builder, call.args[0].dtype, _address(context, builder, call, arguments))


@type_callable(operator.setitem)
def _type_set(_: object) -> Any:
    return lambda array, index, value: types.none if isinstance(array, LeanArray) else None


@lower_builtin(operator.setitem, LeanArray, types.Integer, types.Any)
def _set(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
    dtype = call.args[0].dtype
    value = context.cast(builder, arguments[2], call.args[2], dtype)
    context.pack_value(builder, dtype, value, _address(context, builder, call, arguments))
    return context.get_dummy_value()
