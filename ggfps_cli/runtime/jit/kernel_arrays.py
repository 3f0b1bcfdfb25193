"""The arrays that kernels see: a pointer and a shape, C-contiguous and unchecked.

They offer len(), whole-number indices, and a last index that is a slice without a step. Numba's own arrays carry
strides and wrap negative indices around, which doubles the cost of scalar loops and the time to compile them.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, register_model, type_callable

_WORD = ir.IntType(64)


class KernelArray(types.Type):
    def __init__(self, dtype: Any, ndim: int) -> None:
        self.dtype, self.ndim = dtype, ndim
        super().__init__(f"KernelArray({dtype}, {ndim})")


@register_model(KernelArray)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: KernelArray) -> None:
        pointer = manager.lookup(kind.dtype).get_data_type().as_pointer()
        super().__init__(manager, kind, ir.LiteralStructType([pointer, *[_WORD] * kind.ndim]))


def make_array(builder: Any, pointer: Any, shape: list[Any]) -> Any:
    array = ir.LiteralStructType([pointer.type, *[_WORD] * len(shape)])(ir.Undefined)
    for place, part in enumerate([pointer, *shape]):
        array = builder.insert_value(array, part, place)
    return array


def _parts(index: Any) -> list[Any]:
    return list(index) if isinstance(index, types.BaseTuple) else [index]


def _item_type(array: Any, index: Any) -> Any:
    if not isinstance(array, KernelArray):
        return None
    *leading, last = _parts(index)
    if not all(isinstance(part, types.Integer) for part in leading) or len(leading) >= array.ndim:
        return None
    if isinstance(last, types.SliceType):
        return None if last.has_step else KernelArray(array.dtype, array.ndim - len(leading))
    if not isinstance(last, types.Integer):
        return None
    left = array.ndim - len(leading) - 1
    return KernelArray(array.dtype, left) if left else array.dtype


def _locate(context: Any, builder: Any, signature: Any, values: Any) -> tuple[Any, list[Any]]:
    """The address and the shape of values[0][values[1]]."""
    (array_type, index_type), (array, index) = signature.args[:2], values[:2]
    shape = [builder.extract_value(array, axis + 1) for axis in range(array_type.ndim)]
    offset, left = _WORD(0), []
    for axis, extent in enumerate(shape):
        offset = builder.mul(offset, extent) if axis else offset
        if axis >= len(kinds := _parts(index_type)):
            left.append(extent)
            continue
        part = builder.extract_value(index, axis) if isinstance(index_type, types.BaseTuple) else index
        if isinstance(kinds[axis], types.SliceType):
            start, stop = builder.extract_value(part, 0), builder.extract_value(part, 1)
            left.append(builder.sub(builder.select(builder.icmp_signed("<", stop, extent), stop, extent), start))
        else:
            start = context.cast(builder, part, kinds[axis], types.int64)
        offset = builder.add(offset, start) if axis else start
    return builder.gep(builder.extract_value(array, 0), [offset], inbounds=True), left


@type_callable(len)
def _type_len(context: Any) -> Any:
    return lambda array: types.int64 if isinstance(array, KernelArray) else None


@type_callable(operator.getitem)
def _type_getitem(context: Any) -> Any:
    return _item_type


@type_callable(operator.setitem)
def _type_setitem(context: Any) -> Any:
    def typer(array: Any, index: Any, value: Any) -> Any:
        return types.void if isinstance(_item_type(array, index), types.Number | types.Boolean) else None

    return typer


@lower_builtin(len, KernelArray)
def _len(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.extract_value(values[0], 1)


@lower_builtin(operator.getitem, KernelArray, types.Any)
def _getitem(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    address, shape = _locate(context, builder, signature, values)
    if shape:
        return make_array(builder, address, shape)
    return context.unpack_value(builder, signature.return_type, address)


@lower_builtin(operator.setitem, KernelArray, types.Any, types.Any)
def _setitem(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    dtype, (address, _) = signature.args[0].dtype, _locate(context, builder, signature, values)
    context.pack_value(builder, dtype, context.cast(builder, values[2], signature.args[2], dtype), address)
    return context.get_dummy_value()
